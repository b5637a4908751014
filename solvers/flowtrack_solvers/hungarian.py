"""The Hungarian method on the augmented assignment matrix of Henriques et al. (Eq. 13)."""

import heapq
from typing import NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack.clock import Deadline
from flowtrack.jit import kernel
from flowtrack.limits import require_memory

_BYTES_PER_COLUMN = 200
_ROWS_PER_LOOK_AT_THE_CLOCK = 256


class _Matrix(NamedTuple):
    """The finite entries, row by row. `variable` is the network's column for each, or -1."""

    start: Ints
    row: Ints
    column: Ints
    cost: Floats
    variable: Ints


class Hungarian:
    """Exact node-disjoint paths of least cost, as a sparse 2n × 2n assignment.

    Row i is the end of node i and column j the start of node j:

        ┌ links, with unused nodes on the diagonal │ exits, on the diagonal ┐
        └ entries, on the diagonal                 │ zeros                  ┘

    The zeros are needed only where the transposed links are, so the matrix has no dense block.
    """

    name = "hungarian"
    takes = (ft.FlowNetwork,)
    honours = ("time_limit", "gap", "threads")  # it is exact on one thread, which meets any limit

    def solve(self, problem: ft.FlowNetwork, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        _require_assignment(problem)
        matrix, n = _augmented(problem), problem.graph.n_nodes
        # In the order of time, a free column is always near, and searches stay short.
        order = np.argsort(np.tile(problem.graph.nodes["frame"], 2), kind="stable")
        chosen, owner, via = np.full((3, 2 * n), -1)
        price, distance = np.zeros(2 * n), np.full(2 * n, np.inf)
        for first in range(0, 2 * n, _ROWS_PER_LOOK_AT_THE_CLOCK):
            if not deadline.left:
                return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION)
            rows = order[first : first + _ROWS_PER_LOOK_AT_THE_CLOCK]
            if not _assign(matrix, rows, chosen, owner, price, distance, via):
                return ft.Result(ft.Status.INFEASIBLE, notes=("no set of tracks keeps the pins",))
        x, variables = np.zeros(problem.n_columns), matrix.variable[chosen]
        x[variables[variables >= 0]] = 1
        x[:n] = 1 - x[:n]  # the diagonal stands for leaving a node out
        if problem.violation(ft.SparseVector.of(x)):
            return ft.Result(ft.Status.INFEASIBLE, notes=("the pins contradict each other",))
        if any(block.lower.any() for block in problem.blocks[1:]):
            return ft.Result(ft.Status.OPTIMAL, x)  # the prices say nothing of entries left out
        row_price = matrix.cost[chosen] - price[matrix.column[chosen]]
        duals = np.concatenate([price[:n] + row_price[n:], row_price[:n] + price[n:], [0]])
        return ft.Result(ft.Status.OPTIMAL, x, duals=duals if problem.node.upper.all() else None)


def _require_assignment(network: ft.FlowNetwork) -> None:
    if (network.node.upper > 1).any():
        node = int(network.node.upper.argmax())
        raise ft.UnsupportedModelError(
            f"hungarian takes at most one track through a node, but {network.node.describe(node)} "
            f"may carry {network.node.upper[node]:g}; use the solver 'auto'"
        )
    if network.min_tracks > 0 or network.max_tracks < len(network.graph.entries):
        raise ft.UnsupportedModelError(
            "hungarian cannot bound the number of tracks (track_count); use the solver 'auto'"
        )
    what = f"an assignment over {network.n_columns:,} variables"
    require_memory(_BYTES_PER_COLUMN * network.n_columns, what, "use the solver 'ksp'")


def _augmented(network: ft.FlowNetwork) -> _Matrix:
    graph, n = network.graph, network.graph.n_nodes
    nodes, (tail, head) = np.arange(n), graph.endpoints(np.arange(graph.n_edges))
    node, *arcs = network.blocks
    row = np.concatenate([nodes, tail, n + graph.entries, graph.exits])
    column = np.concatenate([nodes, head, graph.entries, n + graph.exits])
    cost = np.concatenate([-node.cost, *(block.cost for block in arcs)])
    allowed = np.concatenate([node.lower < 1, *(block.upper >= 1 for block in arcs)])
    forced = np.concatenate([node.upper < 1, *(block.lower >= 1 for block in arcs)])
    allowed &= forced | ~(np.isin(row, row[forced]) | np.isin(column, column[forced]))
    variable = np.flatnonzero(allowed)
    row, column, cost = row[variable], column[variable], cost[variable]
    link = (row < n) & (column < n)
    row, column = np.r_[row, n + column[link]], np.r_[column, n + row[link]]
    cost, variable = np.r_[cost, np.zeros(link.sum())], np.r_[variable, np.full(link.sum(), -1)]
    order = np.argsort(row, kind="stable")
    start = row[order].searchsorted(np.arange(2 * n + 1))
    return _Matrix(start, row[order], column[order], cost[order], variable[order])


@kernel
def _assign(
    matrix: _Matrix,
    rows: Ints,
    chosen: Ints,
    owner: Ints,
    price: Floats,
    distance: Floats,
    via: Ints,
) -> bool:
    """Give each of `rows` a column along a shortest augmenting path. False if one has none.

    `chosen` is each row's entry and `owner` each column's row. Every chosen entry is the cheapest
    of its row, net of the columns' `price`. `distance` and `via` are the search's own.
    """
    start, row_of, column_of, cost, _ = matrix
    for root in rows:
        heap, settled = [(0.0, False, 0)][:0], [(0, 0.0)][:0]
        row, base = root, 0.0
        while row >= 0:
            for entry in range(start[row], start[row + 1]):
                column = column_of[entry]
                length = base + cost[entry] - price[column]
                if length < distance[column]:
                    distance[column], via[column] = length, entry
                    heapq.heappush(heap, (length, owner[column] >= 0, column))  # free ones first
            while heap and heap[0][0] != distance[heap[0][2]]:
                heapq.heappop(heap)
            if not heap:
                return False
            reach, _, column = heapq.heappop(heap)
            settled.append((column, reach))
            distance[column], row = -np.inf, owner[column]
            if row >= 0:
                base = reach - cost[chosen[row]] + price[column]
        while row != root:
            entry = via[column]
            row = row_of[entry]
            owner[column], column = row, column_of[chosen[row]]
            chosen[row] = entry
        for column, length in settled:
            price[column] += length - reach
            distance[column] = np.inf
        for _, _, column in heap:
            distance[column] = np.inf
    return True
