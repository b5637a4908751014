"""Solution vectors. Tracks use a handful of a grid's millions of variables, so these are sparse."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from flowtrack.arrays import Array, Bools, Floats, Ints

TOLERANCE = 1e-5
"""How far a value may be from its bound, or from a whole number. Solvers work to 1e-6 or less."""


@dataclass(frozen=True, eq=False)
class SparseVector:
    """`size` numbers that are 0 except at the ascending `index`. `np.asarray` makes them dense."""

    size: int
    index: Ints
    value: Floats

    @classmethod
    def of(cls, values: SparseVector | ArrayLike) -> SparseVector:
        if isinstance(values, SparseVector):
            return values
        dense = np.asarray(values, dtype=np.float64).reshape(-1)
        index = np.flatnonzero(dense)
        return cls(dense.size, index, dense[index])

    def __len__(self) -> int:
        return self.size

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        dense = np.zeros(self.size, dtype=dtype)
        dense[self.index] = self.value
        return dense

    def part(self, start: int, stop: int) -> SparseVector:
        """The entries in `range(start, stop)`, numbered from 0."""
        first, last = self.index.searchsorted((start, stop))
        index = self.index[first:last]
        return SparseVector(stop - start, index - start if start else index, self.value[first:last])

    def where(self, kept: Bools) -> SparseVector:
        """This vector with 0 in place of each of its `value`s that is not `kept`."""
        return SparseVector(self.size, self.index[kept], self.value[kept])

    def at(self, positions: Ints) -> Floats:
        if not self.index.size:
            return np.zeros(len(positions))
        nearest = np.minimum(self.index.searchsorted(positions), self.index.size - 1)
        return np.where(self.index[nearest] == positions, self.value[nearest], 0.0)

    def times(self, matrix: csr_array) -> Floats:
        """`matrix @ self`."""
        if 16 * matrix.nnz < self.size:  # a few rows on a grid: do not write out its variables
            terms = matrix.data * self.at(matrix.indices)
            rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
            return np.asarray(np.bincount(rows, terms, matrix.shape[0]), dtype=np.float64)
        return np.asarray(matrix @ np.asarray(self), dtype=np.float64)

    def fault(self, size: int) -> str | None:
        """Why this is not a vector of `size` finite numbers, if it is not."""
        if self.size != size:
            return f"it has {self.size} values for {size} variables"
        if not np.isfinite(self.value).all():
            return "it has a value that is not finite"
        index = self.index
        if index.size and (index[0] < 0 or index[-1] >= size or (index[1:] <= index[:-1]).any()):
            return "its positions do not ascend within the variables"
        return None

    def rounded(self) -> SparseVector:
        """This vector with every value that is within the tolerance of a whole number made one."""
        whole = np.rint(self.value)
        if np.array_equal(whole, self.value):
            return self
        value = np.where(np.abs(self.value - whole) <= TOLERANCE, whole, self.value)
        return SparseVector(self.size, self.index[value != 0], value[value != 0])
