"""From a whole-numbered flow to the tracks that it carries."""

import logging
from collections.abc import Mapping

import numpy as np

from flowtrack.arrays import Array, Ints, ascends, compact, counting, gathered, ranks
from flowtrack.data import Tracks
from flowtrack.data.ancestry import PARENTS, parent_columns
from flowtrack.data.table import given_up
from flowtrack.data.tracks import COORDINATES, carried
from flowtrack.errors import ModelError
from flowtrack.graph import Graph
from flowtrack.problem import SparseVector
from flowtrack.threads import each, ranges

_log = logging.getLogger("flowtrack")
_REPORTED = ("frame", *COORDINATES, "row", "score", "cell", "orientation", "orientation_index")


def paths(
    layers: Mapping[str, tuple[Graph, SparseVector, SparseVector, Mapping[str, Array]]],
) -> Tracks:
    """The tracks in each layer's graph, node and edge values and further columns; ids from 1."""
    tables: list[dict[str, Array]] = []
    descents, n_tracks = [], 0
    for name, (graph, node, edge, further) in layers.items():
        nodes, length, parent, child = _chains(graph, node, edge)
        table = {"track_id": (np.arange(len(length)) + n_tracks + 1).repeat(length), "node": nodes}
        table |= {key: graph.nodes.at(key, nodes) for key in _REPORTED if key in graph.nodes}
        kept = {key: graph.nodes.at(key, nodes) for key in carried(graph.nodes)}
        table |= {key: values for key, values in kept.items() if values.ndim == 1}
        table |= {key: values[nodes] for key, values in further.items()}
        descents.append(np.stack([parent, child]) + n_tracks + 1)
        if graph.grid and "cell" in table:
            table["x"], table["y"] = graph.grid.centres(table["cell"])
        if name:
            table["layer"] = np.full(len(nodes), name)
        tables.append(table)
        n_tracks += len(length)
    columns = {key: given_up(values) for key, values in _stacked(tables).items()}
    if (parent_and_child := np.hstack(descents)).size:
        columns |= parent_columns(columns["track_id"], *parent_and_child)
    graphs = [graph for graph, *_ in layers.values()]
    frames = range(min(g.frames.start for g in graphs), max(g.frames.stop for g in graphs))
    return Tracks(columns, frames=frames, grid=graphs[0].grid)


def _stacked(tables: list[dict[str, Array]]) -> dict[str, Array]:
    if len(tables) == 1:
        return tables[0]
    blanks = {key: _blank(key, values) for table in tables for key, values in table.items()}
    return {
        key: np.concatenate([t.get(key, np.full(len(t["node"]), blank)) for t in tables])
        for key, blank in blanks.items()
    }


def _blank(key: str, values: Array) -> float:
    """What the rows of a layer without this column get."""
    return -1 if values.dtype.kind == "i" or key in COORDINATES else np.nan


def _chains(graph: Graph, node: SparseVector, edge: SparseVector) -> tuple[Ints, ...]:
    """The nodes of track after track; the length of each; and each parent, with its child.

    A track ends where the flow branches or joins, and is the parent of those that go on from it.
    """
    from flowtrack.model.walk import walk

    units = _units(node)
    tail, head = _units_at(units, graph, _units(edge))
    frame = graph.nodes.at("frame", units)
    in_time = counting(len(units)) if ascends(frame) else np.argsort(frame, kind="stable")
    order, length, parent, child = walk(tail, head, in_time)
    if not (named := ranks(child, parent) < len(PARENTS)).all():
        _log.warning("some tracks have over %d parents, and name only the first", len(PARENTS))
    return gathered(units, order), length, parent[named], child[named]


def _units(flow: SparseVector) -> Ints:
    """Each position, as often as its value says."""
    is_plain = (compact(flow.value) == 1).all()
    return flow.index if is_plain else flow.index.repeat(flow.value.astype(np.int64))


def _units_at(units: Ints, graph: Graph, edges: Ints) -> tuple[Ints, Ints]:
    """The units at the two ends of each edge."""
    if len(units) and ascends(units, strictly=True):
        unit_of = np.zeros(graph.n_nodes, np.int32)
        tail, head = np.empty_like(edges), np.empty_like(edges)

        def number(block: slice) -> None:
            unit_of[units[block]] = np.arange(block.start + 1, block.stop + 1)

        def look_up(block: slice) -> bool:
            for found, nodes in zip((tail, head), graph.endpoints(edges[block]), strict=True):
                np.subtract(unit_of.take(nodes), 1, out=found[block])
            return bool(min(tail[block].min(initial=0), head[block].min(initial=0)) >= 0)

        each(number, ranges(len(units)))
        if all(each(look_up, ranges(len(edges)))):
            return tail, head
    tail, head = graph.endpoints(edges)
    return _dealt(units, tail), _dealt(units, head)


def _dealt(units: Ints, nodes: Ints) -> Ints:
    """Deal the edges that meet at each node to its units in turn; the last takes any surplus."""
    first, stop = units.searchsorted(nodes), units.searchsorted(nodes, side="right")
    if (first == stop).any():
        raise ModelError("the solution forms no tracks: it uses an edge without both of its nodes")
    return np.asarray(np.minimum(first + ranks(nodes), stop - 1))
