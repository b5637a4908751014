"""How the LP relaxation of one instance compares with its ILP."""

from dataclasses import dataclass

import numpy as np

from flowtrack.clock import Deadline
from flowtrack.problem import LinearProgram, Result, Solver, SparseVector, Status, solve
from flowtrack.problem.vector import TOLERANCE
from flowtrack.problem.verification import AnyProblem


@dataclass(frozen=True)
class Relaxation:
    """The optimum with and without integrality.

    Attributes:
        lp_status: Why the solver of the LP stopped.
        lp_objective: None unless the LP was solved to optimality.
        ilp_status: Why the solver of the ILP stopped.
        ilp_objective: The best integer solution found; `ilp_status` says if it is optimal.
        n_nonzero: How many integer variables are not 0 in the LP's optimum.
        n_fractional: How many of those are fractional.
    """

    lp_status: Status
    lp_objective: float | None
    ilp_status: Status
    ilp_objective: float | None
    n_nonzero: int
    n_fractional: int

    @property
    def integral(self) -> bool | None:
        """Whether the LP optimum that was found is integral. None if none was found."""
        return None if self.lp_objective is None else not self.n_fractional

    @property
    def fractional_share(self) -> float | None:
        """`n_fractional` as a share of `n_nonzero`. None if no LP optimum was found."""
        return None if self.lp_objective is None else self.n_fractional / max(self.n_nonzero, 1)

    @property
    def gap(self) -> float | None:
        """(ILP − LP) / max(1, |ILP|). Only an upper limit unless `ilp_status` is optimal."""
        if self.lp_objective is None or self.ilp_objective is None:
            return None
        gap = (self.ilp_objective - self.lp_objective) / max(1.0, abs(self.ilp_objective))
        return gap if gap > 1e-9 else 0.0


def relax(subject: AnyProblem, solver: str | Solver, time_limit: float | None) -> Relaxation:
    deadline = Deadline(time_limit)
    lp = solve(subject, solver, relax=True, time_limit=deadline.limit())
    if lp.status is not Status.OPTIMAL:
        infeasible = lp.status is Status.INFEASIBLE
        ilp = lp if infeasible else _ilp(subject, solver, deadline)
        return Relaxation(lp.status, None, ilp.status, ilp.objective, 0, 0)
    assert isinstance(lp.x, SparseVector)
    if isinstance(subject, LinearProgram):
        integer = subject.integer[lp.x.index]
    else:
        block = subject.columns.starts.searchsorted(lp.x.index, side="right") - 1
        integer = np.array([columns.integer for columns in subject.blocks])[block]
    values = lp.x.value[integer]
    fractional = int((np.abs(values - np.rint(values)) > TOLERANCE).sum())
    ilp = _ilp(subject, solver, deadline) if fractional else lp
    return Relaxation(lp.status, lp.objective, ilp.status, ilp.objective, len(values), fractional)


def _ilp(subject: AnyProblem, solver: str | Solver, deadline: Deadline) -> Result:
    left = deadline.limit()
    if left == 0:
        return Result(Status.LIMIT_WITHOUT_SOLUTION)
    return solve(subject, solver, time_limit=left)
