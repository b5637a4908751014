"""Formulations, solvers and terms, found by name through entry points and imported on first use."""

from functools import cache
from typing import Any, Literal

from flowtrack.errors import unknown_name

Kind = Literal["formulation", "solver", "term"]


def plugin_names(kind: Kind) -> list[str]:
    return sorted(_entry_points(kind))


def load_plugin(kind: Kind, name: str) -> Any:
    if name not in _entry_points(kind):
        _entry_points.cache_clear()  # it may have been installed since the last look
    if name not in _entry_points(kind):
        raise unknown_name(kind, name, plugin_names(kind))
    return _entry_points(kind)[name].load()


@cache
def _entry_points(kind: Kind) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=f"flowtrack.{kind}s")}
