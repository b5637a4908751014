"""A Kalman filter with heavy tails, and how well the start of one chain continues another.

An object diffuses, and has a velocity that it slowly forgets. Its state has a row for each axis,
as in `flowtrack.motion`. A last row begins with its liveliness, a factor of all its variances.
"""

import math
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.jit import in_place_kernel, kernel
from flowtrack.motion import State, corrected, predicted, transition
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.sightings import Marks

_FIRST_TAILS = 3.0  # speeds differ more between objects than errors do
_CALMING = 0.8  # the share of its liveliness that an unseen object keeps, per step
_SHORTEST_REST, _USUAL_REST = 3, 30.0  # steps
_REST = 0.1  # the share of the usual wandering that is left to an object at rest
_RESTING = 0.3  # the share of the usual squared speed below which an object may be at rest
_UNSURE = 0.1  # the share of an outlier's square that may be a turn
_TURNING = 0.02  # the chance that a velocity is all new


class Law(NamedTuple):
    """`Estimates` as variances.

    Attributes:
        first_tails: Those of an object's first step.
        n_idle: The axes along which nothing moves. Each counts as if its error were a usual one.
    """

    error: Floats
    diffusion: Floats
    speed: Floats
    fading: Floats
    tails: float
    first_tails: float
    variety: float
    n_idle: float

    @classmethod
    def of(cls, found: Estimates, finest: float) -> "Law":
        error = np.maximum(found.noise, 0.1 * finest) ** 2
        speed = np.maximum(found.speed, 0.01 * finest) ** 2
        fading = -np.log(np.maximum(found.persistence, 1e-3))
        others = (
            found.tails,
            min(found.tails, _FIRST_TAILS),
            found.variety,
            found.idle(finest).sum(),
        )
        return cls(error, found.diffusion**2, speed, fading, *map(float, others))


@in_place_kernel
def wrapped(length: float, period: float) -> float:
    return float(length - period * np.rint(length / period)) if period > 0 else length


@in_place_kernel
def misfit(squared: float, n_axes: float, tails: float) -> float:
    """−log of Student's density at that squared distance, less its value at 0."""
    return (tails + n_axes) / 2 * math.log1p(squared / tails)


@in_place_kernel
def peak(n_axes: float, tails: float) -> float:
    """−log of Student's density at 0."""
    gammas = math.lgamma(tails / 2) - math.lgamma((tails + n_axes) / 2)
    return gammas + n_axes / 2 * math.log(tails * math.pi)


@in_place_kernel
def fill_moves(law: Law, gap: float, moves: Floats) -> None:
    """Each axis's `transition` over the gap."""
    for a in range(len(law.error)):
        run, kept, pp, pv, vv = transition(gap, 2 * law.fading[a] * law.speed[a], law.fading[a])
        moves[a, 0], moves[a, 1], moves[a, 3], moves[a, 4] = run, kept, pv, vv
        moves[a, 2] = pp + law.diffusion[a] * gap


@in_place_kernel
def ahead(state: Floats, a: int, moves: Floats, unit: float) -> State:
    move = moves[a, 0], moves[a, 1], moves[a, 2] * unit, moves[a, 3] * unit, moves[a, 4] * unit
    return predicted((state[a, 0], state[a, 1], state[a, 2], state[a, 3], state[a, 4]), move)


@in_place_kernel
def calmed(liveliness: float, gap: float) -> float:
    return liveliness if gap < 1.5 else float(liveliness ** (_CALMING ** (gap - 1)))


@in_place_kernel
def restlessness(law: Law, state: Floats, unit: float, gap: float) -> float:
    """The factor of its wandering in a gap: an object that stood still tends to stay."""
    if gap < _SHORTEST_REST:
        return 1.0
    own = usual = 0.0
    for a in range(2 if len(law.error) == 4 else len(law.error)):
        own += state[a, 1] ** 2 + state[a, 4] + law.diffusion[a] * unit / gap
        usual += (law.speed[a] + law.diffusion[a] / gap) * unit
    return float(min(_REST + own / usual / _RESTING, 1.0))


@in_place_kernel
def advance(
    law: Law, marks: Marks, state: Floats, i: int, j: int, moves: Floats, tails: float, out: Floats
) -> tuple[float, float]:
    """From the `state` at sighting i to that at j, which may be earlier.

    Returns the squared distance from the prediction, and the determinant of its covariance.
    """
    d, gap = len(law.error), marks.time[j] - marks.time[i]
    lively, unit, tail = state[d, 0], (marks.unit[i] + marks.unit[j]) / 2, i if gap > 0 else j
    squared, volume = law.n_idle, 1.0
    for a in range(d):
        p, v, pp, pv, vv = ahead(state, a, moves, unit)
        seen, error = marks.place[j, a], law.error[a] * marks.unit[j] * marks.doubt[j]
        miss = wrapped(seen - p - gap * marks.carried[tail, a], marks.period[a])
        squared += miss * miss / ((pp + error) * lively)
        volume *= (pp + error) * lively
        new = corrected((seen - miss, v, pp, pv, vv), seen, error)
        out[a, 0], out[a, 1], out[a, 2], out[a, 3], out[a, 4] = new
        out[d, 1 + a] = miss
    excess = (tails + squared) / (tails + d)
    lively += law.variety * (lively * (squared / d / excess - 1) + 0.1 * (1 - lively))
    out[d, 0] = lively
    if excess > 2:  # an outlier or a turn: the next sighting will tell
        for a in range(d):
            more = _UNSURE * (out[d, 1 + a] * (1 - 2 / excess)) ** 2 / lively
            out[a, 2] += more / 4
            out[a, 4] += more / (gap * gap)
    return squared, volume


@kernel
def filtered(
    law: Law, marks: Marks, node: Ints, first: Bools, n_chains: int
) -> tuple[Floats, Floats]:
    """The state at the end of each chain, and for each node what `advance` returns."""
    d, chain, known = len(law.error), -1, -1.0
    ends, fit, moves = np.zeros((n_chains, d + 1, 5)), np.zeros((2, len(node))), np.zeros((d, 5))
    for k, j in enumerate(node):
        if first[k]:
            chain += 1
            for a in range(d):
                ends[chain, a, 0] = marks.place[j, a]
                ends[chain, a, 2] = law.error[a] * marks.unit[j] * marks.doubt[j]
                ends[chain, a, 4] = law.speed[a] * marks.unit[j]
            ends[chain, d, 0] = 1.0
            continue
        i, state = node[k - 1], ends[chain]
        tails = law.first_tails if first[k - 1] else law.tails
        gap = abs(marks.time[j] - marks.time[i])
        if gap != known:
            fill_moves(law, gap, moves)
            known = gap
        fit[0, k], fit[1, k] = advance(law, marks, state, i, j, moves, tails, state)
    return ends, fit


@kernel
def read_as_measurements(law: Law, marks: Marks, states: Floats, head: Ints) -> None:
    """Turn the states that chains have when filtered backwards into what they say of their starts.

    Each axis gets c, a measurement of p − c·v and its variance, and a measurement of v and its
    variance, or 0 for none. The last row gets the number of the latter, their cost in a birth,
    and its `restlessness`.
    """
    d = len(law.error)
    for k, j in enumerate(head):
        state, squared, volume, count = states[k], 0.0, 1.0, 0.0
        state[d, 3] = restlessness(law, state, marks.unit[j], _USUAL_REST)
        for a in range(d):
            p, v, pp, pv, vv = state[a, 0], -state[a, 1], state[a, 2], -state[a, 3], state[a, 4]
            prior, c = law.speed[a] * marks.unit[j], pv / vv
            state[a, 0], state[a, 1], state[a, 2] = c, p - c * v, max(pp - c * pv, 1e-6 * pp)
            state[a, 3] = state[a, 4] = 0.0
            if abs(vv / prior - 1) > 1e-3:
                widening = prior / (prior - vv) if vv < prior else 1.0  # takes the prior out
                state[a, 3], state[a, 4] = v * widening, vv * widening
                squared += state[a, 3] ** 2 / (prior + state[a, 4])
                volume *= prior + state[a, 4]
                count += 1
        state[d, 1] = count
        if count:
            peaks = peak(count, law.first_tails) - peak(count, law.tails)
            state[d, 2] = misfit(squared, count, law.first_tails) + math.log(volume) / 2 + peaks


@in_place_kernel
def surprise(
    law: Law,
    marks: Marks,
    state: Floats,
    i: int,
    j: int,
    moves: Floats,
    tails: float,
    start: Floats,
) -> tuple[float, float, float]:
    """−log of the density of a chain's `start` at j after the `state` at i, less `peak`.

    Its parts are the misfit of place and velocity, that of a box's size, and the spread.
    """
    d, gap = len(law.error), marks.time[j] - marks.time[i]
    count, unit = start[d, 1], (marks.unit[i] + marks.unit[j]) / 2
    lively = calmed((state[d, 0] + start[d, 0]) / 2 if count else state[d, 0], gap)
    unit *= max(restlessness(law, state, unit, gap), start[d, 3])
    of_place = of_size = of_velocity = 0.0
    volume = velocity_volume = 1.0
    for a in range(d):
        (p, v, pp, pv, vv), c = ahead(state, a, moves, unit), start[a, 0]
        miss = wrapped(start[a, 1] - p - gap * marks.carried[i, a] + c * v, marks.period[a])
        shared = pv - c * vv
        variance = pp - c * (pv + shared) + start[a, 2]
        of_place += miss * miss / variance
        of_size += miss * miss / variance * (d == 4 and a >= 2)
        volume *= variance * lively
        if start[a, 4] > 0:
            left = vv - shared * shared / variance + start[a, 4]
            of_velocity += (start[a, 3] - v - shared / variance * miss) ** 2 / left
            velocity_volume *= left * lively
    motion = misfit(of_place / lively, d, tails)
    size = motion * of_size / of_place if of_size else 0.0
    if count:
        kept = misfit(of_velocity / lively, count, tails) + math.log(velocity_volume) / 2
        motion -= math.log(math.exp(min(start[d, 2] - kept, 300.0)) + _TURNING)
    return motion - size, size, math.log(volume) / 2
