"""The k-shortest-paths algorithm as Berclaz et al. (2011) give it, in plain Python, for reading.

It finds the same optimum as the `ksp` solver, at the price of one whole search per track.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, groupby, pairwise

import numpy as np

from flowtrack import FlowNetwork, Model, NoSolutionError, UnsupportedModelError

# Node v is split in two vertices, 2v and 2v + 1. The one arc between them lets one path through.
_SOURCE, _SINK = -1, -2
_NO_GAIN = -1e-9  # a path must cost less than this, or rounding could add a track worth nothing

_Arcs = dict[int, dict[int, float]]  # arcs[tail][head] is the cost


@dataclass(frozen=True)
class Iteration:
    """The state after one more shortest path.

    Attributes:
        path: The nodes that the path visits. Where it goes back in time, it undoes earlier moves.
        path_cost: What the path adds to the cost. It never falls from one iteration to the next.
        cost: The least cost of this many tracks.
        rerouted: The moves (tail, head) of earlier tracks that the path undoes.
        tracks: The nodes of each track so far.
    """

    path: list[int]
    path_cost: float
    cost: float
    rerouted: list[tuple[int, int]]
    tracks: list[list[int]]


def iterations(model: Model | FlowNetwork) -> Iterator[Iteration]:
    """Yield the best set of 1, 2, 3, … tracks, for as long as one more lowers the cost.

    The last is the optimum; if there is none, it is best to have no track. The network's bounds on
    the number of tracks are kept: paths that gain nothing are added up to its minimum.

    Args:
        model: A model that is a flow network, with at most one track per node and no pins.
    """
    network = model.problem.network if isinstance(model, Model) else model
    arcs = _split_graph(network)
    potential = _distances_in_time_order(arcs, network)
    flow: set[tuple[int, int]] = set()
    cost = network.offset
    for n_tracks in count():
        if n_tracks >= network.max_tracks:
            return
        potential, parent = _dijkstra(arcs, potential)
        required = n_tracks < network.min_tracks
        if required and _SINK not in parent:
            raise NoSolutionError(f"the graph has room for {n_tracks} tracks only")
        if not required and potential.get(_SINK, math.inf) >= _NO_GAIN:
            return
        path = [_SINK]
        while path[-1] != _SOURCE:
            path.append(parent[path[-1]])
        path.reverse()

        undone = []
        for tail, head in pairwise(path):
            arcs[head][tail] = -arcs[tail].pop(head)  # a later path may go back along this arc
            if (head, tail) in flow:
                flow.remove((head, tail))
                undone.append((head // 2, tail // 2))
            else:
                flow.add((tail, head))
        cost += potential[_SINK]
        yield Iteration(
            path=[node for node, _ in groupby(vertex // 2 for vertex in path[1:-1])],
            path_cost=potential[_SINK],
            cost=cost,
            rerouted=[(tail, head) for tail, head in undone if tail != head],
            tracks=_tracks(flow),
        )


def _split_graph(network: FlowNetwork) -> _Arcs:
    graph = network.graph
    nodes = np.arange(graph.n_nodes)
    tails, heads = graph.endpoints(np.arange(graph.n_edges))
    if (network.node.upper > 1).any():
        raise UnsupportedModelError("the plain algorithm takes at most one track through a node")
    arcs: _Arcs = defaultdict(dict)
    for columns, tail, head in (
        (network.entry, _SOURCE, 2 * graph.entries),
        (network.node, 2 * nodes, 2 * nodes + 1),
        (network.edge, 2 * tails + 1, 2 * heads),
        (network.exit, 2 * graph.exits + 1, _SINK),
    ):
        if columns.lower.any():
            raise UnsupportedModelError("the plain algorithm takes no pins; the ksp solver does")
        for u, v, cost, upper in np.broadcast(tail, head, columns.cost, columns.upper):
            if upper >= 1:
                arcs[int(u)][int(v)] = min(float(cost), arcs[u].get(v, math.inf))
    return arcs


def _distances_in_time_order(arcs: _Arcs, network: FlowNetwork) -> dict[int, float]:
    """From the source. Costs may be negative, but every arc leads forward, so one pass will do."""
    nodes = np.argsort(network.graph.nodes["frame"], kind="stable").tolist()
    distance = {_SOURCE: 0.0}
    for tail in [_SOURCE, *(2 * node + side for node in nodes for side in (0, 1))]:
        if tail in distance:
            for head, cost in arcs[tail].items():
                distance[head] = min(distance.get(head, math.inf), distance[tail] + cost)
    return distance


def _dijkstra(arcs: _Arcs, potential: dict[int, float]) -> tuple[dict[int, float], dict[int, int]]:
    """Distances from the source, and the tree of shortest paths.

    Measured against the distances of the last search, `potential`, no arc has a negative cost.
    """
    distance: dict[int, float] = {}
    parent: dict[int, int] = {}
    queue = [(0.0, _SOURCE, _SOURCE)]
    while queue:
        reduced, vertex, before = heapq.heappop(queue)
        if vertex not in distance:
            distance[vertex], parent[vertex] = reduced + potential[vertex], before
            for head, cost in arcs[vertex].items():
                if head not in distance:
                    heapq.heappush(queue, (distance[vertex] + cost - potential[head], head, vertex))
    return distance, parent


def _tracks(flow: set[tuple[int, int]]) -> list[list[int]]:
    following = dict(flow)
    tracks = []
    for vertex in sorted(head for tail, head in flow if tail == _SOURCE):
        track = []
        while vertex != _SINK:
            track.append(vertex // 2)
            vertex = following[vertex + 1]
        tracks.append(track)
    return tracks
