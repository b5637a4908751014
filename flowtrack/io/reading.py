"""`read` and `read_tracks`: tell the format, and hand over to its module."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from flowtrack.data import Detections, Grid, OccupancyMap, Tracks
from flowtrack.data.table import Table
from flowtrack.errors import FlowtrackError, InputError, TooLargeError
from flowtrack.graph import Graph
from flowtrack.io.arrays.in_memory import from_arrays, from_object
from flowtrack.io.arrays.napari import from_napari, is_napari
from flowtrack.io.arrays.numpy_files import NPY_MAGIC, parse_arrays
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.paths import PathLike
from flowtrack.io.graphs.dimacs import parse_dimacs
from flowtrack.io.graphs.geff import is_geff, read_geff
from flowtrack.io.graphs.networkx import from_networkx, is_networkx
from flowtrack.io.ksp.configuration import parse_configuration, read_ksp
from flowtrack.io.ksp.dat import is_dat, parse_dat
from flowtrack.io.tables import ctc
from flowtrack.io.tables.mot import frame_rate_beside
from flowtrack.io.tables.parsing import read_table
from flowtrack.io.tables.rows import as_detections, as_tracks
from flowtrack.io.tables.sheet import read_sheet
from flowtrack.io.types import Data, Source, TrackSource
from flowtrack.video import is_video, read_blobs

_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_SIGNS = {
    ".ksp": re.compile(rb"^[ \t]*INPUT_FORMAT\s", re.MULTILINE | re.IGNORECASE),
    ".dimacs": re.compile(rb"^[ \t]*p[ \t]+min\s", re.MULTILINE | re.IGNORECASE),
}
_HEAD = 2**16
_LARGEST_CONFIGURATION = 2**24


def _table(file: File) -> Table:
    if file.suffix == ".xlsx" or _format_of_content(file) == ".xlsx":
        return read_sheet(file.data, file.name, file.options)
    return read_table(file.text, file.name, file.options)


def _read_table(file: File) -> Data:
    return as_detections(_table(file), file.options, frame_rate_beside(file.path))


def _read_arrays(file: File) -> Data:
    return from_arrays(parse_arrays(file.data, file.name), file.name, file.options)


def _read_dat(file: File, grid: Grid | None) -> Tracks:
    if is_dat(file.text):
        return parse_dat(file.text, file.name, grid)
    return _read_track_table(file, grid)


def _read_track_table(file: File, grid: Grid | None) -> Tracks:
    return as_tracks(_table(file), file.options, grid)


# By suffix. A file with any other is told by its content, and is most often a table.
_READERS: dict[str, Callable[[File], Data]] = {
    ".dimacs": lambda file: parse_dimacs(file.text, file.name),
    ".ksp": read_ksp,
    ".npy": _read_arrays,
    ".npz": _read_arrays,
    ".xlsx": _read_table,
}
_TRACK_READERS: dict[str, Callable[[File, Grid | None], Tracks]] = {".dat": _read_dat}


def read(source: Source, **options: Any) -> Data:
    """Read detections, an occupancy map or a graph. Several maps give a dict of arrays by name.

    Args:
        source: A path (MOTChallenge, a table with named columns, .xlsx, .npy, .npz, .ksp or
            DIMACS, each perhaps in gzip; GEFF; or a video); a DataFrame or a mapping of named
            arrays; an array of MOTChallenge rows, or of shape (frames, height, width); or a
            networkx or motile graph.

    ReadOptions, needed only where an error asks for one:
        columns: The column for each role whose name is unusual, as a mapping or as
            "frame:image,x:u,y:v".
        header: Names for all columns in order, as in "frame,x,y,score", in place of the file's.
        delimiter: "comma", "semicolon", "tab", "pipe" or "space".
        decimal: "point" or "comma".
        encoding: The encoding of text that is not Unicode, such as "cp1251".
        sheet: The sheet of a workbook, by name or by number from 1.
        array: The one array to read of an .npz file.
        threshold, min_area: For a video: the distance in RGB at which a pixel is foreground, and
            the fewest pixels of a blob. Both are estimated by default.
    """
    if isinstance(source, Detections | OccupancyMap | Graph):
        return source
    if is_networkx(source):
        return from_networkx(source).candidates(ReadOptions.parse(**options))
    if not isinstance(source, str | os.PathLike):
        return from_object(source, ReadOptions.parse(**options))
    if is_geff(Path(source)):
        return read_geff(Path(source)).candidates(ReadOptions.parse(**options))
    if is_video(source):
        return read_blobs(source, **options)
    file = File(Path(source), ReadOptions.parse(**options))
    with _within_memory(file):
        return _READERS.get(_format(file), _read_table)(file)


def read_tracks(
    source: TrackSource,
    *,
    grid: Grid | None = None,
    lineage: PathLike | None = None,
    **options: Any,
) -> Tracks:
    """Read a result or ground truth. The options are those of `read`.

    Every row is kept, so those that MOTChallenge ground truth marks to be ignored have `score` 0.

    Args:
        source: A path (MOTChallenge, a table with a column of ids, .dat, GEFF, or the Cell Tracking
            Challenge's man_track.txt or res_track.txt); a DataFrame or a mapping of named arrays;
            a networkx or motile graph; or napari's Tracks layer, or its `(data, graph)`.
        grid: The grid of the tracks' cells; with it, those of a .dat file get `x` and `y`.
        lineage: A Cell Tracking Challenge table that gives each track's `parent_id`. Default:
            one beside the file, if it lists exactly these tracks.
    """
    tracks = _tracks(source, grid, ReadOptions.parse(**options))
    if lineage is not None:
        return ctc.with_parents(tracks, Path(lineage))
    if isinstance(source, str | os.PathLike):
        return ctc.with_parents_beside(tracks, Path(source))
    return tracks


def _tracks(source: Any, grid: Grid | None, options: ReadOptions) -> Tracks:
    if isinstance(source, Tracks):
        return source
    if isinstance(source, Mapping) or hasattr(source, "iloc"):
        return as_tracks(Table.from_columns(source), options, grid)
    if is_networkx(source):
        return from_networkx(source).tracks(options)
    if is_napari(source):
        return from_napari(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected tracks, a table or a path, not {type(source).__name__}")
    file = File(Path(source), options)
    with _within_memory(file):
        if is_geff(file.path):
            return read_geff(file.path).tracks(options)
        if ctc.is_ctc(file.path):
            return ctc.read_ctc(file.path)
        return _TRACK_READERS.get(file.suffix, _read_track_table)(file, grid)


def read_text(path: PathLike) -> str:
    """A text file in whatever encoding it was saved, without its mark, and with plain line ends."""
    file = File(Path(path), ReadOptions())
    with _within_memory(file):
        return file.text.decode()


def files_behind(path: Path) -> Iterator[Path]:
    """Every file that reading `path` opens."""
    yield path
    file = File(path, ReadOptions())
    with suppress(FlowtrackError):  # reading will say what is wrong
        small = path.is_file() and path.stat().st_size < _LARGEST_CONFIGURATION
        if small and _format(file) == ".ksp":
            names = parse_configuration(file.text, path, whole=False).frame_files()
            yield from takewhile(Path.exists, map(Path, names))


def _format(file: File) -> str:
    return file.suffix if file.suffix in _READERS else _format_of_content(file)


def _format_of_content(file: File) -> str:
    if file.data.startswith(_ZIP_MAGIC):
        return ".xlsx" if b"xl/workbook" in file.data else ".npz"
    if file.data.startswith(NPY_MAGIC):
        return ".npy"
    return next((kind for kind, sign in _SIGNS.items() if sign.search(file.text[:_HEAD])), "")


@contextmanager
def _within_memory(file: File) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise TooLargeError(f"{file.name} does not fit in memory; split it by frames") from None
