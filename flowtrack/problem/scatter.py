"""Coefficients that are generated when they are needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from flowtrack.arrays import Floats, Ints
from flowtrack.limits import require_memory
from flowtrack.problem.vector import SparseVector

_CHUNK = 2**18
_BYTES_PER_COLUMN = 60


@dataclass(frozen=True, eq=False)
class Scatter:
    """A matrix with one entry in each column, which is never stored.

    Attributes:
        n_rows: The number of rows.
        size: The number of columns.
        row_of: A function from columns to the row of each one's entry.
        factor: The value of every entry.
    """

    n_rows: int
    size: int
    row_of: Callable[[Ints], Ints]
    factor: float = 1.0

    def at(self, columns: Ints) -> csc_array:
        """Return the matrix of some columns alone.

        Args:
            columns: Their numbers.
        """
        entries = np.full(len(columns), self.factor), self.row_of(columns)
        return csc_array((*entries, np.arange(len(columns) + 1)), (self.n_rows, len(columns)))

    def matrix(self) -> csr_array:
        """Return the entire matrix, written out."""
        what = f"a matrix with {self.size:,} generated columns"
        require_memory(_BYTES_PER_COLUMN * self.size, what, "use the solver 'auto', or pruning")
        return self.at(np.arange(self.size)).tocsr()

    def times(self, x: SparseVector) -> Floats:
        """Return `matrix @ x`.

        Args:
            x: One value per column.
        """
        sums = np.bincount(self.row_of(x.index), self.factor * x.value, self.n_rows)
        return sums.astype(np.float64)


def chunks(size: int) -> Iterator[Ints]:
    """Yield `range(size)` as arrays that are short enough to take little memory.

    Args:
        size: The number of positions.
    """
    return (np.arange(start, min(start + _CHUNK, size)) for start in range(0, size, _CHUNK))
