"""The arrays of an .npy or .npz file, a few frames or rows at a time."""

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
from flowtrack.io.arrays.numpy_files import SETTINGS, Header, read_header, require_map_memory

_Member = tuple[IO[bytes], Header]


def has_maps_in_order(path: Path) -> bool:
    """Whether the file holds only settings, and maps of one length that lie frame by frame."""
    maps = [header for name, header in _headers(path).items() if name not in SETTINGS]
    axes = (3,) if len(maps) == 1 else range(3, 6)  # beside a map, a cell may have several values
    return all(len(header.shape) in axes for header in maps) and _run_in_step(maps)


def has_rows_in_order(path: Path) -> bool:
    """Whether the file holds a table that lies row by row, as one array or as its columns."""
    headers = list(_headers(path).values())
    axes = [len(header.shape) for header in headers]
    return (axes in ([1], [2]) or (axes.count(1) >= 3 and 0 not in axes)) and _run_in_step(headers)


def map_parts(path: Path, n_bytes: int) -> Iterator[dict[str, Array]]:
    """The maps of such a file, about `n_bytes` at a time, each part with its `first_frame`."""
    with _opened(path) as members:
        maps = {name: member for name, member in members.items() if name not in SETTINGS}
        settings = {n: _next(*member, None, path) for n, member in members.items() if n not in maps}
        first = as_integers(settings.get("first_frame", 0), f"{path}: first_frame")
        for start, part in _slices(maps, n_bytes, path):
            yield part | settings | {"first_frame": np.asarray(first + start)}


def row_parts(path: Path, n_bytes: int) -> Iterator[tuple[int, dict[str, Array]]]:
    """The table of such a file, about `n_bytes` at a time, each part after its first row."""
    with _opened(path) as members:
        yield from _slices(members, n_bytes, path)


def _headers(path: Path) -> dict[str, Header]:
    try:
        with _opened(path) as members:
            return {name: header for name, (_, header) in members.items()}
    except Exception:  # `read` says what is wrong
        return {}


def _run_in_step(headers: list[Header]) -> bool:
    lengths = {header.shape[0] for header in headers}
    return len(lengths) == 1 and not any(header.fortran_order for header in headers)


def _slices(
    members: dict[str, _Member], n_bytes: int, path: Path
) -> Iterator[tuple[int, dict[str, Array]]]:
    headers = [header for _, header in members.values()]
    each = sum(max(header.dtype.itemsize, 8) * math.prod(header.shape[1:]) for header in headers)
    length, step = headers[0].shape[0], max(n_bytes // max(each, 1), 1)
    for start in range(0, length or 1, step):
        count = min(step, length - start)
        yield start, {name: _next(*member, count, path) for name, member in members.items()}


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
    """The next `count` frames or rows of an array, or with None all of it."""
    shape = header.shape if count is None else (count, *header.shape[1:])
    require_map_memory(size := math.prod(shape), str(path))
    try:
        return np.frombuffer(file.read(size * header.dtype.itemsize), header.dtype).reshape(shape)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
        raise InputError(f"{path} is not a readable .npy or .npz file: {error}") from error
