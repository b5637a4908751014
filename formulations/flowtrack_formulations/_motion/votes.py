"""Shifts of the whole field that are too large for any link to find."""

import math

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.jit import in_place_kernel, kernel
from flowtrack_formulations._motion.candidates import first_from

_PROBES, _ANCHORS = 16, 3
_MAJORITY = 0.7
_LOOSEST, _SNUG = 0.15, 0.01  # as the number of other points expected as near as a match
_NEEDED, _LEAD = -8.0, -6.0  # logarithms of the chance of a fit, and of that over no shift's


@kernel
def votes(place: Floats, first: Ints, n_dimensions: int, density: float) -> Floats:
    """For each frame, the shift that lays most points of the one before on its own; or none.

    Each shift from an anchor to a point is tried, and counts only if chance could not fit as well.
    `first` has each frame's first point. `density` · n · r^dimensions of n lie within r of a place.
    """
    shifts, shift = np.zeros((len(first) - 1, place.shape[1])), np.zeros(place.shape[1])
    probes, chances = np.zeros(_PROBES, np.int64), np.zeros(_PROBES)
    for frame in range(1, len(first) - 1):
        before, low, high = first[frame - 1], first[frame], first[frame + 1]
        count, size = min(low - before, _PROBES), high - low
        if count < 3 or size < 3:
            continue
        for k in range(count):
            probes[k] = before + (2 * k + 1) * (low - before) // (2 * count)
        ball, power, best = density * size, n_dimensions / 2, np.inf
        for trial in range(-1, _ANCHORS * size):
            anchor, length = (2 * (max(trial, 0) // size) + 1) * count // (2 * _ANCHORS), 0.0
            for a in range(n_dimensions):
                shift[a] = (
                    place[low + trial % size, a] - place[probes[anchor], a] if trial >= 0 else 0
                )
                length += shift[a] ** 2
            fit, is_snug = _fit(
                place, probes[:count], anchor, low, high, shift, ball, power, chances
            )
            fit += math.log1p(_ANCHORS * ball * length**power)  # so many trials are as short
            if trial < 0:
                best = fit + _LEAD
                if is_snug:
                    break
                continue
            # On a lattice, a shift by one more spacing fits about as well as the true one.
            ranked = fit - 2 * _LEAD * (ball * length**power > 1)
            if fit < _NEEDED and ranked < best:
                best = ranked
                for a in range(n_dimensions):
                    shifts[frame, a] = shift[a]
    return shifts


@in_place_kernel
def _fit(
    place: Floats, probes: Ints, anchor: int, low: int, high: int, shift: Floats, ball: float,
    power: float, chances: Floats,
) -> tuple[float, bool]:  # fmt: skip
    """The logarithm of the chance that the shifted probes have such near matches."""
    others, found, most = len(probes) - 1, 0, (_LOOSEST / ball) ** (1 / power)
    needed = max(2, math.ceil(_MAJORITY * others))
    spare = others - needed
    for k, i in enumerate(probes):
        if k == anchor:
            continue
        squared = _closest(place, low, high, i, shift, most)
        if squared >= most:
            spare -= 1
            if spare < 0:
                return np.inf, False
            continue
        at, chance = found, ball * squared**power + 1e-5
        while at > 0 and chances[at - 1] > chance:
            chances[at], at = chances[at - 1], at - 1
        chances[at], found = chance, found + 1
    fit = np.inf
    for hits in range(needed, found + 1):
        ways = math.lgamma(others + 1) - math.lgamma(hits + 1) - math.lgamma(others - hits + 1)
        fit = min(fit, ways + hits * math.log(chances[hits - 1]))
    return fit, chances[needed - 1] < _SNUG


@in_place_kernel
def _closest(place: Floats, low: int, high: int, i: int, shift: Floats, best: float) -> float:
    x = place[i, 0] + shift[0]
    above = first_from(place[:, 0], low, high, x)
    for j, way in ((above, 1), (above - 1, -1)):
        while low <= j < high and (place[j, 0] - x) ** 2 < best:
            squared = 0.0
            for a in range(len(shift)):
                squared += (place[j, a] - place[i, a] - shift[a]) ** 2
            best, j = min(best, squared), j + way
    return best
