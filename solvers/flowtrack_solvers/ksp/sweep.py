"""Kernels for the shortest path from any entry to any exit, by sweeps through time.

Such a path may be as long as the sequence, so its search has to visit every node. Dijkstra's
algorithm would take them in no order of time. This label-correcting search moves a frontier through
the nodes as they are numbered, and passes back and forth behind it until no distance improves.
"""

from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack_solvers.ksp.sides import (
    FREE,
    OUTSIDE,
    Costs,
    Nodes,
    Side,
    arcs_of,
    outside_cost,
    within_period,
)

# Positions in `Labels.state`. Behind the frontier, only words in `range(LOW, HIGH)` have bits set.
FRONTIER, LOW, HIGH, LAST_ROW = range(4)
_ROUNDING = 2.0**-50  # a gain this small, against the size of its terms, is not passed on
# Times this de Bruijn sequence, each power of two has its own leading six bits.
_DE_BRUIJN = 0x03F79D71B4CB0A89
_EXPONENT = np.argsort([(_DE_BRUIJN << bit) >> 58 & 63 for bit in range(64)])


class Labels(NamedTuple):
    """A search in the making."""

    state: Ints
    length: Floats  # one number: of the shortest complete path so far
    distance: Floats  # by column
    parent: Nodes  # by column: the row before it on its path
    waiting: Ints  # a bit for each row: whether its column has come nearer since it was scanned


def empty_labels(parent: Nodes) -> Labels:
    distance = np.empty(len(parent))
    waiting = np.zeros(len(parent) // 64 + 1, np.int64)
    return Labels(np.zeros(4, np.int64), np.empty(1), distance, parent, waiting)


@in_place_kernel
def leave_all_unused(
    links: Adjacency, costs: Costs, rows: Side, columns: Side, first: int, stop: int
) -> float:
    """Give each free row its own column, and return the toll on exits that makes this optimal.

    All edges must lead to nodes with higher numbers.
    """
    toll = 0.0
    for row in range(first, stop):
        if rows.mate[row] != FREE:
            continue
        rows.mate[row] = columns.mate[row] = row
        rows.dual[row] = dual = -costs.node[row] - columns.dual[row]
        toll = max(toll, dual - outside_cost(rows, row))
        positions, first_node, first_edge = arcs_of(links, row)
        for k in positions:
            column = np.uint64(first_node + links.neighbour[k])
            most = costs.edge[np.uint64((first_edge + links.edge[k]) * costs.edge_step)] - dual
            columns.dual[column] = most if most < columns.dual[column] else columns.dual[column]
    return toll


@in_place_kernel
def begin(columns: Side, labels: Labels, toll: float) -> None:
    """Start at every entry that is not taken, each dearer by `toll`."""
    labels.state[FRONTIER] = labels.state[LOW] = labels.state[HIGH] = 0
    labels.length[0] = np.inf
    for column in range(len(columns.mate)):
        mate = columns.mate[column]
        distance = outside_cost(columns, column) + toll - columns.dual[column]
        labels.distance[column] = distance if mate >= 0 and distance > 0 else 0.0
        labels.parent[column] = OUTSIDE
        if mate >= 0 and distance < np.inf:
            labels.waiting[np.uint64(mate >> 6)] |= 1 << (mate & 63)


@in_place_kernel
def advance(
    links: Adjacency,
    costs: Costs,
    rows: Side,
    columns: Side,
    labels: Labels,
    exit_toll: float,
    stride: int,
    work: int,
) -> int:
    """Scan about `work` rows, and move the frontier on by `stride` words when none waits behind it.

    Returns how many rows were scanned. The search is over when that is 0.
    """
    state, distance, waiting = labels.state, labels.distance, labels.waiting
    frontier, low, high = state[FRONTIER], state[LOW], state[HIGH]
    length, scanned, step = labels.length[0], 0, 1
    while scanned < work and (low < high or frontier < len(waiting)):
        if low >= high:
            low, high, step = frontier, min(frontier + stride, len(waiting)), 1
            frontier = high
        next_low, next_high, word = frontier, 0, low if step > 0 else high - 1
        while low <= word < high:
            bits = waiting[np.uint64(word)]
            if bits == 0:
                word += step
                continue
            if scanned >= work:
                next_low, next_high = min(low, next_low), max(high, next_high)
                break
            waiting[np.uint64(word)] = bits & (bits - 1)
            row = 64 * word + _EXPONENT[np.uint64((bits & -bits) * _DE_BRUIJN >> 58 & 63)]
            at, scanned = np.uint64(row), scanned + 1
            here, dual = distance[np.uint64(rows.mate[at])], rows.dual[at]
            if here >= length:
                continue
            through = here + max(outside_cost(rows, row) + exit_toll - dual, 0.0)
            if through < length:
                length, state[LAST_ROW] = through, row
            noise = _ROUNDING * (here + abs(dual))
            repeat, i = within_period(links, row)
            first = links.start[np.uint64(i)]
            has_edges = links.first <= row < links.stop
            for k in range(first - 1, links.start[np.uint64(i + has_edges)]):
                if k < first:  # the row's own column, then its successors'
                    column, cost = at, -costs.node[at]
                else:
                    edge = repeat * links.edges_per_period + links.edge[np.uint64(k)]
                    column = np.uint64(repeat * links.period + links.neighbour[np.uint64(k)])
                    cost = costs.edge[np.uint64(edge * costs.edge_step)]
                reduced = cost - dual - columns.dual[column]
                reduced = reduced if reduced > 0 else 0.0
                if here + reduced + noise >= distance[column]:
                    continue
                distance[column], labels.parent[column] = here + reduced, row
                other = columns.mate[column] >> 6
                waiting[np.uint64(other)] |= 1 << (columns.mate[column] & 63)
                if other >= frontier:
                    continue
                if (other - word) * step >= 0:
                    low, high = min(low, other), max(high, other + 1)
                else:
                    next_low, next_high = min(next_low, other), max(next_high, other + 1)
        low, high, step = next_low, next_high, -step
    state[FRONTIER], state[LOW], state[HIGH] = frontier, low, high
    labels.length[0] = length
    return scanned


@in_place_kernel
def make_tight(rows: Side, columns: Side, labels: Labels) -> None:
    """Change the duals by the distances, so that the shortest path has no reduced cost."""
    length = labels.length[0]
    for column in range(len(columns.mate)):
        gain, mate = length - labels.distance[column], columns.mate[column]
        gain = gain if gain > 0 else 0.0
        columns.dual[column] -= gain
        if mate >= 0:
            rows.dual[np.uint64(mate)] += gain
