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

from flowtrack.arrays import Floats, Ints, compact, frozen
from flowtrack.problem import Columns, FlowNetwork

Nodes = NDArray[np.int32]

# What a side's mate may be, other than a node.
FREE = -1  # nothing yet
OUTSIDE = -2  # an exit for a row, an entry for a column


class Side(NamedTuple):
    """The rows, or the columns. A dual of −∞ keeps every search away from a mate that is fixed."""

    mate: Nodes
    dual: Floats
    outside_cost: Floats  # of the exit or the entry; ∞ where there is none


class Costs(NamedTuple):
    """What a row pays for a column; ∞ where that is forbidden."""

    node: Floats  # its own column costs this, negated; −∞ if the node must be used
    edge: Floats  # for a successor's, at position `edge * edge_step`
    edge_step: int  # 0 if all edges cost the same


class InfeasibleError(Exception):
    """No set of tracks keeps the bounds."""


def costs_of(network: FlowNetwork) -> Costs:
    node, edge = network.node.cost, compact(_cost_if_allowed(network.edge))
    if len(pinned := _pinned(network.node)):
        node = node.copy()
        node[pinned] = -np.inf
    node, edge = (frozen(np.ascontiguousarray(cost, dtype=np.float64)) for cost in (node, edge))
    return Costs(node, edge, int(len(edge) != 1))


def unassigned(network: FlowNetwork, entry_toll: float) -> tuple[Side, Side, Floats]:
    """The rows and columns, with only what the bounds fix assigned; and the array of their duals.

    That array is laid out as a result's duals are, which saves a copy of the largest one there is.
    """
    graph, n_nodes = network.graph, network.graph.n_nodes
    duals = np.zeros(2 * n_nodes + 1)
    entry_cost = _per_node(network.entry, graph.entries, n_nodes, entry_toll)
    exit_cost = _per_node(network.exit, graph.exits, n_nodes, 0.0)
    rows = Side(np.full(n_nodes, FREE, np.int32), duals[n_nodes:-1], exit_cost)
    columns = Side(rows.mate.copy(), duals[:n_nodes], entry_cost)
    # If every column starts at the price of its entry, those left over need no search. But the
    # rows' searches must then reach twice as far, which on a grid is eight times the nodes.
    if graph.grid is None and entry_cost.max(initial=0.0) < np.inf:
        columns.dual[:] = entry_cost
    elif compact(network.entry.cost).min(initial=0.0) + entry_toll < 0:
        np.minimum(entry_cost, 0.0, out=columns.dual)
    _fix(network, rows, columns)
    return rows, columns, duals


def _fix(network: FlowNetwork, rows: Side, columns: Side) -> None:
    """Assign the closed nodes to themselves and the pinned arcs' ends to each other."""
    graph = network.graph
    closed = _closed(network.node)
    edges, entries, exits = _pinned(network.edge), _pinned(network.entry), _pinned(network.exit)
    if not (len(closed) or len(edges) or len(entries) or len(exits)):
        return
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


def _per_node(arcs: Columns, nodes: Ints, n_nodes: int, toll: float) -> Floats:
    if len(nodes) == n_nodes:
        return _cost_if_allowed(arcs) + toll
    cost = np.full(n_nodes, np.inf)
    cost[nodes] = compact(_cost_if_allowed(arcs)) + toll
    return cost


def _cost_if_allowed(arcs: Columns) -> Floats:
    closed = compact(arcs.upper) < 1
    return np.where(closed, np.inf, arcs.cost) if closed.any() else arcs.cost


def _closed(columns: Columns) -> Ints:
    closed = compact(columns.upper) < 1
    return np.flatnonzero(columns.upper < 1) if closed.any() else np.empty(0, np.int64)


def _pinned(columns: Columns) -> Ints:
    pinned = columns.forced
    if len(pinned) and (columns.lower[pinned] > np.minimum(columns.upper[pinned], 1)).any():
        raise InfeasibleError
    return pinned
