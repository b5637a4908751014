"""Walks over the matrix: which of the terms' own variables go with some others, and when."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack.jit import in_place_kernel, kernel

_UNSEEN, _OPEN, _SHUT = range(3)


class Lists(NamedTuple):
    """The entries of each row, or of each column. Unsigned, which indexes faster."""

    start: Array
    other: Array
    factor: Floats


class Matrix(NamedTuple):
    rows: Lists
    columns: Lists
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, by_row: csr_array, by_column: csc_array, lower: Floats, upper: Floats) -> "Matrix":
        rows, columns = (
            Lists(m.indptr.astype(np.uint64), m.indices.astype(np.uint32), m.data)
            for m in (by_row, by_column)
        )
        return cls(rows, columns, lower, upper)


class Admission(NamedTuple):
    """Which columns may join: those from `first` on that are in use or cheap, and in time."""

    first: int
    reduced: Floats
    allowance: float
    time: Ints
    start: int
    stop: int


@kernel
def closure(
    matrix: Matrix, seeds: Ints, x: Floats, cost: Floats, upper: Floats, rule: Admission
) -> Ints:
    """`seeds`, and the own variables that a change of those could need; ascending.

    One at 0 joins if it would relieve a row that a member could strain, or if it pays; but not
    while only flow that is neither a seed nor in use could make room for it.
    """
    rows, columns = matrix.rows, matrix.columns
    member, found, count = np.zeros(len(x), np.bool_), np.empty(len(x), np.int64), len(seeds)
    member[seeds], found[:count] = True, seeds
    seen, gates = (
        np.zeros((2, len(matrix.lower)), np.bool_),
        np.zeros((2, len(matrix.lower)), np.int8),
    )
    done = 0
    while done < count:
        j, done = found[done], done + 1
        for p in range(columns.start[j], columns.start[j + 1]):
            row = columns.other[p]
            for turn in range(2 if x[j] else 1):  # it may rise, and if it is in use, fall
                side = int((columns.factor[p] > 0) == (turn == 0))
                if seen[side, row]:
                    continue
                seen[side, row] = True
                binds = np.isfinite(matrix.upper[row] if side else matrix.lower[row])
                for q in range(rows.start[row], rows.start[row + 1]):
                    k = rows.other[q]
                    if k < rule.first or member[k] or not rule.start <= rule.time[k] < rule.stop:
                        continue
                    is_wanted = cost[k] < 0 or (binds and (rows.factor[q] < 0) == side)
                    is_wanted = is_wanted and upper[k] > 0 and rule.reduced[k] <= rule.allowance
                    if x[k] or (is_wanted and _has_room(matrix, k, x, member, gates, rule.first)):
                        member[k], found[count], count = True, k, count + 1
    return np.flatnonzero(member)


@in_place_kernel
def _has_room(matrix: Matrix, k: int, x: Floats, member: Bools, gates: Array, n_flow: int) -> bool:
    rows, columns = matrix.rows, matrix.columns
    for p in range(columns.start[k], columns.start[k + 1]):
        row, side = columns.other[p], int(columns.factor[p] > 0)
        if (matrix.upper[row] if side else -matrix.lower[row]) > 0:
            continue
        if gates[side, row] == _UNSEEN:
            gates[side, row] = _SHUT
            for q in range(rows.start[row], rows.start[row + 1]):
                j = rows.other[q]
                if (rows.factor[q] < 0) == side and (j >= n_flow or member[j] or x[j]):
                    gates[side, row] = _OPEN
                    break
        if gates[side, row] == _SHUT:
            return False
    return True


@kernel
def place_in_time(matrix: Matrix, time: Ints) -> Ints:
    """Give each column at -1 the time of its shortest row that has one. Returns those of the rows.

    A row has the latest time of the columns that were placed before it.
    """
    rows, columns = matrix.rows, matrix.columns
    row_time, placed = np.full(len(matrix.lower), -1), True
    while placed:
        for row in range(len(row_time)):
            if row_time[row] < 0:
                for q in range(rows.start[row], rows.start[row + 1]):
                    row_time[row] = max(row_time[row], time[rows.other[q]])
        placed = False
        for j in range(len(time)):
            if time[j] < 0:
                shortest = np.inf
                for p in range(columns.start[j], columns.start[j + 1]):
                    row = columns.other[p]
                    length = rows.start[row + 1] - rows.start[row]
                    if row_time[row] >= 0 and length < shortest:
                        time[j], shortest, placed = row_time[row], length, True
    for j in range(len(time)):
        time[j] = max(time[j], 0)
    row_time[row_time < 0] = 0
    return row_time
