"""OR-Tools: GLOP, PDLP, SCIP and CP-SAT through MathOpt, and its min-cost flow."""

import sys
from copy import copy
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats
from flowtrack.clock import Deadline
from flowtrack.errors import needs_extra
from flowtrack_solvers._arcs import Arcs
from flowtrack_solvers._library import Adapter, chosen, interruptible, warm_up, within_limit

with needs_extra("solvers"):
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from google.protobuf import json_format  # type: ignore[import-untyped]
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
)
from ortools.math_opt.core.python import solver as math_opt
from ortools.util.python.pybind_solve_interrupter import PySolveInterrupter

_STATUS = {
    result_pb2.TERMINATION_REASON_OPTIMAL: ft.Status.OPTIMAL,
    result_pb2.TERMINATION_REASON_INFEASIBLE: ft.Status.INFEASIBLE,
    result_pb2.TERMINATION_REASON_UNBOUNDED: ft.Status.UNBOUNDED,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED: ft.Status.INFEASIBLE_OR_UNBOUNDED,
    result_pb2.TERMINATION_REASON_FEASIBLE: ft.Status.LIMIT_WITH_SOLUTION,
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND: ft.Status.LIMIT_WITHOUT_SOLUTION,
}
_FLOW_STATUS = {
    SimpleMinCostFlow.OPTIMAL: ft.Status.OPTIMAL,
    SimpleMinCostFlow.INFEASIBLE: ft.Status.INFEASIBLE,
}
# For each backend: its type in MathOpt, and the field that holds its own parameters.
_MATH_OPT = {
    "glop": (parameters_pb2.SOLVER_TYPE_GLOP, "glop"),
    "pdlp": (parameters_pb2.SOLVER_TYPE_PDLP, "pdlp"),
    "scip": (parameters_pb2.SOLVER_TYPE_GSCIP, "gscip"),
    "cp-sat": (parameters_pb2.SOLVER_TYPE_CP_SAT, "cp_sat"),
}
_LONGEST_LIMIT = 1e9  # seconds
_CP_SAT_RANGE = 1e6


class OrTools:
    """Google OR-Tools. Backends: min-cost-flow, glop, pdlp, scip, cp-sat.

    By default, a flow network goes to min-cost-flow, a linear program or a relaxation to glop, and
    an integer program to scip.
    """

    backends = ("min-cost-flow", *_MATH_OPT)

    def __init__(self, backend: str | None = None) -> None:
        self._solver = _backend(chosen("ortools", backend, self.backends)) if backend else None
        self.name: str = self._solver.name if self._solver else "ortools"
        self.takes = self._solver.takes if self._solver else (ft.FlowNetwork, ft.LinearProgram)
        self.honours = self._solver.honours if self._solver else (*Adapter.honours, "start")

    def solve(self, problem: ft.FlowNetwork | ft.LinearProgram, options: ft.Options) -> ft.Result:
        solver, form = self._chosen_for(problem, options)
        given = options if "start" in solver.honours else replace(options, start=None)
        result: ft.Result = solver.solve(form, given)
        ignored = tuple(
            f"{solver.name} ignores the option {name}"
            for name in self.honours
            if name not in solver.honours and getattr(options, name)
        )
        return replace(result, solver=solver.name, notes=result.notes + ignored)

    def warm_up(self, problem: ft.FlowNetwork | ft.LinearProgram, options: ft.Options) -> None:
        solver, form = self._chosen_for(problem, options)
        solver.warm_up(form, options)

    def _chosen_for(
        self, problem: ft.FlowNetwork | ft.LinearProgram, options: ft.Options
    ) -> tuple[Any, ft.FlowNetwork | ft.LinearProgram]:
        if self._solver:
            return self._solver, problem
        if isinstance(problem, ft.LinearProgram):
            return _backend("scip" if problem.integer.any() else "glop"), problem
        if options.relax:  # for the duals, which min-cost-flow does not give
            return _backend("glop"), problem.program.relaxed()
        return _MinCostFlow(), problem


def _backend(name: str) -> "_MinCostFlow | _MathOpt":
    if name == "min-cost-flow":
        return _MinCostFlow()
    return {"cp-sat": _CpSat, "pdlp": _Pdlp}.get(name, _MathOpt)(name)


class _MinCostFlow:
    name = "ortools:min-cost-flow"
    takes: tuple[type, ...] = (ft.FlowNetwork,)
    honours = ("time_limit", "gap", "threads")  # it is exact on one thread

    def solve(self, problem: ft.FlowNetwork, options: ft.Options) -> ft.Result:
        deadline, arcs = Deadline(options.time_limit), Arcs.of(problem)
        listing = deadline.elapsed
        result = within_limit(_min_cost_flow, arcs, options.until(deadline), problem.n_columns)
        if result.status is ft.Status.OPTIMAL and arcs.has_endless_gain():
            result = replace(result, status=ft.Status.UNBOUNDED)
        bound = None if result.bound is None else result.bound + problem.offset
        return replace(result, bound=bound, handover_seconds=result.handover_seconds + listing)

    def warm_up(self, problem: ft.FlowNetwork, options: ft.Options) -> None:
        warm_up(_min_cost_flow, options, problem.n_columns)


def _min_cost_flow(arcs: Arcs, options: ft.Options) -> ft.Result:
    deadline, excess, room = Deadline(options.time_limit), arcs.excess(), arcs.upper - arcs.lower
    # Its prices reach a few times the largest cost times the number of vertices, in 64 bits.
    largest_scale = 2.0**58 / (arcs.n_vertices * max(float(np.abs(arcs.cost).max()), 1e-200))
    outcome = SimpleMinCostFlow.BAD_COST_RANGE
    while outcome == SimpleMinCostFlow.BAD_COST_RANGE:
        cost, scale = arcs.whole_costs(largest_scale)
        solver, ends = SimpleMinCostFlow(), (arcs.tail.astype(np.int32), arcs.head.astype(np.int32))
        numbers = solver.add_arcs_with_capacity_and_unit_cost(*ends, room, cost)
        solver.set_nodes_supplies(np.flatnonzero(excess).astype(np.int32), excess[excess != 0])
        handover = deadline.elapsed
        outcome, largest_scale = interruptible(solver.solve), scale / 16
    if outcome not in _FLOW_STATUS:
        raise ft.SolverError(f"ortools:min-cost-flow failed: {outcome.name}")
    if outcome != SimpleMinCostFlow.OPTIMAL:
        return ft.Result(_FLOW_STATUS[outcome], handover_seconds=handover)
    added = solver.flows(numbers)
    flow = arcs.lower + added
    # At the true costs, another flow gains at most what rounding hid on the arcs that it changes.
    hidden = cost / scale - arcs.cost
    gain = np.where(hidden > 0, hidden * (room - added), -hidden * added).sum()
    bound = float((arcs.cost * flow).sum() - gain)
    x = ft.SparseVector.of(flow[:-1])
    return ft.Result(ft.Status.OPTIMAL, x, bound=bound, handover_seconds=handover)


class _MathOpt(Adapter):
    def __init__(self, backend: str) -> None:
        self._backend, self.name = backend, f"ortools:{backend}"
        self.branches, self.interior = backend in ("scip", "cp-sat"), backend == "pdlp"
        self.apart = backend == "scip"  # given a way to be stopped, it prints errors
        self.honours = (*Adapter.honours, *["start"] * self.branches)

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        model, interrupter = _model(program), PySolveInterrupter()
        call = partial(
            math_opt.solve,
            model,
            _MATH_OPT[self._backend][0],
            parameters_pb2.SolverInitializerProto(),
            self._parameters(options.until(deadline)),
            _hints(options.start if program.integer.any() else None),
            _print_log if options.verbose else None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None if self.apart else interrupter,
        )
        handover = deadline.elapsed
        try:
            found = interruptible(call, interrupter.interrupt)
        except Exception as error:  # its error class is not exported
            if "-inf; invalid PrimalSolutionProto.objective_value" in str(error):
                return ft.Result(ft.Status.UNBOUNDED)  # MathOpt rejects SCIP's way of saying so
            raise ft.SolverError(f"{self.name} failed: {error}") from error

        ending = found.termination
        if ending.reason not in _STATUS:
            reason = result_pb2.TerminationReasonProto.Name(ending.reason)
            raise ft.SolverError(f"{self.name} failed: {reason} {ending.detail}")
        result = ft.Result(_STATUS[ending.reason], handover_seconds=handover)
        if self.branches:
            result = replace(result, bound=ending.objective_bounds.dual_bound)
        if result.status.has_solution:
            best = found.solutions[0]
            result = replace(
                result, x=_dense(best.primal_solution.variable_values, program.n_columns)
            )
            if result.status is ft.Status.OPTIMAL and best.HasField("dual_solution"):
                result = replace(
                    result, duals=_dense(best.dual_solution.dual_values, program.n_rows)
                )
        return result

    def _parameters(self, options: ft.Options) -> Any:
        parameters = parameters_pb2.SolveParametersProto()
        own = getattr(parameters, _MATH_OPT[self._backend][1])
        if options.time_limit is not None:
            seconds = min(options.time_limit, _LONGEST_LIMIT)
            parameters.time_limit.FromTimedelta(timedelta(seconds=seconds))
        if options.threads and self._backend in ("pdlp", "cp-sat"):  # the others use one
            parameters.threads = options.threads
        if self.branches:
            parameters.relative_gap_tolerance = options.gap or 0.0
            parameters.absolute_gap_tolerance = 1e-7
        if self._backend == "pdlp":  # its own 1e-6 leaves rows too far off to pass verification
            criteria = own.termination_criteria.simple_optimality_criteria
            criteria.eps_optimal_absolute = criteria.eps_optimal_relative = 1e-9
        if self._backend == "cp-sat":
            own.catch_sigint_signal = False
            own.mip_wanted_precision = 1e-9
            own.mip_max_bound = max(own.mip_max_bound, 2.0**40)
            # Without the whole LP, it cannot prove a flow optimal. One worker follows the level;
            # several follow named strategies, which include this one only on many cores.
            own.linearization_level = 2
            own.extra_subsolvers.append("max_lp")
        for name, value in options.native.items():
            try:
                message = own if name in own.DESCRIPTOR.fields_by_name else parameters
                json_format.ParseDict({name: value}, message)
            except json_format.ParseError as error:
                raise ft.InputError(
                    f"{self.name} does not accept the option {name}={value!r}"
                ) from error
        return parameters


class _Pdlp(_MathOpt):
    """A first-order method, which breaks down on large costs, so scale those down."""

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        scale, scaled = max(float(np.abs(program.cost).max()) / 1e3, 1.0), copy(program)
        scaled.cost = program.cost / scale
        result = super()._run(scaled, options)
        return result if result.duals is None else replace(result, duals=result.duals * scale)


class _CpSat(_MathOpt):
    """CP-SAT would make every variable whole and bounded without a word, so check that first."""

    def solve(self, problem: ft.LinearProgram, options: ft.Options) -> ft.Result:
        fixed_or_whole = problem.integer | (problem.lower == problem.upper)
        if not fixed_or_whole.all():
            name = problem.columns.describe(int(fixed_or_whole.argmin()))
            cause = "relax=True makes them" if options.relax else f"{name} is"
            raise ft.UnsupportedModelError(
                f"{self.name} takes integer variables only, but {cause} continuous; "
                "use 'ortools:scip' or 'ortools:glop'"
            )
        return super().solve(problem, options)

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        from flowtrack.problem.propagation import implied_bounds

        deadline, boxed = Deadline(options.time_limit), copy(program)
        rows, columns = (program.row_lower, program.row_upper), (program.lower, program.upper)
        boxed.lower, boxed.upper, broken = implied_bounds(
            program.matrix, rows, columns, program.integer
        )
        if broken.any():
            return ft.Result(ft.Status.INFEASIBLE)
        if np.isfinite(boxed.lower).all() and np.isfinite(boxed.upper).all():
            return super()._run(boxed, options.until(deadline))
        relaxed = _MathOpt("glop")._run(
            program.relaxed(), replace(options.until(deadline), native={})
        )
        if relaxed.status is not ft.Status.OPTIMAL:
            return relaxed
        centre = np.rint(np.asarray(relaxed.x))
        boxed.lower = np.where(np.isinf(boxed.lower), centre - _CP_SAT_RANGE, boxed.lower)
        boxed.upper = np.where(np.isinf(boxed.upper), centre + _CP_SAT_RANGE, boxed.upper)
        note = (
            f"unbounded variables were kept within {_CP_SAT_RANGE:,.0f} of the relaxation's optimum"
        )
        return replace(super()._run(boxed, options.until(deadline)), notes=(note,))


def _model(program: ft.LinearProgram) -> Any:
    model, matrix = model_pb2.ModelProto(), program.matrix.tocoo()
    columns, rows, terms = model.variables, model.linear_constraints, model.linear_constraint_matrix
    objective, priced = model.objective.linear_coefficients, np.flatnonzero(program.cost)
    model.objective.offset = program.offset
    for field, values in (
        (columns.ids, np.arange(program.n_columns)),
        (columns.lower_bounds, program.lower),
        (columns.upper_bounds, program.upper),
        (columns.integers, program.integer),
        (objective.ids, priced),
        (objective.values, program.cost[priced]),
        (rows.ids, np.arange(program.n_rows)),
        (rows.lower_bounds, program.row_lower),
        (rows.upper_bounds, program.row_upper),
        (terms.row_ids, matrix.row),
        (terms.column_ids, matrix.col),
        (terms.coefficients, matrix.data),
    ):
        field.extend(values.tolist())
    return model


def _hints(start: ft.SparseVector | None) -> Any:
    parameters = model_parameters_pb2.ModelSolveParametersProto()
    if start is not None:
        hint = parameters.solution_hints.add().variable_values
        hint.ids.extend(range(start.size))
        hint.values.extend(np.asarray(start).tolist())
    return parameters


def _dense(vector: Any, size: int) -> Floats:
    values = np.zeros(size)
    values[np.fromiter(vector.ids, np.int64)] = np.fromiter(vector.values, np.float64)
    return values


def _print_log(lines: list[str]) -> None:
    sys.stderr.write("".join(f"{line}\n" for line in lines))
