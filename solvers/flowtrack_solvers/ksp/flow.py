"""From a complete assignment to the flow that it stands for."""

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack.problem import FlowNetwork, SparseVector
from flowtrack.threads import each, ranges
from flowtrack_solvers.ksp.sides import OUTSIDE, Costs, Nodes, Side, arcs_of


def flow_of(network: FlowNetwork, costs: Costs, rows: Side, columns: Side) -> SparseVector:
    graph, starts = network.graph, network.columns.starts.tolist()
    n_used, n_tracks = _count(rows.mate)
    index = np.empty(2 * n_used + n_tracks, np.int64)
    nodes, edges = index[:n_used], index[n_used : 2 * n_used - n_tracks]
    entries, exits = index[2 * n_used - n_tracks : 2 * n_used], index[2 * n_used :]
    _write_nodes(rows.mate, columns.mate, nodes, entries, exits)

    def write_edges(part: slice) -> None:
        if len(tails := nodes[part]):
            first = part.start - exits.searchsorted(tails[0])  # a track's last node has no edge
            _write_edges(graph.successors, costs, rows.mate, tails, edges[first:], starts[1])

    each(write_edges, ranges(n_used, 1 << 17))
    if len(pinned := network.edge.forced):  # a parallel edge may be cheaper
        tails = graph.endpoints(edges - starts[1])[0]
        edges[tails.searchsorted(graph.endpoints(pinned)[0])] = pinned + starts[1]
    edges.sort(kind="stable")  # one pass, if the graph's edges are in the order of their tails
    for gates, used, start in (graph.entries, entries, starts[2]), (graph.exits, exits, starts[3]):
        np.add(used if len(gates) == graph.n_nodes else gates.searchsorted(used), start, out=used)
    return SparseVector(starts[4], index, np.broadcast_to(1.0, len(index)))


@in_place_kernel
def _count(mate: Nodes) -> tuple[int, int]:
    """The nodes in use, and the tracks."""
    n_used = n_tracks = 0
    for row in range(len(mate)):
        n_used += mate[row] != row
        n_tracks += mate[row] == OUTSIDE
    return n_used, n_tracks


@in_place_kernel
def _write_nodes(after: Nodes, before: Nodes, nodes: Ints, starts: Ints, ends: Ints) -> None:
    """The nodes in use, and those of them where tracks start and end."""
    n_used = n_starts = n_ends = 0
    for row in range(len(after)):
        if after[row] != row:
            nodes[np.uint64(n_used)], n_used = row, n_used + 1
            if before[row] == OUTSIDE:
                starts[n_starts], n_starts = row, n_starts + 1
            if after[row] == OUTSIDE:
                ends[n_ends], n_ends = row, n_ends + 1


@in_place_kernel
def _write_edges(
    links: Adjacency, costs: Costs, mate: Nodes, nodes: Ints, columns: Ints, first_column: int
) -> None:
    """Write the column of the cheapest edge from each of `nodes` to its mate, if that is a node."""
    n_edges = 0
    for row in nodes:
        if mate[np.uint64(row)] == OUTSIDE:
            continue
        positions, first_node, first_edge = arcs_of(links, row)
        wanted, edge, n_found = mate[np.uint64(row)] - first_node, 0, 0
        for k in positions:  # no branch, as the processor could not foresee it
            is_found = links.neighbour[k] == wanted
            edge, n_found = edge + is_found * links.edge[k], n_found + is_found
        if n_found > 1:
            least = np.inf
            for k in positions:
                cost = costs.edge[(first_edge + links.edge[k]) * costs.edge_step]
                if links.neighbour[k] == wanted and cost < least:
                    edge, least = links.edge[k], cost
        columns[np.uint64(n_edges)], n_edges = first_column + first_edge + edge, n_edges + 1
