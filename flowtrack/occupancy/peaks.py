"""From the cells of a map to objects."""

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.data import Grid

_FAINTEST = 0.05
_BODY, _REACH = 0.22, 0.7  # in heights: too near for two objects; as far as a view may spread one


def peaks(chance: Floats, grid: Grid, height: float) -> tuple[Floats, Floats]:
    """The places and probabilities of one frame's objects.

    The likeliest cell takes all under its body, then from the nearest until it is whole.
    """
    cell = np.flatnonzero(chance > _FAINTEST / 10)
    places, left, found = np.column_stack(grid.centres(cell)), chance.ravel()[cell], []
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    reach = _REACH * height
    near = np.maximum(1 - apart / reach, 0)
    while len(cell) and (mass := near @ left).max() > _FAINTEST:
        order = np.argsort(apart[best := mass.argmax()], kind="stable")
        order = order[apart[best, order] < reach]
        taken = np.diff(np.minimum(left[order].cumsum(), 1), prepend=0)
        taken = np.where(apart[best, order] < _BODY * height, left[order], taken)
        left[order] -= taken
        found.append([*(taken @ places[order] / taken.sum()), taken.sum()])
    table = np.reshape(found, (-1, 3))
    return table[:, :2], table[:, 2].clip(0, 0.999)
