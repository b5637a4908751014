"""All rows of a problem, with the columns that are generated kept apart."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

import flowtrack as ft
from flowtrack.arrays import Floats, Ints, compact
from flowtrack.clock import Deadline
from flowtrack.problem import RowBlock, Scatter, chunks

_Value = TypeVar("_Value")


class _Generated(NamedTuple):
    """A family of variables: its first column, its costs, and its coefficients by first row."""

    start: int
    cost: Floats
    parts: list[tuple[int, Scatter]]


class AllRows:
    """Each network's rows in the order of its duals, and then the side rows.

    Attributes:
        networks: Those that `ksp` can solve, each with its first column and first row.
        written: The coefficients that are not generated.
        always: The columns that are not generated.
        whole: For each block, whether its variables are whole in every solution.
    """

    def __init__(self, problem: ft.Problem, deadline: Deadline) -> None:
        self.deadline = deadline
        self.problem, n_columns = problem, problem.n_columns
        self.networks: list[tuple[ft.FlowNetwork, int, int]] = []
        blocks: list[RowBlock] = []
        for layer, network in problem.networks.items():
            first = problem.first_column(layer)
            if compact(network.node.upper).max(initial=0) <= 1:
                self.networks.append((network, first, sum(rows.size for rows in blocks)))
            blocks += network.rows(first, n_columns)
        blocks += problem.coupling_rows
        self.lower, self.upper = (
            np.concatenate([[], *(getattr(rows, side) for rows in blocks)])
            for side in ("lower", "upper")
        )
        is_unit = len(self.networks) == len(problem.layers)
        self.whole = [b.integer or (b.implied_integer and is_unit) for b in problem.blocks]

        first_rows = np.cumsum([0, *(rows.size for rows in blocks)]).tolist()
        self._generated: list[_Generated] = []
        always, matrices = [], [self.in_time(rows).written for rows in blocks]
        for number, (block, span) in enumerate(zip(problem.blocks, _spans(problem), strict=True)):
            parts = [
                (row, rows.generated[span.start])
                for rows, row in zip(blocks, first_rows, strict=False)
                if span.start in rows.generated and block.size
            ]
            is_own = number >= problem.n_flow_blocks and self.whole[number]
            if parts and is_own and not compact(block.lower).any():
                self._generated.append(_Generated(span.start, block.cost, parts))
            else:
                always.append(np.arange(span.start, span.stop))
        starts = {family.start for family in self._generated}
        if any(rows.generated.keys() - starts for rows in blocks) or any(
            ((m.indices >= g.start) & (m.indices < g.start + len(g.cost))).any()
            for g in self._generated
            for m in matrices
        ):  # rows that single out some of them leave nothing to gain
            self._generated, always = [], [np.arange(n_columns)]
            matrices = [rows.matrix for rows in blocks]
        self.always: Ints = np.concatenate(always)
        self._by_row = vstack([csr_array((0, n_columns)), *self.in_time(matrices)], format="csr")
        self.written = csc_array(self.in_time(self._by_row))

    def in_time(self, value: _Value) -> _Value:
        """`value`, unless the time is up. Each step on a large matrix takes a while."""
        if not self.deadline.left:
            raise TimeoutError
        return value

    @property
    def most_rows(self) -> int:
        """The most rows that a generated column is in; 0 if none is generated."""
        return max((len(family.parts) for family in self._generated), default=0)

    def matrix(self, columns: Ints) -> tuple[csr_array, csc_array]:
        """The coefficients of these ascending columns, in both layouts."""
        if not self._generated:
            return self._by_row, self.written
        matrix = self.written[:, columns]
        for start, cost, parts in self._generated:
            first, stop = columns.searchsorted([start, start + len(cost)])
            for first_row, scatter in parts:
                part = scatter.at(columns[first:stop] - start)
                ends = np.pad(part.indptr, (first, len(columns) - stop), "edge")
                matrix = matrix + csc_array(
                    (part.data, part.indices + first_row, ends), matrix.shape
                )
        return csr_array(self.in_time(matrix)), matrix

    def open_sides(self) -> tuple[Floats, Floats]:
        """The bounds of the rows, without those that a generated column could help to keep."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for first, scatter in (part for family in self._generated for part in family.parts):
            side, value = (lower, -np.inf) if scatter.factor > 0 else (upper, np.inf)
            side[first : first + scatter.n_rows] = value
        return lower, upper

    def generate(self, duals: Floats, wanted: Sequence[tuple[float, Ints | None]]) -> Ints:
        """The generated columns that meet any of the `wanted` conditions.

        Each is a limit on the reduced cost, and perhaps the flow columns that must give it room.
        """
        found, (lower, upper) = [np.arange(0)], self.open_sides()
        values = [None if flow is None else self.written[:, flow].sum(axis=1) for _, flow in wanted]
        for start, cost, parts in self._generated:
            own = [(slice(first, first + s.n_rows), s.factor) for first, s in parts]
            refunds = [factor * duals[rows] for rows, factor in own]
            rooms = [
                [(v < upper if factor > 0 else v > lower)[rows] for rows, factor in own]
                for v in values
                if v is not None
            ]
            for run in map(self.in_time, chunks(len(cost))):
                rows = [scatter.row_of(run) for _, scatter in parts]
                reduced = cost[run] - sum(map(np.take, refunds, rows))
                kept, next_rooms = np.zeros(len(run), dtype=bool), iter(rooms)
                for limit, flow in wanted:
                    has_room = [] if flow is None else map(np.take, next(next_rooms), rows)
                    kept |= np.logical_and.reduce([reduced < limit, *has_room])
                found.append(start + run[kept])
        return np.concatenate(found)


def _spans(problem: ft.Problem) -> list[slice]:
    return [span for _, span in problem.columns.spans()]
