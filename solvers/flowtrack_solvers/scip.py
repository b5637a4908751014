"""SCIP through PySCIPOpt."""

from dataclasses import replace
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats
from flowtrack.clock import Deadline
from flowtrack.errors import needs_extra
from flowtrack.problem import BrokenRows, Row, listed_rows
from flowtrack_solvers._library import OnDemandAdapter, interruptible, log_on_stderr
from flowtrack_solvers._library.duals import with_proven_duals
from flowtrack_solvers._library.engines import run_scip, verdict

with needs_extra("scip"):
    import pyscipopt

from pyscipopt.scip import Expr, ExprCons, Term

_RESULT, _OFF = pyscipopt.SCIP_RESULT, pyscipopt.SCIP_PARAMSETTING.OFF
_LAST = -9_000_000  # the priority that has a candidate checked against all other rows first
_LONGEST_LIMIT = 1e20


class Scip(OnDemandAdapter):
    """The SCIP solver. It solves the relaxation, and branches only if that is fractional."""

    name = "scip"
    relaxes_first = True

    def _run(
        self, program: ft.LinearProgram, options: ft.Options, broken_rows: BrokenRows | None = None
    ) -> ft.Result:
        deadline, is_mip = Deadline(options.time_limit), bool(program.integer.any())
        model = pyscipopt.Model()
        model.hideOutput(not options.verbose)
        if is_mip:
            _set(model, {"limits/gap": float(options.gap or 0)})
        else:  # each of these would leave rows without duals
            model.setPresolve(_OFF)
            model.setHeuristics(_OFF)
            model.disablePropagation()
        x = _Columns(model, program)
        rows = [
            x.add(row) for row in listed_rows(program.matrix, program.row_lower, program.row_upper)
        ]
        model.addObjoffset(program.offset)
        handler = _OnDemand(x, broken_rows) if broken_rows else None
        if is_mip and options.start is not None:
            x.start_from(options.start)
        _set(model, dict(options.native))
        handover = deadline.elapsed
        if options.time_limit is not None:
            _set(model, {"limits/time": min(deadline.left, _LONGEST_LIMIT)})
        with log_on_stderr(options.verbose):
            interruptible(lambda: run_scip(model))

        try:
            if handler is not None and handler.error is not None:
                raise handler.error
            return replace(_result(program, x, rows), handover_seconds=handover)
        finally:
            model.freeTransform()  # now, while the handler that it calls is still whole


def _result(program: ft.LinearProgram, x: "_Columns", rows: list[Any]) -> ft.Result:
    model, is_mip = x.model, bool(program.integer.any())
    found = verdict(model, is_mip)
    assert found is not None
    values = x.values(model.getBestSol()) if found.status.has_solution else None
    duals = None
    if found.status is ft.Status.OPTIMAL and not is_mip:
        duals = np.array([0.0 if row is None else model.getDualsolLinear(row) for row in rows])
    result = ft.Result(found.status, values, bound=found.bound, duals=duals)
    return with_proven_duals(program, result)


class _Columns:
    """A program's variables. PySCIPOpt takes them as arrays, but sparse rows only one by one."""

    def __init__(self, model: Any, program: ft.LinearProgram) -> None:
        self.model = model
        self.variables: list[Any] = model.addMatrixVar(
            (program.n_columns,),
            vtype=np.where(program.integer, "I", "C"),
            lb=program.lower,
            ub=program.upper,
            obj=program.cost,
        ).tolist()
        self._terms = list(map(Term, self.variables))

    def add(self, row: Row) -> Any:
        if row.lower == -np.inf and row.upper == np.inf:
            return None
        terms = dict(zip(map(self._terms.__getitem__, row.columns), row.factors, strict=True))
        return self.model.addCons(ExprCons(Expr(terms), row.lower, row.upper))

    def start_from(self, start: ft.SparseVector) -> None:
        solution = self.model.createSol()
        for column, value in zip(start.index.tolist(), start.value.tolist(), strict=True):
            self.model.setSolVal(solution, self.variables[column], value)
        self.model.addSol(solution)

    def values(self, solution: Any) -> Floats:
        """Of that solution, or for None of the one that SCIP is looking at."""
        return np.array([self.model.getSolVal(solution, variable) for variable in self.variables])


class _OnDemand(pyscipopt.Conshdlr):  # type: ignore[misc]
    """Rejects candidates that break rows on demand, and adds those rows."""

    def __init__(self, x: _Columns, broken_rows: BrokenRows) -> None:
        self._x, self._broken_rows = x, broken_rows
        self.error: BaseException | None = None
        x.model.includeConshdlr(
            self, "on_demand", "", enfopriority=_LAST, chckpriority=_LAST, needscons=False
        )
        # These take the rows that SCIP can see for all that there are.
        unseen = {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False}
        parts = {"constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1}
        _set(x.model, {**unseen, **parts, "misc/usesymmetry": 0})

    def _broken(self, solution: Any) -> list[Row]:
        try:
            return [] if self.error else self._broken_rows(self._x.values(solution))
        except BaseException as error:  # SCIP would print it and fail
            self.error = error
            self._x.model.setParam("limits/time", 0.0)
            return []

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return {"result": _RESULT.INFEASIBLE if self._broken(solution) else _RESULT.FEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        added = [self._x.add(row) for row in self._broken(None)]
        return {"result": _RESULT.CONSADDED if added else _RESULT.FEASIBLE}

    consenfops = consenfolp

    def conslock(self, constraint: Any, kind: Any, up: int, down: int) -> None:
        for variable in self._x.variables:
            self._x.model.addVarLocksType(variable, kind, up + down, up + down)


def _set(model: Any, settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        try:
            model.setParam(name, value)
        except (LookupError, TypeError, ValueError) as error:
            raise ft.InputError(f"SCIP does not accept the option {name}={value!r}") from error
