"""A loss on cost arrays, for costs that come from a model of one's own."""

from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Floats, as_finite
from flowtrack.errors import InputError, NoSolutionError
from flowtrack.evaluation.sequences import loaded
from flowtrack.fitting.learning import _losses
from flowtrack.io import TrackSource
from flowtrack.model import Model, Solution
from flowtrack.problem import SolveOptions, Solver

_TIE_BREAK = 1e-4


class LossGradient(NamedTuple):
    """A loss, and its gradient for the cost of each node and of each edge."""

    value: float
    node: Floats
    edge: Floats


class StructuredLoss:
    """The structured hinge loss: how far a solution, less its errors, undercuts the truth.

    It is convex in the costs. Where it is 0, the optimum has no more errors than any solution must
    have. Call it with the node and edge costs; all other costs stay those of the model.

    Args:
        model: A model of one layer. All its constraints hold.
        truth: Tracks, a table or a file.
        partial: The truth has only some of the objects, so other detections may be real too.
        iou: The overlap at which a box matches the truth.
        distance: How far a point or cell may be from the truth, as in `evaluate`.
        switch_loss: What each end of a broken link counts, where a missed detection counts 1.
        solver: The solver, which each call runs once.
        **options: The fields of `Options`, for each solve.

    Attributes:
        target: The solution nearest to the truth; of several, the cheapest in the model.
    """

    def __init__(
        self,
        model: Model,
        truth: TrackSource,
        *,
        partial: bool = False,
        iou: float = 0.5,
        distance: float | None = None,
        switch_loss: float = 2.0,
        solver: str | Solver = "auto",
        **options: Unpack[SolveOptions],
    ) -> None:
        if not isinstance(model, Model) or [layer.name for layer in model.problem.layers] != [""]:
            raise InputError(f"StructuredLoss takes a built model of one layer, not {model!r}")
        if not 0 <= switch_loss < np.inf:
            raise InputError(f"switch_loss is {switch_loss}, but must be finite and at least 0")
        errors = _losses(model, loaded(truth), "the model", switch_loss, partial, iou, distance)[0]
        self._model, self._solver, self._options = model, solver, options
        self._errors = model.problem.columns.split(errors)
        size = max(np.abs(cost).max(initial=1) for cost in model.costs.values())
        nearest = {k: self._errors[k] + _TIE_BREAK / size * v for k, v in model.costs.items()}
        self._last = _checked(model.with_costs(nearest).solve(solver, **options))
        self.target = model.verify(self._last.x)

    def __call__(
        self, node: ArrayLike | None = None, edge: ArrayLike | None = None
    ) -> LossGradient:
        """Work out the loss at some costs.

        Args:
            node: The cost of each node. None keeps the model's.
            edge: The cost of each edge. None keeps the model's.

        Returns:
            The loss as `value`, with its gradient for the `node` and the `edge` costs.
        """
        given = {k: v for k, v in (("node", node), ("edge", edge)) if v is not None}
        model = self._model.with_costs({k: as_finite(v, k) for k, v in given.items()})
        costs = {family: cost - self._errors[family] for family, cost in model.costs.items()}
        self._last = rival = _checked(
            self._last.resolve(costs=costs, solver=self._solver, **self._options)
        )
        step = model.problem.columns.split(np.asarray(self.target.x) - np.asarray(rival.x))
        value = sum(float(costs[family] @ step[family]) for family in costs)
        if value <= 0:  # a solver with a limit may find no rival as good as the target
            return LossGradient(0.0, 0 * step["node"], 0 * step["edge"])
        return LossGradient(value, step["node"], step["edge"])


def _checked(solution: Solution) -> Solution:
    if not solution.status.has_solution:
        raise NoSolutionError(f"there is no loss: the model is {solution.status}")
    return solution
