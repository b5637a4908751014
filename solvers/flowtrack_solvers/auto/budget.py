"""The clock, the target gap and the inner solver that all steps of `auto` share."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import flowtrack as ft
from flowtrack.clock import Deadline

_PROBING = 1 << 15  # on flows, this rule of HiGHS takes many times longer than the search it saves


class Budget:
    def __init__(self, solver: str | ft.Solver, options: ft.Options) -> None:
        self.solver, self.options = solver, options
        self._deadline = Deadline(options.time_limit)
        self.limit = self._deadline.limit

    @property
    def left(self) -> float:
        return self._deadline.left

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
        problem: ft.Problem | ft.FlowNetwork | ft.LinearProgram,
        reserve: float = 0.0,
        share: float = 1.0,
        gap: float | None = None,
    ) -> ft.Result:
        """Run the inner solver for that share of the time that is left, less `reserve` seconds."""
        limit = None if self.limit() is None else share * max(self.left - reserve, 0)
        options: dict[str, Any] = vars(self.options) | {"time_limit": limit}
        if gap is not None:
            options["gap"] = gap
        if self.solver != "highs":
            return ft.solve(problem, self.solver, **options)
        options["native"] = {"presolve_rule_off": _PROBING, **self.options.native}
        # `auto` has solved the relaxation already, which plain "highs" would do again.
        return replace(ft.solve(problem, "highs:mip", **options), solver="highs")

    def solve_lp(self, program: ft.LinearProgram, share: float = 1.0) -> ft.Result:
        """The relaxation, with duals. HiGHS is always there, and not every MIP solver has them."""
        # On flows, presolving pays only for removing fixed columns.
        mostly_free = 10 * (program.lower == program.upper).sum() < program.n_columns
        native = {"presolve": "off"} if mostly_free else {}
        return ft.solve(program, "highs", relax=True, time_limit=self.limit(share), native=native)
