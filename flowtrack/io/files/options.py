"""The options that settle what a file leaves open."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from flowtrack.data.table import parse_number
from flowtrack.data.times import SECONDS
from flowtrack.errors import InputError, unknown_name

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read`, checked."""

    columns: Mapping[str, str] = field(default_factory=dict)
    header: tuple[str, ...] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    array: str | None = None
    layout: str | None = None
    box: str | None = None
    image_size: tuple[float, ...] | None = None
    time_unit: float | None = None
    frame_rate: float | None = None
    skip_empty: bool = False
    by: tuple[str, ...] = ()
    min_likelihood: float | None = None
    pattern: str | None = None
    channel: int | None = None

    @classmethod
    def parse(cls, /, **given: Any) -> "ReadOptions":
        """From Python's values, or from the text of a command line."""
        known = [option.name for option in fields(cls)]
        parsed = {}
        for name, value in given.items():
            if name not in known:
                raise unknown_name("reading option", name, known)
            if value is not None:
                parsed[name] = _PARSERS.get(name, str)(value)
        return cls(**parsed)


def _columns(value: object) -> dict[str, str]:
    if isinstance(value, Mapping):
        return {str(role): str(name) for role, name in value.items()}
    pairs = [pair.partition(":") for pair in _listed(value)]
    if not all(colon for _, colon, _ in pairs):
        raise InputError(f"columns is {value!r}, but must be like frame:image,x:u,y:v")
    return {role.strip(): name.strip() for role, _, name in pairs}


def _listed(value: object) -> tuple[str, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    items: Any = value if several else str(value).split(",")
    return tuple(str(item).strip() for item in items)


def _choice(kind: str, known: Mapping[str, str], value: object) -> str:
    """A character, given as itself or by its name."""
    character = known.get(str(value), "\t" if value == r"\t" else str(value))
    if character not in known.values():
        raise unknown_name(kind, value, known)
    return character


def _named(kind: str, known: Mapping[str, Any], value: object) -> Any:
    if str(value).lower() not in known:
        raise unknown_name(kind, value, known)
    return known[str(value).lower()]


def _number(name: str, value: object, *, zero: bool = False) -> float:
    number = parse_number(str(value))
    if number is None or not 0 <= number < math.inf or not (number or zero):
        raise InputError(
            f"{name} is {value!r}, but must be a number {'from' if zero else 'above'} 0"
        )
    return number


def _size(value: object) -> tuple[float, ...]:
    sides = _listed(re.sub("[x×]", ",", value) if isinstance(value, str) else value)
    if len(sides) != 2:
        raise InputError(f"image_size is {value!r}, but must be a width and a height: 1920x1080")
    return tuple(_number("image_size", side) for side in sides)


def _channel(value: object) -> int:
    if not re.fullmatch(r"[1-9]\d{0,5}", str(value)):
        raise InputError(f"channel is {value!r}, but must be a whole number from 1")
    return int(str(value))


_PARSERS: dict[str, Callable[[object], Any]] = {
    "columns": _columns,
    "header": _listed,
    "delimiter": partial(_choice, "delimiter", DELIMITERS),
    "decimal": partial(_choice, "decimal mark", _DECIMAL_MARKS),
    "box": partial(_named, "form of a box", {form: form for form in ("xywh", "xyxy", "cxcywh")}),
    "image_size": _size,
    "time_unit": partial(_named, "unit of time", SECONDS),
    "frame_rate": partial(_number, "frame_rate"),
    "skip_empty": partial(_named, "value of skip_empty", {"true": True, "false": False}),
    "by": _listed,
    "min_likelihood": partial(_number, "min_likelihood", zero=True),
    "channel": _channel,
}
