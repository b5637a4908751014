"""Parameters as TOML, and as the text of a command line."""

import json
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, is_dataclass
from inspect import signature
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from scipy.sparse import issparse

from flowtrack.config.names import registered_name, term_class
from flowtrack.errors import InputError
from flowtrack.model import Term
from flowtrack.parameters import check_names, public_fields

_T = TypeVar("_T")


def instance(owner: type[_T], given: Mapping[str, Any]) -> _T:
    """A formulation or a term with these parameters, each of which may still be text."""
    given = {name.replace("-", "_"): value for name, value in given.items()}
    try:
        if is_dataclass(owner):
            check_names(owner, given)
            for item in public_fields(owner):
                if item.default is item.default_factory is MISSING and item.name not in given:
                    raise InputError(f"{owner.__name__} needs the parameter {item.name}")
        signature(owner.__init__).bind(None, **given)
        if given and owner.__init__ is object.__init__:
            raise TypeError("it has no parameters")
    except TypeError as error:
        raise InputError(f"{owner.__name__}: {error}") from error
    hints: dict[str, Any] = {}
    with suppress(NameError):  # annotations that name local classes cannot be resolved
        hints = get_type_hints(owner if is_dataclass(owner) else owner.__init__)
    sequence = list if issubclass(owner, Term) else tuple  # as each is usually written
    return owner(
        **{n: _decoded(_parsed(v, hints.get(n)), hints.get(n), sequence) for n, v in given.items()}
    )


def term_from(table: Mapping[str, Any], owner: type[Term] | None = None) -> Term:
    """The term of a table with its parameters, and `term`, and perhaps `name` and `on`."""
    given = dict(table)
    kind, name, layer = (given.pop(key, None) for key in ("term", "name", "on"))
    for key, value in (("term", kind), ("name", name), ("on", layer)):
        if not isinstance(value, str | None):
            raise InputError(f"{key} is {value!r}, but must be a name in quotes")
    if owner is None and kind is None:
        raise InputError('it lacks a line such as: term = "min_track_length"')
    term = instance(owner or term_class(kind), given)
    term = term if name is None else term.named(name)
    return term if layer is None else term.on(layer)


def term_table(term: Term) -> dict[str, object]:
    """What `term_from` takes."""
    owner = type(term)
    if (kind := registered_name(owner)) is None:
        raise InputError(
            f"a configuration cannot hold the term {term.name!r}, since {owner.__name__} is not "
            "registered under the entry point group flowtrack.terms"
        )
    if not is_dataclass(term) and vars(term).keys() - {"name", "layer"}:
        raise InputError(f"a configuration cannot hold the term {term.name!r}: it is no dataclass")
    table: dict[str, object] = {"term": kind}
    table |= {} if term.name == owner.name else {"name": term.name}
    table |= {} if term.layer == owner.layer else {"on": term.layer}
    return table | parameters_of(term)


def parameters_of(owner: object) -> dict[str, object]:
    """All but those that are None by default and now."""
    items = public_fields(owner) if is_dataclass(owner) else []
    values = ((item, getattr(owner, item.name)) for item in items)
    return {item.name: v for item, v in values if v is not None or item.default is not None}


def _parsed(given: object, hint: Any) -> Any:
    """What `given` means for a parameter of that type. Checking it is left to the formulation."""
    if not isinstance(given, str):
        return given
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if any(get_origin(option) is Literal and given in get_args(option) for option in options):
        return given
    if NoneType in options and given.lower() == "none":
        return None
    if {*options} <= {str, NoneType}:
        return given
    if given.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {given}")["value"]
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


def _decoded(value: Any, hint: Any, sequence: type, *, is_condition: bool = False) -> object:
    """TOML's tables stand for terms too, and within conditions for slices."""
    if isinstance(value, list | tuple):
        return sequence(_decoded(item, hint, sequence) for item in value)
    if not isinstance(value, dict):
        return value
    if "term" in value and _takes_terms(hint):
        return term_from(value)
    if is_condition and sequence is list and value.keys() <= {"start", "stop"}:
        return slice(value.get("start"), value.get("stop"))
    return {key: _decoded(item, hint, sequence, is_condition=True) for key, item in value.items()}


def _takes_terms(hint: Any) -> bool:
    is_term = isinstance(hint, type) and issubclass(hint, Term)
    return is_term or any(map(_takes_terms, get_args(hint)))


def as_toml(value: Any, name: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if issparse(value):  # the sets of MutualExclusion
        value = list((value != 0).tolil().rows)
    if isinstance(value, Term):
        value = term_table(value)
    if isinstance(value, slice) and value.step is None:
        ends = {"start": value.start, "stop": value.stop}
        value = {key: end for key, end in ends.items() if end is not None}
    if isinstance(value, set | frozenset):
        value = sorted(value)
    if value is None:
        return '"none"'
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        pairs = (f"{as_toml(str(k), name)} = {as_toml(v, name)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(as_toml(item, name) for item in value)}]"
    raise InputError(f"a configuration cannot hold {name}, which is a {type(value).__name__}")
