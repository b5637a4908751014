"""Detections that come a frame at a time: as arrays, as tables, or from supervision."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data.columns import Roles
from flowtrack.data.table import Table, as_array, distinct
from flowtrack.errors import InputError
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.meaning.headerless import MOT, choose_layout, with_layout
from flowtrack.io.tables.arrow import from_arrow, is_arrow

MOST_FIELDS = 7

_SOURCE = "the list"


def is_supervision(item: object) -> bool:
    return all(hasattr(item, name) for name in ("xyxy", "confidence", "class_id"))


def from_frames(items: Mapping[int, Any], options: ReadOptions) -> Table:
    """The rows of every frame in turn. A table's own column of frames counts before its place."""
    frames = {number: _columns(item, number) for number, item in items.items()}
    filled = {n: columns for n, columns in frames.items() if len(next(iter(columns.values()), ()))}
    span = range(min(items, default=0), max(items, default=-1) + 1)
    if not filled:
        return Table({name: np.empty(0) for name in ("frame", "x", "y")}, _SOURCE, frames=span)
    (first, model), *_ = filled.items()
    for number, columns in filled.items():
        if {n: v.shape[1:] for n, v in columns.items()} != {
            n: v.shape[1:] for n, v in model.items()
        }:
            raise InputError(
                f"{_SOURCE}: frame {number} has the columns {', '.join(columns)}, "
                f"but frame {first} has {', '.join(model)}"
            )
    joined = {
        name: np.concatenate([columns[name] for columns in filled.values()]) for name in model
    }
    frame = np.repeat(list(filled), [len(next(iter(c.values()))) for c in filled.values()])
    table = Table(joined, _SOURCE, lambda row: _place(frame, row))
    if all(name.isdigit() for name in joined):
        table = _named(table, frame, options)
    if Roles(table, options.columns).has("frame") and "frame" not in table.roles:
        return table
    return replace(
        table if "frame" in table.roles else table.with_derived({"frame": frame}), frames=span
    )


def _place(frame: Array, row: int) -> str:
    return f"frame {frame[row]}, row {row - np.argmax(frame == frame[row])}"


def _named(table: Table, frame: Array, options: ReadOptions) -> Table:
    values: Sequence[Array] = list(table.columns.values())
    if options.header is not None:
        if len(options.header) != len(values):
            raise InputError(
                f"{_SOURCE} has {len(values)} columns, but header has {len(options.header)}"
            )
        return replace(table, columns=dict(zip(distinct(options.header), values, strict=True)))
    numbered = {str(number): column for number, column in enumerate([frame, *values], 1)}
    table = replace(table, columns=numbered, named=False)
    if (layout := choose_layout(table, options, per_frame=True)) is MOT:
        raise InputError(
            f"{_SOURCE}: name the {len(values)} columns of its arrays, as in header='x,y,score'"
        )
    return with_layout(table, layout).with_roles({"frame": "frame"})


def _columns(item: Any, number: int) -> dict[str, Array]:
    source = f"{_SOURCE}, frame {number}"
    if item is None:
        return {}
    if is_supervision(item):
        named = dict(zip(("x1", "y1", "x2", "y2"), np.reshape(item.xyxy, (-1, 4)).T, strict=True))
        named |= {
            name: getattr(item, name, None) for name in ("confidence", "class_id", "tracker_id")
        }
        item = {n: v for n, v in (named | dict(getattr(item, "data", {}))).items() if v is not None}
    if is_arrow(item):
        return from_arrow(item, source).columns
    if hasattr(item, "items"):
        return Table.from_columns(item, source).columns
    if isinstance(item, list) and all(isinstance(row, Mapping) for row in item):
        return Table.from_records(item, source).columns
    values = as_array(item, source)
    if values.dtype.names:
        return {name: values[name] for name in values.dtype.names}
    if values.size and values.ndim != 2:
        raise InputError(
            f"{source} has shape {values.shape}, but must have a row for each detection"
        )
    return {str(i): column for i, column in enumerate(values.T)} if values.size else {}
