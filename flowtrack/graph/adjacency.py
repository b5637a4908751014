"""Adjacency lists in a form that kernels can walk, for explicit graphs and grids alike."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Array, Ints, ascends, concatenated_ranges, counting


class Adjacency(NamedTuple):
    """Compressed lists for one period of nodes, which every later period repeats.

    A grid's period is one frame; an explicit graph is a single period. Nodes outside
    `range(first, stop)` have no neighbours. For the others, with `t, i = divmod(node, period)`
    and each `k in range(start[i], start[i + 1])`, edge `t * edges_per_period + edge[k]`
    joins the node to node `t * period + neighbour[k]`.

    Attributes:
        start: Where the list of each node of a period begins, followed by the end of the last.
        neighbour: The node at the other end, for each entry of the lists.
        edge: The edge, for each entry of the lists.
        period: The number of nodes in a period.
        edges_per_period: The number of edges in a period.
        first: The first node that has a list.
        stop: The node after the last that has a list.
    """

    start: Ints
    neighbour: Array
    edge: Array
    period: int
    edges_per_period: int
    first: int
    stop: int

    def edges_at(self, nodes: Ints) -> Ints:
        """Return the edges in the lists of some nodes, node by node.

        Args:
            nodes: Node numbers.
        """
        repeat, local = np.divmod(nodes[(nodes >= self.first) & (nodes < self.stop)], self.period)
        k, owner = concatenated_ranges(self.start[local], self.start[local + 1])
        return np.asarray(repeat[owner] * self.edges_per_period + self.edge[k])

    @classmethod
    def of(cls, node: Ints, neighbour: Ints, n_nodes: int) -> "Adjacency":
        """Return the lists of a graph that is a single period.

        Args:
            node: For each edge, the node in whose list it stands.
            neighbour: For each edge, the node at its other end.
            n_nodes: The number of nodes.
        """
        if ascends(node):
            start = np.concatenate([[0], np.bincount(node, minlength=n_nodes).cumsum()])
            return cls._of_runs(start, neighbour.astype(_width(n_nodes)))
        places = node, np.arange(len(node))
        lists = csr_array((np.ones(len(node), dtype=bool), places), shape=(n_nodes, len(node)))
        runs = lists.indptr.astype(np.int64), neighbour[lists.indices].astype(_width(n_nodes))
        edge = lists.indices.astype(_width(len(node)))
        return cls(*runs, edge, max(n_nodes, 1), len(node), 0, n_nodes)

    @classmethod
    def _of_runs(cls, start: Ints, neighbour: Array) -> "Adjacency":
        """The lists of a single period whose edges are numbered as they stand in them."""
        n_nodes, n_edges = len(start) - 1, len(neighbour)
        edge = counting(n_edges, _width(n_edges))
        return cls(start, neighbour, edge, max(n_nodes, 1), n_edges, 0, n_nodes)


def _width(count: int) -> type:
    """These lists are most of a large graph, so they take 32 bits wherever that is ample."""
    return np.int32 if count < 2**30 else np.int64
