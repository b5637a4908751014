"""The program of the columns that are written out."""

from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack.problem import Family, out_of_bounds
from flowtrack.problem.propagation import implied_bounds
from flowtrack_solvers.auto.lagrangian import gathered
from flowtrack_solvers.auto.spans.closure import Admission, Matrix, closure, place_in_time
from flowtrack_solvers.auto.spans.rows import AllRows


class Pool:
    """All rows, over the flow's columns, which keep their numbers, and some of the terms' own.

    Attributes:
        columns: The problem's column for each one.
        lower, upper: The bounds, as the rows tighten them.
        whole: Whether a column is whole in every solution, be it `integer` or not.
        time: The rank of each column's frame, of which there are `n_times`.
        is_infeasible: Whether the bounds prove that there is no solution.
    """

    def __init__(self, rows: AllRows, generated: Ints) -> None:
        self.rows, problem = rows, rows.problem
        self.columns = _union(rows.always, generated, problem.n_columns)
        self.n_flow = int(problem.columns.starts[problem.n_flow_blocks])
        self.by_row, self.by_column = rows.in_time(rows.matrix(self.columns))
        self.cost, lower, upper, self.integer = (
            gathered(problem, field, self.columns)
            for field in ("cost", "lower", "upper", "integer")
        )
        sizes = np.diff(self.columns.searchsorted(problem.columns.starts))
        self.whole: Bools = np.repeat(rows.whole, sizes)
        upper[: self.n_flow] = np.concatenate(problem.ceilings[: problem.n_flow_blocks])
        lower, upper = np.where(self.whole, [np.ceil(lower), np.floor(upper)], [lower, upper])
        self.lower, self.upper, broken = implied_bounds(
            rows.in_time(self.by_row),
            rows.open_sides(),
            (lower, upper),
            self.whole,
            by_column=self.by_column,
        )
        self.is_infeasible = bool(broken.any() or (lower > upper).any())
        self.matrix = Matrix.of(rows.in_time(self.by_row), self.by_column, rows.lower, rows.upper)
        frames = [
            layer.graph.nodes.at("frame", family.nodes(layer.graph, np.arange(block.size)))
            for layer in problem.layers
            for family, block in zip(Family, problem.blocks[layer.blocks], strict=True)
        ]
        occupied = np.unique(np.concatenate(frames[:: len(Family)]))
        self.time, self.n_times = np.full(len(self.columns), -1), max(len(occupied), 1)
        self.time[: self.n_flow] = occupied.searchsorted(np.concatenate(frames))
        self.row_time = place_in_time(rows.in_time(self.matrix), self.time)
        self._in_time = np.argsort(
            self.time.astype(np.min_scalar_type(self.n_times)), kind="stable"
        )
        self._first_at = np.append(0, np.bincount(self.time, minlength=self.n_times).cumsum())

    @cached_property
    def extents(self) -> tuple[Ints, Ints]:
        """The first and the last time of each row."""
        time, filled = self.time[self.by_row.indices], np.diff(self.by_row.indptr) > 0
        first, last = self.row_time.copy(), self.row_time.copy()
        for ends, pick in ((first, np.minimum), (last, np.maximum)):
            ends[filled] = pick.reduceat(time, self.by_row.indptr[:-1][filled])
        return first, last

    def within(self, span: range) -> Ints:
        """The columns of these times, ascending."""
        return np.sort(self._in_time[self._first_at[span.start] : self._first_at[span.stop]])

    def closure(
        self, seeds: Ints, x: Floats, reduced: Floats, allowance: float, span: range
    ) -> Ints:
        """`seeds`, with the own variables in the span that they could need at that reduced cost."""
        rule = Admission(self.n_flow, reduced, float(allowance), self.time, span.start, span.stop)
        return closure(self.matrix, seeds, x, self.cost, self.upper, rule)

    def tightened(
        self, lower: Floats, upper: Floats, wishes: tuple[Ints, Floats] | None = None
    ) -> tuple[Floats, Floats, Bools]:
        """`implied_bounds`, as if there were no other columns."""
        rows = self.rows.lower, self.rows.upper
        return implied_bounds(
            self.by_row, rows, (lower, upper), self.whole, wishes=wishes, by_column=self.by_column
        )

    def dense(self, x: ft.SparseVector) -> Floats:
        return x.at(self.columns)

    def sparse(self, values: Floats) -> ft.SparseVector:
        used = np.flatnonzero(values)
        return ft.SparseVector(self.rows.problem.n_columns, self.columns[used], values[used])

    def broken(self, values: Floats) -> Bools:
        return out_of_bounds(self.by_row @ values, self.rows.lower, self.rows.upper)

    def reduced_costs(self, duals: Floats) -> Floats:
        return np.asarray(self.cost - self.by_column.T @ duals)

    def per_time(self, of_columns: Array, of_rows: Array | None = None) -> Floats:
        """The sums of values at each time."""
        sums = np.bincount(self.time, of_columns, self.n_times).astype(np.float64)
        return sums if of_rows is None else sums + np.bincount(self.row_time, of_rows, self.n_times)


def _union(always: Ints, others: Ints, size: int) -> Ints:
    if not others.size:
        return always
    chosen = np.zeros(size, dtype=bool)
    chosen[always] = chosen[others] = True
    return np.flatnonzero(chosen)
