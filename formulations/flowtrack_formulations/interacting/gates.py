"""Where tracklets begin and end, and what that tells: entrances, the reach, and prices.

A hazard is a number of tips per detection. Its negative logarithm is the price of one such tip.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError
from scipy.special import xlogy

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack_formulations.interacting.linking import Links

_FEWEST = 3  # tips that are no accident
_TELLING = 2.0  # a log-likelihood ratio that is not put down to chance
_LEAST_PRICE = 3.0
_OFTEN = 0.1  # the share of strays among the tips at containers from which these are doubted
_UNTRODDEN = 0.8
_FINENESS = 4  # bins per radius, when neighbours are counted


@dataclass(frozen=True, eq=False)
class Gates:
    """The tips of one layer's tracklets, but for those in the first and the last frame.

    Attributes:
        scene: The places of all that is tracked, in either layer.
        apart: How far each detection is from the nearest container; infinite if there is none.
        reach: Within this distance, a container can explain a tip.
    """

    links: Links
    frames: range
    scene: Floats
    apart: Floats
    reach: float = 0.0

    @cached_property
    def tips(self) -> Ints:
        (first, last), frame = self.links.ends, self.links.nodes["frame"]
        late, early = frame > self.frames.start, frame + self.frames.step < self.frames.stop
        return np.concatenate([first[late[first]], last[early[last]]])

    @cached_property
    def border(self) -> Bools:
        """The detections within a radius of the convex hull of the `scene`."""
        try:
            sides = ConvexHull(self.scene).equations
        except (QhullError, ValueError):  # without an area, all is border
            return np.ones(len(self.apart), dtype=bool)
        outside = (self.links.points @ sides[:, :2].T + sides[:, 2]).max(axis=1)
        return np.asarray(np.abs(outside) <= self.links.radius)

    @cached_property
    def entrances(self) -> Bools:
        """The border, and places where tracklets keep beginning or ending, beyond any reach."""
        strays = self._around(self.tips[self._is_far[self.tips]])
        busy = (strays >= _FEWEST) & (2 * strays > self._around(self.tips))
        busy &= strays > np.exp(_TELLING) * self._strays / self._exposure * self._trodden
        return np.asarray(busy | (self.border & self._is_far))

    @cached_property
    def stray_cost(self) -> float:
        """The price of beginning or ending with neither an entrance nor a container at hand."""
        hazard = (
            (self._strays + 0.5) / self._exposure
            if self._strays
            else 0.5 / (len(self._tracked) + 1)
        )
        return max(float(-np.log(hazard)), _LEAST_PRICE)

    @property
    def is_often_lost(self) -> bool:
        """Whether so many tracks stray that some of the tips at containers must be strays too."""
        near = ~self._is_far
        by_chance = self._strays / self._exposure * near[self._tracked].sum()
        return bool(self._strays >= _FEWEST and by_chance >= _OFTEN * near[self.tips].sum())

    def is_untrodden(self) -> Bools:
        """The detections on ground that is less trodden than some other part of their tracklet."""
        return self._trodden < _UNTRODDEN * self.links.greatest(self._trodden)

    def likely_reach(self, least: float, most: float) -> float:
        """The distance up to which tips are denser than beyond it; `least` if there is none."""
        inland = self.tips[~self.border[self.tips] | (self.apart[self.tips] <= most)]
        distances = self.apart[self._tracked], self.apart[inland]
        seen, tips = (np.sort(d[(d > least) & np.isfinite(d)]) for d in distances)
        tried = tips[tips <= most]
        n = np.arange(1, len(tried) + 1)
        expected = seen.searchsorted(tried, "right") * len(tips) / max(len(seen), 1)
        rest, expected_rest = len(tips) - n, np.maximum(len(tips) - expected, 1e-9)
        evidence = (xlogy(n, n / expected) + xlogy(rest, rest / expected_rest)) * (n > expected)
        return (
            1.1 * float(tried[evidence.argmax()]) if evidence.max(initial=0) > _TELLING else least
        )

    @property
    def _tracked(self) -> Ints:
        return self.links.tracklets["node"]

    @cached_property
    def _is_far(self) -> Bools:
        return self.apart > self.reach

    @cached_property
    def _strays(self) -> int:
        return int((self._is_far & ~self.border)[self.tips].sum())

    @cached_property
    def _exposure(self) -> int:
        return int((self._is_far & ~self.border)[self._tracked].sum()) + 1

    @cached_property
    def _trodden(self) -> Floats:
        return self._around(self._tracked)

    def _around(self, some: Ints) -> Floats:
        """For each detection, how many of `some` are near it, in any frame."""
        near = self.links.near
        bins, place = np.unique(
            np.rint(self.links.points * _FINENESS / near), axis=0, return_inverse=True
        )
        count = np.bincount(place.ravel()[some], minlength=len(bins))
        one, other = KDTree(bins).query_pairs(_FINENESS, output_type="ndarray").T
        beside = np.bincount(np.r_[one, other], count[np.r_[other, one]], len(bins))
        return np.asarray((count + beside)[place.ravel()])
