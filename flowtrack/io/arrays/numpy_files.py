"""NumPy's .npy and .npz files. Nothing is unpickled, and no header is taken at its word."""

import io
import logging
import math
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from flowtrack.arrays import Array, as_finite, as_integers
from flowtrack.data import OccupancyMap
from flowtrack.errors import FlowtrackError, InputError
from flowtrack.io.files.text import MAX_BYTES, require_size
from flowtrack.limits import require_memory

MAX_MAP_VALUES = MAX_BYTES // 8
NPY_MAGIC = b"\x93NUMPY"

_log = logging.getLogger("flowtrack")
_VERSION = 1
_DEFAULTS = ("radius", "access", "max_tracks")
SETTINGS = ("flowtrack_version", "first_frame", "cell_size", "origin", *_DEFAULTS)


class Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]


def parse_arrays(data: bytes, source: str) -> dict[str, Array]:
    """The arrays in the content of an .npz file. That of an .npy file is called `arr_0`."""
    try:
        if data.startswith(NPY_MAGIC):
            return {"arr_0": _array(io.BytesIO(data), len(data), source)}
        archive = zipfile.ZipFile(io.BytesIO(data))
        require_size(sum(member.file_size for member in archive.infolist()), source)
        return {
            member.filename.removesuffix(".npy"): _array(
                archive.open(member), member.file_size, f"{source}, {member.filename}"
            )
            for member in archive.infolist()
        }
    except (FlowtrackError, MemoryError):
        raise
    except Exception as error:  # damage shows as an error of zip, zlib, or Python's own parser
        raise InputError(f"{source} is not a readable .npy or .npz file: {error}") from error


def _array(file: IO[bytes], size: int, source: str) -> Array:
    shape = read_header(file, size, source).shape
    if math.prod(max(side, 1) for side in shape) > MAX_MAP_VALUES:
        raise InputError(f"{source} has the shape {shape}, over {MAX_MAP_VALUES:,} values")
    file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        return npy.read_array(file, allow_pickle=False)


def read_header(file: IO[bytes], size: int, source: str) -> Header:
    """The header of an .npy file of `size` bytes, which is then at its values."""
    with warnings.catch_warnings(action="ignore"):  # about old headers, which are read all the same
        first = npy.read_magic(file) == (1, 0)
        header = Header(*(npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file))
    if header.dtype.hasobject:
        raise InputError(f"{source} holds pickled objects, which are not safe to load")
    needed, held = math.prod(header.shape) * header.dtype.itemsize, size - file.tell()
    if needed != held:
        raise InputError(
            f"{source} claims the shape {header.shape}, which takes {needed:,} bytes, "
            f"but has {held:,}"
        )
    return header


def require_map_memory(n_values: int, source: str) -> None:
    """A map is held twice while it is checked."""
    what = f"{source}: a map of {n_values:,} values"
    require_memory(16 * n_values, what, "track fewer frames at a time, or use larger cells")


def occupancy_from(values: Array, settings: Mapping[str, Array], source: str) -> OccupancyMap:
    """A map, with the settings that were saved beside it."""

    def setting(name: str, shape: tuple[int, ...] = ()) -> Any:
        array = (as_finite if name in ("cell_size", "origin") else as_integers)(
            settings[name], name
        )
        if array.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {array.shape}")
        return tuple(array.tolist()) if shape else array.item()

    require_map_memory(values.size, source)
    try:
        if values.dtype.kind not in "biuf":
            raise InputError(f"a map must hold numbers, not {values.dtype}")
        shapes: dict[str, tuple[int, ...]]
        shapes = {"origin": (2,), "access": (np.size(settings.get("access", ())),)}
        shapes["cell_size"] = (2,) if np.ndim(settings.get("cell_size", 0)) else ()
        given = {n: setting(n, shapes.get(n, ())) for n in SETTINGS if n in settings}
        if (version := given.pop("flowtrack_version", _VERSION)) > _VERSION:
            raise InputError(f"version {version} of this format needs a later flowtrack")
        defaults = {name: given.pop(name) for name in _DEFAULTS if name in given}
        return OccupancyMap(values, defaults=defaults, **given)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def write_npy(occupancy: OccupancyMap, path: Path) -> None:
    if occupancy.frames.start or occupancy.grid.cell_size or occupancy.defaults:
        _log.info(".npy holds the values alone; .npz also keeps frame numbers, scale and settings")
    with path.open("wb") as file:
        np.save(file, occupancy.probabilities)


def write_npz(occupancy: OccupancyMap, path: Path) -> None:
    if unsaved := occupancy.defaults.keys() - _DEFAULTS:
        _log.warning(".npz does not keep the defaults %s", ", ".join(sorted(unsaved)))
    settings: dict[str, Any] = {"flowtrack_version": _VERSION, **settings_of(occupancy)}
    with path.open("wb") as file:
        np.savez_compressed(file, probabilities=occupancy.probabilities, **settings)


def settings_of(occupancy: OccupancyMap) -> dict[str, Any]:
    """What `occupancy_from` needs beside the probabilities."""
    settings = {
        "first_frame": occupancy.frames.start,
        "cell_size": occupancy.grid.cell_size,
        "origin": occupancy.grid.origin,
    } | {name: occupancy.defaults.get(name) for name in _DEFAULTS}
    return {name: value for name, value in settings.items() if value is not None}
