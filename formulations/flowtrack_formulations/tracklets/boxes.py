"""The detections as every stage sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints, frozen
from flowtrack.calibration import ScoreScale, probabilities
from flowtrack.geometry import from_centres
from flowtrack.graph import class_numbers, detection_nodes, overlapping_links
from flowtrack_formulations.tracklets.camera import camera_path

SHAPE = ("x", "y", "width", "height")
_DUPLICATE = (0.7, 0.8)  # overlaps that non-maximum suppression would not have left
_BORDER_HEIGHTS = 0.2
_BORDER_DISCOUNT = 0.5
_FASTEST_CAMERA = 120  # ticks per second; it bounds the width of the camera's filters


@dataclass(frozen=True)
class Boxes:
    """Detections in the order of their frames.

    Attributes:
        nodes: The node attributes of every stage.
        frames: All frames of the sequence.
        frame_rate: Frames per second.
        step: The usual difference between the numbers of successive frames.
        tick: Frame numbers in such steps, with long pauses cut short.
        kind: The class of each box, as a number.
        camera: How far the picture has moved by each box's frame.
        shape: The centre, less the camera's motion, and the width and height.
        height: The unit of length at each box: its height, but above 0.
    """

    nodes: dict[str, Array]
    frames: range
    frame_rate: float
    step: int
    tick: Ints
    kind: Ints
    camera: Floats
    shape: Floats
    height: Floats

    @classmethod
    def of(
        cls, data: ft.Detections, scores: ScoreScale, frame_rate: float, max_gap: int, camera: bool
    ) -> Boxes:
        nodes = {name: frozen(values) for name, values in detection_nodes(data).items()}
        frame, kind = nodes["frame"], class_numbers(nodes)
        pauses = np.diff(frame, prepend=frame[:1])
        steps = np.sort(pauses[pauses > 0])
        step = min(int(steps[(len(steps) - 1) // 2]), max_gap) if steps.size else 1
        rate = min(frame_rate / step, _FASTEST_CAMERA)
        ticks = np.clip(np.rint(pauses / step), pauses > 0, 2 + int(rate))
        tick = ticks.astype(np.int64).cumsum()

        shape = np.column_stack([nodes[name] for name in SHAPE])
        height = np.maximum(nodes["height"], 1e-6 * shape[:, 2:].max(initial=0) or 1.0)
        probability = probabilities(nodes, scores)
        probability = probability * (1 - _duplication(tick, from_centres(shape), kind, probability))
        moved = np.zeros((len(frame), 2))
        if camera and len(frame):
            likely = probability > 0.5
            moved = camera_path(tick[likely], shape[likely], height[likely], tick[-1] + 1, rate)
            moved = moved[tick]
        shape[:, :2] -= moved

        seconds = np.full(len(frame), step / frame_rate)
        nodes |= {"probability": probability, "seconds": seconds, "box": np.arange(len(frame))}
        nodes |= {"doubt": (0.5 - probability) * seconds, **_gates(nodes, height)}
        return cls(nodes, data.frames, frame_rate, step, tick, kind, moved, shape, height)


def _duplication(tick: Ints, boxes: Floats, kind: Ints, probability: Floats) -> Floats:
    """From 0 to 1: how surely each box only repeats a likelier one."""
    box, other, iou = overlapping_links(tick, boxes, _DUPLICATE[0], min_gap=0, max_gap=0)
    lead = probability[other] - probability[box]
    beaten = (kind[box] == kind[other]) & ((lead > 0) | ((lead == 0) & (other < box)))
    overlap = np.zeros(len(tick))
    np.maximum.at(overlap, box[beaten], iou[beaten])
    return np.asarray(np.interp(overlap, _DUPLICATE, (0, 1)))


def _gates(nodes: dict[str, Array], height: Floats) -> dict[str, Floats]:
    """The share of the full price that a start or an end at each box pays.

    It is less at the left and right borders, and nothing in the first and the last frame.
    """
    frame, left, right = nodes["frame"], nodes["left"], nodes["left"] + nodes["width"]
    if not len(frame):
        return {"entry_share": height, "exit_share": height}
    inside = np.minimum(left - np.quantile(left, 0.002), np.quantile(right, 0.998) - right)
    inside = np.maximum(inside, 0) / height / _BORDER_HEIGHTS
    at_border = 1 - _BORDER_DISCOUNT * np.exp(-inside)
    return {
        "entry_share": at_border * (frame > frame[0]),
        "exit_share": at_border * (frame < frame[-1]),
    }
