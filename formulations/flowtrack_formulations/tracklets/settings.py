"""The parameters of `Tracklets`, and the checks that need no data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import as_finite, require
from flowtrack.calibration import ScoreScale
from flowtrack_formulations._motion.estimates import OF_BORDERS, OF_MOTION

WEIGHTS = {
    "link": 1.0,
    "motion": 0.7,
    "spread": 0.8,
    "size": 0.5,
    "skipped_seconds": 1.0,
    "appearance": 1.0,
}
"""The features of a link, and the weights at which it costs what its odds say."""

PerAxis = float | Sequence[float] | None


@dataclass(frozen=True, kw_only=True)
class Settings(ft.Pipeline):
    score_weight: float = parameter(
        40.0, "the gain per second of detections, times probability − ½"
    )
    detection_cost: float = parameter(-6.0, "the price per second of them, whatever their score")
    link_cost: float = parameter(WEIGHTS["link"], "the price of linking two tracklets")
    motion_weight: float = parameter(WEIGHTS["motion"], "the weight of a link's misfit in motion")
    spread_weight: float = parameter(WEIGHTS["spread"], "the weight of that motion's uncertainty")
    size_weight: float = parameter(WEIGHTS["size"], "the weight of a link's misfit in size")
    gap_cost: float = parameter(
        WEIGHTS["skipped_seconds"], "the price of each second that a link skips"
    )
    appearance_weight: float = parameter(WEIGHTS["appearance"], "the weight of unlike embeddings")
    entry_cost: float = parameter(3.5, "the price of starting a track; less at a border")
    exit_cost: float = parameter(3.5, "the price of ending a track; less at a border")
    max_tracks: int | None = parameter(None, "the most tracks", minimum=0)
    max_gap_seconds: float | None = parameter(
        None, "the longest link (3 s, or 5 steps if that is more; any, for max_tracks)", above=0
    )
    join_seconds: Sequence[float] = parameter((0.3,), "the longest link of each round of joins")
    min_iou: float = parameter(0.25, "the least overlap in the first stage", minimum=0, maximum=1)
    caution: float = parameter(1.5, "how readily a rival link ends a tracklet", minimum=0)
    min_distance: float | None = parameter(
        None, "a detection this near to a likelier one only repeats it", above=0
    )
    frame_rate: float | None = parameter(
        None, "frames per second (the input's, or else 30)", minimum=1e-6, maximum=1e9
    )
    scores: ScoreScale = parameter("auto", "how scores become probabilities")
    classes: Literal["strict", "soft", "ignore"] = parameter(
        "strict", "whether a track keeps one class, takes its commonest, or pays no heed"
    )
    voxel_size: Sequence[float] | None = parameter(None, "the length of a unit of x, y and z")
    period: PerAxis = parameter(None, "the length after which x, y and z repeat; 0 for never")
    camera: bool = parameter(True, "take out the motion that all detections share")
    camera_motion: ArrayLike | ft.PathLike | None = parameter(
        None, "for each frame, the affine map from the frame before; or a file of them"
    )
    embeddings: bool = parameter(True, "use the input's embeddings, if it has any")
    smooth: bool | None = parameter(None, "take the detector's noise out (for boxes, not points)")
    interpolate: bool = parameter(True, "fill the frames that links skip")
    stage_solver: str = parameter("auto", "the solver of the stages before the last")
    stage_time_limit: float | None = parameter(
        None, "the seconds for each of those, if it has side rows", minimum=0
    )

    step: int | None = parameter(None, "the frames between samples (estimated)", minimum=1)
    noise: PerAxis = parameter(None, "the deviation of a detection from its object (estimated)")
    diffusion: PerAxis = parameter(None, "the deviation of a step's random part (estimated)")
    speed: PerAxis = parameter(None, "the deviation of a step's persistent part (estimated)")
    persistence: PerAxis = parameter(
        None, "the share of that which the next step keeps (estimated)"
    )
    tails: float | None = parameter(
        None, "the degrees of freedom of errors (estimated)", minimum=1, maximum=1000
    )
    variety: float | None = parameter(
        None, "how much objects differ in liveliness (estimated)", minimum=0, maximum=0.9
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
        None, "the chance that it ends one (estimated)", minimum=0, maximum=1
    )
    border_births: PerAxis = parameter(None, "what a border adds to birth_rate (estimated)")
    border_deaths: PerAxis = parameter(None, "what a border adds to death_rate (estimated)")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("join_seconds", "voxel_size", "period", *OF_MOTION, *OF_BORDERS):
            if (given := getattr(self, name)) is None:
                continue
            values = np.atleast_1d(as_finite(given, name))
            if values.ndim != 1:
                raise ft.InputError(f"{name} is {given!r}, but must be a flat list")
            if name in ("join_seconds", "voxel_size"):
                require(values > 0, values, name, "above 0")
            require(values >= 0, values, name, "at least 0")
            if name in ("persistence", *OF_BORDERS):
                require(values <= 1, values, name, "at most 1")
