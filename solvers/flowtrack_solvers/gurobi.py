"""Gurobi through gurobipy, with the matrix passed whole."""

import sys
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.clock import Deadline
from flowtrack.errors import needs_extra
from flowtrack.problem import BrokenRows
from flowtrack_solvers._library import OnDemandAdapter, OneSidedRows, interruptible, offer
from flowtrack_solvers._library.engines import gurobi_environment, verdict

with needs_extra("gurobi"):
    import gurobipy

GRB = gurobipy.GRB


class Gurobi(OnDemandAdapter):
    """The Gurobi LP and MIP solver. The licence that comes with it is for small models."""

    name = "gurobi"

    def _run(
        self, program: ft.LinearProgram, options: ft.Options, broken_rows: BrokenRows | None = None
    ) -> ft.Result:
        deadline, is_mip = Deadline(options.time_limit), bool(program.integer.any())
        model = gurobipy.Model(env=gurobi_environment())
        settings: dict[str, Any] = {
            "LogToConsole": 0,
            "OutputFlag": int(options.verbose or "LogFile" in options.native),
            "MIPGap": options.gap or 0.0,
            "Threads": options.threads or 0,
            "LazyConstraints": int(broken_rows is not None),
        }
        _set(model, {**settings, **options.native})
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        x = model.addMVar(program.n_columns, program.lower, program.upper, program.cost, kinds)
        model.ObjCon, rows = program.offset, OneSidedRows(program)
        at_most = model.addMConstr(rows.at_most, x, GRB.LESS_EQUAL, rows.limit)
        equal = model.addMConstr(rows.equal, x, GRB.EQUAL, rows.value)
        if is_mip and options.start is not None:
            x.Start = np.asarray(options.start)
        model.update()
        handover = deadline.elapsed
        if options.time_limit is not None:
            _set(model, {"TimeLimit": deadline.left})
        watcher = _Watcher(x, options.verbose, broken_rows)
        wheres = [GRB.Callback.MIPSOL, *[GRB.Callback.MESSAGE] * options.verbose]
        interruptible(lambda: model.optimize(watcher, wheres), model.terminate)

        with model:
            if watcher.error is not None:
                raise watcher.error
            found = verdict(model, is_mip)
            assert found is not None
            has_duals = found.status is ft.Status.OPTIMAL and not is_mip
            return ft.Result(
                found.status,
                x.X if found.status.has_solution else None,
                bound=found.bound,
                duals=rows.duals(at_most.Pi, equal.Pi) if has_duals else None,
                handover_seconds=handover,
            )


class _Watcher:
    """Gurobi's callback. It would print an error and go on, so that is kept for the caller."""

    def __init__(self, x: Any, verbose: bool, broken_rows: BrokenRows | None) -> None:
        self._x, self._verbose, self._broken_rows = x, verbose, broken_rows
        self._variables = x.tolist() if broken_rows else []
        self.error: BaseException | None = None

    def __call__(self, model: Any, where: int) -> None:
        try:
            if where == GRB.Callback.MIPSOL:
                self._examine(model, model.cbGetSolution(self._x))
            elif where == GRB.Callback.MESSAGE and self._verbose:
                sys.stderr.write(model.cbGet(GRB.Callback.MSG_STRING))
        except BaseException as error:
            self.error = error
            model.terminate()

    def _examine(self, model: Any, values: Any) -> None:
        if self._broken_rows is None:
            bound = model.cbGet(GRB.Callback.MIPSOL_OBJBND)
            bound = bound if abs(bound) < GRB.INFINITY else None
            offer(ft.Result(ft.Status.LIMIT_WITH_SOLUTION, ft.SparseVector.of(values), bound=bound))
            return
        for columns, factors, lower, upper in self._broken_rows(values):
            row = gurobipy.LinExpr(factors, [self._variables[column] for column in columns])
            for sense, side in ((GRB.GREATER_EQUAL, lower), (GRB.LESS_EQUAL, upper)):
                if np.isfinite(side):
                    model.cbLazy(row, sense, side)


def _set(model: Any, settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        try:
            if model.getParamInfo(name) is None:  # setParam would only log that
                raise ValueError(name)
            model.setParam(name, value)
        except (gurobipy.GurobiError, TypeError, ValueError) as error:
            raise ft.InputError(f"Gurobi does not accept the option {name}={value!r}") from error
