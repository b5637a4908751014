"""Rows on demand, for any solver: solve, add the rows that the answer breaks, and solve again."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from flowtrack.clock import Deadline
from flowtrack.errors import Interrupted
from flowtrack.problem.blocks import Columns, RowBlock
from flowtrack.problem.layout import Family
from flowtrack.problem.problem import Problem
from flowtrack.problem.result import Result, Status
from flowtrack.problem.vector import SparseVector
from flowtrack.words import counted

_SHARE = 0.5  # of the time that is left, for one round, since another may have to follow
_PROVEN = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)


class Rounds:
    """Each round's problem is a relaxation, so its bound holds for the whole.

    Args:
        solve: Solves a problem without rows on demand, within a time limit.

    Attributes:
        stated: The problem with the rows that have been broken so far.
    """

    def __init__(
        self, problem: Problem, solve: Callable[[Problem, float | None], Result], deadline: Deadline
    ) -> None:
        self._problem, self._solve, self._deadline = problem, solve, deadline
        self.stated = problem.replace(on_demand=())
        self._best = Result(Status.LIMIT_WITHOUT_SOLUTION)
        self._bound, self._count = -np.inf, 0
        self._rows: list[RowBlock] = []

    def run(self) -> Result:
        try:
            return self._run()
        except KeyboardInterrupt:
            if self._best.x is None:
                raise KeyboardInterrupt from None
            raise Interrupted(self._told(self._best)) from None

    def _run(self) -> Result:
        while True:
            self._count += 1
            result = self._solve(self.stated, self._deadline.limit(_SHARE))
            if result.status in _PROVEN:
                return result
            self._bound = max(self._bound, -np.inf if result.bound is None else result.bound)
            if self._accepts(result):
                if result.status is not Status.LIMIT_WITH_SOLUTION:
                    return self._told(result)
                break
            if result.x is None or not self._deadline.left:
                break
            if self._count.bit_count() == 1:  # ever more seldom, so that it takes a bounded share
                self._cut_back(SparseVector.of(result.x))
        return self._told(self._best)

    def _accepts(self, result: Result) -> bool:
        """Keep a solution that breaks no row; of any other, state the rows."""
        if result.x is None or result.objective is None:
            return False
        if broken := self._problem.broken_rows(SparseVector.of(result.x)):
            self._state(broken)
            return False
        if self._best.objective is None or result.objective < self._best.objective:
            self._best = replace(result, status=Status.LIMIT_WITH_SOLUTION)
        return True

    def _state(self, broken: list[RowBlock]) -> None:
        self._rows += broken
        self.stated = with_rows(self.stated, broken)

    def _cut_back(self, x: SparseVector) -> None:
        """Look for a solution on the edges of `x` alone, which is quick, in case time runs out."""
        parts, deadline = self.stated.split(x), self._deadline.share(_SHARE)
        while deadline.left:
            blocks = list(self.stated.blocks)
            for number in (layer.block(Family.EDGE) for layer in self.stated.layers):
                upper = np.where(np.asarray(parts[number]) != 0, blocks[number].upper, 0.0)
                blocks[number] = replace(blocks[number], upper=upper)
            result = self._solve(self.stated.replace(blocks=blocks), deadline.limit())
            if result.x is None or self._accepts(result):
                return

    def _told(self, result: Result) -> Result:
        n_rows = sum(rows.size for rows in self._rows)
        note = f"{counted(n_rows, 'row')} came on demand, in {counted(self._count, 'round')}"
        bound = min(self._bound, np.inf if result.objective is None else result.objective)
        return replace(
            result,
            bound=bound if np.isfinite(bound) else None,
            duals=None,
            progress=result.progress._replace(rows=tuple(self._rows)),
            notes=(*result.notes, note),
        )


def with_rows(problem: Problem, added: Iterable[RowBlock]) -> Problem:
    """Rows on single variables become bounds, so that a network stays one."""
    for rows in added:
        if (blocks := _bounded(problem, rows)) is None:
            problem = problem.replace(side_rows=(*problem.side_rows, rows))
        else:
            problem = problem.replace(blocks=blocks, bounds=(*problem.bounds, rows))
    return problem


def _bounded(problem: Problem, rows: RowBlock) -> list[Columns] | None:
    """The problem's blocks within these rows, if each keeps one variable between whole numbers."""
    matrix, limits = rows.matrix, np.array([rows.lower, rows.upper])
    if (
        (np.diff(matrix.indptr) != 1).any()
        or (matrix.data != 1).any()
        or (limits != np.rint(limits)).any()
    ):
        return None
    blocks = list(problem.blocks)
    for number, (block, span) in enumerate(
        zip(blocks, (s for _, s in problem.columns.spans()), strict=True)
    ):
        if (here := (matrix.indices >= span.start) & (matrix.indices < span.stop)).any():
            lower, upper = block.lower.copy(), block.upper.copy()
            np.maximum.at(lower, matrix.indices[here] - span.start, rows.lower[here])
            np.minimum.at(upper, matrix.indices[here] - span.start, rows.upper[here])
            blocks[number] = replace(block, lower=lower, upper=upper)
    return blocks
