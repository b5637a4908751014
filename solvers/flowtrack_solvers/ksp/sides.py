"""Node-disjoint paths as an assignment problem: the arrays that the kernels work on.

Each node has an out side (a row) and an in side (a column). A row takes a successor's column, an
exit, or its own column, which leaves the node unused. A column that no row takes needs an entry.
Swapping rows and columns reverses time, so each kernel serves both directions.

The kernels keep every arc's reduced cost, its cost less the duals at its ends, at least zero, and
exactly zero on the arcs taken. An assignment that is complete is therefore optimal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowtrack.arrays import Bools, Floats, Ints, compact, frozen
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack.problem import Columns, FlowNetwork

Nodes = NDArray[np.int32]

# What a side's mate may be, other than a node.
FREE = -1  # nothing yet
OUTSIDE = -2  # an exit for a row, an entry for a column

_EVERYWHERE = np.ones(1, np.bool_)


class Side(NamedTuple):
    """The rows, or the columns. A dual of −∞ keeps every search away from a mate that is fixed."""

    mate: Nodes
    dual: Floats
    first_choice: Nodes  # if kept: 1 + its place in the lists, or 0; it saves looking for the edge
    has_gate: Bools  # an exit or an entry; one value for each node, or one for all
    gate_cost: Floats  # likewise; ∞ where it is forbidden
    toll: float  # on top of that


class Costs(NamedTuple):
    """What a row pays for a column; ∞ where that is forbidden."""

    node: Floats  # its own column costs this, negated; −∞ if the node must be used
    edge: Floats  # for a successor's, at position `edge * edge_step`
    edge_step: int  # 0 if all edges cost the same


class InfeasibleError(Exception):
    """No set of tracks keeps the bounds."""


@in_place_kernel
def outside_cost(side: Side, node: int) -> float:
    """Of the node's exit or entry; ∞ where there is none."""
    cost = side.gate_cost[np.uint64(node * (len(side.gate_cost) > 1))] + side.toll
    return cost if side.has_gate[np.uint64(node * (len(side.has_gate) > 1))] else np.inf


@in_place_kernel
def within_period(links: Adjacency, row: int) -> tuple[int, int]:
    """As `divmod` by the period, whose care for signs would slow every loop that holds it."""
    if row < links.period:
        return 0, row
    repeat = int(np.int64(np.uint32(row) // np.uint32(links.period)))
    return repeat, row - repeat * links.period


@in_place_kernel
def arcs_of(links: Adjacency, row: int) -> tuple[range, int, int]:
    """The row's positions in the lists, and what its period adds to their nodes and edges."""
    repeat, i = within_period(links, row)
    stop = links.start[np.uint64(i + (links.first <= row < links.stop))]
    positions = range(np.uint64(links.start[np.uint64(i)]), np.uint64(stop))
    return positions, repeat * links.period, repeat * links.edges_per_period


def costs_of(network: FlowNetwork) -> Costs:
    node, edge = network.node.cost, compact(_cost_if_allowed(network.edge))
    if len(pinned := _pinned(network.node)):
        node = node.copy()
        node[pinned] = -np.inf
    node, edge = (frozen(np.ascontiguousarray(cost, dtype=np.float64)) for cost in (node, edge))
    return Costs(node, edge, int(len(edge) != 1))


def empty_sides(network: FlowNetwork, mates: Nodes, entry_toll: float) -> tuple[Side, Side, Floats]:
    """The rows and the columns, with no mate or dual written yet; and the array of their duals.

    That array is laid out as a result's duals are, which saves a copy of the largest one there is.
    """
    graph, n = network.graph, network.graph.n_nodes
    duals = np.empty(2 * n + 1)
    choices = np.zeros(n if graph.successors.period >= n else 0, np.int32)  # a grid uses few nodes
    exits, entries = _gates(network.exit, graph.exits, n), _gates(network.entry, graph.entries, n)
    rows = Side(mates[0], duals[n:-1], choices, *exits, 0.0)
    columns = Side(mates[1], duals[:n], choices[:0], *entries, entry_toll)
    return rows, columns, duals


def fix(network: FlowNetwork, rows: Side, columns: Side) -> bool:
    """Assign the closed nodes to themselves and the pinned arcs' ends to each other, if any."""
    graph = network.graph
    closed = _closed(network.node)
    edges, entries, exits = _pinned(network.edge), _pinned(network.entry), _pinned(network.exit)
    if not (len(closed) or len(edges) or len(entries) or len(exits)):
        return False
    tails, heads = graph.endpoints(edges)
    for side, ends, mates, outside in (
        (rows, tails, heads, graph.exits[exits]),
        (columns, heads, tails, graph.entries[entries]),
    ):
        fixed = np.concatenate([closed, ends, outside])
        side.mate[fixed] = np.concatenate([closed, mates, np.full(len(outside), OUTSIDE)])
        side.dual[fixed] = -np.inf
        if np.count_nonzero(side.mate != FREE) < len(fixed):
            raise InfeasibleError
    return True


def _gates(arcs: Columns, nodes: Ints, n_nodes: int) -> tuple[Bools, Floats]:
    cost = compact(_cost_if_allowed(arcs))
    if len(nodes) == n_nodes:
        return _EVERYWHERE, frozen(np.ascontiguousarray(cost, dtype=np.float64))
    has_gate = np.zeros(n_nodes, np.bool_)
    has_gate[nodes] = True
    if (cost == cost[:1]).all():
        return has_gate, frozen(np.full(1, cost[0] if len(cost) else 0, np.float64))
    by_node = np.zeros(n_nodes)
    by_node[nodes] = cost
    return has_gate, frozen(by_node)


def _cost_if_allowed(arcs: Columns) -> Floats:
    return np.where(arcs.upper < 1, np.inf, arcs.cost) if _any_closed(arcs) else arcs.cost


def _closed(columns: Columns) -> Ints:
    return np.flatnonzero(columns.upper < 1) if _any_closed(columns) else np.empty(0, np.int64)


def _any_closed(columns: Columns) -> bool:
    upper = compact(columns.upper)
    return bool((upper[0] if len(upper) == 1 else upper.min(initial=1)) < 1)


def _pinned(columns: Columns) -> Ints:
    pinned = columns.forced
    if len(pinned) and (columns.lower[pinned] > np.minimum(columns.upper[pinned], 1)).any():
        raise InfeasibleError
    return pinned
