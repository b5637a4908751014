"""Bounds that follow from the rows. This imports numba."""

import numpy as np
from scipy.sparse import csc_array, csr_array

from flowtrack.arrays import Array, Bools, Floats, Ints, frozen
from flowtrack.jit import in_place_kernel, kernel

__all__ = ["implied_bounds"]

_NOISE = 1e-5
_WORTHWHILE = 1e-3  # smaller steps could go on for ever
_MOST_PASSES = 30  # and so could whole ones, in a cycle of rows without a solution

_Lists = tuple[Array, Array]


def implied_bounds(
    matrix: csr_array,
    rows: tuple[Floats, Floats],
    columns: tuple[Floats, Floats],
    integer: Bools,
    *,
    wishes: tuple[Ints, Floats] | None = None,
    by_column: csc_array | None = None,
) -> tuple[Floats, Floats, Bools]:
    """Tighten the bounds of the columns by propagating the rows.

    Args:
        matrix: The coefficients of the rows.
        rows: The lower and upper bounds of the rows.
        columns: Those of the columns.
        integer: Whether each column must be an integer.
        wishes: Columns and values. Each is then fixed in turn, as near its value as is still
            possible, which with luck leads to a solution.
        by_column: `matrix` in the other layout, if it is at hand.

    Returns:
        Lower and upper bounds that all solutions keep, and a mask of the rows that cannot hold. If
        there is such a row, no solution exists, and the bounds are those of the other rows.
    """
    lower, upper, least, most = (np.array(bound, dtype=np.float64) for bound in (*columns, *rows))
    by_row, by_col = (
        (m.indptr.astype(np.uint64), m.indices.astype(np.uint32))
        for m in (matrix, matrix.tocsc() if by_column is None else by_column)
    )
    wished, values = wishes or (np.arange(0), np.zeros(0))
    whole, turns = np.array(integer, dtype=bool), (np.array(wished), np.array(values))
    broken = _propagate(
        by_row, frozen(matrix.data), by_col, least, most, lower, upper, whole, turns
    )
    return lower, upper, broken


@kernel
def _propagate(
    by_row: _Lists,
    factor: Floats,
    by_column: _Lists,
    least: Floats,
    most: Floats,
    lower: Floats,
    upper: Floats,
    whole: Bools,
    wishes: tuple[Ints, Floats],
) -> Bools:
    n, (start, column) = len(least), by_row
    broken, waits = np.zeros(n, np.bool_), np.ones(n, np.bool_)
    ring, first, stop, wish = np.arange(n), 0, n, 0
    effort = _MOST_PASSES * (len(factor) + n)
    while first < stop or wish < len(wishes[0]):
        if first == stop:
            j = wishes[0][wish]
            if lower[j] < upper[j]:
                lower[j] = upper[j] = min(max(wishes[1][wish], lower[j]), upper[j])
                stop = _wake(by_column, j, waits, ring, stop)
            wish += 1
            continue
        row, first = ring[first % n], first + 1
        waits[row] = False
        effort -= int(start[row + 1]) - int(start[row])
        for sign in (1.0, -1.0):  # each side as `sum ≤ limit`
            room, endless, widest = most[row] if sign > 0 else -least[row], 0, 0.0
            if room == np.inf or broken[row] or effort < 0:
                continue
            for k in range(start[row], start[row + 1]):
                a, i = sign * factor[k], column[k]
                smallest = a * (lower[i] if a > 0 else upper[i])
                endless += smallest == -np.inf
                room -= smallest if smallest > -np.inf else 0.0
                widest = max(widest, abs(a) * (upper[i] - lower[i]))
            broken[row] = not endless and room < -_NOISE
            if broken[row] or endless > 1 or (room >= widest and not endless):
                continue
            for k in range(start[row], start[row + 1]):
                a, i = sign * factor[k], column[k]
                near, far = (lower[i], upper[i]) if a > 0 else (-upper[i], -lower[i])
                if a == 0 or (endless and near > -np.inf):
                    continue
                end = room / abs(a) if endless else near + max(room, 0.0) / abs(a)
                end = max(np.floor(end + _NOISE), near) if whole[i] else end
                if end < far - _WORTHWHILE or end == near < far:
                    if a > 0:
                        upper[i] = end
                    else:
                        lower[i] = -end
                    stop = _wake(by_column, int(i), waits, ring, stop)
    return broken


@in_place_kernel
def _wake(by_column: _Lists, column: int, waits: Bools, ring: Ints, stop: int) -> int:
    start, rows = by_column
    for k in range(start[column], start[column + 1]):
        if not waits[rows[k]]:
            waits[rows[k]], ring[stop % len(ring)] = True, rows[k]
            stop += 1
    return stop
