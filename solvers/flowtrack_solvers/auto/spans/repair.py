"""From a flow to a solution: the terms' own variables are filled in, and broken rows mended."""

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.problem import Family
from flowtrack_solvers.auto.budget import Budget
from flowtrack_solvers.auto.spans.pieces import Piece
from flowtrack_solvers.auto.spans.pool import Pool


def completed(pool: Pool, flow: Floats, guide: Floats) -> Floats:
    """`flow` with the own variables that it implies. Others follow the `guide`, then their costs.

    Rows that the flow cannot keep stay broken.
    """
    lower, upper = pool.lower.copy(), pool.upper.copy()
    lower[: pool.n_flow] = upper[: pool.n_flow] = flow[: pool.n_flow]
    lower, upper, _ = pool.tightened(lower, upper)
    free = np.flatnonzero(lower < upper)
    if not free.size:
        return lower
    cost, is_equation = pool.cost[free], pool.rows.lower == pool.rows.upper
    # Setting one of several alternatives settles them all; ruling them out in turn may leave none.
    is_alternative = pool.integer[free] & (abs(pool.by_column[:, free]).T @ is_equation > 0)
    wish = np.select([(cost < 0) | is_alternative, cost > 0], [upper[free], lower[free]], 0.0)
    wish[np.isinf(wish)] = 0
    order = np.lexsort((cost, -guide[free], ~pool.integer[free], ~pool.whole[free]))
    return pool.tightened(lower, upper, (free[order], wish[order]))[0]


def cut_back(pool: Pool, x: Floats, budget: Budget) -> Floats | None:
    """The best solution that only drops tracks of `x` or ends them early, if there is one."""
    is_seed, problem = x != 0, pool.rows.problem
    for layer in problem.layers:
        exits = slice(*problem.columns.span(layer.block(Family.EXIT)))
        is_seed[exits] = is_seed[problem.first_column(layer) + layer.graph.exits]
    columns = pool.closure(np.flatnonzero(is_seed), x, pool.cost, np.inf, range(pool.n_times))
    piece = Piece.of(pool, columns)
    if (found := piece.solve(budget).x) is None:
        return None
    repaired = np.zeros(len(x))
    repaired[columns] = found
    return repaired
