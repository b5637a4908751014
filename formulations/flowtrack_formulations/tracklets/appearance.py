"""Embeddings as evidence for or against a link, on a scale that the sequence itself gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints
from flowtrack_formulations._vectors import vectors_named

_MOST_EVIDENCE = 3.0
_SAMPLE, _FEWEST = 4096, 5
_CHUNK = 2**18


@dataclass(frozen=True)
class Appearance:
    """Unit vectors, and a line from their cosine distance to the log-odds of two objects."""

    vectors: Floats
    middle: float
    slope: float

    @classmethod
    def learnt(
        cls, nodes: Mapping[str, Array], same: tuple[Ints, Ints], different: tuple[Ints, Ints]
    ) -> Appearance | None:
        """The linear discriminant between two sets of pairs; None without embeddings or pairs."""
        vectors = _embeddings(nodes)
        if vectors is None:
            return None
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

    def of_chains(self, node: Ints, start: Ints, *weights: Floats) -> Appearance:
        """With the mean vector of each chain of nodes, for one set of weights after another.

        Means keep their length, so that their product is the mean cosine, on the learnt scale.
        """
        vectors, means = self.vectors[node], []
        for weight in weights:
            total = np.add.reduceat(weight * vectors.any(axis=1), start)
            sums = np.add.reduceat(vectors * weight[:, None], start)
            means.append(sums / np.where(total > 0, total, 1)[:, None])
        return Appearance(np.vstack(means), self.middle, self.slope)

    def unlikeness(self, first: Ints, second: Ints) -> Floats:
        """The log-odds that pairs are two objects. It is 0 where a vector is all zeros."""
        odds = self.slope * (_distances(self.vectors, first, second) - self.middle)
        return np.nan_to_num(odds).clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)


def _embeddings(nodes: Mapping[str, Array]) -> Floats | None:
    if "embedding" in nodes and len(shape := nodes["embedding"].shape) != 2:
        raise ft.InputError(f"embedding must have shape (N, D), not {shape}")
    vectors = vectors_named("embedding", nodes)
    return _unit(vectors) if vectors.shape[1] else None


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
