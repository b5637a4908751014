"""The user's own table, with the track of each row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Tracks
from flowtrack.data.ancestry import PARENTS
from flowtrack.data.table import Table, distinct, parse_number, tidied
from flowtrack.data.tracks import NO_ROW
from flowtrack.errors import InputError
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.formats import format_of
from flowtrack.io.meaning.headerless import choose_layout
from flowtrack.io.tables import arrow
from flowtrack.io.tables.parsing import read_file_table
from flowtrack.io.tables.sheet import read_sheet


def own_columns(
    table: Table, file: File | None, options: ReadOptions, *, as_text: bool
) -> dict[str, Any]:
    """The columns as they were saved: each cell as it was typed, or with its type in Parquet."""
    kind = file and format_of(file)
    if file and kind == "parquet" and not as_text:
        stored = arrow.load_parquet(file)
        schema = arrow.library().parquet.read_schema(file.path)
        return dict(zip(distinct(stored.column_names), stored.cast(schema).columns, strict=True))
    columns = table.columns
    if file and as_text and kind in ("table", "sheet"):
        if kind == "table":
            typed = read_file_table(file, verbatim=True)
        else:
            typed = read_sheet(file.data, file.name, options, verbatim=True)
        columns = {name: _retyped(values, typed.decimal) for name, values in typed.columns.items()}
    if table.named or options.columns or not len(table):
        return columns
    names = choose_layout(table, options).names(len(columns))
    return dict(zip(names, columns.values(), strict=True))


def _retyped(cells: Array, decimal: str) -> Array:
    """For a file with commas between its fields, and so with decimal points."""

    def retyped(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        is_number = decimal == "," and "." not in cell and parse_number(cell, ",") is not None
        return cell.strip().replace(",", ".") if is_number else tidied(cell)

    return np.array([retyped(cell) for cell in cells.tolist()], dtype=object)


def with_tracks(columns: Mapping[str, Any], tracks: Tracks, source: str) -> dict[str, Any]:
    """Every row in its order. One in no track has no id, and one in several comes once for each."""
    size = len(next(iter(columns.values()), ()))
    seen = np.flatnonzero(tracks["row"] != NO_ROW)
    if not seen.size and len(tracks):
        raise InputError("these tracks do not say which row of the input each point came from")
    if (last := tracks["row"].max(initial=NO_ROW)) >= size:
        raise InputError(f"the tracks use row {last}, but {source} has {size} rows")
    unused = np.setdiff1d(np.arange(size), tracks["row"])
    row = np.concatenate([tracks["row"][seen], unused])
    order = np.argsort(row, kind="stable")
    row, point = row[order], np.concatenate([seen, np.full(len(unused), -1)])[order]
    ours = ["track_id", *(name for name in PARENTS if name in tracks.columns)]
    names = distinct(f"input_{name}" if name in (*ours, "row") else name for name in columns)
    kept = zip(names, columns.values(), strict=True)
    table = {name: v[row] if isinstance(v, np.ndarray) else v.take(row) for name, v in kept}
    missing = [name for name in ("frame", *"xyz") if name in tracks.columns and name not in table]
    for name in [*ours, *missing]:
        table[name] = np.ma.masked_array(np.append(tracks[name], 0)[point], point < 0)
    return table | {"row": row}
