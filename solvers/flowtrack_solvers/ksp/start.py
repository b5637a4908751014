"""Kernels that assign, in one pass, all that needs no search; and those that read the result."""

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel, kernel
from flowtrack_solvers.ksp.sides import FREE, OUTSIDE, Costs, Nodes, Side

_ROUNDING = 2.0**-40


@in_place_kernel
def _span(links: Adjacency, row: int) -> tuple[range, int, int]:
    """The row's positions in the lists, and what its period adds to their nodes and edges."""
    repeat, i = (0, row) if row < links.period else divmod(row, links.period)
    stop = links.start[i + (links.first <= row < links.stop)]
    positions = range(np.uint64(links.start[i]), np.uint64(stop))
    return positions, repeat * links.period, repeat * links.edges_per_period


@in_place_kernel
def leave_background_unused(
    links: Adjacency, costs: Costs, rows: Side, columns: Side, floor: float, first: int, stop: int
) -> None:
    """Give its own column to each row that has no reward and nothing cheaper to take.

    No edge costs less than `floor` after its column's dual, which spares a grid the look at them.
    """
    for row in range(first, stop):
        if costs.node[row] < 0 or rows.mate[row] != FREE or columns.dual[row] == -np.inf:
            continue
        own = -costs.node[row] - columns.dual[row]
        other = min(rows.outside_cost[row], floor)
        if own > other:
            other = rows.outside_cost[row]
            positions, first_node, first_edge = _span(links, row)
            for k in positions:
                cost = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)]
                other = min(other, cost - columns.dual[np.uint64(first_node + links.neighbour[k])])
        if own <= other:
            rows.mate[row] = columns.mate[row] = row
            rows.dual[row] = other if other < np.inf else own
            columns.dual[row] = -costs.node[row] - rows.dual[row]


@in_place_kernel
def take_cheapest(
    links: Adjacency,
    costs: Costs,
    rows: Side,
    columns: Side,
    waiting: Nodes,
    first: int,
    stop: int,
    last_first: bool,
) -> int:
    """Give each free row its cheapest arc if no row has that column. List and count the rest.

    Rows should come against the direction of their arcs. Otherwise, among equal costs, they skip
    ever further ahead, and each surplus track that this leaves takes a search of the whole graph.
    """
    n_waiting = 0
    for turn in range(stop - first):
        row = stop - 1 - turn if last_first else first + turn
        if rows.mate[row] != FREE:
            continue
        least, choice = -costs.node[row] - columns.dual[row], row
        available = columns.mate[row] < 0
        cost = rows.outside_cost[row]
        second = max(least, cost)
        if cost < least or (cost == least and not available):
            least, choice, available = cost, OUTSIDE, True
        positions, first_node, first_edge = _span(links, row)
        for k in positions:
            column = first_node + links.neighbour[k]
            cost = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)]
            cost -= columns.dual[np.uint64(column)]
            second = min(second, max(least, cost))
            if cost < least or (cost == least and not available):
                least, choice, available = cost, column, columns.mate[np.uint64(column)] < 0
        if least < np.inf:
            rows.dual[row] = least
        if least < np.inf and available:
            rows.mate[row] = choice
            if choice >= 0:
                columns.mate[choice] = row
                if second < np.inf:  # as dear as the row can bear, to put off other rows
                    rows.dual[row] = second
                    columns.dual[choice] -= second - least
        else:
            waiting[n_waiting] = row
            n_waiting += 1
    return n_waiting


@in_place_kernel
def keep_tight(
    links: Adjacency, costs: Costs, rows: Side, columns: Side, before: Nodes, first: int, stop: int
) -> int:
    """Give each free row the mate that it had `before`, if no arc is cheaper. Count the rest."""
    n_lost = 0
    for row in range(first, stop):
        if rows.mate[row] != FREE:
            continue
        mate, own = before[row], -costs.node[row] - columns.dual[row]
        least = min(own, rows.outside_cost[row])
        kept = own if mate == row else rows.outside_cost[row] if mate == OUTSIDE else np.inf
        positions, first_node, first_edge = _span(links, row)
        for k in positions:
            column = first_node + links.neighbour[k]
            cost = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)]
            cost -= columns.dual[np.uint64(column)]
            least = min(least, cost)
            kept = min(kept, cost if column == mate else np.inf)
        is_tight = kept < np.inf and kept - least <= _ROUNDING * (1 + abs(least))
        if is_tight and (mate == OUTSIDE or columns.mate[mate] == FREE):
            rows.mate[row], rows.dual[row] = mate, least
            if mate >= 0:
                columns.mate[mate] = row
        else:
            n_lost += 1
    return n_lost


@in_place_kernel
def take_tight_entries(columns: Side) -> int:
    """Give each free column its entry if that is what its dual pays for. Count the rest."""
    n_left = 0
    for column in range(len(columns.mate)):
        if columns.mate[column] == FREE:
            if columns.dual[column] == columns.outside_cost[column]:
                columns.mate[column] = OUTSIDE
            else:
                n_left += 1
    return n_left


@kernel
def nodes_taken(rows: Side, columns: Side) -> tuple[Ints, Ints, Ints]:
    """The nodes in use, and those of them where tracks start and end."""
    n_nodes = n_tracks = 0
    for row in range(len(rows.mate)):
        n_nodes += rows.mate[row] != row
        n_tracks += rows.mate[row] == OUTSIDE
    nodes = np.empty(n_nodes, np.int64)
    starts, ends = np.empty(n_tracks, np.int64), np.empty(n_tracks, np.int64)
    n_nodes = n_starts = n_ends = 0
    for row in range(len(rows.mate)):
        if rows.mate[row] != row:
            nodes[n_nodes], n_nodes = row, n_nodes + 1
            if columns.mate[row] == OUTSIDE:
                starts[n_starts], n_starts = row, n_starts + 1
            if rows.mate[row] == OUTSIDE:
                ends[n_ends], n_ends = row, n_ends + 1
    return nodes, starts, ends


@in_place_kernel
def edges_taken(links: Adjacency, costs: Costs, mate: Nodes, nodes: Ints, edges: Ints) -> None:
    """Write the cheapest edge from each of `nodes` to its mate, if that is a node."""
    n_edges = 0
    for row in nodes:
        if mate[row] == OUTSIDE:
            continue
        positions, first_node, first_edge = _span(links, row)
        least = np.inf
        for k in positions:
            if first_node + links.neighbour[k] == mate[row]:
                edge = first_edge + links.edge[k]
                if costs.edge[edge * costs.edge_step] < least:
                    edges[n_edges], least = edge, costs.edge[edge * costs.edge_step]
        n_edges += 1


@in_place_kernel
def edges_between_mates(tail: Ints, head: Ints, mate: Nodes, edges: Ints) -> int:
    """Write and count the edges that join a row to its mate, until `edges` is full."""
    n_edges = 0
    for edge in range(len(tail)):
        edges[np.uint64(n_edges)] = edge  # no branch, as the processor could not foresee it
        n_edges += mate[np.uint64(tail[edge])] == head[edge]
        if n_edges == len(edges):
            break
    return n_edges
