"""The steps around a library's call that are the same for every library."""

from collections.abc import Callable, Collection
from copy import copy
from dataclasses import replace

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats
from flowtrack.clock import Deadline
from flowtrack.errors import unknown_name
from flowtrack.problem import Block, BrokenRows, Names, Row
from flowtrack_solvers._library import worker
from flowtrack_solvers._library.failures import explained
from flowtrack_solvers._library.ties import integral_tie, is_fractional

_TIE = "the interior-point answer is fractional only through a tie"
_TINY_COST = 1e-3
_LARGEST_OFFSET = 1e12


def chosen(adapter: str, backend: str, known: Collection[str]) -> str:
    """`backend` as it is spelled among the `known` ones."""
    spelled = backend.lower().replace("_", "-")
    if spelled not in known:
        raise unknown_name(f"{adapter} backend", backend, known)
    return spelled


class Adapter:
    """A library that takes a LinearProgram. Subclasses write `_run`, one call of the library.

    For an integer program, `_run` gives the bound that the library proved, or else none.

    Attributes:
        branches: Whether the backend can keep variables whole.
        relaxes_first: Whether to try the relaxation first. An integral optimum of the relaxation
            is an optimum of the integer program, and is often much quicker to find.
        interior: Whether an optimum may lie between vertices.
        takes_offset: Whether the library's gap allows for the objective's constant. If not, an
            integer program comes with a fixed variable in its place.
        checks_start: Whether the library may be given a start that is no solution.
        apart: Whether it needs a process of its own, as a solver program does.
    """

    name: str
    takes: tuple[type, ...] = (ft.LinearProgram,)
    honours: Collection[str] = ("time_limit", "gap", "threads", "verbose", "native")
    branches = True
    relaxes_first = False
    interior = False
    takes_offset = True
    checks_start = True
    apart = False

    def solve(self, problem: ft.LinearProgram, options: ft.Options) -> ft.Result:
        start, notes = options.start, []
        if start is not None and not self.checks_start and (fault := problem.violation(start)):
            notes.append(f"the start is no solution, so {self.name} was not given it: {fault}")
            options = replace(options, start=None)
        program = _plain(problem)
        if (program.lower > program.upper).any():
            return ft.Result(ft.Status.INFEASIBLE)
        if not program.matrix.nnz:
            return _without_rows(program)
        size, apart = self._size(problem), self.apart
        result = _in_own_unit(
            lambda scaled: worker.within_limit(self._solve, scaled, options, size, apart=apart),
            program,
            options,
        )
        return replace(result, notes=(*result.notes, *notes))

    def warm_up(self, problem: ft.LinearProgram, options: ft.Options) -> None:
        worker.warm_up(self._solve, options, self._size(problem), apart=self.apart)

    def _size(self, program: ft.LinearProgram) -> float:
        """A measure of how long the library may go without a look at the clock."""
        return int(program.n_columns + program.matrix.nnz)

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        raise NotImplementedError

    def _call(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        with explained(self.name, program):
            if self.takes_offset or not (program.offset and program.integer.any()):
                return self._run(program, options)
            if options.start is not None:
                options = replace(options, start=ft.SparseVector.of(np.append(options.start, 1)))
            result = self._run(program.without_offset(), options)
            return result if result.x is None else replace(result, x=np.asarray(result.x)[:-1])

    def _solve(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        result = self._optimise(program, options, deadline)
        if result.status in (ft.Status.UNBOUNDED, ft.Status.INFEASIBLE_OR_UNBOUNDED):
            return replace(result, status=self._infeasible_or_unbounded(program, options, deadline))
        return result

    def _optimise(
        self, program: ft.LinearProgram, options: ft.Options, deadline: Deadline
    ) -> ft.Result:
        if not program.integer.any():
            return self._with_tie_noted(
                program, self._call(program, options.until(deadline)), options, deadline
            )
        if self.branches and not self.relaxes_first:
            result = self._call(program, options.until(deadline))
            if result.status is not ft.Status.OPTIMAL or result.bound is not None:
                return result
            worker.offer(unproven := replace(result, status=ft.Status.FEASIBLE))
            relaxed = self._call(program.relaxed(), options.until(deadline))
            if relaxed.status is not ft.Status.OPTIMAL:
                return unproven
            return replace(result, bound=program.objective(np.asarray(relaxed.x)))
        relaxed = self._call(program.relaxed(), options.until(deadline))
        if relaxed.status is not ft.Status.OPTIMAL:
            return relaxed
        x = np.asarray(relaxed.x)
        if program.violation(rounded := np.where(program.integer, np.rint(x), x)) is None and (
            not is_fractional(x, program.integer)
        ):
            return replace(relaxed, x=rounded)
        if self.interior or not self.branches:
            tie = integral_tie(program, x, program.integer, deadline.limit())
            if tie is not None:
                noted = self.interior and is_fractional(x, program.integer)
                notes = (f"{_TIE}; this is an integral solution of the same cost",) * noted
                return replace(relaxed, x=tie, notes=relaxed.notes + notes)
        return self._branch(program, relaxed, options, deadline)

    def _branch(
        self, program: ft.LinearProgram, relaxed: ft.Result, options: ft.Options, deadline: Deadline
    ) -> ft.Result:
        bound, handover = program.objective(np.asarray(relaxed.x)), relaxed.handover_seconds
        stopped = ft.Result(
            ft.Status.LIMIT_WITHOUT_SOLUTION, bound=bound, handover_seconds=handover
        )
        if not deadline.left:
            return stopped
        if not self.branches:
            raise ft.UnsupportedModelError(
                f"{self.name} solves linear programs only, and the optimum of this model's "
                f"relaxation ({bound:.9g}) is fractional; pass relax=True to get it, or use an "
                "integer solver such as 'highs'"
            )
        worker.offer(stopped)
        result = self._call(program, options.until(deadline))
        if result.status.has_solution or result.status is ft.Status.LIMIT_WITHOUT_SOLUTION:
            result = replace(
                result, bound=max(bound, bound if result.bound is None else result.bound)
            )
        return replace(result, handover_seconds=result.handover_seconds + handover)

    def _with_tie_noted(
        self, program: ft.LinearProgram, result: ft.Result, options: ft.Options, deadline: Deadline
    ) -> ft.Result:
        if not (self.interior and options.relax and result.status is ft.Status.OPTIMAL):
            return result
        worker.offer(result)
        x, every = np.asarray(result.x), np.ones(program.n_columns, dtype=bool)
        tie = integral_tie(program, x, every, deadline.limit())
        if tie is None:
            return result
        if not is_fractional(x, every):
            return replace(result, x=tie)  # the same point, without the noise
        return replace(result, notes=(*result.notes, f"{_TIE}: an integral one costs the same"))

    def _infeasible_or_unbounded(
        self, program: ft.LinearProgram, options: ft.Options, deadline: Deadline
    ) -> ft.Status:
        """Libraries that find no finite optimum seldom know which, and some guess."""
        downhill = np.where(program.cost > 0, program.lower, program.upper)
        if np.isfinite(downhill[program.cost != 0]).all():
            return ft.Status.INFEASIBLE
        costless = copy(program)
        costless.cost = np.zeros(program.n_columns)
        status = self._optimise(costless, options, deadline).status
        if status is ft.Status.OPTIMAL:
            return ft.Status.UNBOUNDED
        if status in (ft.Status.INFEASIBLE, ft.Status.INFEASIBLE_OR_UNBOUNDED):
            return ft.Status.INFEASIBLE
        return ft.Status.INFEASIBLE_OR_UNBOUNDED


class OnDemandAdapter(Adapter):
    """A library that can ask for rows during its search. Its `_run` also takes `broken_rows`."""

    honours = (*Adapter.honours, "start")

    def _run(
        self, program: ft.LinearProgram, options: ft.Options, broken_rows: BrokenRows | None = None
    ) -> ft.Result:
        raise NotImplementedError

    def solve_on_demand(
        self, problem: ft.LinearProgram, options: ft.Options, broken_rows: BrokenRows
    ) -> ft.Result:
        """In this process, where the terms are. So the library alone keeps the time limit."""
        errors: list[Exception] = []

        def asked(x: Floats) -> list[Row]:
            try:
                return broken_rows(x)
            except Exception as error:
                errors.append(error)
                raise

        try:
            with explained(self.name, problem):
                return _in_own_unit(
                    lambda p: self._run(p, options, asked), _plain(problem), options
                )
        except ft.FlowtrackError:
            if not errors:
                raise
        raise errors[0]  # a term's error is no failure of the library


def _in_own_unit(
    solve: Callable[[ft.LinearProgram], ft.Result], program: ft.LinearProgram, options: ft.Options
) -> ft.Result:
    unit = _cost_unit(program.cost)
    if unit == 1:
        return solve(program)
    # The constant would drown the costs, so it is passed on only where a gap is measured by it.
    offset = np.clip(program.offset / unit, -_LARGEST_OFFSET, _LARGEST_OFFSET) if options.gap else 0
    scaled = copy(program)
    scaled.cost, scaled.offset = program.cost / unit, float(offset)
    result = solve(scaled)
    bound = None if result.bound is None else (result.bound - offset) * unit + program.offset
    return replace(result, bound=bound, duals=None if result.duals is None else result.duals * unit)


def _without_rows(program: ft.LinearProgram) -> ft.Result:
    """Each variable goes to its better bound. Several libraries fail on such a program."""
    downhill = np.where(program.cost == 0, 0.0, np.copysign(np.inf, -program.cost))
    x = np.clip(downhill, program.lower, program.upper)
    status = ft.Status.OPTIMAL if np.isfinite(x).all() else ft.Status.UNBOUNDED
    return ft.Result(status, x, duals=np.zeros(program.n_rows))


def _cost_unit(cost: Floats) -> float:
    """A power of two that lifts tiny costs above the libraries' tolerances; otherwise 1."""
    largest = max(cost.max(initial=0), -cost.min(initial=0))
    return float(np.ldexp(1.0, np.frexp(largest)[1])) if 0 < largest < _TINY_COST else 1.0


def _plain(program: ft.LinearProgram) -> ft.LinearProgram:
    """The program without its names, which hold whole graphs, and with whole bounds on integers."""
    plain = copy(program)
    plain.rows = Names([Block("row", program.n_rows)])
    plain.columns = Names([Block("x", program.n_columns)])
    plain.lower = np.where(program.integer, np.ceil(program.lower - 1e-9), program.lower)
    plain.upper = np.where(program.integer, np.floor(program.upper + 1e-9), program.upper)
    return plain
