"""From a flow to a solution: the terms' own variables are filled in, and culprits dropped."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from flowtrack.arrays import Floats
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


def without_culprits(pool: Pool, x: Floats) -> Floats:
    """`x`, completed again without the tracks that have a part in a broken row."""
    used, broken = np.flatnonzero(x), pool.broken(x)
    entries = pool.by_column[:, used].tocoo()
    binds = broken | (pool.rows.lower == pool.rows.upper)
    binds[entries.row[used[entries.col] >= pool.n_flow]] = True
    ends = entries.col[binds[entries.row]], len(used) + entries.row[binds[entries.row]]
    size = len(used) + len(binds)
    links = csr_array((np.ones(len(ends[0]), dtype=bool), ends), (size, size))
    label = connected_components(links, directed=False)[1]
    flow = x.copy()
    flow[used[np.isin(label[: len(used)], label[len(used) :][broken])]] = 0
    return completed(pool, flow, flow)
