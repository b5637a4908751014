"""The one reader of text tables."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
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
from flowtrack.io.files.text import read_head
from flowtrack.io.tables.layout import COMMENT, Layout, count_numbers, find_layout, records, split
from flowtrack.threads import thread_count

_PIECE = 2**22
_QUOTED_OR_COMMENT = re.compile(
    rf'"[^"]*"|\n(?P<line>[ \t]*{COMMENT}.*)| (?<=\d )(?P<remark> *# .*)'.encode()
)
_INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?")


def read_file_table(file: File, *, verbatim: bool = False) -> Table:
    """The table of a text file. A long, plain one goes from the disk straight to pandas."""
    long = file.path.is_file() and file.path.stat().st_size > _PIECE
    if long and not verbatim and not file.options.encoding and (found := _from_disk(file)):
        layout, columns = found
        return _table(_Body(lambda: file.text, file.name, layout, "line"), columns, file.options)
    return read_table(file.text, file.name, file.options, verbatim=verbatim)


def _from_disk(file: File) -> tuple[Layout, list[Array]] | None:
    """That way pandas uses several cores. None unless it is sure to give what the text would."""
    import pandas as pd

    head = read_head(file.path).replace(b"\r\n", b"\n").rpartition(b"\n")[0]
    lines = head.split(b"\n")
    if len(lines) < 200 or not head.isascii() or re.search(rb'[\0\r"]', head):
        return None
    layout = find_layout(head, file.name, file.options)
    if layout is None or _has_marks(body := b"\n".join(lines[layout.start :])):
        return None
    numeric = not re.search(rb"[^\d\s.,;|eE+-]|[,;|\t][,;|\t\n]", body)
    if not numeric and not (file.data.isascii() and _has_plain_cells(file.data)):
        return None
    more = {"skiprows": layout.start, "na_filter": not numeric, "compression": None}
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
            columns = _read_csv(body, layout, file.path.absolute(), **more)
    except (ValueError, OverflowError, OSError, pd.errors.DtypeWarning):
        return None
    # Whatever else a file of numbers holds, such as a comment, turns a column into text.
    return None if numeric and any(v.dtype.kind not in "if" for v in columns) else (layout, columns)


def _has_plain_cells(data: bytes) -> bool:
    return not _has_marks(data) and not any(mark in data for mark in (b'"', b"\0", b"\x1a"))


def read_table(
    text: bytes,
    source: str,
    options: ReadOptions,
    *,
    unit: str = "line",
    layout: Layout | None = None,
    verbatim: bool = False,
) -> Table:
    """The columns of a table in UTF-8. Messages count the source in `unit`s.

    If `verbatim`, every cell stays the text that it is, and an index column is kept.
    """
    layout = layout or find_layout(text, source, options)
    if layout is None:
        return Table({}, source, named=False)
    body = _Body(lambda: text, source, layout, unit)
    return _table(body, body.parse(dtype=object) if verbatim else body.parse(), options, verbatim)


def _table(body: "_Body", columns: list[Array], options: ReadOptions, index: bool = False) -> Table:
    """The columns under their names, without empty rows and margins."""
    layout, source = body.layout, body.source
    if columns and _empty(columns[0]).any():
        filled = ~np.all([_empty(values) for values in columns], axis=0)
        columns = [values[filled] for values in columns]
    names = layout.names
    while len(columns) > len(names or ()) and _empty(columns[-1]).all():
        columns.pop()
    if names is None:
        if columns and _empty(columns[0]).all():  # a margin, left of the table
            columns = [values for values in columns if not _empty(values).all()]
        names = [str(number + 1) for number in range(len(columns))]
    elif not columns or not len(columns[0]):
        columns = [np.empty(0) for _ in names]
    elif len(columns) != len(names) or _empty(columns[-1]).any():
        body.require_width(len(names))
    kept = [
        (name, values)
        for name, values in zip(names, columns, strict=True)
        if not _INDEX_NAME.fullmatch(name) or (index and not _empty(values).all())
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

    load: Callable[[], bytes]
    source: str
    layout: Layout
    unit: str

    @cached_property
    def whole(self) -> bytes:
        return self.load()

    @cached_property
    def offset(self) -> int:
        return sum(map(len, islice(io.BytesIO(self.whole), self.layout.start)))

    @cached_property
    def text(self) -> bytes:
        return _without_comments(self.whole[self.offset :], self.layout)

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

        with ThreadPoolExecutor(thread_count()) as pool:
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
    return [_as_array(frame[name]) for name in frame]


def _as_array(column: Any) -> Array:
    """Text that pandas keeps in Arrow becomes one object for each value, not for each row."""
    if getattr(column.dtype, "storage", None) != "pyarrow":
        return np.asarray(column)
    codes, texts = column.factorize(use_na_sentinel=False)
    return np.asarray(np.asarray(texts)[codes])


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
