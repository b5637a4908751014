"""PuLP 3 and 4, with CBC or any other backend that PuLP finds."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout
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
from flowtrack_solvers._library.duals import with_proven_duals
from flowtrack_solvers._library.engines import XPRESS_EXACT, Verdict, run_scip, verdict
from flowtrack_solvers._library.failures import without_notices
from flowtrack_solvers._library.running import Log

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
_KEYWORDS = {
    "time_limit": "timeLimit",
    "gap": "gapRel",
    "threads": "threads",
    "verbose": "msg",
    "start": "warmStart",
}
_CBC = ("PULP_CBC_CMD", "COIN_CMD")
_expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)  # 4, or 3
_LP_ONLY = ("GLOP", "CLARABEL", "YAPOSIB")
_TESTED = (*_CBC, "HiGHS", "GUROBI", "CPLEX_PY", "XPRESS_PY", "SCIP_PY")
_PASSED_HERE = {"GUROBI": ("threads",), "XPRESS_PY": ("threads",), "HiGHS": ("start",)}
_LEAST_GAP = 1e-12  # several backends take 0 for "not given", and then stop at 0.01%


class Pulp(Adapter):
    """PuLP. Backends: cbc (the default), and any other that PuLP finds, such as highs or gurobi."""

    takes_offset = checks_start = False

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
        kind = _solver_classes()[self._backend]
        # While it solves, Xpress lets Ctrl-C end the whole process.
        self.apart = issubclass(kind, pulp.LpSolver_CMD) or self._backend == "XPRESS_PY"
        keywords = signature(kind).parameters
        self._keywords = {name: word for name, word in _KEYWORDS.items() if word in keywords}
        self.honours = (
            "native",
            *(self._keywords | dict.fromkeys(_PASSED_HERE.get(self._backend, ()))),
        )

    def _size(self, program: ft.LinearProgram) -> float:
        """PuLP may take a time limit and drop it, so any other backend is held to it by force."""
        return super()._size(program) if self._backend in _TESTED else np.inf

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        with without_notices:
            return self._through_pulp(program, options)

    def _through_pulp(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        rows, is_mip = OneSidedRows(program), bool(program.integer.any())
        problem, x = _problem(program, rows)
        start = np.asarray(options.start) if is_mip and options.start is not None else None
        for variable, value in zip(x, () if start is None else start.tolist(), strict=False):
            variable.varValue = value
        handover = deadline.elapsed
        if not deadline.left:
            return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION, handover_seconds=handover)
        with ExitStack() as stack:
            stack.enter_context(log_on_stderr(options.verbose))
            folder = self.apart and stack.enter_context(TemporaryDirectory(prefix="flowtrack-"))
            log = Log(Path(folder, "log")) if folder and self._backend in _CBC else None
            solver = self._solver(options.until(deadline), is_mip, start, log)
            solver.tmpDir = folder
            show = log.show if log and options.verbose else lambda: None
            outcome = interruptible(lambda: problem.solve(solver), meanwhile=show)
            logged = log.path.read_text(errors="replace") if log else ""

        values = np.array([variable.varValue or 0.0 for variable in x])
        model: Any = getattr(problem, "solverModel", None)
        if (found := verdict(model, is_mip)) is None:
            status = self._believed(self._status(problem, outcome), x, deadline)
            if not (is_mip and program.cost.any()):  # PuLP makes up an objective if there is none
                found = Verdict(status, 0.0 if is_mip else None)
            elif self._backend in _CBC:
                found = Verdict(status, _cbc_bound(logged, status, program.cost @ values, options))
            elif self._backend == "HiGHS" and model is not None:
                found = Verdict(status, model.getInfo().mip_dual_bound)
            else:
                found = Verdict(status, getattr(outcome, "best_bound", None))
        duals = _duals(problem, rows) if found.status is ft.Status.OPTIMAL and not is_mip else None
        result = ft.Result(
            found.status, values, bound=found.bound, duals=duals, handover_seconds=handover
        )
        return with_proven_duals(program, result)

    def _believed(self, status: ft.Status, x: list[Any], deadline: Deadline) -> ft.Status:
        if status is ft.Status.INFEASIBLE_OR_UNBOUNDED and not deadline.left:
            status = ft.Status.LIMIT_WITHOUT_SOLUTION  # CBC's word for a presolve cut short
        if self._backend in _CBC:
            return status
        # At a limit, GLPK and GUROBI_CMD say "Optimal"; others say "Not Solved" even with a
        # solution. Verification decides whether the values are one.
        late = status is ft.Status.OPTIMAL and not deadline.left
        stopped = status is ft.Status.LIMIT_WITHOUT_SOLUTION
        if late or (stopped and any(variable.varValue is not None for variable in x)):
            return ft.Status.LIMIT_WITH_SOLUTION
        return status

    def _solver(
        self, options: ft.Options, is_mip: bool, start: Floats | None, log: Log | None
    ) -> Any:
        gap = (options.gap or 0.0) * is_mip
        given = vars(options) | {
            "gap": max(gap / (1 + gap), _LEAST_GAP),  # some divide by the bound, not the objective
            "start": start is not None,
        }
        settings = {w: given[name] for name, w in self._keywords.items() if given[name] is not None}
        native = dict(options.native)
        if log:
            settings |= {"logPath": str(log.path), "msg": False}
            if settings.get("threads") == 1:
                del settings["threads"]  # to CBC, 1 means one more
            # By default, it skips gains below 1e-5.
            native["options"] = ["increment 1e-9", *native.get("options", ())]
        elif self._backend == "GUROBI":  # its default environment prints a banner
            settings |= {"manageEnv": True, "Threads": options.threads or 0}
        elif self._backend == "XPRESS_PY":  # PuLP takes a time limit for it, and drops that
            controls = XPRESS_EXACT | {"timelimit": options.time_limit, "threads": options.threads}
            stated = (f"{name}={value}" for name, value in controls.items() if value is not None)
            native["options"] = [*stated, *native.get("options", ())]
        elif self._backend == "SCIP_PY":
            settings.pop("threads", None)  # it uses one, and warns of more
        try:
            solver = pulp.getSolver(self._backend, **{"mip": is_mip, **settings, **native})
        except TypeError as error:
            raise ft.InputError(f"{self.name} does not accept a native option: {error}") from error
        _mend(solver, start)
        return solver

    def _status(self, problem: Any, outcome: Any) -> ft.Status:
        if not hasattr(outcome, "has_solution"):  # PuLP 3
            if outcome == pulp.LpStatusInfeasible:
                return ft.Status.INFEASIBLE_OR_UNBOUNDED
            if outcome == pulp.LpStatusNotSolved:  # its `sol_status` is then "infeasible"
                return ft.Status.LIMIT_WITHOUT_SOLUTION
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
    if backend == "GUROBI":  # PuLP would take a licence that has expired for a missing library
        return "gurobipy" in sys.modules
    try:
        with without_notices:
            return bool(pulp.getSolver(backend, msg=False).available())
    except pulp.PulpSolverError:
        return False


def _mend(solver: Any, start: Floats | None) -> None:
    """Step in between PuLP and a library, where PuLP has no keyword for what is needed."""
    call, read = (getattr(solver, name, None) for name in ("callSolver", "findSolutionValues"))

    def from_start(problem: Any, **named: Any) -> Any:
        assert call and start is not None
        problem.solverModel.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        return call(problem, **named)

    def silently(*arguments: Any) -> Any:  # PuLP prints that there is no solution
        assert read
        with redirect_stdout(io.StringIO()):
            return read(*arguments)

    if solver.name == "SCIP_PY":
        solver.callSolver = lambda problem, **_: run_scip(problem.solverModel)
    elif solver.name == "XPRESS_PY":
        solver.findSolutionValues = silently
    elif solver.name == "HiGHS" and start is not None:
        solver.callSolver = from_start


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


def _cbc_bound(log: str, status: ft.Status, objective: float, options: ft.Options) -> float | None:
    """CBC gives its bound in its log alone, rounded, and says there whether it stopped at a gap."""
    bounds = _logged(log, "Continuous objective value is")
    # A limit that cuts an LP short can leave it the objective itself, or worse, for its bound.
    cut_short = re.search(r"^(Enumerated nodes|Gap): +0$", log, re.M)
    if status is ft.Status.OPTIMAL or not cut_short:
        bounds += _logged(log, "Lower bound:")
    if status is ft.Status.OPTIMAL:
        if "Optimal solution found" in log and not re.search("integer gap|gap tolerance", log):
            bounds.append(objective)
        elif not options.native.keys() & {"gapRel", "gapAbs", "options"}:
            bounds.append(objective - (options.gap or 0) * abs(objective))
    return max(bounds, default=None)


def _logged(log: str, title: str) -> list[float]:
    """The least that the number after `title` can have been: it has 3 decimals, or 6 digits."""
    found = re.search(rf"^{title} +(-?\d+(\.\d+)?(e[+-]\d+)?)\s", log, re.M)
    if found is None:
        return []
    number, three_decimals = float(found[1]), len(found[2] or "") == 4
    return [number - max(5e-6 * abs(number), 5e-4 * three_decimals)]
