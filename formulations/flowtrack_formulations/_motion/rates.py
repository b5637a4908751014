"""How often objects are missed, appear and vanish, and how many detections are false."""

from dataclasses import replace

import numpy as np

from flowtrack.arrays import Bools, Floats
from flowtrack_formulations._motion.background import at_borders
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.sightings import Sightings

_DOUBT = 20  # every rate is counted as if this many more sightings had held about one event
_FEWEST = 3  # the sightings of a chain that is an object
_DECAYS, _USUAL_DECAY = np.linspace(0.8, 4, 17), 1.5


def with_rates(found: Estimates, seen: Sightings, chains: Chains, reach: float) -> Estimates:
    tail, head = chains.links
    skipped = np.rint(seen.time[head] - seen.time[tail]) - 1
    skipped, possible = skipped[skipped > 0], np.arange(1.0, np.clip(reach, 2, 1000))
    cost = _DECAYS * np.log(skipped).sum() + 2 * (_DECAYS - _USUAL_DECAY) ** 2
    cost += len(skipped) * np.log((possible ** -_DECAYS[:, None]).sum(axis=1))

    real = chains.length >= _FEWEST
    node = chains.node[real]
    near, time = at_borders(seen, found)[node], seen.time[node]
    later, earlier = time > seen.time[0] + 1, time < seen.time[-1] - 1
    births = _chances(near[later], chains.first[real][later])
    deaths = _chances(near[earlier], chains.last[real][earlier])
    return replace(
        found,
        miss_rate=(len(skipped) + 1) / (len(tail) + _DOUBT),
        gap_decay=float(_DECAYS[cost.argmin()]),
        clutter_rate=(len(seen) - len(node) + 1) / (len(node) + _DOUBT),
        birth_rate=float(births[0]),
        death_rate=float(deaths[0]),
        border_births=births[1:],
        border_deaths=deaths[1:],
    )


def _chances(near: Floats, happened: Bools) -> Floats:
    """The chance anywhere, and what each border adds to it, by expectation-maximisation."""
    causes = np.column_stack([np.ones(len(near)), near])
    events, exposure = causes[happened], causes.sum(axis=0) + _DOUBT
    chance, prior = np.full(len(exposure), 0.02), np.append(0.5, np.full(near.shape[1], 0.1))
    for _ in range(20):
        chance = (chance * (events / (events @ chance)[:, None]).sum(axis=0) + prior) / exposure
    return np.asarray(np.minimum(chance, 0.99))
