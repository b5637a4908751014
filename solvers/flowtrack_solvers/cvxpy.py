"""CVXPY, with any backend that it finds."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import flowtrack as ft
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
    import cvxpy as cp

from cvxpy.reductions.solvers import defines

# "Inaccurate" is what several backends say at a limit, so its vector is kept if it verifies.
_STATUS = {
    cp.OPTIMAL: ft.Status.OPTIMAL,
    cp.OPTIMAL_INACCURATE: ft.Status.LIMIT_WITH_SOLUTION,
    cp.USER_LIMIT: ft.Status.LIMIT_WITH_SOLUTION,
    cp.INFEASIBLE: ft.Status.INFEASIBLE_OR_UNBOUNDED,
    cp.UNBOUNDED: ft.Status.UNBOUNDED,
    cp.INFEASIBLE_INACCURATE: ft.Status.LIMIT_WITHOUT_SOLUTION,
    cp.UNBOUNDED_INACCURATE: ft.Status.LIMIT_WITHOUT_SOLUTION,
    cp.settings.INFEASIBLE_OR_UNBOUNDED: ft.Status.INFEASIBLE_OR_UNBOUNDED,
}


class _Words(NamedTuple):
    """A backend's names for the common options, and the dictionary that CVXPY wants them in."""

    time_limit: str | None = None
    gap: str | None = None
    threads: str | None = None
    inside: str | None = None


_WORDS = {
    "HIGHS": _Words("time_limit", "mip_rel_gap", "threads"),
    "SCIPY": _Words("time_limit", "mip_rel_gap", inside="scipy_options"),
    "CLARABEL": _Words("time_limit", threads="max_threads"),
    "SCS": _Words("time_limit_secs"),
    "OSQP": _Words("time_limit"),
    "GLOP": _Words("time_limit_sec"),
    "PDLP": _Words("time_limit_sec"),
    "SCIP": _Words("limits/time", "limits/gap", inside="scip_params"),
    "CBC": _Words("maximumSeconds", "allowableFractionGap", "numberThreads"),
    "GUROBI": _Words("TimeLimit", "MIPGap", "Threads"),
    "COPT": _Words("TimeLimit", "RelGap", "Threads"),
    "CPLEX": _Words("timelimit", "mip.tolerances.mipgap", "threads", "cplex_params"),
    "MOSEK": _Words(
        "MSK_DPAR_OPTIMIZER_MAX_TIME",
        "MSK_DPAR_MIO_TOL_REL_GAP",
        "MSK_IPAR_NUM_THREADS",
        "mosek_params",
    ),
}
# The first-order methods stop too early by default for their answers to pass verification.
_ACCURATE: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8},
    "OSQP": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 1_000_000, "polishing": False},
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10},
    "SCIPY": {"scipy_options": {"method": "highs"}},
}
_AT_VERTICES = ("HIGHS", "SCIPY", "GLOP")
_SCS_INTERRUPTED = -5


class Cvxpy(Adapter):
    """CVXPY. Backends: highs (the default), and any other that is installed, such as gurobi."""

    def __init__(self, backend: str = "highs") -> None:
        solvers = defines.SOLVER_MAP_QP | defines.SOLVER_MAP_CONIC
        known = {name.lower().replace("_", "-"): name for name in solvers}
        backend = chosen("cvxpy", backend, known)
        self._backend, self.name = known[backend], f"cvxpy:{backend}"
        if self._backend not in defines.INSTALLED_SOLVERS:
            found = ", ".join(defines.INSTALLED_SOLVERS).lower()
            raise ft.MissingExtraError(f"CVXPY does not find its backend {backend}, only {found}")
        self._words = _WORDS.get(self._backend, _Words())
        self.branches = bool(solvers[self._backend].MIP_CAPABLE)
        self.relaxes_first = self._backend in _AT_VERTICES
        self.interior = self._backend not in _AT_VERTICES
        named = (name for name in ("time_limit", "gap", "threads") if getattr(self._words, name))
        self.honours = ("verbose", "native", *named, *("gap",) * (not self.branches))

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        rows, is_mip = OneSidedRows(program), bool(program.integer.any())
        x = cp.Variable(program.n_columns, integer=is_mip and (np.flatnonzero(program.integer),))
        at_most = [rows.at_most @ x <= rows.limit] if len(rows.limit) else []
        equal = [rows.equal @ x == rows.value] if len(rows.value) else []
        problem = cp.Problem(cp.Minimize(program.cost @ x), at_most + equal + _bounds(x, program))
        try:
            with log_on_stderr(options.verbose), warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"(?s).*(inaccurate|infeasible or unbounded)")
                handover = interruptible(lambda: self._call(problem, options, deadline))
        except (cp.SolverError, ValueError, TypeError) as error:
            if not deadline.left:  # some backends report a limit without a solution as a failure
                return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION)
            raise ft.SolverError(f"{self.name} failed: {error}") from error

        if problem.status not in _STATUS:
            raise ft.SolverError(f"{self.name} failed: {problem.status}")
        result = ft.Result(_STATUS[problem.status], x.value, handover_seconds=handover)
        if result.status is ft.Status.LIMIT_WITH_SOLUTION and x.value is None:
            return replace(result, status=ft.Status.LIMIT_WITHOUT_SOLUTION)
        if is_mip and result.status.has_solution:
            return replace(result, bound=_bound(problem, result.status, options, program.offset))
        prices = [[row.dual_value for row in kind] for kind in (at_most, equal)]
        if result.status is ft.Status.OPTIMAL and all(p is not None for k in prices for p in k):
            return replace(result, duals=-rows.duals(*prices))
        return result

    def _call(self, problem: Any, options: ft.Options, deadline: Deadline) -> float:
        """Solve in CVXPY's three steps, and return the seconds until the backend had the model."""
        data, chain, inverse = problem.get_problem_data(self._backend, solver_opts={})
        handover, options = deadline.elapsed, options.until(deadline)
        settings = self._settings(options)
        found = chain.solve_via_data(problem, data, False, options.verbose, settings)
        if self._backend == "SCS" and found["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt  # SCS takes the signal for itself
        problem.unpack_results(found, chain, inverse)
        return handover

    def _settings(self, options: ft.Options) -> dict[str, Any]:
        words = self._words
        limit = options.time_limit
        seconds = None if limit is None else max(float(limit), 1e-3)  # 0 can mean none
        given = (
            (words.time_limit, seconds),
            (words.gap, options.gap or 0.0),
            (words.threads, options.threads),
        )
        common = {word: value for word, value in given if word and value is not None}
        settings: dict[str, Any] = {}
        for layer in (
            _ACCURATE.get(self._backend, {}),
            {words.inside: common} if words.inside else common,
            options.native,
        ):
            for name, value in layer.items():
                settings[name] = (
                    settings.get(name, {}) | value if isinstance(value, dict) else value
                )
        return settings


def _bounds(x: Any, program: ft.LinearProgram) -> list[Any]:
    below, above = (np.flatnonzero(np.isfinite(end)) for end in (program.lower, program.upper))
    at_least = [x[below] >= program.lower[below]] if below.size else []
    return at_least + ([x[above] <= program.upper[above]] if above.size else [])


def _bound(problem: Any, status: ft.Status, options: ft.Options, offset: float) -> float | None:
    """CVXPY has no word for the bound: take it from the backend's statistics, or from the gap."""
    statistics = problem.solver_stats.extra_stats
    for name in ("mip_dual_bound", "ObjBound"):
        bound = (
            statistics.get(name)
            if isinstance(statistics, dict)
            else getattr(statistics, name, None)
        )
        if bound is not None:
            return float(bound) + offset
    if status is ft.Status.OPTIMAL:
        return float(problem.value - (options.gap or 0) * abs(problem.value)) + offset
    return None
