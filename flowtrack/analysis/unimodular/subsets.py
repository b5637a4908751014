"""Decides a small matrix exactly. By Ghouila-Houri (1962) it is totally unimodular if and only if
every subset of its rows has signs with which each column sums to 0 or ±1."""

import numpy as np

from flowtrack.analysis.unimodular.budget import Budget
from flowtrack.analysis.unimodular.evidence import SubsetSigns
from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.matrices import Part
from flowtrack.arrays import Array, Ints
from flowtrack.jit import kernel

_SUBSETS_PER_CALL = 256  # the clock is read between calls


def sign_subsets(part: Part, budget: Budget) -> SubsetSigns:
    """The proof for `part`. Raises `Found` if there is none."""
    table = np.ascontiguousarray(part.matrix.toarray())
    negated = np.zeros(2 ** len(table), np.int64)
    for first in range(0, len(negated), _SUBSETS_PER_CALL):
        budget.check()
        subset = _sign_all(table, negated, first, min(first + _SUBSETS_PER_CALL, len(negated)))
        if subset >= 0:
            # Its own subsets came earlier and passed, so only columns are left to drop.
            rows = np.flatnonzero(subset >> np.arange(len(table)) & 1)
            raise Found(part.take(rows, _needed_columns(table, subset, budget)), minimal=True)
    return SubsetSigns(negated)


def _needed_columns(table: Array, subset: int, budget: Budget) -> Ints:
    """A minimal set of columns that leaves `subset` without signs."""
    kept = np.arange(table.shape[1])
    for column in kept[::-1]:
        budget.check()
        fewer = kept[kept != column]
        if _sign(np.ascontiguousarray(table[:, fewer]), subset) < 0:
            kept = fewer
    return kept


@kernel
def _sign_all(table: Array, negated: Ints, first: int, stop: int) -> int:
    """Fill `negated[first:stop]`; return the first subset without signs, or −1."""
    for subset in range(first, stop):
        negated[subset] = _sign(table, subset)
        if negated[subset] < 0:
            return subset
    return -1


@kernel
def _sign(table: Array, subset: int) -> int:
    """The rows of `subset` to negate, or −1. Backtracks once a column cannot get back to ±1."""
    height, width = table.shape
    rows, count = np.empty(height, np.int64), 0
    for row in range(height):
        if subset >> row & 1:
            rows[count] = row
            count += 1
    slack = np.ones((count + 1, width), np.int8)  # 1 + the entries from each depth on
    for depth in range(count - 1, -1, -1):
        for column in range(width):
            slack[depth, column] = slack[depth + 1, column] + abs(table[rows[depth], column])
    sums, tries = np.zeros((count + 1, width), np.int8), np.zeros(count + 1, np.int64)
    depth = negated = 0
    while 0 <= depth < count:
        if tries[depth] == (2 if depth else 1):  # the first row's sign is free
            depth -= 1
            continue
        row, minus = rows[depth], tries[depth]
        tries[depth] += 1
        negated = negated & ~(1 << row) | minus << row
        fails = False
        for column in range(width):
            sums[depth + 1, column] = sums[depth, column] + (1 - 2 * minus) * table[row, column]
            fails |= abs(sums[depth + 1, column]) > slack[depth + 1, column]
        if not fails:
            depth += 1
            tries[depth] = 0
    return negated if depth == count else -1
