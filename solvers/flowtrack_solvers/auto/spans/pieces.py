"""Some columns of the pool as a program of their own, made small before a solver sees it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.problem.propagation import implied_bounds
from flowtrack_solvers.auto.budget import Budget
from flowtrack_solvers.auto.integer import solve_integer
from flowtrack_solvers.auto.spans.pool import Pool


@dataclass(frozen=True)
class Piece:
    """The pool's `columns`, and its `rows` that they are in."""

    columns: Ints
    rows: Ints
    matrix: csr_array
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    integer: Bools
    whole: Bools

    @classmethod
    def of(cls, pool: Pool, columns: Ints) -> "Piece":
        """With the rows' own bounds, as if all other columns were 0."""
        part = pool.by_column[:, columns]
        rows, row = np.unique(part.indices, return_inverse=True)
        matrix = csr_array(csc_array((part.data, row, part.indptr), (len(rows), len(columns))))
        cost, lower, upper = (values[columns] for values in (pool.cost, pool.lower, pool.upper))
        limits = pool.rows.lower[rows], pool.rows.upper[rows]
        return cls(
            columns,
            rows,
            matrix,
            cost,
            lower,
            upper,
            *limits,
            pool.integer[columns],
            pool.whole[columns],
        )

    @classmethod
    def around(cls, pool: Pool, columns: Ints, x: Floats) -> "Piece":
        """With all other columns held at `x`."""
        piece = cls.of(pool, columns)
        held = pool.by_row[piece.rows] @ x - piece.matrix @ x[columns]
        return replace(piece, row_lower=piece.row_lower - held, row_upper=piece.row_upper - held)

    def without(self, rows: Bools) -> "Piece":
        lower, upper = np.where(rows, [[-np.inf], [np.inf]], [self.row_lower, self.row_upper])
        return replace(self, row_lower=lower, row_upper=upper)

    def solve(self, budget: Budget) -> ft.Result:
        rows, columns = (self.row_lower, self.row_upper), (self.lower, self.upper)
        lower, upper, broken = implied_bounds(self.matrix, rows, columns, self.whole)
        if broken.any():
            return ft.Result(ft.Status.INFEASIBLE)
        free = lower < upper
        x = np.where(free, 0.0, lower)
        held, fixed_cost = self.matrix @ x, float(self.cost @ x)
        if not free.any():
            return ft.Result(ft.Status.OPTIMAL, x, objective=fixed_cost, bound=fixed_cost)
        matrix, lower, upper = self.matrix[:, free], lower[free], upper[free]
        least, most = _activities(matrix, lower, upper)
        row_lower, row_upper = self.row_lower - held, self.row_upper - held
        binds = ((least < row_lower) | (most > row_upper)) & (np.diff(matrix.indptr) > 0)
        program = ft.LinearProgram(
            self.cost[free],
            matrix[binds],
            row_lower=row_lower[binds],
            row_upper=row_upper[binds],
            lower=lower,
            upper=upper,
            integer=self.integer[free],
            offset=fixed_cost,
        )
        result = solve_integer(program, budget)
        if result.x is None:
            return result
        x[free] = np.asarray(result.x)
        return replace(result, x=x)


def _activities(matrix: csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each row."""
    row = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least, most = (
        np.bincount(row, pick(*ends), matrix.shape[0]) for pick in (np.minimum, np.maximum)
    )
    return least.astype(np.float64), most.astype(np.float64)
