"""An integer program: its LP first, and then a MIP for each component where that is fractional."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints
from flowtrack_solvers.auto.budget import Budget

_BATCH = 200  # columns; smaller components share a MIP, which saves more in start-up than it costs
_LARGE = 2000  # columns; such a component is worth cutting up first
_REACH = 3  # rows from a fractional variable, within which a repair may change values


def solve_integer(
    program: ft.LinearProgram, budget: Budget, share: float = 1.0, start: Floats | None = None
) -> ft.Result:
    """Solve within that share of the time that is left. The MIP solver is given the `start`."""
    reserve = budget.reserve(share)
    lp = budget.solve_lp(program, share)
    if lp.status is ft.Status.INFEASIBLE:
        return lp
    if lp.status is not ft.Status.OPTIMAL or lp.objective is None:
        return budget.solve(program, reserve, start=start)
    x = np.asarray(lp.x)
    fractional = program.integer & (x != np.rint(x))
    if not fractional.any():
        return replace(lp, notes=("the LP's optimum is verified to be integral", *lp.notes))
    free = program.lower < program.upper
    batches, known = _batches(program, free, fractional), None
    if len(batches[-1]) > _LARGE and lp.duals is not None:
        known = _repaired(program, lp, fractional, budget, budget.reserve(share / 2))
    if known is not None and lp.duals is not None:
        objective = program.objective(known)
        if objective - lp.objective <= budget.tolerance(objective):
            return ft.Result(
                ft.Status.OPTIMAL, known, objective=objective, bound=lp.objective, solver=lp.solver
            )
        # Moving a whole variable costs at least its reduced cost; then fewer of them hang together.
        too_dear = np.abs(program.reduced_costs(lp.duals)) > objective - lp.objective + 1e-6
        batches = _batches(program, free & ~(too_dear & program.integer & ~fractional), fractional)
    result = _in_parts(program, lp, batches, budget, reserve, known, start)
    if result.status is ft.Status.OPTIMAL and (result.gap or 0) > (budget.options.gap or np.inf):
        # The objective is nearer to 0 than the LP's, so the same share of it is a smaller gap.
        x, size = np.asarray(result.x), np.clip(0, result.bound, result.objective)
        return _in_parts(program, lp, batches, budget, reserve, x, x, float(size))
    return result


def _repaired(
    program: ft.LinearProgram, lp: ft.Result, fractional: Bools, budget: Budget, reserve: float
) -> Floats | None:
    """A solution that differs from the LP's only near its fractional variables, if there is one."""
    near = _near(program, program.lower < program.upper, fractional)
    x = _in_parts(program, lp, _batches(program, near, fractional), budget, reserve).x
    return None if x is None else np.asarray(x)


def _in_parts(
    program: ft.LinearProgram,
    lp: ft.Result,
    batches: list[Ints],
    budget: Budget,
    reserve: float,
    known: Floats | None = None,
    start: Floats | None = None,
    size: float | None = None,
) -> ft.Result:
    """The LP's optimum, with a MIP's in each batch, or the `known` values if they are better."""
    x = np.asarray(lp.x)
    bound, notes, status = program.objective(x), lp.notes, ft.Status.OPTIMAL
    waiting = sum(map(len, batches))
    # The gap that the whole may have, per column.
    leeway = budget.tolerance(bound if size is None else size) / waiting
    for done, columns in enumerate(batches):
        part = _part(program, columns, x)
        least = part.objective(x[columns])
        gap = budget.options.gap and leeway * len(columns) / 2 / max(1, abs(least))
        turn = max(len(columns) / waiting, 1 / (len(batches) - done))
        result = budget.solve(part, reserve, turn, gap, None if start is None else start[columns])
        waiting -= len(columns)
        if result.bound is not None:
            bound += max(result.bound - least, 0)
        found = [] if result.x is None else [np.asarray(result.x)]
        found += [] if known is None else [known[columns]]
        if not found:
            return replace(result, bound=None if result.status is ft.Status.INFEASIBLE else bound)
        x[columns] = min(found, key=part.objective)
        if result.status is not ft.Status.OPTIMAL:
            status = ft.Status.LIMIT_WITH_SOLUTION if result.x is None else result.status
        notes += result.notes
    note = f"the LP is fractional; its independent parts ({len(batches)}) were solved as MIPs"
    notes = tuple(dict.fromkeys((note, *notes)))
    return ft.Result(
        status, x, objective=program.objective(x), bound=bound, notes=notes, solver=result.solver
    )


def _near(program: ft.LinearProgram, free: Bools, near: Bools) -> Bools:
    pattern = abs(program.matrix)
    for _ in range(_REACH):
        near = near | (free & ((pattern @ near) @ pattern > 0))
    return near


def _batches(program: ft.LinearProgram, free: Bools, fractional: Bools) -> list[Ints]:
    """The columns of the components with a fractional value, smallest first."""
    entries = program.matrix.tocoo()
    row, column = (ends[free[entries.col]] for ends in (entries.row, entries.col))
    size = program.n_columns + program.n_rows
    links = csr_array((np.ones(len(row), bool), (column, program.n_columns + row)), (size, size))
    label = connected_components(links, directed=False)[1][: program.n_columns]
    columns = np.flatnonzero(np.isin(label, label[fractional]))
    columns = columns[np.lexsort((label[columns], np.bincount(label)[label[columns]]))]
    ends = np.append(np.flatnonzero(np.diff(label[columns])) + 1, len(columns))
    ends = ends[:-1][np.diff(ends // _BATCH) > 0]
    return np.split(columns, ends)


def _part(program: ft.LinearProgram, columns: Ints, x: Floats) -> ft.LinearProgram:
    """The program of `columns`, with all others held at `x`."""
    matrix = program.matrix[:, columns]
    rows = np.flatnonzero(np.diff(matrix.indptr))
    rest = x.copy()
    rest[columns] = 0
    held = program.matrix[rows] @ rest
    return ft.LinearProgram(
        program.cost[columns],
        matrix[rows],
        row_lower=program.row_lower[rows] - held,
        row_upper=program.row_upper[rows] - held,
        lower=program.lower[columns],
        upper=program.upper[columns],
        integer=program.integer[columns],
    )
