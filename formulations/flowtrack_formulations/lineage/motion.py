"""How the cells of a sequence move, judged from likely links that know no divisions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.graph import nearest
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.sightings import Sightings

REACH = 2
"""The longest of the likely links, in steps."""

_CHOICES = 4
_CROWD = 8  # the neighbours whose mean step is the drift
_DOUBT = 20  # the links that an estimate needs to count by half


def length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt((vectors * vectors).sum(axis=-1)))


def surprise(distance: Floats, dimensions: int, *, tail: float) -> Floats:
    """−log of Student's density, less its value at 0. It is about distance² / 2, then flattens."""
    return np.asarray((tail + dimensions) / 2 * np.log1p(distance**2 / tail))


@dataclass(frozen=True)
class Motion:
    """Points in frames, and what the links between the `likely` ones tell about them.

    Attributes:
        step: The usual distance to the nearest point of the next frame.
        tail, head: The likely links between successive frames.
        shift: For each point, how far the whole field has moved by its frame.
        drift: The step that it shares with its neighbours besides.
        onward: The step that its past and the drift predict, as seen from a link's tail.
        backward: What its future adds to that, as seen from a link's head.
    """

    frame: Ints
    place: Floats
    likely: Bools
    step: float
    tail: Ints
    head: Ints
    shift: Floats
    drift: Floats
    onward: Floats
    backward: Floats

    @classmethod
    def of(cls, every: Sightings, seen: Sightings, found: Estimates, *, predict: bool) -> "Motion":
        """`every` has all points, in the order of the nodes, and `seen` the likely ones."""
        from flowtrack_formulations._motion.learning import likely_tracks, settled
        from flowtrack_formulations._motion.linker import Linker

        seen = settled(seen, found, REACH, drifts=predict)
        tail, head = (seen.node[end] for end in likely_tracks(Linker(seen, found, REACH)).links)
        frame, likely = every.frame // every.step, np.isin(every.node, seen.node)
        tail, head = (end[frame[head] - frame[tail] == 1] for end in (tail, head))
        varies = (every.view != every.view[:1]).any(axis=0)
        varies |= ~varies.any()
        place, scene = every.view[:, varies], replace(every, camera=seen.camera).place[:, varies]
        points = frame[likely], place[likely]
        steps, spacing = nearest(*points, points[0] + 1, points[1], 1)[0], _spacing(*points)
        step = max(_median(steps), spacing / 50) or _median(steps[steps > 0]) or 1.0
        drift = onward = backward = np.zeros_like(place)
        if predict and len(tail):
            drift, onward, backward = _predictions(frame, scene, tail, head, step)
        # Links beyond the next cell would hide each death and division in a chain of shifts.
        reach = float(np.clip(0.8 * spacing or np.inf, 1.75 * step, 4 * step))
        tail, head = _match(frame, scene + onward, scene - backward, likely, reach)
        if predict and len(tail):
            drift, onward, backward = _predictions(frame, scene, tail, head, step)
        return cls(frame, place, likely, step, tail, head, place - scene, drift, onward, backward)

    @cached_property
    def scene(self) -> Floats:
        """The places, as they would be if the field stood still."""
        return self.place - self.shift

    @property
    def carried(self) -> Floats:
        """The step to the next frame that each point shares, with its neighbours and the field."""
        frames, first, rank = np.unique(self.frame, return_index=True, return_inverse=True)
        return self.drift + self.shift[first[np.minimum(rank + 1, len(frames) - 1)]] - self.shift

    def error(self, tail: Ints, head: Ints) -> Floats:
        """How far each link is from its prediction, scaled as if it spanned one frame."""
        gap = self.frame[head] - self.frame[tail]
        expected = (self.onward[tail] + self.backward[head]) * gap[:, None]
        return np.asarray(length(self.scene[head] - self.scene[tail] - expected) / np.sqrt(gap))

    @cached_property
    def scale(self) -> float:
        """The deviation of a link from its prediction, along one axis."""
        median_of_unit_normal = (0.67, 1.18, 1.54)[self.place.shape[1] - 1]
        found = _median(self.error(self.tail, self.head)) / median_of_unit_normal
        trust = len(self.tail) / (len(self.tail) + _DOUBT)
        return max(trust * found + (1 - trust) * self.step, self.step / 4, self.spacing / 50)

    @cached_property
    def spacing(self) -> float:
        """The usual distance between cells."""
        return _spacing(self.frame[self.likely], self.place[self.likely]) or 10 * self.step

    @cached_property
    def margin(self) -> Floats:
        """Each point's distance from the border, along the axes that many cells fill."""
        if not len(self.place):
            return np.empty(0)
        low, high = self.place.min(axis=0), self.place.max(axis=0)
        wide = (high - low > 6 * self.spacing) & (len(self.place) > 10 * np.ptp(self.frame))
        inside = np.minimum(self.place - low, high - self.place)
        return np.asarray(inside[:, wide].min(axis=1, initial=np.inf))

    @cached_property
    def starts(self) -> Ints:
        """The likely points after the first frame that no link reaches."""
        later = self.likely & (self.frame > self.frame.min(initial=2**62))
        return np.setdiff1d(np.flatnonzero(later), self.head)

    @cached_property
    def ends(self) -> Ints:
        """The likely points before the last frame that no link leaves."""
        earlier = self.likely & (self.frame < self.frame.max(initial=-(2**62)))
        return np.setdiff1d(np.flatnonzero(earlier), self.tail)

    @cached_property
    def divisions(self) -> tuple[Ints, Floats]:
        """The cells that lay midway between a start and its neighbour; how far those two are."""
        points = self.frame[self.likely], self.scene[self.likely]
        frame, place = self.frame[self.starts], self.scene[self.starts]
        distance, two = nearest(*points, frame, place, 2)
        apart, other = distance[:, 1], two[:, 1]
        middle = (place + points[1][other]) / 2
        drifted = points[1] + self.drift[self.likely]
        offset, mother = nearest(points[0], drifted, frame - 1, middle, 1)
        found = (offset[:, 0] < np.maximum(apart / 3, 2 * self.step)) & (apart > 0) & (other >= 0)
        return np.flatnonzero(self.likely)[mother[found, 0]], apart[found]

    @cached_property
    def room(self) -> Floats:
        """How far each point's three nearest are, as a standard score. In a tissue, it is size."""
        points = self.frame[self.likely], self.place[self.likely]
        reach = nearest(*points, self.frame, self.place, 4)[0][:, 1:].mean(axis=1)
        known = np.isfinite(reach) & (reach > 0) & (self.margin > self.spacing)
        room = np.zeros(len(reach))
        if known.any():
            size = np.log(reach[known])
            room[known] = (size - size.mean()) / max(size.std(), 0.05)
        return room.clip(-2.5, 2.5)

    def room_of(self, points: Ints) -> float:
        """Their mean room. If rooms are normal, it is also how the log-odds of being one rise."""
        return float(self.room[points].sum() / (np.count_nonzero(self.room[points]) + _DOUBT))

    @cached_property
    def misses(self) -> int:
        """How many ends have a start right on their way, two frames later."""
        ends, starts = self.ends, self.starts
        ahead = self.scene[ends] + 2 * self.onward[ends]
        behind = self.scene[starts] - 2 * self.backward[starts]
        distance = nearest(self.frame[starts], behind, self.frame[ends] + 2, ahead, 1)[0]
        return int((distance < 2 * self.scale).sum())


def _match(
    frame: Ints, ahead: Floats, behind: Floats, likely: Bools, reach: float
) -> tuple[Ints, Ints]:
    """The one-to-one links between consecutive frames with the least squared lengths."""
    nodes = np.flatnonzero(likely)
    distance, found = nearest(frame[nodes], behind[nodes], frame[nodes] + 1, ahead[nodes], _CHOICES)
    near = distance < reach
    tail, head = nodes[np.nonzero(near)[0]], nodes[found[near]]
    if not len(tail):
        return tail, head
    edges = {"tail": tail, "head": head, "cost": (distance[near] / reach) ** 2 - 1}
    terms = [ft.EdgeCost(1.0, "cost"), ft.Conservation(), ft.Capacity()]
    model = ft.Model(ft.Graph({"frame": frame}, edges), terms)
    used = model.solve("ksp").value(model.flow.edge) > 0.5
    return tail[used], head[used]


def _predictions(
    frame: Ints, place: Floats, tail: Ints, head: Ints, step: float
) -> tuple[Floats, Floats, Floats]:
    """Each link's step from its neighbours' and those before and after it, by least squares."""
    moved = place[head] - place[tail]
    link = nearest(frame[tail], place[tail], frame, place, _CROWD + 1)[1]
    others = (link >= 0) & (tail[link] != np.arange(len(frame))[:, None])
    crowd = _mean(moved[link], others)
    before, after = np.zeros((2, *place.shape))
    before[head], after[tail] = moved, moved
    # The matching may have swapped cells that are within a step of each other, so they share.
    distance, close = nearest(frame, place, frame, place, 3)
    share = np.exp(-((distance / (1.25 * step)) ** 2) / 2)
    before, after = _mean(before[close], share), _mean(after[close], share)
    known = np.stack([crowd[tail], before[tail], after[head]], axis=-1).reshape(-1, 3)
    caution = _DOUBT * step**2 * np.eye(3)
    gain = np.linalg.solve(known.T @ known + caution, known.T @ moved.reshape(-1)).clip(0, 1)
    return gain[0] * crowd, gain[0] * crowd + gain[1] * before, gain[2] * after


def _mean(vectors: Floats, weights: Floats | Bools) -> Floats:
    total = np.einsum("nkd,nk->nd", vectors, weights.astype(float))
    return np.asarray(total / np.maximum(weights.sum(axis=1, keepdims=True), 1))


def _spacing(frame: Ints, place: Floats) -> float:
    """From the fourth neighbour if there is one, which overlapping candidates move little."""
    some = slice(None, None, len(frame) // 2000 + 1)
    distance = nearest(frame, place, frame[some], place[some], 5)[0]
    rank = max(int(np.isfinite(distance).any(axis=0).sum()) - 1, 1)
    return float(_median(distance[:, rank]) / rank ** (1 / place.shape[1]))


def _median(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else 0.0
