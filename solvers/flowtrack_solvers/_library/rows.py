"""Range rows for libraries that know only `≤` and `=`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import vstack

import flowtrack as ft
from flowtrack.arrays import Floats


class OneSidedRows:
    """A program's rows as `at_most · x ≤ limit` and `equal · x = value`."""

    def __init__(self, program: ft.LinearProgram) -> None:
        matrix, lower, upper = program.matrix, program.row_lower, program.row_upper
        self._n_rows = program.n_rows
        # After an empty row, CVXPY puts SCIP's duals in the wrong places.
        matters = (np.diff(matrix.indptr) > 0) | (lower > 0) | (upper < 0)
        self._equal = np.flatnonzero(matters & (lower == upper))
        self._upper = np.flatnonzero(matters & (lower != upper) & np.isfinite(upper))
        self._lower = np.flatnonzero(matters & (lower != upper) & np.isfinite(lower))
        self.at_most = vstack([matrix[self._upper], -matrix[self._lower]], format="csr")
        self.limit = np.concatenate([upper[self._upper], -lower[self._lower]])
        self.equal, self.value = matrix[self._equal], upper[self._equal]

    def duals(self, of_limit: ArrayLike, of_value: ArrayLike) -> Floats:
        """The program's duals, from the change of the optimum per unit of `limit` and `value`."""
        of_upper, of_lower = np.split(np.ravel(of_limit), [len(self._upper)])
        duals = np.zeros(self._n_rows)
        duals[self._equal] = np.ravel(of_value)
        duals[self._upper] += of_upper
        duals[self._lower] -= of_lower
        return duals
