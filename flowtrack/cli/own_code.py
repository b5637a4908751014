"""`module:Class` on the command line: the user's own code, from the current folder."""

import sys
import traceback
from importlib import import_module
from inspect import isabstract
from pathlib import Path
from typing import TypeVar

from flowtrack.errors import InputError, unknown_name

_T = TypeVar("_T")


def own_class(reference: str, base: type[_T]) -> type[_T]:
    """The subclass of `base` that `module:Class` or `path/to/module.py:Class` names."""
    place, _, name = reference.rpartition(":")
    folder, module = Path(), place
    if place.endswith(".py"):
        folder, module = Path(place).parent, Path(place).stem
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise InputError(f"{reference!r} must have the form my_module:My{base.__name__}")
    # It stays on the path for the module's late imports, and for worker processes.
    sys.path.insert(0, str(folder.resolve()))
    try:
        found = vars(import_module(module))
    except Exception as error:
        raise InputError(f"cannot import {place}: {_cause(error, module, folder)}") from error
    known = {key: v for key, v in found.items() if isinstance(v, type) and issubclass(v, base)}
    if name not in known:
        raise unknown_name(f"{base.__name__.lower()} of {place}", name, known)
    if isabstract(known[name]):
        missing = ", ".join(sorted(known[name].__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"{reference} lacks the method {missing}")
    return known[name]


def _cause(error: Exception, module: str, folder: Path) -> str:
    if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
        return f"there is no such module in {folder.resolve()}, and none is installed"
    steps = traceback.extract_tb(error.__traceback__)
    lines = [step for step in steps if step.name == "<module>"]
    place = f"{Path(lines[0].filename).name}, line {lines[0].lineno}: " if lines else ""
    return f"{place}{type(error).__name__}: {error}"
