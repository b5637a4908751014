"""For the end of each chain, the few starts that continue it best."""

import math
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.jit import in_place_kernel, kernel
from flowtrack_formulations._motion.filtering import (
    Law,
    ahead,
    calmed,
    fill_moves,
    peak,
    restlessness,
    surprise,
    wrapped,
)
from flowtrack_formulations._motion.sightings import Marks

_SLACK = 3.0  # a start's velocity may make up for this much of its distance


class Ends(NamedTuple):
    """Chains in the order of their first sightings.

    Attributes:
        head, tail: The first and the last sighting of each.
        start: What each says of its start; see `read_as_measurements`.
        end: Its state at the end.
        single: Whether it has one sighting only.
        birth: The logarithm of the density of new objects at its start.
    """

    head: Ints
    tail: Ints
    start: Floats
    end: Floats
    single: Bools
    birth: Floats


class Gaps(NamedTuple):
    """The chance of a link's length: a power law, and a flatter one for objects that hide."""

    none: float
    missed: float
    decay: float
    hidden: float


class Search(NamedTuple):
    """How far to look.

    Attributes:
        reach: The longest link, in steps.
        n_kept: The most candidates of an end.
        dearest: The highest cost of one; the nearest start of the next frame is always taken.
        behind: How much more than its end's best it may cost.
        n_frames: The most frames with starts to look at.
    """

    reach: float
    n_kept: int
    dearest: float
    behind: float
    n_frames: int


@in_place_kernel
def gap_cost(gaps: Gaps, gap: float) -> float:
    if gap < 1.5:
        return gaps.none
    return -math.log(gaps.missed * (gap - 1) ** -gaps.decay + gaps.hidden / (gap + 5) + 1e-300)


@in_place_kernel
def _insert(keys: Floats, items: Ints, count: int, key: float, item: int) -> int:
    """Into ascending lists that have one spare place. Returns their new length."""
    at = count
    while at > 0 and keys[at - 1] > key:
        keys[at], items[at] = keys[at - 1], items[at - 1]
        at -= 1
    keys[at], items[at] = key, item
    return min(count + 1, len(keys) - 1)


@in_place_kernel
def first_from(values: Floats, low: int, high: int, least: float) -> int:
    """The first position in that range of ascending values whose value is not below `least`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < least else (low, middle)
    return low


@in_place_kernel
def _nearest(
    marks: Marks, head: Ints, x: Floats, low: int, high: int, kind: int, target: Floats,
    most: float, keys: Floats, items: Ints,
) -> int:  # fmt: skip
    """The starts in that range nearest to the `target`: a mean and a variance per axis."""
    period, size, count = marks.period[0], high - low, 0
    centre = target[0, 0] % period if period > 0 else target[0, 0]
    up = first_from(x, low, high, centre)
    down, around = up - 1, period if period > 0 else np.inf
    for _ in range(size):
        above = x[up] - centre if up < high else x[up - size] + around - centre
        below = centre - x[down] if down >= low else centre - x[down + size] + around
        if above < below:
            k, up = up if up < high else up - size, up + 1
        else:
            k, down = down if down >= low else down + size, down - 1
        squared, j = min(above, below) ** 2 / target[0, 1], head[k]
        if squared > most:
            break
        for a in range(1, len(target)):
            squared += (
                wrapped(marks.place[j, a] - target[a, 0], marks.period[a]) ** 2 / target[a, 1]
            )
        if squared <= most and marks.kind[j] == kind:
            count = _insert(keys, items, count, squared, k)
            if count == len(keys) - 1:
                most = keys[count - 1]
    return count


@kernel
def candidates(
    law: Law, marks: Marks, ends: Ends, gaps: Gaps, search: Search, first: Ints, x: Floats,
    opening: Ints, lowest_birth: float,
) -> tuple[Ints, Floats]:  # fmt: skip
    """For each chain a row of those that may follow it, filled up with -1; and the links' costs.

    A cost is −log of the link's likelihood, over that of a birth. `first` has the first chain of
    each frame with starts, `x` their places, and `opening` the first such frame after each end.
    """
    d, n, size = len(law.error), len(ends.tail), search.n_kept
    follower, costs = np.empty((n, size + 1), np.int64), np.empty((n, size + 1))
    moves, target = np.zeros((d, 5)), np.zeros((d, 2))
    distances, near = np.zeros(size + 1), np.zeros(size + 1, np.int64)
    of_first, of_others = peak(d, law.first_tails), peak(d, law.tails)
    for k, i in enumerate(ends.tail):
        state, best, who, count = ends.end[k], costs[k], follower[k], 0
        tails, top = (law.first_tails, of_first) if ends.single[k] else (law.tails, of_others)
        for frame in range(opening[k], min(opening[k] + search.n_frames, len(first) - 1)):
            gap = marks.time[ends.head[first[frame]]] - marks.time[i]
            if gap > search.reach:
                break
            fill_moves(law, gap, moves)
            volume, lively, toll = 1.0, calmed(state[d, 0], gap), top + gap_cost(gaps, gap)
            unit = marks.unit[i] * restlessness(law, state, marks.unit[i], gap)
            for a in range(d):
                p, _, pp, _, _ = ahead(state, a, moves, unit)
                target[a, 0] = p + gap * marks.carried[i, a]
                target[a, 1] = (pp + law.error[a] * marks.unit[i]) * lively
                volume *= target[a, 1]
            dearest = min(search.dearest, best[0] + search.behind) if count else search.dearest
            room = dearest + _SLACK - math.log(volume) / 2 - toll - lowest_birth
            if room < 0 and gap > 1.5:
                break
            most = tails * math.expm1(2 * room / (tails + d)) if gap > 1.5 else np.inf
            low, high, kind = first[frame], first[frame + 1], marks.kind[i]
            for rank in range(
                _nearest(marks, ends.head, x, low, high, kind, target, most, distances, near)
            ):
                c = near[rank]
                motion, shape, spread = surprise(
                    law, marks, state, i, ends.head[c], moves, tails, ends.start[c]
                )
                cost = motion + shape + spread + toll + ends.birth[c]
                if cost <= search.dearest or (gap < 1.5 and rank == 0):
                    count = _insert(best, who, count, cost, c)
                if ends.single[k] and count and cost > best[0] + search.behind + _SLACK:
                    break  # without a velocity, farther starts cost more still
        for rank in range(size + 1):
            if rank >= count or best[rank] > best[0] + search.behind:
                who[rank] = -1
    return follower, costs


@kernel
def parts(law: Law, marks: Marks, ends: Ends, before: Ints, after: Ints) -> Floats:
    """The `surprise` of each link between chains, as three rows."""
    found, moves = np.empty((3, len(before))), np.zeros((len(law.error), 5))
    for link, k in enumerate(before):
        i, j = ends.tail[k], ends.head[after[link]]
        fill_moves(law, marks.time[j] - marks.time[i], moves)
        tails = law.first_tails if ends.single[k] else law.tails
        found[0, link], found[1, link], found[2, link] = surprise(
            law, marks, ends.end[k], i, j, moves, tails, ends.start[after[link]]
        )
    return found
