"""One graph for a whole stream, though each stretch makes its own.

A graph that is fitted to its data, or pruned by it, differs a little from stretch to stretch. What
has been decided refers to the old graph, so that is kept for those frames.
"""

import numpy as np

from flowtrack.arrays import Array, Ints, ranks
from flowtrack.graph import Graph

_IDENTITY = ("frame", "row", "cell", "orientation_index")


def spliced(old: Graph, new: Graph, frame: int) -> Graph:
    """`new`, with the nodes of `old` before `frame` and the edges between them."""
    if type(old) is not Graph or type(new) is not Graph or old.grid != new.grid:
        return new
    past = old.subgraph((old.nodes["frame"] >= new.frames.start) & (old.nodes["frame"] < frame))
    early = new.nodes["frame"] < frame
    twin = _twins(past, new)
    if np.array_equal(twin, np.flatnonzero(early)) and _same_edges(past, new.subgraph(early)):
        return new

    late, lost = np.flatnonzero(~early), np.flatnonzero(twin < 0)
    number = np.full(new.n_nodes, -1)
    number[twin[twin >= 0]] = np.flatnonzero(twin >= 0)
    number[late] = past.n_nodes + np.arange(len(late))
    tail, head = number[new.edges["tail"]], number[new.edges["head"]]
    onward = (tail >= 0) & (head >= past.n_nodes)
    edges = {
        name: np.concatenate([past.edges[name], values[onward]])
        for name, values in {**new.edges, "tail": tail, "head": head}.items()
    }
    source = np.concatenate([twin, late])
    source[lost] = new.n_nodes + np.arange(len(lost))
    nodes = {
        name: (np.concatenate([values, past.nodes[name][lost]]) if lost.size else values)[source]
        for name, values in new.nodes.items()
    }
    entries, exits = (
        np.concatenate([before, number[after[~early[after]]]])
        for before, after in ((past.entries, new.entries), (past.exits, new.exits))
    )
    graph = Graph(nodes, edges, entries=entries, exits=exits, frames=new.frames, grid=new.grid)
    return graph.as_stretch(new.inner_frames)


def _same_edges(old: Graph, new: Graph) -> bool:
    return all(np.array_equal(old.edges[end], new.edges[end]) for end in ("tail", "head"))


def _twins(old: Graph, new: Graph) -> Ints:
    """For each node of `old`, the same node in `new`, or -1. Nodes that look alike go in order."""
    names = [name for name in _IDENTITY if name in new.nodes]
    keys = [_ranked([graph.nodes[name] for name in names]) for graph in (old, new)]
    kinds, kind = np.unique(np.vstack(keys), axis=0, return_inverse=True)
    in_new = np.full(len(kinds), -1)
    in_new[kind.ravel()[old.n_nodes :]] = np.arange(new.n_nodes)
    return in_new[kind.ravel()[: old.n_nodes]]


def _ranked(columns: list[Array]) -> Array:
    """The columns side by side, and how many equal rows come before each row."""
    keys = np.column_stack(columns)
    kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return np.column_stack([keys, ranks(kind)])
