"""PuLP 3 and 4, with CBC or any other backend that PuLP finds."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import signature
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.sparse import csr_array

import flowtrack as ft
from flowtrack.arrays import Floats
from flowtrack.clock import Deadline
from flowtrack.errors import needs_extra
from flowtrack_solvers._library import (
    Adapter,
    OneSidedRows,
    chosen,
    interruptible,
    log_on_stderr,
)

with needs_extra("solvers"):
    import pulp

# PuLP 3 gives the second table's `sol_status`; its `status` says "Optimal" after a limit too.
# Some backends say "infeasible" when they mean "infeasible or unbounded".
_STATUS_4 = {
    "Optimal": ft.Status.OPTIMAL,
    "GapLimit": ft.Status.OPTIMAL,
    "Infeasible": ft.Status.INFEASIBLE_OR_UNBOUNDED,
    "Unbounded": ft.Status.UNBOUNDED,
    "Undefined": ft.Status.INFEASIBLE_OR_UNBOUNDED,
    "TimeLimit": ft.Status.LIMIT_WITH_SOLUTION,
    "MemoryLimit": ft.Status.LIMIT_WITH_SOLUTION,
    "NodeLimit": ft.Status.LIMIT_WITH_SOLUTION,
    "IterationLimit": ft.Status.LIMIT_WITH_SOLUTION,
    "SolutionLimit": ft.Status.LIMIT_WITH_SOLUTION,
    "Stopped": ft.Status.LIMIT_WITH_SOLUTION,
}
_STATUS_3 = {
    1: ft.Status.OPTIMAL,
    2: ft.Status.LIMIT_WITH_SOLUTION,
    0: ft.Status.LIMIT_WITHOUT_SOLUTION,
    -1: ft.Status.INFEASIBLE_OR_UNBOUNDED,
    -2: ft.Status.UNBOUNDED,
}
_KEYWORDS = {"time_limit": "timeLimit", "gap": "gapRel", "threads": "threads", "verbose": "msg"}
_CBC = ("PULP_CBC_CMD", "COIN_CMD")
_expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)  # 4, or 3
_LP_ONLY = ("GLOP", "CLARABEL", "YAPOSIB")


class Pulp(Adapter):
    """PuLP. Backends: cbc (the default), and any other that PuLP finds, such as highs or gurobi."""

    def __init__(self, backend: str = "cbc") -> None:
        known: dict[str, tuple[str, ...]] = {"cbc": _CBC}
        known |= {name.lower().replace("_", "-"): (name,) for name in _solver_classes()}
        backend = chosen("pulp", backend, known)
        if backend == "cpsat":
            raise ft.InputError("PuLP rounds the model for CP-SAT; use 'ortools:cp-sat' instead")
        self._backend = next(filter(_is_available, known[backend]), "")
        if not self._backend:
            advice = "run: pip install 'pulp[cbc]'" if backend == "cbc" else "install it first"
            raise ft.MissingExtraError(f"PuLP does not find its backend {backend}; {advice}")
        self.name = f"pulp:{backend}"
        self.branches, self.interior = self._backend not in _LP_ONLY, self._backend == "CLARABEL"
        keywords = signature(_solver_classes()[self._backend]).parameters
        self.honours = ("native", *(name for name, word in _KEYWORDS.items() if word in keywords))

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        rows, is_mip = OneSidedRows(program), bool(program.integer.any())
        with _quiet_about_version_4(), TemporaryDirectory(prefix="flowtrack-") as folder:
            problem, x = _problem(program, rows)
            handover, log = deadline.elapsed, Path(folder, "log")
            if not deadline.left:
                return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION, handover_seconds=handover)
            solver = self._solver(options.until(deadline), is_mip, log)
            try:
                with log_on_stderr(options.verbose):
                    outcome = interruptible(lambda: problem.solve(solver))
            except pulp.PulpSolverError as error:
                raise ft.SolverError(f"{self.name} failed: {error}") from error
            status, duals = self._status(problem, outcome), None
            bound = _logged_bound(log) if log.exists() else getattr(outcome, "best_bound", None)
            if status is ft.Status.OPTIMAL and not is_mip:
                duals = _duals(problem, rows)

        if status is ft.Status.INFEASIBLE_OR_UNBOUNDED and not deadline.left:
            status = ft.Status.LIMIT_WITHOUT_SOLUTION  # CBC's word for a presolve cut short
        if self._backend not in _CBC:
            # At a limit, GLPK and GUROBI_CMD say "Optimal"; Gurobi and SCIP say "Not Solved" even
            # with a solution. Verification decides whether the values are one.
            late = status is ft.Status.OPTIMAL and not deadline.left
            stopped = status is ft.Status.LIMIT_WITHOUT_SOLUTION
            if late or (stopped and any(variable.varValue is not None for variable in x)):
                status = ft.Status.LIMIT_WITH_SOLUTION
        values = np.array([variable.varValue or 0.0 for variable in x])
        relative = options.native.get("gapRel", options.gap if "gap" in self.honours else 0) or 0
        allowed = max(relative * abs(program.cost @ values), options.native.get("gapAbs") or 0)
        if not is_mip or (status is ft.Status.OPTIMAL and not allowed):
            bound = None
        elif status is ft.Status.OPTIMAL and bound is None:
            bound = float(program.cost @ values - allowed)
        if not program.cost.any():
            bound = None  # CBC makes up an objective if there is none, and logs the bound of that
        bound = None if bound is None else bound + program.offset
        return ft.Result(status, values, bound=bound, duals=duals, handover_seconds=handover)

    def _solver(self, options: ft.Options, is_mip: bool, log: Path) -> Any:
        given = {name: getattr(options, name) for name in _KEYWORDS}
        gap = options.gap or 0.0
        given["gap"] = gap / (1 + gap)  # some backends divide by the bound, not by the objective
        settings = {
            _KEYWORDS[name]: value
            for name, value in given.items()
            if name in self.honours and value is not None
        }
        if self._backend in _CBC:
            if not options.verbose:
                settings["logPath"] = str(log)
            if settings.get("threads") == 1:
                del settings["threads"]  # to CBC, 1 means one more
            settings["options"] = ["increment 1e-9"]  # by default, it skips gains below 1e-5
        try:
            solver = pulp.getSolver(self._backend, **{"mip": is_mip, **settings, **options.native})
        except TypeError as error:
            raise ft.InputError(f"{self.name} does not accept a native option: {error}") from error
        solver.tmpDir = str(log.parent)
        return solver

    def _status(self, problem: Any, outcome: Any) -> ft.Status:
        if not hasattr(outcome, "has_solution"):  # PuLP 3
            if outcome == pulp.LpStatusInfeasible:
                return ft.Status.INFEASIBLE_OR_UNBOUNDED
            if outcome == pulp.LpStatusUndefined:
                raise ft.SolverError(f"{self.name} failed: its status is undefined")
            return _STATUS_3[problem.sol_status]
        if outcome.status.name not in _STATUS_4:
            raise ft.SolverError(f"{self.name} failed: {outcome.status.name}")
        status = _STATUS_4[outcome.status.name]
        stopped = status.has_solution and not outcome.has_solution
        return ft.Status.LIMIT_WITHOUT_SOLUTION if stopped else status


def _solver_classes() -> dict[str, Any]:
    classes = (value for value in vars(pulp).values() if isinstance(value, type))
    solvers: list[Any] = [c for c in classes if issubclass(c, pulp.LpSolver)]
    return {solver.name: solver for solver in solvers if not solver.name.startswith("LpSolver")}


def _is_available(backend: str) -> bool:
    try:
        with _quiet_about_version_4():
            return bool(pulp.getSolver(backend, msg=False).available())
    except pulp.PulpSolverError:
        return False


@contextmanager
def _quiet_about_version_4() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*PuLP 4", DeprecationWarning)
        yield


def _problem(program: ft.LinearProgram, rows: OneSidedRows) -> tuple[Any, list[Any]]:
    """PuLP takes no matrices: it needs an object for each variable and each row."""
    problem = pulp.LpProblem("flowtrack", pulp.LpMinimize)
    columns = zip(_or_none(program.lower), _or_none(program.upper), program.integer, strict=True)
    x = [
        problem.add_variable(f"x{k:09}", lower, upper, "Integer" if whole else "Continuous")
        for k, (lower, upper, whole) in enumerate(columns)
    ]
    problem.setObjective(_expression(list(zip(x, program.cost.tolist(), strict=True))))
    for expression, limit in zip(_expressions(rows.at_most, x), rows.limit.tolist(), strict=True):
        problem.addConstraint(expression <= limit)
    for expression, value in zip(_expressions(rows.equal, x), rows.value.tolist(), strict=True):
        problem.addConstraint(expression == value)
    return problem, x


def _or_none(bounds: Floats) -> list[float | None]:
    return [None if abs(bound) == np.inf else bound for bound in bounds.tolist()]


def _expressions(matrix: csr_array, x: list[Any]) -> Iterator[Any]:
    terms = list(
        zip(map(x.__getitem__, matrix.indices.tolist()), matrix.data.tolist(), strict=True)
    )
    for start, stop in pairwise(matrix.indptr.tolist()):
        yield _expression(terms[start:stop] or [(x[0], 0.0)])


def _duals(problem: Any, rows: OneSidedRows) -> Floats | None:
    listed = problem.constraints
    prices = [row.pi for row in (listed() if callable(listed) else listed.values())]
    if None in prices:
        return None
    return rows.duals(prices[: len(rows.limit)], prices[len(rows.limit) :])


def _logged_bound(log: Path) -> float | None:
    """CBC gives its bound in its log alone, rounded."""
    found = re.search(r"^Lower bound:\s+(-?\d+)\.(\d+)\s*$", log.read_text(errors="replace"), re.M)
    return float(f"{found[1]}.{found[2]}") - 0.5 / 10 ** len(found[2]) if found else None
