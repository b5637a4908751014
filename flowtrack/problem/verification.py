"""No solver is taken at its word."""

from dataclasses import replace

import numpy as np

from flowtrack.errors import SolverError
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.problem import Problem
from flowtrack.problem.program import LinearProgram
from flowtrack.problem.result import Result, Status
from flowtrack.problem.solver import Options
from flowtrack.problem.vector import SparseVector

AnyProblem = Problem | FlowNetwork | LinearProgram

_GAP_TOLERANCE = 1e-6


def verified(problem: AnyProblem, result: Result, options: Options) -> Result:
    """`result` with its vector checked, its objective recomputed and its claims tested."""
    if not isinstance(result.status, Status):
        result = replace(result, status=Status(result.status))
    if result.bound is not None and not np.isfinite(result.bound):
        result = replace(result, bound=None)
    if not result.status.has_solution:
        return replace(result, x=None, objective=None, duals=None)
    x, objective, bound = SparseVector.of([] if result.x is None else result.x), None, result.bound
    if isinstance(problem, FlowNetwork) and result.duals is not None:
        from flowtrack.problem.certificate import Certifier  # imports numba

        if len(result.duals) != 2 * problem.graph.n_nodes + 1:
            raise SolverError(f"{result.solver} gave {len(result.duals)} duals, not one per row")
        certifier = Certifier(problem)
        objective, bound = certifier.cost_of_unit_flow(x), certifier.dual_bound(result.duals)
    if objective is None:
        x, fault = _checked_vector(problem, x, options.relax)
        if fault and result.status is Status.LIMIT_WITH_SOLUTION:
            note = f"the last iterate is no solution: {fault}"
            status, notes = Status.LIMIT_WITHOUT_SOLUTION, (*result.notes, note)
            return replace(result, status=status, x=None, objective=None, duals=None, notes=notes)
        if fault:
            raise SolverError(f"the answer of {result.solver} failed verification: {fault}")
        objective = problem.objective(x)
    return _with_tested_bound(result, x, objective, bound, options)


def _checked_vector(
    problem: AnyProblem, x: SparseVector, relax: bool
) -> tuple[SparseVector, str | None]:
    if fault := x.fault(problem.n_columns):
        return x, fault
    rounded = x.rounded()
    fault = problem.violation(rounded, relax=relax)
    if fault is None or rounded is x:
        return rounded, fault
    return x, problem.violation(x, relax=relax)  # many small roundings can add up in one row


def _with_tested_bound(
    result: Result, x: SparseVector, objective: float, bound: float | None, options: Options
) -> Result:
    status, notes = result.status, result.notes
    if bound is None and status is Status.OPTIMAL:
        bound = objective if result.objective is None else result.objective
    if bound is not None:
        gap = (objective - bound) / max(1.0, abs(objective))
        if gap < -100 * _GAP_TOLERANCE:
            raise SolverError(
                f"{result.solver} claims the bound {bound:.9g}, but its own solution costs "
                f"{objective:.9g}"
            )
        if status is Status.OPTIMAL and not gap <= (options.gap or 0) + _GAP_TOLERANCE:
            status = Status.FEASIBLE
            notes += (f"{result.solver} says optimal, but proves only the bound {bound:.9g}",)
        bound = min(bound, objective) if np.isfinite(bound) else None
    return replace(result, status=status, x=x, objective=objective, bound=bound, notes=notes)
