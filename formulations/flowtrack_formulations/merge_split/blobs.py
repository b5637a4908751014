"""The input as the stages use it: boxes in order, the image around them, and their usual size."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack import geometry
from flowtrack.arrays import Array, Floats, Ints, as_finite
from flowtrack.graph import candidate_links, class_numbers, detection_nodes, frame_step

_BANDS = 8  # of image rows, for the perspective
_PART, _FEWEST = 0.7, 50  # of the usual height; and the blobs that show what is usual
_log = logging.getLogger("flowtrack")


def size(boxes: Floats) -> Floats:
    """The side of a square of the same area: the unit of all distances and speeds."""
    return np.sqrt(geometry.area(boxes))


def feet_of(boxes: Floats) -> Floats:
    return boxes[:, 1] + boxes[:, 3] / 2


@dataclass(frozen=True, eq=False)
class Blobs:
    """Boxes, as centres and sides, sorted by time, which counts the sampled frames from 0."""

    columns: dict[str, Array]
    time: Ints
    boxes: Floats
    frames: range
    n_flat: int

    @classmethod
    def of(cls, detections: ft.Detections) -> "Blobs":
        columns = detection_nodes(detections)
        solid = (columns["width"] > 0) & (columns["height"] > 0)
        if not solid.all():
            columns = {name: values[solid] for name, values in columns.items()}
        boxes = np.column_stack([columns[name] for name in ("x", "y", "width", "height")])
        frame, span = columns["frame"], detections.frames
        step = frame_step(frame)
        start = span.start + (int(frame[0]) - span.start) % step if len(frame) else span.start
        frames = range(start, span.stop, step)
        return cls(columns, (frame - start) // step, boxes, frames, int((~solid).sum()))

    def joined(self) -> "Blobs":
        """With one blob for two small ones, above each other, that are together one object's size.

        A sign, or a belt in the floor's colour, cuts an object so. The larger part stands for it.
        """
        if len(self) < _FEWEST:
            return self
        usual, boxes = self.perspective(np.arange(len(self))), geometry.from_centres(self.boxes)
        sides = usual(feet_of(self.boxes))
        part = np.flatnonzero(boxes[:, 3] < _PART * sides[:, 1])
        pairs = candidate_links(
            self.time[part], self.boxes[part, :2], sides[part, 1], min_gap=0, max_gap=0
        )
        one, other = part[pairs[0]], part[pairs[1]]
        hull, area = geometry.centred(geometry.hull(boxes[one], boxes[other])), geometry.area(boxes)
        ratio, apart = (
            hull[:, 2:] / usual(feet_of(hull)),
            np.abs(self.boxes[one] - self.boxes[other]),
        )
        fits = (
            (ratio[:, 0] < 1.3) & (np.abs(ratio[:, 1] - 1) < 0.25) & (apart[:, 1] > 2 * apart[:, 0])
        )
        fits &= (np.bincount(one[fits], minlength=len(self)) == 1)[[one, other]].all(axis=0)
        fits &= (area[one] > area[other]) | ((area[one] == area[other]) & (one < other))
        shapes, kept = self.boxes.copy(), np.delete(np.arange(len(self)), other[fits])
        shapes[one[fits]] = hull[fits]
        names = ("x", "y", "width", "height", "left", "top")
        columns = self.columns | dict(
            zip(names, np.hstack([shapes, geometry.from_centres(shapes)[:, :2]]).T, strict=True)
        )
        columns = {name: values[kept] for name, values in columns.items()}
        return Blobs(columns, self.time[kept], shapes[kept], self.frames, self.n_flat)

    def report(self) -> None:
        """Warn of what is not used."""
        if self.n_flat:
            _log.warning("%d boxes have no area and are left out", self.n_flat)
        if class_numbers(self.columns).any():
            _log.warning("MergeSplit does not use classes, and may link boxes of different ones")

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def steps(self) -> tuple[Ints, Ints]:
        """The pairs of blobs in successive frames that are near enough to be one object."""
        reach = np.hypot(*self.boxes[:, 2:].T) * 1.5
        return candidate_links(self.time, self.boxes[:, :2], reach)

    def image(self) -> tuple[float, ...]:
        """Left, top, right and bottom: as the input states them, or else around all boxes."""
        if not len(self):
            return 0.0, 0.0, 1.0, 1.0
        names = ("image_width", "image_height")
        if all(name in self.columns for name in names):
            return 0.0, 0.0, *(float(as_finite(self.columns[n], n).max()) for n in names)
        boxes = geometry.from_centres(self.boxes)
        corners = boxes[:, :2].min(axis=0), geometry.far_corner(boxes).max(axis=0)
        return tuple(np.concatenate(corners).tolist())

    def usual_sides(self, among: Ints) -> Floats:
        """The width and height of a lone object where each blob is, judged by the blobs `among`."""
        return self.perspective(among)(feet_of(self.boxes))

    def perspective(self, among: Ints) -> Callable[[Floats], Floats]:
        """From the image row of a lone object's feet to its width and height.

        On a ground plane, size is linear in the row of the feet. The line is a median of slopes
        between bands of rows, which fragments and groups hardly move.
        """
        feet, sides = feet_of(self.boxes), self.boxes[:, 2:]
        bands = np.array_split(among[np.argsort(feet[among])], min(_BANDS, len(among)))
        row, height = np.array([np.median([feet[b], sides[b, 1]], axis=1) for b in bands]).T
        run, rise = row[:, None] - row, height[:, None] - height
        apart = run > np.median(height) / 4
        slope = np.median(rise[apart] / run[apart]).clip(0, 0.5) if apart.any() else 0.0
        base = np.median(height - slope * row)

        def line(at: Floats) -> Floats:
            return np.asarray(np.maximum(base + slope * at, height.min() / 2)[:, None])

        shape = np.median(sides[among] / line(feet[among]), axis=0)
        return lambda at: line(at) * shape
