"""What one box says about where its object stands: a Gaussian on the ground."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.calibration import probabilities
from flowtrack.cameras import Camera, View
from flowtrack.graph import detection_nodes, overlapping_links

WIDTH = 0.3  # of an object, as a share of its height
_NOISE = np.array([0.03, 0.03, 0.03, 0.12])  # middle, bottom, top and width, in box heights
_STATURE = 0.06  # how much heights vary
_EDGE = 0.01  # of the image: a side of a box that is so near its edge was cut off there
_SAMPLE = 2000


@dataclass(frozen=True)
class Sightings:
    """One row for each box, in the order of the rig's frames.

    Attributes:
        place: Where the object most likely stands.
        spread: The covariance of that place that the box's own noise explains.
        chance: The probability that the detector gives the box.
        misfit: How far, in standard deviations, no object of the usual size fits it.
        repeat: Its greatest overlap with a likelier box.
    """

    frame: Ints
    view: Ints
    box: Floats
    place: Floats
    spread: Floats
    chance: Floats
    misfit: Floats
    repeat: Floats

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: Array) -> Sightings:
        return Sightings(*(getattr(self, item.name)[rows] for item in fields(self)))

    @classmethod
    def joined(cls, parts: list[Sightings]) -> Sightings:
        every = cls(*(np.concatenate([getattr(p, i.name) for p in parts]) for i in fields(cls)))
        return every[np.argsort(every.frame, kind="stable")]


def scored_boxes(view: View) -> tuple[Ints, Floats, Floats]:
    """The frames in the rig's count, the boxes and their probabilities, in a fixed order."""
    assert view.detections is not None
    if not len(view.detections):
        return np.zeros(0, dtype=np.int64), np.zeros((0, 4)), np.zeros(0)
    nodes = detection_nodes(view.detections)
    boxes = np.column_stack([nodes[name] for name in ("left", "top", "width", "height")])
    solid = (boxes[:, 2:] > 0).all(axis=1)
    return nodes["frame"][solid] + (view.offset or 0), boxes[solid], probabilities(nodes)[solid]


def sure_boxes(view: View, boxes: Floats, chance: Floats) -> Floats:
    """A sample of the likelier boxes, of whole objects if there are some."""
    sure = chance >= min(0.7, np.quantile(chance, 0.8)) if len(chance) else chance > 0
    whole = sure & ~_cut_off(view, boxes).any(axis=1)
    chosen = boxes[whole if whole.any() else sure]
    return chosen[:: len(chosen) // _SAMPLE + 1]


def implied_height(camera: Camera, boxes: Floats) -> float:
    """The median height of objects that stand on the ground; NaN if seen from too far above."""
    feet, rays = camera.feet(boxes), camera.rays(boxes[:, :2] + boxes[:, 2:] * (0.5, 0))
    away, up = np.linalg.norm(feet - camera.position[:2], axis=1), camera.position[2]
    with np.errstate(all="ignore"):
        heights = up + away * rays[:, 2] / np.linalg.norm(rays[:, :2], axis=1)
    usable = np.isfinite(heights) & (away > 0.6 * up)
    return float(np.median(heights[usable])) if 3 * usable.sum() > len(boxes) else np.nan


def sightings_of(
    view: View, number: int, frame: Ints, boxes: Floats, chance: Floats, height: float
) -> Sightings:
    """Fits a place and a height to each box, by Gauss-Newton. Sides that are cut off are free."""
    camera, cut = view.camera, _cut_off(view, boxes)
    measured, sideways = _measures(boxes), cut[:, 0] | cut[:, 2]
    loose = np.column_stack(
        [1 + 4 * sideways, 1 + 50 * cut[:, 3], 1 + 50 * cut[:, 1], 1 + 9 * sideways]
    )
    noise = _NOISE * loose * (boxes[:, 2:] * (2, 1)).max(axis=1, keepdims=True)

    def residuals(state: Floats) -> Floats:
        expected = camera.boxes(state[:, :2], state[:, 2], WIDTH * height)
        stature = (state[:, 2] / height - 1) / _STATURE
        return np.column_stack([(_measures(expected) - measured) / noise, stature])

    def cost(state: Floats) -> Floats:
        return np.asarray(np.nan_to_num((residuals(state) ** 2).sum(axis=1), nan=np.inf))

    guesses = np.insert(_first_guesses(camera, boxes, height), 2, height, axis=2)
    state = guesses[np.argmin([cost(guess) for guess in guesses], axis=0), np.arange(len(boxes))]
    stride, nudge = np.ones((len(boxes), 1)), 1e-3 * height
    for _ in range(5):
        now = residuals(state)
        slope = np.stack([residuals(state + nudge * axis) - now for axis in np.eye(3)], -1) / nudge
        slope = np.nan_to_num(slope)
        spread: Array = np.linalg.inv(slope.mT @ slope + np.eye(3) / (100 * height) ** 2)
        moved = state - stride * (spread @ slope.mT @ now[..., None])[..., 0]
        better = (cost(moved) < (now**2).sum(axis=1))[:, None]
        state, stride = np.where(better, moved, state), np.where(better, stride, stride / 3)
    misfit, repeat = np.sqrt(cost(state)), np.zeros(len(boxes))
    one, other, overlap = overlapping_links(frame, boxes, 0.2, min_gap=0, max_gap=0)
    beaten = (chance[one] < chance[other]) | ((chance[one] == chance[other]) & (one > other))
    np.maximum.at(repeat, one[beaten], overlap[beaten])
    numbers, place = np.full(len(frame), number), state[:, :2]
    found = Sightings(frame, numbers, boxes, place, spread[:, :2, :2], chance, misfit, repeat)
    return found[np.isfinite(misfit)]


def _measures(boxes: Floats) -> Floats:
    left, top, width, height = boxes.T
    return np.column_stack([left + width / 2, top + height, top, width])


def _cut_off(view: View, boxes: Floats) -> Array:
    """For left, top, right and bottom. A box that reaches far beyond the image was not cut."""
    sides = np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:] - view.size])
    return np.asarray(np.abs(sides) < _EDGE * np.tile(view.size, 2))


def _first_guesses(camera: Camera, boxes: Floats, height: float) -> Floats:
    """By the feet, by the middle, and by the size."""
    middle, focal = boxes[:, :2] + boxes[:, 2:] / 2, camera.K[1, 1]
    depth = focal * height / np.maximum(boxes[:, 3], boxes[:, 2] / (1.5 * WIDTH))
    by_size = camera.position[:2] + camera.rays(middle)[:, :2] * depth[:, None]
    return np.stack([camera.feet(boxes), camera.to_ground(middle, height / 2), by_size])
