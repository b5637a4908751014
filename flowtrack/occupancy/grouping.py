"""Which boxes of a frame show the same object. This imports numba.

A group has at most one box of each view, and a box is in one group: so what an object accounts
for supports no other. The product of a group's Gaussians is kept as six sums (`terms`): the
precision's xx, xy and yy, the precision times the mean, and a constant.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.jit import in_place_kernel, kernel

_GATE = 25.0  # the squared distance, in deviations, beyond which two groups are never joined
_SWEEPS = 2
_NEVER = -1e9


class Ground(NamedTuple):
    """Places count from the corner of the first cell.

    Attributes:
        unseen: For each cell and view, the log of the chance that an object there has no box.
        log_density: Of objects, per unit of area.
    """

    unseen: Floats
    cell: float
    log_density: float


def gaussian_terms(place: Floats, spread: Floats, log_weight: Floats) -> Floats:
    precision = np.linalg.inv(spread)
    pull = (precision @ place[..., None])[..., 0]
    scale = np.log(np.linalg.det(2 * np.pi * spread)) + (pull * place).sum(axis=1)
    return np.column_stack([precision[:, 0], precision[:, 1, 1], pull, log_weight - scale / 2])


def gaussians(terms: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the covariance, and the log of the integral."""
    spread: Array = np.linalg.inv(terms[:, [[0, 1], [1, 2]]])
    place = (spread @ terms[:, 3:5, None])[..., 0]
    scale = np.log(np.linalg.det(2 * np.pi * spread)) + (terms[:, 3:5] * place).sum(axis=1)
    return place, spread, terms[:, 5] + scale / 2


def groups_of(terms: Floats, view: Ints, ground: Ground) -> Ints:
    """For each group and view its box, or -1. Greedy at first; then a view at a time, exactly."""
    members = np.full((len(view), ground.unseen.shape[2]), -1)
    members[np.arange(len(view)), view] = np.arange(len(view))
    members = _joined(terms, members, ground)
    for _ in range(_SWEEPS):
        for number in np.unique(view):
            members = _reassigned(terms, members, np.flatnonzero(view == number), number, ground)
        members = _joined(terms, members, ground)
    return members


def _reassigned(terms: Floats, members: Ints, boxes: Ints, view: int, ground: Ground) -> Ints:
    members[:, view] = -1
    alone = np.full((len(boxes), members.shape[1]), -1)
    alone[:, view] = boxes
    members = members[members.max(axis=1) >= 0]
    gain = _gains(terms, members, alone, ground)
    group, box = linear_sum_assignment(gain, maximize=True)
    pays = gain[group, box] > 0
    members[group[pays], view] = boxes[box[pays]]
    return np.vstack([members, np.delete(alone, box[pays], axis=0)])


@kernel
def _sums(terms: Floats, members: Ints) -> Floats:
    sums = np.zeros((len(members), 6))
    for group in range(len(members)):
        for box in members[group]:
            if box >= 0:
                for k in range(6):
                    sums[group, k] += terms[box, k]
    return sums


@in_place_kernel
def _log_odds(a: Floats, b: Floats, of_a: Ints, of_b: Ints, ground: Ground) -> float:
    """That two groups together are an object, against their boxes being false."""
    xx, xy, yy, u, v = a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]
    determinant = xx * yy - xy * xy
    x, y = (yy * u - xy * v) / determinant, (xx * v - xy * u) / determinant
    odds = a[5] + b[5] + (x * u + y * v - np.log(determinant)) / 2 + np.log(2 * np.pi)
    rows, columns, n_views = ground.unseen.shape
    row = int(min(max(y / ground.cell, 0), rows - 1))
    column = int(min(max(x / ground.cell, 0), columns - 1))
    for view in range(n_views):
        if of_a[view] < 0 and of_b[view] < 0:
            odds += ground.unseen[row, column, view]
        elif of_a[view] >= 0 and of_b[view] >= 0:
            return _NEVER
    return float(odds + ground.log_density)


@kernel
def _described(sums: Floats, members: Ints, ground: Ground) -> Floats:
    """For each group its mean, its covariance (xx, xy, yy), and its worth: log(1 + odds)."""
    found, nothing, nobody = np.empty((len(sums), 6)), np.zeros(6), np.full(members.shape[1], -1)
    for i in range(len(sums)):
        xx, xy, yy, u, v, _ = sums[i]
        d = xx * yy - xy * xy
        worth = np.logaddexp(0, _log_odds(sums[i], nothing, members[i], nobody, ground))
        found[i] = ((yy * u - xy * v) / d, (xx * v - xy * u) / d, yy / d, -xy / d, xx / d, worth)
    return found


@in_place_kernel
def _near(a: Floats, b: Floats) -> bool:
    x, y, xx, xy, yy = a[0] - b[0], a[1] - b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]
    return bool(yy * x * x - 2 * xy * x * y + xx * y * y < _GATE * (xx * yy - xy * xy))


@kernel
def _gains(terms: Floats, first: Ints, second: Ints, ground: Ground) -> Floats:
    """What joining each of the first groups with each of the second adds to their worth."""
    a, b = _sums(terms, first), _sums(terms, second)
    of_a, of_b = _described(a, first, ground), _described(b, second, ground)
    gain = np.zeros((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            if _near(of_a[i], of_b[j]):
                worth = np.logaddexp(0, _log_odds(a[i], b[j], first[i], second[j], ground))
                gain[i, j] = max(worth - of_a[i, 5] - of_b[j, 5], 0)
    return gain


@kernel
def _joined(terms: Floats, members: Ints, ground: Ground) -> Ints:
    """Each group gathers those that suit it best. The best gathering is kept, and so on."""
    sums = _sums(terms, members)
    own, n = _described(sums, members, ground), len(members)
    result, count = np.empty_like(members), 0
    free, promise = np.ones(n, np.bool_), np.full(n, np.inf)
    nothing, nobody = np.zeros(6), np.full(members.shape[1], -1)
    while n and promise.max() > -np.inf:
        seed = int(promise.argmax())
        near = [j for j in range(n) if free[j] and _near(own[seed], own[j])]
        total, boxes, parts, apart = sums[seed].copy(), members[seed].copy(), [seed], own[seed, 5]
        odds = _log_odds(total, nothing, boxes, nobody, ground)
        while True:
            best, most = -1, odds
            for j in near:
                joint = _log_odds(total, sums[j], boxes, members[j], ground) - own[j, 5]
                if joint > most:
                    best, most = j, joint
            if best < 0:
                break
            total += sums[best]
            boxes, odds = np.maximum(boxes, members[best]), most + own[best, 5]
            apart += own[best, 5]
            parts.append(best)
        gain = max(np.logaddexp(0, odds) - apart, 0)
        promise[seed] = gain
        if gain < promise.max():
            continue
        result[count], count = boxes if gain > 0 else members[seed], count + 1
        for part in parts if gain > 0 else parts[:1]:
            free[part], promise[part] = False, -np.inf
    return result[:count]
