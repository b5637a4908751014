"""Adjacency lists in a form that kernels can walk, for explicit graphs and grids alike."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Ints, concatenated_ranges


class Adjacency(NamedTuple):
    """Compressed lists for one period of nodes, which every later period repeats.

    A grid's period is one frame; an explicit graph is a single period. Nodes outside
    `range(first, stop)` have no neighbours. For the others, with `t, i = divmod(node, period)`
    and each `k in range(start[i], start[i + 1])`, edge `t * edges_per_period + edge[k]`
    joins the node to node `t * period + neighbour[k]`.
    """

    start: Ints
    neighbour: Ints
    edge: Ints
    period: int
    edges_per_period: int
    first: int
    stop: int

    def edges_at(self, nodes: Ints) -> Ints:
        """The edges in the lists of `nodes`, node by node."""
        repeat, local = np.divmod(nodes[(nodes >= self.first) & (nodes < self.stop)], self.period)
        k, owner = concatenated_ranges(self.start[local], self.start[local + 1])
        return np.asarray(repeat[owner] * self.edges_per_period + self.edge[k])

    @classmethod
    def of(cls, node: Ints, neighbour: Ints, n_nodes: int) -> "Adjacency":
        """The lists of a single period in which edge e joins `node[e]` to `neighbour[e]`."""
        edge = np.arange(len(node))
        period = max(n_nodes, 1)
        if (node[1:] >= node[:-1]).all():
            start = np.concatenate([[0], np.bincount(node, minlength=n_nodes).cumsum()])
            return cls(start, neighbour.copy(), edge, period, len(node), 0, n_nodes)
        lists = csr_array(
            (np.ones(len(node), dtype=bool), (node, edge)), shape=(n_nodes, len(node))
        )
        start, order = lists.indptr.astype(np.int64), lists.indices.astype(np.int64)
        return cls(start, neighbour[order], order, period, len(node), 0, n_nodes)
