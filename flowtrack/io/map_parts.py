"""The maps of an .npy or .npz file, a few frames at a time."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from flowtrack.arrays import Array, as_integers
from flowtrack.errors import InputError
from flowtrack.io.maps import SETTINGS, Header, read_header, require_map_memory

_Member = tuple[IO[bytes], Header]


def has_maps_in_order(path: Path) -> bool:
    """Whether the file holds only settings, and maps of one length that lie frame by frame."""
    try:
        with _opened(path) as members:
            maps = [header for name, (_, header) in members.items() if name not in SETTINGS]
    except Exception:  # `read` says what is wrong
        return False
    axes = (3,) if len(maps) == 1 else range(3, 6)  # beside a map, a cell may have several values
    in_order = all(len(header.shape) in axes and not header.fortran_order for header in maps)
    return in_order and len({header.shape[0] for header in maps}) == 1


def map_parts(path: Path, n_bytes: int) -> Iterator[dict[str, Array]]:
    """The arrays of such a file, about `n_bytes` at a time, each part with its `first_frame`."""
    with _opened(path) as members:
        maps = {name: member for name, member in members.items() if name not in SETTINGS}
        settings = {n: _next(*member, None, path) for n, member in members.items() if n not in maps}
        first = as_integers(settings.get("first_frame", 0), f"{path}: first_frame")
        shapes = [header.shape for _, header in maps.values()]
        step = max(n_bytes // max(8 * sum(math.prod(shape[1:]) for shape in shapes), 1), 1)
        for start in range(0, shapes[0][0] or 1, step):
            count = min(step, shapes[0][0] - start)
            part = {name: _next(*member, count, path) for name, member in maps.items()}
            yield part | settings | {"first_frame": np.asarray(first + start)}


@contextmanager
def _opened(path: Path) -> Iterator[dict[str, _Member]]:
    with path.open("rb") as file:
        if path.suffix.lower() == ".npy":
            yield {"arr_0": (file, read_header(file, path.stat().st_size, str(path)))}
            return
        archive = zipfile.ZipFile(file)
        opened = {member: archive.open(member) for member in archive.infolist()}
        yield {
            member.filename.removesuffix(".npy"): (f, read_header(f, member.file_size, str(path)))
            for member, f in opened.items()
        }


def _next(file: IO[bytes], header: Header, count: int | None, path: Path) -> Array:
    """The next `count` frames of an array, or with None all of it."""
    shape = header.shape if count is None else (count, *header.shape[1:])
    require_map_memory(size := math.prod(shape), str(path))
    try:
        return np.frombuffer(file.read(size * header.dtype.itemsize), header.dtype).reshape(shape)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
        raise InputError(f"{path} is not a readable .npy or .npz file: {error}") from error
