"""The `auto` solver."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import flowtrack as ft
from flowtrack.arrays import compact
from flowtrack.problem import Progress
from flowtrack_solvers.auto.budget import AnyProblem, Budget
from flowtrack_solvers.auto.fast_path import FastPath
from flowtrack_solvers.auto.memory import has_memory
from flowtrack_solvers.auto.record import Record

if TYPE_CHECKING:
    from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed

_NEARBY = "the prices of the start still hold, except near the change"
_NO_SPLIT = "the model does not split into networks and side rows"


class Auto:
    """Uses the structure of the model, and says how. `auto:SOLVER` names the MIP solver inside."""

    takes = (ft.Problem, ft.FlowNetwork, ft.LinearProgram)
    honours = ("time_limit", "gap", "threads", "verbose", "native", "start")

    def __init__(self, backend: str | None = None) -> None:
        self.name = f"auto:{backend}" if backend else "auto"
        self._inner = ft.get_solver(backend) if backend else "highs"
        if not isinstance(self._inner, str) and (
            isinstance(self._inner, Auto) or ft.LinearProgram not in self._inner.takes
        ):
            raise ft.InputError(f"{self.name}: {backend} is not a solver of integer programs")

    def solve(self, problem: AnyProblem, options: ft.Options) -> ft.Result:
        budget = Budget(self._inner, options)
        try:
            result = ft.solve(
                problem,
                FastPath(),
                time_limit=options.time_limit,
                threads=options.threads,
                start=options.start,
                relax=options.relax,
            )
        except ft.UnsupportedModelError:
            pass
        else:
            if result.status is ft.Status.FEASIBLE:
                reason = f"{result.solver} could not prove its answer optimal"
                return _explained(_whole(problem, budget), reason)
            unused = [name for name in ("verbose", "native") if getattr(options, name)]
            ignored = (f"{result.solver} ignores the option {name}" for name in unused)
            result = replace(result, notes=(*result.notes, *ignored))
            return _explained(result, f"the model is a flow network with {_kind(problem)}")
        if options.relax:
            return _explained(
                _checked(budget.solve(problem), budget), "the LP of a model that ksp cannot take"
            )
        if isinstance(problem, ft.Problem):
            return _searched(problem, budget)
        return _explained(_whole(problem, budget), _NO_SPLIT)


def _kind(problem: AnyProblem) -> str:
    """What the network has that the fast path has taken."""
    if isinstance(problem, ft.Problem) and problem.obstacle:
        return "convex costs of counts"
    network = problem.network if isinstance(problem, ft.Problem) else problem
    assert isinstance(network, ft.FlowNetwork)
    is_unit = compact(network.node.upper).max(initial=0) <= 1
    return "unit capacities" if is_unit else "room for several tracks on a node"


def _searched(problem: ft.Problem, budget: Budget) -> ft.Result:
    record = Record(problem, budget)
    solver = _joint_name(budget) if problem.networks else ft.get_solver(budget.solver).name
    reason = f"the model is a network with {problem.obstacle}"
    try:
        if budget.start is not None:
            record.offer(budget.start)
        if has_memory(problem):
            from flowtrack_solvers.auto.spans.search import search

            if _is_settled_locally(problem, budget, record):
                reason = f"the model has {problem.obstacle}, which matter only in a few places"
                return _explained(replace(record.result(), solver=solver), reason)
            reason = f"the model has {problem.obstacle}, which are solved span by span"
            record.offer(_nothing(problem))
            is_split = search(problem, budget, record)
        else:
            found = _priced(problem, budget, record)
            if isinstance(found, ft.Result):
                return found
            is_split = found
        if not is_split:
            return _explained(_whole(problem, budget), _NO_SPLIT)
        if budget.failures and budget.left and not record.is_closed:
            record.take(_whole(problem, budget, strict=False))
    except KeyboardInterrupt:
        if record.x is None or not record.x.index.size:
            raise
        raise ft.Interrupted(_explained(replace(record.result(), solver=solver), reason)) from None
    return _explained(_checked(replace(record.result(), solver=solver), budget), reason)


def _priced(problem: ft.Problem, budget: Budget, record: Record) -> ft.Result | bool:
    """A result if the networks alone settle it; otherwise whether the `record` has the answer."""
    from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed
    from flowtrack_solvers.auto.pricing import best_prices
    from flowtrack_solvers.auto.search import best_among, close_gap

    if len(problem.networks) < len(problem.layers):
        return False  # a flow that no network holds would have to be priced row by row
    model = Lagrangian(problem)
    if not model.networks or not np.isfinite(model.loose_at_rest()).all():
        return False
    known = _resumed(model, budget, record)
    if record.is_closed:
        return _explained(replace(record.result(), solver=_joint_name(budget)), _NEARBY)
    free = model.relaxed(np.zeros(len(model.lower)), budget.limit())
    if free is ft.Status.INFEASIBLE:
        return _explained(ft.Result(free, solver="ksp"), "the network alone has no solution")
    if free is ft.Status.FEASIBLE:
        return False  # the costs span too many digits for potentials to prove anything
    if isinstance(free, Relaxed):
        record.prove(free.bound)
        record.offer(free.x)
        record.progress = free.progress
    if record.is_closed:
        result = replace(record.result(), solver="ksp")
        return _explained(result, "the optimum of the network alone keeps all side rows")
    record.offer(_nothing(problem))
    if isinstance(free, Relaxed):  # or else the time is up
        if budget.limit() is not None:
            best_among(model, model.in_networks(free.x.index), budget.within(0.25), record)
        best, tried = best_prices(model, free, budget, record, known)
        record.progress = best.progress
        if not record.is_closed:
            close_gap(model, best, tried, budget, record)
    return True


def _resumed(model: "Lagrangian", budget: Budget, record: Record) -> "Relaxed | None":
    """The relaxation at the prices of the start, if it has any. It may close the `record`."""
    from flowtrack_solvers.auto.lagrangian import Relaxed
    from flowtrack_solvers.auto.nearby import settle_nearby

    start, progress = budget.start, Progress.of(budget.start)
    if start is None or not progress.potentials:
        return None
    prices, old = np.zeros(len(model.lower)), progress.prices
    if old is not None and len(old) <= len(prices):
        prices[: len(old)] = old
    relaxed = model.relaxed(prices, budget.limit(), start)
    if not isinstance(relaxed, Relaxed):
        return None
    record.progress = relaxed.progress
    record.prove(relaxed.bound)
    record.offer(relaxed.x)
    if not record.is_closed:
        settle_nearby(model, relaxed, start, budget, record)
    return relaxed


def _is_settled_locally(problem: ft.Problem, budget: Budget, record: Record) -> bool:
    """For a few rows with memory, such as a proofreader's marks. Does it close the `record`?"""
    from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed
    from flowtrack_solvers.auto.nearby import is_local, settle_nearby

    has_own = problem.n_columns > problem.columns.starts[problem.n_flow_blocks]
    if not has_own or not is_local(problem):
        return False
    model, budget = Lagrangian(problem), budget.within(0.5)
    if np.isfinite(model.loose_at_rest()).all() and _resumed(model, budget, record) is None:
        free = model.relaxed(np.zeros(len(model.lower)), budget.limit())
        if isinstance(free, Relaxed):
            record.progress = free.progress
            record.prove(free.bound)
            settle_nearby(model, free, free.x, budget, record)
    if not record.is_closed:
        record.progress = Progress()  # prices that prove little would only weaken the margins
    return record.is_closed


def _joint_name(budget: Budget) -> str:
    return f"ksp+{ft.get_solver(budget.solver).name}"


def _nothing(problem: ft.Problem) -> ft.SparseVector:
    return ft.SparseVector(problem.n_columns, np.arange(0), np.zeros(0))


def _whole(problem: AnyProblem, budget: Budget, *, strict: bool = True) -> ft.Result:
    from flowtrack_solvers.auto.integer import solve_integer

    program = problem if isinstance(problem, ft.LinearProgram) else problem.program
    start = budget.start
    if start is not None and isinstance(problem, ft.Problem):
        start = problem.to_program(start)
    if program.integer.any():
        result = solve_integer(program, budget, start=None if start is None else np.asarray(start))
    else:
        result = budget.solve(program)
    if isinstance(problem, ft.Problem) and result.x is not None:
        return replace(result, x=problem.from_program(ft.SparseVector.of(result.x)))
    return _checked(result, budget) if strict else result


def _checked(result: ft.Result, budget: Budget) -> ft.Result:
    """A failure of the inner solver is an error only if it has left no answer at all."""
    if not budget.failures or result.status in (ft.Status.OPTIMAL, ft.Status.INFEASIBLE):
        return result
    if result.status is ft.Status.LIMIT_WITHOUT_SOLUTION and budget.left:
        raise budget.failures[-1]
    return replace(result, notes=(*result.notes, f"a step failed: {budget.failures[-1]}"))


def _explained(result: ft.Result, reason: str) -> ft.Result:
    return replace(result, notes=(f"auto chose {result.solver}: {reason}", *result.notes))
