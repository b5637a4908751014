"""Rows in units that are too small or too large for the solvers' absolute tolerances."""

import numpy as np

from flowtrack.arrays import Floats, compact
from flowtrack.model.coefficients import Coefficients, Diagonal, as_matrix
from flowtrack.model.expression import Rows
from flowtrack.problem import Scatter

_SMALL, _LARGE = 1e-3, 1e9
_LARGEST_EXPONENT = 1000


def rescaled(rows: Rows) -> tuple[Rows, Floats | float]:
    """The same rows and the power of two that each was multiplied by, which loses no digit.

    A row is brought near 1 if all its numbers are tiny, or all its coefficients huge.
    """
    sizes = map(_sizes, rows.expression._parts.values())
    if not any((((size < _SMALL) & (size > 0)) | (size > _LARGE)).any() for size in sizes):
        return rows, 1.0
    most, least = np.zeros(len(rows)), np.full(len(rows), np.inf)
    for part in map(as_matrix, rows.expression._parts.values()):
        row, size = np.arange(len(rows)).repeat(np.diff(part.indptr)), np.abs(part.data)
        np.maximum.at(most, row, size)
        np.minimum.at(least, row, np.where(size > 0, size, np.inf))
    empty = most == 0
    for bound in (rows.lower, rows.upper):
        most = np.maximum(most, np.where(np.isfinite(bound), np.abs(bound), 0))
    unit = np.select([empty, most < _SMALL, least > _LARGE], [1.0, most, least], 1.0)
    scale = np.ldexp(1.0, np.minimum(1 - np.frexp(unit)[1], _LARGEST_EXPONENT))
    if (scale == 1).all():
        return rows, 1.0
    return Rows(rows.expression * scale, rows.lower * scale, rows.upper * scale), scale


def _sizes(part: Coefficients) -> Floats:
    if isinstance(part, Scatter):
        return np.abs([part.factor])
    return np.abs(compact(part.factor) if isinstance(part, Diagonal) else part.data)
