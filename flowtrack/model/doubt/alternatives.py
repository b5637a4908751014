"""The best distinct solutions of a problem, in order."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Bools, Floats, Ints, compact
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.model.doubt.prices import Priced
from flowtrack.model.doubt.residual import Residual
from flowtrack.problem import (
    Family,
    Problem,
    Result,
    RowBlock,
    SolveOptions,
    Solver,
    SparseVector,
    solve,
)

Solve = Callable[[Problem, Result], Result]
"""Solves a problem, starting from a result."""


def best_solutions(
    problem: Problem,
    start: Result,
    k: int,
    frames: range | None,
    solver: Solver,
    options: SolveOptions,
) -> list[Result]:
    """`k` with distinct flows, the best first. Outside `frames`, all are as `start`."""
    if not isinstance(k, int | np.integer) or k < 1:
        raise InputError(f"k is {k!r}, but must be a whole number, at least 1")
    if frames is not None and not (isinstance(frames, range) and frames.step == 1 and frames):
        raise InputError(
            f"frames is {frames!r}, but must be a range of frames, such as range(5, 9)"
        )
    if options.get("relax"):
        raise InputError("alternatives are whole solutions, so relax cannot be set")

    def solve_from(part: Problem, known: Result) -> Result:
        given = SolveOptions(start=known) if "start" in solver.honours else SolveOptions()
        return solve(part, solver, **options | given)

    if frames is not None:
        held = np.flatnonzero(~_within(problem, frames))
        values = np.asarray(start.x)[held]
        problem = _bounded(problem, held, values, values)
    ranked = (_by_exclusion if problem.obstacle else _by_cycles)(problem, start, solve_from)
    return sorted(islice(ranked, k), key=lambda result: round(result.objective or 0, 9))


def _by_cycles(problem: Problem, start: Result, solve: Solve) -> Iterator[Result]:
    """Hamacher's partition: the second best of a network is its best plus the cheapest cycle.

    The two differ in some column, and a bound on that parts all solutions between them.
    """
    queue: list[tuple[float, int, Problem, Result, int, bool]] = []
    order = count()

    def look_into(part: Problem, best: Result) -> None:
        residual = Residual(Priced.of_network(part, best), part.layers[0])
        rise, column, rising = residual.cheapest_change()
        if rise < np.inf and best.objective is not None:
            heapq.heappush(queue, (best.objective + rise, next(order), part, best, column, rising))

    if (first := solve(problem, start)).x is None:
        return
    yield first
    look_into(problem, first)
    while queue:
        _, _, part, best, column, rising = heapq.heappop(queue)
        at = np.array([column])
        cut = np.asarray(best.x)[at] - (not rising)
        below, above = _bounded(part, at, -np.inf, cut), _bounded(part, at, cut + 1, np.inf)
        kept, other = (below, above) if rising else (above, below)
        if (second := solve(other, best)).x is None:
            return
        yield second
        look_into(kept, best)
        look_into(other, second)


def _by_exclusion(problem: Problem, start: Result, solve: Solve) -> Iterator[Result]:
    """Each solution adds a row that rules it out: some used variable goes, or some node comes."""
    nodes = [problem.blocks[layer.block(Family.NODE)] for layer in problem.layers]
    if any(compact(block.upper).max(initial=0) > 1 for block in nodes):
        raise UnsupportedModelError(
            f"a model with {problem.obstacle} has alternatives only at one track per node"
        )
    n_flow = int(problem.columns.starts[problem.n_flow_blocks])
    lower, upper = (
        np.concatenate([getattr(block, side) for block in problem.blocks])[:n_flow]
        for side in ("lower", "upper")
    )
    # A conserved flow gains no edge or gate without losing one, or gaining a node.
    can_come = np.repeat(
        [
            family is Family.NODE or not layer.conservation
            for layer in problem.layers
            for family in Family
        ],
        np.diff(problem.columns.starts[: problem.n_flow_blocks + 1]),
    )
    while (start := solve(problem, start)).x is not None:
        yield start
        x = np.asarray(start.x)[:n_flow]
        factor = np.where(x > 0, -1.0, can_come) * (lower < upper)
        row = SparseVector.of(factor)
        matrix = partial(
            csr_array, (row.value, row.index, [0, len(row.index)]), (1, problem.n_columns)
        )
        least, most = np.array([1 + factor @ x]), np.array([np.inf])
        other = RowBlock("alternative", 1, make_matrix=matrix, lower=least, upper=most)
        problem = problem.replace(side_rows=(*problem.side_rows, other))


def _within(problem: Problem, frames: range) -> Bools:
    """The flow's columns that lie in `frames`; an edge with both of its ends."""
    parts = []
    for layer in problem.layers:
        graph = layer.graph
        frame = graph.nodes["frame"]
        inside = (frame >= frames.start) & (frame < frames.stop)
        tail, head = graph.endpoints(np.arange(graph.n_edges))
        parts += [inside, inside[tail] & inside[head], inside[graph.entries], inside[graph.exits]]
    return np.concatenate(parts)


def _bounded(
    problem: Problem, columns: Ints, least: Floats | float, most: Floats | float
) -> Problem:
    """With these further bounds on the ascending `columns`."""
    blocks, (least, most) = list(problem.blocks), np.broadcast_arrays(least, most, columns)[:2]
    for number, (_, span) in enumerate(problem.columns.spans()):
        here = slice(*columns.searchsorted([span.start, span.stop]))
        if (at := columns[here] - span.start).size:
            lower, upper = blocks[number].lower.copy(), blocks[number].upper.copy()
            lower[at], upper[at] = (
                np.maximum(lower[at], least[here]),
                np.minimum(upper[at], most[here]),
            )
            blocks[number] = replace(blocks[number], lower=lower, upper=upper)
    return problem.replace(blocks=blocks)
