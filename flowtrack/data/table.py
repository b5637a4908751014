"""Users' columns, with their origin, so that an error can name the file and the line."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack.errors import InputError
from flowtrack.limits import require_memory
from flowtrack.words import counted

LARGEST_WHOLE = 2**53
# Spreadsheets run text that starts like this. Writers put an apostrophe before it.
FORMULA = re.compile(r"'*[=+\-@\t\r]")

_log = logging.getLogger("flowtrack")
_MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "<na>", "nat"])
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def parse_number(text: str, decimal: str = ".", *, certain: bool = False) -> float | None:
    """The number that `text` spells, if it spells exactly one.

    1,234 is a fraction if the comma is the `decimal` mark. If the point is, it is over a thousand
    when that is `certain`, and otherwise ambiguous.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = text.strip()
    if (either := _EITHER.fullmatch(text)) and either[1] != decimal:
        return float(text.replace(either[1], "")) if certain else None
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            return None
        text = text.replace(grouped[1], "")
    return float(text.replace(",", "."))


@dataclass(frozen=True)
class Table:
    """Columns of one length.

    Args:
        columns: Numbers, or text as it was typed.
        source: What to call the table in messages.
        place: Says where a row is in the source.
        decimal: The decimal mark of numbers that are still text.
        certain: Whether the user stated that mark.
        named: Whether the columns came with names. If not, they are called "1", "2" and so on.
        roles: The column for each role that the format settles; "" for none.
        box_form: What the four numbers of a box in one cell are, if the format says.
        frames: All frames of the sequence, if the format says.
        frame_rate: Frames per second, if the format says.
        rows: Where each row is among those of the source, once some may have been left out.
    """

    columns: dict[str, Array]
    source: str
    place: Callable[[int], str] = "row {}".format
    decimal: str = "."
    certain: bool = False
    named: bool = True
    roles: Mapping[str, str] = field(default_factory=dict)
    box_form: str | None = None
    frames: range | None = None
    frame_rate: float | None = None
    rows: Ints | None = None

    @classmethod
    def from_records(cls, records: Sequence[Mapping[str, Any]], source: str) -> "Table":
        """From a mapping for each row. A value that a row lacks is NaN."""
        names = dict.fromkeys(name for record in records for name in record)
        what = f"{source}, with {len(records):,} rows of {len(names):,} different fields,"
        require_memory(24 * len(records) * len(names), what, "split it by frames")
        return cls({str(n): _typed([row.get(n) for row in records]) for n in names}, source)

    @classmethod
    def from_columns(cls, columns: Any, source: str = "the table") -> "Table":
        """From a DataFrame or a mapping. A DataFrame's named index levels count as columns."""
        pairs = [(str(name), as_array(values, name)) for name, values in columns.items()]
        for level in getattr(getattr(columns, "index", None), "names", ()):
            if level is not None and level not in columns:
                pairs.append((str(level), np.asarray(columns.index.get_level_values(level))))
        for name, values in pairs:
            if not values.ndim or values.shape[:1] != pairs[0][1].shape[:1]:
                raise InputError(
                    f"{source}: column {name!r} has shape {values.shape}, "
                    "but every column must have one value per row"
                )
        names = distinct(name for name, _ in pairs)
        return cls({name: values for name, (_, values) in zip(names, pairs, strict=True)}, source)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def with_roles(self, roles: Mapping[str, str]) -> "Table":
        return replace(self, roles={**self.roles, **roles})

    def with_derived(self, values: Mapping[str, Array]) -> "Table":
        """This table with a new column for each of some roles."""
        names = dict(zip(values, distinct([*self.columns, *values])[-len(values) :], strict=True))
        columns = self.columns | {names[role]: column for role, column in values.items()}
        return replace(self, columns=columns).with_roles(names)

    def without(self, unwanted: Bools, which: str) -> "Table":
        """The other rows, which keep their places in the source. The user is told the count."""
        if not unwanted.any():
            return self if self.rows is not None else replace(self, rows=np.arange(len(self)))
        count, first = counted(int(unwanted.sum()), "row"), self.place(int(unwanted.argmax()))
        _log.warning("%s: skipped %s %s, the first at %s", self.source, count, which, first)
        kept = np.flatnonzero(~unwanted)
        return replace(
            self,
            columns={name: values[kept] for name, values in self.columns.items()},
            place=lambda row: self.place(int(kept[row])),
            rows=kept if self.rows is None else self.rows[kept],
        )

    def empty(self, name: str) -> Bools:
        """Where a column has no value."""
        values = self.columns[name]
        if values.ndim != 1 or values.dtype.kind not in "OU":
            return np.asarray((values != values).any(axis=tuple(range(1, values.ndim))))
        return np.array([str(value).strip().lower() in _MISSING for value in values], dtype=bool)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {problem}")

    def require(self, holds: Bools, name: str, rule: str) -> None:
        """Raise an error at the first row for which the rule on a column does not hold."""
        if holds.all():
            return
        row = int(np.argmin(holds))
        value = self.columns[name][row]
        shown = repr(str(value)[:40]) if isinstance(value, str) else str(value)
        if str(value).strip().lower() in _MISSING:
            rule += "; --read skip_empty=true skips such rows"
        if shown in ("nan", "''", "None"):
            shown = "empty or NaN"
        if isinstance(value, str) and _EITHER.fullmatch(value.strip()) and not self.certain:
            rule += "; say which mark is the decimal one with --read decimal=comma or decimal=point"
        label = repr(name) if self.named else name
        raise self.error(row, f"column {label} is {shown}, but must be {rule}")

    def numbers(self, name: str, *, gaps: bool = False) -> Floats:
        """A column as finite numbers. With `gaps`, missing values are allowed and become NaN."""
        values = self.columns[name]
        if values.ndim != 1:
            raise InputError(f"{self.source}: column {name!r} must have one number per row")
        if values.dtype.kind in "iuf":
            numbers = values.astype(np.float64, copy=False)
        else:
            numbers = self.parsed(values)
        self.require(~np.isinf(numbers) if gaps else np.isfinite(numbers), name, "a finite number")
        return numbers

    def integers(self, name: str, *, gaps: int | None = None) -> Ints:
        """A column as whole numbers. With `gaps`, missing values become that number."""
        values = self.columns[name]
        whole = values.dtype == np.int64 and values.ndim == 1 and values.size
        if whole and -LARGEST_WHOLE < values.min() <= values.max() < LARGEST_WHOLE:
            return values
        numbers = self.numbers(name, gaps=gaps is not None)
        if gaps is not None:
            numbers = np.where(np.isnan(numbers), gaps, numbers)
        self.require(numbers == np.rint(numbers), name, "a whole number")
        self.require(np.abs(numbers) < LARGEST_WHOLE, name, "less than 2^53 in size")
        return numbers.astype(np.int64)

    def kept(self, name: str) -> Array:
        """A column of unknown meaning: numbers if it holds nothing else, or else tidy text."""
        values = self.columns[name]
        if values.dtype.kind != "O" or values.ndim != 1:
            return values
        items = values.tolist()
        try:
            texts = {v: "" if v is None or v != v else str(v) for v in set(items)}
        except (TypeError, ValueError):  # such as lists
            return values
        if not set(map(type, texts)) <= {str, float, type(None)}:
            return values
        other_mark = "," if self.decimal == "." else "."
        for text in sorted(texts.values(), reverse=True):
            # 3,4 may be a list, unless the user has said what the marks mean.
            if np.isinf(self._number(text)) or (other_mark in text and not self.certain):
                break
        else:
            numbers = {item: self._number(text) for item, text in texts.items()}
            return np.array([numbers[item] for item in items], dtype=np.float64)
        if any(parse_number(texts[item], certain=True) is not None for item in items[:100]):
            _log.info("%s: column %r is kept as text, for %r", self.source, name, text[:40])
        tidy = {item: tidied(text) for item, text in texts.items()}
        if list(tidy) == list(tidy.values()):
            return values
        return np.array([tidy[item] for item in items], dtype=object)

    def parsed(self, values: Array) -> Floats:
        """Cells as numbers: NaN for a missing value, and infinity for any other that is none."""
        if values.dtype.kind in "iuf":
            return values.astype(np.float64)
        if self.decimal == "." and values.dtype.kind == "O":
            with suppress(TypeError, ValueError):  # then a second look finds the value at fault
                if "_" not in "".join(values.tolist()):
                    return values.astype(np.float64)
        return np.array([self._number(value) for value in values], dtype=np.float64)

    def _number(self, value: object) -> float:
        """NaN for a missing value, and infinity for anything else that is no number."""
        if isinstance(value, float):
            return value
        text = str(value)
        if text.strip().lower() in _MISSING:
            return np.nan
        number = parse_number(text, self.decimal, certain=self.certain)
        return np.inf if number is None else number


def _typed(values: list[Any]) -> Array:
    kinds = set(map(type, values))
    with suppress(OverflowError, ValueError):
        if all(issubclass(kind, int | float | np.number | type(None)) for kind in kinds):
            return np.array(values, dtype=np.float64 if type(None) in kinds else None)
        if kinds <= {list, tuple, np.ndarray} and (array := np.array(values)).dtype.kind in "iuf":
            return array
    return np.fromiter((np.nan if v is None else v for v in values), object, len(values))


def given_up(values: Array) -> Array:
    """A new array that nobody will change, so that `Detections` and `Tracks` need not copy it."""
    values.flags.writeable = False
    return values


def is_given_up(values: Array) -> bool:
    owner = values if values.base is None else values.base
    return isinstance(owner, np.ndarray) and owner.flags.owndata and not owner.flags.writeable


def tidied(text: str) -> str:
    """Text without outer blanks or a writer's apostrophe, its accents in one form."""
    text = unicodedata.normalize("NFC", text.strip())
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with " (2)", " (3)" and so on after those that came before."""
    result: dict[str, None] = {}
    count: dict[str, int] = {}
    for name in names:
        unused = name
        while unused in result:
            count[name] = count.get(name, 1) + 1
            unused = f"{name} ({count[name]})"
        result[unused] = None
    return list(result)


def as_array(values: Any, name: object) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"the values of {name!r} do not form an array: {error}") from error
    if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray) and values.mask.any():
        array = np.where(
            values.mask, np.nan, array if array.dtype.kind in "biuf" else array.astype("O")
        )
    elif array.dtype.kind == "O" and hasattr(values, "isna"):
        array = np.where(values.isna(), np.nan, array)
    return array
