"""Kernels for shortest augmenting paths: Dijkstra's algorithm on reduced costs.

A search starts at free rows and stops at the first exit or column that no row has, so it touches
only the nodes nearby. All its state is in a `Tree`: it can be paused, resumed or given up.
"""

from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import in_place_kernel
from flowtrack_solvers.ksp.sides import OUTSIDE, Costs, Nodes, Side, outside_cost, within_period

# Positions in `Tree.state`.
QUEUED, REACHED, SCANNED, LAST_ROW, LAST_COLUMN = range(5)
# Values of `Tree.place`, other than positions in the heap, which count from 1.
_UNSEEN, _SETTLED = 0, -1
# Distances this close, against the size of their terms, differ by rounding alone. Were they told
# apart, a search among equal costs would scan every row that ties with the path it already has.
_ROUNDING = 2.0**-46


class Tree(NamedTuple):
    """A shortest-path tree in the making. Only the memory that a search touches is ever mapped."""

    state: Ints
    length: Floats  # one number: of the shortest complete path so far
    heap: Nodes  # columns seen but not settled
    key: Floats  # their distances
    place: Nodes  # by column: where it is in the heap
    parent: Nodes  # by column: the row before it on its path
    reached: Nodes  # the roots, then the mates of the settled columns
    distance: Floats  # of those rows


def empty_tree(place: Nodes, parent: Nodes, room: int) -> Tree:
    """For searches that meet at most `room` nodes. Trees of all spans share the two arrays."""
    size = min(room, len(place)) + 2
    heap, reached = np.empty(size, np.int32), np.empty(size, np.int32)
    key, distance = np.empty(size), np.empty(size)
    key[_SETTLED] = -np.inf  # no path improves on a settled column
    state, length = np.zeros(5, np.int64), np.array([np.inf])
    return Tree(state, length, heap, key, place, parent, reached, distance)


@in_place_kernel
def _rise(heap: Nodes, key: Floats, place: Nodes, at: int, column: int, distance: float) -> None:
    """Put `column` in the heap, at the vacant position `at` or above it."""
    while at > 1 and key[at >> 1] > distance:
        heap[at], key[at] = heap[at >> 1], key[at >> 1]
        place[heap[at]] = at
        at >>= 1
    heap[at], key[at], place[column] = column, distance, at


@in_place_kernel
def _pop(heap: Nodes, key: Floats, place: Nodes, size: int) -> None:
    """Settle the first of the heap's `size` columns."""
    first, column, distance = heap[1], heap[size], key[size]
    at, child = 1, 2
    while child < size:
        child += key[child + 1] < key[child]
        if key[child] >= distance:
            break
        heap[at], key[at] = heap[child], key[child]
        place[heap[at]] = at
        at, child = child, 2 * child
    heap[at], key[at], place[column] = column, distance, at
    place[first] = _SETTLED


@in_place_kernel
def start_outside(columns: Side, tree: Tree, toll: float) -> None:
    """Root the tree at every entry that is not taken, each dearer by `toll`."""
    for column in range(len(columns.mate)):
        distance = outside_cost(columns, column) + toll - columns.dual[column]
        if distance < np.inf and columns.mate[column] >= 0:
            tree.state[QUEUED] += 1
            tree.parent[column] = OUTSIDE
            _rise(tree.heap, tree.key, tree.place, tree.state[QUEUED], column, distance)


@in_place_kernel
def grow(
    links: Adjacency,
    costs: Costs,
    rows: Side,
    columns: Side,
    tree: Tree,
    exit_toll: float,
    may_take_entry: bool,
    budget: int,
) -> bool:
    """Scan up to `budget` more rows, and say whether the search is over.

    A path may end at an exit, dearer by `exit_toll`, and if `may_take_entry`, at a column
    that no row has. A search that outgrows its tree cannot go on.
    """
    state, heap, key, place = tree.state, tree.heap, tree.key, tree.place
    queued, reached, scanned = state[QUEUED], state[REACHED], state[SCANNED]
    length, pause, over = tree.length[0], scanned + budget, True
    room = len(heap) - 3 if len(heap) - 2 < len(place) else 1 << 62
    while True:
        if scanned == reached and queued > 0 and key[1] < length:
            tree.reached[reached], tree.distance[reached] = columns.mate[heap[1]], key[1]
            _pop(heap, key, place, queued)
            queued, reached = queued - 1, reached + 1
        if scanned == reached:
            break
        row, here = int(tree.reached[scanned]), tree.distance[scanned]
        base = here - rows.dual[row]
        level = here + _ROUNDING * (abs(here) + abs(base))
        if length <= level:
            break
        repeat, i = within_period(links, row)
        first = links.start[i]
        stop = links.start[i + 1] if links.first <= row < links.stop else first
        if scanned == pause or max(queued, reached) + stop - first >= room:
            over = False
            break
        scanned += 1

        distance = base + outside_cost(rows, row) + exit_toll
        if distance < length:
            length, state[LAST_ROW], state[LAST_COLUMN] = distance, row, OUTSIDE
        # The row's own column, then its successors'. Unsigned positions need no test of sign.
        for k in range(first - 1, stop):
            if k < first:
                column, cost = np.uint64(row), -costs.node[row]
            else:
                edge = repeat * links.edges_per_period + links.edge[np.uint64(k)]
                column = np.uint64(repeat * links.period + links.neighbour[np.uint64(k)])
                cost = costs.edge[np.uint64(edge * costs.edge_step)]
            distance = base + cost - columns.dual[column]
            at = int(place[column])
            if distance >= (length if at == _UNSEEN else key[at]):
                continue
            if at == _UNSEEN and columns.mate[column] < 0:
                if may_take_entry:
                    length, state[LAST_ROW], state[LAST_COLUMN] = distance, row, column
                continue
            tree.parent[column] = row
            if at == _UNSEEN and distance <= level:  # nothing is nearer, so skip the heap
                tree.reached[reached], tree.distance[reached] = columns.mate[column], distance
                place[column], reached = _SETTLED, reached + 1
                continue
            if at == _UNSEEN:
                at = queued = queued + 1
            _rise(heap, key, place, at, int(np.int64(column)), distance)
    state[QUEUED], state[REACHED], state[SCANNED] = queued, reached, scanned
    tree.length[0] = length
    return over


@in_place_kernel
def move_along(rows: Side, columns: Side, parent: Nodes, tail: int, column: int) -> None:
    """Give each row the next column on the path whose last arc joins `tail` to `column`."""
    while True:
        if column >= 0:
            columns.mate[column] = tail
        if tail == OUTSIDE:
            break
        rows.mate[tail], column = column, rows.mate[tail]
        if column < 0:
            break
        tail = parent[column]


@in_place_kernel
def finish(rows: Side, columns: Side, tree: Tree, augment: bool) -> None:
    """Empty the tree. If `augment`, first make its path tight and move each row along it."""
    for position in range(tree.state[REACHED]):
        row = tree.reached[position]
        gain = max(tree.length[0] - tree.distance[position], 0.0) if augment else 0.0
        rows.dual[row] += gain
        if rows.mate[row] >= 0:
            columns.dual[rows.mate[row]] -= gain
            tree.place[rows.mate[row]] = _UNSEEN
    for at in range(1, tree.state[QUEUED] + 1):
        tree.place[tree.heap[at]] = _UNSEEN
    if augment:
        move_along(rows, columns, tree.parent, tree.state[LAST_ROW], tree.state[LAST_COLUMN])
    tree.state[QUEUED] = tree.state[REACHED] = tree.state[SCANNED] = 0
    tree.length[0] = np.inf


@in_place_kernel
def assign_nearby(
    links: Adjacency,
    costs: Costs,
    rows: Side,
    columns: Side,
    tree: Tree,
    waiting: Ints,
    budget: int,
    work: int,
) -> tuple[int, int]:
    """Assign those of the free rows `waiting` whose searches scan at most `budget` rows each.

    Returns how many were tried, which is all unless over `work` rows were scanned; and how many
    rows were scanned.
    """
    scanned, may_take_entry = 0, budget >= 0  # for a literal True, `grow` would be compiled again
    for tried, row in enumerate(waiting):
        if scanned > work:
            return tried, scanned
        tree.reached[0], tree.distance[0], tree.state[REACHED] = row, 0.0, 1
        over = grow(links, costs, rows, columns, tree, 0.0, may_take_entry, budget)
        scanned += tree.state[SCANNED]
        finish(rows, columns, tree, over and tree.length[0] < np.inf)
    return len(waiting), scanned
