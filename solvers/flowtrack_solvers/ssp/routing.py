"""Kernels that route flow of any amount from where it is in excess to where it is lacking.

They keep every residual arc's reduced cost, its cost plus the potential of its tail less that of
its head, at least zero. So once no vertex has an excess, the flow is optimal.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.jit import in_place_kernel, kernel
from flowtrack_solvers._residual import Residual

# Distances this close, against the size of their terms, differ by rounding alone.
_ROUNDING = 2.0**-46


class Pseudoflow(NamedTuple):
    """A flow that keeps the bounds of all arcs, but not yet the balance of all vertices."""

    residual: Residual
    cost: Floats  # by position
    potential: Floats
    excess: Ints


class Tree(NamedTuple):
    """Room for one search. Between searches, all distances are infinite."""

    distance: Floats
    parent: Ints  # the position of the arc by which the search came
    settled: Ints

    @classmethod
    def empty(cls, n_vertices: int) -> "Tree":
        return cls(np.full(n_vertices, np.inf), *np.empty((2, n_vertices), np.int64))


@in_place_kernel
def distances(
    residual: Residual, cost: Floats, usable: Bools, order: Ints, distance: Floats
) -> None:
    """Lower each `distance` to what the `usable` arcs offer. They lead forward in `order`."""
    for vertex in order:
        if distance[vertex] < np.inf:
            for arc in range(residual.start[vertex], residual.start[vertex + 1]):
                if usable[arc]:
                    head = residual.head[arc]
                    distance[head] = min(distance[head], distance[vertex] + cost[arc])


@in_place_kernel
def saturate(flow: Pseudoflow, spared: Bools, order: Ints) -> None:
    """Raise the potentials until no `spared` arc gains anything, and fill all others that do.

    `order` runs against the arcs. A potential of −∞ becomes as low as that allows.
    """
    (start, head, reverse, room, _), cost, potential, excess = flow
    for vertex in order:
        here, arcs = potential[vertex], range(start[vertex], start[vertex + 1])
        if vertex < len(order) - 2:  # those of the source and the sink are given
            for arc in arcs:
                if spared[arc]:
                    here = max(here, potential[head[arc]] - cost[arc])
        here = potential[vertex] = here if here > -np.inf else 0.0
        for arc in arcs:
            if room[arc] and not spared[arc] and cost[arc] + here < potential[head[arc]]:
                excess[vertex] -= room[arc]
                excess[head[arc]] += room[arc]
                room[reverse[arc]], room[arc] = room[arc], 0


@kernel
def route(
    flow: Pseudoflow, tree: Tree, roots: Ints, sign: int, n_inner: int, budget: int, work: int
) -> tuple[int, int]:
    """Send each root's excess on by shortest paths; or with a `sign` of −1, fetch what it lacks.

    The vertices from `n_inner` on give and take any amount. A root is left as it is once a search
    finds no path within `budget` vertices. Returns how many roots are done with, which is all
    unless more than `work` arcs were scanned; and how much of that is left.
    """
    (start, head, reverse, room, _), cost, potential, excess = flow
    distance, parent, settled = tree
    heap = [(0.0, 0)]
    done = 0
    while done < len(roots) and work > 0:
        root = roots[done]
        if sign * excess[root] <= 0:
            done += 1
            continue

        # Dijkstra's algorithm, until nothing is nearer than the nearest `end`.
        heap.clear()
        distance[root], settled[0] = 0.0, root
        n_settled, n_scanned, length, end, last = 1, 0, np.inf, -1, -1
        while True:
            while n_scanned == n_settled and len(heap) and heap[0][0] < length:
                here, vertex = heappop(heap)
                if here == distance[vertex]:
                    settled[n_settled], n_settled = vertex, n_settled + 1
            if n_scanned == n_settled:
                break
            vertex = settled[n_scanned]
            here = distance[vertex]
            level = here + _ROUNDING * (here + abs(potential[vertex]))
            if length <= level:
                break
            if n_scanned == budget:
                end = -1
                break
            n_scanned, work = n_scanned + 1, work - (start[vertex + 1] - start[vertex])
            for arc in range(start[vertex], start[vertex + 1]):
                if not room[arc if sign > 0 else reverse[arc]]:
                    continue
                other = head[arc]
                there = here + max(sign * (cost[arc] + potential[vertex] - potential[other]), 0.0)
                if there >= length or there >= distance[other]:
                    continue
                if other >= n_inner or sign * excess[other] < 0:
                    length, end, last = there, other, arc
                elif there <= level and distance[other] == np.inf:  # nothing is nearer
                    distance[other], parent[other] = here, arc
                    settled[n_settled], n_settled = other, n_settled + 1
                else:
                    distance[other], parent[other] = there, arc
                    heappush(heap, (there, other))

        for vertex in settled[:n_settled]:
            if end >= 0:
                potential[vertex] -= sign * max(length - distance[vertex], 0.0)
            distance[vertex] = np.inf
        for _key, vertex in heap:
            distance[vertex] = np.inf
        if end < 0:
            done += 1
            continue

        amount = sign * excess[root]
        if end < n_inner:
            amount = min(amount, -sign * excess[end])
        parent[end], vertex = last, end
        while vertex != root:
            arc = parent[vertex]
            amount, vertex = (
                min(amount, room[arc if sign > 0 else reverse[arc]]),
                head[reverse[arc]],
            )
        excess[root] -= sign * amount
        excess[end] += sign * amount
        while end != root:
            arc = parent[end]
            room[arc] -= sign * amount
            room[reverse[arc]] += sign * amount
            end = head[reverse[arc]]
    return done, work
