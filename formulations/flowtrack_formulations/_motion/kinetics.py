"""Noise, diffusion, speed and persistence, from how the differences along chains grow with time."""

from dataclasses import replace

import numpy as np

from flowtrack.arrays import Floats
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.filtering import Law, filtered, peak
from flowtrack_formulations._motion.sightings import Sightings

_LAGS = (1, 2, 4, 8, 16)
_LAG_POWER = 0.25
_TAILS = (2.0, 3.0, 4.0, 6.0, 8.0)
_VARIETIES = (0.0, 0.05, 0.15, 0.3)
_LEAST_FADING = 0.1  # per length of a chain: nothing shows that a velocity lasts much longer
_FEWEST = 10


def first_guess(seen: Sightings) -> Estimates:
    """Steps as long as the distance to the nearest neighbour, which mostly persist."""
    n_axes, borders = seen.view.shape[1], np.zeros(seen.n_dimensions)
    step = np.full(n_axes, 1.5 * max(seen.usual_step, seen.finest))
    step[seen.n_dimensions :] = min(step[0], 0.05)
    noise = np.hypot(step / 10, 0.02 if seen.are_boxes else seen.finest)
    return Estimates(noise, step / 5, step, np.full(n_axes, 0.95), borders, borders)


def with_kinetics(found: Estimates, seen: Sightings, chains: Chains) -> Estimates:
    """`found`, with what the chains show of the motion; as it is, if they are too few."""
    lag, order, count, variance = _differences(seen, chains)
    if len(lag) < 2:
        return found
    if not seen.are_boxes:  # few links cannot show that the axes differ
        variance += variance.mean(axis=1, keepdims=True) * (3 / (count / lag + 3))[:, None]
    weight = np.sqrt(np.minimum(count / lag, 100)) / lag**_LAG_POWER * order / 2
    least = _LEAST_FADING / max(chains.length.mean(), 1)
    error, diffusion, speed, fading = np.transpose(
        [_fitted(lag, order, weight, y + 2 * seen.finest**2, least) for y in variance.T]
    )
    found = replace(
        found,
        noise=np.sqrt(np.maximum(error, seen.finest**2) + 0.02 * diffusion),
        diffusion=np.sqrt(diffusion),
        speed=np.sqrt(speed + 1e-3 * (diffusion + error) + 1e-2 * seen.finest**2),
        persistence=np.exp(-fading),
    )
    return _calibrated(found, seen, chains)


def _differences(seen: Sightings, chains: Chains) -> tuple[Floats, Floats, Floats, Floats]:
    """For each lag, and for first and second differences: their number and their variances.

    These come from the mean size, which outliers move less.
    """
    node, (tail, head) = chains.node, chains.links
    steps = np.zeros((len(node), seen.view.shape[1]))
    gap = (seen.time[head] - seen.time[tail])[:, None]
    steps[~chains.first] = seen.steps(tail, head) - seen.marks.carried[tail] * gap
    ticks = np.full(len(node), 2 * _LAGS[-1])
    ticks[~chains.first] = np.rint(np.minimum(gap[:, 0], 2 * _LAGS[-1]))
    tick, path, unit = ticks.cumsum(), steps.cumsum(axis=0), seen.unit[node, None]
    rows, good = [], seen.probability[node] >= min(0.5, seen.probability.max())
    for lag in _LAGS:
        later = np.minimum(tick.searchsorted(tick + lag), len(tick) - 1)
        has_later = (tick[later] == tick + lag) & good
        one = np.flatnonzero(has_later)
        two = one[has_later[later[one]]]
        first = (path[later[one]] - path[one]) / unit[one]
        second = (path[later[later[two]]] - 2 * path[later[two]] + path[two]) / unit[later[two]]
        for order, values in enumerate((first, second), 1):
            if len(values) >= 3 * lag:
                rows.append(
                    [lag, order, len(values), *np.pi / 2 * np.abs(values).mean(axis=0) ** 2]
                )
    table = np.reshape(rows, (-1, 3 + steps.shape[1]))
    return table[:, 0], table[:, 1], table[:, 2], table[:, 3:]


def _fitted(
    lag: Floats, order: Floats, weight: Floats, variance: Floats, least: float
) -> list[float]:
    """The variances of noise, diffusion and speed, and the fading, that fit best in ratio."""
    from scipy.optimize import nnls

    def fit(fading: float) -> list[float]:
        one, two = (
            np.column_stack([2 + 0 * t, t, 2 * (fading * t + np.expm1(-fading * t)) / fading**2])
            for t in (lag, 2 * lag)
        )
        squares = np.where(order[:, None] == 1, one, 4 * one - two)
        found, residual = nnls(squares * (weight * scale / variance)[:, None], weight, maxiter=100)
        fading = max(fading, least)
        return [residual**2 + 0.05 * np.log(fading), *found * scale, fading]  # ties go to the least

    scale = variance.min()
    # A velocity that never changes fits only a fading far below the `least` that is kept.
    return min(map(fit, [1e-4 * least, 1e-2 * least, *np.geomspace(least, 1, 20)]))[1:]


def _calibrated(found: Estimates, seen: Sightings, chains: Chains) -> Estimates:
    """With the scale, the tails and the variety under which the filter's errors are likeliest."""
    predicted = ~chains.first & ~np.roll(chains.first, 1) & (seen.probability[chains.node] > 0.5)
    if (count := int(predicted.sum())) <= _FEWEST:
        return found

    def best(variety: float) -> tuple[float, float, float, float]:
        law, n_chains = (
            Law.of(replace(found, variety=variety), seen.finest),
            int(chains.first.sum()),
        )
        squared, volume = filtered(law, seen.marks, chains.node, chains.first, n_chains)[1][
            :, predicted
        ]
        fit, tails, scale = _student(squared[:: count // 4000 + 1] + 0.01, len(law.error))
        return (
            fit - np.log(volume[:: count // 4000 + 1]).mean() / 2 - 0.1 * variety,
            variety,
            tails,
            scale,
        )

    _, _, tails, scale = best(0.0)
    factor = np.where(found.idle(seen.finest), 1, np.sqrt(max(scale, 0.1) * (1 + _FEWEST / count)))
    scaled = {name: getattr(found, name) * factor for name in ("noise", "diffusion", "speed")}
    found = replace(found, tails=tails, **scaled)
    _, variety, tails, _ = max(map(best, _VARIETIES))
    return replace(found, variety=variety, tails=tails)


def _student(squared: Floats, n_axes: int) -> tuple[float, float, float]:
    """The best mean log-likelihood of these squared distances, with its tails and its scale."""
    tails = np.array(_TAILS)[:, None]
    scale = np.full_like(tails, np.median(squared) / n_axes)
    for _ in range(8):
        scale = ((tails + n_axes) * squared / (tails + squared / scale)).mean(
            1, keepdims=True
        ) / n_axes
    cost = (tails + n_axes) * np.log1p(squared / scale / tails).mean(1, keepdims=True)
    cost = (cost + n_axes * np.log(scale))[:, 0] / 2 + [peak(float(n_axes), t) for t in _TAILS]
    k = int(cost.argmin())
    return -float(cost[k]), _TAILS[k], float(scale[k, 0])
