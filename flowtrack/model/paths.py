"""From a whole-numbered flow to the tracks that it carries."""

import logging
from collections.abc import Mapping

import numpy as np

from flowtrack.arrays import Array, Ints, ranks
from flowtrack.data import Tracks
from flowtrack.data.ancestry import PARENTS, parent_columns
from flowtrack.data.tracks import COORDINATES, carried
from flowtrack.errors import ModelError
from flowtrack.graph import Graph
from flowtrack.problem import SparseVector

_log = logging.getLogger("flowtrack")
_REPORTED = ("frame", *COORDINATES, "row", "score", "cell", "orientation", "orientation_index")


def paths(
    layers: Mapping[str, tuple[Graph, SparseVector, SparseVector, Mapping[str, Array]]],
) -> Tracks:
    """The tracks in each layer's graph, node and edge values and further columns; ids from 1."""
    tables: list[dict[str, Array]] = []
    descents, n_tracks = [], 0
    for name, (graph, node, edge, further) in layers.items():
        nodes, track, parent, child = _chains(graph, node, edge)
        table = {"track_id": track + n_tracks + 1, "node": nodes}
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
        n_tracks += int(track.max(initial=-1)) + 1
    blanks = {key: _blank(key, values) for table in tables for key, values in table.items()}
    columns = {
        key: np.concatenate([t.get(key, np.full(len(t["node"]), blank)) for t in tables])
        for key, blank in blanks.items()
    }
    if (parent_and_child := np.hstack(descents)).size:
        columns |= parent_columns(columns["track_id"], *parent_and_child)
    graphs = [graph for graph, *_ in layers.values()]
    frames = range(min(g.frames.start for g in graphs), max(g.frames.stop for g in graphs))
    return Tracks(columns, frames=frames, grid=graphs[0].grid)


def _blank(key: str, values: Array) -> float:
    """What the rows of a layer without this column get."""
    return -1 if values.dtype.kind == "i" or key in COORDINATES else np.nan


def _chains(graph: Graph, node: SparseVector, edge: SparseVector) -> tuple[Ints, ...]:
    """Each unit of flow on a node, as that node and its track; and each parent, with its child.

    A track ends where the flow branches or joins, and is the parent of those that go on from it.
    """
    from flowtrack.model.walk import walk

    units = node.index.repeat(node.value.astype(np.int64))
    ends = graph.endpoints(edge.index.repeat(edge.value.astype(np.int64)))
    tail, head = (_unit_at(units, nodes) for nodes in ends)
    n = len(units)
    plain = (np.bincount(tail, minlength=n)[tail] == 1) & (
        np.bincount(head, minlength=n)[head] == 1
    )
    following, begins = np.full(n, -1), np.ones(n, dtype=bool)
    following[tail[plain]], begins[head[plain]] = head[plain], False
    starts = np.flatnonzero(begins)
    starts = starts[np.argsort(graph.nodes.at("frame", units[starts]), kind="stable")]
    order, track = walk(starts, following)
    parent, child = track[tail[~plain]], track[head[~plain]]
    if not (named := ranks(child, parent) < len(PARENTS)).all():
        _log.warning("some tracks have over %d parents, and name only the first", len(PARENTS))
    return units[order], track[order], parent[named], child[named]


def _unit_at(units: Ints, nodes: Ints) -> Ints:
    """Deal the edges that meet at each node to its units in turn; the last takes any surplus."""
    first = units.searchsorted(nodes)
    single = (np.diff(units) > 0).all() and first.max(initial=-1) < len(units)
    if single and np.array_equal(units[first], nodes):
        return first
    stop = units.searchsorted(nodes, side="right")
    if (first == stop).any():
        raise ModelError("the solution forms no tracks: it uses an edge without both of its nodes")
    return np.asarray(np.minimum(first + ranks(nodes), stop - 1))
