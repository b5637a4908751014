"""The part of the ground whose tracks are reported."""

from collections.abc import Sequence

import flowtrack as ft
from flowtrack.arrays import as_finite

HELP = "the area to report: least x, least y, greatest x, greatest y (a rig's bounds)"


def check_area(owner: object, area: Sequence[float] | None) -> None:
    if area is not None:
        corners = as_finite(area, "area")
        if corners.shape != (4,) or (corners[:2] >= corners[2:]).any():
            raise ft.InputError(
                f"{type(owner).__name__}: area is {area}, but must be least x, least y, "
                "greatest x, greatest y"
            )


def cropped(tracks: ft.Tracks, area: Sequence[float] | None) -> ft.Tracks:
    """A track that leaves the area and returns keeps its id."""
    if area is None:
        return tracks
    (left, low, right, high), x, y = area, tracks["x"], tracks["y"]
    inside = (x >= left) & (x <= right) & (y >= low) & (y <= high)
    columns = {name: values[inside] for name, values in tracks.columns.items()}
    return ft.Tracks(columns, frames=tracks.frames, grid=tracks.grid)
