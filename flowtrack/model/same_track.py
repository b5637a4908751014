"""Whether one track has two nodes.

Each earlier node colours its track: a variable on every edge that lies between it and one of its
later nodes says whether the edge is used by that track.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from flowtrack.arrays import Ints, as_integers, require
from flowtrack.errors import ModelError
from flowtrack.graph import Graph
from flowtrack.limits import require_memory
from flowtrack.model.declarations import Facts
from flowtrack.model.expression import Expression, Rows

_BYTES_PER_EDGE = 1200


def node_pairs(graph: Graph, first: ArrayLike, second: ArrayLike) -> Ints:
    """Two rows of node numbers, with the earlier node of each pair in the first."""
    ends = [np.atleast_1d(nodes) for nodes in (first, second)]
    sizes = {len(nodes) for nodes in ends} - {1}
    if len(sizes) > 1 or any(nodes.ndim > 1 or nodes.dtype == bool for nodes in ends):
        shapes = " and ".join(f"{nodes.dtype} of shape {nodes.shape}" for nodes in ends)
        raise ModelError(f"same_track takes two lists of as many node numbers, not {shapes}")
    pairs = as_integers(np.stack(np.broadcast_arrays(*ends)), "nodes")
    require((pairs >= 0) & (pairs < graph.n_nodes), pairs, "nodes", f"in range({graph.n_nodes})")
    is_ordered = graph.nodes.at("frame", pairs[0]) <= graph.nodes.at("frame", pairs[1])
    return np.where(is_ordered, pairs, pairs[::-1])


@dataclass(frozen=True)
class Following:
    """Follows tracks through one layer, with the variables that `declare` makes."""

    layer: str
    graph: Graph
    node: Expression
    edge: Expression
    declare: Callable[[str, Expression], Expression]

    def rows(self, same: Expression, pairs: Ints, facts: Facts) -> Iterator[Rows]:
        if not facts.is_binary(self.node):
            raise ModelError("same_track needs at most one track on a node; add Capacity()")
        n = self.graph.n_nodes
        source, edges = self._between(pairs)
        tail, head = self.graph.endpoints(edges)
        used = self.edge[edges]
        coloured = self.declare("on", used)
        # A visit is a source together with a node that its track may pass.
        visits = np.unique(
            np.concatenate([source * n + tail, source * n + head, pairs[0] * n + pairs[1]])
        )
        leaving, arriving = (visits.searchsorted(source * n + end) for end in (tail, head))
        node = self.node[visits % n]
        own = node * (visits // n == visits % n)
        arrived = own + _sums(arriving, len(visits)) @ coloured
        yield coloured <= used
        if facts.is_conserved(self.layer):
            going_on, leaves = np.unique(leaving), _sums(leaving, len(visits))
            yield (arrived - leaves @ coloured)[going_on] >= 0
            yield (node - arrived - leaves @ (used - coloured))[going_on] >= 0
            reached = arrived
        else:
            reached = self.declare("at", node)
            yield reached <= arrived
            yield reached >= own
            yield reached[arriving] >= coloured
            yield coloured <= reached[leaving]
            yield coloured >= used + reached[leaving] - 1
        yield same == reached[visits.searchsorted(pairs[0] * n + pairs[1])]

    def _between(self, pairs: Ints) -> tuple[Ints, Ints]:
        """Each earlier node with each edge on some path from it to one of its later nodes."""
        from flowtrack.model.cones import edges_between

        graph, (source, target) = self.graph, pairs[:, np.argsort(pairs[0], kind="stable")]
        frame = graph.nodes.at("frame", np.arange(graph.n_nodes)).copy()
        given = (source.copy(), target.copy(), frame, graph.successors, graph.predecessors)
        count = edges_between(*given, np.empty((2, 0), np.int64))
        what = f"same_track, with {count:,} variables for the edges between its nodes,"
        require_memory(_BYTES_PER_EDGE * count, what, "use fewer or nearer pairs, or pruning")
        edges_between(*given, found := np.empty((2, count), np.int64))
        return found[0], found[1]


def _sums(group: Ints, n_groups: int) -> csr_array:
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (n_groups, len(group)))
