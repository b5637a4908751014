"""What a result of one problem still says about another that was made from it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowtrack.errors import UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.model.values import Values
from flowtrack.problem import (
    Problem,
    Result,
    RowBlock,
    SolveOptions,
    Solver,
    SparseVector,
    Status,
    get_solver,
)
from flowtrack.problem.rounds import with_rows


def solved_from(
    old: Values,
    problem: Problem,
    solve: Callable[[Problem, str | Solver, SolveOptions], Result],
    solver: str | Solver,
    options: SolveOptions,
) -> Result:
    """The result of `problem`, with the start and the rows that the `old` solution has for it."""
    backend = get_solver(solver)
    start, rows = carried_over(old.model.problem, old.result, problem)
    if start is not None and "start" in backend.honours:
        options = SolveOptions(start=start) | options
    if (solver, old.solver, problem.obstacle) == ("auto", "ksp", None):
        # `auto` would choose `ksp` again, and verify its answer a second time.
        with suppress(UnsupportedModelError):
            if (found := solve(problem, "ksp", options)).status is not Status.FEASIBLE:
                return found
    found = solve(with_rows(problem, rows), backend, options)
    if rows:
        found = replace(found, progress=found.progress._replace(rows=(*rows, *found.progress.rows)))
    return found


def carried_over(
    old: Problem, result: Result, new: Problem
) -> tuple[SparseVector | None, tuple[RowBlock, ...]]:
    """A start for the new problem, if its graphs extend the old ones; and rows that still hold."""
    layers = zip(old.layers, new.layers, strict=True)
    if result.x is None or not all(_extends(now.graph, then.graph) for then, now in layers):
        return None, ()
    x = SparseVector.of(result.x)
    if [(b.name, b.size) for b in old.blocks] == [(b.name, b.size) for b in new.blocks]:
        return result.progress.at(x), result.progress.rows
    places = {block.name: (block.size, span.start) for block, span in new.columns.spans()}
    dense = np.zeros(new.n_columns)
    for number, (block, part) in enumerate(zip(old.blocks, old.split(x), strict=True)):
        size, first = places.get(block.name, (-1, 0))
        if size == block.size or number < old.n_flow_blocks:
            dense[first + part.index] = part.value
    return result.progress._replace(rows=()).at(SparseVector.of(dense)), ()


def _extends(new: Graph, old: Graph) -> bool:
    return new is old or (
        new.n_nodes == old.n_nodes
        and np.array_equal(new.entries, old.entries)
        and np.array_equal(new.exits, old.exits)
        and all(np.array_equal(new.edges[e][: old.n_edges], old.edges[e]) for e in ("tail", "head"))
    )
