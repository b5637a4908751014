"""networkx graphs and motile's TrackGraph. Neither library is imported."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.errors import InputError
from flowtrack.io.graphs.linked import Linked


def is_networkx(source: object) -> bool:
    return hasattr(source, "add_edge") and hasattr(getattr(source, "nodes", None), "items")


def from_networkx(graph: Any) -> Linked:
    nodes, edges = dict(graph.nodes.items()), dict(graph.edges.items())
    position = {node: k for k, node in enumerate(nodes)}
    try:
        tail, head = (np.array([position[e[end]] for e in edges], np.int64) for end in (0, 1))
    except KeyError as error:
        raise InputError(f"the graph has an edge at {error}, which is none of its nodes") from None
    whole = all(isinstance(node, int | np.integer) and abs(int(node)) < 2**63 for node in nodes)
    return Linked(
        "the graph",
        np.fromiter(nodes, np.int64 if whole else object, len(nodes)),
        _columns(nodes.values()),
        tail,
        head,
        _columns(edges.values()),
        directed=not hasattr(graph, "is_directed") or graph.is_directed(),
        roles={"frame": graph.frame_attribute} if hasattr(graph, "frame_attribute") else {},
    )


def _columns(items: Collection[Mapping[Any, Any]]) -> dict[str, Array]:
    """One array per attribute. Where it is missing, it is NaN."""
    names = dict.fromkeys(chain.from_iterable(items))
    return {str(name): _array([item.get(name, np.nan) for item in items]) for name in names}


def _array(values: list[Any]) -> Array:
    with suppress(ValueError):  # values of different shapes
        if (array := np.array(values)).dtype.kind in "biuf":
            return array
    return np.fromiter(values, object, len(values))
