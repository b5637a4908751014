"""The input as the stages use it: boxes in order, the image around them, and their usual size."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack import geometry
from flowtrack.arrays import Array, Floats, Ints, as_finite
from flowtrack.graph import candidate_links, class_numbers, detection_nodes, frame_step

_BANDS = 8  # of image rows, for the perspective
_log = logging.getLogger("flowtrack")


def size(boxes: Floats) -> Floats:
    """The side of a square of the same area: the unit of all distances and speeds."""
    return np.sqrt(geometry.area(boxes))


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
        """The width and height of a lone object where each blob is, judged by the blobs `among`.

        On a ground plane, size is linear in the row of the feet. The line is a median of slopes
        between bands of rows, which fragments and groups hardly move.
        """
        feet, sides = self.boxes[:, 1] + self.boxes[:, 3] / 2, self.boxes[:, 2:]
        bands = np.array_split(among[np.argsort(feet[among])], min(_BANDS, len(among)))
        row, height = np.array([np.median([feet[b], sides[b, 1]], axis=1) for b in bands]).T
        run, rise = row[:, None] - row, height[:, None] - height
        apart = run > np.median(height) / 4
        slope = np.median(rise[apart] / run[apart]).clip(0, 0.5) if apart.any() else 0.0
        line = np.maximum(np.median(height - slope * row) + slope * feet, height.min() / 2)
        return np.asarray(line[:, None] * np.median(sides[among] / line[among, None], axis=0))
