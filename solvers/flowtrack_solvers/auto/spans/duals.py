"""Prices for all rows, the bound that they prove, and where a solution falls short of it."""

from dataclasses import dataclass, replace

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints
from flowtrack_solvers.auto.lagrangian import Lagrangian
from flowtrack_solvers.auto.spans.pool import Pool


@dataclass(frozen=True)
class Duals:
    """Any solution costs `bound` plus its regrets, none of which is negative.

    Attributes:
        preferred: The value of each column that has no regret.
    """

    pool: Pool
    prices: Floats
    reduced: Floats
    preferred: Floats
    bound: float

    @classmethod
    def at(cls, pool: Pool, prices: Floats) -> "Duals":
        reduced = pool.reduced_costs(prices)
        preferred = Lagrangian.cheapest(reduced, pool.lower, pool.upper)
        bound = pool.rows.problem.offset + reduced @ preferred + prices @ _active(pool, prices)
        return cls(pool, prices, reduced, preferred, float(bound))

    def fixes(self, allowance: float, columns: Ints | slice = slice(None)) -> Bools:
        """Whether each column has its preferred value in all solutions of no more regret."""
        is_dear = self.pool.whole[columns] & (np.abs(self.reduced[columns]) > allowance)
        return np.asarray(is_dear | (self.pool.lower[columns] == self.pool.upper[columns]))

    def regrets(self, x: Floats) -> tuple[Floats, Floats]:
        """Those of the columns, and those of the rows."""
        slack = self.pool.by_row @ x - _active(self.pool, self.prices)
        return self.reduced * (x - self.preferred), self.prices * slack


def _active(pool: Pool, prices: Floats) -> Floats:
    return np.where(prices > 0, pool.rows.lower, np.where(prices < 0, pool.rows.upper, 0.0))


def best_flows(
    pool: Pool, cost: Floats, time_limit: float | None
) -> tuple[Floats, Floats] | ft.Status:
    """Each network's cheapest flow at these costs, and the duals of its rows; 0 elsewhere."""
    x, prices = np.zeros(len(pool.columns)), np.zeros(len(pool.rows.lower))
    for network, first, first_row in pool.rows.networks:
        spans = [slice(first + s.start, first + s.stop) for _, s in network.columns.spans()]
        node, edge, entry, exit = (
            replace(block, cost=cost[span], lower=pool.lower[span], upper=pool.upper[span])
            for block, span in zip(network.blocks, spans, strict=True)
        )
        priced = replace(network, node=node, edge=edge, entry=entry, exit=exit)
        result = ft.solve(priced, "ksp", time_limit=time_limit)
        if result.x is None or result.duals is None:
            return result.status
        x[first : first + network.n_columns] = result.x
        prices[first_row : first_row + len(result.duals)] = result.duals
        count = first_row + len(result.duals) - 1
        if prices[count] < 0 and network.max_tracks == np.inf:
            prices[count] = 0  # the tie-break, which is no price
    return x, prices


def polished(pool: Pool, prices: Floats, time_limit: float | None) -> Duals:
    """These prices for the side rows, with the best ones for the networks' rows."""
    prices = _within_costs(pool, prices)
    side = prices.copy()
    for network, _, first_row in pool.rows.networks:
        side[first_row : first_row + 2 * network.graph.n_nodes + 1] = 0
    found = best_flows(pool, pool.reduced_costs(side), time_limit)
    return Duals.at(pool, prices if isinstance(found, ft.Status) else side + found[1])


def _within_costs(pool: Pool, prices: Floats) -> Floats:
    """`prices`, lowered where they would pay an unbounded variable, such as a slack, to grow."""
    endless = np.flatnonzero(np.isinf(pool.upper) & (pool.cost > 0))
    entries = pool.by_column[:, endless]
    share = pool.cost[endless] / np.maximum(entries.T @ prices, pool.cost[endless])
    kept = np.ones(len(prices))
    np.minimum.at(kept, entries.indices, share.repeat(np.diff(entries.indptr)))
    return np.asarray(prices * kept)
