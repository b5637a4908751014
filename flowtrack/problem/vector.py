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
    """A vector that is mostly 0. `np.asarray` makes it dense.

    Attributes:
        size: Its length.
        index: The positions of the stored values, in ascending order.
        value: Those values.
    """

    size: int
    index: Ints
    value: Floats

    @classmethod
    def of(cls, values: SparseVector | ArrayLike) -> SparseVector:
        """Return values as a sparse vector.

        Args:
            values: An array, which is flattened, or a vector that is sparse already.
        """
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
        """Return a slice of this vector, numbered from 0.

        Args:
            start: Its first position.
            stop: The position after its last.
        """
        first, last = self.index.searchsorted((start, stop))
        index = self.index[first:last]
        return SparseVector(stop - start, index - start if start else index, self.value[first:last])

    def where(self, kept: Bools) -> SparseVector:
        """Return this vector with some of its values set to 0.

        Args:
            kept: For each entry of `value`, whether it stays.
        """
        return SparseVector(self.size, self.index[kept], self.value[kept])

    def at(self, positions: Ints) -> Floats:
        """Return the values at some positions, as a dense array.

        Args:
            positions: In any order.
        """
        if not self.index.size:
            return np.zeros(len(positions))
        nearest = np.minimum(self.index.searchsorted(positions), self.index.size - 1)
        return np.where(self.index[nearest] == positions, self.value[nearest], 0.0)

    def times(self, matrix: csr_array) -> Floats:
        """Return `matrix @ self`.

        Args:
            matrix: It has `size` columns.
        """
        if 16 * matrix.nnz < self.size:  # a few rows on a grid: do not write out its variables
            terms = matrix.data * self.at(matrix.indices)
            rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
            return np.asarray(np.bincount(rows, terms, matrix.shape[0]), dtype=np.float64)
        return np.asarray(matrix @ np.asarray(self), dtype=np.float64)

    def fault(self, size: int) -> str | None:
        """Return why this is no valid vector of finite numbers, or None if it is one.

        Args:
            size: The length that it must have.
        """
        if self.size != size:
            return f"it has {self.size} values for {size} variables"
        if not np.isfinite(self.value).all():
            return "it has a value that is not finite"
        index = self.index
        if index.size and (index[0] < 0 or index[-1] >= size or (index[1:] <= index[:-1]).any()):
            return "its positions do not ascend within the variables"
        return None

    def rounded(self) -> SparseVector:
        """Return this vector with each value rounded that is within tolerance of an integer."""
        whole = np.rint(self.value)
        if np.array_equal(whole, self.value):
            return self
        value = np.where(np.abs(self.value - whole) <= TOLERANCE, whole, self.value)
        return SparseVector(self.size, self.index[value != 0], value[value != 0])
