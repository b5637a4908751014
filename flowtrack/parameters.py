"""Parameters of frozen dataclasses: declared with their help and range, and checked by type."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, Field, field, fields
from functools import cache
from inspect import cleandoc, ismemberdescriptor
from numbers import Integral, Real
from textwrap import fill
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from flowtrack.errors import InputError, unknown_name

__all__ = ["check_values", "parameter", "required"]

HEADING = "Parameters, with their defaults:"

_T = TypeVar("_T")
_Class = TypeVar("_Class", bound=type)
_INDENTS: dict[str, Any] = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


def parameter(
    default: _T,
    help: str,
    *,
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
) -> _T:
    """Return a dataclass field with a description, which the manual and `flowtrack list` show.

    Args:
        default: The default value.
        help: What the parameter means, as a phrase that begins in lower case.
        minimum: The least value that is allowed.
        above: A value that the parameter must exceed.
        maximum: The greatest value that is allowed.
    """
    metadata = {"help": help, "minimum": minimum, "above": above, "maximum": maximum}
    return field(default=default, metadata=metadata)


def required(help: str) -> Any:
    """Return a dataclass field with a description and no default.

    Args:
        help: What the parameter means, as a phrase that begins in lower case.
    """
    return field(metadata={"help": help})


def document(owner: _Class) -> _Class:
    """Add each parameter and its help to the docstring, before or after `dataclass` has run."""
    own = {name: item for name, item in vars(owner).items() if isinstance(item, Field)}
    inherited = {
        name: item
        for base in owner.__mro__[::-1]
        for name, item in getattr(base, "__dataclass_fields__", {}).items()
    }
    lines = []
    for name, item in (inherited | own).items():
        if "help" in item.metadata:
            default = vars(owner).get(name, item.default)
            default = item.default if name in own or ismemberdescriptor(default) else default
            title = name if default is MISSING else f"{name} ({default!r})"
            lines.append(fill(f"{title}: {item.metadata['help']}", 96, **_INDENTS))
    if lines:
        text = cleandoc(owner.__doc__ or "").partition(HEADING)[0]
        owner.__doc__ = "\n".join([f"{text.rstrip()}\n\n{HEADING}".lstrip(), *lines])
    return owner


def public_fields(owner: Any) -> list[Field[Any]]:
    return list(_public_fields(owner if isinstance(owner, type) else type(owner)))


@cache
def _public_fields(owner: type) -> tuple[Field[Any], ...]:
    return tuple(item for item in fields(owner) if not item.name.startswith("_"))


def check_names(owner: type, names: Iterable[str]) -> None:
    known = [item.name for item in public_fields(owner)]
    for name in names:
        if name not in known:
            raise unknown_name(f"{owner.__name__} parameter", name, known)


def check_values(instance: Any) -> None:
    """Raise an InputError that names the first field whose value breaks its type or range.

    Args:
        instance: An instance of a dataclass.
    """
    hints = _hints(cast(type, type(instance)))
    for item in public_fields(instance):
        value = getattr(instance, item.name)
        if rule := _broken_type(value, hints.get(item.name)) or _broken_range(value, item.metadata):
            owner = type(instance).__name__
            raise InputError(f"{owner}: {item.name} is {value!r}, but must be {rule}")


@cache
def _hints(owner: type) -> dict[str, Any]:
    try:
        return get_type_hints(owner)
    except NameError:  # annotations that name local classes cannot be resolved
        return {}


def _broken_type(value: object, hint: Any) -> str | None:
    if type(value) is hint and (hint is not float or math.isfinite(cast(float, value))):
        return None
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    wanted: list[str] = []
    for option in options:
        if _fits(value, option):
            return None
        if get_origin(option) is Literal:
            wanted += map(repr, get_args(option))
        elif get_origin(option) in (Mapping, dict):
            wanted.append("a mapping")
        else:
            wanted.append("none" if option is NoneType else _TYPE_NAMES.get(option, "a list"))
    return " or ".join(dict.fromkeys(wanted))


def _fits(value: object, hint: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        if hint in (bool, int, float):
            return hint is bool
    elif hint is int:
        return isinstance(value, Integral)
    elif hint is float:
        return isinstance(value, Real) and math.isfinite(value)
    if hint in (bool, str, NoneType):
        return isinstance(value, hint)
    if get_origin(hint) is Literal:
        return isinstance(value, str) and value in get_args(hint)
    origin = get_origin(hint) or hint
    if origin in (Mapping, dict):
        return isinstance(value, Mapping)
    if isinstance(origin, type) and issubclass(origin, Iterable):
        return isinstance(value, Iterable) and not isinstance(value, str)
    return True  # any other type is its owner's to check


def _broken_range(value: Any, limits: Mapping[str, Any]) -> str | None:
    if not limits or not isinstance(value, Real):
        return None
    if limits.get("minimum") is not None and value < limits["minimum"]:
        return f"at least {limits['minimum']:g}"
    if limits.get("above") is not None and value <= limits["above"]:
        return f"above {limits['above']:g}"
    if limits.get("maximum") is not None and limits["maximum"] < value:
        return f"at most {limits['maximum']:g}"
    return None
