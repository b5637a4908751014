"""One solver's turn in a comparison, timed with its one-off costs kept out."""

import sys
from contextlib import nullcontext, suppress
from copy import copy
from dataclasses import dataclass, replace
from time import perf_counter

from flowtrack.errors import FlowtrackError, UnknownNameError, UnsupportedModelError
from flowtrack.problem import Options, Problem, Result, Solver, get_solver, solve
from flowtrack.problem.convex.solving import with_convex_costs
from flowtrack.problem.solving import _form_for
from flowtrack.testing.problems import crossing

_NEGLIGIBLE_SHARE = 0.02


@dataclass(frozen=True)
class Trial:
    """A result and the seconds spent on the form that the solver takes, or why there is none."""

    status: str
    note: str
    result: Result | None = None
    form_seconds: float = 0.0

    @classmethod
    def of_error(cls, error: BaseException, status: str = "failed") -> "Trial":
        kind = "" if isinstance(error, FlowtrackError) else f"{type(error).__name__}: "
        return cls(status, f"{kind}{error}")


def run_trial(problem: Problem, solver: str | Solver, options: Options) -> Trial:
    try:
        backend = get_solver(solver)
    except (ImportError, UnknownNameError) as error:
        return Trial.of_error(error, "missing")
    except Exception as error:
        return Trial.of_error(error)
    with suppress(Exception):  # a tiny problem loads the library and most kernels
        solve(crossing(), backend, time_limit=options.time_limit, relax=options.relax)
    try:
        trial, compiled = _timed(problem, backend, options)
        return _timed(problem, backend, options)[0] if compiled else trial
    except UnsupportedModelError as error:
        return Trial.of_error(error, "unsupported")
    except Exception as error:
        return Trial.of_error(error)


def _timed(problem: Problem, solver: Solver, options: Options) -> tuple[Trial, bool]:
    """The trial, and whether compiling or loading kernels took a part of it that matters."""
    problem = copy(problem)
    vars(problem).pop("program", None)  # each solver that needs the matrix pays for it
    started = perf_counter()
    solver = with_convex_costs(solver, problem, options.relax, solve)
    form = _form_for(solver, problem, options.relax)
    form_seconds = perf_counter() - started
    if hasattr(solver, "warm_up"):
        solver.warm_up(form, options)

    events = sys.modules.get("numba.core.event")
    compiling: list[float] = []
    with events.install_timer("numba:compiler_lock", compiling.append) if events else nullcontext():
        result = solve(problem, solver, **vars(options))
    loaded_numba = events is None and "numba.core.event" in sys.modules
    compiled = loaded_numba or sum(compiling) > _NEGLIGIBLE_SHARE * result.seconds
    note = "; ".join(result.notes)
    return Trial(result.status.value, note, replace(result, duals=None), form_seconds), compiled
