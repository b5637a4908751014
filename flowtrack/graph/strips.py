"""A spatial index: the points of each frame, cut into strips along y and sorted by x.

SciPy's k-d tree answers queries of differing radii with one Python list each, which takes longer
than building and solving the model.
"""

from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Array, Floats, Ints, assembled, counting, everywhere, frozen, gathered
from flowtrack.geometry import intersection
from flowtrack.graph.ordering import by_frame_and_x
from flowtrack.jit import in_place_kernel, kernel
from flowtrack.threads import each

# The strips decide how edges are numbered, which stored checkpoints and users' pins rely on.
_POINTS_PER_STRIP = 64
_NEARBY = 8
_intersection = in_place_kernel(intersection)


class Strips(NamedTuple):
    """The points' `order`, their `axes` in it, and each strip's start, frame and span of y."""

    order: Array
    axes: Floats
    start: Ints
    frame: Ints
    span: Floats


def build(frame: Ints, axes: Floats, height: float) -> Strips:
    """The index of points, given as a row for each axis, with strips at least that high."""

    def is_in_order(block: slice) -> Array:
        later, x = np.diff(frame[block.start : block.stop + 1]), axes[0, block.start :]
        return np.asarray((later > 0) | ((later == 0) & (x[1 : len(later) + 1] >= x[: len(later)])))

    def reordered(by: Ints) -> tuple[Array, Floats]:
        return gathered(order, by), np.array([gathered(axis, by) for axis in axes])

    order = counting(len(frame), np.int32)
    if not everywhere(len(frame), is_in_order):
        order, axes = reordered(by_frame_and_x(frame, axes[0])[0])
        frame = gathered(frame, order)
    start = _starts(frame)
    span = _spans(axes[1], start)
    crowd, low, extent = int(np.diff(start).max()), span.min(), float(np.ptp(span))
    height = max(height, extent / min(crowd / _POINTS_PER_STRIP, crowd**0.5))
    if 0 < height <= extent:
        strip = ((axes[1] - low) / height).astype(np.int64)
        within = by_frame_and_x(frame, strip + np.arange(len(frame)) / (2 * len(frame)))[0]
        order, axes = reordered(within)
        start = np.union1d(start, _starts(strip[within]))
        span = _spans(axes[1], start)
    return Strips(order, frozen(axes), start, frame[start[:-1]], span)


def _starts(values: Ints) -> Ints:
    changes = assembled(len(values) - 1, lambda block: values[1:][block] != values[:-1][block])
    return np.concatenate([[0], np.flatnonzero(changes) + 1, [len(values)]])


def _spans(y: Floats, start: Ints) -> Floats:
    extremes = np.minimum, np.maximum
    return np.array(each(lambda most: most.reduceat(y, start[:-1]), extremes, length=len(y)))


class Query(NamedTuple):
    """Where links begin, and how far they reach. A single radius or growth serves all tails."""

    frame: Ints
    axes: Floats
    radius: Floats
    growth: Floats
    min_gap: int
    max_gap: int


@kernel
def search(
    index: Strips, query: Query, first_tail: int, step: int, ends: Ints, found: Array
) -> int:
    """Count the links of every `step`-th tail, and store the heads if `found` has more room.

    `ends` has a place for each of those tails, and gets the number of links up to its last.
    """
    heads, tails, frame, start = index.axes, query.axes, query.frame, index.start
    count = first = stop = 0
    is_3d, last = len(tails) > 2, len(found) - 1
    cursor = np.empty(len(start), np.int64)  # where the last tail's search began in each strip
    for k in range(len(ends)):
        tail = first_tail + k * step
        is_new = k == 0 or frame[tail] != frame[tail - step]
        if is_new:
            first = _after(index.frame, 0, len(index.frame), frame[tail] + query.min_gap - 1)
            stop = _after(index.frame, first, len(index.frame), frame[tail] + query.max_gap)
        x, y, z = tails[0, tail], tails[1, tail], tails[-1, tail]
        radius = query.radius[min(tail, len(query.radius) - 1)]
        growth = query.growth[min(tail, len(query.growth) - 1)]
        for strip in range(first, stop):
            if is_new:
                cursor[strip] = start[strip]
            reach = radius + growth * (index.frame[strip] - frame[tail] - query.min_gap)
            if index.span[0, strip] - y > reach or y - index.span[1, strip] > reach:
                continue
            end = start[strip + 1]
            cursor[strip] = _first_within(heads, start[strip], cursor[strip], end, x, reach)
            for head in range(np.uint64(cursor[strip]), np.uint64(end)):  # needs no test of sign
                if heads[0, head] - x > reach:
                    break
                squared = (heads[0, head] - x) ** 2 + (heads[1, head] - y) ** 2
                if is_3d:
                    squared += (heads[2, head] - z) ** 2
                # Always stored, and kept only if it counts: a branch here is often mispredicted.
                found[np.uint64(min(count, last))] = index.order[head]
                count += int(squared <= reach * reach)
        ends[k] = count
    return count


@in_place_kernel
def _after(values: Ints, low: int, high: int, value: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] <= value else (low, middle)
    return low


@in_place_kernel
def _first_within(heads: Floats, low: int, guess: int, high: int, x: float, reach: float) -> int:
    """The first head that is not too far to the left. For tails in order, the `guess` is near."""
    if guess == low or x - heads[0, guess - 1] > reach:
        low = guess
        if guess + _NEARBY <= high:
            for head in range(np.uint64(guess), np.uint64(guess + _NEARBY)):
                low += int(x - heads[0, head] > reach)
            if low < guess + _NEARBY:
                return low
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if x - heads[0, middle] > reach else (low, middle)
    return low


@kernel
def shared_areas(tails: Floats, heads: Floats, tail: Ints, head: Ints) -> Floats:
    """The intersection of the boxes at the ends of each link, without a copy of them for each."""
    shared = np.zeros(len(tail))
    for link in range(len(tail)):
        shared[link] = _intersection(tails[tail[link]], heads[head[link]])
    return shared
