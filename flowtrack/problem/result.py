"""What a solver gives back."""

from dataclasses import KW_ONLY, dataclass
from enum import StrEnum

from flowtrack.arrays import Floats
from flowtrack.problem.progress import NO_PROGRESS, Progress
from flowtrack.problem.vector import SparseVector


class Status(StrEnum):
    """Why a solver stopped."""

    OPTIMAL = "optimal"
    """No solution is better, up to the `gap` that was asked for."""
    FEASIBLE = "feasible"
    """A solution with no proof that it is the best, as a heuristic gives."""
    LIMIT_WITH_SOLUTION = "limit_with_solution"
    LIMIT_WITHOUT_SOLUTION = "limit_without_solution"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"

    @property
    def has_solution(self) -> bool:
        """Whether a solution comes with this status."""
        return self in (Status.OPTIMAL, Status.FEASIBLE, Status.LIMIT_WITH_SOLUTION)


@dataclass(frozen=True, eq=False)
class Result:
    """A solver's answer. `flowtrack.solve` verifies it and fills in what the solver left open.

    Attributes:
        status: Why the solver stopped.
        x: One value per column, dense or sparse. Once verified, it is a SparseVector or None.
        objective: The cost of `x`, offset included. It is always recomputed.
        bound: A cost, offset included, that no solution is below.
        duals: One value per row: the change of the optimum per unit of the row's bound. So an
            active `≤` row has a dual of at most 0, and reduced costs are `cost − matrixᵀ · duals`.
        progress: What a later solve that starts from this result need not work out again.
        notes: What the user should know, such as an option that had no effect.
        solver: The name of the solver that did the work.
        handover_seconds: The part of `seconds` spent on passing the problem to the library.
        seconds: The time of the whole call, verification included.
    """

    status: Status
    x: SparseVector | Floats | None = None
    _: KW_ONLY
    objective: float | None = None
    bound: float | None = None
    duals: Floats | None = None
    progress: Progress = NO_PROGRESS
    notes: tuple[str, ...] = ()
    solver: str = ""
    handover_seconds: float = 0.0
    seconds: float = 0.0

    @property
    def gap(self) -> float | None:
        """(objective − bound) / max(1, |objective|)."""
        if self.objective is None or self.bound is None:
            return None
        return max(self.objective - self.bound, 0.0) / max(1.0, abs(self.objective))
