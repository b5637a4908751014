"""How a text table is laid out, judged from its first lines."""

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from flowtrack.data.columns import is_known
from flowtrack.data.table import parse_number, tidied
from flowtrack.errors import InputError
from flowtrack.io.files.options import DELIMITERS, ReadOptions
from flowtrack.io.files.text import HASH_COMMENT

COMMENT = rf"(?:{HASH_COMMENT}|//|%|```)"

_log = logging.getLogger("flowtrack")
_SAMPLE_LINES = 100
_LONGEST_LINE = 2**20
_MOST_TITLE_ROWS = 10
_MOST_UNIT_ROWS = 3
# A line in which quoted names go on over a few more lines, as a spreadsheet's wrapped cells do.
_WRAPPED_HEADER = re.compile(
    rb'(?![\d#])(?:[^"\n]*+(?<![^,;\t\n])'
    rb'"(?:[^"\n]|"")*+(?:\n(?!\d)(?:[^"\n]|"")*+){0,3}")++[^"\n]*+\n'
)
# What makes a row one of data: a plain number, one that is not finite, or a box in one cell.
_NUMBER_LIKE = re.compile(
    r"-?\d+(?:\.\d*)?|nan|-?inf|[\[(] *-?[\d.]+(?:[ ,;]+-?[\d.]+){3} *[\])]",
    re.IGNORECASE,
)
_COMMENTED = re.compile(rf"\s*{COMMENT}+")


@dataclass(frozen=True)
class Layout:
    """The form of a table. `start` counts the lines above its data."""

    delimiter: str
    decimal: str
    names: list[str] | None
    start: int


def records(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    """The fields of each row. A space as the delimiter stands for any run of blanks."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split(line: str, delimiter: str) -> list[str]:
    """The fields of one line, without the empty ones at its end."""
    try:
        fields = [field.strip() for field in next(records([line], delimiter), [])]
    except csv.Error:
        return [line]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def find_layout(text: bytes, source: str, options: ReadOptions) -> Layout | None:
    """The layout of a table, or None if the text has only blanks and comments."""
    sample = _sample(text, source)
    plain = {number: line for number, line in sample.items() if not _COMMENTED.match(line)}
    delimiter = options.delimiter or max(
        DELIMITERS.values(), key=lambda candidate: _fit(plain.values(), candidate)
    )
    rows = {number: split(line, delimiter) for number, line in plain.items()}
    start, names = _find_header(sample, rows, delimiter, options)
    if start is None:
        if not any(rows.values()):
            return None
        number = next(number for number, fields in rows.items() if fields)
        raise InputError(
            f"{source}, line {number + 1}: {sample[number][:60]!r} is neither a header nor a row "
            "of numbers, and none follows; --read delimiter=... or header=... may help"
        )
    below = [number for number, fields in rows.items() if fields and number >= start]
    if names is not None:
        start = _below_units(start, below, rows)
    skipped = [n for n, fields in rows.items() if n < start and fields and fields != names]
    if skipped:
        lines = ", ".join(f"{n + 1} ({sample[n][:30]!r})" for n in skipped[:5])
        _log.info("%s: no data in line %s", source, lines)
    data = [rows[number] for number in below if number >= start]
    if names is not None:
        names = [tidied(name) for name in names]
        if _has_row_labels(names, data, [sample[n] for n in below if n >= start], delimiter):
            names = ["", *names]
    decimal = options.decimal or _decimal_mark([field for fields in data for field in fields])
    return Layout(delimiter, decimal, list(options.header) if options.header else names, start)


def _sample(text: bytes, source: str) -> dict[int, str]:
    """The first lines that are not blank, by their position. Comments do not count to the limit."""
    sample, count, file, number = {}, 0, io.BytesIO(text), -1
    for raw in file:
        if count < _MOST_TITLE_ROWS and (
            wrapped := _WRAPPED_HEADER.match(text, file.tell() - len(raw))
        ):
            raw += file.read(max(wrapped.end() - file.tell(), 0))
        number += raw.count(b"\n", 0, -1) + 1
        if len(raw) > _LONGEST_LINE:
            raise InputError(f"{source}, line {number + 1}: over {_LONGEST_LINE:,} bytes long")
        if (line := raw.decode().rstrip("\n")).strip(" \t,;"):
            sample[number] = line
            count += not _COMMENTED.match(line)
            if count == _SAMPLE_LINES:
                break
    return sample


def count_numbers(fields: list[str]) -> int:
    return sum(
        bool(_NUMBER_LIKE.fullmatch(field)) or parse_number(field, certain=True) is not None
        for field in fields
    )


def _fit(lines: Iterable[str], delimiter: str) -> tuple[int, int, int]:
    """How well a delimiter splits lines: into some numbers, into numbers alone, or into names."""
    rows = [split(line, delimiter)[:20] for line in lines]
    counts = [(count_numbers(fields), sum(map(bool, fields))) for fields in rows if len(fields) > 1]
    return (
        sum(numbers >= 2 for numbers, _ in counts),
        sum(2 <= numbers == size for numbers, size in counts),
        max((sum(map(is_known, fields)) for fields in rows[:10]), default=0),
    )


def _find_header(
    sample: dict[int, str], rows: dict[int, list[str]], delimiter: str, options: ReadOptions
) -> tuple[int | None, list[str] | None]:
    """Where the data may start, and the names above it."""
    wanted = {name.casefold() for name in options.columns.values() if not name.isdigit()}

    def familiarity(fields: list[str]) -> int:
        return sum(is_known(field) or field.casefold() in wanted for field in fields)

    def is_data(number: int) -> bool:
        """A title may hold numbers too, but it also has words, and stands above a header."""
        count = count_numbers(rows[number])
        titled = not headers and count < len(rows[number]) and number < familiar
        return count >= 2 and not titled

    top = islice(rows.items(), _MOST_TITLE_ROWS + 1)
    familiar = next((number for number, fields in top if familiarity(fields) >= 3), -1)
    first = None
    headers: list[tuple[int, list[str]]] = []
    for number, line in sample.items():
        # NumPy writes the header as a comment, with a delimiter of its own.
        bare = line if number in rows else _COMMENTED.sub("", line, count=1)
        names = split(bare, delimiter)
        if familiarity(names) < 3:
            names = max((split(bare, d) for d in DELIMITERS.values()), key=familiarity)
        if familiarity(names) >= 3:
            headers.append((number, names))
        elif number in rows and is_data(number):
            first = number
            break
    for number, names in headers:
        if number in rows and (first is None or names == rows[number]):
            return number + 1, names
    for number, names in reversed(headers):
        if first is None or len(names) == len(rows[first]):
            return number + 1, names
    above = [n for n, fields in rows.items() if fields and (first is None or n < first)]
    if first is None:
        plausible = len(above) == 1 and familiarity(rows[above[0]])
        return (above[0] + 1, rows[above[0]]) if plausible else (None, None)
    if _numbers_the_columns(rows[first]):
        return first + 1, None
    for number in reversed(above):
        if len(rows[number]) >= len(rows[first]) or familiarity(rows[number]) >= 2:
            return number + 1, rows[number]
    return first, None


def _numbers_the_columns(fields: list[str]) -> bool:
    """Whether this is the header 0,1,2,... that pandas gives to columns without names."""
    numbers = fields[1:] if fields[0] == "" else fields
    return len(numbers) >= 6 and numbers == [str(i) for i in range(len(numbers))]


def _below_units(start: int, below: list[int], rows: dict[int, list[str]]) -> int:
    """The first row of numbers, if only rows of units or of longer names stand above it."""
    for number in islice(below, _MOST_UNIT_ROWS + 1):
        if count_numbers(rows[number]):
            return start if number == below[0] else number
    return start


def _has_row_labels(
    names: list[str], data: list[list[str]], lines: list[str], delimiter: str
) -> bool:
    """Whether rows start with an index that has no field in the header, as from R or pandas."""
    if not data or any(len(fields) != len(names) + 1 for fields in data):
        return False
    labels = [fields[0] for fields in data]
    counted = any(labels == [str(i + first) for i in range(len(data))] for first in (0, 1))
    return counted and (lines[0].startswith('"') or (delimiter == " " and len(data) > 1))


def _decimal_mark(fields: list[str]) -> str:
    """The comma, if most fractions have one and some cannot be read any other way."""
    if not any("," in field for field in fields):
        return "."
    numbers = [field for field in fields if parse_number(field, certain=True) is not None]
    commas = [number for number in numbers if number.rfind(",") > number.rfind(".")]
    points = [number for number in numbers if number.rfind(".") > number.rfind(",")]
    evident = any(parse_number(number) is not None for number in commas)
    return "," if evident and len(commas) > len(points) else "."
