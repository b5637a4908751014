"""What a link is compared with: that one object ends, and another is new or false."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Floats
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.sightings import Sightings

_BESIDE_OTHERS, _WHERE_USUAL = 0.35, 0.35  # the shares of new boxes; the rest are anywhere
_CELLS = 24
_LEAST_SIZE_SPREAD = 0.15


@dataclass(frozen=True)
class Background:
    """For each sighting.

    Attributes:
        density: The logarithm of the density at which a new one would have its place and size.
        birth, death: The chance that an object seen there was not seen before, or will not be.
        clutter: The false sightings with its score, per true one.
    """

    density: Floats
    birth: Floats
    death: Floats
    clutter: Floats

    @classmethod
    def of(cls, seen: Sightings, found: Estimates) -> Background:
        if not len(seen):
            return cls(*np.empty((4, 0)))
        near, time, p = at_borders(seen, found), seen.time, seen.probability.clip(0.02, 0.98)
        missed = max(
            found.miss_rate, 1e-3
        )  # at either end of the sequence, an object may be unseen
        birth = found.birth_rate + near @ found.border_births + missed ** (time - time[0])
        death = found.death_rate + near @ found.border_deaths + missed ** (time[-1] - time)
        clutter = found.clutter_rate * (1 - p) / (1 - p).mean() * p.mean() / p
        count = max(len(seen) / (seen.rank[-1] + 1) / (1 + found.clutter_rate), 1)
        density = np.log(count) + _density(seen, found)
        return cls(density, birth.clip(1e-9, 1), death.clip(1e-9, 1), np.maximum(clutter, 1e-9))


def at_borders(seen: Sightings, found: Estimates) -> Floats:
    """For each axis of space, from 0 to 1: how nearly a step would take each out of the view."""
    place, size, step = _lengths(seen, found)
    low, high, some = place - size / 2, place + size / 2, slice(0, None, len(seen) // 50_000 + 1)
    inside = np.minimum(
        low - np.quantile(low[some], 0.002, axis=0), np.quantile(high[some], 0.998, axis=0) - high
    )
    near = np.exp(-((inside / (1.5 * step + 0.1 * size)).clip(0, 30) ** 2) / 2)
    return np.asarray(near * (seen.period[: seen.n_dimensions] == 0))


def _lengths(seen: Sightings, found: Estimates) -> tuple[Floats, Floats, Floats]:
    """The place, the size and the usual step, in the picture."""
    n, unit = seen.n_dimensions, (seen.unit * seen.camera.zoom(seen.frame))[:, None]
    size = np.maximum(seen.view[:, 2:], 1e-3 * unit) if seen.are_boxes else np.zeros((1, n))
    return seen.view[:, :n], size, np.maximum(found.step[:n], seen.finest) * unit


def _density(seen: Sightings, found: Estimates) -> Floats:
    place, size, step = _lengths(seen, found)
    period, least = seen.period[: seen.n_dimensions], 10 * np.median(step, axis=0).max()
    extent = np.maximum(np.ptp(place, axis=0), least + np.median(size, axis=0))
    extent = np.where(period > 0, period, extent)
    density = seen.view.shape[1] * np.log(seen.camera.zoom(seen.frame)) - np.log(extent).sum()
    if not seen.are_boxes:
        return np.asarray(density)
    from scipy.ndimage import gaussian_filter

    count = max(len(seen) / (seen.rank[-1] + 1), 2)
    beside = 2 / (np.pi * (seen.crowding**2 + (size**2).sum(axis=1) / 8)) / count * extent.prod()
    cell = ((place - place.min(axis=0)) / extent * _CELLS).astype(np.int64).clip(0, _CELLS - 1)
    cell = cell @ [_CELLS, 1]
    usual = gaussian_filter(np.bincount(cell, minlength=_CELLS**2).reshape(_CELLS, -1) * 1.0, 1.5)
    usual = (usual / usual.mean()).ravel()[cell]
    share = 1 + _BESIDE_OTHERS * (beside - 1) + _WHERE_USUAL * (usual - 1)
    return np.asarray(density + np.log(share) + _size_density(place[:, 1], size))


def _size_density(y: Floats, size: Floats) -> Floats:
    """Log-normal in shape and in height, which perspective may tie to the place of the feet."""
    width, height = size.T
    feet = np.column_stack([np.ones(len(y)), y + height / 2])
    line = np.linalg.lstsq(feet / height[:, None], np.ones(len(y)), rcond=None)[0]
    expected = np.maximum(feet @ line, height.min())
    tallness = min(np.log(height), np.log(height / expected), key=np.std)
    logs = np.column_stack([tallness, np.log(width / height)])
    spread = np.hypot(logs.std(axis=0), _LEAST_SIZE_SPREAD)
    rarity = np.minimum((((logs - logs.mean(axis=0)) / spread) ** 2).sum(axis=1) / 2, 3)
    return np.asarray(-np.log(2 * np.pi * spread.prod() * width * height) - rarity)
