"""Structured max-margin learning by cutting planes, with a solver as the oracle."""

import logging
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.data import Tracks
from flowtrack.errors import NoSolutionError, SolverError
from flowtrack.model import Model, Solution
from flowtrack.problem import Problem, Result, SparseVector

_TOLERANCE = 2e-3
_TIE_BREAK = 1e-2
_TANGENTS = np.linspace(-1, 1, 9) ** 3  # where in the box the penalty's tangents touch it
_log = logging.getLogger("flowtrack")


class Outcome(NamedTuple):
    """A solution as learning sees it: it costs `fixed + features · weights`."""

    features: Floats
    fixed: float
    loss: float


@dataclass
class Example:
    """One sequence. Its columns cost `fixed + weights @ features` and lose `loss`."""

    name: str
    model: Model
    features: Floats
    fixed: Floats
    loss: Floats
    solve: Callable[[Problem], Result]
    seen: list[Outcome] = field(default_factory=list)

    def cheapest(self, weights: Floats, loss_weight: float = 0.0) -> Outcome:
        """The solution of least cost + `loss_weight` · loss; at infinity, costs only break ties."""
        cost = self.fixed + weights @ self.features
        if np.isinf(loss_weight):
            cost, loss_weight = cost * _TIE_BREAK / (np.abs(cost).max() or 1), 1
        x = self._solved(cost + loss_weight * self.loss)[1].x
        assert isinstance(x, SparseVector)
        outcome = Outcome(
            self.features[:, x.index] @ x.value,
            float(self.fixed[x.index] @ x.value),
            float(self.loss[x.index] @ x.value),
        )
        self.seen.append(outcome)
        return outcome

    def tracks(self, weights: Floats) -> Tracks:
        """The finished tracks of the cheapest solution."""
        model = copy(self.model)
        model.problem, result = self._solved(self.fixed + weights @ self.features)
        return Solution(model, result).tracks

    def _solved(self, cost: Floats) -> tuple[Problem, Result]:
        old = self.model.problem
        blocks = [
            replace(block, cost=cost[span.start : span.stop])
            for block, (_, span) in zip(old.blocks, old.columns.spans(), strict=True)
        ]
        problem = old.replace(blocks=blocks, offset=0.0)
        result = self.solve(problem)
        if result.x is None:
            raise NoSolutionError(f"cannot fit to {self.name}: the status is {result.status}")
        return problem, result


@dataclass
class Learner:
    """Minimises the structured hinge loss + `penalty` · |weights − anchor|², within bounds.

    The hinge loss of an example is the most by which any solution, less its loss, undercuts the
    example's target. Weights are in units in which their features are about 1.
    """

    examples: Sequence[Example]
    start: Floats
    lower: Floats
    upper: Floats
    penalty: float
    iterations: int

    @cached_property
    def anchor(self) -> Floats:
        """The start. If every cost is learnt, only its direction says something, so it is small."""
        if any(np.abs(example.fixed).max(initial=0) > 1e-6 for example in self.examples):
            return self.start
        return self.start / max(float(np.abs(self.start).mean()), 1.0)

    @cached_property
    def prices(self) -> Floats:
        """The penalty of each weight. A large one pays for its relative change, so it can go."""
        return self.penalty / np.maximum(self.anchor**2, 1)

    def learn(self, rounds: int) -> tuple[Floats, float, float]:
        """The weights whose solutions lose least, with the avoidable loss before and after.

        The first targets are the solutions nearest to the truth. No weights may reach those, so
        later rounds aim at solutions that are both good and cheap, which is the ramp loss. Each
        round also completes anew what the truth leaves open.
        """
        weights = best = self.start
        targets = [example.cheapest(weights, np.inf) for example in self.examples]
        floor = sum(target.loss for target in targets)
        before = least = self._loss(weights) - floor
        for number in range(rounds):
            if least <= 1e-9:
                break
            if number:
                pull = 2.0 ** (rounds - 1 - number)
                targets = [example.cheapest(weights, pull) for example in self.examples]
            weights = self._separate(weights, targets)
            loss = self._loss(weights) - floor
            _log.info("round %d of %d: loss %.1f", number + 1, rounds, loss)
            if loss < least - 1e-9:
                best, least = weights, loss
        return best, before, least

    def _loss(self, weights: Floats) -> float:
        return sum(example.cheapest(weights).loss for example in self.examples)

    def _separate(self, centre: Floats, targets: Sequence[Outcome]) -> Floats:
        """Cutting planes, within a box that follows the best weights so far."""
        value, radius = self._objective(centre, targets), 1.0
        for _ in range(self.iterations):
            trial, promised = self._lowest_cut(centre, radius, targets)
            at_edge = np.abs(trial - centre).max() > 0.99 * radius
            if value - promised <= _TOLERANCE * value * (0.01 if at_edge else 1) + 1e-9:
                break
            reached = self._objective(trial, targets)
            if reached < value:
                radius *= 2 if at_edge and value - reached > (value - promised) / 2 else 1
                centre, value = trial, reached
            else:
                radius *= 0.8
        return centre

    def _objective(self, weights: Floats, targets: Sequence[Outcome]) -> float:
        total = self.prices @ np.square(weights - self.anchor)
        for example, target in zip(self.examples, targets, strict=True):
            example.cheapest(weights, -1.0)
            slope, offset = _cuts(example, target)
            total += (slope @ weights + offset).max()
        return float(total)

    def _lowest_cut(
        self, centre: Floats, radius: float, targets: Sequence[Outcome]
    ) -> tuple[Floats, float]:
        """The minimum over the solutions seen so far: an LP in weights, squares and slacks."""
        from scipy.optimize import linprog

        n, m = len(centre), len(targets)
        one, none = np.eye(n), np.zeros((n, m))
        touching = [centre - self.anchor + radius * share for share in _TANGENTS]
        rows = [np.hstack([np.diag(2 * at), -one, none]) for at in touching]
        limits = [at * (at + 2 * self.anchor) for at in touching]
        for example, target, slack in zip(self.examples, targets, np.eye(m), strict=True):
            slope, offset = _cuts(example, target)
            rows.append(np.hstack([slope, 0 * slope, np.tile(-slack, (len(slope), 1))]))
            limits.append(-offset)
        box = np.maximum(centre - radius, self.lower), np.minimum(centre + radius, self.upper)
        found = linprog(
            np.r_[np.zeros(n), self.prices, np.ones(m)],
            np.vstack(rows),
            np.concatenate(limits),
            bounds=[*zip(*box, strict=True), *[(0, None)] * (n + m)],
        )
        if not found.success:
            raise SolverError(f"the program over the weights failed: {found.message}")
        return found.x[:n], float(found.fun)


def _cuts(example: Example, target: Outcome) -> tuple[Floats, Floats]:
    """For each solution seen: its hinge loss, as a slope and an offset in the weights."""
    features, fixed, loss = map(np.array, zip(*example.seen, strict=True))
    return target.features - features, target.fixed - fixed + loss - target.loss
