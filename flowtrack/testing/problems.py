"""Problems whose answers are known without a solver."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.sparse import coo_array, eye_array

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import Graph
from flowtrack.problem import Columns, FlowNetwork, LinearProgram, Status

inf = np.inf


class Case(NamedTuple):
    """A problem with its optimum, or with the status that says why it has none."""

    title: str
    problem: FlowNetwork | LinearProgram
    answer: float | Status


def optimal() -> Iterator[Case]:
    yield Case("a network whose best track is not in the optimum", crossing(), -14)
    yield Case("a network with an offset", replace(crossing(), offset=2.5), -11.5)
    yield Case("a network with small costs", crossing(unit=1e-4 / 3), -14e-4 / 3)
    yield Case("a network with large costs", crossing(unit=1e7 / 3), -14e7 / 3)
    rows: dict[str, Any] = {"matrix": [[1, 1], [1, -1]], "row_upper": [4, 2], "offset": 10}
    yield from _both("two rows and an offset", 3, [-2, -1], **rows)
    yield from _both("no rows", -7, [1, -1], lower=[-2, 0], upper=[3, 5])
    yield from _both("no costs", 0, [0, 0], [[1, 1]], row_lower=3, row_upper=3)
    yield from _both("a variable in no row", 1, [1, 0], [[1, 0]], row_lower=1, lower=[0, 2])
    yield from _both(
        "a free variable", -3, [1, 0], [[1, 1]], row_lower=-1, lower=-inf, upper=[inf, 2]
    )


def integrality() -> Iterator[Case]:
    yield Case("an odd cycle", odd_cycle(), -1)
    mixed = LinearProgram([-2, -1], [[1, 1]], row_upper=2.5, upper=[inf, 1], integer=[True, False])
    yield Case("a mixed program", mixed, -4.5)
    yield Case("a fractional bound", LinearProgram([-1], upper=2.5, integer=True), -2)
    random = np.random.default_rng(0)
    cost, weights = -random.random(10), random.integers(1, 20, (3, 10))
    choices = np.array(list(product((0, 1), repeat=10)))
    best = (choices[(choices @ weights.T <= 40).all(axis=1)] @ cost).min()
    yield Case(
        "a knapsack", LinearProgram(cost, weights, row_upper=40, upper=1, integer=True), best
    )


def proofs() -> Iterator[Case]:
    """Many solutions are within the 0.01% that most libraries accept unless told otherwise."""
    yield Case("a network with a large offset", replace(crossing(), offset=-1e7), -1e7 - 14)
    cost, weights, room, best = _knapsack()
    rows: dict[str, Any] = {"row_upper": [*room, 1], "upper": 1, "integer": True}
    program = LinearProgram([*cost, -1e7], block_diag(weights, [[1]]), **rows)
    yield Case("a knapsack with one cost of −1e7", program, best - 1e7)


def gaps() -> Iterator[Case]:
    """The offset cancels most of the cost, so a gap that leaves it out is far too wide."""
    yield Case("a network", replace(crossing(), offset=13), -1)
    cost, weights, room, best = _knapsack()
    rows: dict[str, Any] = {"row_upper": room, "upper": 1, "integer": True}
    yield Case("a knapsack", LinearProgram(cost, weights, **rows), best)
    program = LinearProgram(10 * cost, weights, **rows, offset=-100 - 10 * best)
    yield Case("a knapsack with an offset", program, -100)


def dual_traps() -> Iterator[Case]:
    matrix = [[0, 0, 0], [2, 0, 0], [1, 1, 1], [0, -1, 0]]
    program = LinearProgram(
        [-3, -2, -1], matrix, row_lower=[-1, -inf, 0, -2], row_upper=[1, 2, 5, inf], upper=9
    )
    yield Case("an empty row, and rows of one variable", program, -9)


def chain(n_columns: int, n_rows: int) -> Case:
    """Variables up to 1 that each gain 1. Those of the first rows exclude their neighbours."""
    matrix = eye_array(n_rows, n_columns) + eye_array(n_rows, n_columns, k=1)
    program = LinearProgram(-np.ones(n_columns), matrix, row_upper=1, upper=1)
    return Case(
        f"{n_columns:,} columns and {n_rows:,} rows", program, (n_rows + 1) // 2 - n_columns
    )


def _knapsack() -> tuple[Floats, Ints, Ints, float]:
    """Costs, weights, room and the optimum, found by dynamic programming over both rows."""
    random = np.random.default_rng(1)
    weights = random.integers(5, 30, (2, 18))
    cost, room = -10 * (weights.sum(axis=0) + 4 * random.random(18)), weights.sum(axis=1) // 2
    best = np.zeros(room + 1)
    for gain, (first, second) in zip(cost, weights.T, strict=True):
        best[first:, second:] = np.minimum(best[first:, second:], best[:-first, :-second] + gain)
    return cost, weights, room, float(best[-1, -1])


def infeasible() -> Iterator[Case]:
    status = Status.INFEASIBLE
    yield Case("more tracks than fit", replace(crossing(), min_tracks=3), status)
    sides: dict[str, Any] = {"row_lower": [3, -inf], "row_upper": [inf, 2]}
    yield from _both("rows that clash", status, [1, 1], [[1, 1], [1, 1]], **sides)
    yield from _both(
        "the same, and a way down", status, [0, 0, -1], [[1, 1, 0], [1, 1, 0]], **sides
    )
    odd = LinearProgram([1, 1], [[2, 2]], row_lower=3, row_upper=3, upper=5, integer=True)
    yield Case("no whole solution", odd, status)


def unbounded() -> Iterator[Case]:
    yield Case("a gain for every track", crossing(capacity=inf), Status.UNBOUNDED)
    yield from _both("a ray", Status.UNBOUNDED, [-1, 0], [[1, -1]], row_upper=1)
    yield from _both("no rows", Status.UNBOUNDED, [1], lower=-inf)


def empty() -> Iterator[Case]:
    nothing = Graph({"frame": []}, {"tail": [], "head": []})
    yield Case("no nodes", replace(network(nothing, [], [], [], []), offset=3), 3)
    yield Case("no variables", LinearProgram([], offset=3), 3)
    yield Case("nothing worth a track", crossing(unit=-1), 0)
    yield from _both("an empty row", -1, [-1], [[0]], row_lower=-1, row_upper=1, upper=1)


def range_rows() -> Iterator[Case]:
    yield Case("at most one track", replace(crossing(), max_tracks=1), -10)
    yield Case(
        "one or two costly tracks", replace(crossing(unit=-1), min_tracks=1, max_tracks=2), 7
    )
    rows: dict[str, Any] = {
        "matrix": [[1, 1], [1, -1]],
        "row_lower": [2, -inf],
        "row_upper": [5, inf],
    }
    yield from _both("the lower side", 2, [1, 2], **rows)
    yield from _both("the upper side", -10, [-1, -2], **rows)


def duplicate_coefficients() -> Iterator[Case]:
    twice = coo_array(([1.0, 1, 1, 3, -3], ([0, 0, 0, 0, 0], [0, 0, 1, 1, 1])), shape=(1, 2))
    yield from _both("entries that add up", -9, [-3, -1], twice, row_upper=6)
    parallel = Graph({"frame": [0, 1]}, {"tail": [0, 0], "head": [1, 1]}, entries=[0], exits=[1])
    yield Case("parallel edges", network(parallel, [0, 0], [-1, -2], [0], [0]), -2)


def bounds() -> Iterator[Case]:
    plain = crossing()
    pinned = replace(plain.edge, lower=np.array([1.0, 0, 0]))
    yield Case("a pinned edge", replace(plain, edge=pinned), -10)
    closed = replace(plain.node, upper=np.array([0.0, 1, 1, 1]))
    yield Case("a forbidden node", replace(plain, node=closed), -7)
    yield Case("three objects per node", crossing(capacity=3), -42)
    costly = crossing(unit=-1, capacity=inf)
    counts = replace(costly.node, lower=np.array([2.0, 1, 3, 0]))
    yield Case("counts with lower bounds", replace(costly, node=counts), 27)


def crossing(unit: float = 1.0, capacity: float = 1.0) -> FlowNetwork:
    """Two frames of two nodes. The best track (−10) blocks the best two (−7 each)."""
    edges = {"tail": [0, 0, 1], "head": [2, 3, 2]}
    graph = Graph({"frame": [0, 0, 1, 1]}, edges, entries=[0, 1], exits=[2, 3])
    costs = ([-3, -2, -3, -2], [-6, -4, -4], [1, 1], [1, 1])
    return network(graph, *(unit * np.array(cost) for cost in costs), capacity=capacity)


def network(graph: Graph, *costs: ArrayLike, capacity: float = 1.0) -> FlowNetwork:
    """A network from the costs of nodes, edges, entries and exits. Only nodes have a capacity."""
    node, edge, entry, exit = (
        Columns(
            name, len(cost), cost=cost, lower=np.zeros(len(cost)), upper=np.full(len(cost), most)
        )
        for name, cost, most in zip(
            ("node", "edge", "entry", "exit"),
            (np.array(cost, dtype=float) for cost in costs),
            (float(capacity), inf, inf, inf),
            strict=True,
        )
    )
    return FlowNetwork(graph, node, edge, entry, exit)


def odd_cycle() -> LinearProgram:
    """Three variables that exclude each other in pairs: −1 in whole numbers, −1.5 relaxed."""
    return LinearProgram([-1, -1, -1], 1 - np.eye(3), row_upper=1, upper=1, integer=True)


def market_split(*, slack: bool) -> LinearProgram:
    """Equations in 0/1 variables that branching cannot settle (Cornuéjols and Dawande).

    A solution is planted, so the optimum is 0. With `slack`, every choice is a solution, at a cost.
    """
    weights, solution = planted()
    totals = weights @ solution
    n_slacks = 16 * slack
    return LinearProgram(
        np.repeat([0, 1], [70, n_slacks]),
        np.hstack([weights, np.eye(8), -np.eye(8)])[:, : 70 + n_slacks],
        row_lower=totals,
        row_upper=totals,
        upper=np.repeat([1, 70_000], [70, n_slacks]),
        integer=True,
    )


def planted() -> tuple[Ints, Ints]:
    """The weights of `market_split`, and its solution."""
    random = np.random.default_rng(0)
    return random.integers(0, 1000, (8, 70)), random.integers(0, 2, 70)


def _both(title: str, answer: float | Status, *arrays: Any, **named: Any) -> Iterator[Case]:
    for kind, integer in (("continuous", False), ("integer", True)):
        yield Case(f"{title} ({kind})", LinearProgram(*arrays, **named, integer=integer), answer)
