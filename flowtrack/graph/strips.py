"""A spatial index: the points of each frame, cut into strips along y and sorted by x.

SciPy's k-d tree answers queries of differing radii with one Python list each, which takes longer
than building and solving the model.
"""

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.geometry import intersection
from flowtrack.jit import in_place_kernel, kernel

_POINTS_PER_STRIP = 64
_intersection = in_place_kernel(intersection)


def build(frame: Ints, points: Floats, height: float) -> tuple[Ints, Floats, Ints, Ints, Floats]:
    """The order of the points, the points in it, and each strip's start, frame and span of y."""
    y = points[:, 1]
    crowd = int(np.unique(frame, return_counts=True)[1].max())
    height = max(height, float(np.ptp(y)) / min(crowd / _POINTS_PER_STRIP, crowd**0.5)) or 1.0
    strip = np.floor((y - y.min()) / height)
    later, x = np.diff(frame), points[:, 0]
    in_order = not strip.any() and ((later > 0) | ((later == 0) & (x[1:] >= x[:-1]))).all()
    order = np.arange(len(y)) if in_order else np.lexsort((x, strip, frame))
    frame, strip, y = frame[order], strip[order], y[order]
    start = np.flatnonzero(np.r_[True, (np.diff(frame) != 0) | (np.diff(strip) != 0)])
    span = np.stack([np.minimum.reduceat(y, start), np.maximum.reduceat(y, start)])
    return order, points.take(order, axis=0), np.append(start, len(y)), frame[start], span


@kernel
def search(
    order: Ints,
    heads: Floats,
    start: Ints,
    strip_frame: Ints,
    span: Floats,
    frame: Ints,
    tails: Floats,
    radius: Floats,
    growth: Floats,
    min_gap: int,
    max_gap: int,
    step: int,
    links: Ints,
) -> int:
    """Count the links of every `step`-th tail, and store as many as `links` has room for."""
    count = first = 0
    for tail in range(0, len(frame), step):
        if tail == 0 or frame[tail] != frame[tail - step]:
            first = int(np.searchsorted(strip_frame, frame[tail] + min_gap))
        x, y = tails[tail, 0], tails[tail, 1]
        for strip in range(first, len(strip_frame)):
            gap = strip_frame[strip] - frame[tail]
            if gap > max_gap:
                break
            reach = radius[tail] + growth[tail] * (gap - min_gap)
            if span[0, strip] - y > reach or y - span[1, strip] > reach:
                continue
            low, high = start[strip], start[strip + 1]
            while low < high:
                middle = (low + high) // 2
                if x - heads[middle, 0] > reach:
                    low = middle + 1
                else:
                    high = middle
            for head in range(low, start[strip + 1]):
                if heads[head, 0] - x > reach:
                    break
                squared = 0.0
                for axis in range(tails.shape[1]):
                    squared += (heads[head, axis] - tails[tail, axis]) ** 2
                if squared <= reach * reach:
                    if count < links.shape[1]:
                        links[0, count], links[1, count] = tail, order[head]
                    count += 1
    return count


@kernel
def shared_areas(tails: Floats, heads: Floats, tail: Ints, head: Ints) -> Floats:
    """The intersection of the boxes at the ends of each link, without a copy of them for each."""
    shared = np.zeros(len(tail))
    for link in range(len(tail)):
        shared[link] = _intersection(tails[tail[link]], heads[head[link]])
    return shared
