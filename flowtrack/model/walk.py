"""Disjoint paths, put in order. This imports numba."""

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.jit import kernel


@kernel
def walk(starts: Ints, following: Ints) -> tuple[Ints, Ints]:
    """All items, path after path from `starts` along `following` to a -1; and the path of each."""
    order, path, count = np.empty_like(following), np.empty_like(following), 0
    for number, item in enumerate(starts):
        while item >= 0:
            order[count], path[item] = item, number
            item, count = following[item], count + 1
    return order, path
