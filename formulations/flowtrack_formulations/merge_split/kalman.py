"""Kalman filters that follow blobs for as long as there is no doubt. This imports numba."""

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.jit import kernel
from flowtrack.motion import corrected, predicted, transition

_SIZE_GAIN = 0.5


@kernel
def follow(
    boxes: Floats,
    steps: tuple[Ints, Ints, Ints],
    doubtful: Bools,
    noise: tuple[float, float, float, float],
    gate: float,
) -> tuple[Ints, Floats, Floats, Floats]:
    """Each blob's predecessor or -1, and the box, velocity and spread of the filter there.

    `steps` holds the time, tail and head of candidate steps, with equal times together and in
    order. A step is taken if it is the only one in its tail's gate, no other gate holds its head,
    and it is not `doubtful`. Both axes share one covariance, in units of the box's size.
    """
    time, tail, head = steps
    position_noise, size_noise, speed, acceleration = noise
    n, error, one_frame = len(boxes), position_noise**2, transition(1.0, acceleration, 0.0)
    previous, box, velocity = np.full(n, -1), boxes.copy(), np.zeros((n, 2))
    spread = np.zeros((n, 3))
    spread[:, 0], spread[:, 2] = error, speed**2
    leaving, arriving = np.zeros(n, np.int64), np.zeros(n, np.int64)
    inside = np.zeros(len(tail), np.bool_)
    first = 0
    while first < len(tail):
        stop = first
        while stop < len(tail) and time[stop] == time[first]:
            i, j = tail[stop], head[stop]
            distance = 0.0
            for axis in range(2):
                state = box[i, axis], velocity[i, axis], spread[i, 0], spread[i, 1], spread[i, 2]
                place, _, variance, _, _ = predicted(state, one_frame)
                distance += (boxes[j, axis] - place) ** 2 / (variance + error)
                distance += ((boxes[j, axis + 2] - box[i, axis + 2]) / size_noise) ** 2
            if distance <= gate**2 * box[i, 2] * box[i, 3]:
                inside[stop] = True
                leaving[i] += 1
                arriving[j] += 1
            stop += 1
        for step in range(first, stop):
            i, j = tail[step], head[step]
            if not inside[step] or doubtful[step] or leaving[i] > 1 or arriving[j] > 1:
                continue
            previous[j] = i
            for axis in range(2):
                state = box[i, axis], velocity[i, axis], spread[i, 0], spread[i, 1], spread[i, 2]
                state = corrected(predicted(state, one_frame), boxes[j, axis], error)
                box[j, axis], velocity[j, axis], spread[j, 0], spread[j, 1], spread[j, 2] = state
                box[j, axis + 2] += (1 - _SIZE_GAIN) * (box[i, axis + 2] - box[j, axis + 2])
        first = stop
    return previous, box, velocity, spread
