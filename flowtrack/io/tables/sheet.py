"""Excel workbooks. A sheet is turned into text, so that it is read like any other table."""

import csv
import io
import logging
import warnings
import zipfile
from dataclasses import replace

from flowtrack.data.table import Table
from flowtrack.errors import FlowtrackError, InputError, needs_extra, unknown_name
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.text import require_size
from flowtrack.io.tables.layout import find_layout
from flowtrack.io.tables.parsing import read_table

_log = logging.getLogger("flowtrack")


def read_sheet(data: bytes, source: str, options: ReadOptions, *, verbatim: bool = False) -> Table:
    """The sheet that the options name, or else the only one that holds a table."""
    sheets = _sheets(data, source)
    options = replace(options, delimiter="\t")
    name = options.sheet
    if name is None:
        tables = [name for name, text in sheets.items() if _holds_table(text, options)]
        if len(tables) > 1:
            raise InputError(
                f"{source} has tables in the sheets {', '.join(map(repr, tables))}; "
                "choose one with --read sheet=NAME"
            )
        name = (tables or list(sheets) or [""])[0]
        if len(sheets) > 1:
            _log.info("%s: reading the sheet %r", source, name)
    elif name not in sheets and name.isdecimal() and 1 <= int(name) <= len(sheets):
        name = list(sheets)[int(name) - 1]
    if name not in sheets:
        raise unknown_name(f"sheet of {source}", name, sheets)
    return read_table(
        sheets[name], f"{source}, sheet {name!r}", options, unit="row", verbatim=verbatim
    )


def _holds_table(text: bytes, options: ReadOptions) -> bool:
    try:
        return find_layout(text, "", options) is not None
    except InputError:
        return False


def _sheets(data: bytes, source: str) -> dict[str, bytes]:
    with needs_extra("excel"):
        import openpyxl

    sheets = {}
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        require_size(sum(part.file_size for part in parts), source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, never about values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a false size
                rows = [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
                width = max(map(len, rows), default=0)
                text = io.StringIO()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                writer.writerows(row + [""] * (width - len(row)) if row else [] for row in rows)
                sheets[sheet.title] = text.getvalue().encode()
    except (FlowtrackError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of zip and XML libraries through
        raise InputError(f"{source} is not a readable .xlsx workbook: {error}") from error
    return sheets


def _text(cell: object) -> str:
    """A cell on one line, so that line numbers are row numbers."""
    return "" if cell is None else " ".join(str(cell).splitlines())
