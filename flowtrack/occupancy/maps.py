"""Occupancy maps of a rig's bounds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowtrack.arrays import Array, as_finite
from flowtrack.cameras import Rig, Shape
from flowtrack.data import Grid, OccupancyMap
from flowtrack.errors import InputError
from flowtrack.limits import require_memory
from flowtrack.occupancy.locating import objects_of
from flowtrack.occupancy.silhouettes import Silhouettes
from flowtrack.occupancy.stage import Stage

_SUREST = 0.999
_ADVICE = "use larger cells, smaller bounds or fewer frames"


def occupancy_map(
    rig: Rig, cell_size: float | Sequence[float] | None = None, *, background: float = 0.2
) -> OccupancyMap:
    """Return the probability that each cell holds an object, from the masks or boxes of all views.

    Each object that `locate` finds lights one cell, so the map needs no thinning.

    Args:
        rig: The cameras and their recordings.
        cell_size: The side of a cell in metres, or its two sides. Default: a seventh of an object's
            height.
        background: The least probability of a cell. The higher it is, the longer a track survives
            while its object is missed.
    """
    _check_background(background)
    stage = Stage.of(rig)
    grid, wider = stage.grids(cell_size)
    found = objects_of(stage, wider)
    require_memory(16 * len(found.frames) * grid.n_cells, "the occupancy map", _ADVICE)
    values = np.full((len(found.frames), grid.height, grid.width), float(background))
    x, y = ((found.place - grid.origin) // grid.sides).astype(np.int64).T
    on = (x >= 0) & (x < grid.width) & (y >= 0) & (y < grid.height)
    cells = found.frame[on] - found.frames.start, y[on], x[on]
    np.maximum.at(values, cells, found.chance[on].clip(0, _SUREST))
    return OccupancyMap(values, **_placing(grid, found.frames.start))


def oriented_maps(
    rig: Rig,
    shapes: Mapping[str, Shape],
    cell_size: float | Sequence[float] | None = None,
    *,
    background: float = 0.01,
) -> dict[str, Any]:
    """Make a map for each class of objects. The maps explain the same foreground together.

    Args:
        rig: The cameras and their recordings.
        shapes: The shape of each class, by its name.
        cell_size: As for `occupancy_map`.
        background: The least probability of a cell.

    Returns:
        For each name in `shapes`, an array (frames, height, width, orientations), beside
        `cell_size`, `origin` and `first_frame`. With the names "container" and "containee",
        `Interacting` takes this as it is.
    """
    _check_background(background)
    if not isinstance(shapes, Mapping) or {*map(type, shapes.values())} != {Shape}:
        raise InputError("shapes must map the name of each class to its Shape")
    stage = Stage.of(rig, one_size=False)
    grid, wider = stage.grids(cell_size)
    rows, columns = (wider.height - grid.height) // 2, (wider.width - grid.width) // 2
    inner = np.s_[rows : rows + grid.height, columns : columns + grid.width]
    per_frame = grid.n_cells * sum(shape.orientations for shape in shapes.values())
    frames: dict[int, list[Array]] = {}
    for frame, maps in Silhouettes(stage.views, [*shapes.values()], wider).maps(stage.foregrounds):
        frames[frame] = [
            chance[inner].clip(background, _SUREST).astype(np.float32) for chance in maps
        ]
        require_memory(8 * per_frame * (frame - next(iter(frames)) + 1), "the maps", _ADVICE)
    if not frames:
        raise InputError("the rig has no frames")
    empty = [np.full_like(chance, background) for chance in frames[min(frames)]]
    series = zip(*(frames.get(n, empty) for n in range(min(frames), max(frames) + 1)), strict=True)
    return dict(zip(shapes, map(np.stack, series), strict=True)) | _placing(grid, min(frames))


def _placing(grid: Grid, first_frame: int) -> dict[str, Any]:
    return {"cell_size": grid.cell_size, "origin": grid.origin, "first_frame": first_frame}


def _check_background(background: float) -> None:
    if as_finite(background, "background").ndim or not 0 <= background < 0.5:
        raise InputError(f"background is {background}, but must be at least 0 and below 0.5")
