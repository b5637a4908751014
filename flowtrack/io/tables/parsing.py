"""The one reader of text tables."""

import csv
import io
import os
import re
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from flowtrack.arrays import Array, Bools
from flowtrack.data.columns import is_known
from flowtrack.data.table import Table, distinct
from flowtrack.errors import InputError
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.tables.layout import COMMENT, Layout, count_numbers, find_layout, records, split

_PIECE = 2**22
_SAMPLE = 2**14
_MOST_THREADS = 8
_QUOTED_OR_COMMENT = re.compile(
    rf'"[^"]*"|\n(?P<line>[ \t]*{COMMENT}.*)| (?<=\d )(?P<remark> *# .*)'.encode()
)
_INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?")


def read_file_table(file: File, *, verbatim: bool = False) -> Table:
    """The table of a text file. If nothing had to be decoded, pandas may read it from the disk."""
    text, path = file.text, file.path
    size = path.stat().st_size if path.is_file() else -1
    plain = size == len(file.data) > _PIECE and file.options.encoding is None
    plain = plain and (text is file.data or (file.data.isascii() and b"\0" not in file.data))
    return read_table(
        text, file.name, file.options, verbatim=verbatim, path=path if plain else None
    )


def read_table(
    text: bytes,
    source: str,
    options: ReadOptions,
    *,
    unit: str = "line",
    layout: Layout | None = None,
    verbatim: bool = False,
    path: Path | None = None,
) -> Table:
    """The columns of a table in UTF-8. Messages count the source in `unit`s.

    If `verbatim`, every cell stays the text that it is, and an index column is kept.
    """
    layout = layout or find_layout(text, source, options)
    if layout is None:
        return Table({}, source, named=False)
    body = _Body(text, source, layout, unit)
    columns = body.parse(dtype=object) if verbatim else body.from_disk(path) or body.parse()
    empty = [_empty(values) for values in columns]
    if columns and empty[0].any():
        filled = ~np.all(empty, axis=0)
        columns, empty = [values[filled] for values in columns], [gaps[filled] for gaps in empty]
    names = layout.names
    while len(columns) > len(names or ()) and empty[len(columns) - 1].all():
        columns.pop()
    if names is None:
        if columns and empty[0].all():  # a margin, left of the table
            columns = [v for v, gaps in zip(columns, empty, strict=False) if not gaps.all()]
        names = [str(number + 1) for number in range(len(columns))]
    elif not columns or not len(columns[0]):
        columns = [np.empty(0) for _ in names]
    elif len(columns) != len(names) or empty[len(names) - 1].any():
        body.require_width(len(names))
    kept = [
        (name, values)
        for name, values in zip(names, columns, strict=True)
        if not _INDEX_NAME.fullmatch(name) or (verbatim and not _empty(values).all())
    ]
    return Table(
        dict(zip(distinct(name for name, _ in kept), (v for _, v in kept), strict=True)),
        source,
        body.place,
        layout.decimal,
        certain=options.decimal is not None,
        named=layout.names is not None,
    )


@dataclass(frozen=True)
class _Body:
    """The rows of a table. pandas parses them; they are walked only to find a line at fault."""

    whole: bytes
    source: str
    layout: Layout
    unit: str

    @cached_property
    def offset(self) -> int:
        return sum(map(len, islice(io.BytesIO(self.whole), self.layout.start)))

    @cached_property
    def text(self) -> bytes:
        return _without_comments(self.whole[self.offset :], self.layout)

    def from_disk(self, path: Path | None) -> list[Array] | None:
        """The quickest way, which pandas takes on several cores. None unless all is plain."""
        import pandas as pd

        head, body = self.whole[: self.offset], self.whole[self.offset : self.offset + _SAMPLE]
        if path is None or b'"' in head or _without_comments(body, self.layout) != body:
            return None
        numeric = not re.search(rb"[^\d\s.,;|eE+-]|[,;|\t][,;|\t\n]", body)
        if not numeric and (b'"' in self.whole or _has_marks(self.whole)):
            return None
        more = {"skiprows": self.layout.start, "na_filter": not numeric}
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
                columns = _read_csv(body, self.layout, path.absolute(), compression=None, **more)
        except (ValueError, OverflowError, OSError, pd.errors.DtypeWarning):
            return None
        # Whatever else a file of numbers holds, such as a comment, turns a column into text.
        return None if numeric and any(v.dtype.kind not in "if" for v in columns) else columns

    def parse(self, **more: Any) -> list[Array]:
        import pandas as pd

        try:
            try:
                columns = None if more else self._in_pieces()
                columns = columns or _read_csv(self.text, self.layout, **more)
            except pd.errors.ParserError:  # some rows are longer than the first
                columns = _read_csv(self.text, self.layout, names=range(self._widest()), **more)
        except pd.errors.EmptyDataError:
            return []
        except (pd.errors.ParserError, OverflowError) as error:
            raise InputError(f"{self.source} is not a table: {str(error).strip()}") from error
        if b'"' in self.whole and self.whole.count(b"\n") > self.layout.start + len(columns[0]):
            self._require_closed_quotes(columns)
        return columns

    def _in_pieces(self) -> list[Array] | None:
        """A long table, parsed on several cores. None if it is short, or its pieces disagree."""
        import pandas as pd

        cuts = [self.offset]
        while cut := self.whole.find(b"\n", cuts[-1] + _PIECE, -_PIECE // 2) + 1:
            cuts.append(cut)
        if len(cuts) == 1:
            return None

        def piece(start: int, stop: int) -> list[Array]:
            return _read_csv(_without_comments(self.whole[start:stop], self.layout), self.layout)

        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            try:  # a cut inside quotation marks is an error too
                pieces = list(pool.map(piece, cuts, [*cuts[1:], len(self.whole)]))
            except (pd.errors.ParserError, pd.errors.EmptyDataError):
                return None
            kinds = {"".join(v.dtype.kind for v in columns).replace("i", "f") for columns in pieces}
            if len(kinds) > 1:
                return None
            return list(pool.map(np.concatenate, zip(*pieces, strict=True)))

    def _rows(self, *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        """The line and the fields of each row that is not empty."""
        lines = (line.decode() for line in io.BytesIO(self.text))
        reader: Any = records(lines, self.layout.delimiter, strict=strict)
        line = self.layout.start + 1
        try:
            for fields in reader:
                if any(field.strip() for field in fields):
                    yield line, fields
                line = self.layout.start + reader.line_num + 1
        except csv.Error as error:
            raise self._error(line, f"a quotation mark is not closed properly ({error})") from error

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.unit} {line}: {problem}")

    def place(self, row: int) -> str:
        for line, _ in islice(self._rows(), row, None):
            return f"{self.unit} {line}"
        return f"data row {row + 1}"

    def _widest(self) -> int:
        """The most fields in a line. Only empty fields may make a row longer than the others."""
        first = next(self._rows(), (0, []))[1]
        self.require_width(len(self.layout.names or first), exactly=False)
        for _ in self._rows(strict=True):
            pass
        return 1 + max(line.count(self.layout.delimiter.encode()) for line in io.BytesIO(self.text))

    def require_width(self, width: int, *, exactly: bool = True) -> None:
        for line, fields in self._rows():
            if (exactly and len(fields) < width) or any(f.strip() for f in fields[width:]):
                model = "the header" if self.layout.names else "the first row"
                raise self._error(line, f"{len(fields)} fields, but {model} has {width}")

    def _require_closed_quotes(self, columns: list[Array]) -> None:
        """A stray quotation mark would turn the rows up to the next one into one text."""
        texts = (value for values in columns if values.dtype.kind == "O" for value in values)
        if any(isinstance(text, str) and "\n" in text for text in texts):
            for _ in self._rows(strict=True):
                pass


def _read_csv(text: bytes, layout: Layout, path: Path | None = None, **more: Any) -> list[Array]:
    """With a `path`, that is parsed, and `text` is a sample of it."""
    import pandas as pd

    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        more["float_precision"] = "round_trip"  # exact, which is the default from 3.1 on
    frame = pd.read_csv(
        path or io.BytesIO(text),
        sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
        decimal=layout.decimal,
        header=None,
        skipinitialspace=b" " in text,  # it takes a third longer
        keep_default_na=False,
        na_values=[""],
        low_memory=path is not None,  # which pandas needs to use several cores
        **more,
    )
    return [np.asarray(frame[name]) for name in frame]


def _has_marks(text: bytes) -> bool:
    return any(mark[:1] in text and mark in text for mark in (b"#", b"//", b"%", b"```"))


def _without_comments(text: bytes, layout: Layout) -> bytes:
    """The text with comments blanked, so that lines keep their numbers."""
    if not _has_marks(text):
        return text
    names = layout.names
    text_first = names is not None and names[0] != "" and not is_known(names[0])

    def blanked(match: re.Match[bytes]) -> bytes:
        if match["line"] is None:
            return match[0] if match["remark"] is None else b""
        # A text such as #ff0000 may start a whole row.
        is_row = text_first and count_numbers(split(match["line"].decode(), layout.delimiter)) >= 3
        return match[0] if is_row else b"\n"

    return _QUOTED_OR_COMMENT.sub(blanked, b"\n" + text)[1:]


def _empty(values: Array) -> Bools:
    if values.dtype.kind in "iub":
        return np.zeros(len(values), dtype=bool)
    return np.asarray(values != values)
