"""Blocks of columns and of rows, each of which can check a vector against itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Bools, Floats, Ints, compact, is_uniform
from flowtrack.problem.names import Block
from flowtrack.problem.scatter import Scatter
from flowtrack.problem.vector import TOLERANCE, SparseVector

Scope = Callable[[Block, Ints], Bools]
"""Says which of these positions in a block of variables or rows are to be checked."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns(Block):
    """A family of variables. An array of equal values may be one broadcast number.

    Attributes:
        cost: The cost of each variable.
        lower: Their lower bounds, with what terms said about single variables.
        upper: Their upper bounds, likewise.
        integer: Whether they must be integers.
        declared: The lower and upper bounds from before the terms.
        implied_integer: Whether they are integers without being held to it, wherever no node has
            more than one track.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: bool = True
    declared: tuple[Floats, Floats] | None = None
    implied_integer: bool = False

    @cached_property
    def forced(self) -> Ints:
        """The variables that cannot be 0."""
        excludes_zero = (compact(self.lower) > 0) | (compact(self.upper) < 0)
        if not excludes_zero.any():
            return np.arange(0)
        return np.flatnonzero(np.broadcast_to(excludes_zero, (self.size,)))

    def objective(self, x: SparseVector) -> float:
        """Return the cost of this block's part of a vector.

        Args:
            x: One value per variable of the block.
        """
        return float((_at(self.cost, x.index) * x.value).sum())

    def violation(
        self, x: SparseVector, *, relax: bool = False, scope: Scope | None = None
    ) -> str | None:
        """Return the first bound or integrality that a vector breaks, in words, or None.

        Args:
            x: One value per variable of the block.
            relax: Whether integer variables may be fractional.
            scope: Which variables to check. By default, all are checked.
        """
        forced = self.forced
        if scope is not None:
            x, forced = x.where(scope(self, x.index)), forced[scope(self, forced)]
        if found := self._outside(x.index, x.value):
            return found
        if len(forced) and (found := self._outside(forced, x.at(forced))):
            return found
        if relax or not self.integer or (x.value == np.rint(x.value)).all():
            return None
        return fractional(self.describe, x, True)

    def _outside(self, index: Ints, value: Floats) -> str | None:
        if not ((value < _at(self.lower, index)) | (value > _at(self.upper, index))).any():
            return None
        return outside(self.describe, value, self.lower[index], self.upper[index], index)

    def contradiction(self) -> str | None:
        """Return a variable whose bounds cross, in words, or None."""
        return crossed(self.describe, compact(self.lower), compact(self.upper))


@dataclass(frozen=True, eq=False, kw_only=True)
class RowBlock(Block):
    """The rows `lower ≤ matrix · x ≤ upper` over all columns.

    Attributes:
        make_matrix: Makes the matrix, on first use.
        lower: The least value of each row.
        upper: The greatest value of each row.
        scale: What each row that the term stated has been multiplied by.
        generated: Coefficients that `make_matrix` leaves out, since few of their columns will be
            used. The key is their first column.
    """

    make_matrix: Callable[[], csr_array]
    lower: Floats
    upper: Floats
    scale: Floats | float = 1.0
    generated: Mapping[int, Scatter] = field(default_factory=dict)

    @cached_property
    def written(self) -> csr_array:
        """The matrix without the `generated` coefficients."""
        return self.make_matrix()

    @cached_property
    def matrix(self) -> csr_array:
        """The matrix with all of its coefficients."""
        return self._completed(self.written)

    def _completed(self, matrix: csr_array) -> csr_array:
        for start, scatter in self.generated.items():
            matrix = matrix + placed(scatter.matrix(), start, matrix.shape[1])
        return matrix

    def values(self, x: SparseVector) -> Floats:
        """Return `matrix @ x`, for which nothing is generated but the columns that `x` uses.

        Args:
            x: One value per column.
        """
        if not x.index.size:
            return np.zeros(self.size)
        parts = (s.times(x.part(start, start + s.size)) for start, s in self.generated.items())
        return sum(parts, x.times(self.written))

    def violation(self, x: SparseVector, *, scope: Scope | None = None) -> str | None:
        """Return the first row that a vector breaks, in words, or None.

        Args:
            x: One value per column.
            scope: Which rows to check. By default, all are checked.
        """
        if scope is None:
            return outside(self.describe, self.values(x), self.lower, self.upper)
        at = np.flatnonzero(scope(self, np.arange(self.size)))
        return outside(self.describe, self.values(x)[at], self.lower[at], self.upper[at], at)

    def contradiction(self) -> str | None:
        """Return a row that nothing can satisfy, in words, or None."""
        excludes_zero = (compact(self.lower) > 0).any() or (compact(self.upper) < 0).any()
        if self.generated or not excludes_zero:
            return crossed(self.describe, self.lower, self.upper)
        return impossible_row(self.describe, self.matrix, self.lower, self.upper)


def placed(matrix: csr_array, first_column: int, n_columns: int) -> csr_array:
    """`matrix` within a wider one."""
    shape = (matrix.shape[0], n_columns)
    return csr_array((matrix.data, matrix.indices + np.int64(first_column), matrix.indptr), shape)


Describe = Callable[[int], str]


def _at(values: Floats, index: Ints) -> Floats:
    """`values[index]`, or the one number that broadcasts to it."""
    return values[:1] if is_uniform(values) else values.take(index)


def out_of_bounds(value: Floats, lower: Floats, upper: Floats) -> Bools:
    """Return a mask of the values that are outside their bounds by more than the tolerance.

    Args:
        value: The values.
        lower: Their lower bounds.
        upper: Their upper bounds.
    """
    slack = TOLERANCE * np.maximum(1, np.abs(value) * 1e-3)
    return np.asarray((value < lower - slack) | (value > upper + slack))


def outside(
    describe: Describe, value: Floats, lower: Floats, upper: Floats, index: Ints | None = None
) -> str | None:
    broken = out_of_bounds(value, lower, upper)
    if not broken.any():
        return None
    k = int(broken.argmax())
    name = describe(k if index is None else int(index[k]))
    return f"{name} is {value[k]:.9g}, but must be in [{lower[k]:.9g}, {upper[k]:.9g}]"


def fractional(describe: Describe, x: SparseVector, integer: Bools | bool) -> str | None:
    broken = (np.abs(x.value - np.rint(x.value)) > TOLERANCE) & integer
    if not broken.any():
        return None
    k = broken.argmax()
    return f"{describe(int(x.index[k]))} is {x.value[k]:.9g}, but must be a whole number"


def crossed(describe: Describe, lower: Floats, upper: Floats) -> str | None:
    broken = lower > upper + TOLERANCE
    if not broken.any():
        return None
    k = int(broken.argmax())
    least, most = np.broadcast_arrays(lower, upper)
    return f"{describe(k)} must be at least {least[k]:.9g} and at most {most[k]:.9g}"


def impossible_row(
    describe: Describe, matrix: csr_array, lower: Floats, upper: Floats
) -> str | None:
    """A row that no vector satisfies: its bounds cross, or it is empty and excludes 0."""
    empty = np.flatnonzero(np.diff(matrix.indptr) == 0)
    return crossed(describe, lower, upper) or outside(
        describe, np.zeros(len(empty)), lower[empty], upper[empty], empty
    )
