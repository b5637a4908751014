"""The shortest path faster algorithm: distance labels, corrected from a first-in first-out queue.

Sending flow along a shortest path brings no vertex nearer. So a label stays true unless its own
path has lost an arc, and the next search starts with a queue of those vertices alone.
"""

from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Bools, Ints
from flowtrack.clock import Deadline
from flowtrack.jit import in_place_kernel
from flowtrack_solvers._residual import Residual

_UNREACHED = np.iinfo(np.int64).max
_NONE = -1
_SCANS_BETWEEN_LOOKS = 200_000  # at the clock, and for Ctrl-C


class _Labels(NamedTuple):
    distance: Ints  # from the nearest root
    parent: Ints  # the position of the last arc on the way
    queue: Ints  # circular
    queued: Bools


class Search:
    """Shortest paths in a residual graph. Raises TimeoutError when the time is up."""

    def __init__(self, residual: Residual, cost: Ints, order: Ints, deadline: Deadline) -> None:
        self._residual, self._cost = residual, residual.both_ways(cost)
        self._order, self._deadline = order, deadline

    def send(self, excess: Ints) -> bool:
        """Send flow to the vertices that lack some. False if none can be sent.

        From one vertex to one other, all is sent. Otherwise, what the paths of one search take.
        """
        givers, short = np.flatnonzero(excess > 0), np.flatnonzero(excess < 0)
        end = int(short[0]) if len(short) == 1 else _NONE  # no path needs to go on from there
        labels = self._from(excess > 0, end)
        while (reached := short[labels.distance[short] != _UNREACHED]).size:
            nearest_first = reached[np.argsort(labels.distance[reached])]
            _augment(self._residual, labels.parent, nearest_first, excess)
            if end == _NONE or len(givers) > 1 or not excess[end]:
                return True
            size = _reopen(self._residual, self._cost, labels, end)
            self._correct(labels, size, end)
        return False

    def potentials(self) -> Ints:
        """Each vertex's distance from the nearest of all, which no arc with room undercuts."""
        return self._from(np.ones(len(self._order), dtype=bool), _NONE).distance

    def _from(self, roots: Bools, end: int) -> _Labels:
        """The queue starts in time order, so one round settles all paths without a reverse arc."""
        distance, parent = np.where(roots, 0, _UNREACHED), np.full(len(roots), _NONE)
        labels = _Labels(distance, parent, self._order.copy(), np.ones_like(roots))
        self._correct(labels, len(roots), end)
        return labels

    def _correct(self, labels: _Labels, size: int, end: int) -> None:
        first = 0
        while self._deadline.left:
            first, size = _scan(self._residual, self._cost, labels, first, size, end)
            if not size:
                return
        raise TimeoutError


@in_place_kernel
def _scan(
    residual: Residual, cost: Ints, labels: _Labels, first: int, size: int, end: int
) -> tuple[int, int]:
    """Take vertices from the queue, and queue each neighbour that they bring nearer."""
    start, head, reverse, room, _ = residual
    distance, parent, queue, queued = labels
    for _turn in range(_SCANS_BETWEEN_LOOKS):
        if not size:
            break
        vertex = queue[first]
        first = first + 1 if first + 1 < len(queue) else 0  # far quicker than a remainder
        size, queued[vertex], here = size - 1, False, distance[vertex]
        if here == _UNREACHED or vertex == end:
            continue
        if parent[vertex] != _NONE and queued[head[reverse[parent[vertex]]]]:
            continue  # its parent has come nearer, and will queue it again
        for arc in range(start[vertex], start[vertex + 1]):
            other = head[arc]
            if room[arc] and here + cost[arc] < distance[other]:
                distance[other], parent[other] = here + cost[arc], arc
                if not queued[other]:
                    queue[first + size - len(queue)] = other  # a negative index wraps around
                    size, queued[other] = size + 1, True
    return first, size


@in_place_kernel
def _reopen(residual: Residual, cost: Ints, labels: _Labels, end: int) -> int:
    """Queue the vertices that the path to `end` has cut off, each labelled from its neighbours.

    Returns how many they are.
    """
    start, head, reverse, room, _ = residual
    distance, parent, queue, queued = labels
    size, vertex = 0, end
    while parent[vertex] != _NONE:
        if not room[parent[vertex]]:
            queue[0], size = vertex, 1  # the last such is the nearest to the root
        vertex = head[reverse[parent[vertex]]]
    at = 0
    while at < size:
        vertex, at = queue[at], at + 1
        distance[vertex], queued[vertex] = _UNREACHED, True
        for arc in range(start[vertex], start[vertex + (vertex != end)]):
            if parent[head[arc]] == arc:
                queue[size], size = head[arc], size + 1
    for vertex in queue[:size]:
        least, last = _UNREACHED, _NONE
        for arc in range(start[vertex], start[vertex + 1]):
            there = _UNREACHED if queued[head[arc]] else distance[head[arc]]
            if there != _UNREACHED and there - cost[arc] < least and room[reverse[arc]]:
                least, last = there - cost[arc], reverse[arc]
        distance[vertex], parent[vertex] = least, last
    return size


@in_place_kernel
def _augment(residual: Residual, parent: Ints, ends: Ints, excess: Ints) -> None:
    _, head, reverse, room, _ = residual
    for end in ends:
        amount, root = -excess[end], end
        while parent[root] != _NONE and amount:
            amount, root = min(amount, room[parent[root]]), head[reverse[parent[root]]]
        amount = min(amount, excess[root])
        if amount <= 0:
            continue
        excess[root] -= amount
        excess[end] += amount
        vertex = end
        while vertex != root:
            arc = parent[vertex]
            room[arc] -= amount
            room[reverse[arc]] += amount
            vertex = head[reverse[arc]]
