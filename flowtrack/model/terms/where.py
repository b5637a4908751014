"""Choosing nodes and edges before the graph is known."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Bools, Floats, Ints, as_finite
from flowtrack.data.detections import POINT_COLUMNS
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.graph.graph import selection

Where: TypeAlias = (
    ArrayLike
    | Mapping[str, Any]
    | Sequence[Mapping[str, Any]]
    | Callable[[Mapping[str, Array]], ArrayLike]
)
"""Numbers; a mask; a function from the attributes to either; or conditions on attributes.

Conditions are a mapping such as `{"frame": 3, "x": [1, 2], "y": slice(0.5, 4)}`, of which all must
hold; a slice means start ≤ value < stop, and a function maps the values to a mask. A list of
mappings chooses what any of them does. For an edge, a node attribute is its tail's, and with `to_`
before it, its head's.
"""


def nodes_where(graph: Graph, where: Where) -> Ints:
    return _chosen(graph, where, graph.nodes.__getitem__, "nodes")


def edges_where(graph: Graph, where: Where) -> Ints:
    def attribute(name: str) -> Array:
        if name in graph.edges:
            return graph.edges[name]
        end = "head" if name.startswith("to_") else "tail"
        return np.asarray(graph.nodes[name.removeprefix("to_")][graph.edges[end]])

    return _chosen(graph, where, attribute, "edges")


def positions(graph: Graph, nodes: Ints) -> Floats:
    """One row of x, y and perhaps z for each of `nodes`."""
    names = POINT_COLUMNS if "z" in graph.nodes else POINT_COLUMNS[:2]
    return np.stack([as_finite(graph.nodes.at(name, nodes), name) for name in names], axis=1)


def alternatives(where: Where) -> Sequence[Any]:
    """The mappings of a list of mappings; otherwise `where` alone."""
    is_list = isinstance(where, Sequence) and any(isinstance(item, Mapping) for item in where)
    return where if is_list else [where]  # type: ignore[return-value]


def require_whole(graph: Graph, kind: str) -> None:
    """Numbers mean other nodes and edges in each stretch of a stream."""
    if graph.inner_frames is not None:
        raise UnsupportedModelError(
            f"a stream does not number its {kind}; choose them by their attributes, "
            "or solve without a stream"
        )


def _chosen(graph: Graph, where: Any, attribute: Callable[[str], Array], kind: str) -> Ints:
    table, size = (graph.nodes, graph.n_nodes) if kind == "nodes" else (graph.edges, graph.n_edges)
    found = [np.arange(0)]
    for part in alternatives(where):
        if isinstance(part, Mapping):
            holds = np.ones(size, dtype=bool)
            for name, wanted in part.items():
                holds &= matches(attribute(name), wanted, name)
            found.append(np.flatnonzero(holds))
        else:
            listed = _flat(part(table) if callable(part) else part, kind)
            if listed.size and not callable(part):
                require_whole(graph, kind)
            found.append(selection(listed, size, kind))
    return found[-1] if len(found) <= 2 else np.unique(np.concatenate(found))


def _flat(listed: Any, kind: str) -> Array:
    """Numbers or a mask. Pairs and triples are refused: they would pass for numbers."""
    if isinstance(listed, tuple) and len(listed) == 1 and np.ndim(listed[0]):
        [listed] = listed  # as np.where gives it
    array = np.asarray(list(listed) if isinstance(listed, set | frozenset) else listed)
    if listed is None or (array.ndim > 1 and array.dtype != bool and array.size):
        example = {"tail": 0, "head": 5} if kind == "edges" else {"frame": 3, "x": 1, "y": 2}
        given = "None" if listed is None else f"numbers of shape {array.shape}"
        raise InputError(
            f"{kind} must be a flat list of numbers, a mask, or conditions such as {example}, "
            f"not {given}"
        )
    return array


def matches(values: Array, wanted: Any, name: str) -> Bools:
    """Where the `values` of the attribute `name` meet the condition `wanted`."""
    if callable(wanted):
        holds = np.asarray(wanted(values))
        if holds.dtype != bool or holds.shape != values.shape:
            raise InputError(f"the function for {name!r} must give True or False for each value")
        return holds
    if not isinstance(wanted, slice):
        listed = np.asarray(list(wanted) if isinstance(wanted, set | frozenset) else wanted)
        numeric = [array.dtype.kind in "biuf" for array in (values, listed)]
        if numeric[0] != numeric[1] and values.dtype != object and values.size and listed.size:
            held = "numbers" if numeric[0] else "text"
            raise InputError(f"{name!r} holds {held}, so it cannot equal {wanted!r}")
        return np.isin(values, listed)
    if wanted.step is not None:
        raise InputError(f"{wanted} has a step; list the values instead")
    start = -np.inf if wanted.start is None else wanted.start
    stop = np.inf if wanted.stop is None else wanted.stop
    return np.asarray((values >= start) & (values < stop))
