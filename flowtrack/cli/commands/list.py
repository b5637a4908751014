"""`flowtrack list`."""

import shutil
import textwrap
from collections.abc import Callable
from dataclasses import MISSING, Field, is_dataclass
from functools import partial
from typing import Any

from flowtrack.cli import options
from flowtrack.cli.console import print_json


def command(as_json: options.Json = False) -> None:
    """List the formulations and the terms with their parameters, and the solvers."""
    from flowtrack.config.names import formulation_class, term_class, term_names
    from flowtrack.plugins import plugin_names

    formulations, terms = (
        {name: _described(partial(_with_parameters, find), name) for name in names}
        for find, names in (
            (formulation_class, plugin_names("formulation")),
            (term_class, term_names()),
        )
    )
    solvers = {name: _described(_solver, name) for name in plugin_names("solver")}
    if as_json:
        print_json({"formulations": formulations, "terms": terms, "solvers": solvers})
        return
    print("Formulations (--formulation NAME, --set KEY=VALUE)")
    _print_classes(formulations)
    print("\nTerms (--term NAME KEY=VALUE)")
    _print_classes(terms)
    print("\nSolvers (--solver NAME)\n")
    _print_columns({name: _summary(found) for name, found in solvers.items()}, indent=2)


def _described(describe: Callable[[str], dict[str, Any]], name: str) -> dict[str, Any]:
    try:
        return {"installed": True} | describe(name)
    except Exception as error:  # one broken plug-in must not hide the others
        return {"installed": False, "summary": str(error)}


def _print_classes(classes: dict[str, dict[str, Any]]) -> None:
    for name, found in classes.items():
        print()
        _print_columns({name: _summary(found)}, indent=2)
        parameters = found.get("parameters", {}).items()
        _print_columns({_setting(key, p["default"]): p["help"] for key, p in parameters}, indent=4)


def _with_parameters(find: Callable[[str], type], name: str) -> dict[str, Any]:
    from flowtrack.parameters import public_fields

    owner = find(name)
    parameters = {
        item.name: {"default": _default(item), "help": item.metadata.get("help", "")}
        for item in (public_fields(owner) if is_dataclass(owner) else ())
    }
    return {"summary": _first_line(owner), "parameters": parameters}


def _solver(name: str) -> dict[str, Any]:
    from flowtrack.problem import get_solver

    return {"summary": _first_line(type(get_solver(name)))}


def _first_line(owner: type) -> str:
    return " ".join((owner.__doc__ or "").split("\n\n")[0].split())


def _default(item: Field[Any]) -> object:
    value = item.default if item.default_factory is MISSING else item.default_factory()
    return None if value is MISSING else value


def _setting(name: str, default: object) -> str:
    """The parameter with its default, if it has one, as --set would spell them."""
    if default is None:
        return name
    text = ",".join(map(str, default)) if isinstance(default, tuple) else str(default)
    return f"{name}={text.lower() if isinstance(default, bool) else text}"


def _summary(found: dict[str, Any]) -> str:
    return f"{'' if found['installed'] else 'Unavailable: '}{found['summary']}"


def _print_columns(rows: dict[str, str], indent: int) -> None:
    column = indent + max(map(len, rows), default=0) + 2
    width = max(min(shutil.get_terminal_size((100, 0)).columns, 120), column + 30)
    for left, right in rows.items():
        first = f"{' ' * indent}{left}".ljust(column)
        lines = textwrap.wrap(right, width - column, break_on_hyphens=False)
        print((first + f"\n{' ' * column}".join(lines)).rstrip())
