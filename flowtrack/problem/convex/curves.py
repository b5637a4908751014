"""What a term's own variables cost at best, as a function of the one count that they follow."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.problem.blocks import RowBlock
from flowtrack.problem.layout import Family
from flowtrack.problem.problem import Problem

_ROUNDING = 1e-9


class NotConvexError(Exception):
    """The rows say more than a convex cost of single counts."""


class CountRows(NamedTuple):
    """All side rows, as `lower ≤ factor · count + own · variables ≤ upper`."""

    column: Ints  # of the count; one past the flow's last for the number of tracks
    factor: Floats
    sums_exits: Bools
    lower: Floats
    upper: Floats
    own: csr_array

    @classmethod
    def of(cls, problem: Problem) -> "CountRows":
        n_flow = int(problem.columns.starts[problem.n_flow_blocks])
        parts = [(*_counts(problem, rows), rows.lower, rows.upper) for rows in problem.side_rows]
        column, factor, sums_exits, lower, upper = map(np.concatenate, zip(*parts, strict=True))
        own = vstack([rows.matrix[:, n_flow:] for rows in problem.side_rows], format="csr")
        return cls(column, factor, sums_exits, lower, upper, own)


class OwnVariables(NamedTuple):
    """All columns after those of the flow."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools

    @classmethod
    def of(cls, problem: Problem) -> "OwnVariables":
        blocks = problem.blocks[problem.n_flow_blocks :]
        cost, lower, upper = (
            np.concatenate([[], *(getattr(block, field) for block in blocks)])
            for field in ("cost", "lower", "upper")
        )
        sizes = np.array([block.size for block in blocks], dtype=np.int64)
        integer = np.array([block.integer for block in blocks], dtype=bool).repeat(sizes)
        _require(_is_integral(lower[integer]).all() and _is_integral(upper[integer]).all())
        return cls(cost, lower, upper, integer)


class Curves(ABC):
    """Convex, piecewise linear functions with equally many pieces, one in each row of the arrays.

    Attributes:
        count: The count that each is a function of.
        slope: Of each piece, ascending.
        knots: Where the pieces begin, and where the last ends. The count must lie between these.
    """

    count: Ints
    slope: Floats
    knots: Floats

    @abstractmethod
    def set_values(self, counts: Floats, values: Floats) -> None:
        """Write the cheapest values of the own variables, at one count for each curve."""

    @abstractmethod
    def set_prices(self, counts: Floats, slopes: Floats, prices: Floats) -> None:
        """Write the duals of the rows that make each curve's tangent at its count this steep."""

    def slopes_at(self, counts: Floats) -> tuple[Floats, Floats]:
        """The slope just below each count, and just above."""
        below, above = (self.slope[piece] for piece in self._pieces_at(counts))
        return (
            np.where(counts > self.knots[:, 0], below, -np.inf),
            np.where(counts < self.knots[:, -1], above, np.inf),
        )

    def _pieces_at(self, counts: Floats) -> list[tuple[Ints, Ints]]:
        inner, at = self.knots[:, 1:-1], counts[:, None]
        return [(np.arange(len(at)), passed.sum(axis=1)) for passed in (inner < at, inner <= at)]


class _Shares(Curves):
    """A row whose variables are in no other, as in `Soft`: they share the count, cheapest first."""

    def __init__(self, rows: CountRows, own: OwnVariables, chosen: Ints) -> None:
        self._rows, self._factor, self.count = chosen, rows.factor[chosen], rows.column[chosen]
        matrix = rows.own[chosen]
        columns = matrix.indices.reshape(len(chosen), -1)
        self._columns = columns

        # The row's own slack is one more variable. A share is a variable times its rate.
        def with_slack(values: Floats, slack: Floats | float) -> Floats:
            return np.column_stack([values, np.broadcast_to(slack, len(chosen))])

        rate = with_slack(-matrix.data.reshape(columns.shape), 1.0) / self._factor[:, None]
        one = rate * with_slack(own.lower[columns], rows.lower[chosen])
        other = rate * with_slack(own.upper[columns], rows.upper[chosen])
        _require(((one <= other) == (rate > 0)) | (one == other))
        slope = with_slack(own.cost[columns], 0.0) / rate
        least, most = np.minimum(one, other), np.maximum(one, other)
        order = np.lexsort((np.isinf(most) * 1 - np.isinf(least), slope))
        self.slope, self._least, self._most = (
            np.take_along_axis(values, order, axis=1) for values in (slope, least, most)
        )
        self._rate, self._place = rate[:, :-1], order.argsort(axis=1)[:, :-1]
        filled = np.pad(self._most.cumsum(axis=1), ((0, 0), (1, 0)))
        waiting = np.pad(self._least[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        with np.errstate(invalid="ignore"):  # two variables that gain together without end
            self.knots, self._others = _snapped(filled + waiting), filled[:, :-1] + waiting[:, 1:]
        _require(~np.isnan(self.knots))
        integer = own.integer[columns]
        has_integer = integer.any(axis=1)
        _require(_is_integral(1 / self._rate[integer]))
        _require(_is_integral(np.hstack([least[has_integer], most[has_integer]])))

    def set_values(self, counts: Floats, values: Floats) -> None:
        shares = (counts[:, None] - self._others).clip(self._least, self._most)
        values[self._columns] = np.take_along_axis(shares, self._place, axis=1) / self._rate

    def set_prices(self, counts: Floats, slopes: Floats, prices: Floats) -> None:
        prices[self._rows] = -slopes / self._factor


class _Envelopes(Curves):
    """A variable that is alone in several rows, each a line that its cost must stay above."""

    def __init__(self, rows: CountRows, own: OwnVariables, chosen: Ints) -> None:
        matrix = rows.own[:, chosen].tocsc()
        row, weight = (part.reshape(len(chosen), -1) for part in (matrix.indices, matrix.data))
        self._columns, self._cost, self.count = chosen, own.cost[chosen], rows.column[row[:, 0]]
        _require(rows.column[row] == self.count[:, None])
        _require((np.diff(rows.own.indptr)[row] == 1) & (self._cost[:, None] != 0))

        # The variable's own bound is one more line.
        price = np.column_stack([self._cost[:, None] / weight, self._cost])
        factor = np.pad(rows.factor[row], ((0, 0), (0, 1)))
        one = price * np.column_stack([rows.lower[row], own.lower[chosen]])
        other = price * np.column_stack([rows.upper[row], own.upper[chosen]])
        _require(np.maximum(one, other) == np.inf)
        row = np.pad(row, ((0, 0), (0, 1)), constant_values=-1)
        order = np.argsort(-price * factor, axis=1, kind="stable")
        self.slope, self._height, self._rows, self._price = (
            np.take_along_axis(values, order, axis=1)
            for values in (-price * factor, np.minimum(one, other), row, price)
        )
        _require(np.isfinite(self._height).any(axis=1))
        lines = np.hstack([self.slope, self._height]) / self._cost[:, None]
        _require(_is_integral(lines[own.integer[chosen]]))
        self.knots = _snapped(self._crossings())

    def _crossings(self) -> Floats:
        slope, height = self.slope, self._height
        begins, ends = np.full(slope.shape, -np.inf), np.full(slope.shape, np.inf)
        for step in range(1, slope.shape[1]):
            flat, steep = np.s_[:, :-step], np.s_[:, step:]
            with np.errstate(divide="ignore", invalid="ignore"):
                crossing = (height[flat] - height[steep]) / np.abs(slope[steep] - slope[flat])
            crossing[np.isnan(crossing)] = np.inf  # of two equal lines, the first serves
            begins[steep] = np.maximum(begins[steep], crossing)
            ends[flat] = np.minimum(ends[flat], crossing)
        ends = np.maximum.accumulate(np.where(begins < ends, ends, -np.inf), axis=1)
        return np.pad(ends, ((0, 0), (1, 0)), constant_values=-np.inf)

    def set_values(self, counts: Floats, values: Floats) -> None:
        highest = (self.slope * counts[:, None] + self._height).max(axis=1)
        values[self._columns] = highest / self._cost

    def set_prices(self, counts: Floats, slopes: Floats, prices: Floats) -> None:
        below, above = self._pieces_at(counts)
        bend = self.slope[above] - self.slope[below]
        share = (slopes - self.slope[below]) / np.where(bend > 0, bend, np.inf)
        for line, weight in ((below, 1 - share), (above, share)):
            is_row = self._rows[line] >= 0
            prices[self._rows[line][is_row]] += (weight * self._price[line])[is_row]


def curves_of(rows: CountRows, own: OwnVariables) -> Iterator[Curves]:
    """Every row is in one of these. Raises NotConvexError."""
    uses, widths = np.bincount(rows.own.indices, minlength=len(own.cost)), np.diff(rows.own.indptr)
    for n_rows in np.unique(uses[uses > 1]):
        yield _Envelopes(rows, own, np.flatnonzero(uses == n_rows))
    alone = abs(rows.own) @ (uses > 1) == 0
    for width in np.unique(widths[alone]):
        yield _Shares(rows, own, np.flatnonzero(alone & (widths == width)))


def _counts(problem: Problem, rows: RowBlock) -> tuple[Ints, Floats, Bools]:
    """The count in each row, its factor, and whether it is the sum of the exits."""
    _require(not rows.generated)
    n_flow = int(problem.columns.starts[problem.n_flow_blocks])
    gates = [range(*problem.columns.span(gate)) for gate in (Family.ENTRY, Family.EXIT)]
    matrix = rows.matrix
    in_flow = matrix.indices < n_flow
    first = np.concatenate([[0], in_flow.cumsum()])[matrix.indptr]
    sizes = np.diff(first)
    _require((sizes > 0) & np.isin(sizes, [1, *map(len, gates)]))
    columns, factors, first = matrix.indices[in_flow], matrix.data[in_flow], first[:-1]
    least, most = (ufunc.reduceat(columns, first) for ufunc in (np.minimum, np.maximum))
    entries, exits = (
        (sizes > 1) & (sizes == len(gate)) & (least >= gate.start) & (most < gate.stop)
        for gate in gates
    )
    _require((sizes == 1) | entries | exits)
    _require(factors == factors[first].repeat(sizes))
    return np.where(sizes > 1, n_flow, least.astype(np.int64)), factors[first], exits


def _snapped(values: Floats) -> Floats:
    return np.where(_is_integral(values), np.rint(values), values)


def _is_integral(values: Floats) -> Bools:
    """Infinite values are."""
    nearest = np.rint(values)
    return np.asarray((values >= nearest - _ROUNDING) & (values <= nearest + _ROUNDING))


def _require(holds: Bools | np.bool_ | bool) -> None:
    if not np.all(holds):
        raise NotConvexError
