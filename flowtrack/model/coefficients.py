"""The coefficients of an expression on one family of variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Floats, Ints, assembled, combined, compact, frozen, is_uniform, uniform
from flowtrack.limits import require_memory
from flowtrack.problem import Block, Scatter, SparseVector

_BYTES_PER_COST = 24  # the sum so far, the new one, and a solver's


@dataclass(frozen=True, eq=False, kw_only=True)
class Variables(Block):
    """A family of variables as it was declared."""

    lower: Floats
    upper: Floats
    integer: bool
    implied_integer: bool = False


@dataclass(frozen=True, eq=False)
class Diagonal:
    """Entry i is `factor[i]` times variable i. With one factor for all, it takes no memory."""

    factor: Floats


class Deferred(Diagonal):
    """A `Diagonal` whose factors are `scale` times what a rule gives for each slice of them.

    A cost needs only their sum with the other costs, so they mostly take no memory.
    """

    def __init__(self, rule: Callable[[slice], Floats], size: int, scale: float = 1.0) -> None:
        self.rule, self.size, self.scale = rule, size, scale

    @cached_property
    def factor(self) -> Floats:
        return frozen(self.plus(None))

    def plus(self, other: Floats | None) -> Floats:
        def part(block: slice) -> Floats:
            own = self.rule(block) * self.scale
            return own if other is None else own + other[block]

        what = f"an array of {self.size:,} costs"
        require_memory(
            _BYTES_PER_COST * self.size, what, "use windows, pruning or a smaller radius"
        )
        return assembled(self.size, part)


Coefficients: TypeAlias = Diagonal | Scatter | csr_array


def as_matrix(part: Coefficients) -> csr_array:
    if isinstance(part, Scatter):
        return part.matrix()
    return taken(part, np.arange(len(part.factor))) if isinstance(part, Diagonal) else part


def taken(part: Coefficients, rows: Ints) -> csr_array:
    if isinstance(part, Diagonal):
        entries = (part.factor[rows], rows, np.arange(len(rows) + 1))
        return csr_array(entries, shape=(len(rows), len(part.factor)))
    return as_matrix(part)[rows]


def scaled(part: Coefficients, factor: Floats) -> Coefficients:
    if isinstance(part, Deferred) and is_uniform(factor):
        return Deferred(part.rule, part.size, part.scale * float(factor[0]))
    if isinstance(part, Diagonal):
        return Diagonal(combined(np.multiply, part.factor, factor))
    per_row = compact(factor)
    if isinstance(part, Scatter) and per_row.size == 1:
        return replace(part, factor=part.factor * float(per_row[0]))
    part = as_matrix(part)
    data = part.data * (per_row if per_row.size == 1 else per_row.repeat(np.diff(part.indptr)))
    return csr_array((data, part.indices, part.indptr), shape=part.shape)


def added(first: Coefficients, second: Coefficients) -> Coefficients:
    if isinstance(first, Diagonal) and isinstance(second, Diagonal):
        return Diagonal(combined(np.add, first.factor, second.factor))
    return as_matrix(first) + as_matrix(second)


def column_sums(part: Coefficients) -> Floats:
    if isinstance(part, Diagonal):
        return part.factor
    if isinstance(part, Scatter):
        return uniform(part.factor, part.size)
    return np.bincount(part.indices, part.data, part.shape[1]).astype(np.float64, copy=False)


def with_column_sums(cost: Floats | None, part: Coefficients) -> Floats:
    if isinstance(part, Deferred):
        return part.plus(cost)
    return column_sums(part) if cost is None else combined(np.add, cost, column_sums(part))


def evaluated(part: Coefficients, x: SparseVector) -> Floats:
    if isinstance(part, Scatter):
        return part.times(x)
    if not isinstance(part, Diagonal):
        return x.times(part)
    return np.asarray(SparseVector(x.size, x.index, x.value * part.factor[x.index]))


def cleaned(part: Coefficients) -> csr_array:
    """A matrix with sorted rows and no repeated or zero entries. `part` stays as it is."""
    matrix = as_matrix(part)
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix
