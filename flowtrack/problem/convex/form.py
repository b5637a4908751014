"""A problem with convex costs as a flow network, and the way back from its solution."""

from dataclasses import replace

import numpy as np

from flowtrack.arrays import Floats, Ints, compact
from flowtrack.problem.blocks import Columns
from flowtrack.problem.convex.curves import CountRows, NotConvexError, OwnVariables, curves_of
from flowtrack.problem.convex.pieces import Bends, Parallel, running_sums
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.problem import Problem
from flowtrack.problem.vector import SparseVector

# A reward this many times the flow's costs would drown those in the constant that offsets it.
_STEEPEST = 2.0**24


class ConvexForm:
    """Raises NotConvexError unless each side row only prices or bounds one count.

    Attributes:
        network: The problem without the cost of the number of tracks. Where nodes or edges have
            bends, it has parallel edges for them.
        tolls: What one more track costs, in each piece of that cost.
        knots: The numbers of tracks at which these pieces begin, and at which the last ends.
        is_lp: Whether all bends are at integers. If not, the LP may be below the network's optimum.
    """

    def __init__(self, problem: Problem) -> None:
        if len(problem.layers) != 1 or not (problem.networks and problem.side_rows):
            raise NotConvexError
        self._problem, self._rows = problem, CountRows.of(problem)
        self._own = own = OwnVariables.of(problem)
        self._curves = list(curves_of(self._rows, own))
        self._at_rest = np.where(own.cost > 0, own.lower, own.upper)
        self._at_rest[own.cost == 0] = np.clip(0, own.lower, own.upper)[own.cost == 0]
        self._at_rest[self._rows.own.indices] = 0
        if not self._curves or np.isinf(self._at_rest).any():
            raise NotConvexError
        size = max(np.abs(compact(block.cost)).max(initial=1.0) for block in problem.blocks[:4])
        if any(curves.slope.min() < -_STEEPEST * size for curves in self._curves):
            raise NotConvexError
        self._count = np.concatenate([curves.count for curves in self._curves])
        knots = [curves.knots for curves in self._curves]
        self.is_lp = all((each == np.rint(each)).all() for each in knots)

        graph, zero = problem.layers[0].graph, np.zeros(1)
        self._stated = problem.networks[problem.layers[0]]
        tracks = Columns("tracks", 1, cost=zero, lower=zero, upper=zero + np.inf)
        (node, edge, entry, exit, tracks), bends, constant = self._bent(
            [*problem.blocks[:4], tracks]
        )
        of_nodes, of_edges, of_entries, of_exits, of_tracks = bends
        if len(of_entries.at) or len(of_exits.at):  # a node has but one of each
            raise NotConvexError
        least, most = float(tracks.lower[0]), float(tracks.upper[0])
        flat = FlowNetwork(graph, node, edge, entry, exit, least, most, problem.offset + constant)
        has_bends = len(of_nodes.at) or len(of_edges.at)
        self._parallel = Parallel.of(flat, of_nodes, of_edges) if has_bends else None
        self.network = self._parallel.network if self._parallel else flat
        self.tolls = np.append(tracks.cost, of_tracks.costs(tracks))
        self.knots = np.concatenate([[least], of_tracks.at, [most]])

    def _bent(self, blocks: list[Columns]) -> tuple[list[Columns], list[Bends], float]:
        """The blocks with the curves' bounds and first slopes, their bends, and a constant cost."""
        least, most, slope = (
            np.concatenate(parts)
            for parts in zip(
                *((c.knots[:, 0], c.knots[:, -1], c.slope[:, 0]) for c in self._curves), strict=True
            )
        )
        every, first, ceiling = self._bends(), 0, np.inf
        bent: list[Columns] = []
        all_bends, lowest, constant = [], np.zeros(len(least)), 0.0
        for block in blocks:
            bends = every.where((every.column >= first) & (every.column < first + block.size))
            bends = bends._replace(column=bends.column - first)
            here = (self._count >= first) & (self._count < first + block.size)
            if len(column := self._count[here] - first):
                lower, upper = block.lower.copy(), block.upper.copy()
                np.maximum.at(lower, column, np.ceil(least[here]))
                np.minimum.at(upper, column, np.floor(most[here]))
                passed = bends.at <= lower[bends.column]
                added = np.bincount(column, slope[here], block.size)
                added += np.bincount(bends.column, bends.rise * passed, block.size)
                reach = np.minimum(upper[bends.column], np.inf if block is blocks[-1] else ceiling)
                bends = bends.where(~passed & (bends.at < reach)).merged()
                lowest[here], constant = lower[column], constant - float(added @ lower)
                block = replace(block, cost=block.cost + added, lower=lower, upper=upper)
            if not bent:  # no arc carries more than a node
                ceiling = compact(block.upper).max(initial=0)
            bent.append(block)
            all_bends.append(bends)
            first += block.size
        return bent, all_bends, constant + float(self._own.cost @ self._own_values(lowest))

    def _bends(self) -> Bends:
        """Of all curves. One between two integers is shared among these, which changes neither."""
        column, at, rise = (
            np.concatenate(parts, axis=None)
            for parts in zip(
                *(
                    (c.count.repeat(c.slope.shape[1] - 1), c.knots[:, 1:-1], np.diff(c.slope))
                    for c in self._curves
                ),
                strict=True,
            )
        )
        share, below = np.modf(at.clip(min=0))
        both = Bends(np.tile(column, 2), np.r_[below, below + 1], np.r_[1 - share, share])
        both.rise[:] *= np.tile(rise, 2)
        return both.where(both.rise > 0)

    def _by_curves(self, values: Floats) -> list[Floats]:
        return np.split(values, np.cumsum([len(curves.count) for curves in self._curves[:-1]]))

    def _own_values(self, counts: Floats) -> Floats:
        values = self._at_rest.copy()
        for curves, own_counts in zip(self._curves, self._by_curves(counts), strict=True):
            curves.set_values(own_counts, values)
        return values

    def _counts(self, x: SparseVector) -> Floats:
        n_flow = self._stated.n_columns
        n_tracks = x.part(*self._stated.columns.starts[2:4]).value.sum()
        return np.where(self._count == n_flow, n_tracks, x.at(self._count))

    def start(self, x: SparseVector | None) -> SparseVector | None:
        """The flow of a start, if `network` has the problem's own columns."""
        return None if x is None or self._parallel else x.part(0, self._stated.n_columns)

    def solution(self, flow: SparseVector) -> SparseVector:
        """A flow in `network` as a vector of the problem, with the own variables at their best."""
        n_flow = self._stated.n_columns
        flow = self._parallel.flow(flow, n_flow) if self._parallel else flow
        own = SparseVector.of(self._own_values(self._counts(flow)))
        index, value = np.append(flow.index, own.index + n_flow), np.append(flow.value, own.value)
        return SparseVector(self._problem.n_columns, index, value)

    def duals(self, x: SparseVector, duals: Floats) -> tuple[Floats, Floats]:
        """The potentials, and the prices of the side rows, that prove the `solution` x optimal.

        `duals` are those of `network`. The last is the negated toll, whatever has caused it.
        """
        duals = self._parallel.duals(duals) if self._parallel else duals
        counts, prices = self._counts(x), np.zeros(len(self._rows.column))
        ranges = zip(self._curves, self._by_curves(counts), strict=True)
        below, above = np.hstack([curves.slopes_at(at) for curves, at in ranges])
        slopes = _shared(self._count, self._worth(duals), below, above)
        for curves, *at in zip(self._curves, *map(self._by_curves, (counts, slopes)), strict=True):
            curves.set_prices(*at, prices=prices)
        # Σ entry = Σ exit + the inflow rows − the outflow rows
        of_exits = (prices * self._rows.factor)[self._rows.sums_exits].sum()
        return duals[:-1] + np.repeat([of_exits, -of_exits], len(duals) // 2), prices

    def _worth(self, duals: Floats) -> Floats:
        """For each curve, what one more of its count would gain if no curve priced it."""
        network = self._stated
        columns, which = np.unique(self._count, return_inverse=True)
        own = columns[columns < network.n_columns]
        parts = np.split(own, own.searchsorted(starts := network.columns.starts)[1:-1])
        costs = [b.cost[p - s] for b, p, s in zip(network.blocks, parts, starts, strict=False)]
        costs[2] = costs[2] - duals[-1]
        worth = duals[:-1] @ network.incidence(own) - np.concatenate(costs)
        return np.append(worth, -duals[-1])[which]


def _shared(group: Ints, total: Floats, least: Floats, most: Floats) -> Floats:
    """Numbers within their bounds, whose sum in each group is as near its `total` as can be."""
    order = np.argsort(group, kind="stable")
    group, total, least, most = group[order], total[order], least[order], most[order]
    shares, is_first = np.clip(0, least, most), np.diff(group, prepend=-1) > 0
    number = is_first.cumsum() - 1
    rest = total - np.bincount(number, shares)[number]
    room = np.where(rest > 0, most - shares, shares - least)
    taken = np.where(is_first, 0, np.roll(running_sums(room, group), 1))
    shares += np.sign(rest) * (np.abs(rest) - taken).clip(0, room)
    shares[order] = shares.copy()
    return np.asarray(shares)
