"""Long files, read and written a part at a time."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.errors import InputError
from flowtrack.io import delimited, mot
from flowtrack.io.file import File
from flowtrack.io.frame_files import read_frames
from flowtrack.io.in_memory import from_arrays
from flowtrack.io.ksp import parse_configuration
from flowtrack.io.layout import find_layout
from flowtrack.io.map_parts import has_maps_in_order, map_parts
from flowtrack.io.options import ReadOptions
from flowtrack.io.paths import PathLike, atomic_path
from flowtrack.io.reading import Data, read
from flowtrack.io.rows import as_detections
from flowtrack.io.table import read_table
from flowtrack.io.text import as_utf8
from flowtrack.video import is_video

_BYTES_PER_PART = 2**19
_TABLES = (".txt", ".csv", ".tsv")
PART_FORMATS = {".txt": mot.format_tracks, ".csv": delimited.format_tracks}


def read_parts(path: PathLike, **options: Any) -> Iterator[Data]:
    """What `read` gives, in consecutive parts, each read only when it is asked for.

    That holds for maps in .ksp, .npy or .npz, and tables in .txt, .csv or .tsv. Any other file, and
    any in gzip or UTF-16, comes as one part.
    """
    file = File(Path(path), ReadOptions() if is_video(path) else ReadOptions.parse(**options))
    suffix = file.path.suffix.lower()
    is_long = file.path.is_file() and file.path.stat().st_size > _BYTES_PER_PART
    if suffix == ".ksp":
        yield from _ksp_parts(file)
    elif is_long and suffix in (".npy", ".npz") and has_maps_in_order(file.path):
        for arrays in map_parts(file.path, _BYTES_PER_PART):
            source = f"{file.name}, from frame {arrays['first_frame']} on"
            yield from_arrays(arrays, source, file.options)
    elif is_long and suffix in _TABLES and _has_plain_lines(file.path):
        yield from _table_parts(file)
    else:
        yield read(path, **options)


def is_lazy_map(path: Path) -> bool:
    """Whether `read_parts` gives an occupancy map without reading all of it."""
    suffix = path.suffix.lower()
    return suffix == ".ksp" or (suffix == ".npy" and has_maps_in_order(path))


def write_parts(parts: Iterable[Tracks], path: PathLike) -> None:
    """Write consecutive parts of the same tracks to one .txt or .csv file, whole or not at all."""
    suffix = check_part_format(path)
    header, shift = None, None
    with atomic_path(path) as temporary, temporary.open("wb") as out:
        for part in parts:
            if suffix == ".txt" and shift is not None:  # the first part has said so already
                part = Tracks(part.columns | {"frame": part["frame"] + shift})
            text = PART_FORMATS[suffix](part)
            if suffix == ".txt" and shift is None and len(part):
                shift = max(1 - part.frames.start, 0)
            if suffix == ".csv" and header is not None:
                if not text.startswith(header):
                    raise InputError(f"cannot write {path}: the tracks' columns change on the way")
                text = text.removeprefix(header)
            elif suffix == ".csv":
                header = text[: text.index("\n") + 1]
            out.write(text.encode(errors="backslashreplace"))
        if suffix == ".csv" and header is None:
            nothing = Tracks({name: [] for name in ("track_id", "frame", "x", "y")})
            out.write(delimited.format_tracks(nothing).encode())


def check_part_format(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in PART_FORMATS:
        raise InputError(f"cannot write a stream to {path}: end its name in .txt or .csv")
    return suffix


def _runs(frames: range, n_cells: int) -> Iterator[range]:
    step = max(_BYTES_PER_PART // (8 * max(n_cells, 1)), 1)
    return (frames[start : start + step] for start in range(0, len(frames) or 1, step))


def _ksp_parts(file: File) -> Iterator[OccupancyMap]:
    settings = parse_configuration(file.text, file.path, whole=False)
    grid = settings.grid
    for frames in _runs(settings.frames, grid.n_cells):
        values = np.empty((len(frames), grid.n_cells))
        paths = replace(settings, frames=frames).frame_files()
        read_frames(paths, values, file.name, file.options.encoding)
        maps = values.reshape(len(frames), grid.height, grid.width)
        yield OccupancyMap(maps, first_frame=frames.start, defaults=settings.defaults)


def _has_plain_lines(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(2**16)
    return b"\n" in head and b"\0" not in head and not re.search(rb"\r[^\n]|^p\s+min", head, re.M)


def _table_parts(file: File) -> Iterator[Detections]:
    """Each part is a table of its own, under the lines that stand above the file's data."""
    options, rate = file.options, mot.frame_rate_beside(file.path)
    with file.path.open("rb") as lines:
        first = _next_lines(lines)
        layout = find_layout(
            as_utf8(b"".join(first), file.name, options.encoding), file.name, options
        )
        head = [] if layout is None else first[: layout.start]
        skipped = 0
        for body in chain([first[len(head) :]], iter(lambda: _next_lines(lines), [])):
            try:
                text = as_utf8(b"".join(head + body), file.name, options.encoding)
                yield as_detections(read_table(text, file.name, options), options, rate)
            except InputError as error:
                raise InputError(_further_down(str(error), file.name, skipped)) from error
            skipped += len(body)


def _next_lines(file: Any) -> list[bytes]:
    """A part's lines. It does not end between quotation marks, unless they stay open for long."""
    lines: list[bytes] = file.readlines(_BYTES_PER_PART)
    marks = b"".join(lines).count(b'"')
    for line in islice(file, 1000 * (marks % 2)):
        lines.append(line)
        if (marks := marks + line.count(b'"')) % 2 == 0:
            break
    return lines


def _further_down(message: str, name: str, lines: int) -> str:
    place = re.compile(rf"(?<=^{re.escape(name)}, line )\d+")
    return place.sub(lambda number: str(int(number[0]) + lines), message)
