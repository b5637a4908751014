"""Candidate links between chains of sightings, each with its odds and its probability."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.threads import each, thread_count, thread_limit
from flowtrack_formulations._motion.appearance import Appearance
from flowtrack_formulations._motion.background import Background
from flowtrack_formulations._motion.beliefs import Web, beliefs
from flowtrack_formulations._motion.box_errors import across_gaps, at_once
from flowtrack_formulations._motion.candidates import Ends, Gaps, Search, candidates, parts
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.filtering import Law, filtered, read_as_measurements
from flowtrack_formulations._motion.overlap import Overlap
from flowtrack_formulations._motion.sightings import Sightings

FIRST_REACH = 2
GATE = 3.5
"""What a track must earn for its start, and for its end, away from any border."""

_COUNT, _LEAST_ODDS, _BEHIND = 10, -4.0, 9.0
_LONGEST_TABLE = 1000
_BLOCK, _CONTEXT, _HOPELESS = 60_000, 5, 1e-4  # sightings, frames, and a belief
# Per object that ends for good, those that come back: among points, boxes, and if the user says so.
_HIDING, _BOX_HIDING, _KNOWN_HIDING = 1.0, 2.7, 20.0
_THREADS = 2  # each holds the candidates of a block
# Among so many, a first link is dropped if it costs this much more than the best at both its ends.
_MANY, _REGRET = 200_000, 10.0
_RARE = 0.01  # where starts or ends are commoner than this, none pays the whole gate
_MOST_FALSE = 8.0


@dataclass(frozen=True)
class Links:
    """From the last sighting of one chain to the first of another.

    Attributes:
        odds: The log-odds of each against an end and a birth.
        belief: Its probability among its rivals.
        unlike: The part of the odds' negative that appearance gives.
    """

    tail: Ints
    head: Ints
    odds: Floats
    belief: Floats
    unlike: Floats
    _ends: Ends | None
    _before: Ints
    _after: Ints

    @classmethod
    def none(cls) -> Links:
        numbers, values = np.empty(0, np.int64), np.empty(0)
        return cls(numbers, numbers, values, values, values, None, numbers, numbers)

    @property
    def between_singles(self) -> Bools:
        single = np.empty(0, dtype=bool) if self._ends is None else self._ends.single
        return np.asarray(single[self._before] & single[self._after])

    def chosen(self, which: Bools) -> Links:
        arrays = {name: values for name, values in vars(self).items() if name != "_ends"}
        return Links(_ends=self._ends, **{name: values[which] for name, values in arrays.items()})


@dataclass(frozen=True)
class Linker:
    """Judges links by the estimates that were `found`.

    Attributes:
        reach: The longest gap that an object may have, in steps.
        hides: Whether the user has said that objects come back after long gaps.
    """

    seen: Sightings
    found: Estimates
    reach: float
    hides: bool = False
    cues: tuple[Appearance | Overlap, ...] = ()

    def judgement(self, reach: float) -> tuple[Law, float]:
        """The law for links of up to that length, and the power to which likelihoods are raised."""
        law, seen = Law.of(self.found, self.seen.finest), self.seen
        if not seen.are_boxes:
            return law, 1.0
        return (
            at_once(law) if reach <= FIRST_REACH else across_gaps(law, seen.step / seen.frame_rate)
        )

    @cached_property
    def background(self) -> Background:
        return Background.of(self.seen, self.found)

    @cached_property
    def shares(self) -> tuple[Floats, Floats]:
        """The share of `GATE` that a start and an end at each sighting pay."""
        chances = self.background.birth, self.background.death
        birth, death = (np.log(chance) / np.log(chance.min(initial=_RARE)) for chance in chances)
        return np.abs(birth), np.abs(death)

    def links(self, chains: Chains, reach: float) -> Links:
        """Those of at most `reach` steps. The chains must be in the order of their starts."""
        if not len(chains.node):
            return Links.none()
        law, trust = self.judgement(reach)
        ends, death, clutter = self._ends(law, chains, reach)
        dearest = -_LEAST_ODDS - float(np.log(np.median(death)))
        swing = sum(cue.most for cue in self.cues)
        search = Search(reach + 1e-9, _COUNT, dearest + swing, _BEHIND + swing, len(death))
        before, after, cost = self._candidates(law, ends, search)
        if len(self.seen) > _MANY and ends.single.all():
            kept = _regret(before, cost) + _regret(after, cost) < _REGRET + 2 * swing
            before, after, cost = before[kept], after[kept], cost[kept]
        unlike = self._unlike(chains, before, after)
        web = _web(ends, before, after, cost, unlike, death, clutter, trust)
        n_states = int((web.leaving[after + 1] - np.arange(len(after))).max(initial=0)) + 1
        belief, weight = beliefs(law, self.seen.marks, ends, self._gaps, web, n_states)
        odds = np.log(np.maximum(weight, 1e-300)) / trust - np.log(death[before])
        return Links(ends.tail[before], ends.head[after], odds, belief, unlike, ends, before, after)

    def first_links(self, reach: float) -> Links:
        """Between single sightings, unless hopeless. Blocks of frames bound the memory."""
        rank = self.seen.rank
        n_frames = int(rank.max(initial=-1)) + 1
        size = max(_BLOCK * n_frames // max(len(rank), 1), 8 * _CONTEXT)

        def block(start: int) -> Links:
            nodes = np.arange(*rank.searchsorted([start - _CONTEXT, start + size + _CONTEXT]))
            links = self.links(Chains(nodes, np.ones(len(nodes), dtype=bool)), reach)
            own = (rank[links.tail] // size == start // size) & (links.belief > _HOPELESS)
            return replace(links.chosen(own), _ends=None)

        starts = range(0, n_frames, size)
        found = [Links.none(), *map(block, starts[:1])]  # it fills the caches that all share
        with thread_limit(min(thread_count(), _THREADS)):
            found += each(block, starts[1:])
        names = vars(found[0]).keys() - {"_ends"}
        return Links(_ends=None, **{n: np.concatenate([vars(f)[n] for f in found]) for n in names})

    def far_links(self, chains: Chains, reach: float, count: int) -> Links:
        """To the starts of the next `count` frames that have any, however unlikely."""
        if not len(chains.node):
            return Links.none()
        law = self.judgement(reach)[0]
        ends, death, _ = self._ends(law, chains, reach)
        search = Search(reach + 1e-9, min(count, 4 * _COUNT), 600.0, np.inf, count)
        before, after, cost = self._candidates(law, ends, search)
        unlike = self._unlike(chains, before, after)
        odds, belief = -cost - unlike - np.log(death[before]), np.zeros(len(cost))
        return Links(ends.tail[before], ends.head[after], odds, belief, unlike, ends, before, after)

    def misfits(self, links: Links) -> Floats:
        """The rows motion, size and spread of each link's surprise. The spread has no unit."""
        if links._ends is None:
            return np.empty((3, 0))
        found = parts(
            self.judgement(self.reach)[0], self.seen.marks, links._ends, links._before, links._after
        )
        usual = np.log(np.maximum(self.found.step, self.seen.finest)).sum()
        found[2] -= usual + self.seen.view.shape[1] * np.log(self.seen.unit[links.head])
        return found

    @cached_property
    def _missed(self) -> Floats:
        """The chance that a link skips 1, 2, ... steps."""
        weight = np.arange(1.0, np.clip(self.reach, 2, _LONGEST_TABLE)) ** -self.found.gap_decay
        return np.asarray(self.found.miss_rate * weight / weight.sum())

    @cached_property
    def _gaps(self) -> Gaps:
        found, missed = self.found, self._missed
        hiding = _KNOWN_HIDING if self.hides else _BOX_HIDING if self.seen.are_boxes else _HIDING
        hidden = hiding * found.death_rate / (1 / (np.arange(len(missed)) + 7)).sum()
        return Gaps(
            -float(np.log1p(-found.miss_rate)),
            float(missed[0]),
            float(found.gap_decay),
            float(hidden),
        )

    def _ends(self, law: Law, chains: Chains, reach: float) -> tuple[Ends, Floats, Floats]:
        """With the weights of each one's end and of its being false. Longer gaps are ends."""
        seen, background = self.seen, self.background
        head, tail = chains.node[chains.first], chains.node[chains.last]
        single, backwards = head == tail, (chains.node[::-1].copy(), chains.last[::-1].copy())
        end = filtered(law, seen.marks, chains.node, chains.first, len(head))[0]
        start = filtered(law, seen.marks, *backwards, len(head))[0][::-1].copy()
        beyond = self._missed[max(int(min(reach, _LONGEST_TABLE)) - 1, 0) :].sum()
        birth = np.minimum(background.birth[head] + beyond, 1)
        death = np.minimum(background.death[tail] + beyond, 1)
        clutter = single * background.clutter[head] / birth
        if seen.are_boxes:
            gates = GATE * (self.shares[0][head] + self.shares[1][tail])
            owed = gates - np.bincount(chains.number, seen.worth[chains.node])
            clutter = np.maximum(clutter, death * np.exp(np.minimum(owed, _MOST_FALSE)))
        read_as_measurements(law, seen.marks, start, head)
        density = np.log(birth) + background.density[head]
        return Ends(head, tail, start, end, single, density), death, clutter

    def _candidates(self, law: Law, ends: Ends, search: Search) -> tuple[Ints, Ints, Floats]:
        marks = self.seen.marks
        time, x = marks.time[ends.head], marks.place[ends.head, 0]
        first = np.flatnonzero(np.diff(time, prepend=-np.inf, append=np.inf))
        opening = time[first[:-1]].searchsorted(marks.time[ends.tail], "right")
        follower, cost = candidates(
            law, marks, ends, self._gaps, search, first, x, opening, float(ends.birth.min())
        )
        kept = follower >= 0
        return np.flatnonzero(kept) // kept.shape[1], follower[kept], cost[kept]

    def _unlike(self, chains: Chains, before: Ints, after: Ints) -> Floats:
        unlike = np.zeros(len(before))
        for cue in self.cues:
            unlike += cue.between(self.seen, chains, before, after)
        return unlike


def _regret(chain: Ints, cost: Floats) -> Floats:
    best = np.full(chain.max(initial=-1) + 1, np.inf)
    np.minimum.at(best, chain, cost)
    return np.asarray(cost - best[chain])


def _web(
    ends: Ends, before: Ints, after: Ints, cost: Floats, unlike: Floats, death: Floats,
    clutter: Floats, trust: float,
) -> Web:  # fmt: skip
    n_out, n_in = (np.bincount(side, minlength=len(death)) for side in (before, after))
    leaving, arriving, pairs = (
        np.append(0, counts.cumsum()) for counts in (n_out, n_in, n_out * n_in * ends.single)
    )
    looks, into = np.exp(-trust * unlike), np.argsort(after, kind="stable")
    weight = np.exp(-np.maximum(trust * cost, -100)) * looks
    return Web(
        after, weight, looks, leaving, into, arriving, pairs, death**trust, clutter**trust, trust
    )
