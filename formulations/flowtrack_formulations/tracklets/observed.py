"""The detections as every stage sees them."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints, frozen
from flowtrack.calibration import probabilities
from flowtrack.geometry import from_centres
from flowtrack.graph import (
    candidate_links,
    class_numbers,
    detection_nodes,
    nearest,
    overlapping_links,
)
from flowtrack_formulations._motion.camera import Camera
from flowtrack_formulations._motion.settings import per_axis, voxel_scale
from flowtrack_formulations._motion.sightings import BREAK_EVEN, Sightings, middle, sampling_step
from flowtrack_formulations.tracklets.camera_motion import camera_of
from flowtrack_formulations.tracklets.settings import Settings

_DUPLICATE = (0.7, 0.8)  # overlaps that non-maximum suppression would not have left
_FAINTEST, _STEADY = 0.02, 0.6
_SAMPLE = 100_000
_FLAT = "%d boxes have no area and are left out"
_log = logging.getLogger("flowtrack")
_CALIBRATED = 0.12  # such probabilities are rough, so fainter detections may still carry a track
_FLICKERING = 0.15


@dataclass(frozen=True)
class Observed:
    """All detections in the order of their frames, and the likely ones as `Sightings`.

    Attributes:
        nodes: The node attributes of every stage.
        frames: All frames of the sequence.
        scale: The factors that turn their coordinates into places.
        seen: The likely detections.
        faint: The others that may still be objects.
        every: All of them, in the order of the nodes.
        least: The probability above which one is likely.
    """

    nodes: dict[str, Array]
    frames: range
    scale: Floats
    seen: Sightings
    faint: Sightings
    every: Sightings
    least: float

    @classmethod
    def of(
        cls, data: ft.Detections, given: Settings, step: int | None, *, sample: bool = False
    ) -> Observed:
        """A `sample` has only frames from the middle of a long sequence."""
        assert given.frame_rate is not None
        nodes = detection_nodes(data, keep_repeats=sample)  # repeats are told of only once
        kept = middle(nodes["frame"], _SAMPLE) if sample else slice(None)
        nodes = {name: values[kept] for name, values in nodes.items()}
        frame, space = nodes["frame"], tuple("xyz"[: data.points.shape[1]])
        axes = space if data.boxes is None else (*space, "width", "height")
        scale = voxel_scale(given.voxel_size, space)
        period = per_axis(0 if given.period is None else given.period, "period", space) * scale
        if data.boxes is not None:
            scale, period = np.tile(scale, 2), np.append(period, [0, 0])
        view = np.column_stack([nodes[name] for name in axes]) * scale
        kind = class_numbers(nodes) * (given.classes == "strict")
        probability = probabilities(nodes, given.scores)
        if given.scores == "blend":  # a score of 0 rules a detection out, however steady it is
            probability = probability * (nodes["score"] > 0)
        probability = probability * (1 - _duplication(frame, view, kind, probability, given))
        if data.boxes is not None and 0 < (flat := ~view[:, 2:].all(axis=1)).sum() <= len(view) / 2:
            probability[flat] = 0
            _log.log(logging.DEBUG if sample else logging.WARNING, _FLAT, flat.sum())
        camera = Camera() if given.camera_motion is None else camera_of(given.camera_motion, data)
        if period.any() and len(camera.frame):
            raise ft.InputError("Tracklets: camera_motion cannot be combined with period")
        step = step or sampling_step(frame)
        every = Sightings(
            *(np.arange(len(frame)), frame, view, probability, kind, period),
            *(step, given.frame_rate, camera),
        )
        seconds = np.full(len(frame), every.seconds)
        nodes |= {"seconds": seconds, "box": every.node}
        return cls._divided(nodes, data.frames, scale, every, _least_probability(given))

    @classmethod
    def _divided(
        cls, nodes: dict[str, Array], frames: range, scale: Floats, every: Sightings, least: float
    ) -> Observed:
        chance = every.probability
        seen, faint = (
            every.chosen(np.flatnonzero(chosen)).in_order()
            for chosen in (chance > least, (chance <= least) & (chance > _FAINTEST))
        )
        nodes = nodes | {"probability": chance, "doubt": (0.5 - chance) * nodes["seconds"]}
        nodes = {name: frozen(values) for name, values in nodes.items()}  # all stages share them
        return cls(nodes, frames, scale, seen, faint, every, least)

    def believing(self, nodes: Ints) -> Observed:
        """With these faint detections among the likely ones."""
        chance = self.every.probability.copy()
        chance[nodes] = _STEADY
        every = replace(self.every, probability=chance)
        return self._divided(self.nodes, self.frames, self.scale, every, self.least)

    def at_nodes(self, values: Array, elsewhere: float) -> Array:
        """Values of the likely detections, as a node attribute."""
        spread = np.full(len(self.nodes["frame"]), elsewhere, dtype=values.dtype)
        spread[self.seen.node] = values
        return spread


def _least_probability(given: Settings) -> float:
    """Weights that make fainter detections pay also let them be linked."""
    if given.score_weight <= 0:
        return _FAINTEST
    most = _CALIBRATED if given.scores == "calibrate" else BREAK_EVEN
    return float(np.clip(0.5 + given.detection_cost / given.score_weight, _FAINTEST, most))


def _duplication(frame: Ints, view: Floats, kind: Ints, chance: Floats, given: Settings) -> Floats:
    """From 0 to 1: how surely each detection only repeats a likelier one."""
    repeats, place = np.zeros(len(frame)), view
    found: list[tuple[Ints, Ints, Floats]] = []
    if view.shape[1] == 4:
        boxes, place = from_centres(view), view[:, :2]
        one, other, iou = overlapping_links(frame, boxes, _DUPLICATE[0], min_gap=0, max_gap=0)
        found.append((one, other, np.interp(iou, _DUPLICATE, (0, 1))))
    if given.min_distance is not None:
        one, other = candidate_links(frame, place, given.min_distance, min_gap=0, max_gap=0)
        found.append((one, other, np.ones(len(one))))
    for one, other, surely in found:
        lead = chance[other] - chance[one]
        beaten = (kind[one] == kind[other]) & ((lead > 0) | ((lead == 0) & (other < one)))
        np.maximum.at(repeats, one[beaten], surely[beaten])
    return repeats


def flickers(nodes: Mapping[str, Array]) -> bool:
    """Whether the nearest detection of the next frame is often of another class."""
    kind, rank = class_numbers(nodes), np.unique(nodes["frame"], return_inverse=True)[1]
    place = np.column_stack([nodes[name] for name in "xyz" if name in nodes])
    follower = nearest(rank, place, rank + 1, place, 1)[1][:, 0]
    return bool(((follower >= 0) & (kind[follower] != kind)).mean() > _FLICKERING)
