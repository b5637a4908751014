"""The options that settle what a file leaves open."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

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


_PARSERS: dict[str, Callable[[object], Any]] = {
    "columns": _columns,
    "header": _listed,
    "delimiter": partial(_choice, "delimiter", DELIMITERS),
    "decimal": partial(_choice, "decimal mark", _DECIMAL_MARKS),
}
