"""Disjoint paths, put in order. This imports numba."""

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.jit import kernel


@kernel
def walk(tail: Ints, head: Ints, in_time: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Follow the links between items, which are listed `in_time`, as far as none branch or join.

    Returns all items, path after path; the length of each path; and for each link that is in no
    path, the paths that it leaves and reaches.
    """
    n = len(in_time)
    n_out, n_in = np.zeros(n, np.uint8), np.zeros(n, np.uint8)
    for k in range(len(tail)):
        n_out[tail[k]], n_in[head[k]] = min(n_out[tail[k]] + 1, 2), min(n_in[head[k]] + 1, 2)
    path, loose = np.full(n, -1, np.int32), np.empty(len(tail), np.int64)
    n_paths = n_loose = 0
    for k in range(len(tail)):
        if n_out[tail[k]] == 1 and n_in[head[k]] == 1:
            path[head[k]] = tail[k]  # until the sweep below reaches it
        else:
            loose[n_loose], n_loose = k, n_loose + 1
    for item in in_time:
        if path[item] < 0:
            path[item], n_paths = n_paths, n_paths + 1
        else:
            path[item] = path[path[item]]
    length, place, order = (
        np.zeros(n_paths, np.int64),
        np.zeros(n_paths, np.int64),
        np.empty(n, np.int64),
    )
    for number in path:
        length[number] += 1
    for k in range(1, n_paths):
        place[k] = place[k - 1] + length[k - 1]
    for item in in_time:
        order[place[path[item]]] = item
        place[path[item]] += 1
    left, reached = np.empty(n_loose, np.int64), np.empty(n_loose, np.int64)
    for k in range(n_loose):
        left[k], reached[k] = path[tail[loose[k]]], path[head[loose[k]]]
    return order, length, left, reached
