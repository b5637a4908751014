"""The frames that the names of files stand for, and the files of a folder."""

import os
import re
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.errors import InputError

_DIGITS = re.compile(r"(\d+)")
_ENDING = re.compile(r"(_(jpe?g|png)\.rf\.\w+)?(\.[a-zA-Z]\w{1,3})*$")  # Roboflow adds a hash
_SECONDS = re.compile(r"(?<!\d)([1-3]\d{9})\.(\d{1,9})(?=\D*$)")
_DATE = re.compile(
    r"(?<!\d)(20\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T ]?(\d\d)[-_:.]?(\d\d)[-_:.]?(\d\d)"
    r"(?:\.(\d{1,9}))?(?=\D*$)"
)


def with_clock_as_number(name: object) -> str:
    """A name that ends in a date and time, or in seconds with a fraction, has several numbers
    that are one. They become the nanoseconds since 1970."""
    stem = _ENDING.sub("", str(name))
    if found := _SECONDS.search(stem):
        seconds = int(found[1])
    elif found := _DATE.search(stem):
        try:
            date = datetime.strptime(" ".join(found.groups()[:6]), "%Y %m %d %H %M %S")
        except ValueError:
            return str(name)
        seconds = int(date.replace(tzinfo=UTC).timestamp())
    else:
        return str(name)
    return f"{stem[: found.start()]}{seconds}{found.groups('')[-1]:0<9}{stem[found.end() :]}"


def frames_by_name(names: Iterable[object], source: str) -> tuple[Ints, Array]:
    """The number in each name, and the rest of it, which tells recordings apart.

    Of several numbers, it is the last that differs between names which are otherwise alike.
    """
    names = [str(name) for name in names]
    pieces = [_DIGITS.split(_ENDING.sub("", name)) for name in names]
    changing: dict[tuple[str, ...], int] = {}
    first: dict[tuple[str, ...], list[str]] = {}
    for name, parts in zip(names, pieces, strict=True):
        if (
            len(parts) == 1
            or max(map(len, parts[1::2])) > 19
            or max(map(int, parts[1::2])) >= 2**63
        ):
            raise InputError(f"{source}: the name {name!r} has no frame number")
        model = first.setdefault(words := tuple(parts[::2]), parts)
        differing = [i for i in range(1, len(parts), 2) if parts[i] != model[i]]
        changing[words] = max([changing.get(words, 0), *differing])
    places = [changing[tuple(parts[::2])] or len(parts) - 2 for parts in pieces]
    frame = [int(parts[i]) for parts, i in zip(pieces, places, strict=True)]
    rest = ["".join(p[:i] + p[i + 1 :]).strip("_-. ") for p, i in zip(pieces, places, strict=True)]
    return np.array(frame, dtype=np.int64), np.array(rest, dtype=object)


def role_of(numbers: Ints) -> str:
    """Some cameras name their pictures by the time since 1970."""
    return "timestamp" if len(numbers) and numbers.min() > 10**9 else "frame"


def numbered_files(folder: Path, suffixes: Collection[str], pattern: str | None) -> list[Path]:
    """Those with one of the suffixes and a number in their name, hidden ones aside."""
    try:
        names = sorted(entry.name for entry in os.scandir(folder) if not entry.is_dir())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror or error}") from error
    return [
        folder / name
        for name in names
        if name.lower().endswith(tuple(suffixes))
        and not name.startswith(".")
        and _DIGITS.search(name)
        and fnmatch(name, pattern or "*")
    ]
