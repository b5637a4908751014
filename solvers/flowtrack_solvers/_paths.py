"""The cheapest path over arcs that all lead forward, compiled."""

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import kernel


class Sweep:
    """Dynamic programming over arcs that all lead forward in `order`."""

    def __init__(self, order: Ints, tail: Ints, head: Ints) -> None:
        self._order, self._tail = order, tail
        self._lists = Adjacency.of(head, tail, len(order))[:3]

    def cheapest_path(self, cost: Floats) -> tuple[float, Ints]:
        """The cost and the arcs of the cheapest path from the first vertex to the last."""
        return _sweep(self._order, self._tail, *self._lists, cost)


@kernel
def _sweep(
    order: Ints, tail: Ints, start: Ints, neighbour: Ints, arc: Ints, cost: Floats
) -> tuple[float, Ints]:
    distance, parent = np.zeros(len(order)), np.full(len(order), -1)
    for vertex in order[1:]:
        best = np.inf
        for k in range(start[vertex], start[vertex + 1]):
            through = distance[neighbour[k]] + cost[arc[k]]
            if through < best:
                best, parent[vertex] = through, arc[k]
        distance[vertex] = best
    path, length, vertex = np.empty_like(order), 0, order[-1]
    while parent[vertex] >= 0:
        path[length] = parent[vertex]
        length, vertex = length + 1, tail[parent[vertex]]
    return distance[order[-1]], path[:length]
