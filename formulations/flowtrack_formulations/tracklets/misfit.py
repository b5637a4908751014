"""How badly the start of one tracklet continues the end of another."""

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.jit import kernel
from flowtrack.motion import predicted, transition

_END_ERROR = 0.03  # boxes are displaced where an object disappears
_SIZE_ERROR, _SIZE_DRIFT = (0.08, 0.03), 0.08
_MOST_MISFIT = 100.0


@kernel
def misfits(
    before: Ints, after: Ints, ends: Floats, starts: Floats, wander: Floats
) -> tuple[Ints, Floats]:
    """The pairs that are not absurd, and for those the rows motion, volume and size.

    `ends` and `starts` have, for each tracklet, the five numbers of `smooth` for each of x,
    y, width and height, then the time and the box's height. An end's position and velocity are
    carried over the gap and compared with the start's, so motion counts in both directions.
    Motion and size are squared Mahalanobis distances; volume is the determinant of the former's
    covariance, in box heights.
    """
    kept, found, count = np.empty(len(before), np.int64), np.empty((3, len(before))), 0
    for pair in range(len(before)):
        i, j = before[pair], after[pair]
        t, unit = starts[j, 20] - ends[i, 20], ends[i, 21] * starts[j, 21]
        motion, volume, size = 0.0, 1.0, 0.0
        for axis in range(2):
            k = 5 * axis
            end = ends[i, k], ends[i, k + 1], ends[i, k + 2], ends[i, k + 3], ends[i, k + 4]
            p, v, a, b, c = predicted(end, transition(t, wander[axis] * unit, 0.0))
            a += starts[j, k + 2] + _END_ERROR**2 * unit
            b, c = b + starts[j, k + 3], c + starts[j, k + 4]
            dp, dv, det = starts[j, k] - p, starts[j, k + 1] - v, a * c - b * b
            motion += (c * dp * dp - 2 * b * dp * dv + a * dv * dv) / det
            volume *= det / unit**2
            k += 10
            drift = unit * (_SIZE_ERROR[axis] ** 2 + _SIZE_DRIFT**2 * t)
            size += (starts[j, k] - ends[i, k]) ** 2 / (ends[i, k + 2] + starts[j, k + 2] + drift)
        if motion + size < _MOST_MISFIT:
            kept[count] = pair
            found[0, count], found[1, count], found[2, count] = motion, volume, size
            count += 1
    return kept[:count], found[:, :count]
