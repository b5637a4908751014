"""`write`, and the checks that find a bad output before the solve."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.data.ancestry import PARENTS
from flowtrack.data.table import Table
from flowtrack.data.tracks import COORDINATES, NO_ROW
from flowtrack.errors import InputError, unknown_name
from flowtrack.graph import Graph, has_regions
from flowtrack.io.arrays.numpy_files import write_npy, write_npz
from flowtrack.io.documents import trackmate, xml
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.paths import PathLike, atomic_path, beside, folder_beside, write_text
from flowtrack.io.formats import files_behind, format_of
from flowtrack.io.graphs import geff
from flowtrack.io.ksp.configuration import write_ksp
from flowtrack.io.ksp.dat import format_dat
from flowtrack.io.masks import images, painting
from flowtrack.io.masks.stack import Masks
from flowtrack.io.own_columns import own_columns, with_tracks
from flowtrack.io.reading import content_of, read
from flowtrack.io.tables import arrow, ctc, delimited, kitti, mot
from flowtrack.io.types import Source

_log = logging.getLogger("flowtrack")
# A format is known by its suffix, or by a name where it has none of its own.
_NAMED = {
    "mot": ".txt",
    "kitti": "kitti",
    "trackmate": ".xml",
    "ctc": "ctc",
    "csv": ".csv",
    "parquet": ".parquet",
}
_TRACK_TEXT = {".txt": mot.format_tracks, ".csv": delimited.format_tracks, ".dat": format_dat}
_DETECTION_TEXT = {".txt": mot.format_detections, ".csv": delimited.format_detections}
_ARRAYS = {".npy": write_npy, ".npz": write_npz}
_OF_ANY = (".parquet", ".xml", ".txt", ".csv", ".geff")
_OF_MASKS = (".tif", ".tiff", ".npy", "ctc")
_OF_GRIDS = (".dat", ".npy", ".npz")
_LIBRARIES = {".geff": geff.require_library, ".parquet": arrow.library, "ctc": images.library}
_LIBRARIES |= dict.fromkeys((".tif", ".tiff"), images.library)
# The columns that these formats hold, beside the ids, frames and places.
_HELD = {
    ".txt": ("score",),
    "kitti": ("score", *kitti.OBJECT),
    ".xml": ("score", "QUALITY", "RADIUS", "radius", "POSITION_T"),
}


def write(
    data: Tracks | Detections | OccupancyMap,
    path: PathLike,
    *,
    format: str | None = None,
    source: Source | None = None,
    keep_columns: bool = False,
    **options: Any,
) -> None:
    """Write tracks, detections or a map. A file is written completely or not at all.

    Tracks go to .txt (MOTChallenge), .csv, .parquet, .xml (TrackMate) or .geff. On a grid they also
    go to .dat, or as the cleaned map to .npy or .npz. Under the name res_track.txt or man_track.txt
    they become the Cell Tracking Challenge's table. Detections go to .txt, .csv or .parquet; a map
    to .npy, .npz or .ksp.

    Args:
        data: What to write.
        path: Where to write it. The suffix names the format.
        format: In place of the suffix: "mot", "kitti", "trackmate", "csv", "parquet", or "ctc" for
            the Cell Tracking Challenge's result folder, which a name without a suffix means.
        source: What the tracks were found in. Masks are written again with the ids of their tracks,
            to .tif, .npy or "ctc". KITTI's and TrackMate's formats take further fields from it.
        keep_columns: Write the table `source` itself, with a `track_id` for each row.
        **options: Those with which `source` was read.

    Examples:
        >>> tracks = ft.Tracks({"track_id": [1, 1], "frame": [0, 1], "x": [2, 3], "y": [5, 5]})
        >>> ft.write(tracks, "tracks.csv")
        >>> pd.read_csv("tracks.csv")[["track_id", "frame", "x", "y"]]
           track_id  frame  x  y
        0         1      0  2  5
        1         1      1  3  5
    """
    if isinstance(data, Tracks):
        _write_tracks(data, path, format, source, keep_columns, options)
    elif isinstance(data, Detections):
        kind = _kind(path, format, "detections", [".parquet", *_DETECTION_TEXT])
        if kind == ".parquet":
            arrow.write_parquet(delimited.detection_columns(data), path)
        else:
            write_text(path, _DETECTION_TEXT[kind](data))
    elif isinstance(data, OccupancyMap):
        kind = _kind(path, format, "an occupancy map", [*_ARRAYS, ".ksp"])
        if kind in _ARRAYS:
            with atomic_path(path) as temporary:
                _ARRAYS[kind](data, temporary)
        else:
            write_ksp(data, Path(path))
    else:
        kind = type(data).__name__
        raise InputError(f"write takes Tracks, Detections or an OccupancyMap, not {kind}")


def _write_tracks(
    tracks: Tracks, path: PathLike, name: str | None, source: Any, keep: bool, given: dict[str, Any]
) -> None:
    kind, options = _track_kind(path, name, keep), ReadOptions.parse(**given) if keep else None
    file = (
        File(Path(source), options or ReadOptions())
        if isinstance(source, str | os.PathLike)
        else None
    )
    if kind in _OF_MASKS and tracks.grid is None:
        masks = None if source is None else content_of(source, ReadOptions.parse(**given))
        if not isinstance(masks, Masks):
            raise InputError(f"cannot write masks to {path}: give the tracked masks as the source")
        (painting.write_ctc if kind == "ctc" else painting.write_stack)(tracks, masks, path)
        if kind != "ctc":
            Omissions(path, kind).add(tracks).report()
        return
    if kind in ("kitti", ".xml") and source is not None:
        tracks = _with_attributes(tracks, source, given, _HELD[kind])
    tracks = tracks.by_source_row()
    if kind in (".csv", ".parquet"):
        columns = delimited.track_columns(tracks)
        if options is not None:
            columns = _own_table(tracks, source, file, options, as_text=kind == ".csv")
        if kind == ".csv":
            write_text(path, delimited.format_columns(columns))
        else:
            arrow.write_parquet(columns, path)
    elif kind in _ARRAYS:
        write(tracks.to_occupancy(), path)
    elif kind == ".geff":
        geff.write_geff(tracks, path)
    elif kind == ".xml":
        is_own = file and format_of(file) == "xml" and b"<TrackMate" in file.opening
        write_text(
            path, trackmate.format_trackmate(tracks, xml.elements(file) if file and is_own else ())
        )
    elif kind == "kitti":
        write_text(path, kitti.format_tracks(tracks))
    elif ctc.is_ctc(path):
        write_text(path, ctc.format_ctc(tracks))
    elif kind in _TRACK_TEXT:
        write_text(path, _TRACK_TEXT[kind](tracks))
    else:
        raise InputError(f"cannot write masks to {path}: these tracks are on a grid")
    Omissions(path, kind).add(tracks).report()


def _own_table(
    tracks: Tracks, source: Any, file: File | None, options: ReadOptions, *, as_text: bool
) -> dict[str, Any]:
    if source is None:
        raise InputError("keep_columns needs the table that was tracked, as the source")
    with _said_before():
        table = source if isinstance(source, Detections) else content_of(source, options)
        table = table.detections() if isinstance(table, Masks) else table
        if isinstance(table, Detections):
            columns = delimited.detection_columns(table)
            table = Table({n: v for n, v in columns.items() if v.ndim == 1}, "the input")
        if not isinstance(table, Table):
            raise InputError("only a table of detections has columns to keep")
        if table.rows is not None:  # its reader has left rows out
            row = np.where(tracks["row"] == NO_ROW, NO_ROW, table.rows.searchsorted(tracks["row"]))
            tracks = Tracks(tracks.columns | {"row": row})
        columns = with_tracks(
            own_columns(table, file, options, as_text=as_text), tracks, table.source
        )
        return columns | {
            "row": columns["row"] if table.rows is None else table.rows[columns["row"]]
        }


def _with_attributes(
    tracks: Tracks, source: Any, options: dict[str, Any], names: Iterable[str]
) -> Tracks:
    """The tracks with those attributes of their detections. A filled gap repeats the row before."""
    with _said_before():
        data = read(source, **options)
    seen = tracks["row"] != NO_ROW
    if not isinstance(data, Detections) or not seen.any():
        return tracks
    if tracks["row"].max() >= len(data):
        raise InputError(
            f"the tracks use row {tracks['row'].max()}, but the source has {len(data)}"
        )
    row = tracks["row"][np.maximum.accumulate(np.where(seen, np.arange(len(seen)), 0))]
    added = {name: data.attributes[name][row] for name in names if name in data.attributes}
    return Tracks(added | tracks.columns, frames=tracks.frames)


@contextmanager
def _said_before() -> Iterator[None]:
    """Reading the source a second time has nothing new to tell."""

    def silence(record: logging.LogRecord) -> bool:
        return False

    _log.addFilter(silence)
    try:
        yield
    finally:
        _log.removeFilter(silence)


def check_track_format(
    path: PathLike, data: object = None, *, format: str | None = None, keep_columns: bool = False
) -> None:
    """Raise an error unless `write` can put tracks in `path`; given `data`, the tracks of that."""
    kind = _track_kind(path, format, keep_columns)
    if isinstance(data, Detections):
        known = [*_OF_MASKS * has_regions(data.attributes), *_OF_ANY, "kitti"]
        _kind(path, format, "tracks of detections", known)
        if kind == "kitti" and data.boxes is None:
            raise InputError(f"cannot write {path}: KITTI's format needs boxes, not points")
    elif isinstance(data, Graph) and data.grid is None:
        placed = "x" in data.nodes or "left" in data.nodes or ctc.is_ctc(path)
        known = [*_OF_ANY, "kitti"] if placed else [".parquet", ".csv", ".geff"]
        _kind(path, format, "tracks of this graph", known)
    elif data is not None:
        _kind(path, format, "tracks on a grid", [*_OF_ANY, *_OF_GRIDS])
    if keep_columns and data is not None and not isinstance(data, Detections):
        raise InputError("only a table of detections has columns to keep")
    _LIBRARIES.get(kind, lambda: None)()


def check_writable(
    path: PathLike, *, inputs: Iterable[PathLike] = (), folder: bool = False
) -> None:
    """Raise an error if `path` cannot be written, or is a file that one of `inputs` reads.

    With `folder`, it is to be the Cell Tracking Challenge's result folder.
    """
    is_geff = Path(path).suffix.lower() == ".geff"
    contents = painting.CTC_CONTENTS if folder else geff.CONTENTS
    with folder_beside(path, contents) if folder or is_geff else beside(path) as (_, target):
        if not target.exists():
            return
        for source in inputs:
            for file in filter(Path.exists, files_behind(Path(source))):
                if file.samefile(target) or target in file.resolve().parents:
                    raise InputError(
                        f"cannot write {path}: that would overwrite the input {source}"
                    )


def is_result_folder(path: PathLike, format: str | None) -> bool:
    return _NAMED.get((format or "").lower()) == "ctc" or not (format or Path(path).suffix)


class Omissions:
    """Gathers what tracks have that the format of `path` cannot hold, to say so once."""

    def __init__(self, path: PathLike, kind: str | None = None) -> None:
        self._path, self._kind = path, kind or Path(path).suffix.lower()
        self._layers: set[str] = set()
        self._columns: dict[str, None] = {}
        self._has_parents = False

    def add(self, tracks: Tracks) -> Self:
        if self._kind not in (".csv", ".geff", ".parquet"):
            self._layers.update(np.unique(np.asarray(tracks.columns.get("layer", ()), dtype=str)))
            self._has_parents |= bool(np.any(tracks.columns.get("parent_id", 0)))
            self._columns |= dict.fromkeys(tracks.columns)
        return self

    def report(self) -> None:
        kind, names = self._kind, ", ".join(sorted(self._layers))
        if len(self._layers) > 1:
            _log.warning("%s has no layers, so these are merged: %s; .csv keeps them", kind, names)
        if ctc.is_ctc(self._path):
            return
        if self._has_parents and kind != ".xml":
            _log.warning("%s has no parents of tracks, so they are left out; .csv has", kind)
        held = {"track_id", "frame", "row", "cell", "layer", *PARENTS, *COORDINATES}
        if kind in _HELD and (lost := [n for n in self._columns if n not in {*held, *_HELD[kind]}]):
            other = (
                "; --format kitti has a class"
                if "class" in lost and "left" in self._columns
                else ""
            )
            _log.warning(
                "%s has no column for %s, which .csv would keep%s",
                self._path,
                ", ".join(lost),
                other,
            )


def _track_kind(path: PathLike, name: str | None, keep_columns: bool) -> str:
    if keep_columns:
        return _kind(path, name, "the input's columns", [".csv", ".parquet"])
    return _kind(path, name, "tracks", dict.fromkeys([*_OF_ANY, *_OF_GRIDS, *_OF_MASKS, "kitti"]))


def _kind(path: PathLike, name: str | None, what: str, known: Iterable[str]) -> str:
    if name is not None and name.lower() not in _NAMED:
        raise unknown_name("format", name, _NAMED)
    kind = _NAMED[name.lower()] if name else Path(path).suffix.lower() or "ctc"
    if kind not in known:
        special = [suffix for suffix in known if suffix in (".parquet", ".xml", ".tif", ".tiff")]
        usual = " or ".join(s for s in known if s.startswith(".") and s not in special)
        form = f" in the format {name}" if name else ""
        advice = f"use {' or '.join(special)}, or " * bool(special)
        raise InputError(f"cannot write {what} to {path}{form}: {advice}end its name in {usual}")
    return kind
