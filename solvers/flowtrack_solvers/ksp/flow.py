"""From a complete assignment to the flow that it stands for."""

from operator import add

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack.problem import FlowNetwork, SparseVector
from flowtrack.threads import each, ranges
from flowtrack_solvers.ksp.sides import OUTSIDE, Costs, Nodes, Side, arcs_of

_PART = 1 << 18  # nodes
_ONE = np.float64(1).tobytes()  # all values of a flow share it


def flow_of(network: FlowNetwork, costs: Costs, rows: Side, columns: Side) -> SparseVector:
    graph, starts = network.graph, network.columns.starts.tolist()
    parts = ranges(graph.n_nodes, _PART)
    # For each part: how many nodes in use, starts and ends come before it.
    firsts: list[tuple[int, ...]] = [(0, 0, 0)]
    for part in parts:
        counts = _count(rows.mate[part], columns.mate[part], part.start)
        firsts.append(tuple(map(add, firsts[-1], counts)))
    n_used, n_tracks, _ = firsts[-1]
    index = np.empty(2 * n_used + n_tracks, np.int64)
    nodes, edges = index[:n_used], index[n_used : 2 * n_used - n_tracks]
    entries, exits = index[2 * n_used - n_tracks : 2 * n_used], index[2 * n_used :]

    def write(k: int) -> None:
        used, begun, ended = firsts[k]
        lists = nodes[used:], edges[used - ended :], entries[begun:], exits[ended:]
        part = parts[k].start, parts[k].stop
        _write(graph.successors, costs, rows, columns.mate, *part, *lists)

    each(write, range(len(parts)))
    if len(pinned := network.edge.forced):  # a parallel edge may be cheaper
        edges[graph.endpoints(edges)[0].searchsorted(graph.endpoints(pinned)[0])] = pinned
    edges.sort(kind="stable")  # one pass, if the graph's edges are in the order of their tails
    edges += starts[1]
    for gates, used, start in (graph.entries, entries, starts[2]), (graph.exits, exits, starts[3]):
        np.add(used if len(gates) == graph.n_nodes else gates.searchsorted(used), start, out=used)
    return SparseVector(starts[4], index, np.ndarray(len(index), np.float64, _ONE, strides=(0,)))


@in_place_kernel
def _count(after: Nodes, before: Nodes, first: int) -> tuple[int, int, int]:
    """Of the nodes from `first` on: those in use, and those where tracks start and end."""
    n_used = n_starts = n_ends = 0
    for k in range(len(after)):
        n_used += after[k] != first + k
        n_starts += before[k] == OUTSIDE
        n_ends += after[k] == OUTSIDE
    return n_used, n_starts, n_ends


@in_place_kernel
def _write(
    links: Adjacency,
    costs: Costs,
    rows: Side,
    before: Nodes,
    first: int,
    stop: int,
    nodes: Ints,
    edges: Ints,
    starts: Ints,
    ends: Ints,
) -> None:
    """List the nodes in use, the edges that leave them, and those where tracks start and end."""
    n_used = n_starts = n_ends = 0
    for row in range(first, stop):
        mate = rows.mate[np.uint64(row)]
        if mate == row:
            continue
        if before[np.uint64(row)] == OUTSIDE:
            starts[n_starts], n_starts = row, n_starts + 1
        place = rows.first_choice[np.uint64(row)] - 1 if len(rows.first_choice) else -1
        if mate == OUTSIDE:
            ends[n_ends], n_ends = row, n_ends + 1
        elif place >= 0 and links.neighbour[np.uint64(place)] == mate:
            edges[np.uint64(n_used - n_ends)] = links.edge[np.uint64(place)]
        else:
            edges[n_used - n_ends] = _cheapest_edge(links, costs, row, mate)
        nodes[np.uint64(n_used)], n_used = row, n_used + 1


@in_place_kernel
def _cheapest_edge(links: Adjacency, costs: Costs, tail: int, head: int) -> int:
    positions, first_node, first_edge = arcs_of(links, tail)
    cheapest, least = 0, np.inf
    for k in positions:
        if first_node + links.neighbour[k] == head:
            edge = first_edge + links.edge[k]
            if costs.edge[edge * costs.edge_step] < least:
                cheapest, least = edge, costs.edge[edge * costs.edge_step]
    return cheapest
