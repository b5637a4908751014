"""Narrows an infeasible program down to rows that are infeasible on their own."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowtrack.arrays import Bools, Ints
from flowtrack.clock import Deadline
from flowtrack.problem import LinearProgram, Solver, Status, solve

_ZERO = 1e-9
_MOST_SINGLE_TESTS = 300  # more rows than this are read by term, not one by one
_INFEASIBLE = (Status.INFEASIBLE, Status.INFEASIBLE_OR_UNBOUNDED)  # there are no costs


@dataclass
class RowFilter:
    """`stated` marks the rows other than conservation. `integer` keeps variables whole."""

    program: LinearProgram
    stated: Bools
    integer: bool
    solver: str | Solver
    deadline: Deadline
    undecided: bool = False  # whether some test ran out of time

    def first_conflict(self) -> Ints | None:
        """Leaving out conservation is quicker, and gives a conflict that is easier to read."""
        crossed = np.flatnonzero(self.program.row_lower > self.program.row_upper)
        if len(crossed) and self._infeasible(crossed[:1]):
            return crossed[:1]
        if (
            not self.stated.all()
            and (rows := self._conflict(np.flatnonzero(self.stated))) is not None
        ):
            return rows
        return self._conflict(np.arange(self.program.n_rows))

    def shrink(self, rows: Ints) -> tuple[Ints, bool]:
        """Drop ever smaller runs of rows while the rest conflict. Also says if that is minimal."""
        for block, span in sorted(self.program.rows.spans(), key=lambda pair: -pair[0].size):
            if block.size:
                rows = self._without(rows, np.arange(span.start, span.stop))
        # Duals leave few rows to spare, but a search in whole numbers starts from all of them.
        for group in (self.stated, ~self.stated):
            length = int(group[rows].sum()) // 2 if self.integer else 1
            while length > 1 and group[rows].sum() <= length * _MOST_SINGLE_TESTS:
                rows, length = self._without_runs(rows, group, length), length // 2
            if group[rows].sum() <= _MOST_SINGLE_TESTS:
                rows = self._without_runs(rows, group, 1)
            else:
                self.undecided = True
        return rows, not self.undecided

    def _without_runs(self, rows: Ints, group: Bools, length: int) -> Ints:
        candidates = rows[group[rows]][::-1]  # keeps the earliest frames
        for first in range(0, len(candidates), length):
            rows = self._without(rows, candidates[first : first + length])
        return rows

    def _without(self, rows: Ints, dropped: Ints) -> Ints:
        rest = rows[~np.isin(rows, dropped)]
        smaller = self._conflict(rest) if len(rest) < len(rows) else None
        return rows if smaller is None else smaller

    def _conflict(self, rows: Ints) -> Ints | None:
        """Some of `rows` that a solver has found infeasible, if it finds any."""
        if self.deadline.limit() == 0:
            self.undecided = True
            return None
        if not self.integer:
            blamed = self._blamed(rows)
            if blamed is not None and not len(blamed):
                return None
            if blamed is not None and self._infeasible(blamed):
                return blamed
        return rows if self._infeasible(rows) else None

    def _restricted(self, rows: Ints) -> LinearProgram:
        """Only `rows` and the variables in them, at no cost."""
        program, matrix = self.program, self.program.matrix[rows]
        used = np.bincount(matrix.indices, minlength=program.n_columns) > 0
        used |= self.integer & program.integer & (np.ceil(program.lower) > program.upper)
        used[:1] = True  # solvers want a variable
        return LinearProgram(
            np.zeros(used.sum()),
            matrix[:, used],
            row_lower=program.row_lower[rows],
            row_upper=program.row_upper[rows],
            lower=program.lower[used],
            upper=program.upper[used],
            integer=program.integer[used] & self.integer,
        )

    def _infeasible(self, rows: Ints) -> bool:
        status = solve(self._restricted(rows), self.solver, time_limit=self.deadline.limit()).status
        self.undecided |= not (status in _INFEASIBLE or status.has_solution)
        return status in _INFEASIBLE

    def _blamed(self, rows: Ints) -> Ints | None:
        """The rows of a Farkas proof: none if `rows` can hold, and None if the solver cannot say.

        A variable t moves every row the share t of the way to where the emptiest vector satisfies
        it. If the least t is above 0, the rows with a dual are what holds it there. With only one
        such variable, a vertex blames one conflict rather than all of them.
        """
        part = self._restricted(rows)
        value = part.matrix @ np.clip(0, part.lower, part.upper)
        shortfall = np.clip(value, part.row_lower, part.row_upper) - value
        if not shortfall.any():
            return rows[:0]
        elastic = LinearProgram(
            np.append(part.cost, 1),
            sparse.hstack([part.matrix, sparse.csr_array(shortfall[:, None])]),
            row_lower=part.row_lower,
            row_upper=part.row_upper,
            lower=np.append(part.lower, 0),
            upper=np.append(part.upper, np.inf),
        )
        result = solve(elastic, self.solver, time_limit=self.deadline.limit())
        if result.status is not Status.OPTIMAL or result.duals is None or result.bound is None:
            return None
        if result.objective == 0:
            return rows[:0] if np.abs(shortfall).max() < 1e3 else None  # t is rounded to 0
        size = np.abs(result.duals)
        blamed: Ints = rows[size > _ZERO * size.max()]
        return blamed
