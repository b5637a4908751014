"""What is usual in a scene, measured on the peaks of its map, without ground truth."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack_formulations._floor.walks import FEWEST, Walks
from flowtrack_formulations.grid_affinity.cues import Cue
from flowtrack_formulations.grid_affinity.relative import distances, link_costs

_USELESS = 0.35  # the share of steps that look more unlike than strangers do
_CLEAR_GAP = 1.5
_NEVER = 1e6  # a δ
_LEAST_CONTRAST = 0.5  # in δ; keeps differences that are tiny from being magnified
_MISMATCH = 5.0  # the price of a mismatch, in missed frames
_MISS = math.log(4)  # what a cell without an observation costs by default
_SPENT = 0.6  # the most of a person's reward that the cues may take on true steps
_STEP = 0.03  # the share of a person's reward that a usual move takes


class Survey:
    """Follows the peaks of a grid graph from frame to frame, and takes them for people."""

    def __init__(self, graph: ft.Graph) -> None:
        assert graph.grid is not None
        self._graph, self._grid = graph, graph.grid
        shape = len(graph.frames), graph.grid.height, graph.grid.width
        self.walks = Walks(graph.nodes["probability"].astype(float).reshape(shape))

    def sees_several(self) -> bool:
        return len(self._strangers[0]) >= FEWEST

    def evidence(self, cue: Cue) -> float:
        """The log-odds that two people differ more than one does in a step; 0 if not clearly so."""
        steps, others = (self._sample(cue, *pairs) for pairs in (self.walks.steps, self._strangers))
        if min(len(steps), len(others)) < FEWEST:
            return math.inf
        ranks = (np.sort(others).searchsorted(steps, side) for side in ("left", "right"))
        confused = float(sum(ranks).mean()) / (2 * len(others))  # type: ignore[union-attr]
        if confused > _USELESS:
            return 0.0
        if not confused or np.quantile(others, 0.05) > _CLEAR_GAP * np.quantile(steps, 0.9):
            return math.inf  # the few odd steps are the peaks' own mistakes
        return math.log((1 - confused) / confused)

    def span(self, cue: Cue) -> tuple[float, float]:
        """The cue's δ that one person's steps stay below, flukes aside; and that of two people."""
        steps, others = (self._sample(cue, *pairs) for pairs in (self.walks.steps, self._strangers))
        if not (evidence := self.evidence(cue)):
            return _NEVER, 2 * _NEVER
        same, rare = (
            np.quantile(steps, (0.75, 0.97)).tolist() if len(steps) >= FEWEST else (0.0, 0.0)
        )
        if evidence < math.inf:  # an unreliable cue would charge many true steps
            same = min(1.7 * same, rare)
        other = float(np.median(others)) if len(others) >= FEWEST else 1.0
        return same, max(other, 2 * same, _LEAST_CONTRAST)

    def mismatch_cost(
        self, cues: list[Cue], same: Sequence[float], other: Sequence[float]
    ) -> float:
        """As high as decides a crossing, if people still pay for their tracks."""
        spent = 0.0
        for cue, low, high in zip(cues, same, other, strict=True):
            if cue.weight and len(self.walks.steps[0]) >= FEWEST:
                paid = link_costs(cue, low, high, self._graph, *self.walks.steps)
                spent += cue.weight * float(paid.mean())
        wanted = _MISMATCH * (self.walks.reward + _MISS)
        return min(wanted, _SPENT * self.walks.reward / spent) if spent else wanted

    def move_cost(self, radius: int) -> float:
        """The weight at which Eq. 8, with σ = ½, smooths tracks but does not decide for them."""
        return _STEP * self.walks.reward / (4 * max(radius, 1) * max(self._grid.sides))

    def _sample(self, cue: Cue, tail: Ints, head: Ints) -> Floats:
        found = distances(cue, self._graph, tail, head) if cue.weight and tail.size else np.empty(0)
        return found[~np.isnan(found)]

    @cached_property
    def _strangers(self) -> tuple[Ints, Ints]:
        """Pairs of people in one frame."""
        tail, head = self.walks.objects[:-1], self.walks.objects[1:]
        together = tail // self._grid.n_cells == head // self._grid.n_cells
        return tail[together], head[together]
