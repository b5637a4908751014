"""How much more than the bound a solution must cost, if it uses a column or avoids one.

With potentials, the cost of any flow is the bound plus the reduced cost of each column that it has
on the dearer side. A flow that uses a column uses a whole track through it, so it pays at least the
excess of the cheapest such track.
"""

from collections.abc import Iterator

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints, compact, frozen
from flowtrack.problem import Columns, Family
from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed
from flowtrack_solvers.auto.sweeps import sweep

_FEWEST_NODES = 2
_DETOURS, _FEWEST_DETOURS = 2, 500  # per end of a changed edge, and in all


class Regrets:
    """The regrets of all networks at some prices. Nodes are numbered network after network."""

    def __init__(self, model: Lagrangian, relaxed: Relaxed) -> None:
        self._starts = list(model.networks)
        self._networks = [
            _NetworkRegret(network, np.asarray(result.duals))
            for network, result in zip(relaxed.networks, relaxed.results, strict=True)
        ]
        self._of_use = np.concatenate([regret.of_use for regret in self._networks])
        self._ends = np.cumsum([len(regret.of_use) for regret in self._networks])

    def using(self, share: float) -> float:
        """The allowance that lets tracks use `share` more nodes per node without regret."""
        return _admitting(self._of_use, share)

    def opening(self, share: float, among: Bools) -> float:
        """The allowance that leaves `share` more nodes undecided per node that is so at 0."""
        of_avoidance = np.concatenate([regret.of_avoidance for regret in self._networks])
        return _admitting(np.maximum(self._of_use, of_avoidance)[among], share)

    def columns(self, allowance: Floats | float) -> Ints:
        """The columns on a track whose excess is within the `allowance` of their node."""
        return np.concatenate([start + r.columns(a) for start, r, a in self._parts(allowance)])

    def needed(self, allowance: Floats) -> Ints:
        """The node columns that it costs more than the `allowance` to avoid."""
        parts = self._parts(allowance)
        return np.concatenate([start + np.flatnonzero(r.of_avoidance > a) for start, r, a in parts])

    def _parts(self, allowance: Floats | float) -> Iterator[tuple[int, "_NetworkRegret", Floats]]:
        parts = np.split(np.broadcast_to(allowance, len(self._of_use)), self._ends[:-1])
        return zip(self._starts, self._networks, parts, strict=True)


def detours(model: Lagrangian, relaxed: Relaxed, changed: Ints, known: Bools) -> Ints:
    """The edges of least reduced cost at the `changed` edges' ends, not yet `known`, with nodes."""
    found = []
    for start, network, result in zip(
        model.networks, relaxed.networks, relaxed.results, strict=True
    ):
        graph, duals = network.graph, np.asarray(result.duals)
        first, stop = np.add(start, network.columns.span(Family.EDGE))
        tail, head = graph.endpoints(changed[(changed >= first) & (changed < stop)] - first)
        ends = np.append(tail, head)
        edges = np.append(graph.successors.edges_at(ends), graph.predecessors.edges_at(ends))
        edges = np.flatnonzero(np.bincount(edges[~known[first + edges]]))
        tail, head = graph.endpoints(edges)
        reduced = network.edge.cost[edges] - duals[graph.n_nodes + tail] - duals[head]
        cheapest = reduced.argsort(kind="stable")[: max(_DETOURS * len(ends), _FEWEST_DETOURS)]
        found += [first + edges[cheapest], start + tail[cheapest], start + head[cheapest]]
    return np.concatenate(found)


class _NetworkRegret:
    """Attributes:
    of_use: For each node, the least excess of a track through it.
    of_avoidance: For each node, the excess of leaving it empty.
    """

    def __init__(self, network: ft.FlowNetwork, duals: Floats) -> None:
        self._network, graph, n = network, network.graph, network.graph.n_nodes
        self._inward, self._outward = frozen(duals[:n]), frozen(duals[n:-1])
        reduced = network.node.cost + self._inward + self._outward
        node = _excess(network.node, reduced)
        self._entry = _excess(
            network.entry, network.entry.cost - self._inward[graph.entries] - duals[-1]
        )
        self._exit = _excess(network.exit, network.exit.cost - self._outward[graph.exits])
        before, after = np.full((2, n), np.inf)
        before[graph.entries], after[graph.exits] = self._entry, self._exit
        in_time = graph.nodes.at("frame", np.arange(n)).argsort(kind="stable")
        edge = network.edge
        cost, lower, upper = (
            frozen(compact(a).copy()) for a in (edge.cost, edge.lower, edge.upper)
        )
        for order, lists, reach, near, far in (
            (in_time, graph.successors, before, self._outward, self._inward),
            (in_time[::-1].copy(), graph.predecessors, after, self._inward, self._outward),
        ):
            sweep(order, lists, reach, node, cost, lower, upper, near, far)
        self._up_to, self._from = before + node, node + after
        self.of_use: Floats = self._up_to + after
        self.of_avoidance: Floats = np.where(np.isfinite(self.of_use), np.maximum(-reduced, 0), 0)

    def columns(self, allowance: Floats) -> Ints:
        network, graph = self._network, self._network.graph
        allowance = np.minimum(allowance, np.finfo(float).max)
        nodes = np.flatnonzero(self.of_use <= allowance)
        edges = np.sort(graph.successors.edges_at(nodes))
        tail, head = graph.endpoints(edges)
        reduced = network.edge.cost[edges] - self._outward[tail] - self._inward[head]
        through = self._up_to[tail] + _excess(network.edge, reduced, edges) + self._from[head]
        return network.unit_flow(
            nodes,
            edges[through <= allowance[tail]],
            np.flatnonzero(self._entry + self._from[graph.entries] <= allowance[graph.entries]),
            np.flatnonzero(self._exit + self._up_to[graph.exits] <= allowance[graph.exits]),
        ).index


def _admitting(regret: Floats, share: float) -> float:
    count = int((1 + share) * max((regret <= 1e-6).sum(), _FEWEST_NODES))
    return float(np.partition(regret, count)[count]) if count < len(regret) else np.inf


def _excess(block: Columns, reduced: Floats, at: Ints | slice = slice(None)) -> Floats:
    """What using a column adds to the bound: nothing if it is pinned, and ∞ if it is forbidden."""
    excess = np.where(block.lower[at] > 0, 0, np.maximum(reduced, 0))
    return np.where(block.upper[at] > 0, excess, np.inf)
