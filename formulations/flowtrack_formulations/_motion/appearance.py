"""Embeddings as evidence for or against a link, on a scale that the sequence itself gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.sightings import Sightings

_SAMPLE, _FEWEST = 4096, 5
_CHUNK = 2**18
_MEMORY_SECONDS = 2.0  # how far from an end embeddings still count


@dataclass(frozen=True)
class Appearance:
    """Unit vectors, and a line from their cosine distance to the log-odds of two objects."""

    vectors: Floats
    middle: float
    slope: float
    most: ClassVar[float] = 5.0

    @classmethod
    def learnt(cls, vectors: Floats, seen: Sightings, sure: Chains) -> Appearance | None:
        """The discriminant of `sure` links from neighbours in a frame; None if it tells nothing."""
        vectors, beside = _unit(vectors), np.flatnonzero(np.diff(seen.rank) == 0)
        same, different = sure.links, (beside, beside + 1)
        near, far = (
            _distances(vectors, *(end[:: len(end) // _SAMPLE + 1] for end in pairs))
            for pairs in (same, different)
        )
        near, far = near[np.isfinite(near)], far[np.isfinite(far)]
        if min(len(near), len(far)) < _FEWEST or far.mean() <= near.mean():
            return None
        apart = far.mean() - near.mean()
        variance = (near.var() + far.var()) / 2 + (apart / 10) ** 2
        return cls(vectors, float(near.mean() + apart / 2), float(apart / variance))

    def between(self, seen: Sightings, chains: Chains, before: Ints, after: Ints) -> Floats:
        """The log-odds that the end of one chain and the start of another are two objects.

        Means keep their length, so that their product is the mean cosine, on the learnt scale.
        """
        vectors, start, means = self.vectors[chains.node], np.flatnonzero(chains.first), []
        seconds = seen.time[chains.node] * seen.step / seen.frame_rate
        for at in (chains.last, chains.first):
            weight = np.exp(-np.abs(seconds - seconds[at][chains.number]) / _MEMORY_SECONDS)
            weight *= seen.probability[chains.node]
            total = np.add.reduceat(weight * vectors.any(axis=1), start)
            sums = np.add.reduceat(vectors * weight[:, None], start)
            means.append(sums / np.where(total > 0, total, 1)[:, None])
        odds = self.slope * (_distances(np.vstack(means), before, len(start) + after) - self.middle)
        return np.asarray(np.nan_to_num(odds).clip(-self.most, self.most))


def _unit(vectors: Floats) -> Floats:
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(length > 0, length, 1))


def _distances(vectors: Floats, first: Ints, second: Ints) -> Floats:
    """Cosine distances, or NaN for a vector of zeros. Chunks bound the memory."""
    n_chunks = len(first) * vectors.shape[1] // _CHUNK + 1
    chunks = zip(np.array_split(first, n_chunks), np.array_split(second, n_chunks), strict=True)
    cosine = np.concatenate([np.einsum("ij,ij->i", vectors[a], vectors[b]) for a, b in chunks])
    given = np.count_nonzero(vectors, axis=1) > 0
    return np.where(given[first] & given[second], 1 - cosine, np.nan)
