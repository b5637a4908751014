"""Time limits of the analyses."""

import math
import time
from numbers import Real

from flowtrack.errors import InputError


def as_seconds(time_limit: float | None) -> float:
    """None means no limit."""
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not time_limit >= 0:
        raise InputError(f"time_limit is {time_limit!r}, but must be at least 0 seconds, or None")
    return float(time_limit)


class Deadline:
    """One time limit for several solves."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = time.perf_counter() + as_seconds(time_limit)

    def left(self, share: float = 1.0) -> float | None:
        """A share of the remaining seconds, as solvers take it."""
        return None if self._end == math.inf else share * max(self._end - time.perf_counter(), 0.0)
