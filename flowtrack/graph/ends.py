"""The ends of edges that are kept only as lists of successors. This imports numba."""

import numpy as np

from flowtrack.arrays import Array, Ints, frozen
from flowtrack.graph.adjacency import Adjacency
from flowtrack.jit import kernel


def heads(lists: Adjacency, edges: Ints) -> Ints:
    return np.asarray(lists.neighbour[_as_run(lists, edges) or edges], dtype=np.int64)


def tails(lists: Adjacency, edges: Ints) -> Ints:
    if run := _as_run(lists, edges):
        return _owners(lists.start, run.start, run.stop)
    checked = np.asarray(lists.edge[edges])
    return _looked_up(lists.start, checked.reshape(-1)).reshape(checked.shape)


def _as_run(lists: Adjacency, edges: Ints) -> slice | None:
    """Costs ask for one run of edges after another, and those need no search."""
    if (
        type(edges) is not np.ndarray
        or edges.dtype != np.int64
        or edges.ndim != 1
        or not len(edges)
    ):
        return None
    first, stop = int(edges[0]), int(edges[-1]) + 1
    fits = 0 <= first == stop - len(edges) and stop <= len(lists.edge)
    return slice(first, stop) if fits and (edges[1:] > edges[:-1]).all() else None


def lead_forward(lists: Adjacency, frame: Ints, nodes: slice) -> bool:
    """Whether all successors of these nodes are nodes of later frames."""
    return _lead_forward(lists.start, lists.neighbour, frozen(frame), nodes.start, nodes.stop)


@kernel
def _owners(start: Ints, first: int, stop: int) -> Ints:
    """The list that holds each edge of a run: a count of the lists that have begun by then."""
    owners, node = np.zeros(stop - first, np.int64), np.searchsorted(start, first, side="right") - 1
    for begins in start[node + 1 :]:
        if begins >= stop:
            break
        owners[begins - first] += 1
    for k in range(len(owners)):
        node += owners[k]
        owners[k] = node
    return owners


@kernel
def _looked_up(start: Ints, edges: Array) -> Ints:
    """The list that holds each edge. Each search widens from the last, as edges mostly ascend."""
    owners, low = np.empty(len(edges), np.int64), 0
    for k, edge in enumerate(edges):
        if start[low] > edge:
            low = 0
        low += int(start[low + 1] <= edge)
        if start[low + 1] <= edge:
            width = 2
            while low + width < len(start) and start[low + width] <= edge:
                low, width = low + width, 2 * width
            high = min(low + width, len(start) - 1)
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if start[middle] <= edge else (low, middle)
        owners[k] = low
    return owners


@kernel
def _lead_forward(start: Ints, neighbour: Array, frame: Ints, first: int, stop: int) -> bool:
    while first < stop:
        last = first + 1
        while last < stop and frame[last] == frame[first]:
            last += 1
        for head in neighbour[start[first] : start[last]]:
            if not (0 <= head < len(frame) and frame[head] > frame[first]):
                return False
        first = last
    return True
