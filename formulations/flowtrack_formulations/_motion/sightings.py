"""The likely detections of a sequence, as places in time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.geometry import from_centres
from flowtrack.graph import nearest, overlapping_links
from flowtrack_formulations._motion.camera import Camera

BREAK_EVEN = 0.35
"""The probability from which a detection is worth having in a track."""

MEMORY_SECONDS = 0.2
"""A detector of boxes repeats its mistakes for about this long."""

USUAL_FRAME_RATE = 30.0

_WORTH = 40.0  # per second and unit of probability
_SCORE_DOUBT, _OVERLAP_DOUBT = 12.0, 6.0
_FEWEST_FRAMES = 10
_FINEST_BOX = 0.005  # box heights


class Marks(NamedTuple):
    """What the kernels need of each sighting.

    Attributes:
        time: In steps.
        place: In the scene.
        unit: The square of its unit of length.
        doubt: The factor of its noise's variance.
        carried: The step that its neighbours make it take.
        kind: Only those of one kind are linked.
        period: Per axis; 0 for none.
    """

    time: Floats
    place: Floats
    unit: Floats
    doubt: Floats
    carried: Floats
    kind: Ints
    period: Floats


@dataclass(frozen=True)
class Sightings:
    """Detections in the order of their frames, and within a frame of their x in the scene.

    Attributes:
        node: The number that each has among all detections.
        view: Where it is in the picture: its coordinates, and for a box its width and height.
        period: The length after which each axis repeats; 0 for never.
        step: The usual difference between the numbers of successive frames.
        frame_rate: Frames per second.
        carried: The step that its neighbours make each take, if they do.
    """

    node: Ints
    frame: Ints
    view: Floats
    probability: Floats
    kind: Ints
    period: Floats
    step: int
    frame_rate: float
    camera: Camera = field(default_factory=Camera)
    carried: Floats | None = None

    def __len__(self) -> int:
        return len(self.node)

    def in_order(self) -> Sightings:
        order = np.lexsort((self.place[:, 0], self.frame))
        return self if (np.diff(order) == 1).all() else self.chosen(order)

    def chosen(self, which: Ints) -> Sightings:
        names = ("node", "frame", "view", "probability", "kind")
        return replace(self, carried=None, **{name: getattr(self, name)[which] for name in names})

    def moved(self, camera: Camera, carried: Floats | None) -> Sightings:
        """With another shift and other neighbours' steps, which change nothing in the picture."""
        moved = replace(self, camera=camera, carried=carried)
        kept = ("time", "rank", "unit", "doubt", "usual_step", "crowding")
        vars(moved).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return moved

    @property
    def are_boxes(self) -> bool:
        return bool(self.view.shape[1] == 4)

    @property
    def axes(self) -> tuple[str, ...]:
        return (
            ("x", "y", "width", "height") if self.are_boxes else tuple("xyz"[: self.n_dimensions])
        )

    @property
    def n_dimensions(self) -> int:
        return 2 if self.are_boxes else int(self.view.shape[1])

    @cached_property
    def time(self) -> Floats:
        return np.asarray((self.frame - self.frame[:1]) / self.step)

    @cached_property
    def rank(self) -> Ints:
        """The number of each one's frame among those that have any."""
        return _frame_ranks(self.frame)

    @cached_property
    def place(self) -> Floats:
        place = self.camera.to_scene(self.frame, self.view, boxes=self.are_boxes)
        return np.ascontiguousarray(np.mod(place, self.period, out=place, where=self.period > 0))

    @cached_property
    def unit(self) -> Floats:
        """The unit of length at each: 1, or a box's height."""
        if not self.are_boxes:
            return np.ones(len(self))
        least = 1e-6 * self.place[:, 2:].max(initial=0) or 1.0
        return np.asarray(np.maximum(self.place[:, 3], least))

    @cached_property
    def doubt(self) -> Floats:
        """A detection is less exact if its score is low, or if another box overlaps it."""
        doubt = 1 + _SCORE_DOUBT * (1 - self.probability)
        if not self.are_boxes:
            return np.asarray(doubt / doubt.min(initial=np.inf))
        boxes, covered = from_centres(self.view), np.zeros(len(self))
        box, other, iou = overlapping_links(self.frame, boxes, 0.05, min_gap=0, max_gap=0)
        counts = (box != other) & (self.probability[other] > 0.5)
        np.maximum.at(covered, box[counts], iou[counts])
        return np.asarray(doubt * (1 + _OVERLAP_DOUBT * covered))

    @cached_property
    def marks(self) -> Marks:
        carried = np.zeros_like(self.place) if self.carried is None else self.carried
        return Marks(
            self.time, self.place, self.unit**2, self.doubt, carried, self.kind, self.period
        )

    @property
    def seconds(self) -> float:
        """The time for which a detection is fresh evidence of an object."""
        return min(self.step / self.frame_rate if self.are_boxes else np.inf, MEMORY_SECONDS)

    @cached_property
    def worth(self) -> Floats:
        """What each one's score adds to the log-odds that its track is an object."""
        return np.asarray(_WORTH * (self.probability - BREAK_EVEN) * self.seconds)

    @cached_property
    def usual_step(self) -> float:
        """The median distance to the nearest of the next frame, in units; 0 if there is none."""
        place, some = self.place[:, : self.n_dimensions], slice(0, None, len(self) // 5000 + 1)
        distance = nearest(self.rank, place, self.rank[some] + 1, place[some], 1)[0][:, 0]
        moves = (distance / self.unit[some])[np.isfinite(distance)]
        return float(np.median(moves)) if moves.size else 0.0

    @property
    def finest(self) -> float:
        """A length, in units, below which nothing is trusted."""
        if self.are_boxes:
            return _FINEST_BOX
        extent = float(np.ptp(self.view, axis=0).max()) if len(self) else 0.0
        return max(1e-2 * self.usual_step, 1e-6 * extent) or 1.0

    @cached_property
    def crowding(self) -> Floats:
        """The distance from each to the third nearest other one of its picture."""
        place = self.view[:, : self.n_dimensions]
        return nearest(self.rank, place, self.rank, place, 4)[0][:, -1]

    def steps(self, tail: Ints, head: Ints) -> Floats:
        """From place to place, by the shortest way."""
        return shortest(self.place[head] - self.place[tail], self.period)


def shortest(steps: Floats, period: Floats) -> Floats:
    if not period.any():
        return steps
    return np.asarray(steps - period * np.rint(steps / np.where(period > 0, period, np.inf)))


def sampling_step(frame: Ints) -> int:
    """The median difference between the ascending numbers of frames that have detections."""
    pauses = np.diff(frame)
    pauses = np.sort(pauses[pauses > 0])
    return int(pauses[(len(pauses) - 1) // 2]) if pauses.size else 1


def middle(frame: Ints, count: int) -> slice:
    """Whole frames from the middle of these ascending ones: about `count` rows, but ten frames."""
    if len(frame) <= count:
        return slice(0, len(frame))
    rank = _frame_ranks(frame)
    low, high = rank[[(len(rank) - count) // 2, (len(rank) + count) // 2]]
    more = max(_FEWEST_FRAMES - (high - low), 0) // 2
    return slice(*rank.searchsorted([low - more, high + more + 1]))


def _frame_ranks(frame: Ints) -> Ints:
    return (np.diff(frame, prepend=frame[:1]) > 0).cumsum()
