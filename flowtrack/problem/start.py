"""A starting solution: how it is read, and what it guarantees."""

from dataclasses import replace
from typing import Any, Protocol

from numpy.typing import ArrayLike

from flowtrack.arrays import as_finite
from flowtrack.errors import InputError
from flowtrack.problem.progress import Progress
from flowtrack.problem.result import Result, Status
from flowtrack.problem.vector import SparseVector


class _Solved(Protocol):
    @property
    def x(self) -> Any: ...


class _Checkable(Protocol):
    def objective(self, x: SparseVector) -> float: ...
    def violation(self, x: SparseVector, *, relax: bool = ...) -> str | None: ...


Start = SparseVector | ArrayLike | _Solved


def start_vector(start: Start) -> SparseVector:
    values: Any = getattr(start, "x", start)
    if values is None:
        raise InputError("start is a result without a solution")
    if isinstance(values, SparseVector):
        progress = getattr(getattr(start, "result", start), "progress", None)
        return progress.at(values) if isinstance(progress, Progress) else values
    dense = as_finite(values, "start")
    if dense.ndim != 1:
        raise InputError(f"start has shape {dense.shape}, but must be a vector or a solution")
    return SparseVector.of(dense)


def no_worse_than(start: SparseVector, problem: _Checkable, result: Result, relax: bool) -> Result:
    """The start in place of a verified result that it beats. Verify the outcome again.

    The solver's claims stay, so that a bound which the start refutes is found out.
    """
    if result.status in (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED):
        return result
    cost = problem.objective(start)
    if result.objective is not None and cost >= result.objective - 1e-9 * abs(cost):
        return result
    if problem.violation(start, relax=relax):
        return result
    status, note = result.status, f"{result.solver} found nothing as good as the start"
    if status is Status.INFEASIBLE:
        status, note = (
            Status.FEASIBLE,
            f"{result.solver} says infeasible, but the start is feasible",
        )
    elif status is Status.LIMIT_WITHOUT_SOLUTION:
        status = Status.LIMIT_WITH_SOLUTION
    return replace(result, status=status, x=start, notes=(*result.notes, note))
