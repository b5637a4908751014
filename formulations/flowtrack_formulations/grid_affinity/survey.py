"""What is usual in a scene, measured on the peaks of its map, without ground truth."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack_formulations.grid_affinity.cues import Cue
from flowtrack_formulations.grid_affinity.relative import distances, link_costs

_FASTEST = 4.5  # cells per frame within which a peak is followed
_CHAIN = 4  # steps that a peak must last to count as a person; clutter does not
_FEWEST = 8  # samples for an estimate
_PATCH = 5  # cells around a peak that can belong to its person
USUAL_MIN_DISTANCE = 3
_SLACK = 0.3  # cells per frame, for stepping aside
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
        p = graph.nodes["probability"].clip(1e-6, 1 - 1e-6).astype(float)
        self._map = p.reshape(len(graph.frames), graph.grid.height, graph.grid.width)
        self._log_odds = np.log(self._map / (1 - self._map))

    @cached_property
    def reward(self) -> float:
        """The usual log-odds at a person."""
        found = self._log_odds.ravel()[self._people]
        return max(float(np.median(found)), 0.1) if found.size else 1.0

    def sees_several(self) -> bool:
        return len(self._strangers[0]) >= _FEWEST

    def radius(self) -> int:
        """The cells per frame of the faster people. Over a chain, a peak's jitter cancels."""
        if len(self._chains) < _FEWEST:
            return 1
        moved = self._places(self._chains[:, -1]) - self._places(self._chains[:, 0])
        speed = np.quantile(np.abs(moved[:, 1:]).max(axis=1), 0.75) / _CHAIN
        return max(math.ceil(speed + _SLACK), 1)

    def min_distance(self) -> float:
        """Enough cells that two tracks earn less from one person than one track does."""
        if len(self._people) < _FEWEST:
            return USUAL_MIN_DISTANCE
        offsets = np.mgrid[-_PATCH : _PATCH + 1, -_PATCH : _PATCH + 1].reshape(2, -1).T
        padded = np.pad(self._log_odds, [(0,), (_PATCH,), (_PATCH,)], constant_values=-_MISS)
        frame, y, x = self._places(self._people).T[..., None]
        around = padded[frame, y + _PATCH + offsets[:, 0], x + _PATCH + offsets[:, 1]]
        rings, ring = np.unique((offsets**2).sum(axis=1), return_inverse=True)
        patch = np.array([np.median(around[:, ring == i]) for i in range(len(rings))])[ring]
        if (patch > -1).sum() <= 1:  # thinned already, and people may then pass side by side
            return 0
        offsets, patch = offsets[patch > 0], patch[patch > 0]
        if len(patch) <= 1:
            return 2
        apart = np.linalg.norm(offsets[:, None] - offsets, axis=2)
        pays = patch[:, None] + patch > patch.max()
        return max(math.floor(apart[pays].max()) + 1, USUAL_MIN_DISTANCE)

    def span(self, cue: Cue) -> tuple[float, float]:
        """The cue's δ that most steps of one person stay below, and that between two people."""
        steps, others = (self._sample(cue, *pairs) for pairs in (self._steps, self._strangers))
        same = float(np.quantile(steps, 0.75)) if len(steps) >= _FEWEST else 0.0
        other = float(np.median(others)) if len(others) >= _FEWEST else 1.0
        return same, max(other, 2 * same, _LEAST_CONTRAST)

    def mismatch_cost(
        self, cues: list[Cue], same: Sequence[float], other: Sequence[float]
    ) -> float:
        """As high as decides a crossing, if people still pay for their tracks."""
        spent = 0.0
        for cue, low, high in zip(cues, same, other, strict=True):
            if cue.weight and len(self._steps[0]) >= _FEWEST:
                paid = link_costs(cue, low, high, self._graph, *self._steps)
                spent += cue.weight * float(paid.mean())
        wanted = _MISMATCH * (self.reward + _MISS)
        return min(wanted, _SPENT * self.reward / spent) if spent else wanted

    def move_cost(self, radius: int) -> float:
        """The weight at which Eq. 8, with σ = ½, smooths tracks but does not decide for them."""
        return _STEP * self.reward / (4 * max(radius, 1) * max(self._grid.sides))

    def _sample(self, cue: Cue, tail: Ints, head: Ints) -> Floats:
        found = distances(cue, self._graph, tail, head) if cue.weight and tail.size else np.empty(0)
        return found[~np.isnan(found)]

    def _places(self, nodes: Ints) -> Ints:
        return np.column_stack(np.unravel_index(nodes, self._map.shape))

    @cached_property
    def _peaks(self) -> Ints:
        from scipy.ndimage import gaussian_filter, maximum_filter

        smooth = gaussian_filter(self._map * (self._map > 0.5), (0, 1, 1), mode="constant")
        smooth *= self._map > 0.5
        peaks = np.flatnonzero((smooth > 0) & (smooth == maximum_filter(smooth, (1, 3, 3))))
        height = smooth.ravel()[peaks]  # a false alarm lights fewer cells than a person
        return peaks[height >= np.quantile(height, 0.9) / 2] if peaks.size else peaks

    @cached_property
    def _chains(self) -> Ints:
        """Rows of peaks in successive frames, each the other's nearest."""
        from scipy.spatial import KDTree

        n = len(self._peaks)
        if not n:
            return np.empty((0, _CHAIN + 1), dtype=np.int64)
        frame = np.array([2 * _FASTEST, 0, 0])
        places = self._places(self._peaks) * np.maximum(frame, 1)
        tree = KDTree(places)
        after, before = (
            np.append(tree.query(places + step, distance_upper_bound=_FASTEST)[1], n)
            for step in (frame, -frame)
        )
        after[before[after] != np.arange(n + 1)] = n  # n stands for no peak
        chain = [np.arange(n)]
        for _ in range(_CHAIN):
            chain.append(after[chain[-1]])
        return self._peaks[np.column_stack(chain)[chain[-1] < n]]

    @cached_property
    def _people(self) -> Ints:
        return np.unique(self._chains) if self._chains.size else self._peaks

    @cached_property
    def _steps(self) -> tuple[Ints, Ints]:
        tail, first = np.unique(self._chains[:, :-1], return_index=True)
        return tail, self._chains[:, 1:].ravel()[first]

    @cached_property
    def _strangers(self) -> tuple[Ints, Ints]:
        """Pairs of people in one frame."""
        tail, head = self._people[:-1], self._people[1:]
        together = tail // self._grid.n_cells == head // self._grid.n_cells
        return tail[together], head[together]
