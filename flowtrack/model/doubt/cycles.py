"""Shortest paths in a residual graph whose costs are at least 0. This imports numba."""

import heapq
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.jit import kernel

_TIE = 1e-12  # a path that is no dearer than this beside one through a hub is taken instead


class Lists(NamedTuple):
    """The arcs `start[v]:start[v + 1]` lead from vertex v, and each changes one column."""

    start: Ints
    other: Ints
    cost: Floats
    column: Ints


@kernel
def tree(lists: Lists, root: int) -> tuple[Floats, Ints]:
    """Each vertex's distance from the root, and the column of the last arc on the way."""
    size = len(lists.start) - 1
    distance, last = np.full(size, np.inf), np.full(size, -1)
    distance[root], heap = 0.0, [(0.0, root)]
    while heap:
        here, vertex = heapq.heappop(heap)
        if here > distance[vertex]:
            continue
        for arc in range(lists.start[vertex], lists.start[vertex + 1]):
            other, there = lists.other[arc], here + lists.cost[arc]
            if there < distance[other]:
                distance[other], last[other] = there, lists.column[arc]
                heapq.heappush(heap, (there, other))
    return distance, last


@kernel
def detours(
    forward: Lists,
    backward: Lists,
    n_inner: int,
    source: Ints,
    target: Ints,
    column: Ints,
    length: Floats,
    ends: Ints,
) -> None:
    """Lower each `length` to that of the shortest path that avoids the `column`, if there is one.

    Paths keep to the first `n_inner` vertices. `ends` gets the first and last column of each.
    The search grows from both ends, always where it has done less work.
    """
    size = len(forward.start) - 1
    distance, seen = np.empty((2, size)), np.full((2, size), -1)
    first = np.empty((2, size), np.int64)
    ahead, behind = [(0.0, 0)], [(0.0, 0)]
    for k in range(len(source)):
        if max(source[k], target[k]) >= n_inner:
            continue
        for side, heap, root in ((0, ahead, source[k]), (1, behind, target[k])):
            heap.clear()
            heap.append((0.0, root))
            distance[side, root], seen[side, root], first[side, root] = 0.0, k, -1
        best, lead = length[k] + _TIE, 0
        while ahead and behind and ahead[0][0] + behind[0][0] < best:
            side = int(lead > 0)
            lists, heap, rest = (backward, behind, ahead) if side else (forward, ahead, behind)
            here, vertex = heapq.heappop(heap)
            if here > distance[side, vertex]:
                continue
            begin, stop, left = lists.start[vertex], lists.start[vertex + 1], rest[0][0]
            lead += (1 - 2 * side) * (stop - begin + 1)
            for arc in range(begin, stop):
                other, there = lists.other[arc], here + lists.cost[arc]
                if there >= best or other >= n_inner or lists.column[arc] == column[k]:
                    continue
                opening = first[side, vertex] if first[side, vertex] >= 0 else lists.column[arc]
                if seen[1 - side, other] == k and there + distance[1 - side, other] < best:
                    best = length[k] = there + distance[1 - side, other]
                    closing = first[1 - side, other]
                    ends[k, side] = opening
                    ends[k, 1 - side] = closing if closing >= 0 else lists.column[arc]
                is_new = seen[side, other] != k or there < distance[side, other]
                if is_new and there + left < best:
                    distance[side, other], seen[side, other], first[side, other] = there, k, opening
                    heapq.heappush(heap, (there, other))
