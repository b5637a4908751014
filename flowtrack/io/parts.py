"""Long files, read and written a part at a time."""

import logging
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.io.arrays.parts import has_maps_in_order, has_rows_in_order, map_parts, row_parts
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.paths import PathLike, atomic_path
from flowtrack.io.files.text import as_utf8
from flowtrack.io.formats import format_of
from flowtrack.io.ksp.configuration import parse_configuration
from flowtrack.io.ksp.frame_files import read_frames
from flowtrack.io.masks.images import npy_masks
from flowtrack.io.meaning.rows import detections_of
from flowtrack.io.objects.in_memory import from_arrays
from flowtrack.io.reading import as_data, read
from flowtrack.io.row_groups import is_parquet, model_of_parts, parquet_parts, understood_like
from flowtrack.io.tables import arrow, ctc, delimited, mot
from flowtrack.io.tables.layout import find_layout
from flowtrack.io.tables.parsing import read_table
from flowtrack.io.types import Data
from flowtrack.io.writing import Omissions
from flowtrack.video import is_video

_log = logging.getLogger("flowtrack")
_BYTES_PER_PART = 2**19
_FEW_PARTS = 16
_ARRAYS, _TABLES = (".npy", ".npz"), (".txt", ".csv", ".tsv")
_PART_FORMATS = {".txt": mot.format_tracks, ".csv": delimited.format_tracks}
_NO_TRACKS = Tracks({name: [] for name in ("track_id", "frame", "x", "y")})


def read_parts(path: PathLike, **options: Any) -> Iterator[Data]:
    """What `read` gives, in consecutive parts, each read only when it is asked for.

    That holds for .ksp, for maps and tables in .npy or .npz, for tables in .txt, .csv or .tsv, and
    for Parquet files and folders whose row groups are in the order of their frames.
    Any other file comes as one part, as does one in gzip, UTF-16 or Fortran order, and a table
    whose frames or places have to be worked out, or of which rows are skipped.
    """
    file = File(Path(path), ReadOptions() if is_video(path) else ReadOptions.parse(**options))
    suffix = file.path.suffix.lower()
    n_parts = file.path.stat().st_size / _BYTES_PER_PART if file.path.is_file() else 0
    has_arrays = n_parts > 1 and suffix in _ARRAYS
    if suffix == ".ksp":
        yield from _ksp_parts(file)
    elif is_parquet(file.path) and (groups := parquet_parts(file.path, **options)):
        yield from groups
    elif has_arrays and has_maps_in_order(file.path) and not npy_masks(file.path):
        for arrays in map_parts(file.path, _BYTES_PER_PART):
            source = f"{file.name}, from frame {arrays['first_frame']} on"
            yield as_data(from_arrays(arrays, source, file.options), file.options)
    else:
        tables: Iterator[tuple[int, Callable[[], Any]]] = iter(())
        if has_arrays and file.options.array is None and has_rows_in_order(file.path):
            parts = row_parts(file.path, _BYTES_PER_PART)
            tables = ((n, partial(from_arrays, a, file.name, file.options)) for n, a in parts)
        elif n_parts > 1 and suffix in _TABLES and _has_plain_lines(file):
            tables = _text_parts(file)
        if (yield from _table_parts(tables, file)):
            return
        if n_parts > _FEW_PARTS and not is_video(path):
            _log.warning(
                "%s cannot be read in parts, so all of it is held in memory; a plain .csv file "
                "can, and so can an .npy or .npz file of only the data, in C order",
                file.name,
            )
        yield read(path, **options)


def is_lazy_map(path: Path) -> bool:
    """Whether `read_parts` gives an occupancy map without reading all of it."""
    suffix = path.suffix.lower()
    return suffix == ".ksp" or (
        suffix == ".npy" and has_maps_in_order(path) and not npy_masks(path)
    )


def write_parts(parts: Iterable[Tracks], path: PathLike) -> None:
    """Write consecutive parts of the same tracks to one .txt, .csv or .parquet file, atomically."""
    if (suffix := check_part_format(path)) == ".parquet":
        tracks = chain((part.by_source_row() for part in parts), [_NO_TRACKS])
        arrow.write_parquet_parts(map(delimited.track_columns, tracks), path)
        return
    header, shift, omissions = None, None, Omissions(path)
    with atomic_path(path) as temporary, temporary.open("wb") as out:
        for part in parts:
            omissions.add(part := part.by_source_row())
            if suffix == ".txt" and shift is not None:  # the first part has said so already
                part = Tracks(part.columns | {"frame": part["frame"] + shift})
            text = _PART_FORMATS[suffix](part)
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
            out.write(delimited.format_tracks(_NO_TRACKS).encode())
    omissions.report()


def can_write_parts(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (*_PART_FORMATS, ".parquet") and not ctc.is_ctc(path)


def check_part_format(path: PathLike) -> str:
    if ctc.is_ctc(path):
        raise InputError(
            f"cannot write a stream to {path}: that name stands for the Cell Tracking Challenge's "
            "table, which needs all tracks at once; write .csv, or solve without a stream"
        )
    if not can_write_parts(path):
        raise InputError(
            f"cannot write a stream to {path}: use .parquet, or end its name in .txt or .csv"
        )
    return Path(path).suffix.lower()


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


def _has_plain_lines(file: File) -> bool:
    with file.path.open("rb") as raw:
        head = raw.read(2**16)
    return b"\n" in head and not re.search(rb"\0|\r[^\n]", head) and format_of(file) == "table"


def _table_parts(
    tables: Iterator[tuple[int, Callable[[], Table]]], file: File
) -> Generator[Detections, None, bool]:
    """All parts are understood as the first is. False, and no part, if that takes the whole."""
    options, model = file.options, None
    for skipped, parse in tables:
        with _further_down(file.name, skipped):
            table = parse()
            if model is None and (model := model_of_parts(table, options)) is None:
                return False
            yield detections_of(understood_like(model, table), options)
    return model is not None


def _text_parts(file: File) -> Iterator[tuple[int, Callable[[], Table]]]:
    """Each part is a table of its own, under the lines that stand above the file's data."""
    options, rate = file.options, mot.frame_rate_beside(file.path)

    def parse(lines: list[bytes]) -> Table:
        text = as_utf8(b"".join(lines), file.name, options.encoding)
        return replace(read_table(text, file.name, options), frame_rate=rate)

    with file.path.open("rb") as lines:
        first = _next_lines(lines)
        layout = find_layout(
            as_utf8(b"".join(first), file.name, options.encoding), file.name, options
        )
        head = [] if layout is None else first[: layout.start]
        skipped = 0
        for body in chain([first[len(head) :]], iter(lambda: _next_lines(lines), [])):
            yield skipped, partial(parse, head + body)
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


@contextmanager
def _further_down(name: str, skipped: int) -> Iterator[None]:
    """Count the line or row that an error names from the beginning of the file."""
    try:
        yield
    except InputError as error:
        place = re.compile(rf"^({re.escape(name)}, (?:line|row) )(\d+)")
        message = place.sub(lambda found: f"{found[1]}{int(found[2]) + skipped}", str(error))
        raise InputError(message) from error
