"""Which frames each window has."""

from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.problem.timeline import Timeline


@dataclass(frozen=True)
class Plan:
    """Windows of `size` frames from frame `first` on, each `overlap` frames into the one before.

    Both include the lookahead. In the first `pinned` frames of an overlap, nodes keep their values.
    """

    first: int
    size: int
    overlap: int
    pinned: int | None

    @property
    def step(self) -> int:
        return self.size - self.overlap

    def size_for_seams(self, reach: int) -> int:
        """The least size at which the seams at a window's two ends do not touch each other."""
        return 2 * self.overlap + 3 * reach

    def window(self, number: int) -> range:
        start = self.first + number * self.step
        return range(start, start + self.size)

    def shared(self, number: int) -> range:
        """The frames that a window shares with the one before."""
        return self.window(number)[: self.overlap]

    def first_to_reach(self, frames: Ints) -> list[int]:
        """The windows that are the first to hold one of `frames`. Others would add nothing."""
        numbers = np.maximum((frames - self.first - self.overlap) // self.step, 0)
        return [int(number) for number in np.unique(numbers)]

    def reopened(self, number: int, timeline: Timeline) -> int:
        """The first frame that a window solves when it follows the one before.

        It reaches back far enough to choose every link into its second frame, and to settle all
        that the window before left open at its end.
        """
        shared = self.shared(number)
        return min(shared.start + 1 - timeline.link, shared.stop - timeline.reach)
