"""One span of frames: a better solution within it, and a bound on what it must add."""

from dataclasses import replace

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack.problem import out_of_bounds
from flowtrack_solvers.auto.budget import Budget
from flowtrack_solvers.auto.spans.duals import Duals
from flowtrack_solvers.auto.spans.pieces import Piece
from flowtrack_solvers.auto.spans.pool import Pool

_REACH, _LEAST_REACH = 4, 128  # in spans and in frames: how far own variables follow a change


def change_within(
    duals: Duals, x: Floats, span: range, allowance: float, budget: Budget
) -> tuple[Ints, Floats] | None:
    """The best values with the flow outside held, among columns whose regret is in the allowance.

    Rows that `x` breaks must hold if they are in the span, and may stay as they are elsewhere.
    """
    pool, reach = duals.pool, max(_REACH * len(span), _LEAST_REACH)
    inside = pool.within(span)
    is_cheap = (duals.reduced[inside] <= allowance) & (pool.upper[inside] > 0)
    seeds = inside[(is_cheap & (inside < pool.n_flow)) | (x[inside] != 0)]
    near = range(span.start - reach, span.stop + reach)
    columns = pool.closure(seeds, x, duals.reduced, allowance, near)
    piece = Piece.around(pool, columns, x)
    value, time = piece.matrix @ x[columns], pool.row_time[piece.rows]
    outside = (time < span.start) | (time >= span.stop)
    lower = np.where(outside, np.minimum(piece.row_lower, value), piece.row_lower)
    upper = np.where(outside, np.maximum(piece.row_upper, value), piece.row_upper)
    keeps = (duals.reduced[columns] < -allowance) & (x[columns] == piece.upper)
    piece = replace(
        piece, row_lower=lower, row_upper=upper, lower=np.where(keeps, piece.upper, piece.lower)
    )
    found = piece.solve(budget).x
    if found is None:
        return None
    values = np.asarray(found)
    is_sound = not out_of_bounds(value, lower, upper).any()
    if is_sound and piece.cost @ values >= piece.cost @ x[columns] - 1e-9:
        return columns[:0], values[:0]
    differs = values != x[columns]
    return columns[differs], values[differs]


def applied(pool: Pool, x: Floats, columns: Ints, values: Floats) -> bool:
    """Change `x`, unless another change has come between, so that this one would break a row."""
    rows = np.unique(pool.by_column[:, columns].indices)
    matrix, limits = pool.by_row[rows], (pool.rows.lower[rows], pool.rows.upper[rows])
    old, was_broken = x[columns], out_of_bounds(matrix @ x, *limits)
    x[columns] = values
    if (out_of_bounds(matrix @ x, *limits) & ~was_broken).any():
        x[columns] = old
        return False
    return True


def least_regret(duals: Duals, span: range, allowance: float, budget: Budget) -> float:
    """A regret that every solution has in the span's columns, and in the rows that lie within it.

    The rows that cross its ends are priced. A solution that moves a whole column by more regret
    than the allowance needs no looking at.
    """
    pool = duals.pool
    columns = pool.within(span)
    piece = Piece.around(pool, columns[~duals.fixes(allowance, columns)], duals.preferred)
    first, last = pool.extents
    crosses = (first[piece.rows] < span.start) | (last[piece.rows] >= span.stop)
    prices = np.where(crosses, 0.0, duals.prices[piece.rows])
    active = np.where(prices > 0, piece.row_lower, np.where(prices < 0, piece.row_upper, 0.0))
    reduced = duals.reduced[piece.columns]
    floor = reduced @ duals.preferred[piece.columns] + prices @ active
    result = replace(piece.without(crosses), cost=reduced + prices @ piece.matrix).solve(budget)
    if result.status is ft.Status.INFEASIBLE:
        return allowance
    return 0.0 if result.bound is None else float(np.clip(result.bound - floor, 0, allowance))
