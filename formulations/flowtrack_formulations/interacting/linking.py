"""§3.4 for detections: one layer's tracklets, and the links that could join them otherwise.

A run is a chain of detections in successive frames. Only the tips of runs are linked across gaps.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Floats, Ints, ranks
from flowtrack.graph import candidate_links, nearest
from flowtrack_formulations.interacting.sightings import Nodes

_LEAP = 3  # radii by which a link between tips may be too long
_CHOICES = 3  # links from and to each tip
_RIVALRY = 1.0  # how much dearer than the chosen link another may be, and still be kept
_RUN_COST, _TRACKLET_COST, _ROUNDS = 2.5, 4.0, 3
_GAPS = 5, 50
_SMOOTHING = 2  # detections on either side that give a velocity


def points_of(nodes: Mapping[str, Array]) -> Floats:
    return np.column_stack([nodes["x"], nodes["y"]]).astype(float)


def distinct(nodes: Nodes, width: float) -> Nodes:
    """Without each detection that lies within `width` of a likelier one: both are one object."""
    one, other = candidate_links(nodes["frame"], points_of(nodes), width, min_gap=0, max_gap=0)
    rank = np.argsort(np.argsort(-nodes["probability"], kind="stable"))
    one, other = (side[rank[one] < rank[other]] for side in (one, other))
    keep = np.ones(len(rank), dtype=bool)
    # Only one that is kept suppresses others, which settles from the likeliest down.
    while not np.array_equal(keep, now := np.bincount(other, keep[one], len(rank)) == 0):
        keep = now
    return {name: values[keep] for name, values in nodes.items()}


def likely_radius(nodes: Nodes, step: int, resolution: float) -> float:
    """Half again the longest usual step among detections that lie in a line, unlike clutter."""
    likely = nodes["probability"] >= min(0.5, nodes["probability"].max(initial=0))
    frame, points = nodes["frame"][likely], points_of(nodes)[likely]
    before, after = (nearest(frame, points, frame + s, points, 1)[1][:, 0] for s in (-step, step))
    own = np.arange(len(frame))
    middle = own[(before >= 0) & (after >= 0) & (after[before] == own) & (before[after] == own)]
    if not middle.size:
        return 2.25 * resolution or 1.0
    came, goes = points[middle] - points[before[middle]], points[after[middle]] - points[middle]
    length, turn = (np.linalg.norm(v, axis=1) for v in (goes, goes - came))
    # The lowest quantile serves where most frames hold nothing but clutter.
    noise = (
        min(6 * np.quantile(turn, 0.25), 30 * np.quantile(turn[turn > 0], 0.05))
        if turn.any()
        else 0
    )
    noise = max(noise, 2 * resolution)
    steady = turn <= noise + np.minimum(length / 2, 3 * noise or np.inf)
    if (twice := steady & np.isin(after[middle], middle[steady])).any():
        steady = twice
    longest = max(float(np.quantile(length[steady], 0.995, method="lower")), 1.5 * resolution)
    return 1.5 * longest or float(1e-3 * np.ptp(points, axis=0).max()) or 1.0


@dataclass(frozen=True, eq=False)
class Links:
    """Links between the detections of one layer.

    Attributes:
        step: The frames from one sample to the next. Radius, gaps and speeds are per sample.
        longest: The most samples from one end of a link to the other; None to estimate it.
    """

    nodes: Nodes
    step: int
    radius: float
    longest: int | None = None
    width: float = 0.0

    @property
    def near(self) -> float:
        """The size of a place: two objects' widths, or else two steps."""
        return 2 * (self.width or self.radius)

    @cached_property
    def points(self) -> Floats:
        return points_of(self.nodes)

    @cached_property
    def time(self) -> Ints:
        return np.asarray(self.nodes["frame"] // self.step)

    @cached_property
    def steps(self) -> Ints:
        """The tails and heads of all links between successive samples."""
        return np.stack(candidate_links(self.time, self.points, self.radius))

    @cached_property
    def runs(self) -> Ints:
        """Those of the `steps` that form the runs."""
        return self.steps[:, self._steps_below(_RUN_COST, self.mismatch(*self.steps))]

    @cached_property
    def tips(self) -> tuple[Bools, Bools]:
        """The detections that begin a run, and those that end one."""
        return self._loose(self.runs)

    @cached_property
    def misses(self) -> tuple[float, float]:
        """The chance that an object is missed, and that it is missed again after that."""
        bridges = (self._across(gap, gap, 0) for gap in (2, 3))
        single, double = (len(np.unique(b[0, self.mismatch(*b) < _RUN_COST])) for b in bridges)
        again = min((double + 1) / (single + 2), 0.8)
        return min((single + 1) / (len(self.time) + 2) / (1 - again), 0.5), again

    @cached_property
    def max_gap(self) -> int:
        """Twice the longest gap that this many detections would have by those chances."""
        if self.longest is not None:
            return self.longest
        first, again = self.misses
        expected = np.log(max(first * len(self.time), 1)) / -np.log(again)
        return int(np.clip(2 * expected, *_GAPS))

    def mismatch(self, tail: Ints, head: Ints) -> Floats:
        """The price of each link's departure from the motion before it or from that after it."""
        way, gap = self.points[head] - self.points[tail], self.time[head] - self.time[tail]
        came, goes = self._headings
        missed = (np.sum((way - v * gap[:, None]) ** 2, axis=1) for v in (came[tail], goes[head]))
        squared = np.minimum(*missed)
        # Over a gap, an object may as well have stood still, and it strays as if by diffusion.
        return self._long_tailed(
            np.where(gap > 1, np.minimum(squared, np.sum(way**2, axis=1)), squared) / gap
        )

    def surprise(self, tail: Ints, head: Ints) -> Floats:
        """−log of the chance of each link's gap. Misses come in bursts, so its tail is long."""
        skipped, (first, again) = self.time[head] - self.time[tail] - 1, self.misses
        price = -np.log(first) + np.clip(1 - 2 * np.log(again), 2, 3) * np.log(
            np.maximum(skipped, 1)
        )
        return np.where(skipped > 0, price, 0.0)

    def every(self) -> Ints:
        """All links within the radius and the longest gap."""
        links = candidate_links(
            self.time, self.points, self.radius, growth=self.radius, max_gap=self.max_gap
        )
        return np.unique(np.hstack([links, self.reduced]), axis=1)

    @cached_property
    def reduced(self) -> Ints:
        """The runs' links, their close rivals, and the cheapest from and to each tip."""
        links = np.unique(np.hstack([self.steps, self._across(1, self.max_gap, _LEAP)]), axis=1)
        price, chosen = self.price(links), np.full((2, len(self.time)), np.inf)
        chosen[0, self.runs[0]] = chosen[1, self.runs[1]] = self.price(self.runs)
        keep = price <= np.maximum(chosen[0, links[0]], chosen[1, links[1]]) + _RIVALRY
        few = np.minimum(*(ranks(side, price) for side in links)) < _CHOICES
        return np.unique(np.hstack([links[:, keep & few], self.runs]), axis=1)

    @cached_property
    def tracklets(self) -> ft.Tracks:
        """The cheapest paths of this layer alone, which begin and end anywhere."""
        price = _TRACKLET_COST
        for _ in range(_ROUNDS):  # each of a tracklet's two tips costs what their rarity says
            paths = self._solved(
                self.reduced, self.price(self.reduced), ft.EntryCost(price), ft.LogOdds()
            ).paths
            price = max(2 * np.log(max(len(paths["node"]), 1) / max(len(paths), 1)), _TRACKLET_COST)
        return paths

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """The first and the last detection of each tracklet."""
        node, track = self.tracklets["node"], self.tracklets["track_id"]
        return node[np.diff(track, prepend=0) != 0], node[np.diff(track, append=0) != 0]

    def velocity(self) -> Floats:
        """Per sample, along the tracklets; 0 outside them."""
        early, late = self._flanks(_SMOOTHING)
        elapsed = np.maximum(self.time[late] - self.time[early], 1)
        return np.asarray(self.displacement(_SMOOTHING) / elapsed[:, None])

    def displacement(self, span: int) -> Floats:
        """From the detection `span` before each one in its tracklet to that `span` after it."""
        early, late = self._flanks(span)
        return np.asarray(self.points[late] - self.points[early])

    def greatest(self, values: Floats) -> Floats:
        """For each detection, the greatest of the values along its tracklet."""
        node, track = self.tracklets["node"], self.tracklets["track_id"]
        most, found = np.full(len(self.tracklets) + 1, -np.inf), values.astype(float)
        np.maximum.at(most, track, values[node])
        found[node] = most[track]
        return found

    @cached_property
    def _headings(self) -> Floats:
        """The step to each detection and that from it, linked by distance alone; or else 0."""
        way = self.points[self.steps[1]] - self.points[self.steps[0]]
        price = self._long_tailed(np.sum(way**2, axis=1))
        used = self._steps_below(2 * _RUN_COST, price)
        headings = np.zeros((2, *self.points.shape))
        headings[0, self.steps[1, used]] = headings[1, self.steps[0, used]] = way[used]
        return headings

    def _long_tailed(self, squared: Floats) -> Floats:
        return np.asarray(3 * np.log1p(3 * squared / self.radius**2))

    def _flanks(self, span: int) -> Ints:
        node, track = self.tracklets["node"], self.tracklets["track_id"]
        row = np.arange(len(node))
        flanks = np.tile(np.arange(len(self.time)), (2, 1))
        flanks[0, node] = node[np.maximum(row - span, track.searchsorted(track))]
        flanks[1, node] = node[np.minimum(row + span, track.searchsorted(track, "right") - 1)]
        return flanks

    def _across(self, least: int, most: int, spare: float) -> Ints:
        """The links from an end to a start with such gaps, up to `spare` radii beyond the gate."""
        starts, ends = map(np.flatnonzero, self.tips)
        tail, head = candidate_links(
            *(self.time[ends], self.points[ends], self.radius * (least + spare)),
            growth=self.radius,
            min_gap=least,
            max_gap=most,
            heads=(self.time[starts], self.points[starts]),
        )
        return np.stack([ends[tail], starts[head]])

    def _loose(self, links: Ints) -> tuple[Bools, Bools]:
        reached, left = (np.bincount(side, minlength=len(self.time)) > 0 for side in links[::-1])
        return ~reached, ~left

    def price(self, links: Ints) -> Floats:
        price = self.mismatch(*links)
        has_gaps = (self.time[links[1]] - self.time[links[0]] > 1).any()
        return price + self.surprise(*links) if has_gaps else price

    def _steps_below(self, limit: float, price: Floats) -> Bools:
        """The best assignment of all detections, in which a step is worth `limit`."""
        solution = self._solved(self.steps, price, ft.EntryCost(limit), ft.NodeCost(-2 * limit))
        return solution.value(solution.model.flow.edge) > 0.5

    def _solved(self, links: Ints, price: Floats, *costs: ft.Term) -> ft.Solution:
        graph = ft.Graph(self.nodes, {"tail": links[0], "head": links[1], "price": price})
        terms = *costs, ft.EdgeCost(1.0, "price"), ft.Conservation(), ft.Capacity()
        return ft.Model(graph, terms).solve("ksp")
