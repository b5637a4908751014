"""How boxes move: the Kalman model, its estimate from data, and the motion part of Eq. 23."""

from typing import NamedTuple

import numpy as np

from flowtrack import geometry
from flowtrack.arrays import Floats, Ints
from flowtrack_formulations.merge_split.blobs import Blobs, size

_STRAIGHT_RUN = 5.0  # an object keeps its velocity over about this many of its own sizes
_FEWEST_SAMPLES = 10
_NORMAL_SPREAD = 1.645  # the 90th percentile of |z|


class Noise(NamedTuple):
    """Standard deviations, in units of a box's size. The defaults serve where data is too short."""

    position_noise: float = 0.05
    size_noise: float = 0.1
    speed: float = 0.2

    @property
    def memory(self) -> float:
        """The frames over which a velocity is forgotten."""
        return _STRAIGHT_RUN / self.speed

    @property
    def acceleration(self) -> float:
        """The variance that a velocity gains per frame."""
        return 2 * self.speed**2 / self.memory


_LEAST = Noise(0.02, 0.05, 0.02)  # exact synthetic boxes must not close the gates


class States(NamedTuple):
    """Filtered boxes. `spread` is var(position), their covariance and var(velocity), in sizes."""

    box: Floats
    velocity: Floats
    spread: Floats

    def at(self, index: Ints) -> "States":
        return States(*(part[index] for part in self))

    def after(self, gap: Ints, noise: Noise) -> tuple[Floats, Floats]:
        """The predicted boxes and the variance of their centres, with a velocity that fades."""
        from flowtrack.motion import predictions

        # From the origin at unit speed: the way that a velocity carries an object.
        unit = np.column_stack([np.zeros(len(gap)), np.ones(len(gap)), self.spread])
        time = gap.astype(np.float64)
        run, _, variance, *_ = predictions(unit, time, noise.acceleration, 1 / noise.memory).T
        centre = self.box[:, :2] + run[:, None] * self.velocity
        return np.hstack([centre, self.box[:, 2:]]), variance + noise.position_noise**2

    def joined(self, other: "States") -> "States":
        """Both as one virtual object."""
        first, second = (geometry.area(state.box)[:, None] for state in (self, other))
        velocity = (first * self.velocity + second * other.velocity) / (first + second)
        around = geometry.hull(*(geometry.from_centres(state.box) for state in (self, other)))
        return States(geometry.centred(around), velocity, (self.spread + other.spread) / 2)


def estimated_noise(blobs: Blobs) -> Noise:
    """From blobs that are each other's nearest in successive frames. It needs no labels."""
    tail, head = blobs.steps
    change = (blobs.boxes[head] - blobs.boxes[tail]) / size(blobs.boxes)[tail, None]
    order = np.argsort(np.linalg.norm(change, axis=1), kind="stable")
    best = [order[np.unique(end[order], return_index=True)[1]] for end in (tail, head)]
    mutual = np.intersect1d(best[0], best[1])
    _, before, after = np.intersect1d(head[mutual], tail[mutual], return_indices=True)
    if len(before) < _FEWEST_SAMPLES:
        return Noise()
    first, second = change[mutual[before]], change[mutual[after]]

    def spread(values: Floats) -> float:
        return float(np.quantile(np.abs(values), 0.9)) / _NORMAL_SPREAD

    found = (
        spread((second - first)[:, :2]) / np.sqrt(6),  # a second difference has variance 6σ²
        spread(first[:, 2:]),
        spread(np.hypot(*(first + second)[:, :2].T) / 2),
    )
    return Noise(*np.maximum(found, _LEAST).tolist())


def motion_cost(end: States, start: States, gap: Ints, noise: Noise) -> Floats:
    """−log of the likelihood of each link's motion, relative to a perfect link to the next frame.

    The start is predicted from the end, and the end from the start. Their velocities should agree.
    """
    unit = (size(end.box) + size(start.box))[:, None] / 2
    resized = (start.box[:, 2:] - end.box[:, 2:]) / unit
    # A box that loses a part moves its centre by half of that, with no motion at all.
    slack = (resized / 2) ** 2
    tightest = 2 * noise.position_noise**2
    cost = np.zeros(len(gap))
    for source, target in ((end, start), (start, end)):
        box, variance = source.after(gap, noise)
        spread = variance[:, None] + slack
        miss = ((box - target.box)[:, :2] / unit) ** 2 / spread
        cost += (miss + np.log(np.maximum(spread / tightest, 1))).sum(axis=1) / 2
    kept = np.exp(-gap / noise.memory)
    turn = ((end.velocity + start.velocity) / unit) ** 2  # a start's velocity points backwards
    doubt = end.spread[:, 2] + start.spread[:, 2] + 2 * noise.speed**2 * (1 - kept)
    cost += turn.sum(axis=1) / (4 * doubt)  # half weight: the predictions hold it in part
    # Sizes have heavy tails: occlusion changes them at a stroke.
    return np.asarray(cost + np.log1p((resized / noise.size_noise) ** 2 / 4).sum(axis=1))
