"""The Cell Tracking Challenge's track table: label, first frame, last frame, parent."""

import logging
from contextlib import suppress
from pathlib import Path

import numpy as np

from flowtrack.arrays import Ints, concatenated_ranges
from flowtrack.data import Tracks
from flowtrack.data.ancestry import first_rows
from flowtrack.errors import InputError
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.paths import PathLike
from flowtrack.io.tables.delimited import delimited_rows
from flowtrack.io.tables.parsing import read_table
from flowtrack.limits import require_memory

_NAMES = ("man_track.txt", "res_track.txt")
_log = logging.getLogger("flowtrack")


def is_ctc(path: PathLike) -> bool:
    return Path(path).name.lower() in _NAMES


def format_ctc(tracks: Tracks) -> str:
    if tracks["frame"].min(initial=0) < 0:
        raise InputError("the Cell Tracking Challenge's table has no frames below 0")
    whole = tracks.split_at_gaps()
    if "second_parent_id" in whole.columns and whole["second_parent_id"].any():
        raise InputError("the Cell Tracking Challenge's table cannot hold merges; write .geff")
    if not np.array_equal(whole["track_id"], tracks["track_id"]):
        _log.warning(
            "the table needs a new label after each gap, and none below 1; "
            "label the masks from tracks.split_at_gaps(), or set interpolate"
        )
    return delimited_rows(list(_spans(whole))).replace(",", " ")


def read_ctc(path: Path) -> Tracks:
    """Tracks without places: a row for each frame from a label's first to its last."""
    label, first, last, parent = _parse(path)
    size = int((last - first + 1).sum(dtype=float))
    require_memory(100 * size, f"{path}, with {size:,} rows,", "check its frames")
    frame, owner = concatenated_ranges(first, last + 1)
    return Tracks({"track_id": label[owner], "frame": frame, "parent_id": parent[owner]})


def with_parents(tracks: Tracks, path: Path) -> Tracks:
    """`tracks` with the `parent_id` that the table at `path` gives."""
    label, _, _, parent = _parse(path)
    if (absent := np.setdiff1d(tracks["track_id"], label)).size:
        raise InputError(f"{path} has no line for track {absent[0]}")
    parents = parent[label.searchsorted(tracks["track_id"])]
    return Tracks(tracks.columns | {"parent_id": parents}, frames=tracks.frames, grid=tracks.grid)


def with_parents_beside(tracks: Tracks, path: Path) -> Tracks:
    """The same, if `tracks` have no parents and a table beside `path` lists exactly them."""
    for table in (path.parent / name for name in _NAMES):
        if "parent_id" not in tracks.columns and table.is_file():
            with suppress(InputError):  # it is not the file that was asked for
                if np.array_equal(_parse(table)[:3], _spans(tracks)[:3]):
                    _log.info("%s: parents are taken from %s", path, table.name)
                    return with_parents(tracks, table)
    return tracks


def _spans(tracks: Tracks) -> Ints:
    first, frame = first_rows(tracks.columns), tracks["frame"]
    last = np.append(first, len(frame))[1:] - 1
    parent = tracks.columns.get("parent_id", np.zeros_like(frame))
    return np.stack([tracks["track_id"][first], frame[first], frame[last], parent[first]])


def _parse(path: Path) -> Ints:
    """The four columns, sorted by label."""
    table = read_table(File(path, ReadOptions()).text, str(path), ReadOptions())
    if not len(table):
        return np.empty((4, 0), dtype=np.int64)
    if len(names := list(table.columns)) != 4:
        raise InputError(f"{path} has {len(names)} columns, not label, first, last and parent")
    label, first, last, parent = columns = np.stack([table.integers(name) for name in names])
    once = np.isin(np.arange(len(label)), np.unique(label, return_index=True)[1])
    table.require(once, names[0], "a label that no earlier line has")
    table.require(last >= first, names[2], "at least the first frame")
    table.require((parent == 0) | np.isin(parent, label), names[3], "0 or a label")
    return columns[:, np.argsort(label)]
