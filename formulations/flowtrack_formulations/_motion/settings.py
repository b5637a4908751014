"""The estimates as parameters of a formulation, so that they are shown and can be overridden."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Floats, as_finite, require
from flowtrack_formulations._motion.estimates import ESTIMATED, OF_BORDERS, OF_MOTION, Estimates
from flowtrack_formulations._motion.sightings import Sightings

PerAxis = float | Sequence[float] | None

_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class MotionSettings(ft.Formulation):
    step: int | None = parameter(
        None,
        "the frames from one sample to the next: 5 for the frames 0, 5, 10 (estimated)",
        minimum=1,
    )
    noise: PerAxis = parameter(
        None,
        "the deviation of a detection from its object, per axis, in the input's unit or, for "
        "boxes, in box heights (estimated)",
    )
    diffusion: PerAxis = parameter(
        None,
        "the deviation of the part of a step that is new each time, in the unit of noise "
        "(estimated)",
    )
    speed: PerAxis = parameter(
        None, "the deviation of the part of a step that persists, in the unit of noise (estimated)"
    )
    persistence: PerAxis = parameter(
        None, "the share of a step's persistent part that the next step keeps (estimated)"
    )
    tails: float | None = parameter(
        None,
        "the degrees of freedom of the errors' t-distribution; few mean frequent outliers "
        "(estimated)",
        minimum=1,
        maximum=1000,
    )
    variety: float | None = parameter(
        None,
        "how readily an object is taken to be calmer or livelier than the rest (estimated)",
        minimum=0,
        maximum=0.9,
    )
    coherence: float | None = parameter(
        None,
        "the share of its neighbours' step that an object takes (estimated)",
        minimum=0,
        maximum=1,
    )
    miss_rate: float | None = parameter(
        None, "the share of links that skip a step (estimated)", minimum=0, maximum=0.9999
    )
    gap_decay: float | None = parameter(
        None, "the power with which longer gaps get rarer (estimated)", minimum=0, maximum=20
    )
    clutter_rate: float | None = parameter(
        None, "the false detections per true one (estimated)", minimum=0
    )
    birth_rate: float | None = parameter(
        None, "the chance that a detection starts a track (estimated)", minimum=0, maximum=1
    )
    death_rate: float | None = parameter(
        None, "the chance that a detection ends a track (estimated)", minimum=0, maximum=1
    )
    border_births: PerAxis = parameter(
        None, "what the border of each axis adds to birth_rate (estimated)"
    )
    border_deaths: PerAxis = parameter(
        None, "what the border of each axis adds to death_rate (estimated)"
    )

    _estimated: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (*OF_MOTION, *OF_BORDERS):
            values = lengths(getattr(self, name), name)
            if name in ("persistence", *OF_BORDERS):
                require(values <= 1, values, name, "at most 1")

    @property
    def _knows_motion(self) -> bool:
        return all(getattr(self, name) is not None for name in ("step", *ESTIMATED))

    def _with_motion(self, seen: Sightings, reach: float, *, drifts: bool) -> Self:
        """With the estimates that were left open. They are logged."""
        from flowtrack_formulations._motion.learning import learnt

        given = self._given_motion(seen)
        found = learnt(seen, reach, given, drifts=drifts).rounded()
        found = {name: value for name, value in found.items() if name not in given}
        settled = self.replace(step=seen.step, _estimated=tuple(found), **found)
        for line in settled._summary(boxes=seen.are_boxes) if len(seen) else ():
            _log.info("%s", line)
        return settled

    def _motion_of(self, seen: Sightings) -> Estimates:
        return Estimates(**self._given_motion(seen))

    def _given_motion(self, seen: Sightings) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in ESTIMATED}
        values = {name: value for name, value in values.items() if value is not None}
        for names, axes in ((OF_MOTION, seen.axes), (OF_BORDERS, seen.axes[: seen.n_dimensions])):
            values |= {name: per_axis(values[name], name, axes) for name in values.keys() & names}
        return values

    def _blamed(self, finding: ft.Finding) -> ft.Finding | None:
        """The finding, put down to the lengths of motion that the user has set, if any."""
        given = [name for name in OF_MOTION[:3] if name not in self._estimated]
        if not given:
            return None
        cause = f"the given {' and '.join(given)} may not fit this input"
        return finding.explained(cause, "leave that to be estimated", **dict.fromkeys(given))

    def _summary(self, *, boxes: bool) -> list[str]:
        """Each figure stands under the name of the parameter that overrides it."""

        def told(*names: str) -> str:
            figures = (np.atleast_1d(getattr(self, name)) for name in names)
            texts = (",".join(f"{number:.2g}" for number in values) for values in figures)
            return " ".join(map("{}={}".format, names, texts))

        unit = "box heights, for x, y, width and height" if boxes else "the input's unit, per axis"
        step = f"{self.step} frame" + "s" * (self.step != 1)
        return [
            f"motion per step of {step}, in {unit}: {told('noise', 'diffusion')}",
            f"velocity: {told('speed', 'persistence', 'coherence')}",
            f"per detection: {told('miss_rate', 'clutter_rate', 'birth_rate', 'death_rate')}",
        ]


def lengths(given: PerAxis, name: str) -> Floats:
    """A number or a flat list of them, none below 0; empty for None."""
    values = np.atleast_1d(as_finite(() if given is None else given, name))
    if values.ndim != 1:
        raise ft.InputError(f"{name} is {given!r}, but must be a flat list")
    require(values >= 0, values, name, "at least 0")
    return values


def per_axis(given: PerAxis, name: str, axes: Sequence[str]) -> Floats:
    """One number stands for all axes."""
    if len(values := lengths(given, name)) not in (1, len(axes)):
        raise ft.InputError(
            f"{name} has {len(values)} values, but must have one for each of {', '.join(axes)}"
        )
    return np.full(len(axes), values)


def voxel_scale(size: Sequence[float] | None, axes: Sequence[str]) -> Floats:
    if size is not None and len(values := lengths(size, "voxel_size")) != len(axes):
        raise ft.InputError(
            f"voxel_size has {len(values)} values, but must have one for each of {', '.join(axes)}"
        )
    return per_axis(1 if size is None else size, "voxel_size", axes)
