"""What arrays and tables stand for, be they the caller's own or those of an .npy or .npz file."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import OccupancyMap
from flowtrack.data.table import Table, as_array, distinct
from flowtrack.errors import InputError, unknown_name
from flowtrack.io.arrays.numpy_files import SETTINGS, occupancy_from, settings_of
from flowtrack.io.documents.deeplabcut import from_deeplabcut, is_deeplabcut
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.masks.stack import Masks, are_labels
from flowtrack.io.objects.per_frame import MOST_FIELDS, from_frames, is_supervision
from flowtrack.io.tables.arrow import from_arrow, is_arrow

Content: TypeAlias = Table | Masks | OccupancyMap | dict[str, Array]

_log = logging.getLogger("flowtrack")
_MOST_COLUMNS = 2**16


def from_object(source: Any, options: ReadOptions) -> Content:
    """From a table of any library, a mapping of arrays, an array, or a list of rows or frames."""
    if is_arrow(source):
        return from_arrow(source)
    if hasattr(source, "read"):
        raise InputError(f"read takes a path or data, not an open {type(source).__name__}")
    if is_supervision(source):
        raise InputError("supervision's Detections are one frame; give a list with one for each")
    if isinstance(source, list | tuple | Iterator) and (source := list(source)):
        return _from_list(source, options)
    if isinstance(source, Mapping):
        numbered = source and all(isinstance(key, int | np.integer) for key in source)
        if numbered and any(map(_is_frame, source.values())):
            return from_frames(source, options)
        arrays = {str(name): as_array(values, name) for name, values in _unwrapped(source).items()}
        return from_arrays(arrays, "the mapping", options)
    if is_deeplabcut(source):
        return from_deeplabcut(source, options)
    if hasattr(source, "columns") and hasattr(source, "items"):
        numbered = all(isinstance(name, int) for name in source.columns)
        if not numbered and options.header is None:
            return Table.from_columns(source)
        columns = [as_array(values, name) for name, values in source.items()]
        return _from_columns(columns, "the table", options)
    return _from_array(as_array(source, "rows"), "the array", options, {})


def _from_list(items: Sequence[Any], options: ReadOptions) -> Content:
    if all(isinstance(item, Mapping) for item in items) and not all(map(_is_frame, items)):
        return Table.from_records(items, "the list")
    if not any(map(_is_frame, items[:1000])):
        return _from_array(as_array(items, "rows"), "the array", options, {})
    if all(isinstance(item, np.ndarray | list | tuple) for item in items):
        arrays = [as_array(item, "a frame") for item in items]
        if len({array.shape for array in arrays}) == 1 and arrays[0].size and not options.header:
            kinds = {array.dtype.kind for array in arrays}
            pictures = arrays[0].ndim > 2 or arrays[0].shape[-1] > MOST_FIELDS
            if pictures and kinds <= {*"biu"} and any(are_labels(a[None]) for a in arrays):
                return Masks.of(arrays, "the list")
            if kinds <= {*"biuf"} and all(a.min() >= 0 and a.max() <= 1 for a in arrays):
                if not pictures:
                    _log.warning("the list is taken for a map; if it is not, give header='x,y'")
                pictures = True
            if pictures and kinds <= {*"biuf"}:
                return _from_array(as_array(items, "rows"), "the array", options, {})
    return from_frames(dict(enumerate(items)), options)


def _is_frame(item: Any) -> bool:
    """Whether it has rows of its own, and is not itself one."""
    if isinstance(item, Mapping):
        return bool(item) and all(np.ndim(v) > 0 for v in item.values() if not isinstance(v, list))
    if isinstance(item, list | tuple):
        return not item or isinstance(item[0], list | tuple | np.ndarray | Mapping)
    is_table = hasattr(item, "columns") or is_arrow(item) or is_supervision(item)
    has_fields = getattr(getattr(item, "dtype", None), "names", None) and np.ndim(item)
    return bool(is_table or has_fields or getattr(item, "ndim", 0) > 1)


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


def from_arrays(arrays: Mapping[str, Array], source: str, options: ReadOptions) -> Content:
    """Named arrays are the columns of a table, one array of data, or several maps."""
    name = options.array
    if name is None:
        maps = [name for name, values in arrays.items() if values.ndim >= 3]
        names = maps or list(arrays)
        if len(arrays) != 1 and _are_columns(arrays, bool(maps)):
            return Table.from_columns(arrays, source)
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
) -> Content:
    if values.dtype.names and values.ndim == 1:
        fields = {name: values[name] for name in values.dtype.names}
        return Table.from_columns(fields, source)
    if are_labels(values):
        return Masks.of(values, source)
    if values.ndim == 3:
        if (
            values.dtype.kind == "f"
            and values.max(initial=0) > 1
            and (values == np.rint(values)).all()
        ):
            _log.warning(
                "%s is a map, since it holds floats; label masks need an integer type", source
            )
        return occupancy_from(values, settings, source)
    if values.ndim in (1, 2) and not len(values):
        values = np.empty((0, len(options.header or ())))
    if values.ndim != 2 or values.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"{source} has shape {values.shape}, but must be rows of detections "
            "or a map of shape (frames, height, width), or label masks of whole numbers"
        )
    return _from_columns(list(values.T), source, options)


def _from_columns(columns: list[Array], source: str, options: ReadOptions) -> Table:
    names = distinct(options.header or [str(number + 1) for number in range(len(columns))])
    if len(names) != len(columns):
        raise InputError(f"{source} has {len(columns)} columns, but header has {len(names)}")
    return Table(dict(zip(names, columns, strict=True)), source, named=options.header is not None)
