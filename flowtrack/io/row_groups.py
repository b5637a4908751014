"""Detections in Parquet files, of which any frames can be read without the others."""

import logging
from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.data import Detections
from flowtrack.data.columns import Roles
from flowtrack.data.table import LARGEST_WHOLE, Table
from flowtrack.errors import InputError
from flowtrack.io.files.numbering import numbered_files
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.paths import PathLike
from flowtrack.io.files.text import read_head
from flowtrack.io.masks import images
from flowtrack.io.meaning.boxes import with_boxes_unpacked
from flowtrack.io.meaning.rows import detections_of, understood
from flowtrack.io.tables import arrow
from flowtrack.limits import require_memory

_log = logging.getLogger("flowtrack")
_BYTES_PER_VALUE = 32


class Meaning(NamedTuple):
    """What the first part of a table says about all parts.

    Attributes:
        empty: The table as it is understood, without rows.
        n_columns: How many columns the input has.
        sources: For each column of `empty`, its place in a part whose boxes are unpacked.
        box: The column that holds a box in each cell, if any, and the form of those.
    """

    empty: Table
    n_columns: int
    sources: dict[str, int]
    box: tuple[str, str] | None


class _Group(NamedTuple):
    """A row group. Its rows are counted through all files, and `first_row` within its own."""

    path: Path
    number: int
    rows: range
    first_row: int
    frames: range = range(0)


class ParquetFrames:
    """A Parquet file of detections, or a folder of such files, that is read some frames at a time.

    `Windows.stream` makes one from a path. Make it yourself to give options for reading. It holds
    no detections, but only the first and the last frame of each row group, which it takes from the
    files' statistics if they have any. Iterating over it gives the detections of each row group.

    Args:
        path: The file, or a folder whose `.parquet` files have the same columns. Rows are counted
            through the files, in the order of the numbers in their names.
        options: Those of `flowtrack.read`, such as `columns` and `frame_rate`.

    Attributes:
        frames: All frames, from the first to the last that has a detection.
        n_rows: The number of detections.

    Raises:
        InputError: If it is no Parquet, or if frames or places have to be worked out from other
            columns, such as from times, which takes the entire table.
    """

    def __init__(self, path: PathLike, **options: Any) -> None:
        self._path, self._options = Path(path), ReadOptions.parse(**options)
        files = arrow.parquet_files(self._path) if self._path.is_dir() else [self._path]
        if not self._path.exists():
            raise InputError(f"cannot read {path}: there is no such file or folder")
        if not files or not is_parquet(files[0]):
            raise InputError(
                f"{path} is neither a Parquet file nor a folder of them, so its frames cannot be "
                f"read apart; {self._conversion}"
            )
        self.n_rows, self._groups = 0, list[_Group]()
        self._model: Meaning | None = None
        self._names: list[str] | None = None
        for file in files:
            self._index(file.absolute())
        self.frames = _hull(group.frames for group in self._groups)
        _warn_of_shared_frames(self._groups, self._path)

    def __repr__(self) -> str:
        return f"<ParquetFrames: {self.n_rows:,} detections in {self._path}>"

    def __iter__(self) -> Iterator[Detections]:
        return (self._read([group], group.frames)[0] for group in self._groups)

    def read(self, frames: range) -> tuple[Detections, Ints]:
        """Read the row groups that have any of some frames.

        Args:
            frames: The frames to keep.

        Returns:
            The detections of those frames, and the number of each one's row in the input.
        """
        start, stop = max(frames.start, self.frames.start), min(frames.stop, self.frames.stop)
        return self._read(self._groups_in(frames), range(start, max(start, stop)))

    def _only(self, frames: range) -> Self:
        """A copy that can read just those frames, and so is small to send."""
        part = copy(self)
        part._groups = self._groups_in(frames)
        return part

    def _cost(self, frames: range) -> int:
        """How many rows are decoded to read those frames."""
        return sum(len(group.rows) for group in self._groups_in(frames))

    def _opening(self, n_rows: int) -> range:
        """The first frames: as many as hold about that many rows, but two at least."""
        spans = [(group.frames.start, len(group.frames), len(group.rows)) for group in self._groups]
        start, length, rows = np.transpose(spans)
        count = bisect(
            self.frames, n_rows, key=lambda last: rows @ np.clip((last + 1 - start) / length, 0, 1)
        )
        return self.frames[: max(count, 2)]

    def _occupied(self, size: int) -> list[int]:
        """The first frame of each run of `size` frames that may have detections."""
        first, numbers = self.frames.start, set[int]()
        for group in self._groups:
            start, last = ((frame - first) // size for frame in (group.frames[0], group.frames[-1]))
            if len(group.frames) <= len(group.rows) or last - start < 2:
                numbers.update(range(start, last + 1))
                continue
            for frame in self._frame_column(group):
                numbers.update(np.unique((frame - first) // size).tolist())
        return [first + number * size for number in sorted(numbers)]

    @property
    def _in_order(self) -> bool:
        """Whether no row group has an earlier frame than the one before it."""
        return all(a.frames[-1] <= b.frames[0] for a, b in pairwise(self._groups))

    @property
    def _conversion(self) -> str:
        return f"convert it with ft.write(ft.read({str(self._path)!r}), 'detections.parquet')"

    def _groups_in(self, frames: range) -> list[_Group]:
        return [
            group
            for group in self._groups
            if group.frames.start < frames.stop and frames.start < group.frames.stop
        ]

    def _index(self, file: Path) -> None:
        with arrow.reading_parquet(file) as pa:
            claim = pa.parquet.read_metadata(file)
            schema = claim.schema.to_arrow_schema()
        if self._names not in (None, schema.names):
            raise InputError(f"{file} has the columns {schema.names}, but the first {self._names}")
        self._names, before = schema.names, self.n_rows
        leaves = [claim.schema.column(i).path for i in range(claim.num_columns)]
        for number, stated in enumerate(map(claim.row_group, range(claim.num_row_groups))):
            rows = range(self.n_rows, self.n_rows + stated.num_rows)
            if not rows:
                continue
            group, self.n_rows = _Group(file, number, rows, rows.start - before), rows.stop
            if self._model is None:
                self._understand(group)
            frames = None
            if pa.types.is_integer(schema.field(self._frame).type):
                frames = _stated_span(stated.column(leaves.index(self._frame)).statistics)
            frames = frames or _hull(range(f.min(), f.max() + 1) for f in self._frame_column(group))
            self._groups.append(group._replace(frames=frames))

    def _understand(self, group: _Group) -> None:
        """All rows are understood as the first ones are."""
        batch = next(_batches(group))[0]
        table = self._table([batch], [group], np.arange(len(batch)))
        if (model := model_of_parts(table, self._options)) is not None:
            frame = understood_like(model, table).columns[Roles(model.empty).take("frame")]
            self._frame = next(name for name, values in table.columns.items() if values is frame)
        if model is None or self._frame not in batch.column_names:
            raise InputError(
                f"{self._path} cannot be read in parts, since its frames or places have to be "
                f"worked out, or rows are skipped; {self._conversion}"
            )
        self._model = model

    def _frame_column(self, group: _Group) -> Iterator[Ints]:
        for batch, first in _batches(group, [self._frame]):
            yield self._frames_of(batch, group, first)

    def _frames_of(self, batch: Any, group: _Group, first: int) -> Ints:
        rows = np.arange(first, first + len(batch))
        return self._table([batch.select([self._frame])], [group], rows).integers(self._frame)

    def _table(self, batches: list[Any], groups: Sequence[_Group], rows: Ints) -> Table:
        name = str(self._path)
        place = partial(_place, groups, rows, self._path.absolute())
        return replace(arrow.from_arrow(arrow.joined(batches, name), name), place=place)

    def _read(self, groups: Sequence[_Group], frames: range) -> tuple[Detections, Ints]:
        if self._model is None:
            raise InputError(f"{self._path} holds no detections")
        batches, rows, n_values = [], [np.empty(0, np.int64)], 0
        what = f"reading frames {frames.start} to {frames.stop - 1} of {self._path}"
        for group in groups:
            for batch, first in _batches(group):
                frame = self._frames_of(batch, group, first)
                if (wanted := (frame >= frames.start) & (frame < frames.stop)).any():
                    batches.append(batch if wanted.all() else batch.filter(wanted))
                    rows.append(first + np.flatnonzero(wanted))
                    n_values += len(rows[-1]) * batch.num_columns
                    require_memory(_BYTES_PER_VALUE * n_values, what, "use smaller windows")
        row, table = np.concatenate(rows), self._model.empty
        if batches:
            table = understood_like(self._model, self._table(batches, groups, row))
        found = detections_of(table, self._options)
        found.frames = frames
        return found, row


def is_parquet(path: Path) -> bool:
    """Whether it is a Parquet file, or a folder with some and without masks or YOLO's labels."""
    if path.is_dir():
        others = numbered_files(path, [".txt", *images.SUFFIXES], None)
        return not others and bool(arrow.parquet_files(path))
    return read_head(path).startswith(arrow.MAGIC)


def parquet_parts(path: Path, **options: Any) -> Iterator[Detections] | None:
    """The row groups as the parts of a stream, or None if only the entire table makes sense."""
    try:
        source = ParquetFrames(path, **options)
    except InputError:  # reading all of it either works, or says what is wrong
        return None
    return iter(source) if source.n_rows and source._in_order else None


def model_of_parts(table: Table, options: ReadOptions) -> Meaning | None:
    """How the first part of a table is `understood`, unless that computes or leaves out values."""
    model = understood(table, options)
    if model.rows is not None or options.skip_empty:
        return None
    box, places = None, {id(values): place for place, values in enumerate(table.columns.values())}
    if (
        sides := [n for n in model.columns if n not in table.columns and ": " in n]
    ) and "box" in model.roles:
        form = "xyxy" if model.roles["right"] else "cxcywh" if model.roles["cx"] else "xywh"
        box = sides[0].rpartition(": ")[0], form
        if box[0] not in table.columns:
            return None
        unpacked = _unpacked(table, box).columns | {name: model.columns[name] for name in sides}
        places = {id(values): place for place, values in enumerate(unpacked.values())}
    if not all(id(values) in places for values in model.columns.values()):
        return None
    sources = {name: places[id(values)] for name, values in model.columns.items()}
    empty = {name: values[:0].copy() for name, values in model.columns.items()}
    return Meaning(replace(model, columns=empty, place=str), len(table.columns), sources, box)


def understood_like(model: Meaning, table: Table) -> Table:
    """A later part, with the names and roles that the first was given."""
    if len(table.columns) != model.n_columns:
        return table
    values = [*(table if model.box is None else _unpacked(table, model.box)).columns.values()]
    columns = {name: values[place] for name, place in model.sources.items()}
    return replace(model.empty, columns=columns, place=table.place)


def _unpacked(table: Table, box: tuple[str, str]) -> Table:
    return with_boxes_unpacked(table.with_roles({"box": box[0]}), box[1])


def _batches(group: _Group, columns: list[str] | None = None) -> Iterator[tuple[Any, int]]:
    """A row group as tables of a bounded size, each with the number of its first row."""
    with arrow.reading_parquet(group.path) as pa:
        claim, first = pa.parquet.read_metadata(group.path), group.rows.start
        is_there = group.number < claim.num_row_groups
        if not is_there or claim.row_group(group.number).num_rows != len(group.rows):
            raise InputError(f"{group.path} has changed, or is another file on this machine")
        with arrow.open_parquet(group.path, claim) as file:
            for batch in file.iter_batches(arrow.ROWS_PER_GROUP, [group.number], columns, False):
                yield pa.table(batch), first
                first += len(batch)


def _stated_span(statistics: Any) -> range | None:
    if statistics is None or not statistics.has_min_max or statistics.null_count != 0:
        return None
    least, most = statistics.min, statistics.max
    return range(least, most + 1) if -LARGEST_WHOLE < least <= most < LARGEST_WHOLE else None


def _hull(spans: Iterable[range]) -> range:
    starts, stops = [*zip(*((span.start, span.stop) for span in spans), strict=True)] or [
        (0,),
        (0,),
    ]
    return range(min(starts), max(stops))


def _place(groups: Sequence[_Group], rows: Ints, source: Path, position: int) -> str:
    row = int(rows[position])
    group = next(group for group in groups if row in group.rows)
    file = f"{group.path.relative_to(source)}, " * (group.path != source)
    return f"{file}row {row - group.rows.start + group.first_row}"


def _warn_of_shared_frames(groups: Sequence[_Group], folder: Path) -> None:
    spans: dict[Path, range] = {}
    for group in groups:
        spans[group.path] = _hull([group.frames, spans.get(group.path, group.frames)])
    for one, other in pairwise(sorted(spans, key=lambda path: spans[path].start)):
        if spans[other].start < spans[one][-1]:
            _log.warning(
                "%s and %s have the same frames, and are tracked as one recording; if the files "
                "are separate recordings, track each by itself",
                *(path.relative_to(folder.absolute()) for path in (one, other)),
            )
            return
