"""A linear or mixed-integer program in matrix form, with names."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse, vstack

from flowtrack.arrays import Array, Bools, Floats, as_finite, as_floats, frozen, require
from flowtrack.errors import InputError
from flowtrack.problem.blocks import (
    Columns,
    RowBlock,
    crossed,
    fractional,
    impossible_row,
    outside,
)
from flowtrack.problem.names import Block, Names
from flowtrack.problem.vector import SparseVector


class LinearProgram:
    """Minimise `cost · x + offset` with `row_lower ≤ matrix · x ≤ row_upper`, `lower ≤ x ≤ upper`.

    Each bound, and `integer`, is an array or one value for all.

    Args:
        cost: The cost of each variable.
        matrix: Dense or sparse. It is kept as a CSR array, with repeated entries summed.
        row_lower: The least value of each row.
        row_upper: The greatest value of each row.
        lower: The least value of each variable.
        upper: The greatest value of each variable.
        integer: Whether each variable must be an integer.
        offset: A constant in the objective.
        rows: What each row stands for.
        columns: What each variable stands for.

    Examples:
        >>> program = ft.LinearProgram([-1, -1], [[2, 2]], row_upper=3, integer=True)
        >>> ft.solve(program, "highs").objective, ft.solve(program, "highs", relax=True).objective
        (-1.0, -1.5)
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any = None,
        *,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        offset: float = 0.0,
        rows: Names | None = None,
        columns: Names | None = None,
    ) -> None:
        self.cost: Floats = frozen(as_finite(cost, "cost").reshape(-1).copy())
        self.n_columns = len(self.cost)
        self.matrix = _canonical(matrix, self.n_columns)
        self.n_rows: int = self.matrix.shape[0]
        self.row_lower = _bounds(row_lower, "row_lower", self.n_rows, np.inf)
        self.row_upper = _bounds(row_upper, "row_upper", self.n_rows, -np.inf)
        self.lower = _bounds(lower, "lower", self.n_columns, np.inf)
        self.upper = _bounds(upper, "upper", self.n_columns, -np.inf)
        self.integer: Bools = _spread(np.asarray(integer, dtype=bool), "integer", self.n_columns)
        self.offset = float(as_finite(offset, "offset"))
        self.rows = Names([Block("row", self.n_rows)]) if rows is None else rows
        self.columns = Names([Block("x", self.n_columns)]) if columns is None else columns
        if (len(self.rows), len(self.columns)) != self.matrix.shape:
            raise InputError(f"the names do not fit a matrix of shape {self.matrix.shape}")

    @classmethod
    def _from_blocks(
        cls, columns: Sequence[Columns], rows: Sequence[RowBlock], offset: float = 0.0
    ) -> LinearProgram:
        def joined(blocks: Sequence[Block], field: str) -> Floats:
            return np.concatenate([np.zeros(0), *(getattr(block, field) for block in blocks)])

        return cls(
            joined(columns, "cost"),
            vstack([block._completed(block.make_matrix()) for block in rows], format="csr")
            if rows
            else None,
            row_lower=joined(rows, "lower"),
            row_upper=joined(rows, "upper"),
            lower=joined(columns, "lower"),
            upper=joined(columns, "upper"),
            integer=np.repeat([b.integer for b in columns], [b.size for b in columns]),
            offset=offset,
            rows=Names(rows),
            columns=Names(columns),
        )

    def relaxed(self) -> LinearProgram:
        """Return this program with no variable required to be an integer."""
        relaxation = copy(self)
        relaxation.integer = frozen(np.zeros(self.n_columns, dtype=bool))
        return relaxation

    def without_offset(self) -> LinearProgram:
        """Return this program with its offset as the cost of a last column, which is fixed at 1."""
        matrix, shape = self.matrix, (self.n_rows, self.n_columns + 1)
        return LinearProgram(
            np.append(self.cost, self.offset),
            csr_array((matrix.data, matrix.indices, matrix.indptr), shape),
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            lower=np.append(self.lower, 1),
            upper=np.append(self.upper, 1),
            integer=np.append(self.integer, False),
            rows=self.rows,
            columns=Names([*self.columns.blocks, Block("constant", 1)]),
        )

    def objective(self, x: SparseVector | ArrayLike) -> float:
        """Return the cost of a vector, with the offset.

        Args:
            x: One value per column.
        """
        x = SparseVector.of(x)
        return float((self.cost[x.index] * x.value).sum()) + self.offset

    def violation(self, x: SparseVector | ArrayLike, *, relax: bool = False) -> str | None:
        """Return the first bound, row or integrality that a vector breaks, in words, or None.

        Args:
            x: One value per column.
            relax: Whether integer variables may be fractional.
        """
        x = SparseVector.of(x)
        return (
            outside(self.columns.describe, np.asarray(x), self.lower, self.upper)
            or outside(self.rows.describe, x.times(self.matrix), self.row_lower, self.row_upper)
            or fractional(self.columns.describe, x, self.integer[x.index] & (not relax))
        )

    def contradiction(self) -> str | None:
        """Return a single variable or row that nothing can satisfy, in words, or None."""
        return crossed(self.columns.describe, self.lower, self.upper) or impossible_row(
            self.rows.describe, self.matrix, self.row_lower, self.row_upper
        )

    def reduced_costs(self, duals: Floats) -> Floats:
        """Return `cost − matrixᵀ · duals`.

        Args:
            duals: One value per row.
        """
        return np.asarray(self.cost - duals @ self.matrix)

    def __repr__(self) -> str:
        return (
            f"<LinearProgram: {self.n_columns:,} columns ({self.integer.sum():,} integer), "
            f"{self.n_rows:,} rows, {self.matrix.nnz:,} non-zeros>"
        )


def _canonical(matrix: Any, n_columns: int) -> csr_array:
    if matrix is None:
        return csr_array((0, n_columns))
    source = matrix if issparse(matrix) else as_floats(matrix, "matrix")
    if source.ndim != 2 or source.shape[1] != n_columns:
        raise InputError(f"matrix has shape {source.shape}, for {n_columns} costs")
    result = csr_array(source, dtype=np.float64, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    as_finite(result.data, "matrix.data")
    return result


def _bounds(values: ArrayLike, name: str, size: int, forbidden: float) -> Floats:
    floats = as_floats(values, name)
    require(~np.isnan(floats) & (floats != forbidden), floats, name, f"a number or {-forbidden}")
    return _spread(floats, name, size)


def _spread(values: Array, name: str, size: int) -> Array:
    if values.shape not in ((), (size,)):
        raise InputError(f"{name} has shape {values.shape}, but must have {size} values or one")
    return frozen(np.broadcast_to(values, (size,)).copy())
