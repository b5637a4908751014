"""The views' support for each cell, before any explaining away. This imports numba."""

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.jit import kernel

_REACH = 2.0  # standard deviations


@kernel
def votes_of(
    view: Ints, place: Floats, spread: Floats, chance: Floats, shape: tuple[int, int, int]
) -> tuple[Floats, Ints]:
    """For each row, column and view: the best support of one frame's boxes, and that box or -1.

    Places are in cells, with the centre of the first at (0, 0).
    """
    support, best = np.zeros(shape), np.full(shape, -1)
    for box in range(len(view)):
        xx, xy, yy = spread[box, 0, 0], spread[box, 0, 1], spread[box, 1, 1]
        across, down = _REACH * np.sqrt(xx), _REACH * np.sqrt(yy)
        for row in range(
            max(int(place[box, 1] - down), 0), min(int(place[box, 1] + down) + 1, shape[0])
        ):
            for column in range(
                max(int(place[box, 0] - across), 0), min(int(place[box, 0] + across) + 1, shape[1])
            ):
                x, y = column - place[box, 0], row - place[box, 1]
                squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
                value = chance[box] * np.exp(-squared / 2)
                if squared < _REACH**2 and value > support[row, column, view[box]]:
                    support[row, column, view[box]], best[row, column, view[box]] = value, box
    return support, best
