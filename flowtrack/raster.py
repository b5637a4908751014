"""Ground-plane detections as an occupancy map."""

import logging
from collections.abc import Sequence

import numpy as np

from flowtrack.arrays import Floats, as_finite, as_floats
from flowtrack.calibration import ScoreScale, probabilities
from flowtrack.data.detections import Detections
from flowtrack.data.occupancy import Grid, OccupancyMap
from flowtrack.errors import InputError, TooLargeError
from flowtrack.graph.nodes import detection_nodes
from flowtrack.io.arrays.numpy_files import MAX_MAP_VALUES

_log = logging.getLogger("flowtrack")


def rasterize(
    detections: Detections,
    cell_size: float | Sequence[float],
    *,
    bounds: Sequence[float] | None = None,
    background: float = 0.2,
    scores: ScoreScale = "auto",
) -> OccupancyMap:
    """Return a map in which each cell has the probability of its surest detection.

    The position of a detection is (`world_x`, `world_y`) if it has these attributes, as boxes
    must; else it is the point's x and y. Tracks on the map are in the same units.

    Args:
        detections: The detections.
        cell_size: The side of a cell, in the units of the positions; or its sides along x and y.
        bounds: The area to cover: least x, least y, greatest x, greatest y. Detections outside it
            are left out. Default: the area of all detections.
        background: The probability of a cell without a detection, and the least of any cell. The
            higher it is, the longer a track survives while the detector misses its object.
        scores: How scores become probabilities; see `flowtrack.calibration.probabilities`.

    Examples:
        >>> seen = ft.Detections([0], points=[[1.5, 0.5]], score=[0.9])
        >>> ft.rasterize(seen, 1.0, bounds=(0, 0, 3, 1), scores="probability").probabilities
        array([[[0.2, 0.9, 0.2]]])
    """
    if not isinstance(detections, Detections):
        raise InputError(f"only detections can be put on a grid, not {type(detections).__name__}")
    cell = Grid(1, 1, as_finite(cell_size, "cell_size").tolist())
    sides = np.array(cell.sides)
    if as_finite(background, "background").ndim or not 0 <= background < 0.5:
        raise InputError(f"background is {background}, but must be at least 0 and below 0.5")
    nodes = detection_nodes(detections)
    position = _ground_positions(detections)[nodes["row"]]
    kept = np.isfinite(position).all(axis=1)
    if not kept.all():
        _log.warning("%d detections have no ground position and are left out", (~kept).sum())
    origin, size = _area(position[kept], sides, bounds)
    if bounds is not None:
        inside = ((position >= bounds[:2]) & (position <= bounds[2:])).all(axis=1)
        if outside := (kept & ~inside).sum():
            _log.warning("%d detections lie outside the bounds and are left out", outside)
        kept = inside
    frames = detections.frames
    if not max(len(frames), 1) * float(size[0]) * float(size[1]) <= MAX_MAP_VALUES:
        raise TooLargeError(
            f"{len(frames):,} frames of {size[0]:,.0f}×{size[1]:,.0f} cells exceed the limit of "
            f"{MAX_MAP_VALUES:,} values for a map; choose a larger cell size or smaller bounds"
        )
    x, y = np.clip((position[kept] - origin) // sides, 0, size - 1).astype(np.int64).T
    values = np.full((len(frames), int(size[1]), int(size[0])), float(background))
    cells = (nodes["frame"][kept] - frames.start, y, x)
    np.maximum.at(values, cells, probabilities(nodes, scores)[kept])
    return OccupancyMap(
        values,
        first_frame=frames.start,
        cell_size=cell.cell_size,
        origin=(float(origin[0]), float(origin[1])),
    )


def _ground_positions(detections: Detections) -> Floats:
    names = ("world_x", "world_y")
    if all(name in detections.attributes for name in names):
        return np.column_stack([as_floats(detections.attributes[name], name) for name in names])
    if detections.boxes is not None and len(detections):
        raise InputError(
            "these boxes have no ground position to put on a grid: they need world_x and world_y "
            "(columns 8 and 9 of a MOTChallenge file)"
        )
    return detections.points[:, :2]


def _area(
    position: Floats, cell_size: Floats, bounds: Sequence[float] | None
) -> tuple[Floats, Floats]:
    """The outer corner of the first cell, and the numbers of cells along x and y."""
    with np.errstate(over="ignore", invalid="ignore"):  # too many cells are refused later
        if bounds is None:
            position = position if len(position) else np.zeros((1, 2))
            low, high = position.min(axis=0), position.max(axis=0)
            origin = np.floor(low / cell_size) * cell_size  # so that all such grids line up
            return origin, np.maximum((high - origin) // cell_size + 1, 1)
        corners = as_finite(bounds, "bounds")
        if corners.shape != (4,) or (corners[:2] >= corners[2:]).any():
            raise InputError(
                f"bounds is {bounds}, but must be least x, least y, greatest x, greatest y"
            )
        cells = np.ceil((corners[2:] - corners[:2]) / cell_size - 1e-9)
        return corners[:2], np.maximum(cells, 1)
