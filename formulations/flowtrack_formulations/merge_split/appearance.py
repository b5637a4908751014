"""Descriptors of blobs, and the appearance part of Eq. 23."""

from math import isqrt

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack_formulations._vectors import vectors_named
from flowtrack_formulations.merge_split.blobs import Blobs

_TAILS = 10  # the more, the nearer to a Gaussian


def descriptors(blobs: Blobs) -> Floats:
    """One vector per blob, from the attribute `covariance` or `embedding`; empty without either.

    A covariance matrix becomes its logarithm, so that means and distances are log-Euclidean.
    """
    if not len(blobs):
        return np.zeros((0, 0))
    covariance = vectors_named("covariance", blobs.columns)
    if covariance.size:
        return _logarithms(covariance, blobs.columns["row"])
    return vectors_named("embedding", blobs.columns)


def _logarithms(flat: Floats, rows: Ints) -> Floats:
    side = isqrt(flat.shape[1])
    if side**2 != flat.shape[1]:
        raise ft.InputError(
            f"covariance must be a square matrix for each box, not {flat.shape[1]} numbers"
        )
    matrices = flat.reshape(-1, side, side)
    values, vectors = np.linalg.eigh(matrices)
    skew = np.abs(matrices - matrices.mT).max(axis=(1, 2))
    broken = np.maximum(skew, -values[:, 0]) > 1e-4 * np.abs(values).max(axis=1)
    if broken.any():
        row = rows[broken].min()
        raise ft.InputError(f"covariance[{row}] is not symmetric and positive semi-definite")
    floor = 1e-9 * values.max() or 1.0  # a region of one colour has a singular covariance
    logarithms = (vectors * np.log(values.clip(floor))[:, None]) @ vectors.mT
    return np.asarray(logarithms.reshape(flat.shape))


def appearance_cost(first: Floats, second: Floats, noise: float) -> Floats:
    """−log of the likelihood of each difference, relative to none: a Gaussian with heavy tails."""
    return np.asarray(
        _TAILS * np.log1p(((first - second) ** 2).sum(axis=1) / (2 * _TAILS * noise**2))
    )
