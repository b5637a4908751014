"""Where a held containee is: at its sighting, and between sightings near its container."""

from collections.abc import Mapping

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Floats


def with_held_places(columns: Mapping[str, Array], grid: ft.Grid | None) -> dict[str, Array]:
    """The rows of all tracks in their order, with those that `coast` moved off their container.

    The offset from the container fades from one known row and grows towards the next. It fades as
    fast as it does from one sighting to the next, and at once if nothing held is ever seen.
    """
    table = dict(columns)
    coasts, place = table.pop("coasts"), np.column_stack([table["x"], table["y"]]).astype(float)
    offset = place - np.column_stack([table.pop("container_x"), table.pop("container_y")])
    ride = np.cumsum((np.diff(table["track_id"], prepend=0) != 0) | (table["event"] == "enters"))
    sighted = (table["hidden"] == 1) & ~coasts
    if memory := _memory(offset, sighted[1:] & sighted[:-1] & (np.diff(ride) == 0)):
        row = np.arange(len(ride))
        before = np.maximum.accumulate(np.where(coasts, 0, row))
        after = np.minimum.accumulate(np.where(coasts, row[-1], row)[::-1])[::-1]
        early, late = (
            np.where((ride[known] == ride) & ~coasts[known], memory ** np.abs(known - row), 0)[
                coasts
            ]
            for known in (before, after)
        )
        weights = np.stack([early * (1 - late**2), late * (1 - early**2)]) / (
            1 - (early * late) ** 2
        )
        place[coasts] += (weights[..., None] * offset[[before[coasts], after[coasts]]]).sum(axis=0)
    if grid is None:
        return table | {"x": place[:, 0], "y": place[:, 1]}
    corner = np.concatenate(grid.centres(np.arange(1)))
    x, y = np.rint((place - corner) / grid.sides).clip(0, (grid.width - 1, grid.height - 1)).T
    table["cell"] = (x + y * grid.width).astype(np.int64)
    return table | dict(zip("xy", grid.centres(table["cell"]), strict=True))


def _memory(offset: Floats, successive: Bools) -> float:
    """The correlation of the offsets in successive sightings."""
    one, other = offset[:-1][successive], offset[1:][successive]
    size = np.sum(one**2 + other**2) / 2
    return float(np.clip(np.sum(one * other) / size, 0, 0.999)) if size else 0.0
