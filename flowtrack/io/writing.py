"""`write`, and the checks that find a bad output before the solve."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np

from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.errors import InputError
from flowtrack.graph import Graph
from flowtrack.io.arrays.numpy_files import write_npy, write_npz
from flowtrack.io.files.paths import PathLike, atomic_path, beside, folder_beside, write_text
from flowtrack.io.graphs import geff
from flowtrack.io.ksp.configuration import write_ksp
from flowtrack.io.ksp.dat import format_dat
from flowtrack.io.reading import files_behind
from flowtrack.io.tables import ctc, delimited, mot

_log = logging.getLogger("flowtrack")
_TRACK_TEXT = {".txt": mot.format_tracks, ".csv": delimited.format_tracks, ".dat": format_dat}
_DETECTION_TEXT = {".txt": mot.format_detections, ".csv": delimited.format_detections}
_ARRAYS = {".npy": write_npy, ".npz": write_npz}


def write(data: Tracks | Detections | OccupancyMap, path: PathLike) -> None:
    """Write `data`, whole or not at all, in the format that the suffix names.

    Tracks go to .txt (MOTChallenge), .csv or .geff, and if they are on a grid also to .dat, or as
    the cleaned map to .npy or .npz. Under the name res_track.txt or man_track.txt they become the
    Cell Tracking Challenge's table. Detections go to .txt or .csv; a map to .npy, .npz or .ksp.
    """
    if isinstance(data, Detections):
        write_text(path, _DETECTION_TEXT[_suffix(path, "detections", _DETECTION_TEXT)](data))
    elif isinstance(data, Tracks):
        suffix = _suffix(path, "tracks", [*_TRACK_TEXT, ".geff", *_ARRAYS])
        if suffix in _ARRAYS:
            write(data.to_occupancy(), path)
        elif suffix == ".geff":
            geff.write_geff(data, path)
        elif ctc.is_ctc(path):
            write_text(path, ctc.format_ctc(data))
        else:
            write_text(path, _TRACK_TEXT[suffix](data))
        Omissions(path).add(data).report()
    elif isinstance(data, OccupancyMap):
        suffix = _suffix(path, "an occupancy map", [*_ARRAYS, ".ksp"])
        if suffix in _ARRAYS:
            with atomic_path(path) as temporary:
                _ARRAYS[suffix](data, temporary)
        else:
            write_ksp(data, Path(path))
    else:
        kind = type(data).__name__
        raise InputError(f"write takes Tracks, Detections or an OccupancyMap, not {kind}")


def check_track_format(path: PathLike, data: object = None) -> None:
    """Raise an error unless `write` can put tracks in `path`; given `data`, the tracks of that."""
    known, kind = [*_TRACK_TEXT, ".geff", *_ARRAYS], "tracks"
    if isinstance(data, Detections):
        known, kind = [".txt", ".csv", ".geff"], "tracks of detections"
    elif isinstance(data, Graph) and data.grid is None:
        placed = "x" in data.nodes or "left" in data.nodes or ctc.is_ctc(path)
        known, kind = [".txt"] * placed + [".csv", ".geff"], "tracks of this graph"
    if _suffix(path, kind, known) == ".geff":
        geff.require_library()


def check_writable(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Raise an error if `path` cannot be written, or is a file that one of `inputs` reads."""
    is_folder = Path(path).suffix.lower() == ".geff"
    with folder_beside(path, geff.CONTENTS) if is_folder else beside(path) as (_, target):
        if not target.exists():
            return
        for source in inputs:
            if any(file.exists() and file.samefile(target) for file in files_behind(Path(source))):
                raise InputError(f"cannot write {path}: that would overwrite the input {source}")


class Omissions:
    """Gathers what tracks have that the format of `path` cannot hold, to say so once."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._suffix = path, Path(path).suffix.lower()
        self._layers: set[str] = set()
        self._has_parents = False

    def add(self, tracks: Tracks) -> Self:
        if self._suffix not in (".csv", ".geff"):
            self._layers.update(np.unique(np.asarray(tracks.columns.get("layer", ()), dtype=str)))
            self._has_parents |= bool(np.any(tracks.columns.get("parent_id", 0)))
        return self

    def report(self) -> None:
        suffix, names = self._suffix, ", ".join(sorted(self._layers))
        if len(self._layers) > 1:
            _log.warning(
                "%s has no layers, so these are merged: %s; .csv keeps them", suffix, names
            )
        if self._has_parents and not ctc.is_ctc(self._path):
            _log.warning("%s has no parents of tracks, so they are left out; .csv has", suffix)


def _suffix(path: PathLike, kind: str, known: Iterable[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise InputError(f"cannot write {kind} to {path}: end its name in {' or '.join(known)}")
    return suffix
