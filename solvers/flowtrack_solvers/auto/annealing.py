"""First prices where nodes exclude each other, so that the LPs of `pricing` are few and small.

Unpriced, such a network is flooded with parallel tracks. Here every path carries the flow
exp(−cost / heat), which a sweep through the frames sums up for each node, and each row's price
moves towards the one that fills it exactly. As the heat falls, the prices near the LP's duals.
They are only a guess, blind to pins, counts and most nodes: `ksp` tells what they prove.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints
from flowtrack.jit import kernel
from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed

_SWEEPS = 80
_HEAT = 0.22, 0.015  # first and last, in mean rewards of a node
# The most that a price moves at once, in heats. If it began large, the first frames would take up
# the error of a whole track.
_STEP = 0.12, 0.7
_NEGLIGIBLE = 10.0  # heats of cost at which a flow counts as 0
_SETTLING = 12  # sweeps until tracks cost about 0; before that, no node is negligible


class _Lists(NamedTuple):
    """The `member` nodes of each row, or of each node's arcs. Unsigned, which indexes faster."""

    start: Array
    member: Array


class _Arcs(NamedTuple):
    """The arcs into each node, or out of it. `gate` is the cost of its entry, or of its exit."""

    lists: _Lists
    cost: Floats
    gate: Floats


def annealed_prices(model: Lagrangian, free: Relaxed) -> Floats | None:
    """None unless each node in play has a row that allows only one of some nodes of its frame."""
    if len(model.networks) != 1:
        return None
    ((start, network),) = model.networks.items()
    if np.diff(model.matrix.indptr) @ (model.upper == 1) < network.graph.n_nodes:
        return None  # too few to hold all nodes, as among boxes that seldom overlap
    used = free.x.part(start, start + network.graph.n_nodes).index
    nodes, frame = _nodes_in_play(network, used)
    sets = model.matrix[:, start + nodes]
    rows, row_frame = _exclusive_rows(sets, model.upper, frame)
    sets, reward = sets[rows], np.maximum(-network.node.cost[nodes], 0)
    if not reward.any() or not sets.sum(axis=0).all():
        return None

    unit = reward[reward > 0].mean()
    price = unit * _covering_prices(sets, reward / unit)
    cost, reach = network.node.cost[nodes] + price @ sets, np.zeros((2, len(nodes)))
    frames = np.append(np.unique(frame), frame[-1] + 1)
    layout = frame.searchsorted(frames), row_frame.searchsorted(frames)
    members, arcs = _lists(sets.indptr, sets.indices), _arcs(network, nodes)
    heats, steps = unit * np.geomspace(*_HEAT, _SWEEPS), np.geomspace(*_STEP, _SWEEPS)
    steps[0] = 0  # nothing is known yet of what lies ahead
    for turn, (heat, step) in enumerate(zip(heats, steps, strict=True)):
        way, cutoff = turn % 2, np.inf if turn < _SETTLING else _NEGLIGIBLE
        _sweep(*layout, way, arcs[way], members, price, cost, reach, heat, step, cutoff)
    prices = np.zeros(len(model.upper))
    prices[rows] = -price
    return prices


def _nodes_in_play(network: ft.FlowNetwork, used: Ints) -> tuple[Ints, Ints]:
    """The nodes that pay, their neighbours and the `used`, in order of time; and their frames."""
    graph, in_play = network.graph, network.node.cost < 0
    paying = np.flatnonzero(in_play)
    in_play[graph.endpoints(graph.successors.edges_at(paying))[1]] = True
    in_play[graph.endpoints(graph.predecessors.edges_at(paying))[0]] = True
    in_play[used] = True
    nodes = np.flatnonzero(in_play & (network.node.upper > 0))
    frame = graph.nodes.at("frame", nodes)
    order = frame.argsort(kind="stable")
    return nodes[order], frame[order]


def _exclusive_rows(sets: csr_array, upper: Floats, frame: Ints) -> tuple[Ints, Ints]:
    """The rows that keep a plain sum within one frame to 1, in order of time; and their frames."""
    rows = np.flatnonzero(np.diff(sets.indptr))
    first, size = frame[sets.indices[sets.indptr[rows]]], np.diff(sets.indptr)[rows]
    odd = (sets.data != 1) | (frame[sets.indices] != first.repeat(size))
    fit = (upper[rows] == 1) & ~np.logical_or.reduceat(odd, sets.indptr[rows])
    order = first[fit].argsort(kind="stable")
    return rows[fit][order], first[fit][order]


def _covering_prices(sets: csr_array, reward: Floats) -> Floats:
    """Prices that take each node's reward away, mostly by the richest of its rows."""
    claim = (sets @ reward**2) ** 4
    per_claim = reward / np.maximum(claim @ sets, 1e-300)
    return np.asarray(claim * np.maximum.reduceat(per_claim[sets.indices], sets.indptr[:-1]))


def _lists(start: Array, member: Array) -> _Lists:
    return _Lists(start.astype(np.uint64), member.astype(np.uint64))


def _arcs(network: ft.FlowNetwork, nodes: Ints) -> list[_Arcs]:
    """The open arcs among `nodes`, for a sweep forwards and for one backwards."""
    graph, found = network.graph, []
    number = np.full(graph.n_nodes, -1)
    number[nodes] = np.arange(len(nodes))
    edges = graph.successors.edges_at(nodes)
    tail, head = (number[end] for end in graph.endpoints(edges))
    kept = (head >= 0) & (network.edge.upper[edges] > 0)
    tail, head, cost = tail[kept], head[kept], network.edge.cost[edges[kept]]
    for near, far, gates, block in (
        (head, tail, graph.entries, network.entry),
        (tail, head, graph.exits, network.exit),
    ):
        order, gate = near.argsort(kind="stable"), np.full(graph.n_nodes, np.inf)
        gate[gates] = np.where(block.upper > 0, block.cost, np.inf)
        start = near[order].searchsorted(np.arange(len(nodes) + 1))
        found.append(_Arcs(_lists(start, far[order]), cost[order], gate[nodes]))
    return found


@kernel
def _sweep(
    first_node: Ints,
    first_row: Ints,
    way: int,
    arcs: _Arcs,
    rows: _Lists,
    price: Floats,
    cost: Floats,
    reach: Floats,
    heat: float,
    step: float,
    cutoff: float,
) -> None:
    """Frame by frame, renew the flow through each node, and then the prices of the rows.

    `way` is 0 for forwards and 1 for backwards. `reach[way]` is the soft least cost of getting to
    each node that way. `cost` holds the nodes' costs with the prices.
    """
    behind, ahead, n_frames = reach[way], reach[1 - way], len(first_node) - 1
    flow, through = np.zeros(len(cost)), np.full(len(cost), np.inf)
    for turn in range(n_frames):
        frame = n_frames - 1 - turn if way else turn
        nodes = range(first_node[frame], first_node[frame + 1])
        for node in nodes:
            least, span = arcs.gate[node], range(arcs.lists.start[node], arcs.lists.start[node + 1])
            for k in span:
                least = min(least, through[arcs.lists.member[k]] + arcs.cost[k])
            behind[node] = least
            excess = (least + cost[node] + ahead[node]) / heat
            if excess < cutoff:
                paths = _weight((arcs.gate[node] - least) / heat)
                for k in span:
                    paths += _weight((through[arcs.lists.member[k]] + arcs.cost[k] - least) / heat)
                behind[node] -= heat * math.log(paths)
                flow[node] = paths * math.exp(min(-excess, 200.0))
        for row in range(first_row[frame], first_row[frame + 1]):
            total, span = 0.0, range(rows.start[row], rows.start[row + 1])
            for k in span:
                total += flow[rows.member[k]]
            if total > 1 or price[row] > 0:
                rise = max(heat * min(max(np.log(total), -step), step), -price[row])
                price[row] += rise
                share = math.exp(-rise / heat)
                for k in span:
                    flow[rows.member[k]] *= share
                    cost[rows.member[k]] += rise
        for node in nodes:
            through[node] = behind[node] + cost[node]


@kernel
def _weight(excess: float) -> float:
    return math.exp(-excess) if excess < _NEGLIGIBLE else 0.0
