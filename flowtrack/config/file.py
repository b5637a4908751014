"""The configuration file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from flowtrack.config.names import formulation_class, registered_name
from flowtrack.config.values import as_toml, instance, parameters_of, term_from, term_table
from flowtrack.errors import InputError, unknown_name
from flowtrack.io import read_text
from flowtrack.io.files.paths import PathLike, write_text
from flowtrack.model import Formulation, Term

_VERSION = 2  # 1 had no terms
_KEYS = {
    "version": (int, "a whole number"),
    "formulation": (str, "a name in quotes"),
    "without": (list, "a list of names"),
    "parameters": (dict, "a table"),
    "terms": (list, "tables, each below a line [[terms]]"),
}


def read_config(path: PathLike) -> Formulation:
    """Return the formulation that a configuration describes.

    Args:
        path: A TOML file with a line such as `formulation = "berclaz"`.
    """
    config = Config.read(path)
    if config.formulation is None:
        raise InputError(f'{path} lacks a line such as: formulation = "berclaz"')
    return config.make(config.formulation)


def write_config(formulation: Formulation, path: PathLike) -> None:
    """Write all parameters, so that later changes of the defaults do not change the model.

    Added terms are written too, if they are stock terms or registered ones. Any other term, and a
    parameter that is a function, is code, which a configuration cannot hold; that is an error.

    Args:
        formulation: A registered formulation.
        path: The TOML file to write.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> ft.write_config(Berclaz(radius=2) + ft.NoSwap(), "model.toml")
        >>> ft.read_config("model.toml")
        Berclaz(radius=2) + NoSwap(distance=0.0)
    """
    if registered_name(type(formulation)) is None:
        kind = type(formulation).__name__
        raise InputError(f"cannot write {path}: {kind} is not a registered formulation")
    write_text(path, config_text(formulation, path))


def config_text(formulation: Formulation, path: PathLike) -> str:
    """In the lowest version that holds it. A formulation that is not registered goes unnamed."""
    name, added = registered_name(type(formulation)), formulation.added_terms
    head: dict[str, object] = {"version": _VERSION if added else 1}
    head |= {"formulation": name} if name else {}
    head |= {"without": formulation.dropped_names} if formulation.dropped_names else {}
    try:
        lines = [*_lines(head), "", "[parameters]", *_lines(parameters_of(formulation))]
        for term in added:
            lines += ["", "[[terms]]", *_lines(term_table(term), f"{term.name}.")]
    except InputError as error:
        raise InputError(f"cannot write {path}: {error}") from error
    return "\n".join(lines) + "\n"


def _lines(table: Mapping[str, object], owner: str = "") -> Iterator[str]:
    return (f"{key} = {as_toml(value, owner + key)}" for key, value in table.items())


@dataclass(frozen=True)
class Config:
    """What a configuration file says."""

    source: str = ""
    formulation: str | None = None
    without: tuple[str, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    terms: tuple[Term, ...] = ()

    @classmethod
    def read(cls, path: PathLike) -> Config:
        table = _parse(read_text(path), path)
        version = table.get("version", _VERSION)
        if type(version) is int and not 1 <= version <= _VERSION:
            raise InputError(f"{path} has version {version}; this flowtrack reads 1 to {_VERSION}")
        for key, value in table.items():
            if key not in _KEYS:
                raise InputError(
                    f"{path}, read as version {version}: {unknown_name('key', key, _KEYS)}. "
                    "Parameters go below a line [parameters]"
                )
            kind, wanted = _KEYS[key]
            if type(value) is not kind or (key == "terms" and {*map(type, table[key])} - {dict}):
                raise InputError(f"{path}: {key} is {value!r}, but must be {wanted}")
        terms = []
        for number, term in enumerate(table.get("terms", ()), 1):
            try:
                terms.append(term_from(term))
            except InputError as error:
                raise InputError(f"{path}, term {number}: {error}") from error
        without, parameters = map(str, table.get("without", ())), table.get("parameters", {})
        return cls(str(path), table.get("formulation"), (*without,), parameters, (*terms,))

    def make(
        self, kind: str | type[Formulation], overrides: Mapping[str, str] | None = None
    ) -> Formulation:
        """That formulation with these parameters, then the `overrides`, and these terms."""
        overrides = overrides or {}
        try:
            owner = formulation_class(kind) if isinstance(kind, str) else kind
            formulation = instance(owner, {**self.parameters, **overrides})
            return (
                formulation.without(*self.without) if self.without else formulation
            ) + self.terms
        except InputError as error:
            if not self.source:
                raise
            raise InputError(f"{self.source}{' and --set' * bool(overrides)}: {error}") from error


def _parse(text: str, path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # The line is shown in ASCII, since pasted blanks and curly quotes look like plain ones.
        place = re.search(r"at line (\d+)", str(error))
        line = ascii(text.split("\n")[int(place[1]) - 1][:60]) if place else ""
        raise InputError(f"{path} is not valid TOML: {error} {line}".rstrip()) from error
