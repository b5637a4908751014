"""The checks. Each raises AssertionError on a fault, and UnsupportedModelError if none applies."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from math import isclose
from types import MappingProxyType
from typing import Any

import numpy as np

from flowtrack.errors import LicenceError, UnsupportedModelError
from flowtrack.problem import FlowNetwork, LinearProgram, Result, Solver, Status, solve
from flowtrack.testing import problems, watching
from flowtrack.testing.problems import Case

_LIMITS = (Status.LIMIT_WITH_SOLUTION, Status.LIMIT_WITHOUT_SOLUTION)
_GAP = 0.05
_LATE, _HANGS, _UNTIL_STOPPED = 3.0, 30.0, 8.0  # seconds


def _expect(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def _each(cases: Iterable[Case], check: Callable[[Case], None]) -> None:
    """Check the cases that the solver takes."""
    taken, refusal = False, UnsupportedModelError()
    for case in cases:
        try:
            with _named(case.title):
                check(case)
            taken = True
        except UnsupportedModelError as error:
            refusal = error
    if not taken:
        raise refusal


@contextmanager
def _named(title: str) -> Iterator[None]:
    try:
        yield
    except UnsupportedModelError:
        raise
    except Exception as error:
        kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
        raise AssertionError(f"{title}: {kind}{error}") from error


def _expect_answer(result: Result, answer: float | Status, exact: bool) -> None:
    if isinstance(answer, Status):
        unsure = result.status is Status.INFEASIBLE_OR_UNBOUNDED
        _expect(result.status is answer or unsure, f"the status is {result.status}, not {answer}")
        return
    _expect_status(result, Status.OPTIMAL if exact else Status.FEASIBLE)
    if exact:
        close = isclose(result.objective or 0, answer, rel_tol=1e-6, abs_tol=1e-6)
        _expect(close, f"the objective is {result.objective}, not {answer}")
    _expect_bound(result, answer)


def _expect_status(result: Result, due: Status) -> None:
    _expect(
        result.status is due,
        "; ".join([f"the status is {result.status}, not {due}", *result.notes]),
    )


def _expect_bound(result: Result, optimum: float) -> None:
    valid = result.bound is None or result.bound <= optimum + 1e-6 * max(1, abs(optimum))
    _expect(valid, f"the bound {result.bound} is above the optimum {optimum}")


def _answers(cases: Callable[[], Iterable[Case]], solver: Solver, exact: bool) -> None:
    _each(cases(), lambda case: _expect_answer(solve(case.problem, solver), case.answer, exact))


def _relaxation(solver: Solver, exact: bool) -> None:
    cases = [Case("an odd cycle", problems.odd_cycle(), -1.5), next(problems.optimal())]
    _each(cases, lambda c: _expect_answer(solve(c.problem, solver, relax=True), c.answer, exact))


def _duals(solver: Solver, exact: bool) -> None:
    """Duals, if given, must prove the optimum under the one sign convention."""
    given: list[Case] = []

    def check(case: Case) -> None:
        duals = solve(case.problem, solver, relax=True).duals
        if duals is None:
            _expect(not given, "there are no duals, although other programs had them")
            raise UnsupportedModelError(f"{solver.name} gives no duals")
        program = _program(case.problem)
        given.extend([case] * isinstance(case.problem, LinearProgram))
        _expect(len(duals) == program.n_rows, f"{len(duals)} duals for {program.n_rows} rows")
        price = np.concatenate([duals, program.reduced_costs(duals)])
        lower = np.concatenate([program.row_lower, program.lower])
        upper = np.concatenate([program.row_upper, program.upper])
        active = np.abs(price) > 1e-6 * np.abs(program.cost).max(initial=1)
        proved = price[active] @ np.where(price > 0, lower, upper)[active] + program.offset
        close = isclose(proved, float(case.answer), rel_tol=1e-5, abs_tol=1e-5)
        _expect(close, f"the duals {duals} prove {proved}, not {case.answer}")

    cases = [
        *problems.optimal(),
        *problems.range_rows(),
        *problems.bounds(),
        *problems.dual_traps(),
    ]
    _each([case for case in cases if _program(case.problem).n_rows], check)


def _limit_without_solution(solver: Solver, exact: bool) -> None:
    def check(case: Case) -> None:
        is_hard = isinstance(case.problem, LinearProgram)
        result = _limited(case.problem, solver, 0.2 if is_hard else 0.0)
        if is_hard:
            stopped = result.status is Status.LIMIT_WITHOUT_SOLUTION
            _expect(stopped, f"the status is {result.status}, not limit_without_solution")
        elif result.status not in _LIMITS:  # it may finish before its first look at the clock
            _expect_answer(result, case.answer, exact)
        _expect_bound(result, float(case.answer))

    hard = Case("a hard program", problems.market_split(slack=False), 0)
    _each([hard, Case("no time at all", problems.crossing(), -14)], check)


def _limit_with_solution(solver: Solver, exact: bool) -> None:
    for seconds in (0.3, 2.0, 10.0):  # a busy machine may need longer for the first solution
        result = _limited(problems.market_split(slack=True), solver, seconds)
        if result.status is not Status.LIMIT_WITHOUT_SOLUTION:
            break
    stopped = result.status is Status.LIMIT_WITH_SOLUTION
    _expect(stopped, f"the status is {result.status}, not limit_with_solution")
    _expect_bound(result, 0)


def _limited(problem: FlowNetwork | LinearProgram, solver: Solver, seconds: float) -> Result:
    if "time_limit" not in solver.honours:
        raise UnsupportedModelError(f"{solver.name} takes no time limit")
    for _ in range(2):  # the first may have had to load a library
        result, taken = watching.timed(
            partial(solve, problem, solver, time_limit=seconds), seconds + _HANGS
        )
        if result is None or taken <= seconds + _LATE:
            break
    if result is None or taken > seconds + _LATE:
        raise AssertionError(f"it ran for {taken:.0f} s or more, with a time limit of {seconds} s")
    return result


def _gap(solver: Solver, exact: bool) -> None:
    def check(case: Case) -> None:
        result, optimum = solve(case.problem, solver, gap=_GAP), float(case.answer)
        _expect_bound(result, optimum)
        if exact:
            _expect_status(result, Status.OPTIMAL)
            found = result.objective or 0.0
            near = found - optimum <= _GAP * max(1, abs(found)) + 1e-6
            _expect(near, f"the objective {found} is not within {_GAP:.0%} of {optimum}")

    _each(problems.gaps(), check)


def _start(solver: Solver, exact: bool) -> None:
    """No start changes an optimum, and a solver that honours one can prove it optimal."""

    def check(case: Case) -> None:
        for value in (0, 1):
            start = np.full(case.problem.n_columns, value)
            _expect_answer(solve(case.problem, solver, start=start), case.answer, exact)

    _each([next(problems.optimal()), *problems.integrality()], check)
    if exact and {"start", "time_limit"} <= set(solver.honours):
        with suppress(UnsupportedModelError), _named("a start that no search would find"):
            hard, start = problems.market_split(slack=True), np.pad(problems.planted()[1], (0, 16))
            result = solve(hard, solver, start=start, time_limit=10)
            _expect(not any("as good as the start" in n for n in result.notes), "it was not used")
            _expect_answer(result, 0, exact)


def _size(solver: Solver, exact: bool) -> None:
    """The licences that come with libraries end at 1,000 to 5,000 columns or rows."""

    def check(case: Case) -> None:
        try:
            _expect_answer(solve(case.problem, solver), case.answer, exact)
        except LicenceError as error:
            _expect(case.problem.n_columns > 1000, f"{error} Are bounds passed as rows?")

    _each([next(problems.optimal()), problems.chain(900, 2), problems.chain(5100, 2)], check)


def _silence(solver: Solver, exact: bool) -> None:
    """Standard output is the caller's, even for a log."""

    def check(case: Case) -> None:
        for verbose in (False, True):
            text = watching.printed(partial(solve, case.problem, solver, verbose=verbose))
            _expect(not text, f"with verbose={verbose}, standard output has {text[:200]!r}")

    _each([next(problems.optimal()), next(problems.integrality()), *problems.infeasible()], check)


def _interrupt(solver: Solver, exact: bool) -> None:
    if LinearProgram in solver.takes and "time_limit" in solver.honours:
        with suppress(UnsupportedModelError):
            solve(problems.odd_cycle(), solver)  # loads the library
            hard = problems.market_split(slack=False)
            fault = watching.after_ctrl_c(partial(solve, hard, solver, time_limit=_UNTIL_STOPPED))
            _expect(not fault, str(fault))
    with _named("the next solve"):
        _each(
            [next(problems.optimal())],
            lambda c: _expect_answer(solve(c.problem, solver), c.answer, exact),
        )


def _options(solver: Solver, exact: bool) -> None:
    """Generous options change nothing, in any order."""

    def check(case: Case) -> None:
        settings: list[dict[str, Any]] = [
            {"threads": 2},
            {"threads": 1, "time_limit": 600, "gap": 0},
        ]
        for options in settings:
            _expect_answer(solve(case.problem, solver, **options), case.answer, exact)

    _each([next(problems.optimal()), *problems.range_rows()], check)


def _input_unchanged(solver: Solver, exact: bool) -> None:
    def check(case: Case) -> None:
        before = [array.copy() for array in _arrays(case.problem)]
        solve(case.problem, solver)
        _expect(all(map(np.array_equal, before, _arrays(case.problem))), "the problem was changed")

    _each([*problems.range_rows(), *problems.bounds(), *problems.integrality()], check)


def _program(problem: FlowNetwork | LinearProgram) -> LinearProgram:
    return problem.program if isinstance(problem, FlowNetwork) else problem


def _arrays(problem: FlowNetwork | LinearProgram) -> list[np.ndarray]:
    program = _program(problem)
    arrays = [value for value in vars(program).values() if isinstance(value, np.ndarray)]
    for block in problem.blocks if isinstance(problem, FlowNetwork) else ():
        arrays += [block.cost, block.lower, block.upper]
    return [*arrays, program.matrix.toarray(), np.array(program.offset)]


_CHECKS: Mapping[str, Callable[[Solver, bool], None]] = MappingProxyType(
    {
        "optimal": partial(_answers, problems.optimal),
        "integrality": partial(_answers, problems.integrality),
        "infeasible": partial(_answers, problems.infeasible),
        "unbounded": partial(_answers, problems.unbounded),
        "empty": partial(_answers, problems.empty),
        "range rows": partial(_answers, problems.range_rows),
        "duplicate coefficients": partial(_answers, problems.duplicate_coefficients),
        "bounds": partial(_answers, problems.bounds),
        "relaxation": _relaxation,
        "duals": _duals,
        "limit with a solution": _limit_with_solution,
        "limit without a solution": _limit_without_solution,
        "options": _options,
        "input unchanged": _input_unchanged,
        "proof": partial(_answers, problems.proofs),
        "gap": _gap,
        "start": _start,
        "size": _size,
        "silence": _silence,
        "interrupt": _interrupt,
    }
)
CHECKS = tuple(_CHECKS)
"""The names of the checks."""


def run_check(name: str, solver: Solver, exact: bool) -> None:
    with _named(name):
        _CHECKS[name](solver, exact)
