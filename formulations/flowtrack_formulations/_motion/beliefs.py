"""The probability of each candidate link among its rivals, by belief propagation.

A chain takes at most one link in and one out. A single sighting has no velocity of its own, so
each link into it carries a state, and the weight of a link out depends on the link in. Three
sightings in a line thus outweigh two that are close.
"""

import math
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.jit import in_place_kernel, kernel
from flowtrack_formulations._motion.candidates import Ends, Gaps, gap_cost
from flowtrack_formulations._motion.filtering import Law, advance, fill_moves, peak, surprise
from flowtrack_formulations._motion.sightings import Marks

_FILTERINGS, _SWEEPS = 2, 4
_CAVITY = 0.8  # at 1, two rivals that may swap would drive each other to certainty
_HOPELESS = 1e-7


class Web(NamedTuple):
    """Links between chains, in the order of the chains that they leave.

    Attributes:
        after: The chain that each leads to.
        weight: Its likelihood over that of a birth, if nothing leads into the chain before.
        looks: The factor of that which appearance gives.
        leaving: Where each chain's links begin.
        into: The links in the order of the chains that they reach; `arriving` is where each begins.
        pairs: Where each single's table of links out by links in begins.
        death, clutter: The weight of each chain's having no link out, and of its being false.
        trust: The power to which all likelihoods are raised.
    """

    after: Ints
    weight: Floats
    looks: Floats
    leaving: Ints
    into: Ints
    arriving: Ints
    pairs: Ints
    death: Floats
    clutter: Floats
    trust: float


@kernel
def beliefs(
    law: Law, marks: Marks, ends: Ends, gaps: Gaps, web: Web, n_states: int
) -> tuple[Floats, Floats]:
    """Each link's probability, and its weight given the likely links before it.

    At most `n_states` links lie between one and those that leave the chain which it reaches.
    """
    n, d = len(web.after), len(law.error)
    forward, backward, belief, given = np.zeros(n), np.ones(n), np.ones(n), np.zeros(n)
    onward, pair = np.zeros(n), np.zeros(web.pairs[-1])
    states, scratch, moves = np.zeros((n_states, d + 1, 5)), np.zeros((d + 1, 5)), np.zeros((d, 5))
    for sweep in range(_FILTERINGS * _SWEEPS):
        for k in range(len(ends.tail)):
            if sweep % _SWEEPS == 0:
                _filter(
                    law, marks, ends, gaps, web, k, forward, belief, pair, states, scratch, moves
                )
            _send_forward(web, k, forward, backward, pair, onward, belief, given)
        for k in range(len(ends.tail) - 1, -1, -1):
            _send_backward(web, k, forward, backward, pair, onward, belief)
    return belief, given


@in_place_kernel
def _filter(
    law: Law, marks: Marks, ends: Ends, gaps: Gaps, web: Web, k: int, forward: Floats,
    belief: Floats, pair: Floats, states: Floats, scratch: Floats, moves: Floats,
) -> None:  # fmt: skip
    """The weights of chain k's pairs of links, and the state that each link out of it carries."""
    i, entry, top = ends.tail[k], web.pairs[k], peak(len(law.error), law.tails)
    for link in range(web.leaving[k], web.leaving[k + 1]):
        c = web.after[link]
        if not (ends.single[k] or ends.single[c]):
            continue
        j, state, total = ends.head[c], states[link % len(states)], web.weight[link] + 1e-300
        gap = marks.time[j] - marks.time[i]
        fill_moves(law, gap, moves)
        if ends.single[c]:
            tails = law.first_tails if ends.single[k] else law.tails
            advance(law, marks, ends.end[k], i, j, moves, tails, state)
        toll = top + gap_cost(gaps, gap) + ends.birth[c]
        for at in range(web.arriving[k], web.arriving[k + 1] if ends.single[k] else 0):
            earlier, pair[entry], entry = web.into[at], 0.0, entry + 1
            if belief[earlier] < _HOPELESS:
                continue
            past = states[earlier % len(states)]
            motion, size, spread = surprise(law, marks, past, i, j, moves, law.tails, ends.start[c])
            cost = max(web.trust * (motion + size + spread + toll), -100.0)
            pair[entry - 1] = math.exp(-cost) * web.looks[link]
            weight = pair[entry - 1] * forward[earlier]
            if ends.single[c] and weight > 1e-3 * total:
                advance(law, marks, past, i, j, moves, law.tails, scratch)
                total += weight
                _mix(state, scratch, weight / total)


@in_place_kernel
def _mix(state: Floats, other: Floats, share: float) -> None:
    """Give `state` the mean and the covariance of its mixture with that share of the other."""
    d = len(state) - 1
    state[d, 0] += share * (other[d, 0] - state[d, 0])
    between = share * (1 - share) / state[d, 0]
    for a in range(d):
        dp, dv = other[a, 0] - state[a, 0], other[a, 1] - state[a, 1]
        for entry in range(5):
            state[a, entry] += share * (other[a, entry] - state[a, entry])
        state[a, 2] += between * dp * dp
        state[a, 3] += between * dp * dv
        state[a, 4] += between * dv * dv


@in_place_kernel
def _message(own: float, rest: float, full: float) -> float:
    if rest > 0.99 * full:  # as for most links; it spares the power
        return own / rest * (_CAVITY + (1 - _CAVITY) * rest / full)
    return own / rest * float((rest / full) ** (1 - _CAVITY))


@in_place_kernel
def _send_forward(
    web: Web, k: int, forward: Floats, backward: Floats, pair: Floats, own: Floats,
    belief: Floats, given: Floats,
) -> None:  # fmt: skip
    arrivals, links = (
        range(web.arriving[k], web.arriving[k + 1]),
        range(web.leaving[k], web.leaving[k + 1]),
    )
    entry, has_pairs, total = web.pairs[k], web.pairs[k + 1] > web.pairs[k], 1.0
    for at in arrivals:
        total += forward[web.into[at]]
    for link in links:
        own[link] = web.weight[link] * (1.0 if has_pairs else total)
        if has_pairs:
            for at in arrivals:
                own[link] += pair[entry] * forward[web.into[at]]
                entry += 1
        given[link] = own[link] / total
    for link in links:
        rest = web.clutter[k] + web.death[k] * total
        for rival in links:
            rest += own[rival] * backward[rival] if rival != link else 0.0
        full = rest + own[link] * backward[link]
        forward[link], belief[link] = (
            _message(own[link], rest, full),
            own[link] * backward[link] / full,
        )


@in_place_kernel
def _send_backward(
    web: Web, k: int, forward: Floats, backward: Floats, pair: Floats, own: Floats, belief: Floats
) -> None:
    arrivals, links = (
        range(web.arriving[k], web.arriving[k + 1]),
        range(web.leaving[k], web.leaving[k + 1]),
    )
    has_pairs, if_born = web.pairs[k + 1] > web.pairs[k], web.death[k]
    for link in links:
        if_born += web.weight[link] * backward[link]
    for at in arrivals:
        total, entry = web.death[k] if has_pairs else if_born, web.pairs[k] + at - web.arriving[k]
        if has_pairs:
            for link in links:
                total += pair[entry] * backward[link]
                entry += len(arrivals)
        own[web.into[at]] = total
    for at in arrivals:
        link, rest = web.into[at], web.clutter[k] + if_born
        for other in arrivals:
            rest += forward[web.into[other]] * own[web.into[other]] if other != at else 0.0
        full = rest + forward[link] * own[link]
        backward[link] = _message(own[link], rest, full)
        belief[link] = min(belief[link], forward[link] * own[link] / full)
