"""The edges that lie between nodes. This imports numba."""

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import kernel


@kernel
def edges_between(
    source: Ints, target: Ints, frame: Ints, onward: Adjacency, back: Adjacency, found: Ints
) -> int:
    """Count each source with each edge on a path to one of its targets; store as many as fit.

    Pairs with the same source must follow each other.
    """
    reached, leads = np.full(len(frame), -1), np.full(len(frame), -1)
    stack, count, first = np.empty(len(frame), np.int64), 0, 0
    while first < len(source):
        start, stop = source[first], first
        last_frame = frame[start]
        while stop < len(source) and source[stop] == start:
            last_frame, stop = max(last_frame, frame[target[stop]]), stop + 1
        reached[start], stack[0], height = start, start, 1
        while height:
            height -= 1
            repeat, lo, hi = _list_of(onward, stack[height])
            for k in range(lo, hi):
                head = repeat * onward.period + onward.neighbour[k]
                if reached[head] != start and frame[head] <= last_frame:
                    reached[head], stack[height], height = start, head, height + 1
        for node in target[first:stop]:
            if reached[node] == start and leads[node] != start:
                leads[node], stack[height], height = start, node, height + 1
        while height:
            height -= 1
            repeat, lo, hi = _list_of(back, stack[height])
            for k in range(lo, hi):
                tail = repeat * back.period + back.neighbour[k]
                if reached[tail] != start:
                    continue
                if count < found.shape[1]:
                    found[0, count] = start
                    found[1, count] = repeat * back.edges_per_period + back.edge[k]
                count += 1
                if leads[tail] != start:
                    leads[tail], stack[height], height = start, tail, height + 1
        first = stop
    return count


@kernel
def _list_of(lists: Adjacency, node: int) -> tuple[int, int, int]:
    if not lists.first <= node < lists.stop:
        return 0, 0, 0
    repeat, local = divmod(node, lists.period)
    return repeat, lists.start[local], lists.start[local + 1]
