"""The fixed point of Fleuret, Berclaz, Lengagne and Fua (2008). This imports numba.

A candidate is a shape at a place. It covers a stack of rectangles in each view, and `gain` says
for each pixel how much likelier its value is if something covers it. A candidate's log-odds are
its prior, plus the gain of its pixels as far as no other candidate covers them already. Integral
images make both the average synthetic image and each candidate's sum independent of its size.
"""

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.jit import in_place_kernel, kernel

_ROUNDS, _PACE = 120, 2.5
_START, _DEAD, _SUREST = -6.0, -9.0, 7.0  # log-odds


@kernel
def occupancy_of(gain: Floats, rectangles: Array, prior: Floats) -> Floats:
    """`gain` is (views, rows, columns), and `rectangles` (views, candidates, bands, 4).

    All candidates move at once, so each takes only a step towards its log-odds, the shorter the
    more evidence it has. Full steps would swing between nobody and a crowd on every blob.
    """
    n_views, rows, columns = gain.shape
    integral, corners = np.zeros((rows + 1, columns + 1)), np.ones((rows + 1, columns + 1))
    evidence, everyone = np.zeros(len(prior)), np.arange(len(prior))
    whole = np.array([0, 0, columns, rows])
    for view in range(n_views):
        _integrate(gain[view], corners, integral, whole)
        _add_sums(integral, rectangles[view], everyone, evidence)
    chance: Floats = 1 / (1 + np.exp(-np.minimum(prior + evidence, _START)))
    live = np.flatnonzero(prior + evidence > 0)  # these would pay if they were alone
    odds, stride = np.full(len(prior), _START), np.minimum(_PACE / evidence, 0.5)
    windows = [_window(rectangles[view], live) for view in range(n_views)]
    for _ in range(_ROUNDS):
        evidence[live] = 0
        for view in range(n_views):
            _mark(rectangles[view], live, chance, corners)
            _integrate(gain[view], corners, integral, windows[view])
            _add_sums(integral, rectangles[view], live, evidence)
        for k in live:
            wanted = prior[k] + evidence[k] / (1 - chance[k])
            odds[k] = min(max(odds[k] + stride[k] * (wanted - odds[k]), _DEAD), _SUREST)
            chance[k] = 1 / (1 + np.exp(-odds[k]))
    return chance


@kernel
def _window(rectangles: Array, live: Ints) -> Ints:
    """Left, top, right and bottom around the candidates."""
    window = np.array([2**16, 2**16, 0, 0])
    for k in live:
        for band in range(rectangles.shape[1]):
            if rectangles[k, band, 2] > rectangles[k, band, 0]:
                for side in range(2):
                    window[side] = min(window[side], rectangles[k, band, side])
                    window[side + 2] = max(window[side + 2], rectangles[k, band, side + 2])
    return window


@in_place_kernel
def _mark(rectangles: Array, live: Ints, chance: Floats, corners: Floats) -> None:
    """The factors whose running product is the chance that a pixel is uncovered."""
    for k in live:
        absent, inverse = 1 - chance[k], 1 / (1 - chance[k])
        for band in range(rectangles.shape[1]):
            left, top, right, bottom = rectangles[k, band]
            if right > left:
                corners[top, left] *= absent
                corners[top, right] *= inverse
                corners[bottom, left] *= inverse
                corners[bottom, right] *= absent


@in_place_kernel
def _integrate(gain: Floats, corners: Floats, integral: Floats, window: Ints) -> None:
    """Within the window, the integral image of the gain that is left. It resets `corners`."""
    left, top, right, bottom = window
    if right <= left:
        return
    integral[top, left : right + 1] = 0
    for row in range(top, bottom):
        factors, next_factors = corners[row, left:right], corners[row + 1, left:right]
        above, sums = integral[row, left + 1 : right + 1], integral[row + 1, left + 1 : right + 1]
        values, uncovered, total = gain[row, left:right], 1.0, 0.0
        for column in range(len(values)):
            uncovered *= factors[column]
            next_factors[column] *= factors[column]
            factors[column] = 1
            total += values[column] * uncovered
            sums[column] = above[column] + total
        corners[row, right], integral[row + 1, left] = 1, 0
    corners[bottom, left : right + 1] = 1


@in_place_kernel
def _add_sums(integral: Floats, rectangles: Array, chosen: Ints, sums: Floats) -> None:
    for k in chosen:
        for band in range(rectangles.shape[1]):
            left, top, right, bottom = rectangles[k, band]
            if right > left:
                sums[k] += integral[bottom, right] - integral[bottom, left]
                sums[k] -= integral[top, right] - integral[top, left]
