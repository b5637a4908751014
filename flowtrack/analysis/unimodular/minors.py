"""Minors: submatrices of a matrix after pivots. Those of a totally unimodular one are so too.

A pivot exchanges a row with a column. Each entry is then, up to sign, the determinant of the
exchanged lines and its own two in the original, so an entry ±2 names a violation there.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.lines import Lines, lines_of
from flowtrack.analysis.unimodular.matrices import Part, Sparse
from flowtrack.arrays import Bools, Ints
from flowtrack.jit import kernel


class Minor(NamedTuple):
    """`names[i]` is the line of `original` that is now line i; the first `height` are rows.

    `exchanged` marks the lines of `original` that have turned from rows to columns or back.
    """

    lines: Lines
    height: int
    names: Ints
    exchanged: Bools
    pivots: tuple[tuple[int, int], ...]
    original: Part

    @classmethod
    def whole(cls, part: Part) -> Self:
        count = sum(part.matrix.shape)
        lines = lines_of(part.matrix)
        return cls(lines, len(part.rows), np.arange(count), np.zeros(count, bool), (), part)

    @property
    def matrix(self) -> Sparse:
        (start, other, sign), height = self.lines, self.height
        entries = sign[: start[height]], other[: start[height]] - height, start[: height + 1]
        return sparse.csr_array(entries, shape=(height, len(self.names) - height), copy=True)

    def place(self, name: int) -> int:
        return int((self.names == name).argmax())

    def crossing(self, line: int) -> Ints:
        return self.lines.other[self.lines.start[line] : self.lines.start[line + 1]]

    def support(self, lines: Ints | None = None) -> Bools:
        """The lines of `original` whose submatrix has this minor, or these lines of it."""
        needed = self.exchanged.copy()
        needed[self.names if lines is None else self.names[lines]] = True
        return needed

    def take(self, kept: Bools) -> "Minor":
        height = int(np.count_nonzero(kept[: self.height]))
        return self._replace(lines=_take(self.lines, kept), height=height, names=self.names[kept])

    def pivot(self, line: int, other: int) -> "Minor":
        """Exchange two lines that cross. Raises `Found` if an entry becomes ±2."""
        row, column = sorted((int(line), int(other)))
        lines, bad_row, bad_column = _pivot(self.lines, row, column)
        names, exchanged = self.names.copy(), self.exchanged.copy()
        names[row], names[column] = names[column], names[row]
        exchanged[names[row]] ^= True
        exchanged[names[column]] ^= True
        if bad_row >= 0:
            exchanged[names[[bad_row, bad_column]]] ^= True
            raise Found(self.original.take_lines(exchanged))
        pivots = (*self.pivots, (row, column - self.height))
        return Minor(lines, self.height, names, exchanged, pivots, self.original)

    def turn(self, line: int, fixed: Ints | None = None) -> "Minor":
        """Exchange `line` with the shortest that it crosses, other than those named in `fixed`."""
        others = self.crossing(line)
        if fixed is not None:
            others = others[(self.names[others, None] != fixed).all(axis=1)]
        lengths = self.lines.start[others + 1] - self.lines.start[others]
        return self.pivot(line, others[lengths.argmin()])


@kernel
def _take(lines: Lines, kept: Bools) -> Lines:
    place, count = np.empty(len(kept), np.int64), 0
    for line in range(len(kept)):
        place[line] = count
        count += kept[line]
    start, used = np.zeros(count + 1, np.int64), 0
    other, sign = np.empty(len(lines.other), np.int64), np.empty(len(lines.other), np.int8)
    for line in range(len(kept)):
        if kept[line]:
            for entry in range(lines.start[line], lines.start[line + 1]):
                other[used], sign[used] = place[lines.other[entry]], lines.sign[entry]
                used += kept[lines.other[entry]]
            start[place[line] + 1] = used
    return Lines(start, other[:used], sign[:used])


@kernel
def _pivot(lines: Lines, row: int, column: int) -> tuple[Lines, int, int]:
    """The pivot that `Sum` describes, and the row and column of an entry ±2 (or −1 and −1)."""
    first, crossed, value = lines
    count = len(first) - 1
    factor, parallel = np.zeros(count, np.int8), np.empty(count, np.int64)
    for line, beside in ((row, column), (column, row)):
        for entry in range(first[line], first[line + 1]):
            factor[crossed[entry]], parallel[crossed[entry]] = value[entry], beside
    pivot = factor[row]
    factor[row] = factor[column] = 0
    room = len(crossed) + 2 * (first[row + 1] - first[row]) * (first[column + 1] - first[column])
    start, other, sign = (
        np.zeros(count + 1, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.int8),
    )
    change, used = np.zeros(count, np.int8), 0
    for line in range(count):
        source = parallel[line] if factor[line] else -1
        begin, end = (first[source], first[source + 1]) if source >= 0 else (0, 0)
        for entry in range(begin, end):
            change[crossed[entry]] = -pivot * factor[line] * factor[crossed[entry]]
        for entry in range(first[line], first[line + 1]):
            met = crossed[entry]
            new = value[entry] + change[met]
            if abs(new) > 1:
                return lines, line, met
            if line + met == row + column and min(line, met) == row:
                new = -new
            other[used], sign[used], change[met] = met, new, 0
            used += new != 0
        for entry in range(begin, end):
            met = crossed[entry]
            other[used], sign[used] = met, change[met]
            used += change[met] != 0
            change[met] = 0
        start[line + 1] = used
    return Lines(start, other[:used], sign[:used]), -1, -1
