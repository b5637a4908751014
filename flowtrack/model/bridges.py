"""Further edges, so that one track can have two nodes that the candidates do not join."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.data.columns import SOURCE_ROW
from flowtrack.data.detections import POINT_COLUMNS
from flowtrack.errors import UnsupportedModelError
from flowtrack.graph import Adjacency, Graph, nearest
from flowtrack.model.term import ADDED


def row_name(graph: Graph) -> str:
    """The node attribute with the rows that users see: a file's own, if its reader skipped some."""
    return SOURCE_ROW if SOURCE_ROW in graph.nodes and "last_row" not in graph.nodes else "row"


def between(graph: Graph, tail: Ints, head: Ints) -> tuple[Ints, Ints]:
    """The edges from any `tail[k]` to `head[k]`, each with its k."""
    edges = graph.successors.edges_at(tail)
    start = graph.successors.start
    pair = np.arange(len(tail)).repeat(start[tail + 1] - start[tail])
    found = graph.edges.at("head", edges) == head[pair]
    return edges[found], pair[found]


def with_bridges(graph: Graph, links: Ints, pairs: Ints) -> Graph:
    """`graph` with the `links` and with ways to join the `pairs`: two rows of nodes, in order.

    The new edges come last. Their attributes are 0, but for those of time and distance.
    """
    if not links.size + pairs.size:
        return graph
    frame = graph.nodes["frame"]
    if pairs.size:
        pairs = np.unique(np.hstack([pairs, _in_turn(graph, links, pairs)]), axis=1)
    tail, head = np.unique(np.hstack([links, *(_ways(graph, *pair) for pair in pairs.T)]), axis=1)
    is_new = frame[tail] < frame[head]
    is_new[between(graph, tail, head)[1]] = False
    if not is_new.any():
        return graph
    tail, head = tail[is_new], head[is_new]
    if type(graph) is not Graph:
        row = graph.nodes[row_name(graph)]
        raise UnsupportedModelError(
            f"the rows {row[tail[0]]} and {row[head[0]]} have no candidate link, and a "
            f"{type(graph).__name__} takes no further one"
        )
    gap = frame[head] - frame[tail]
    distance = np.linalg.norm(_places(graph, head) - _places(graph, tail), axis=1)
    new: dict[str, Array] = {"tail": tail, "head": head, "gap": gap, "skipped": gap - 1}
    new |= {"distance": distance, ADDED: 1 + distance / (distance.max() or 1) - 1 / (gap + 1)}
    edges = {
        name: np.concatenate([old, new.get(name, np.zeros((len(gap), *old.shape[1:]), old.dtype))])
        for name, old in {ADDED: np.zeros(graph.n_edges), **graph.edges}.items()
    }
    return Graph(
        graph.nodes,
        edges,
        entries=graph.entries,
        exits=graph.exits,
        frames=graph.frames,
        grid=graph.grid,
    )


def _in_turn(graph: Graph, links: Ints, pairs: Ints) -> Ints:
    """Among the nodes that are said to be one object, each with the next in time."""
    ends = np.hstack([links, pairs])
    joined = csr_array((np.ones(ends.shape[1]), tuple(ends)), (graph.n_nodes,) * 2)
    group, nodes = connected_components(joined, directed=False)[1], np.unique(ends)
    nodes = nodes[np.lexsort((graph.nodes["frame"][nodes], group[nodes]))]
    return np.asarray(np.stack([nodes[:-1], nodes[1:]])[:, np.diff(group[nodes]) == 0])


def _ways(graph: Graph, first: int, last: int) -> Ints:
    """The edge between the two, one from each node that `first` leads to, and likewise back."""
    frame = graph.nodes["frame"]
    onward = _reached(graph, graph.successors, "head", first, frame < frame[last])
    backward = _reached(graph, graph.predecessors, "tail", last, frame > frame[first])
    found = [np.array([[first], [last]])]
    for near, far, sign in ((onward, backward, 1), (backward, onward, -1)):
        times = np.unique(sign * frame[far])
        following = times.searchsorted(sign * frame[near], side="right")
        near, following = (v[following < len(times)] for v in (near, following))
        at = sign * times[following], _places(graph, near)
        partner = far[nearest(frame[far], _places(graph, far), *at, 1)[1][:, 0]]
        found.append(np.stack([near, partner])[::sign])
    return np.hstack(found)


def _reached(graph: Graph, lists: Adjacency, end: str, root: int, allowed: Array) -> Ints:
    found = [np.array([root])]
    while found[-1].size:
        nodes = graph.edges.at(end, lists.edges_at(found[-1]))
        found.append(np.unique(nodes[allowed[nodes]]))
        allowed[found[-1]] = False
    return np.concatenate(found)


def _places(graph: Graph, nodes: Ints) -> Floats:
    axes = [graph.nodes.at(name, nodes) for name in POINT_COLUMNS if name in graph.nodes]
    return np.column_stack(axes or [np.zeros(len(nodes))]).astype(np.float64)
