"""A verified answer, in the model's own words."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flowtrack.arrays import Array, Floats, compact, everywhere
from flowtrack.data import Tracks
from flowtrack.errors import ModelError, NoSolutionError
from flowtrack.model.assembly import Assembly
from flowtrack.model.coefficients import evaluated
from flowtrack.model.expression import Expression
from flowtrack.model.paths import paths
from flowtrack.model.repair import rejoined
from flowtrack.problem import Block, Result, SparseVector, Status
from flowtrack.problem.duals import by_block, by_name, labelled

if TYPE_CHECKING:
    import pandas as pd


class Values:
    """The part of a `Solution` that knows no formulation."""

    def __init__(self, model: Assembly, result: Result, *, _rejoin: bool = True) -> None:
        self.model, self.result, self._rejoin = model, result, _rejoin
        self.status, self.solver, self.notes = result.status, result.solver, result.notes
        self.objective, self.bound, self.gap = result.objective, result.bound, result.gap
        self.seconds = result.seconds

    def __repr__(self) -> str:
        cost = "" if self.objective is None else f", objective {self.objective:.4f}"
        return f"<Solution: {self.status}{cost}, by {self.solver}>"

    @cached_property
    def x(self) -> SparseVector:
        """One value per column of `model.problem`."""
        x = self._found
        return rejoined(self.model.problem, x) if self._rejoin and not self.fractional_share else x

    @property
    def _found(self) -> SparseVector:
        if self.result.x is None:
            reason = "; ".join(self.notes)
            if self.status is Status.INFEASIBLE:
                reason = "; ".join([*self.notes, "model.conflict() names the rows at fault"])
            raise NoSolutionError(f"there is no solution: the status is {self.status}. {reason}")
        return SparseVector.of(self.result.x)

    @cached_property
    def fractional_share(self) -> float:
        """Among the non-zero variables that were declared integer, the share that are not."""
        problem, found = self.model.problem, compact(self._found.value)
        if everywhere(len(found), lambda block: found[block] == np.rint(found[block])):
            return 0.0
        parts = zip(problem.blocks, problem.split(self._found), strict=True)
        values = np.concatenate([part.value for block, part in parts if block.integer])
        return float(np.mean(values != np.rint(values))) if values.size else 0.0

    def value(self, expression: Expression) -> Floats:
        """Return the value of each entry of an expression in this solution.

        Args:
            expression: It must be made from `model.flow`.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> model = Berclaz().build(np.array([[[0.9, 0.2]], [[0.4, 0.8]]]))
            >>> model.solve().value(model.flow.node)
            array([1., 0., 0., 1.])
        """
        parts = dict(zip(self.model._variables, self.model.problem.split(self.x), strict=True))
        if not expression._parts.keys() <= parts.keys():
            raise ModelError("the expression belongs to another model")
        values = (evaluated(part, parts[block]) for block, part in expression._parts.items())
        return sum(values, expression._constant.copy())

    @cached_property
    def features(self) -> dict[str, dict[str, float]]:
        """For each cost and each of its weights, the sum that the weight multiplies."""
        return {
            term: {name: float(self.value(feature).sum()) for name, feature in features.items()}
            for term, features in self.model.features.items()
        }

    @cached_property
    def paths(self) -> Tracks:
        """The tracks as the flow has them, with each row's `node` in its layer's graph."""
        if self.fractional_share:
            raise NoSolutionError(
                f"the solution is fractional in {self.fractional_share:.1%} of its flows, so it "
                "has no tracks; solve without relax=True, or ask for rounded_tracks()"
            )
        problem = self.model.problem
        parts = problem.split(self.x)
        return paths(
            {
                layer.name: (layer.graph, node, edge, self._track_columns(layer.name))
                for layer in problem.layers
                for node, edge, *_ in [parts[layer.blocks]]
            }
        )

    def _track_columns(self, layer: str) -> dict[str, Array]:
        found = {n: self.value(e) for n, e in self.model._track_columns.get(layer, {}).items()}
        return {n: v if (v % 1).any() else v.astype(np.int64) for n, v in found.items()}

    @property
    def duals(self) -> dict[str, Floats]:
        """For each constraint, how the optimum changes per unit of each row's bound."""
        return by_name(self._sensitivities[0])

    @property
    def reduced_costs(self) -> dict[str, Floats]:
        """For each family of variables: cost − matrixᵀ · duals, over the rows of all terms."""
        return by_name(self._sensitivities[1])

    def dual_table(self, term: str | None = None) -> pd.DataFrame:
        """Tabulate the `duals`, with the labels of their rows.

        Args:
            term: The name of one constraint. By default, all are listed.

        Returns:
            A row for each row of the model, with `term`, labels such as `frame`, and `dual`.

        Raises:
            NoSolutionError: If the solver gave no duals. An LP solver gives them with `relax=True`.
        """
        return labelled(self._sensitivities[0], term, "term", "dual")

    def reduced_cost_table(self, family: str | None = None) -> pd.DataFrame:
        """Tabulate the `reduced_costs`, with the labels of their variables.

        Args:
            family: The name of one family of variables, such as "edge". By default, all are listed.

        Returns:
            A row for each variable, with `family`, labels such as `frame`, and `reduced_cost`.

        Raises:
            NoSolutionError: If the solver gave no duals. An LP solver gives them with `relax=True`.
        """
        return labelled(self._sensitivities[1], family, "family", "reduced_cost")

    @cached_property
    def _sensitivities(self) -> tuple[dict[Block, Floats], dict[Block, Floats]]:
        if self.result.duals is None:
            raise NoSolutionError(
                f"{self.solver} gave no duals; they come from an LP solver, with relax=True"
            )
        return by_block(self.model.problem, self.result.duals)
