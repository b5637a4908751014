"""The input as detections: places on the ground, for one layer or for both."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Ints, as_floats
from flowtrack.calibration import probabilities
from flowtrack.graph import detection_nodes, frame_step
from flowtrack_formulations.interacting.maps import (
    CONTAINEE,
    CONTAINER,
    LAYERS,
    is_table,
    read_maps,
)

Nodes = dict[str, Array]

_log = logging.getLogger("flowtrack")
_FAINTEST = 0.5  # of a map's peaks
_SUREST = 0.99  # so that no single detection pays for a whole track


@dataclass(frozen=True, eq=False)
class Sightings(Mapping[str, Any]):
    """Checked input, and a mapping from each layer to its nodes.

    Attributes:
        layers: For each layer `frame`, `x`, `y`, `probability` and `row`, in the order of frames;
            and `score`, `altitude` and `box` where the input has scores, a z and boxes.
        frames: All frames, in the step at which they were sampled.
        resolution: The side of a cell if positions are rounded to cells, and otherwise 0.
    """

    layers: Mapping[str, Nodes]
    frames: range
    resolution: float

    def __getitem__(self, layer: str) -> Nodes:
        return self.layers[layer]

    def __iter__(self) -> Iterator[str]:
        return iter(self.layers)

    def __len__(self) -> int:
        return len(self.layers)


def has_detections(data: object) -> bool:
    """Whether this is a table with layers, or a mapping in which a layer is no map."""
    if isinstance(data, Sightings):
        return True
    if isinstance(data, ft.Detections):
        return "layer" in data.attributes
    if not isinstance(data, Mapping) or not data.keys() >= {*LAYERS}:
        return False
    return any(is_table(data[name]) for name in LAYERS)


def read_sightings(data: Any, cell_size: float | None) -> Sightings:
    """From anything of which `has_detections` is true."""
    if isinstance(data, Sightings):
        return data
    resolution = cell_size or 0.0
    if isinstance(data, ft.Detections):
        layers = {name: (_part(data, rows), rows) for name, rows in _rows_by_layer(data).items()}
    else:
        layers = {}
        for name in LAYERS:
            if is_table(data[name]):
                table = _table(name, data[name])
                layers[name] = table, np.arange(len(table))
            else:
                table, side = _peaks(data, name, cell_size)
                layers[name], resolution = (table, np.full(len(table), -1)), side
    nodes = {name: _nodes(name, *layer) for name, layer in layers.items()}
    spans = [table.frames for table, _ in layers.values() if table.frames] or [range(0)]
    start, stop = min(span.start for span in spans), max(span.stop for span in spans)
    frame = np.concatenate([layer["frame"] for layer in nodes.values()])
    step = frame_step(frame)
    start += int(frame[0] - start) % step if len(frame) else 0
    return Sightings(nodes, range(start, stop, step), resolution)


def _table(name: str, source: Any) -> ft.Detections:
    try:
        table = ft.read(source)
    except ft.InputError as error:
        raise ft.InputError(f"{name!r}: {error}") from error
    if not isinstance(table, ft.Detections):
        raise ft.InputError(f"{name!r} must be detections or a map in memory, not {table!r}")
    return table


def _rows_by_layer(table: ft.Detections) -> dict[str, Ints]:
    layer = table.attributes["layer"].astype(str)
    if (other := np.flatnonzero(~np.isin(layer, LAYERS))).size:
        raise ft.InputError(
            f"the layer of row {other[0]} is {str(layer[other[0]])!r}, "
            f"but must be {CONTAINER!r} or {CONTAINEE!r}"
        )
    return {name: np.flatnonzero(layer == name) for name in LAYERS}


def _part(table: ft.Detections, rows: Ints) -> ft.Detections:
    boxed = table.boxes is not None
    return ft.Detections(
        table.frame[rows],
        boxes=None if table.boxes is None else table.boxes[rows],
        points=None if boxed else table.points[rows],
        score=None if table.score is None else table.score[rows],
        attributes={name: values[rows] for name, values in table.attributes.items()},
        frames=table.frames,
    )


def _peaks(data: Mapping[str, Any], name: str, size: float | None) -> tuple[ft.Detections, float]:
    """The likely cells of one layer's map that have no likelier neighbour, and a cell's side."""
    from scipy.ndimage import maximum_filter

    maps = read_maps({**data, **dict.fromkeys(LAYERS, data[name])}, size)
    best = maps[name].max(axis=3).astype(np.float32)
    time, y, x = where = np.nonzero((best > _FAINTEST) & (best == maximum_filter(best, (1, 3, 3))))
    points = np.column_stack(maps.grid.centres(x + y * maps.grid.width))
    frame = time + maps.frames.start
    table = ft.Detections(frame, points=points, score=best[where], frames=maps.frames)
    return table, max(maps.grid.sides)


def _nodes(name: str, table: ft.Detections, rows: Ints) -> Nodes:
    given = detection_nodes(table, keep_repeats=True)
    nodes = {"frame": given["frame"], "x": given["x"], "y": given["y"], "row": rows[given["row"]]}
    if "world_x" in given and "world_y" in given:
        nodes |= {axis: as_floats(given[f"world_{axis}"], f"world_{axis}") for axis in "xy"}
        if table.boxes is not None:
            nodes["box"] = table.boxes[given["row"]]
    elif table.boxes is not None and len(table):
        raise ft.InputError(
            f"the boxes of {name!r} have no place on the ground: give them world_x and world_y, "
            "as a camera's `feet` does, or give points"
        )
    elif "z" in given:
        nodes["altitude"] = given["z"]
    if "score" in given:
        nodes["score"] = given["score"]
    nodes["probability"] = np.minimum(probabilities(given), _SUREST)
    placed = np.isfinite(nodes["x"]) & np.isfinite(nodes["y"])
    if not placed.all():
        _log.warning("%d of %r have no place on the ground and are left out", (~placed).sum(), name)
    return {key: values[placed] for key, values in nodes.items()}
