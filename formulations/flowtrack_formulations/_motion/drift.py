"""The motion that objects share: with the whole field, and with their neighbours."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import nearest
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.sightings import Sightings
from flowtrack_formulations._motion.votes import votes

_BLUR_SECONDS = (0.3, 1.0, 2.0)
_FASTEST = 120  # ticks per second; it bounds the width of the filters
_PAN_DOUBT = 6.0  # people who walk together look like a pan
_SWING_WEIGHT = 8.0  # but they seldom change speed together
_NEIGHBOURS, _DOUBT = 6, 20
_TINY = 1e-9


def jolted(seen: Sightings) -> Sightings:
    """With the shifts that show without any link."""
    if len(seen) < 6:
        return seen
    n, count, some = (
        seen.n_dimensions,
        np.bincount(seen.rank),
        slice(0, None, len(seen) // 2000 + 1),
    )
    others, place = int(np.clip(np.median(count) - 1, 1, 4)), seen.place[:, :n]
    radius = nearest(seen.rank, place, seen.rank[some], place[some], others + 1)[0][:, -1]
    known = np.isfinite(radius) & (radius > 0)
    if not known.any():
        return seen
    density = others / radius[known] ** n / count[seen.rank[some]][known]
    density = np.minimum(density, 3 * np.median(density)).mean()
    return _shifted(seen, votes(seen.place, np.append(0, count.cumsum()), n, density)[:, :n])


def steadied(seen: Sightings, chains: Chains) -> Sightings:
    """With the shifts that the links between successive frames have in common."""
    tail, head = _successive(seen, chains)
    if not len(tail):
        return seen
    n, tick, n_ticks = seen.n_dimensions, seen.rank[head], int(seen.rank[-1]) + 1
    known = np.zeros((n_ticks, n))
    if len(seen.camera.shift):
        known = np.diff(seen.camera.shift, axis=0, prepend=0)
    lasted = np.diff(seen.time[np.diff(seen.rank, prepend=-1) > 0], prepend=-1)[:, None]
    own = seen.steps(tail, head)
    moved = ((own / lasted[tick]) ** 2).sum(axis=1) / seen.unit[tail] ** 2
    weight = 1 / seen.unit[tail] / (1 + moved / (4 * np.median(moved) + seen.finest**2))
    steps = (own[:, :n] + known[tick]) / lasted[tick]
    rate = min(seen.frame_rate / seen.step, _FASTEST)
    common, linked = _common_steps(tick, steps, weight, n_ticks, rate), np.unique(tick)
    # Without a link, a frame keeps the shift that it had, or else goes on like those around it.
    around = np.column_stack([np.interp(np.arange(n_ticks), linked, c) for c in common[linked].T])
    keeps = known.any(axis=1, keepdims=True) & (np.bincount(tick, minlength=n_ticks) == 0)[:, None]
    return _shifted(seen, np.where(keeps, known, around * lasted))


def neighbours_steps(seen: Sightings, chains: Chains) -> tuple[Floats, float]:
    """The mean step of the others near each sighting, and the share of it that objects follow."""
    n, steps = seen.n_dimensions, np.zeros_like(seen.place)
    tail, head = _successive(seen, chains)
    if len(tail) < _DOUBT:
        return steps, 0.0
    place, own = seen.place[:, :n], np.full((len(seen), n), np.nan)
    own[tail] = seen.steps(tail, head)[:, :n] / (seen.time[head] - seen.time[tail])[:, None]
    linked = np.sort(tail)
    distance, found = nearest(seen.rank[linked], place[linked], seen.rank, place, _NEIGHBOURS + 1)
    counts = (found >= 0) & (linked[found] != np.arange(len(seen))[:, None])
    if not counts.any() or not (radius := np.median(distance[counts]) / 2):
        return steps, 0.0
    weight = counts / (1 + (distance / radius) ** 2) ** 2
    weight /= weight.sum(axis=1, keepdims=True) + 0.05
    for axis in range(n):
        steps[:, axis] = (weight * own[linked, axis][found]).sum(axis=1)
    theirs, own = steps[:, :n] / seen.unit[:, None], own / seen.unit[:, None]
    goes_on = np.isfinite(own[head, 0])
    first, second = tail[goes_on], head[goes_on]
    changes = _gain(theirs[second] - theirs[first], own[second] - own[first])
    return steps, min(_gain(theirs[tail], own[tail]), changes)


def _gain(cause: Floats, effect: Floats) -> float:
    """A slope from 0 to 1, in which large effects count no more than usual ones."""
    size = np.linalg.norm(effect, axis=1)
    if not size.any():
        return 0.0
    weight = 1 / (size + (np.median(size) or size.mean())) ** 2
    shared, own = (weight @ (cause * other).sum(axis=1) for other in (effect, cause))
    return float(np.clip(shared / (own + _DOUBT), 0, 1))


def _successive(seen: Sightings, chains: Chains) -> tuple[Ints, Ints]:
    tail, head = chains.links
    direct = seen.rank[head] == seen.rank[tail] + 1
    return tail[direct], head[direct]


def _shifted(seen: Sightings, steps: Floats) -> Sightings:
    frames = seen.frame[np.diff(seen.rank, prepend=-1) > 0]
    camera = replace(seen.camera, shift_frame=frames, shift=steps.cumsum(axis=0))
    return seen.moved(camera, seen.carried)


def _common_steps(tick: Ints, steps: Floats, weight: Floats, n_ticks: int, rate: float) -> Floats:
    """The mean step at each tick, as a slow pan plus a shake, each shrunk by its uncertainty.

    One object alone says nothing about the field, so a tick counts by its links less one.
    """
    total = partial(np.bincount, tick, minlength=n_ticks)
    briefly, longer, longest = (_blur(seconds * rate) for seconds in _BLUR_SECONDS)
    share, seen = weight / total(weight)[tick], total() > 0
    count = seen / np.maximum(total(share**2), _TINY)
    freedom = np.maximum(count - 1, 0)
    brief_freedom, long_freedom = briefly(freedom) + _TINY, longer(freedom) + _TINY
    brief_count = briefly(count) + _TINY
    usual_count = np.maximum(longer(freedom * count) / long_freedom, 1)
    common = []
    for step in steps.T:
        mean = total(share * step)
        variance = longer(count * total(share * (step - mean[tick]) ** 2)) / long_freedom
        pan = briefly(freedom * mean) / brief_freedom
        swing = longest((pan - longer(pan)) ** 2)
        shake = seen * (mean - pan)
        power = np.maximum(longer(freedom * shake**2) / long_freedom - variance / usual_count, 0)
        common.append(
            _shrunk(pan, pan**2 + _SWING_WEIGHT * swing, _PAN_DOUBT * variance / brief_count)
            + _shrunk(shake, power, variance / np.maximum(count, _TINY))
        )
    return np.column_stack(common)


def _blur(sigma: float) -> Callable[[Floats], Floats]:
    """A Gaussian filter, with zeros beyond the ends."""
    radius = int(3 * sigma) + 1
    window = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return lambda values: np.convolve(values, window / window.sum())[radius:-radius]


def _shrunk(values: Floats, signal: Floats, noise: Floats) -> Floats:
    return values * signal / np.where(signal > 0, signal + noise, 1)
