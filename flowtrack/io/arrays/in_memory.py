"""What arrays stand for, be they the caller's own or those of an .npy or .npz file."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Detections, OccupancyMap
from flowtrack.data.table import Table, as_array, distinct
from flowtrack.errors import InputError, unknown_name
from flowtrack.io.arrays.numpy_files import SETTINGS, occupancy_from, settings_of
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.masks.stack import Masks, are_labels
from flowtrack.io.tables.rows import as_detections

_log = logging.getLogger("flowtrack")
_MOST_COLUMNS = 2**16


def from_object(source: Any, options: ReadOptions) -> Detections | OccupancyMap | dict[str, Array]:
    """From a DataFrame, a mapping of arrays, a list of mappings, or an array."""
    if hasattr(source, "read"):
        raise InputError(f"read takes a path or data, not an open {type(source).__name__}")
    if isinstance(source, list) and source and all(isinstance(row, Mapping) for row in source):
        names = dict.fromkeys(name for row in source for name in row)
        source = {name: [row.get(name, np.nan) for row in source] for name in names}
    if isinstance(source, Mapping):
        arrays = {str(name): as_array(values, name) for name, values in _unwrapped(source).items()}
        return from_arrays(arrays, "the mapping", options)
    if hasattr(source, "columns") and hasattr(source, "items"):
        numbered = all(isinstance(name, int) for name in source.columns)
        if not numbered and options.header is None:
            return as_detections(Table.from_columns(source), options)
        columns = [as_array(values, name) for name, values in source.items()]
        return _from_columns(columns, "the table", options)
    return _from_array(as_array(source, "rows"), "the array", options, {})


def _unwrapped(source: Mapping[Any, Any]) -> dict[Any, Any]:
    """Each OccupancyMap as its probabilities, with its settings beside them."""
    plain = dict(source)
    for name, occupancy in source.items():
        if isinstance(occupancy, OccupancyMap):
            plain[name] = occupancy.probabilities
            for key, value in settings_of(occupancy).items():
                if not np.array_equal(plain.setdefault(key, value), value):
                    raise InputError(f"{name!r} has the {key} {value}, but another is {plain[key]}")
    return plain


def from_arrays(
    arrays: Mapping[str, Array], source: str, options: ReadOptions
) -> Detections | OccupancyMap | dict[str, Array]:
    """Named arrays are the columns of a table, one array of data, or several maps."""
    name = options.array
    if name is None:
        maps = [name for name, values in arrays.items() if values.ndim >= 3]
        names = maps or list(arrays)
        if len(arrays) != 1 and _are_columns(arrays, bool(maps)):
            return as_detections(Table.from_columns(arrays, source), options)
        if len(maps) > 1 or (len(arrays) > 1 and any(arrays[name].ndim > 3 for name in maps)):
            return dict(arrays)
        if len(names) != 1:
            raise InputError(
                f"{source} holds the arrays {', '.join(map(repr, arrays)) or '(none)'}; "
                "choose one with --read array=NAME"
            )
        name = names[0]
    if name not in arrays:
        raise unknown_name(f"array of {source}", name, arrays)
    if unused := [other for other in arrays if other != name and other not in SETTINGS]:
        _log.info("%s: reading the array %r, not %s", source, name, ", ".join(map(repr, unused)))
    return _from_array(arrays[name], source, options, arrays)


def _are_columns(arrays: Mapping[str, Array], has_maps: bool) -> bool:
    """Beside a frame, x and y, an array of three dimensions is an image patch for each row."""
    flat = sum(values.ndim == 1 for values in arrays.values())
    one_length = len({values.shape[:1] for values in arrays.values() if values.ndim}) == 1
    return flat >= 3 and one_length if has_maps else flat > 0


def _from_array(
    values: Array, source: str, options: ReadOptions, settings: Mapping[str, Array]
) -> Detections | OccupancyMap:
    if values.dtype.names and values.ndim == 1:
        fields = {name: values[name] for name in values.dtype.names}
        return as_detections(Table.from_columns(fields, source), options)
    if are_labels(values):
        return Masks.of(values, source).detections()
    if values.ndim == 3:
        return occupancy_from(values, settings, source)
    if values.ndim in (1, 2) and not len(values):
        values = np.empty((0, len(options.header or ())))
    if values.ndim != 2 or values.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"{source} has shape {values.shape}, but must be rows of detections "
            "or a map of shape (frames, height, width)"
        )
    return _from_columns(list(values.T), source, options)


def _from_columns(columns: list[Array], source: str, options: ReadOptions) -> Detections:
    names = distinct(options.header or [str(number + 1) for number in range(len(columns))])
    if len(names) != len(columns):
        raise InputError(f"{source} has {len(columns)} columns, but header has {len(names)}")
    table = Table(dict(zip(names, columns, strict=True)), source, named=options.header is not None)
    return as_detections(table, options)
