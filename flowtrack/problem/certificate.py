"""Compiled checks of an answer to a flow network, whoever found it: its flow, and its duals."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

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
        links, places = network.graph.successors, edges
        if not _counts_up(links.edge):
            is_used = np.zeros(len(links.edge), np.bool_)
            is_used[edges - starts[1]] = True
            places = _read_only(is_used[links.edge].nonzero()[0] + starts[1], np.int64)
        starting, ending = self._entries[entries - starts[2]], self._exits[exits - starts[3]]
        if not _is_conserved(links, nodes, places, starting, ending, np.zeros(starts[1], np.bool_)):
            return None
        cost = sum(map(_cost, self._blocks, parts, starts)) + network.offset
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
        if network.n_columns <= _BATCH:
            bound = sum([kernel(0, length) for kernel, length, _ in sums])
        else:
            calls = [
                partial(kernel, part.start, part.stop)
                for kernel, length, work in sums
                for part in ranges(length, 1 + _BATCH * length // max(work, 1))
            ]
            bound = sum(each(lambda call: call(), calls))
        if len(forced := network.edge.forced):
            tail, head = graph.endpoints(forced)
            reduced = network.edge.cost[forced] - outward[tail] - inward[head]
            bound += float((reduced * network.edge.lower[forced]).sum())
        count = network.max_tracks if price < -_DUAL_TOLERANCE else network.min_tracks
        return float(network.offset + bound + price * count)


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
    return _Block(*[_read_only(v if v.strides[0] else v[:1], np.float64) for v in arrays])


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
def _counts_up(edges: Array) -> bool:
    """Whether the lists hold the edges in their order, as those of any grid do."""
    faults = 0
    for k in range(len(edges)):
        faults += edges[k] != k
    return faults == 0


@in_place_kernel
def _is_conserved(
    links: Adjacency, nodes: Ints, places: Ints, starts: Ints, ends: Ints, is_reached: Bools
) -> bool:
    """Whether one arc leaves and one reaches each of `nodes`, and there is no other arc.

    The edges are given by their `places` in the lists, plus the number of nodes, as their columns
    are. All arrays ascend.
    """
    if not len(places) + len(starts) == len(places) + len(ends) == len(nodes):
        return False
    n_ends, first_node, first_edge = 0, 0, len(is_reached)
    next_end = ends[0] if len(ends) else -1
    for k in range(len(nodes)):
        node = nodes[k]
        if node == next_end:
            n_ends += 1
            next_end = ends[n_ends] if n_ends < len(ends) else -1
            continue
        if k - n_ends == len(places):
            return False
        if node - first_node >= links.period:
            repeat = node // links.period
            first_node = repeat * links.period
            first_edge = repeat * links.edges_per_period + len(is_reached)
        i, place = np.uint64(node - first_node), places[np.uint64(k - n_ends)] - first_edge
        if place < links.start[i] or place >= links.start[i + np.uint64(1)]:
            return False
        is_reached[np.uint64(first_node + links.neighbour[np.uint64(place)])] = True
    for node in starts:
        is_reached[node] = True
    n_reached = 0
    for node in nodes:
        n_reached += is_reached[np.uint64(node)]
    return n_reached == len(nodes)  # with no more arcs than nodes, none is reached twice


@in_place_kernel
def _cost(block: _Block, index: Ints, start: int) -> float:
    """Of one unit in each of these columns; ∞ if a bound forbids one."""
    for column in index[: len(index) if len(block.upper) > 1 else 1]:
        if _at(block.upper, column - start) < 1:
            return np.inf
    even = odd = 0.0  # two sums need not wait for each other
    for k in range(len(index) // 2):
        even += _at(block.cost, index[2 * k] - start)
        odd += _at(block.cost, index[2 * k + 1] - start)
    return even + odd + (_at(block.cost, index[-1] - start) if len(index) % 2 else 0.0)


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
    if len(nodes) == len(potential) and len(gate.lower) == 1 and gate.lower[0] == 0:
        # As a rule none of them gains, which the processor can tell for several at once.
        costs, potentials, n_gaining = gate.cost[first:stop], potential[first:stop], 0
        for k in range(len(potentials)):
            cost = costs[k] if len(gate.cost) > 1 else gate.cost[0]
            n_gaining += not cost - potentials[k] - price >= -_DUAL_TOLERANCE
        if n_gaining == 0:
            return 0.0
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
def _any_gains(
    cost: Floats, links: Adjacency, inward: Floats, outward: Floats, first: int, stop: int
) -> bool:
    """Whether an edge from these nodes has a negative reduced cost. The lists are of one period."""
    k = links.start[first]
    for node in range(first, stop):
        end, potential = links.start[np.uint64(node + 1)], outward[np.uint64(node)]
        while k < end:
            e, head = np.uint64(links.edge[np.uint64(k)]), np.uint64(links.neighbour[np.uint64(k)])
            if not cost[e] - potential - inward[head] >= -_DUAL_TOLERANCE:
                return True
            k += 1
    return False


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
    if (
        period >= len(inward)
        and len(edge.cost) > 1
        and not _any_gains(edge.cost, links, inward, outward, first, stop)
    ):
        return total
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
