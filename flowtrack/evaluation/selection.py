"""The part of a result and of its truth that is scored."""

from collections.abc import Sequence

import numpy as np

from flowtrack.arrays import Bools, Floats, as_finite
from flowtrack.data import Grid, Tracks
from flowtrack.errors import InputError, unknown_name
from flowtrack.evaluation.matching import compared_points


def checked_area(area: Sequence[float]) -> Floats:
    corners = as_finite(area, "area")
    if corners.shape != (4,) or (corners[:2] >= corners[2:]).any():
        raise InputError(f"area is {area}, but must be least x, least y, greatest x, greatest y")
    return corners


def in_area(found: Tracks, true: Tracks, area: Floats, grid: Grid | None) -> list[Tracks]:
    """Both without their rows outside `area`, judged by the points that would be compared."""
    places = (place[:, :2] for place in compared_points(found.columns, true.columns, grid))
    return [
        _rows(table, np.asarray((place.clip(area[:2], area[2:]) == place).all(axis=1)))
        for table, place in zip((found, true), places, strict=True)
    ]


def in_layer(found: Tracks, true: Tracks, layer: str) -> list[Tracks]:
    """Both with that layer alone. One that names no layers is taken to be that layer."""
    sides = found, true
    known = {str(n) for side in sides for n in np.unique(side.columns.get("layer", []))}
    if layer not in known and len(found["frame"]):
        raise unknown_name("layer", layer, sorted(known))
    return [_rows(s, s["layer"].astype(str) == layer) if "layer" in s.columns else s for s in sides]


def _rows(table: Tracks, keep: Bools) -> Tracks:
    columns = {name: values[keep] for name, values in table.columns.items()}
    return Tracks(columns, frames=table.frames, grid=table.grid)
