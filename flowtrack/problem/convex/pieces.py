"""A convex cost of a flow as parallel arcs, which fill in the order of their costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import Graph
from flowtrack.limits import require_memory
from flowtrack.problem.blocks import Columns
from flowtrack.problem.names import selected
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.vector import SparseVector

_BYTES_PER_COLUMN = 120


class Bends(NamedTuple):
    """Beyond the flow `at`, each unit in the `column` costs `rise` more."""

    column: Ints
    at: Floats
    rise: Floats

    def where(self, chosen: np.ndarray) -> "Bends":
        return Bends._make(values[chosen] for values in self)

    def merged(self) -> "Bends":
        """In order, and with one bend in each place."""
        column, at, rise = self.where(np.lexsort((self.at, self.column)))
        first = np.flatnonzero((np.diff(column, prepend=-1) > 0) | (np.diff(at, prepend=0) != 0))
        return Bends(column[first], at[first], np.add.reduceat(rise, first))

    def costs(self, block: Columns) -> Floats:
        """The cost of a unit after each of these `merged` bends."""
        return np.asarray(block.cost[self.column] + running_sums(self.rise, self.column))


class Parallel(NamedTuple):
    """A network with an arc for each piece of cost, and how it stands for one with bends.

    A node with bends becomes two, which its pieces join.
    """

    network: FlowNetwork
    origin: Ints  # for each column, the one that its flow counts for; −1 for none
    first: Ints  # for each node, the one where its flow arrives
    last: Ints  # and where it leaves

    @classmethod
    def of(cls, flat: FlowNetwork, of_nodes: Bends, of_edges: Bends) -> "Parallel":
        """`flat` has the costs before any bend, and the bounds of all pieces together."""
        graph, n = flat.graph, flat.graph.n_nodes
        size = flat.n_columns + 2 * len(of_nodes.at) + len(of_edges.at)
        require_memory(_BYTES_PER_COLUMN * size, f"a network of {size:,} arcs", "track in windows")
        is_split = np.bincount(of_nodes.column, minlength=n) > 0
        node = np.arange(n).repeat(1 + is_split)
        last = np.arange(n) + is_split.cumsum()
        first, is_half = last - is_split, is_split[node]
        is_second = np.diff(node, prepend=-1) == 0

        edge, edge_pieces = _pieces(flat.edge, np.arange(graph.n_edges), of_edges)
        inner, inner_pieces = _pieces(flat.node, np.flatnonzero(is_split), of_nodes)
        tail, head = graph.endpoints(edge)
        wider = Graph(
            {"frame": 2 * (graph.nodes["frame"][node] - graph.frames.start) + is_second},
            {
                "tail": np.append(last[tail], first[inner]),
                "head": np.append(first[head], last[inner]),
            },
            entries=first[graph.entries],
            exits=last[graph.exits],
        )
        nodes = Columns(
            flat.node.name,
            len(node),
            selected(flat.node.labels, node),
            cost=np.where(is_half, 0.0, flat.node.cost[node]),
            lower=np.where(is_half, 0.0, flat.node.lower[node]),
            upper=np.where(is_half, np.inf, flat.node.upper[node]),
        )
        cost, lower, upper = map(np.append, edge_pieces, inner_pieces)
        edges = Columns(flat.edge.name, len(cost), cost=cost, lower=lower, upper=upper)
        gates = np.arange(n + graph.n_edges, flat.n_columns)
        origin = [np.where(is_second, -1, node), n + edge, np.full(len(inner), -1), gates]
        network = replace(flat, graph=wider, node=nodes, edge=edges)
        return cls(network, np.concatenate(origin), first, last)

    def flow(self, x: SparseVector, n_columns: int) -> SparseVector:
        """`x` as a flow in the network with bends."""
        return SparseVector.of(np.bincount(self.origin[x.index] + 1, x.value, n_columns + 1)[1:])

    def duals(self, duals: Floats) -> Floats:
        """Those of the network with bends."""
        inward, outward = np.split(duals[:-1], 2)
        return np.concatenate([inward[self.first], outward[self.last], duals[-1:]])


def _pieces(block: Columns, columns: Ints, bends: Bends) -> tuple[Ints, list[Floats]]:
    """The column, cost and bounds of the first piece of each of `columns`, then of the others."""
    owner = np.append(columns, bends.column)
    ends = block.upper[owner]
    follows = np.diff(bends.column, prepend=-1) == 0
    before = len(columns) + np.arange(len(follows)) - 1
    ends[np.where(follows, before, columns.searchsorted(bends.column))] = bends.at
    ends[len(columns) :] -= bends.at
    cost = np.append(block.cost[columns], bends.costs(block))
    return owner, [cost, np.pad(block.lower[columns], (0, len(follows))), ends]


def running_sums(values: Floats, group: Ints) -> Floats:
    """The cumulative sums within each run of a `group`, untouched by the size of other runs."""
    sums, step = values.astype(np.float64), 1
    while (same := group[step:] == group[:-step]).any():
        sums[step:] += np.where(same, sums[:-step], 0.0)
        step *= 2
    return sums
