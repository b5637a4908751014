"""The input: one map of probabilities for each layer, on the same cells and frames."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, require

CONTAINER, CONTAINEE = LAYERS = "container", "containee"
ENTERS, LEAVES = "enters", "leaves"

_WANTED = (
    "Interacting takes a mapping or an .npz file with the arrays 'container' and 'containee', "
    "each of shape (frames, height, width) or (frames, height, width, orientations); "
    "or a mapping with detections under those names, or one table with them in a column 'layer'"
)
_SETTINGS = ("first_frame", "cell_size", "origin", "access", "flowtrack_version")


@dataclass(frozen=True, eq=False)
class Maps(Mapping[str, Array]):
    """Checked input, and a mapping like the `probabilities`.

    Attributes:
        probabilities: For each layer, an array of shape (frames, height, width, orientations).
        access: The cells that the input names as entrances, if it does.
    """

    probabilities: Mapping[str, Array]
    frames: range
    grid: ft.Grid
    access: tuple[int, ...] | None

    def __getitem__(self, layer: str) -> Array:
        return self.probabilities[layer]

    def __iter__(self) -> Iterator[str]:
        return iter(self.probabilities)

    def __len__(self) -> int:
        return len(self.probabilities)


def read_maps(data: ft.Source, cell_size: float | None = None) -> Maps:
    """From a mapping, or anything that `flowtrack.read` makes one of. No map is copied."""
    if isinstance(data, Maps):
        return data
    if not isinstance(data, Mapping):
        data = ft.read(data)
    if not isinstance(data, Mapping):
        found = "only one such array" if isinstance(data, ft.OccupancyMap) else "no such array"
        raise ft.InputError(f"{_WANTED}, but the input has {found}")
    if missing := [name for name in LAYERS if name not in data]:
        held = ", ".join(map(repr, data)) or "nothing"
        raise ft.InputError(f"{_WANTED}, but {missing[0]!r} is missing: the input has {held}")
    container, containee = (_probabilities(name, data[name]) for name in LAYERS)
    if container.shape[:3] != containee.shape[:3]:
        raise ft.InputError(
            "the two maps must agree in frames, height and width, but 'container' has shape "
            f"{container.shape} and 'containee' has shape {containee.shape}"
        )
    floor = _floor(data, container.shape[:3])
    grid, first = floor.grid, floor.frames.start
    if cell_size is not None:
        if grid.cell_size not in (None, cell_size):
            raise ft.InputError(f"cell_size is {cell_size}, but the input's is {grid.cell_size}")
        grid = ft.Grid(grid.height, grid.width, cell_size, grid.origin)
    oriented = (v if v.ndim == 4 else v[..., None] for v in (container, containee))
    return Maps(
        dict(zip(LAYERS, oriented, strict=True)),
        range(first, first + len(container)),
        grid,
        floor.defaults.get("access"),
    )


def _probabilities(name: str, given: Any) -> Array:
    try:
        values = np.asarray(given.probabilities if isinstance(given, ft.OccupancyMap) else given)
    except ValueError as error:
        raise ft.InputError(f"{_WANTED}, but {name!r} is no array: {error}") from error
    if values.ndim not in (3, 4) or 0 in values.shape[1:]:
        raise ft.InputError(f"{_WANTED}, but {name!r} has shape {values.shape}")
    if values.dtype.kind not in "biuf":
        raise ft.InputError(f"{name!r} must hold probabilities, not {values.dtype}")
    if values.size and not 0 <= values.min() <= values.max() <= 1:
        require((values >= 0) & (values <= 1), values, name, "in [0, 1]")
    return values


def _floor(data: Mapping[str, Any], shape: tuple[int, ...]) -> ft.OccupancyMap:
    """A map with the input's grid, first frame and defaults."""
    placed = [data[name] for name in LAYERS if isinstance(data[name], ft.OccupancyMap)]
    settings = {name: data[name] for name in _SETTINGS if name in data}
    if settings or not placed:
        empty = np.zeros((0, *shape[1:]))
        placed.append(ft.read({"map": empty} | settings, array="map"))
    if len({(floor.grid, floor.frames.start) for floor in placed}) > 1:
        raise ft.InputError("the two maps must agree in their first frame, cell size and origin")
    floor: ft.OccupancyMap = placed[-1]
    return floor


def unused_keys(data: ft.Source) -> list[str]:
    if not isinstance(data, Mapping) or not data.keys() >= {*LAYERS}:
        return []
    settings = () if all(is_table(data[name]) for name in LAYERS) else _SETTINGS
    return [str(key) for key in data if key not in (*LAYERS, *settings)]


def is_table(layer: object) -> bool:
    """Whether one layer of the input is detections, in memory or in a file, and not a map."""
    if isinstance(layer, np.ndarray):
        return bool(layer.dtype.names)
    if isinstance(layer, list):
        return bool(layer) and isinstance(layer[0], Mapping)
    return isinstance(layer, ft.Detections | Mapping | str | PathLike) or hasattr(layer, "columns")
