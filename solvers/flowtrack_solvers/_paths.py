"""Shortest paths over a list of arcs, compiled."""

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.clock import Deadline
from flowtrack.graph import Adjacency
from flowtrack.jit import kernel

UNREACHED = np.iinfo(np.int64).max
_SCANS_BETWEEN_LOOKS = 200_000  # at the clock, and for Ctrl-C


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


class Residual:
    """The residual graph of a flow. Of m arcs, arc a has the reverse arc m + a."""

    def __init__(self, order: Ints, tail: Ints, head: Ints, cost: Ints, room: Ints) -> None:
        self._order = order
        self._tail = np.concatenate([tail, head])
        self._lists = Adjacency.of(self._tail, np.concatenate([head, tail]), len(order))[:3]
        self._cost = np.concatenate([cost, -cost])
        self._room = np.concatenate([room, np.zeros_like(room)])
        self.flow = self._room[len(room) :]

    def shortest_paths(self, roots: Bools, deadline: Deadline) -> tuple[Ints, Ints]:
        """Each vertex's distance from the nearest root, and the last arc on the way, by SPFA.

        The queue starts with all vertices in time order, so its first round settles every path
        without a reverse arc. Raises TimeoutError when the time is up.
        """
        distance, parent = np.where(roots, 0, UNREACHED), np.full(len(roots), -1)
        queue, queued, first, size = self._order.copy(), np.ones_like(roots), 0, len(roots)
        while size:
            if not deadline.left:
                raise TimeoutError
            first, size = _scan(
                *self._lists, self._cost, self._room, distance, parent, queue, queued, first, size
            )
        return distance, parent

    def augment(self, distance: Ints, parent: Ints, excess: Ints) -> bool:
        """Send flow along these paths to the vertices that lack some. False if none can be sent."""
        short = np.flatnonzero((excess < 0) & (distance != UNREACHED))
        _augment(short[np.argsort(distance[short])], parent, self._tail, self._room, excess)
        return bool(short.size)


@kernel
def _scan(
    start: Ints,
    neighbour: Ints,
    arc: Ints,
    cost: Ints,
    room: Ints,
    distance: Ints,
    parent: Ints,
    queue: Ints,
    queued: Bools,
    first: int,
    size: int,
) -> tuple[int, int]:
    """Take vertices from the circular queue, and queue each neighbour that they bring closer."""
    for _ in range(_SCANS_BETWEEN_LOOKS):
        if not size:
            break
        vertex = queue[first]
        first = first + 1 if first + 1 < len(queue) else 0  # far quicker than a remainder
        size, queued[vertex], here = size - 1, False, distance[vertex]
        if here == UNREACHED:
            continue
        for k in range(start[vertex], start[vertex + 1]):
            a, other = arc[k], neighbour[k]
            if room[a] and here + cost[a] < distance[other]:
                distance[other], parent[other] = here + cost[a], a
                if not queued[other]:
                    queue[first + size - len(queue)] = other  # a negative index wraps around
                    size, queued[other] = size + 1, True
    return first, size


@kernel
def _augment(targets: Ints, parent: Ints, tail: Ints, room: Ints, excess: Ints) -> None:
    for target in targets:
        amount, root = -excess[target], target
        while parent[root] >= 0 and amount:
            amount, root = min(amount, room[parent[root]]), tail[parent[root]]
        amount = min(amount, excess[root])
        if amount <= 0:
            continue
        excess[root] -= amount
        excess[target] += amount
        vertex = target
        while vertex != root:
            a = parent[vertex]
            room[a] -= amount
            room[(a + len(room) // 2) % len(room)] += amount
            vertex = tail[a]
