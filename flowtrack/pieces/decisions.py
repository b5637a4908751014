"""The values that windows have chosen so far."""

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.problem import SparseVector
from flowtrack.problem.timeline import Timeline

_FRAMES_PER_PAGE = 64


class Decisions:
    """A sparse vector in pages of frames, so that a window's work does not grow with the length.

    Attributes:
        totals: The sum of the values in each block of variables.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._pages: dict[int, tuple[Array, Array, Array]] = {}
        self.totals = np.zeros(len(timeline.problem.blocks))

    def within(self, frames: range | None = None) -> SparseVector:
        """The values of the variables in `frames`, or of all."""
        frame, column, value = self._read(frames)
        order = np.argsort(column)
        if frames is not None:
            order = order[(frame[order] >= frames.start) & (frame[order] < frames.stop)]
        return SparseVector(self._timeline.problem.n_columns, column[order], value[order])

    def replace(self, frames: range, x: SparseVector) -> None:
        """Take the values of `x` in `frames`, in place of all that were there."""
        old = self._read(frames)
        new = self._timeline.frame_of(x.index), x.index, x.value
        dropped, taken = ((f >= frames.start) & (f < frames.stop) for f in (old[0], new[0]))
        np.subtract.at(self.totals, self._timeline.block_of(old[1][dropped]), old[2][dropped])
        np.add.at(self.totals, self._timeline.block_of(x.index[taken]), x.value[taken])
        frame, column, value = (
            np.concatenate([before[~dropped], after[taken]])
            for before, after in zip(old, new, strict=True)
        )
        for number in self._numbers(frames):
            del self._pages[number]
        page = frame // _FRAMES_PER_PAGE
        order = np.argsort(page, kind="stable")
        numbers, starts = np.unique(page[order], return_index=True)
        for number, rows in zip(numbers.tolist(), np.split(order, starts[1:]), strict=False):
            self._pages[number] = frame[rows], column[rows], value[rows]

    def _numbers(self, frames: range | None) -> list[int]:
        if frames is None:
            return list(self._pages)
        span = range(frames.start // _FRAMES_PER_PAGE, frames.stop // _FRAMES_PER_PAGE + 1)
        fewer = span if len(span) < len(self._pages) else self._pages
        return [number for number in fewer if number in span and number in self._pages]

    def _read(self, frames: range | None) -> tuple[Ints, Ints, Floats]:
        empty = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        pages = [empty, *(self._pages[number] for number in self._numbers(frames))]
        frame, column, value = map(np.concatenate, zip(*pages, strict=True))
        return frame, column, value
