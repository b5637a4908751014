"""The best verified solution and the best bound so far."""

import logging
import math
from time import monotonic

import flowtrack as ft
from flowtrack.problem import Progress, out_of_bounds
from flowtrack_solvers.auto.budget import Budget

_log = logging.getLogger("flowtrack")
_SECONDS_BETWEEN_REPORTS = 1.0
_AS_VERIFIED = 1e-6


class Record:
    def __init__(self, problem: ft.Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self.x: ft.SparseVector | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.progress = Progress()
        self._reported = monotonic()

    @property
    def is_closed(self) -> bool:
        """Whether the solution is proved optimal, or the model infeasible."""
        if self.x is None:
            return self.bound == math.inf
        return self.objective - self.bound <= self._budget.tolerance(self.objective)

    def offer(self, x: ft.SparseVector) -> None:
        """Keep `x` if it is a solution of the whole model, and the best so far."""
        if x.fault(self._problem.n_columns):  # some prices send an unbounded variable to infinity
            return
        x = x.rounded()
        objective = self._problem.objective(x)
        if objective < self.objective and self._is_feasible(x):
            self.x, self.objective = x, objective
            self._report()

    def _is_feasible(self, x: ft.SparseVector) -> bool:
        # Most offers break a side row, and putting that in words takes longer than finding it.
        for rows in self._problem.side_rows:
            if out_of_bounds(rows.values(x), rows.lower, rows.upper).any():
                return False
        return self._problem.violation(x) is None

    def prove(self, bound: float) -> None:
        """Take note of a bound that is valid for the whole model."""
        self.bound = max(self.bound, float(bound))
        self._report()

    def take(self, result: ft.Result) -> None:
        """Take note of an answer to the whole model."""
        if result.x is not None:
            self.offer(ft.SparseVector.of(result.x))
        if result.status is ft.Status.INFEASIBLE and self.x is None:
            self.prove(math.inf)
        elif result.bound is not None:
            self.prove(result.bound)

    def result(self) -> ft.Result:
        # An inner solver's proof is only as exact as verification asks.
        gap = (self.objective - self.bound) / max(1, abs(self.objective))
        if self.is_closed or gap <= _AS_VERIFIED:
            status = ft.Status.INFEASIBLE if self.x is None else ft.Status.OPTIMAL
        elif self.x is None:
            status = ft.Status.LIMIT_WITHOUT_SOLUTION
        else:
            status = ft.Status.LIMIT_WITH_SOLUTION
        return ft.Result(
            status, self.x, bound=min(self.bound, self.objective), progress=self.progress
        )

    def _report(self) -> None:
        if monotonic() - self._reported < _SECONDS_BETWEEN_REPORTS:
            return
        self._reported = monotonic()
        if self.x is None:
            _log.info("no solution yet, bound %.4f", self.bound)
        else:
            gap = max(self.objective - self.bound, 0) / max(1, abs(self.objective))
            shown = f"{gap:.3%}" if gap <= 1 else "over 100%"
            _log.info("best %.4f, bound %.4f, gap %s", self.objective, self.bound, shown)
