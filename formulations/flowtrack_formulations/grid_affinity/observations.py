"""The input as a map of probabilities, and attributes for the nodes of its grid."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints, require
from flowtrack.calibration import ScoreScale
from flowtrack.graph import frame_step

Bounds = tuple[float, float, float, float]
CellSize = float | Sequence[float] | None

_SETTINGS = ("flowtrack_version", "first_frame", "cell_size", "origin")
_DEFAULTS = ("radius", "access", "max_tracks")
_OF_THE_GRID = ("frame", "x", "y", "cell", "probability")
AT_PEAK, _SUREST = 0.9, 0.97  # the probability at `peak_score`, and the most above it
_SAMPLE_FRAMES = 200
_log = logging.getLogger("flowtrack")


class Gridded(NamedTuple):
    """`attributes` give their values for any nodes, so that empty cells take no memory."""

    occupancy: ft.OccupancyMap
    attributes: Mapping[str, Callable[[Ints], Array]]


def from_maps(data: ft.Data) -> Gridded:
    """From a map, or a mapping of `probabilities` and further arrays over the same cells."""
    if isinstance(data, ft.OccupancyMap):
        return Gridded(data, {})
    if not isinstance(data, Mapping) or "probabilities" not in data:
        held = ", ".join(map(repr, data)) if isinstance(data, Mapping) else type(data).__name__
        raise ft.InputError(
            "GridAffinity takes observations with frame, x and y, a map, or several maps of "
            f"which one is named 'probabilities', but the input has {held}"
        )
    own = {name: data[name] for name in ("probabilities", *_SETTINGS, *_DEFAULTS) if name in data}
    occupancy = ft.read(own, array="probabilities")
    if not isinstance(occupancy, ft.OccupancyMap):
        raise ft.InputError("'probabilities' must have shape (frames, height, width)")
    shape, attributes = occupancy.probabilities.shape, {}
    for name in (name for name in data if name not in own):
        values = np.asarray(data[name])
        if values.shape[:3] != shape:
            raise ft.InputError(
                f"{name!r} has shape {values.shape}, but must begin as 'probabilities': {shape}"
            )
        by_node = values.reshape(occupancy.probabilities.size, *values.shape[3:])
        attributes[_free(name)] = by_node.__getitem__
    return Gridded(occupancy, attributes)


def sides(cell_size: CellSize) -> Floats:
    return np.array(ft.Grid(1, 1, cell_size).sides)  # type: ignore[arg-type]


def covering(detections: ft.Detections, cell_size: CellSize) -> Bounds:
    """The least area of whole cells that holds all observations."""
    position = _positions(detections, cell_size)
    position = position[np.isfinite(position).all(axis=1)]
    if not len(position):
        position = np.zeros((1, 2))
    low, high = position.min(axis=0), position.max(axis=0)
    if cell_size is not None:  # the outermost observations are at the centres of their cells
        low, high = low - sides(cell_size) / 2, high + sides(cell_size) / 2
    return float(low[0]), float(low[1]), float(high[0]), float(high[1])


def widened(bounds: Bounds, cells: float, cell_size: CellSize) -> Bounds:
    """`bounds`, with whole cells added on both sides of an axis that has fewer than `cells`."""
    low, high = np.reshape(bounds, (2, 2))
    present = high - low + 1 if cell_size is None else np.rint((high - low) / sides(cell_size))
    margin = np.ceil((cells - present) / 2).clip(0) * sides(cell_size)
    left, top, right, bottom = map(float, (*(low - margin), *(high + margin)))
    return left, top, right, bottom


def from_detections(
    detections: ft.Detections,
    cell_size: CellSize,
    bounds: Bounds,
    background: float,
    scores: ScoreScale,
    peak_score: float | None,
) -> Gridded:
    """Each cell takes its best scored observation. Without `cell_size`, x and y number cells."""
    position = _positions(detections, cell_size)
    area = np.array(bounds) + (np.array([-0.5, -0.5, 0.5, 0.5]) if cell_size is None else 0)
    scored = detections
    if peak_score is not None:
        if detections.score is None:
            raise ft.InputError("peak_score is set, but the observations have no scores")
        p = (AT_PEAK * detections.score / peak_score).clip(0, _SUREST)
        scored = ft.Detections(detections.frame, points=position, score=p, frames=detections.frames)
        scores = "probability"
    occupancy = ft.rasterize(
        scored, cell_size or 1, bounds=tuple(area), background=background, scores=scores
    )
    grid = occupancy.grid
    row = np.flatnonzero(((position >= area[:2]) & (position <= area[2:])).all(axis=1))
    steps = (position[row] - grid.origin) // sides(cell_size)
    x, y = steps.clip(0, [grid.width - 1, grid.height - 1]).astype(np.int64).T
    node = (detections.frame[row] - occupancy.frames.start) * grid.n_cells + y * grid.width + x
    score = np.zeros(len(row)) if detections.score is None else detections.score[row]
    order = np.lexsort((*position[row].T, -score))
    node, first = np.unique(node[order], return_index=True)
    if shared := len(row) - len(node):
        _log.info("%d observations share a cell with a better one, whose cues count", shared)
    row_of = np.full(occupancy.probabilities.size, -1)
    row_of[node] = row[order[first]]

    if cell_size is None and not any(bounds[:2]):  # plain cells, as in a map without a scale
        occupancy = ft.OccupancyMap(occupancy.probabilities, first_frame=occupancy.frames.start)
    columns = {_free(name): values for name, values in detections.attributes.items()}
    if detections.score is not None:
        columns["score"] = detections.score
    attributes = {name: partial(_observed, values, row_of) for name, values in columns.items()}
    return Gridded(occupancy, {**attributes, "row": row_of.__getitem__})


def usual_peak(detections: ft.Detections) -> float:
    """The median, over the observations, of the best score in their frame."""
    assert detections.score is not None
    frame = np.unique(detections.frame, return_inverse=True)[1]
    best = np.full(frame.max() + 1, -np.inf)
    np.maximum.at(best, frame, detections.score)
    return float(np.median(best[frame]))


def busiest_detections(detections: ft.Detections) -> tuple[ft.Detections, Ints]:
    """A stretch of frames short enough to survey quickly, and its rows in `detections`."""
    step = frame_step(detections.frame)
    if (len(detections.frames) <= _SAMPLE_FRAMES and step == 1) or not len(detections):
        return detections, np.arange(len(detections))
    time = detections.frame // step
    frames = _busiest(np.sort(time), range(time.min(), time.max() + 1))
    rows = np.flatnonzero((time >= frames.start) & (time < frames.stop))
    part = ft.Detections(
        time[rows],
        points=_positions(detections, 1)[rows],
        score=None if detections.score is None else detections.score[rows],
        attributes={name: values[rows] for name, values in detections.attributes.items()},
        frames=frames,
    )
    return part, rows


def busiest_maps(maps: Gridded) -> Gridded:
    """A stretch of frames short enough to survey quickly."""
    whole, grid = maps.occupancy, maps.occupancy.grid
    if len(whole.frames) <= _SAMPLE_FRAMES:
        return maps
    starts = range(0, len(whole.frames) - _SAMPLE_FRAMES + 1, _SAMPLE_FRAMES // 2)
    start = max(starts, key=lambda at: (whole.probabilities[at : at + _SAMPLE_FRAMES] > 0.5).sum())
    part = ft.OccupancyMap(
        whole.probabilities[start : start + _SAMPLE_FRAMES],
        first_frame=whole.frames[start],
        cell_size=grid.cell_size,
    )
    skipped = start * grid.n_cells
    return Gridded(
        part, {name: partial(_after, skipped, rule) for name, rule in maps.attributes.items()}
    )


def _busiest(frame: Ints, frames: range) -> range:
    following = np.searchsorted(frame, frame + _SAMPLE_FRAMES) - np.arange(len(frame))
    start = min(int(frame[following.argmax()]), frames.stop - _SAMPLE_FRAMES)
    return range(max(start, frames.start), start + _SAMPLE_FRAMES)


def _after(skipped: int, rule: Callable[[Ints], Array], nodes: Ints) -> Array:
    return rule(nodes + skipped)


def _positions(detections: ft.Detections, cell_size: CellSize) -> Floats:
    named = detections.attributes
    if "world_x" in named and "world_y" in named:
        position = np.column_stack([named["world_x"], named["world_y"]]).astype(float)
    elif detections.boxes is None:
        position = detections.points[:, :2]
    else:
        raise ft.InputError("GridAffinity takes boxes only with world_x and world_y on the ground")
    if cell_size is None:
        rule = "a whole number of cells; for other units, set cell_size"
        for name, values in zip("xy", position.T, strict=True):
            require(np.isnan(values) | (values == np.rint(values)), values, name, rule)
    return position


def _observed(values: Array, row_of: Ints, nodes: Ints) -> Array:
    """The values of the observations at `nodes`. Where there is none: NaN, or empty text."""
    row, shape = row_of[nodes], (len(nodes), *values.shape[1:])
    numeric = values.dtype.kind in "biuf"
    found = np.full(shape, np.nan) if numeric else np.full(shape, "", values.dtype)
    found[row >= 0] = values[row[row >= 0]]
    return found


def _free(name: str) -> str:
    return f"input_{name}" if name in _OF_THE_GRID else name
