"""Rows on demand during one search, for a solver that can ask for them."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Floats
from flowtrack.problem.problem import Problem
from flowtrack.problem.vector import SparseVector


class Row(NamedTuple):
    """`lower ≤ Σ factors · x[columns] ≤ upper`, in plain Python numbers.

    Attributes:
        columns: The variables of the row.
        factors: Their coefficients.
        lower: The row's least value.
        upper: Its greatest value.
    """

    columns: list[int]
    factors: list[float]
    lower: float
    upper: float


BrokenRows = Callable[[Floats], list[Row]]
"""Gives the rows on demand that a candidate breaks, and none if it is acceptable."""


def listed_rows(matrix: csr_array, lower: Floats, upper: Floats) -> list[Row]:
    """Return the rows of a matrix, for a library that takes them one by one.

    Args:
        matrix: The coefficients.
        lower: The least value of each row.
        upper: The greatest value of each row.
    """
    columns, factors = matrix.indices.tolist(), matrix.data.tolist()
    rows = zip(pairwise(matrix.indptr.tolist()), lower.tolist(), upper.tolist(), strict=True)
    return [Row(columns[a:b], factors[a:b], least, most) for (a, b), least, most in rows]


class Demand:
    """The BrokenRows of a problem, over the columns of the `stated` part's program."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.stated = problem, problem.replace(on_demand=())
        self._given: set[tuple[object, ...]] = set()

    @property
    def n_rows(self) -> int:
        """How many different rows have been given."""
        return len(self._given)

    def __call__(self, values: Floats) -> list[Row]:
        program = self.stated.program
        x = SparseVector.of(np.where(program.integer, np.rint(values), values))
        if program.violation(x) and program.violation(values):
            return []  # it holds no tracks to show to a term, and the solver rejects it anyway
        found = []
        for rows in self._problem.broken_rows(self.stated.from_program(x)):
            matrix = self.stated.rows_to_program(rows.matrix).copy()
            matrix.sum_duplicates()
            found += listed_rows(matrix, rows.lower, rows.upper)
        self._given |= {(*row.columns, *row.factors, row.lower, row.upper) for row in found}
        return found
