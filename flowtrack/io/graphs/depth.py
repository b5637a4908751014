"""Frames for a graph that comes without any. Importing this module imports numba."""

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.jit import kernel


@kernel
def longest_path_depth(start: Ints, successor: Ints) -> Ints:
    """The most edges on a path to each node, or -1 for a node on or behind a cycle.

    The successors of node i are `successor[start[i]:start[i + 1]]`.
    """
    size = len(start) - 1
    waiting = np.zeros(size, dtype=np.int64)
    for head in successor:
        waiting[head] += 1
    depth = np.zeros(size, dtype=np.int64)
    ready = [node for node in range(size) if not waiting[node]]
    while ready:
        node = ready.pop()
        for head in successor[start[node] : start[node + 1]]:
            depth[head] = max(depth[head], depth[node] + 1)
            waiting[head] -= 1
            if not waiting[head]:
                ready.append(head)
    return np.where(waiting > 0, -1, depth)
