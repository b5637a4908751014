"""Estimates and links, each made from the other in turn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flowtrack.graph import nearest
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.drift import jolted, neighbours_steps, steadied
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.kinetics import first_guess, with_kinetics
from flowtrack_formulations._motion.linker import Linker
from flowtrack_formulations._motion.rates import with_rates
from flowtrack_formulations._motion.rounds import quick_tracks
from flowtrack_formulations._motion.sightings import Sightings, middle

_TURNS = 4
_SAMPLE = 20_000
_JOIN_SECONDS = 0.3
_ROOMY = 6.0
_SLIGHT = 0.15  # a coherence that is not worth its noise


def learnt(seen: Sightings, reach: float, given: Mapping[str, Any], *, drifts: bool) -> Estimates:
    """The estimates, but for those that are `given`. With `drifts`, the whole field may move."""
    seen = _sample(seen)
    seen = jolted(seen) if drifts else seen
    found = replace(first_guess(seen), **given)
    for _ in range(_TURNS if len(seen) and seen.rank[-1] else 0):
        chains = likely_tracks(Linker(seen, found, reach))
        seen = steadied(seen, chains) if drifts else seen
        steps, coherence = neighbours_steps(seen, chains)
        coherence = given.get("coherence", coherence * (coherence > _SLIGHT))
        seen = seen.moved(seen.camera, coherence * steps)
        found = replace(with_kinetics(found, seen, chains), coherence=coherence)
        found = replace(with_rates(found, seen, chains, reach), **given)
    return found


def settled(seen: Sightings, found: Estimates, reach: float, *, drifts: bool) -> Sightings:
    """`seen`, with the motion that its objects share."""
    seen = jolted(seen) if drifts else seen
    if not (drifts or found.coherence) or not len(seen):
        return seen
    is_small = len(seen) <= _SAMPLE
    # The estimates leave the shared motion out, so the first links must allow for it.
    wide = replace(found, diffusion=np.hypot(found.diffusion, first_guess(seen).diffusion))
    for guess in (wide, found) if is_small or found.coherence else (wide,):
        linker = Linker(seen, guess, reach)
        chains = likely_tracks(linker) if is_small else _likely_links(linker)
        seen = steadied(seen, chains) if drifts else seen
        if found.coherence:
            seen = seen.moved(seen.camera, found.coherence * neighbours_steps(seen, chains)[0])
    return seen


def likely_tracks(linker: Linker) -> Chains:
    return quick_tracks(linker, _JOIN_SECONDS * linker.seen.frame_rate / linker.seen.step)


def _likely_links(linker: Linker) -> Chains:
    """To the next frame. Where steps are short beside the spacing, the nearest ones will do."""
    seen, singles = linker.seen, Chains.singles(len(linker.seen))
    step = np.linalg.norm(linker.found.step[: seen.n_dimensions])
    if _ROOMY * step > np.median(seen.crowding / seen.unit):
        links = linker.first_links(1)
        return singles.joined(links.tail[links.belief > 0.6], links.head[links.belief > 0.6])
    place = seen.place[:, : seen.n_dimensions]
    distances, heads = nearest(seen.rank, place, seen.rank + 1, place, 1)
    distance, head = distances[:, 0], heads[:, 0]
    tail = np.flatnonzero(distance < 3 * step * seen.unit)
    tail = tail[np.bincount(head[tail], minlength=len(seen))[head[tail]] == 1]
    return singles.joined(tail, head[tail])


def _sample(seen: Sightings) -> Sightings:
    """Frames from the middle; and if even a few hold too many, the middle of the view."""
    if len(seen) <= _SAMPLE:
        return seen
    seen = seen.chosen(np.arange(len(seen))[middle(seen.frame, _SAMPLE)])
    if len(seen) <= 2 * _SAMPLE:
        return seen
    place = seen.view[:, :2]
    distance = (np.abs(place - np.median(place, axis=0)) / (place.std(axis=0) + 1e-300)).max(axis=1)
    inner = distance <= np.partition(distance, 2 * _SAMPLE)[2 * _SAMPLE]
    period = np.where(np.arange(len(seen.period)) < 2, 0, seen.period)
    return replace(seen.chosen(np.flatnonzero(inner)), period=period).in_order()
