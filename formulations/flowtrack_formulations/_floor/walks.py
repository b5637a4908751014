"""The peaks of a map, followed from frame to frame. They stand in for the objects."""

import math
from functools import cached_property

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.graph import nearest

FEWEST = 8  # samples for an estimate
_CHAIN = 4  # steps that a peak must last to count as an object; clutter does not
_CANDIDATES, _FASTEST = 4, 12.0  # the peaks that one may move to, and the most cells to them
_PER_CELL = 0.3  # what a step's length counts against it, beside the bends that it makes
_SLACK = 0.3  # cells per frame, for stepping aside
_ABSENCE = 5  # frames for which an object may be missed without having left
_BRIDGED = 8  # cells
_PATCH = 5  # cells around a peak that can belong to its object
_MISS = math.log(4)
USUAL_MIN_DISTANCE = 3


class Walks:
    """Nodes are positions in the flattened `probabilities`, of shape (frames, height, width)."""

    def __init__(self, probabilities: Floats) -> None:
        self._map = probabilities

    @cached_property
    def reward(self) -> float:
        """The usual log-odds at an object."""
        found = _log_odds(self._map.ravel()[self.objects])
        return max(float(np.median(found)), 0.1) if found.size else 1.0

    def radius(self) -> int:
        """The cells per frame of the faster objects. Over a chain, a peak's jitter cancels."""
        if len(self.chains) < FEWEST:
            return 1
        moved = self._places(self.chains[:, -1]) - self._places(self.chains[:, 0])
        speed = np.quantile(np.abs(moved[:, 1:]).max(axis=1), 0.75) / _CHAIN
        radius: int = math.ceil(max(speed + _SLACK, 1.3 * speed))
        if self.min_distance():  # a patch leaves room for its peak's jitter
            return radius
        return max(radius, math.ceil(np.quantile(self.strides(), 0.95)))

    def strides(self) -> Ints:
        """For each of the `steps`, the radius that it needs."""
        tail, head = map(self._places, self.steps)
        return np.asarray(np.abs(head - tail)[:, 1:].max(axis=1))

    def entry_cost(self) -> float:
        """The cost of going unseen for some cells at the usual speed. A shorter gap is bridged."""
        moved = self._places(self.chains[:, -1]) - self._places(self.chains[:, 0])
        speed = np.linalg.norm(moved[:, 1:], axis=1).mean() / _CHAIN
        return round(_MISS * float(np.clip(_BRIDGED / max(speed, 1e-9), 3, 20)), 1)

    def min_distance(self) -> float:
        """Enough cells that two tracks earn less from one object than one track does."""
        if len(self.objects) < FEWEST:
            return USUAL_MIN_DISTANCE
        offsets = np.mgrid[-_PATCH : _PATCH + 1, -_PATCH : _PATCH + 1].reshape(2, -1).T
        frame, y, x = self._places(self.objects[:: len(self.objects) // 5000 + 1]).T[..., None]
        y, x, (_, height, width) = y + offsets[:, 0], x + offsets[:, 1], self._map.shape
        around = _log_odds(self._map[frame, y.clip(0, height - 1), x.clip(0, width - 1)])
        around[(y < 0) | (y >= height) | (x < 0) | (x >= width)] = -_MISS
        rings, ring = np.unique((offsets**2).sum(axis=1), return_inverse=True)
        patch = np.array([np.median(around[:, ring == i]) for i in range(len(rings))])[ring]
        if (patch > -1).sum() <= 1:  # thinned already, and objects may then pass side by side
            return 0
        offsets, patch = offsets[patch > 0], patch[patch > 0]
        if len(patch) <= 1:
            return 2
        apart = np.linalg.norm(offsets[:, None] - offsets, axis=2)
        pays = patch[:, None] + patch > patch.max()
        return max(math.floor(apart[pays].max()) + 1, USUAL_MIN_DISTANCE)

    def entrances(self, radius: int) -> Bools:
        """A mask of the border, and of the cells around which objects appear or vanish."""
        from scipy.ndimage import maximum_filter

        found: Bools = np.zeros(self._map.shape[1:], dtype=bool)
        tail, head = self.steps
        first, last = (self._places(np.setdiff1d(*ends)) for ends in ((tail, head), (head, tail)))
        # Where many come and go, a lost entrance harms more than a false one: only objects hide.
        peaks = self._places(self._peaks if len(first) < 2 * FEWEST else self.objects)

        def apart(own: Ints, others: Ints, frames: int) -> Floats:
            points, asked = others[:, 1:].astype(float), own[:, 1:].astype(float)
            return nearest(others[:, 0], points, own[:, 0] + frames, asked, 1)[0][:, 0]

        for own, others, sign in ((first, last, -1), (last, first, 1)):
            new = np.isin(own[:, 0] + sign * _ABSENCE, np.arange(len(self._map)))
            for gap in range(1, _ABSENCE + 1):  # it may have been missed, or hidden by another
                new &= apart(own, others, sign * gap) > radius * gap + 1
                new &= apart(own, peaks, sign * gap) > radius + 2
            found[own[new, 1], own[new, 2]] = True
        found = maximum_filter(found, 2 * radius + 3)
        found[[0, -1]] = found[:, [0, -1]] = True
        return found

    @cached_property
    def chains(self) -> Ints:
        """Rows of peaks in successive frames."""
        n = len(self._peaks)
        after, chain = np.append(self._successors(), n), [np.arange(n)]  # n stands for no peak
        for _ in range(_CHAIN):
            chain.append(after[chain[-1]])
        return self._peaks[np.column_stack(chain)[chain[-1] < n]]

    @cached_property
    def objects(self) -> Ints:
        return np.unique(self.chains) if self.chains.size else self._peaks

    @cached_property
    def steps(self) -> tuple[Ints, Ints]:
        tail, first = np.unique(self.chains[:, :-1], return_index=True)
        return tail, self.chains[:, 1:].ravel()[first]

    def _places(self, nodes: Ints) -> Ints:
        return np.column_stack(np.unravel_index(nodes, self._map.shape))

    @cached_property
    def _peaks(self) -> Ints:
        from scipy.ndimage import gaussian_filter, maximum_filter

        likely = self._map > 0.5
        smooth = gaussian_filter(
            (self._map * likely).astype(np.float32), (0, 1, 1), mode="constant"
        )
        smooth *= likely
        peaks = np.flatnonzero(likely & (smooth == maximum_filter(smooth, (1, 3, 3))))
        height = smooth.ravel()[peaks]  # a false alarm lights fewer cells than an object
        return peaks[height >= np.quantile(height, 0.9) / 2] if peaks.size else peaks

    def _successors(self) -> Ints:
        """The steps that go on most straight on either side: the nearest peak may be another's."""
        places, n = self._places(self._peaks), len(self._peaks)
        frame, point, after = places[:, 0], places[:, 1:].astype(np.float64), np.full(n, n)
        length, head = nearest(frame, point, frame + 1, point, _CANDIDATES)
        tail, near = np.nonzero(length <= _FASTEST)
        length, head = length[tail, near], head[tail, near]
        if not len(tail):
            return after
        bends = [
            nearest(frame, point, 2 * frame[b] - frame[a], 2 * point[b] - point[a], 1)[0][:, 0]
            for a, b in ((tail, head), (head, tail))
        ]
        bend = np.minimum(np.mean(bends, axis=0), np.min(bends, axis=0) + 1)
        cost, free = bend + _PER_CELL * length, np.ones((2, n), dtype=bool)
        order = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
        usual = (
            np.median(cost[order[np.unique(tail[order], return_index=True)[1]]])
            if order.size
            else 0
        )
        order = order[cost[order] <= min(2.5 * usual + 1.5, _FASTEST / 1.5)]
        for _ in range(3):  # each end takes its best step, if that is the other end's best too
            order = order[free[0, tail[order]] & free[1, head[order]]]
            best = np.intersect1d(
                *(order[np.unique(e[order], return_index=True)[1]] for e in (tail, head))
            )
            after[tail[best]], free[0, tail[best]], free[1, head[best]] = head[best], False, False
        return after


def _log_odds(p: Floats) -> Floats:
    p = p.clip(1e-6, 1 - 1e-6)
    return np.asarray(np.log(p / (1 - p)))
