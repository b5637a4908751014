"""All that is learnt about a sequence, in the units that a user reads and sets."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from flowtrack.arrays import Bools, Floats


@dataclass(frozen=True)
class Estimates:
    """Times are in sampling steps. Lengths are in the input's unit, or in box heights.

    Attributes:
        noise: Per axis, the deviation of a detection from its object.
        diffusion: Per axis, the deviation of the part of a step that is new each time.
        speed: Per axis, the deviation of the part that persists.
        persistence: Per axis, the share of that part which the next step keeps.
        tails: The degrees of freedom of a prediction's error; few mean frequent outliers.
        variety: How readily an object is taken to be calmer or livelier than the rest.
        coherence: The share of its neighbours' step that an object takes too.
        miss_rate: The share of links that skip a step.
        gap_decay: The power with which longer gaps become rarer.
        clutter_rate: The false detections per true one.
        birth_rate, death_rate: The chance of a start and of an end, away from the border.
        border_births, border_deaths: Per axis of space, what its border adds to those.
    """

    noise: Floats
    diffusion: Floats
    speed: Floats
    persistence: Floats
    border_births: Floats
    border_deaths: Floats
    tails: float = 4.0
    variety: float = 0.1
    coherence: float = 0.0
    miss_rate: float = 0.1
    gap_decay: float = 2.0
    clutter_rate: float = 0.05
    birth_rate: float = 0.02
    death_rate: float = 0.02

    @property
    def step(self) -> Floats:
        """Per axis, the deviation between successive detections of an object."""
        return np.sqrt(self.speed**2 + self.diffusion**2 + 2 * self.noise**2)

    def idle(self, finest: float) -> Bools:
        """The axes along which nothing changes, such as the size of boxes that are all alike."""
        return np.asarray(
            (self.noise < 1.1 * finest) & (np.hypot(self.speed, self.diffusion) < finest / 5)
        )

    def rounded(self) -> dict[str, Any]:
        """Plain numbers and tuples of them, with four digits."""
        values = {name: getattr(self, name) for name in ESTIMATED}
        return {
            name: tuple(map(_rounded, value)) if np.ndim(value) else _rounded(value)
            for name, value in values.items()
        }


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


ESTIMATED = tuple(item.name for item in fields(Estimates))
OF_MOTION, OF_BORDERS = ESTIMATED[:4], ESTIMATED[4:6]
