"""The residual graph of a flow, as lists that the kernels of `spfa` and `ssp` walk."""

from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.jit import kernel


class Residual(NamedTuple):
    """Each arc is listed at its tail, and its reverse at its head.

    The arcs that leave vertex v are at the positions `range(start[v], start[v + 1])`.
    """

    start: Ints
    head: Ints
    reverse: Ints  # the position of the arc that undoes this one
    room: Ints  # how much more it can carry
    position: Ints  # of each of the given arcs

    @classmethod
    def of(cls, n_vertices: int, tail: Ints, head: Ints, room: Ints) -> "Residual":
        """With no flow yet."""
        start, heads, reverse, position = _lists(n_vertices, tail, head)
        rooms = np.zeros_like(heads)
        rooms[position] = room
        return cls(start, heads, reverse, rooms, position)

    def both_ways(self, cost: np.ndarray) -> np.ndarray:
        """The costs of the given arcs by position. A reverse arc pays its arc's cost back."""
        listed = np.empty(len(self.head), cost.dtype)
        listed[self.position], listed[self.reverse[self.position]] = cost, -cost
        return listed

    def flow(self, arcs: slice = slice(None)) -> Ints:
        return self.room[self.reverse[self.position[arcs]]]


def network_duals(potential: np.ndarray) -> np.ndarray:
    """The duals of a network's rows, from the potentials of the vertices of its `Arcs`."""
    above_sink = potential - potential[-1]
    return np.concatenate([above_sink[0:-2:2], -above_sink[1:-2:2], -above_sink[-2:-1]])


@kernel
def _lists(n_vertices: int, tail: Ints, head: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    start = np.zeros(n_vertices + 2, np.int64)  # one ahead, until the lists are filled
    for arc in range(len(tail)):
        start[tail[arc] + 2] += 1
        start[head[arc] + 2] += 1
    for vertex in range(n_vertices):
        start[vertex + 2] += start[vertex + 1]
    heads, reverse = np.empty(2 * len(tail), np.int64), np.empty(2 * len(tail), np.int64)
    position = np.empty(len(tail), np.int64)
    for arc in range(len(tail)):
        there, back = start[tail[arc] + 1], start[head[arc] + 1]
        start[tail[arc] + 1], start[head[arc] + 1] = there + 1, back + 1
        heads[there], heads[back] = head[arc], tail[arc]
        reverse[there], reverse[back], position[arc] = back, there, there
    return start[:-1], heads, reverse, position
