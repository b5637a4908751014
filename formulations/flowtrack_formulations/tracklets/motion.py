"""Where chains of boxes are and where they go. Lengths are in box heights, times in seconds.

Arrays of four numbers are for x, y, width and height.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints
from flowtrack_formulations.tracklets.boxes import Boxes

SPEED = np.array([0.7, 0.1, 0.1, 0.1]) ** 2
_LAG_SECONDS = 0.4
_USUAL_JITTER, _USUAL_SWERVE, _USUAL_COUNT = 0.04, 0.1, 10


@dataclass(frozen=True)
class Chains:
    """Nodes, chain after chain, and which of them are the first of a chain."""

    node: Ints
    first: Bools

    @classmethod
    def of(cls, solution: ft.Solution) -> Chains:
        paths = solution.paths
        return cls(paths["node"], np.diff(paths["track_id"], prepend=-1) != 0)

    def ends(self) -> tuple[Ints, Ints]:
        """The positions in `node` at which each chain starts and ends."""
        return np.flatnonzero(self.first), np.flatnonzero(np.roll(self.first, -1))


@dataclass(frozen=True)
class Noise:
    """The variances of a measurement, and of the change of velocity in a second.

    The error of a box of probability p is 1 + `doubt` · (1 − p) times as large.
    """

    error: Floats
    wander: Floats
    doubt: float

    @classmethod
    def measured(cls, boxes: Boxes, chains: Chains) -> Noise:
        """From second differences along tracklets: over one step, and over a longer time."""
        seconds = boxes.step / boxes.frame_rate
        lag = max(2, round(_LAG_SECONDS / seconds))
        jitter = _second_differences(boxes, chains, 1, _USUAL_JITTER)
        swerve = _second_differences(boxes, chains, lag, _USUAL_SWERVE)
        return cls(jitter / 6, swerve / (2 / 3 * (lag * seconds) ** 3), 0.0)

    def for_linking(self) -> Noise:
        """A detector's errors last for several frames, so they are larger than they seem."""
        wander = np.array([0.12, 0.08, 0.05, 0.05]) ** 2 + 0.05 * self.wander
        from_jitter = 6 * self.error / (2 / 3 * _LAG_SECONDS**3)
        wander += 0.2 * np.maximum(self.wander - 2 * from_jitter, 0)
        return Noise(0.02**2 + 2 * self.error, wander, 4.0)

    def for_smoothing(self) -> Noise:
        wander = np.array([0.2, 0.1, 0.05, 0.05]) ** 2 + 0.1 * self.wander
        return Noise(0.01**2 + self.error, wander, 10.0)


def states(boxes: Boxes, chains: Chains, noise: Noise, speed: Floats = SPEED) -> list[Floats]:
    """For x, y, width and height, what `smooth` gives along the chains, in pixels."""
    from flowtrack.motion import smooth

    node, frame = chains.node, boxes.nodes["frame"]
    seconds, unit = (frame[node] - frame[:1]) / boxes.frame_rate, boxes.height[node] ** 2
    doubted = unit * (1 + noise.doubt * (1 - boxes.nodes["probability"][node]))
    return [
        smooth(chains.first, seconds, values[node], error * doubted, unit, wander, prior)
        for values, error, wander, prior in zip(
            boxes.shape.T, noise.error, noise.wander, speed, strict=True
        )
    ]


def _second_differences(boxes: Boxes, chains: Chains, lag: int, usual: float) -> Floats:
    """Their variance, from their mean size, which outliers move less. Few leave it `usual`."""
    chain, node = chains.first.cumsum(), chains.node
    middle = lag + np.flatnonzero(chain[2 * lag :] == chain[: -2 * lag])
    middle = middle[boxes.nodes["probability"][node[middle]] > 0.5]
    before, at, after = (boxes.shape.take(node[middle + k], axis=0) for k in (-lag, 0, lag))
    total = (1 / boxes.height[node[middle]]) @ np.abs(before - 2 * at + after)
    return np.asarray(np.pi / 2 * ((total + _USUAL_COUNT * usual) / (len(at) + _USUAL_COUNT)) ** 2)
