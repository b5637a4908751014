"""The clock, the target gap and the inner solver that all steps of `auto` share."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import flowtrack as ft
from flowtrack.arrays import Floats
from flowtrack.clock import Deadline

AnyProblem = ft.Problem | ft.FlowNetwork | ft.LinearProgram

_PROBING = 1 << 15  # on flows, this rule of HiGHS takes many times longer than the search it saves


# A span's program is small, and these steps of HiGHS take longer than its search.
_BRISK = {
    **dict.fromkeys(("mip_detect_symmetry", "mip_allow_restart"), False),
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
    "mip_pscost_minreliable": 0,
    "mip_max_nodes": 300,
}


class Budget:
    """A failure of the inner solver counts as no answer, and is kept among the `failures`."""

    def __init__(self, solver: str | ft.Solver, options: ft.Options) -> None:
        self.solver, self.options = solver, replace(options, start=None)
        self.start = options.start  # over the columns of the whole problem, not those of a step
        self.deadline = Deadline(options.time_limit)
        self.failures: list[ft.SolverError] = []
        self._tuning: dict[str, object] = {"presolve_rule_off": _PROBING}

    @property
    def left(self) -> float:
        return self.deadline.left

    def limit(self, share: float = 1.0) -> float | None:
        """A time limit for one step: that share of the time that is left."""
        return self.deadline.limit(share)

    def within(self, share: float) -> Self:
        """For a step that may take that share of the time that is left."""
        step = copy(self)
        step.deadline = self.deadline.share(share)
        return step

    def for_spans(self, share: float) -> Self:
        """For one of many small programs, each solved exactly unless that takes long."""
        step = self.within(share)
        step.options = replace(
            self.options, gap=None, threads=1 if self.solver == "highs" else self.options.threads
        )
        step._tuning = self._tuning | _BRISK
        return step

    def stricter(self) -> Self:
        """The same clock for a step whose own gap is only one part of the final one."""
        step = copy(self)
        step.options = replace(self.options, gap=self.options.gap and self.options.gap / 8)
        return step

    def reserve(self, share: float) -> float:
        """The seconds that a step with that share of the time must leave over."""
        return self.limit(1 - share) or 0.0

    def tolerance(self, objective: float) -> float:
        """How far below `objective` a bound may be, and still prove it optimal."""
        return max((self.options.gap or 0) * max(1, abs(objective)), 5e-7 + 1e-9 * abs(objective))

    def solve(
        self,
        problem: AnyProblem,
        reserve: float = 0.0,
        share: float = 1.0,
        gap: float | None = None,
        start: Floats | None = None,
    ) -> ft.Result:
        """Run the inner solver for that share of the time that is left, less `reserve` seconds."""
        limit = None if self.limit() is None else share * max(self.left - reserve, 0)
        options: dict[str, Any] = vars(self.options) | {"time_limit": limit, "start": start}
        if start is not None and "start" not in ft.get_solver(self.solver).honours:
            options["start"] = None
        if gap is not None:
            options["gap"] = gap
        if self.solver != "highs":
            return self._attempt(problem, self.solver, options)
        options["native"] = {**self._tuning, **self.options.native}
        # `auto` has solved the relaxation already, which plain "highs" would do again.
        return replace(self._attempt(problem, "highs:mip", options), solver="highs")

    def solve_lp(self, program: ft.LinearProgram, share: float = 1.0) -> ft.Result:
        """The relaxation, with duals. HiGHS is always there, and not every MIP solver has them."""
        # On flows, presolving pays only for removing fixed columns.
        mostly_free = 10 * (program.lower == program.upper).sum() < program.n_columns
        native = {"presolve": "off"} if mostly_free else {}
        options = {"relax": True, "time_limit": self.limit(share), "native": native}
        return self._attempt(program, "highs", options)

    def _attempt(
        self, problem: AnyProblem, solver: str | ft.Solver, options: dict[str, Any]
    ) -> ft.Result:
        try:
            return ft.solve(problem, solver, **options)
        except ft.SolverError as error:
            self.failures.append(error)
            return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION, solver=ft.get_solver(solver).name)
