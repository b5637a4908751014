"""The one clock of all time limits. It stands still while kernels are compiled.

So a first run gives the same answer as later ones.
"""

from __future__ import annotations

import math
import time
from numbers import Real

from flowtrack.errors import InputError

__all__ = ["Deadline", "running_time"]

_stood_still = 0.0


def running_time() -> float:
    """Return the seconds on a clock that stands still while kernels are compiled."""
    return time.monotonic() - _stood_still


def set_back(seconds: float) -> None:
    global _stood_still
    _stood_still += seconds


class Deadline:
    """A time limit that begins when it is made.

    Args:
        seconds: Its length, or None for no limit.
    """

    def __init__(self, seconds: float | None) -> None:
        if seconds is not None and (
            isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds >= 0
        ):
            raise InputError(f"time_limit is {seconds!r}, but must be at least 0 seconds, or None")
        self.seconds = math.inf if seconds is None else float(seconds)
        self._started = running_time()

    @property
    def elapsed(self) -> float:
        """The seconds that have passed."""
        return running_time() - self._started

    @property
    def left(self) -> float:
        """The seconds that remain: 0 once the time is up, and infinite without a limit."""
        return max(self.seconds - self.elapsed, 0.0)

    def limit(self, share: float = 1.0) -> float | None:
        """Return the seconds to give a solver as its `time_limit`, or None without a limit.

        Args:
            share: The share of the remaining time that the solver may take.
        """
        return None if self.seconds == math.inf else share * self.left

    def share(self, share: float) -> Deadline:
        """Return an earlier deadline for one step of the work.

        Args:
            share: The share of the remaining time that the step may take.
        """
        return Deadline(self.limit(share))
