"""The probabilistic occupancy map of foreground masks, for shapes of any class and heading."""

from collections.abc import Iterator, Sequence
from heapq import merge
from itertools import groupby

import numpy as np

from flowtrack.arrays import Array, Floats
from flowtrack.cameras import Shape, View
from flowtrack.data import Grid
from flowtrack.limits import require_memory
from flowtrack.occupancy.foreground import Foreground
from flowtrack.video.background import working_size

_MOST_PIXELS = 50_000
_PRIOR = -6.0  # the log-odds of a candidate of which nothing is seen
_EVIDENCE = 40.0  # the log-odds that a view gives a shape that is all foreground
_BREAK_EVEN = 0.4  # the share of foreground at which a view is undecided


class Silhouettes:
    """Every shape on every cell in every heading, as each view would see it."""

    def __init__(self, views: Sequence[View], shapes: Sequence[Shape], grid: Grid) -> None:
        n = grid.n_cells * sum(shape.orientations for shape in shapes)
        what = f"an occupancy map of {n:,} places and headings"
        require_memory(n * (2000 + 100 * len(views)), what, "use larger cells or smaller bounds")
        places = np.column_stack(grid.centres(np.arange(grid.n_cells)))
        self._sizes = [working_size(*view.size, _MOST_PIXELS) for view in views]
        self._shapes, self._grid = shapes, grid
        outlines = [
            [_rectangles(view, size, shape, places) for shape in shapes]
            for view, size in zip(views, self._sizes, strict=True)
        ]
        bands = max(part.shape[1] for parts in outlines for part in parts)
        padded = [
            [np.pad(p, [(0, 0), (0, bands - p.shape[1]), (0, 0)]) for p in ps] for ps in outlines
        ]
        self._rectangles = np.array([np.vstack(parts) for parts in padded], dtype=np.uint16)
        smallest = np.argmin([s.height * np.sqrt(s.width * (s.length or s.width)) for s in shapes])
        self._weights = [
            _EVIDENCE / _usual_area(parts[smallest], size)
            for parts, size in zip(outlines, self._sizes, strict=True)
        ]
        headings = [np.full(grid.n_cells * s.orientations, s.orientations) for s in shapes]
        self._prior = _PRIOR - np.log(np.concatenate(headings))

    def maps(self, foregrounds: Sequence[Foreground]) -> Iterator[tuple[int, list[Floats]]]:
        """For each frame of any view: each shape's probabilities, as (height, width, headings)."""
        from flowtrack.occupancy.mean_field import occupancy_of

        def gains(view: int) -> Iterator[tuple[int, int, Floats]]:
            weight = self._weights[view] / (1 - _BREAK_EVEN)
            blind = foregrounds[view].occluders(self._sizes[view])
            for frame, share in foregrounds[view].shares(self._sizes[view]):
                yield frame, view, weight * (np.maximum(share, blind * _BREAK_EVEN) - _BREAK_EVEN)

        columns, rows = np.max(self._sizes, axis=0)
        ends = np.cumsum([shape.orientations for shape in self._shapes]) * self._grid.n_cells
        for frame, present in groupby(merge(*map(gains, range(len(foregrounds)))), lambda g: g[0]):
            gain = np.zeros(
                (len(foregrounds), rows, columns)
            )  # a view without this frame is silent
            for _, view, image in present:
                gain[view, : image.shape[0], : image.shape[1]] = image
            chance = occupancy_of(gain, self._rectangles, self._prior)
            parts = np.split(chance, ends[:-1])
            yield frame, [part.reshape(self._grid.height, self._grid.width, -1) for part in parts]


def _rectangles(view: View, size: tuple[int, int], shape: Shape, places: Floats) -> Array:
    """In whole pixels of an image of `size`, and cut to it. What is not seen has no area."""
    heading = np.tile(np.arange(shape.orientations) * 2 * np.pi / shape.orientations, len(places))
    bands = shape.outline(view.camera, places.repeat(shape.orientations, axis=0), heading)
    if view.detections is not None:  # a detector's boxes are compared with boxes
        bands = np.hstack([bands[..., :2].min(axis=1), bands[..., 2:].max(axis=1)])[:, None]
    bands[np.isnan(bands).any(axis=(1, 2))] = 0
    pixels = (bands / np.tile(view.size, 2)).clip(0, 1) * np.tile(size, 2)
    return np.asarray(np.rint(pixels), dtype=np.int64)


def _usual_area(rectangles: Array, size: tuple[int, int]) -> Floats:
    """For each pixel, that of the outlines which cover it: near and far objects count the same."""
    left, top, right, bottom = np.moveaxis(rectangles, -1, 0)
    area = np.broadcast_to(((right - left) * (bottom - top)).sum(axis=1, keepdims=True), left.shape)
    totals = np.zeros((2, size[1] + 1, size[0] + 1))
    for total, value in zip(totals, (area**2, area), strict=True):
        for row, column, sign in (
            (top, left, 1),
            (top, right, -1),
            (bottom, left, -1),
            (bottom, right, 1),
        ):
            np.add.at(total, (row, column), sign * value)
    squares, areas = totals.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1]
    return np.asarray(np.maximum(squares / np.maximum(areas, 1), 12))
