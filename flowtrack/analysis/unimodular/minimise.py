"""Shrinks a submatrix that is not totally unimodular until all its proper submatrices are."""

from collections.abc import Iterator

import numpy as np

from flowtrack.analysis.unimodular.budget import Budget, OutOfTimeError
from flowtrack.analysis.unimodular.certify import certify
from flowtrack.analysis.unimodular.evidence import Violation
from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.lines import lines_of, shortest_path
from flowtrack.analysis.unimodular.matrices import Part
from flowtrack.analysis.unimodular.verify import determinant
from flowtrack.arrays import Bools


def minimise(found: Found, budget: Budget) -> Violation:
    """At the time limit, the smallest violation so far. Without one, raises `OutOfTimeError`."""
    parts = [found.part]
    try:
        if not found.minimal:
            for part in _ever_smaller(found.part, budget):
                parts.append(part)
    except OutOfTimeError:
        for part in reversed(parts):
            if len(part.rows) == len(part.columns) and abs(value := determinant(part.matrix)) > 1:
                return Violation(part.rows, part.columns, float(value), minimal=False)
        raise
    square = parts[-1]
    return Violation(square.rows, square.columns, float(determinant(square.matrix)), minimal=True)


def _ever_smaller(part: Part, budget: Budget) -> Iterator[Part]:
    """Leave out runs of rows, longer after a success and shorter after a failure; then of columns.

    A line without which the rest is totally unimodular is in every violation that is left. So once
    that holds for each row of a square, it is minimal.
    """
    needed_rows, needed_columns, run = part.rows[:0], part.columns[:0], 1
    while not len(needed_rows) == len(part.rows) == len(part.columns):
        rows = np.setdiff1d(part.rows, needed_rows)[:run]
        columns = np.setdiff1d(part.columns, needed_columns)[: 0 if len(rows) else run]
        dropped = np.r_[np.isin(part.rows, rows), np.isin(part.columns, columns)]
        try:
            certify(part.take_lines(~dropped), budget.share(1))
        except Found as smaller:
            part, run = smaller.part, 2 * dropped.sum()
            yield part
            if smaller.minimal:
                return
        else:
            if dropped.sum() == 1:
                needed = _chain(part, dropped)
                needed_rows = np.union1d(needed_rows, part.rows[needed[: len(part.rows)]])
                needed_columns = np.union1d(needed_columns, part.columns[needed[len(part.rows) :]])
            run = max(dropped.sum() // 2, 1)


def _chain(part: Part, needed: Bools) -> Bools:
    """More lines that are needed: a minimal violation has both entries of a line that has two."""
    lines = lines_of(part.matrix)
    pairs, nowhere = np.diff(lines.start) == 2, np.zeros_like(needed)
    sources = np.flatnonzero(needed & pairs)
    return needed | shortest_path(lines, lines, len(part.rows), sources, nowhere, ~pairs)[1]
