"""A formulation's name and parameters as a TOML file, or as the text of a command line."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, field
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from flowtrack.errors import InputError, unknown_name
from flowtrack.io import read_text
from flowtrack.io.paths import PathLike, write_text
from flowtrack.model import Formulation
from flowtrack.parameters import check_names, public_fields
from flowtrack.plugins import load_plugin, plugin_names

_VERSION = 1
_KEYS = {
    "version": (int, "a whole number"),
    "formulation": (str, "a name in quotes"),
    "without": (list, "a list of names"),
    "parameters": (dict, "a table"),
}


def read_config(path: PathLike) -> Formulation:
    """The formulation that a TOML file describes."""
    config = Config.read(path)
    if config.formulation is None:
        raise InputError(f'{path} lacks a line such as: formulation = "berclaz"')
    return config.make(config.formulation)


def write_config(formulation: Formulation, path: PathLike) -> None:
    """Write all parameters, so that later changes of the defaults do not change the model.

    A term added with `+` is code, which a configuration cannot hold; that is an error.
    """
    name = formulation_name(type(formulation))
    if name not in plugin_names("formulation") or formulation_class(name) is not type(formulation):
        kind = type(formulation).__name__
        raise InputError(f"cannot write {path}: {kind} is not a registered formulation")
    if added := formulation.added_terms:
        names = ", ".join(repr(term.name) for term in added)
        raise InputError(f"cannot write {path}: a configuration cannot hold the added term {names}")
    lines = [f"version = {_VERSION}", f'formulation = "{name}"']
    if dropped := formulation.dropped_names:
        lines.append(f"without = {_as_toml(dropped, 'without')}")
    lines += ["", "[parameters]"]
    for item in public_fields(formulation):
        value = getattr(formulation, item.name)
        if value is not None or item.default is not None:
            lines.append(f"{item.name} = {_as_toml(value, item.name)}")
    write_text(path, "\n".join(lines) + "\n")


@dataclass(frozen=True)
class Config:
    """What a configuration file says."""

    source: str = ""
    formulation: str | None = None
    without: tuple[str, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, path: PathLike) -> Config:
        table = _parse(read_text(path), path)
        version = table.get("version", _VERSION)
        if type(version) is int and version != _VERSION:
            raise InputError(f"{path} has version {version}; this flowtrack reads {_VERSION}")
        for key, value in table.items():
            if key not in _KEYS:
                error_ = unknown_name("key", key, _KEYS)
                raise InputError(f"{path}: {error_}. Parameters go below a line [parameters]")
            if type(value) is not _KEYS[key][0]:
                raise InputError(f"{path}: {key} is {value!r}, but must be {_KEYS[key][1]}")
        without = tuple(map(str, table.get("without", ())))
        return cls(str(path), table.get("formulation"), without, table.get("parameters", {}))

    def make(self, name: str, overrides: Mapping[str, str] | None = None) -> Formulation:
        """The formulation `name` with these parameters, and then the `overrides`."""
        overrides = overrides or {}
        try:
            formulation = _instance(formulation_class(name), {**self.parameters, **overrides})
            return formulation.without(*self.without) if self.without else formulation
        except InputError as error:
            if not self.source:
                raise
            raise InputError(f"{self.source}{' and --set' * bool(overrides)}: {error}") from error


def formulation_name(owner: type) -> str:
    """The class's name in kebab case."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", owner.__name__).lower()


def formulation_class(name: str) -> type[Formulation]:
    """By its registered name, or by that of its class, in any letter case."""
    names = plugin_names("formulation")
    alike = [known for known in names if _letters(known) == _letters(name)]
    owner: type[Formulation] = load_plugin("formulation", alike[0] if len(alike) == 1 else name)
    return owner


def _letters(name: str) -> str:
    return re.sub(r"[-_\s]", "", name).casefold()


def _parse(text: str, path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # The line is shown in ASCII, since pasted blanks and curly quotes look like plain ones.
        place = re.search(r"at line (\d+)", str(error))
        line = ascii(text.split("\n")[int(place[1]) - 1][:60]) if place else ""
        raise InputError(f"{path} is not valid TOML: {error} {line}".rstrip()) from error


def _instance(owner: type[Formulation], given: Mapping[str, Any]) -> Formulation:
    given = {name.replace("-", "_"): value for name, value in given.items()}
    check_names(owner, given)
    for item in public_fields(owner):
        if item.default is item.default_factory is MISSING and item.name not in given:
            raise InputError(f"{owner.__name__} needs the parameter {item.name}")
    hints: dict[str, Any] = {}
    with suppress(NameError):  # annotations that name local classes cannot be resolved
        hints = get_type_hints(owner)
    return owner(**{name: _as_value(value, hints.get(name)) for name, value in given.items()})


def _as_value(given: object, hint: Any) -> Any:
    """What `given` means for a parameter of that type. Checking it is left to the formulation."""
    if not isinstance(given, str):
        return _with_tuples(given)
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if any(get_origin(option) is Literal and given in get_args(option) for option in options):
        return given
    if NoneType in options and given.lower() == "none":
        return None
    if {*options} <= {str, NoneType}:
        return given
    if given.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return _with_tuples(tomllib.loads(f"value = {given}")["value"])
        return given
    items = tuple(_as_scalar(part.strip()) for part in given.split(",") if part.strip())
    takes_list = any(hasattr(get_origin(option) or option, "__getitem__") for option in options)
    if len(items) == 1 and (isinstance(items[0], str) or {*options} & {int, float, bool}):
        return items[0]
    if takes_list:
        return items
    return items[0] if len(items) == 1 else given


def _as_scalar(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _with_tuples(value: object) -> object:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _as_toml(value: object, name: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return '"none"'
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        pairs = (f"{_as_toml(str(k), name)} = {_as_toml(v, name)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(_as_toml(item, name) for item in value)}]"
    raise InputError(f"a configuration cannot hold {name}, which is a {type(value).__name__}")
