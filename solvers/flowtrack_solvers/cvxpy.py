"""CVXPY, with any backend that it finds."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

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
from flowtrack_solvers._library.duals import with_proven_duals
from flowtrack_solvers._library.engines import (
    XPRESS_EXACT,
    Verdict,
    gurobi_environment,
    run_scip,
    verdict,
)
from flowtrack_solvers._library.failures import without_notices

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
    "XPRESS": _Words("timelimit", "miprelstop", "threads"),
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
    "XPRESS": XPRESS_EXACT,
}
_AT_VERTICES = ("HIGHS", "SCIPY", "GLOP")
_STARTS = ("HIGHS", "GUROBI", "XPRESS", "SCIP")
_SCS_INTERRUPTED = -5


class Cvxpy(Adapter):
    """CVXPY. Backends: highs (the default), and any other that is installed, such as gurobi."""

    takes_offset = checks_start = False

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
        self.apart = self._backend == "XPRESS"  # while it solves, Ctrl-C ends the whole process
        named = (name for name in ("time_limit", "gap", "threads") if getattr(self._words, name))
        self.honours = ("verbose", "native", *named, *("gap",) * (not self.branches))
        self.honours += ("start",) * (self._backend in _STARTS)

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        rows, is_mip = OneSidedRows(program), bool(program.integer.any())
        x = cp.Variable(
            program.n_columns,
            integer=is_mip and (np.flatnonzero(program.integer),),
            bounds=None if self._backend == "PDLP" else [program.lower, program.upper],
        )
        if is_mip and options.start is not None:
            x.save_value(np.asarray(options.start))
        at_most = [rows.at_most @ x <= rows.limit] if len(rows.limit) else []
        equal = [rows.equal @ x == rows.value] if len(rows.value) else []
        bounds = _bounds_as_rows(x, program) if self._backend == "PDLP" else []
        problem = cp.Problem(cp.Minimize(program.cost @ x), at_most + equal + bounds)
        if self._backend == "GUROBI" and "env" not in options.native:
            options = replace(options, native={"env": gurobi_environment(), **options.native})
        try:
            with log_on_stderr(options.verbose), without_notices:
                handover, found = interruptible(
                    lambda: self._solved(problem, x.value, options, deadline)
                )
        except (cp.SolverError, ValueError):
            if not deadline.left:  # some backends report a limit without a solution as a failure
                return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION)
            raise

        result = ft.Result(found.status, x.value, bound=found.bound, handover_seconds=handover)
        if result.status is ft.Status.LIMIT_WITH_SOLUTION and x.value is None:
            return replace(result, status=ft.Status.LIMIT_WITHOUT_SOLUTION)
        prices = [[row.dual_value for row in kind] for kind in (at_most, equal)]
        priced = not is_mip and all(price is not None for kind in prices for price in kind)
        if result.status is ft.Status.OPTIMAL and priced:
            return with_proven_duals(program, replace(result, duals=-rows.duals(*prices)))
        return result

    def _solved(
        self, problem: Any, start: Floats | None, options: ft.Options, deadline: Deadline
    ) -> tuple[float, Verdict]:
        """Solve in CVXPY's three steps. Also gives the seconds until the backend had the model."""
        data, chain, inverse = problem.get_problem_data(self._backend, solver_opts={})
        handover, options = deadline.elapsed, options.until(deadline)
        settings, is_mip = self._settings(options), problem.is_mixed_integer()
        solver = _own(chain.solver)
        if self._backend == "SCIP":
            found = _through_scip(solver, data, start, options.verbose, settings)
        else:
            cache = _highs_cache(start) if self._backend == "HIGHS" and start is not None else {}
            found = solver.solve_via_data(data, start is not None, options.verbose, settings, cache)
        if self._backend == "SCS" and found["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt  # SCS takes the signal for itself
        model = found.get("model") if isinstance(found, dict) else None
        said = verdict(getattr(solver, "prob_", None) if model is None else model, is_mip)
        if said is None or said.status.has_solution:
            problem.unpack_results(found, chain, inverse)
        if said is not None:
            return handover, said
        if problem.status not in _STATUS:
            raise ft.SolverError(f"{self.name} failed: {problem.status}")
        status = _STATUS[problem.status]
        proved = self._bound(problem, options) if is_mip and status.has_solution else None
        return handover, Verdict(status, proved)

    def _bound(self, problem: Any, options: ft.Options) -> float | None:
        """CVXPY has no word for it: take it from the statistics, or from a gap that was passed."""
        statistics = problem.solver_stats.extra_stats
        named = statistics if isinstance(statistics, dict) else {}
        bound = named.get("mip_dual_bound", getattr(statistics, "mip_dual_bound", None))
        if bound is not None:
            return float(bound)
        if problem.status == cp.OPTIMAL and self._words.gap and not options.native:
            return float(problem.value - (options.gap or 0) * abs(problem.value))
        return None

    def _settings(self, options: ft.Options) -> dict[str, Any]:
        words = self._words
        limit = options.time_limit
        seconds = None if limit is None else max(float(limit), 1e-3)  # 0 can mean none
        gap = options.gap or 0.0
        given = (
            (words.time_limit, seconds),
            (words.gap, gap / (1 + gap)),  # some backends divide by the bound, not by the objective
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


def _bounds_as_rows(x: Any, program: ft.LinearProgram) -> list[Any]:
    """CVXPY's interface to PDLP says that it takes bounds, but fails on them."""
    below, above = (np.flatnonzero(np.isfinite(end)) for end in (program.lower, program.upper))
    at_least = [x[below] >= program.lower[below]] if below.size else []
    return at_least + ([x[above] <= program.upper[above]] if above.size else [])


def _own(solver: Any) -> Any:
    """A copy of CVXPY's one interface to a backend, which keeps the model that Xpress's deletes."""
    own = copy(solver)
    own.__class__ = type("Own", (type(solver),), {"__delattr__": lambda *_: None})
    return own


def _highs_cache(start: Floats) -> dict[str, Any]:
    """CVXPY starts HiGHS only from what it takes for an earlier solve."""
    import highspy

    solution = highspy.HighsSolution()
    solution.col_value = start
    return {"HIGHS": (None, None, {"model_status": "kOptimal", "solution": solution})}


def _through_scip(
    solver: Any, data: Any, start: Floats | None, verbose: bool, settings: dict[str, Any]
) -> Any:
    """CVXPY's own steps, but for its redirection of the log, which needs the interpreter lock."""
    import pyscipopt

    model = pyscipopt.Model()
    matrix, limits, cost, sizes = solver._define_data(data)
    variables = solver._create_variables(model, data, cost)
    rows = solver._add_constraints(model, variables, matrix, limits, sizes)
    solver._set_params(model, verbose, settings, data, sizes)
    if start is not None:
        solution = model.createSol()
        for variable, value in zip(variables, start.tolist(), strict=True):
            model.setSolVal(solution, variable, value)
        model.addSol(solution)
    run_scip(model)
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    return solver._solve(model, variables, rows, data, sizes)  # finds it solved, and reads it
