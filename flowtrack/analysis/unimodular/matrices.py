"""Users' matrices, and submatrices that remember where they came from."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from flowtrack.arrays import Array, Ints, as_finite, as_floats
from flowtrack.errors import InputError

Sparse = Any  # a scipy.sparse.csr_array; SciPy ships no types


def as_matrix(values: Any) -> Sparse:
    """A copy in CSR form, with finite entries, none of them zero and none stored twice."""
    if not sparse.issparse(values):
        values = as_finite(values, "matrix")
    if values.ndim != 2:
        raise InputError(f"a matrix has two dimensions, but this one has shape {values.shape}")
    if values.dtype.kind == "c":
        raise InputError("matrix must hold numbers: complex values")
    matrix = sparse.csr_array(values.astype(np.float64))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    wrong = np.flatnonzero(~np.isfinite(as_floats(matrix.data, "matrix")))
    if len(wrong):
        row, column = position(matrix, wrong[0])
        raise InputError(
            f"matrix[{row}, {column}] is {matrix.data[wrong[0]]}, but must be a finite number"
        )
    return matrix


def position(matrix: Sparse, entry: int) -> tuple[int, int]:
    """The row and column of a stored entry."""
    return int(np.searchsorted(matrix.indptr, entry, side="right") - 1), int(matrix.indices[entry])


@dataclass(frozen=True, eq=False)
class Part:
    """A submatrix, with the positions of its rows and columns in the whole."""

    matrix: Sparse
    rows: Ints
    columns: Ints
    transposed: bool = False

    @classmethod
    def whole(cls, matrix: Sparse) -> Self:
        return cls(matrix, np.arange(matrix.shape[0]), np.arange(matrix.shape[1]))

    def take(self, rows: Array | None = None, columns: Array | None = None) -> "Part":
        """The given rows and columns (masks or positions); all of them by default."""
        matrix, kept_rows, kept_columns = self.matrix, self.rows, self.columns
        if rows is not None and not (rows.dtype == bool and rows.all()):
            matrix, kept_rows = matrix[rows], kept_rows[rows]
        if columns is not None and not (columns.dtype == bool and columns.all()):
            matrix, kept_columns = matrix[:, columns], kept_columns[columns]
        return Part(matrix, kept_rows, kept_columns, self.transposed)

    def take_lines(self, lines: Array) -> "Part":
        """The same, where the columns are numbered after the rows."""
        height = len(self.rows)
        if lines.dtype == bool:
            return self.take(lines[:height], lines[height:])
        return self.take(lines[lines < height], lines[lines >= height] - height)

    def lines(self, height: int) -> Ints:
        """Its rows and then its columns, as lines of a whole that has `height` rows."""
        return np.concatenate([self.rows, self.columns + height])

    def flipped(self) -> "Part":
        return Part(self.matrix.T.tocsr(), self.columns, self.rows, not self.transposed)

    def upright(self) -> "Part":
        return self.flipped() if self.transposed else self

    @property
    def size(self) -> str:
        return f"{len(self.rows):,} × {len(self.columns):,}"
