"""Compiled checks of an answer to a flow network, whoever found it: its flow, and its duals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowtrack.arrays import Floats, Ints, compact, frozen
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack.problem.blocks import Columns
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.vector import SparseVector

# A reduced cost this close to 0 counts as 0; otherwise rounding would spoil any unbounded column.
_DUAL_TOLERANCE = 1e-8
_BATCH = 50_000_000  # edges; Ctrl-C waits for a kernel to return


class _Block(NamedTuple):
    """Arrays of one value per column, or of one for all. One type, so each kernel compiles once."""

    cost: Floats
    lower: Floats
    upper: Floats


def is_unit_flow(network: FlowNetwork, x: SparseVector) -> bool:
    """Whether `x` is feasible and all ones. If not, `network.violation` can tell more."""
    if x.size != network.n_columns or any(len(block.forced) for block in network.blocks):
        return False
    index, value = np.ascontiguousarray(x.index), np.ascontiguousarray(x.value, dtype=np.float64)
    if index.dtype != np.int64 or not _ascending_ones(frozen(index), frozen(value), x.size):
        return False
    graph, starts = network.graph, network.columns.starts
    cuts = index.searchsorted(starts).tolist()
    parts = [index[cuts[k] : cuts[k + 1]] - starts[k] for k in range(4)]
    for columns, part in zip(network.blocks, parts, strict=True):
        upper = compact(columns.upper)
        if len(part) and (upper if len(upper) == 1 else upper[part]).min() < 1:
            return False
    nodes, edges, entries, exits = parts
    tail, head = graph.endpoints(edges)
    waiting = np.zeros(graph.n_nodes, np.bool_)
    return (
        network.min_tracks <= len(entries) <= network.max_tracks
        and _one_arc_each(nodes, head, graph.entries[entries], waiting)
        and _one_arc_each(nodes, tail, graph.exits[exits], waiting)
    )


def dual_bound(network: FlowNetwork, duals: Floats) -> float:
    """The least that reduced costs can sum to within the bounds: no flow costs less.

    An arc carries no more than the node at its tail (or for an entry, its head), which keeps the
    bound finite where arcs have no upper bound of their own.
    """
    graph, n = network.graph, network.graph.n_nodes
    duals = frozen(np.ascontiguousarray(duals, dtype=np.float64))
    inward, outward, price = duals[:n], duals[n:-1], float(duals[-1])
    node, edge, entry, exit = map(_block, network.blocks)
    bound = network.offset + _nodes(node, inward, outward)
    links, batch = graph.successors, 1 + _BATCH * n // (graph.n_edges + 1)
    for first in range(links.first, links.stop, batch):
        part = links._replace(first=first, stop=min(first + batch, links.stop))
        bound += _edges_above_lower(edge, node.upper, part, inward, outward)
    if len(forced := network.edge.forced):
        tail, head = graph.endpoints(forced)
        reduced = network.edge.cost[forced] - outward[tail] - inward[head]
        bound += float((reduced * network.edge.lower[forced]).sum())
    bound += _gates(entry, node.upper, graph.entries, inward, price)
    bound += _gates(exit, node.upper, graph.exits, outward, 0.0)
    count = network.max_tracks if price < -_DUAL_TOLERANCE else network.min_tracks
    return float(bound + price * count)


def _block(columns: Columns) -> _Block:
    arrays = (columns.cost, columns.lower, columns.upper)
    return _Block(*(frozen(np.ascontiguousarray(compact(a), dtype=np.float64)) for a in arrays))


@in_place_kernel
def _ascending_ones(index: Ints, value: Floats, size: int) -> bool:
    if len(index) != len(value) or len(index) == 0:
        return len(index) == len(value)
    faults = int(index[0] < 0) + int(index[-1] >= size) + int(value[0] != 1)
    for k in range(len(index) - 1):
        faults += (index[k] >= index[k + 1]) | (value[k + 1] != 1)
    return faults == 0


@in_place_kernel
def _one_arc_each(nodes: Ints, ends: Ints, gates: Ints, waiting: NDArray[np.bool_]) -> bool:
    """Whether `ends` and `gates` name each of `nodes` once in all, which clears `waiting`."""
    for node in nodes:
        waiting[node] = True
    for arcs in (ends, gates):
        for node in arcs:
            if not waiting[node]:
                return False
            waiting[node] = False
    return len(ends) + len(gates) == len(nodes)


@in_place_kernel
def _nodes(node: _Block, inward: Floats, outward: Floats) -> float:
    cost, lower, upper = node
    cost_step, lower_step, upper_step = len(cost) > 1, len(lower) > 1, len(upper) > 1
    total = 0.0
    for k in range(len(inward)):
        reduced = cost[k * cost_step] + inward[k] + outward[k]
        least, most = lower[k * lower_step], upper[k * upper_step]
        total += reduced * (least if reduced >= -_DUAL_TOLERANCE else most)
    return total


@in_place_kernel
def _gates(gate: _Block, capacity: Floats, nodes: Ints, potential: Floats, price: float) -> float:
    cost, lower, upper = gate
    cost_step, lower_step, upper_step = len(cost) > 1, len(lower) > 1, len(upper) > 1
    total = 0.0
    for k, node in enumerate(nodes):
        reduced = cost[k * cost_step] - potential[node] - price
        if reduced >= -_DUAL_TOLERANCE:
            total += reduced * lower[k * lower_step]
        else:
            total += reduced * min(upper[k * upper_step], capacity[node * (len(capacity) > 1)])
    return total


@in_place_kernel
def _edges_above_lower(
    edge: _Block, capacity: Floats, links: Adjacency, inward: Floats, outward: Floats
) -> float:
    """What the edges can gain by leaving their lower bounds. Optimal duals leave few that can."""
    cost, lower, upper = edge
    step, total = len(cost) > 1, 0.0
    for repeat in range(links.first // links.period, -(-links.stop // links.period)):
        first_node, first_edge = repeat * links.period, repeat * links.edges_per_period
        for node in range(max(first_node, links.first), min(first_node + links.period, links.stop)):
            i, potential = node - first_node, outward[node]
            # Unsigned positions spare the inner loop the test for negative ones.
            for k in range(np.uint64(links.start[i]), np.uint64(links.start[i + 1])):
                e = first_edge + links.edge[k]
                head = np.uint64(first_node + links.neighbour[k])
                reduced = cost[np.uint64(e * step)] - potential - inward[head]
                if not reduced >= -_DUAL_TOLERANCE:
                    most = min(upper[e * (len(upper) > 1)], capacity[node * (len(capacity) > 1)])
                    total += reduced * (most - lower[e * (len(lower) > 1)])
    return total
