"""Hand a problem to a solver in the form that it takes, and verify the answer."""

from dataclasses import replace
from time import perf_counter
from typing import Any, Unpack

from flowtrack.clock import Deadline
from flowtrack.errors import InputError, Interrupted, UnsupportedModelError
from flowtrack.problem.convex.solving import with_convex_costs
from flowtrack.problem.duals import from_network_duals
from flowtrack.problem.during import Demand
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.problem import Problem
from flowtrack.problem.program import LinearProgram
from flowtrack.problem.result import Result, Status
from flowtrack.problem.rounds import Rounds
from flowtrack.problem.solver import Options, SolveOptions, Solver, get_solver
from flowtrack.problem.start import no_worse_than
from flowtrack.problem.vector import SparseVector
from flowtrack.problem.verification import AnyProblem, verified
from flowtrack.threads import thread_limit
from flowtrack.words import counted

_DEFAULTS = Options()


def solve(
    problem: AnyProblem, solver: str | Solver = "auto", **options: Unpack[SolveOptions]
) -> Result:
    """Solve a problem, and verify the result.

    Args:
        problem: A `Problem`, a `FlowNetwork` or a `LinearProgram`. A model has its own `solve`.
        solver: A solver, or its name.
        **options: The fields of `Options`, such as `time_limit` in seconds.

    Returns:
        The verified result. The duals of a `Problem` follow `problem.program.rows`.

    Raises:
        UnsupportedModelError: If the solver cannot take the problem.
        SolverError: If the solver fails, or its answer does not pass verification.
    """
    if not isinstance(problem, AnyProblem):
        hint = "; use its own solve" * hasattr(problem, "solve")
        wanted = "a Problem, a FlowNetwork or a LinearProgram"
        raise InputError(f"solve takes {wanted}, not a {type(problem).__name__}{hint}")
    settings = Options.of(options) if options else _DEFAULTS
    if (start := settings.start) is not None and (fault := start.fault(problem.n_columns)):
        raise InputError(f"start does not fit the model: {fault}")
    with thread_limit(settings.threads):
        return _solved(problem, get_solver(solver), settings)


def _solved(problem: AnyProblem, backend: Solver, settings: Options) -> Result:
    start = settings.start
    started, deadline = perf_counter(), Deadline(settings.time_limit)
    if isinstance(problem, Problem) and problem.on_demand:
        if hasattr(backend, "solve_on_demand") and not settings.relax:
            result = _in_one_search(problem, backend, settings)
        else:
            result = rounds_for(problem, backend, settings).run()
        if start is not None and "start" in backend.honours:
            better = no_worse_than(start, problem, result, settings.relax)
            result = result if better is result else verified(problem, better, settings)
        return replace(result, seconds=perf_counter() - started)
    backend = with_convex_costs(backend, problem, settings.relax, solve)
    form, interrupted = _form_for(backend, problem, settings.relax), False
    if "start" not in backend.honours:
        start = None
    elif start is not None and isinstance(problem, Problem) and isinstance(form, LinearProgram):
        start = problem.to_program(start)
    given = settings if start is settings.start else replace(settings, start=start)
    if reason := form.contradiction():
        result = Result(Status.INFEASIBLE, notes=(reason,))
    else:
        try:
            result = backend.solve(form, given.until(deadline))
        except Interrupted as stop:
            result, interrupted = stop.best, True
    result = result if result.solver else replace(result, solver=backend.name)
    result = verified(form, result, settings)
    has_proof = isinstance(form, FlowNetwork) and result.duals is not None and not settings.gap
    if start is not None and not (has_proof and result.status is Status.OPTIMAL):
        better = no_worse_than(start, form, result, settings.relax)
        result = result if better is result else verified(form, better, settings)
    x, duals = result.x, result.duals
    if isinstance(problem, Problem) and isinstance(x, SparseVector):
        if isinstance(form, LinearProgram):
            x = problem.from_program(x)
        elif isinstance(form, FlowNetwork) and duals is not None:
            duals = from_network_duals(problem, duals)
    ignored = tuple(
        f"{backend.name} ignores the option {name}"
        for name, value in (() if settings is _DEFAULTS else vars(settings).items())
        if value != getattr(_DEFAULTS, name) and name != "relax" and name not in backend.honours
    )
    notes, seconds = result.notes + ignored, perf_counter() - started
    result = replace(result, x=x, duals=duals, notes=notes, seconds=seconds)
    if interrupted:
        raise Interrupted(result) if result.x is not None else KeyboardInterrupt
    return result


def rounds_for(problem: Problem, solver: Solver, options: Options) -> Rounds:
    def solve_once(stated: Problem, time_limit: float | None) -> Result:
        return solve(stated, solver, **vars(replace(options, time_limit=time_limit)))

    return Rounds(problem, solve_once, Deadline(options.time_limit))


class _Asking:
    """A solver whose `solve` asks for rows on demand."""

    takes = (LinearProgram,)

    def __init__(self, solver: Any, demand: Demand) -> None:
        self.name, self.honours = solver.name, solver.honours
        self._solver, self._demand = solver, demand

    def solve(self, problem: LinearProgram, options: Options) -> Result:
        result: Result = self._solver.solve_on_demand(problem, options, self._demand)
        return result


def _in_one_search(problem: Problem, solver: Solver, options: Options) -> Result:
    demand = Demand(problem)
    if options.start is not None and problem.violation(options.start):
        options = replace(options, start=None)  # it would pass for a solution of the stated part
    result = solve(demand.stated, _Asking(solver, demand), **vars(options))
    note = f"{counted(demand.n_rows, 'row')} came on demand, during the search"
    return verified(problem, replace(result, duals=None, notes=(*result.notes, note)), options)


def _form_for(solver: Solver, problem: AnyProblem, relax: bool) -> AnyProblem:
    form = problem
    if not isinstance(form, solver.takes):
        if isinstance(form, Problem) and FlowNetwork in solver.takes and not form.obstacle:
            form = form.network
        elif LinearProgram in solver.takes and not isinstance(form, LinearProgram):
            form = form.program
        elif isinstance(form, Problem):
            raise UnsupportedModelError(
                f"{solver.name} solves flow networks only, but the model has {form.obstacle}; "
                "use the solver 'auto'"
            )
        else:
            raise UnsupportedModelError(f"{solver.name} cannot take a {type(form).__name__}")
    return form.relaxed() if relax and isinstance(form, LinearProgram) else form
