"""The classes of formulations and terms by name, and their names by class."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from inspect import isabstract
from typing import Any

from flowtrack.errors import InputError, unknown_name
from flowtrack.model import Formulation, Task, Term, terms
from flowtrack.plugins import Kind, load_plugin, plugin_names

_log = logging.getLogger("flowtrack")
_STOCK: dict[str, type[Term]] = {
    owner.name: owner
    for owner in (getattr(terms, name) for name in terms.__all__)
    if not isabstract(owner)
}


def formulation_name(owner: type) -> str:
    """The class's name in kebab case."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", owner.__name__).lower()


def formulation_class(name: str) -> type[Formulation]:
    """By its registered name, or by that of its class, in any letter case."""
    owner: type[Formulation] = load_plugin("formulation", _spelled("formulation", name))
    return owner


def term_names() -> list[str]:
    return sorted({*_STOCK, *plugin_names("term")})


def term_class(name: str) -> type[Term]:
    """A stock term or a registered one, by its name or that of its class, in any letter case."""
    if (name := _spelled("term", name)) in _STOCK:
        return _STOCK[name]
    if name not in term_names():
        raise unknown_name("term", name, term_names())
    owner: type[Term] = load_plugin("term", name)
    return owner


def registered_name(owner: type) -> str | None:
    """The name under which a configuration finds that class of formulation or term."""
    kind: Kind = "term" if issubclass(owner, Term) else "formulation"
    if stock := [name for name, known in _STOCK.items() if known is owner]:
        return stock[0]
    return next((name for name, known in _loadable(kind) if known is owner), None)


def best_suited(task: Task) -> str | None:
    """The registered formulation that suits the task best, if any suits it."""
    owners = dict(_loadable("formulation"))

    def best(task: Task) -> str | None:
        ranks = {name: owner.suits(task) for name, owner in owners.items()}
        return max((name for name in ranks if ranks[name] > 0), key=ranks.__getitem__, default=None)

    name = best(task)
    if task.stream and name != (whole := best(replace(task, stream=False))):
        _log.warning("a stream gets the simpler formulation %s, unless you name %s", name, whole)
    return name


def _loadable(kind: Kind) -> Iterator[tuple[str, Any]]:
    for name in plugin_names(kind):
        try:
            yield name, load_plugin(kind, name)
        except Exception as error:  # one broken plug-in must not stop the others
            _log.warning("the %s %s cannot be loaded: %s", kind, name, error)


def _spelled(kind: Kind, name: str) -> str:
    if ":" in name:
        raise InputError(
            f"{name!r} is a path to code, which a configuration never imports; give it on the "
            f"command line, or register it under the entry point group flowtrack.{kind}s"
        )
    names = term_names() if kind == "term" else plugin_names(kind)
    alike = [known for known in names if _letters(known) == _letters(name)]
    return alike[0] if len(alike) == 1 else name


def _letters(name: str) -> str:
    return re.sub(r"[-_\s]", "", name).casefold()
