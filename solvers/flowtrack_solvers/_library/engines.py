"""The libraries' own models, whether an adapter made them or PuLP or CVXPY did.

Those two lose the bound, garble the status and cannot stop a library, so it is asked directly.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import flowtrack as ft

_per_thread = threading.local()
XPRESS_EXACT = {"miprelcutoff": 0.0, "mipaddcutoff": -1e-9}
"""By default, Xpress skips gains below 0.01% or 1e-5, whatever the gap."""


class Verdict(NamedTuple):
    """Why a library stopped, and the bound that it proved for an integer program."""

    status: ft.Status
    bound: float | None = None


def verdict(model: Any, is_mip: bool) -> Verdict | None:
    """What a solved model says of itself, if its library is one of those known here."""
    read = _VERDICTS.get(_library(model))
    return None if read is None else read(model, is_mip)


def stop_libraries(thread: threading.Thread) -> None:
    """Ask each model that `thread` is working on to stop."""
    for model in _held_by(thread):
        if stop := _STOPS.get((_library(model), type(model).__name__)):
            with suppress(Exception):  # it is not being solved yet, or no longer
                stop(model)


def gurobi_environment() -> Any:
    """One that prints no banner. It is kept, since a licence may be slow to check out."""
    import gurobipy

    if not hasattr(_per_thread, "gurobi"):
        _per_thread.gurobi = gurobipy.Env(params={"OutputFlag": 0})
    return _per_thread.gurobi


def run_scip(model: Any) -> None:
    """Plain `optimize` keeps the interpreter lock, and takes Ctrl-C for a limit."""
    model.setParam("misc/catchctrlc", False)
    if not model.getNBinVars() + model.getNIntVars():
        model.setParam("misc/usesymmetry", 0)  # of no use to an LP, and slow
    model.optimizeNogil()


def _library(model: object) -> str:
    return str(type(model).__module__).partition(".")[0]


def _held_by(thread: threading.Thread) -> Iterator[Any]:
    """PuLP, CVXPY and SciPy hand out no model before it is solved, but their frames hold it."""
    frame = sys._current_frames().get(thread.ident or 0)
    while frame is not None:
        for value in list(frame.f_locals.values()):
            yield value
            if _library(value) == "pulp":
                yield getattr(value, "solverModel", None)
        frame = frame.f_back


def _stopped(has_solution: object, bound: float | None) -> Verdict:
    status = ft.Status.LIMIT_WITH_SOLUTION if has_solution else ft.Status.LIMIT_WITHOUT_SOLUTION
    return Verdict(status, bound)


def _finite(bound: float) -> float | None:
    return float(bound) if abs(bound) < 1e20 else None  # the libraries' infinity


def _gurobi(model: Any, is_mip: bool) -> Verdict:
    from gurobipy import GRB

    if model.Status == GRB.LOADED:
        model.optimize()  # raises the error that CVXPY swallowed
    if model.Status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    if model.Status == GRB.NUMERIC:
        raise ft.SolverError("Gurobi failed: it met numerical difficulties")
    if model.Status == GRB.INFEASIBLE:
        return Verdict(ft.Status.INFEASIBLE)
    if model.Status in (GRB.INF_OR_UNBD, GRB.UNBOUNDED):
        return Verdict(ft.Status.INFEASIBLE_OR_UNBOUNDED)
    bound = _finite(getattr(model, "ObjBound", float("inf"))) if is_mip else None
    if model.Status == GRB.OPTIMAL:
        return Verdict(ft.Status.OPTIMAL, bound)
    return _stopped(model.SolCount, bound)


def _cplex(model: Any, is_mip: bool) -> Verdict:
    solution, codes = model.solution, model.solution.status
    if not solution.get_status():
        model.solve()  # raises the error that CVXPY swallowed
    code = solution.get_status()
    if code in (codes.abort_user, codes.MIP_abort_feasible, codes.MIP_abort_infeasible):
        raise KeyboardInterrupt
    if code in (codes.infeasible, codes.MIP_infeasible):
        return Verdict(ft.Status.INFEASIBLE)
    if "unbounded" in solution.get_status_string():
        return Verdict(ft.Status.INFEASIBLE_OR_UNBOUNDED)
    bound = _finite(solution.MIP.get_best_objective()) if is_mip else None
    if code in (codes.optimal, codes.MIP_optimal, codes.optimal_tolerance):
        return Verdict(ft.Status.OPTIMAL, bound)
    return _stopped(solution.is_primal_feasible(), bound)


def _xpress(model: Any, is_mip: bool) -> Verdict:
    xpress, found = sys.modules["xpress"], model.attributes
    if found.solvestatus == xpress.SolveStatus.FAILED:
        raise ft.SolverError(f"Xpress failed: {xpress.StopType(found.stopstatus).name}")
    if found.solstatus in (xpress.SolStatus.INFEASIBLE, xpress.SolStatus.UNBOUNDED):
        return Verdict(ft.Status.INFEASIBLE_OR_UNBOUNDED)
    bound = _finite(found.bestbound) if is_mip else None
    if found.solstatus == xpress.SolStatus.OPTIMAL:
        return Verdict(ft.Status.OPTIMAL, bound)
    return _stopped(found.solstatus == xpress.SolStatus.FEASIBLE, bound)


def _scip(model: Any, is_mip: bool) -> Verdict:
    status = model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status == "infeasible":
        return Verdict(ft.Status.INFEASIBLE)
    if status in ("unbounded", "inforunbd"):
        return Verdict(ft.Status.INFEASIBLE_OR_UNBOUNDED)
    if status == "unknown":
        raise ft.SolverError("SCIP failed; pass verbose=True for its reason")
    bound = _finite(model.getDualbound())
    if status in ("optimal", "gaplimit"):
        return Verdict(ft.Status.OPTIMAL, bound if is_mip or status == "gaplimit" else None)
    return _stopped(model.getNSols(), bound)


def _stop_scip(model: Any) -> None:
    if model.getStageName() in ("PRESOLVING", "SOLVING"):
        model.interruptSolve()


def _stop_highs(model: Any) -> None:
    model.setOptionValue("time_limit", 0.0)


def _stop_cplex(model: Any) -> None:
    (model.get_aborter() or model.use_aborter(sys.modules["cplex"].Aborter())).abort()


_VERDICTS: dict[str, Callable[[Any, bool], Verdict]] = {
    "gurobipy": _gurobi,
    "cplex": _cplex,
    "xpress": _xpress,
    "pyscipopt": _scip,
}
_STOPS: dict[tuple[str, str], Callable[[Any], object]] = {
    ("gurobipy", "Model"): lambda model: model.terminate(),
    ("cplex", "Cplex"): _stop_cplex,
    ("pyscipopt", "Model"): _stop_scip,
    ("highspy", "Highs"): _stop_highs,
    ("scipy", "_Highs"): _stop_highs,
}
