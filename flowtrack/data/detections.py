"""Detections: boxes or points, each in a frame."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Floats, Ints, as_finite, as_floats, as_integers, frozen, require
from flowtrack.data.frames import frame_span
from flowtrack.data.table import given_up, is_given_up
from flowtrack.errors import InputError
from flowtrack.words import counted

POINT_COLUMNS = ("x", "y", "z")
BOX_COLUMNS = ("left", "top", "width", "height")
_LARGEST = 1e100  # distances and areas must not overflow


class Detections:
    """A detector's output, one row per detection, in any order.

    Args:
        frame: The frame number of each detection.
        boxes: Shape (N, 4): left, top, width, height. Give either these or `points`.
        points: Shape (N, 2) or (N, 3): x, y and perhaps z. For boxes, it is set to their centres.
        score: The detector's confidence, on any scale; higher is surer.
        attributes: Further arrays of length N, which terms find in `flow.graph.nodes`. `world_x`
            and `world_y` are a box's place on the ground plane.
        frames: All frames of the sequence, if some at its ends are empty.
        frame_rate: Frames per second, if known.

    Examples:
        >>> detections = ft.Detections([0, 1], boxes=[[10, 20, 4, 8], [12, 20, 4, 8]])
        >>> detections
        <Detections: 2 boxes in 2 frames>
        >>> detections.points.tolist()
        [[12.0, 24.0], [14.0, 24.0]]
    """

    def __init__(
        self,
        frame: ArrayLike,
        *,
        boxes: ArrayLike | None = None,
        points: ArrayLike | None = None,
        score: ArrayLike | None = None,
        attributes: Mapping[str, ArrayLike] | None = None,
        frames: range | None = None,
        frame_rate: float | None = None,
    ) -> None:
        self.frame_rate = None if frame_rate is None else _above_zero(frame_rate, "frame_rate")
        self.frame: Ints = frozen(as_integers(frame, "frame").copy())
        if self.frame.ndim != 1:
            raise InputError(f"frame must have one dimension, not shape {self.frame.shape}")
        self.frames = frame_span(self.frame, frames)
        self.boxes: Floats | None = None
        if boxes is not None and points is None:
            self.boxes = self._numbers(boxes, "boxes", [(4,)])
            if self.boxes[:, 2:].min(initial=0) < 0:
                sized = (self.boxes >= 0) | (np.arange(4) < 2)
                require(sized, self.boxes, "boxes", "at least 0, as a width or height")
            centres = self.boxes[:, 2:] / 2
            points = given_up(np.add(centres, self.boxes[:, :2], out=centres))
        elif boxes is not None or points is None:
            raise InputError("detections need either boxes or points")
        self.points: Floats = self._numbers(points, "points", [(2,), (3,)])
        self.score: Floats | None = None if score is None else self._numbers(score, "score", [()])
        self.attributes: dict[str, Array] = {
            name: frozen(np.array(values)) for name, values in (attributes or {}).items()
        }
        for name, values in self.attributes.items():
            if values.shape[:1] != self.frame.shape:
                raise InputError(
                    f"attribute {name!r} has shape {values.shape}, for {len(self)} detections"
                )

    def _numbers(self, values: ArrayLike, name: str, row_shapes: list[tuple[int, ...]]) -> Floats:
        array = as_floats(values, name)
        if not max(array.max(initial=0), -array.min(initial=0)) <= _LARGEST:  # or NaN
            require(
                np.abs(as_finite(array, name)) <= _LARGEST,
                array,
                name,
                f"at most {_LARGEST} in size",
            )
        shapes = [(len(self), *row) for row in row_shapes]
        if array.shape == (0,) and not len(self):
            array = array.reshape(shapes[0])
        if array.shape not in shapes:
            expected = " or ".join(map(str, shapes))
            raise InputError(f"{name} must have shape {expected}, not {array.shape}")
        # Coordinates are used a column at a time.
        is_fixed = is_given_up(array) and array.flags.f_contiguous
        return frozen(array if is_fixed else array.copy(order="F"))

    def __len__(self) -> int:
        return len(self.frame)

    def __repr__(self) -> str:
        kind = "boxes" if self.boxes is not None else f"{self.points.shape[1]}D points"
        return f"<Detections: {len(self):,} {kind} in {counted(len(self.frames), 'frame')}>"


def _above_zero(value: float, name: str) -> float:
    number = as_finite(value, name)
    if number.shape or number <= 0:
        raise InputError(f"{name} is {value}, but must be a number above 0")
    return float(number)
