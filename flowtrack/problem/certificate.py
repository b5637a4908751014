"""Compiled checks of an answer to a flow network, whoever found it: its flow, and its duals."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from flowtrack.arrays import Array, Bools, Floats, Ints, compact
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack.problem.blocks import Columns
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.vector import SparseVector
from flowtrack.threads import each, ranges

# A reduced cost this close to 0 counts as 0; otherwise rounding would spoil any unbounded column.
_DUAL_TOLERANCE = 1e-8
_BATCH = 2_000_000  # columns in a call of a kernel; Ctrl-C waits for it to return

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


class _Block(NamedTuple):
    """Arrays of one value per column, or of one for all. One type, so each kernel compiles once."""

    cost: Floats
    lower: Floats
    upper: Floats


class Certifier:
    """Checks flows and duals against one network."""

    def __init__(self, network: FlowNetwork) -> None:
        self._network, graph = network, network.graph
        self._blocks = tuple(map(_block, network.blocks))
        self._entries, self._exits = (_read_only(g, np.int64) for g in (graph.entries, graph.exits))

    def cost_of_unit_flow(self, x: SparseVector) -> float | None:
        """The objective, if `x` is feasible and all ones. Else `network.violation` tells more."""
        network, index = self._network, x.index
        if x.size != network.n_columns or any(len(block.forced) for block in network.blocks):
            return None
        if index.dtype != np.int64 or index.shape != x.value.shape:
            return None
        index, starts = _read_only(index, np.int64), network.columns.starts.tolist()
        if not ((compact(x.value) == 1).all() and _ascends(index, x.size)):
            return None
        cuts = index.searchsorted(starts).tolist()
        nodes, edges, entries, exits = parts = [index[a:b] for a, b in pairwise(cuts)]
        if not network.min_tracks <= len(entries) <= network.max_tracks:
            return None
        tail, head = (_read_only(e, np.int64) for e in network.graph.endpoints(edges - starts[1]))

        def is_met(side: tuple[Ints, Ints, Ints, int]) -> bool:
            return _one_arc_each(nodes, *side, np.zeros(starts[1], np.bool_))

        sides = (head, self._entries, entries, starts[2]), (tail, self._exits, exits, starts[3])
        if not all(self._each(is_met, sides)):
            return None
        costs = self._each(
            lambda part: _cost(*part), zip(self._blocks, parts, starts, strict=False)
        )
        cost = sum(costs) + network.offset
        return float(cost) if cost < np.inf else None

    def dual_bound(self, duals: Floats) -> float:
        """The least that reduced costs can sum to within the bounds: no flow costs less.

        An arc carries no more than the node at its tail (or for an entry, its head), which keeps
        the bound finite where arcs have no upper bound of their own.
        """
        network, (node, edge, entry, exit) = self._network, self._blocks
        graph, n, duals = network.graph, network.graph.n_nodes, _read_only(duals, np.float64)
        inward, outward, price = duals[:n], duals[n:-1], float(duals[-1])
        entries, exits, links = self._entries, self._exits, graph.successors
        sums = (
            (partial(_edges, edge, node.upper, links, inward, outward), n, graph.n_edges),
            (partial(_nodes, node, inward, outward), n, n),
            (partial(_gates, entry, node.upper, entries, inward, price), len(entries), n),
            (partial(_gates, exit, node.upper, exits, outward, 0.0), len(exits), n),
        )
        calls = [
            partial(kernel, part.start, part.stop)
            for kernel, length, work in sums
            for part in ranges(length, 1 + _BATCH * length // max(work, 1))
        ]
        bound = sum(self._each(lambda call: call(), calls))
        if len(forced := network.edge.forced):
            tail, head = graph.endpoints(forced)
            reduced = network.edge.cost[forced] - outward[tail] - inward[head]
            bound += float((reduced * network.edge.lower[forced]).sum())
        count = network.max_tracks if price < -_DUAL_TOLERANCE else network.min_tracks
        return float(network.offset + bound + price * count)

    def _each(self, function: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]:
        """On several threads, if that is worth starting them."""
        is_large = self._network.graph.n_edges > _BATCH
        return each(function, items) if is_large else [function(item) for item in items]


def dual_bound(network: FlowNetwork, duals: Floats) -> float:
    return Certifier(network).dual_bound(duals)


def _read_only(values: Array, dtype: type) -> Array:
    """As the kernels take it, which is rarely a copy."""
    values = np.ascontiguousarray(values, dtype)
    if values.flags.writeable:
        values = values.view()
        values.setflags(write=False)
    return values


def _block(columns: Columns) -> _Block:
    arrays = (columns.cost, columns.lower, columns.upper)
    return _Block(*[_read_only(compact(values), np.float64) for values in arrays])


@in_place_kernel
def _at(values: Floats, position: int) -> float:
    value: float = values[np.uint64(position * (len(values) > 1))]  # unsigned, it needs no test
    return value


@in_place_kernel
def _ascends(index: Ints, size: int) -> bool:
    if len(index) == 0:
        return True
    faults, later = int(index[0] < 0) + int(index[-1] >= size), index[1:]
    for k in range(len(later)):
        faults += index[k] >= later[k]
    return faults == 0


@in_place_kernel
def _one_arc_each(
    nodes: Ints, ends: Ints, gates: Ints, used_gates: Ints, first_gate: int, waiting: Bools
) -> bool:
    """Whether `ends` and the gates in use, given as columns, name each of `nodes` once in all."""
    for node in nodes:
        waiting[np.uint64(node)] = True
    for node in ends:
        if not waiting[np.uint64(node)]:
            return False
        waiting[np.uint64(node)] = False
    for column in used_gates:
        if not waiting[gates[column - first_gate]]:
            return False
        waiting[gates[column - first_gate]] = False
    return len(ends) + len(used_gates) == len(nodes)


@in_place_kernel
def _cost(block: _Block, index: Ints, start: int) -> float:
    """Of one unit in each of these columns; ∞ if a bound forbids one."""
    total = 0.0
    for column in index:
        if _at(block.upper, column - start) < 1:
            return np.inf
        total += _at(block.cost, column - start)
    return total


@in_place_kernel
def _nodes(node: _Block, inward: Floats, outward: Floats, first: int, stop: int) -> float:
    total = 0.0
    for k in range(first, stop):
        reduced = _at(node.cost, k) + inward[np.uint64(k)] + outward[np.uint64(k)]
        least, most = _at(node.lower, k), _at(node.upper, k)
        total += reduced * (least if reduced >= -_DUAL_TOLERANCE else most)
    return total


@in_place_kernel
def _gates(
    gate: _Block,
    capacity: Floats,
    nodes: Ints,
    potential: Floats,
    price: float,
    first: int,
    stop: int,
) -> float:
    total = 0.0
    for k in range(first, stop):
        node = nodes[np.uint64(k)]
        reduced = _at(gate.cost, k) - potential[np.uint64(node)] - price
        if not reduced >= -_DUAL_TOLERANCE:
            total += reduced * min(_at(gate.upper, k), _at(capacity, node))
        elif _at(gate.lower, k):
            total += reduced * _at(gate.lower, k)
    return total


@in_place_kernel
def _edges(
    edge: _Block,
    capacity: Floats,
    links: Adjacency,
    inward: Floats,
    outward: Floats,
    first: int,
    stop: int,
) -> float:
    """What the edges from these nodes can gain by leaving their lower bounds. Few can."""
    total, period = 0.0, links.period
    first, stop = max(first, links.first), min(stop, links.stop)
    for repeat in range(first // period, -(-stop // period)):
        first_node, first_edge = repeat * period, repeat * links.edges_per_period
        # On a grid of equal edges, few tails need a look unless the next frame has a positive dual.
        harmless = np.nan
        if period < len(inward) and len(edge.cost) == 1:
            heads, n_positive = inward[first_node + period : first_node + 2 * period], 0
            for i in range(len(heads)):
                n_positive += not heads[i] <= 0
            harmless = np.nan if n_positive else edge.cost[0]
        for node in range(max(first, first_node), min(stop, first_node + period)):
            potential = outward[np.uint64(node)]
            if potential <= harmless:
                continue
            start, end = (
                links.start[np.uint64(node - first_node)],
                links.start[np.uint64(node - first_node + 1)],
            )
            for k in range(np.uint64(start), np.uint64(end)):
                e, head = first_edge + links.edge[k], np.uint64(first_node + links.neighbour[k])
                reduced = _at(edge.cost, e) - potential - inward[head]
                if not reduced >= -_DUAL_TOLERANCE:
                    most = min(_at(edge.upper, e), _at(capacity, node))
                    total += reduced * (most - _at(edge.lower, e))
    return total
