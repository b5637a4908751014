"""The LP, by the primal-dual hybrid gradient method with Halpern's anchor (Lu and Yang 2024).

An iteration takes time in proportion to the columns in play, which are few, and it goes on from
where it was when others come into play. It is never exact, but any prices prove a bound.
"""

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.jit import kernel
from flowtrack_solvers.auto.spans.closure import Lists, Matrix
from flowtrack_solvers.auto.spans.pool import Pool

_FIRST_ITERATIONS, _GROWTH, _MOST_ITERATIONS = 40, 1.12, 2000
_LONGEST_EPOCH = 2e8  # coefficients; Ctrl-C and the clock wait for a kernel to return
_BALANCE_RANGE = 1 / 3, 100
_TIED = 1e-7
_NEARLY_TIED = 0.01  # in units of cost; own variables come into play before they gain


class FirstOrder:
    """Iterates on a pool's LP. `unit` is the size of a usual cost.

    Attributes:
        x, prices: Where the method stands.
        work: The coefficients that it has visited.
    """

    def __init__(self, pool: Pool, x: Floats, prices: Floats, unit: float) -> None:
        self.pool, self.x, self.prices, self.work = (
            pool,
            x.clip(pool.lower, pool.upper),
            prices.copy(),
            0,
        )
        self._unit, self._balance, self._iterations = unit, 1.0, float(_FIRST_ITERATIONS)

    def move_to(self, pool: Pool) -> None:
        self.pool, self.x = pool, pool.dense(self.pool.sparse(self.x))

    def epoch(self) -> None:
        """Choose the columns in play, and iterate from a new anchor."""
        pool, x, prices = self.pool, self.x, self.prices
        reduced, tie = pool.reduced_costs(prices), _TIED * self._unit
        gains = ((reduced < -tie) & (x < pool.upper)) | ((reduced > tie) & (x > pool.lower))
        seeds = np.flatnonzero((x != 0) | gains)
        columns = pool.closure(seeds, x, reduced, _NEARLY_TIED * self._unit, range(pool.n_times))
        bounds = pool.lower[columns], pool.upper[columns]
        rows, part, of_columns, of_rows = _in_play(pool.matrix, columns, *bounds, prices)

        size = len(part.factor) + len(rows) + 1
        count = int(min(self._iterations, _LONGEST_EPOCH / size + 1))
        step = self._balance / self._unit
        limits = pool.rows.lower[rows], pool.rows.upper[rows]
        steps = step / of_columns, 1 / (step * of_rows)
        new_x, new_prices = _iterate(
            part, pool.cost[columns], *bounds, *limits, *steps, x[columns], prices[rows], count
        )
        moved = np.sqrt(of_columns @ (new_x - x[columns]) ** 2)
        repriced = np.sqrt(of_rows @ (new_prices - prices[rows]) ** 2) / self._unit
        if moved > 0 and repriced > 0:
            balance = self._balance**0.7 * (moved / repriced) ** 0.3
            self._balance = float(np.clip(balance, *_BALANCE_RANGE))
        x[columns], prices[rows] = new_x, new_prices
        self._iterations = min(self._iterations * _GROWTH, _MOST_ITERATIONS)
        self.work += count * size

    def error(self, bound: float) -> float:
        """About how far that bound is below the LP's optimum."""
        pool, value = self.pool, self.pool.by_row @ self.x
        excess = np.abs(value - value.clip(pool.rows.lower, pool.rows.upper))
        cost = pool.cost @ self.x + pool.rows.problem.offset
        return float(abs(cost - bound) + excess @ (np.abs(self.prices) + self._unit) / 10)


@kernel
def _in_play(
    matrix: Matrix, chosen: Ints, lower: Floats, upper: Floats, prices: Floats
) -> tuple[Ints, Lists, Floats, Floats]:
    """The rows whose price matters or may change, their entries, and the sums of their sizes."""
    columns, n_rows = matrix.columns, len(prices)
    least, most, size = np.zeros(n_rows), np.zeros(n_rows), 0
    for k, j in enumerate(chosen):
        for p in range(columns.start[j], columns.start[j + 1]):
            a, row = columns.factor[p], columns.other[p]
            size += 1
            least[row] += min(a * lower[k], a * upper[k])
            most[row] += max(a * lower[k], a * upper[k])
    is_idle = (least == 0) & (most == 0) & (np.where(prices > 0, matrix.lower, matrix.upper) == 0)
    is_priced = (prices != 0) & ~is_idle
    rows = np.flatnonzero(is_priced | (least < matrix.lower) | (most > matrix.upper))
    number = np.full(n_rows, -1)
    number[rows] = np.arange(len(rows))
    start, other, factor = (
        np.zeros(len(chosen) + 1, np.uint64),
        np.empty(size, np.uint32),
        np.empty(size),
    )
    of_columns, of_rows, count = np.zeros(len(chosen)), np.zeros(len(rows)), 0
    for k, j in enumerate(chosen):
        for p in range(columns.start[j], columns.start[j + 1]):
            i = number[columns.other[p]]
            if i >= 0:
                other[count], factor[count] = i, columns.factor[p]
                count += 1
                of_columns[k] += abs(columns.factor[p])
                of_rows[i] += abs(columns.factor[p])
        start[k + 1] = count
    part = Lists(start, other[:count], factor[:count])
    return rows, part, np.where(of_columns > 0, of_columns, 1), np.where(of_rows > 0, of_rows, 1)


@kernel
def _iterate(
    part: Lists,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    least: Floats,
    most: Floats,
    column_step: Floats,
    row_step: Floats,
    x: Floats,
    y: Floats,
    count: int,
) -> tuple[Floats, Floats]:
    start, other, factor = part
    anchor_x, anchor_y, new_x, new_y, value = x.copy(), y.copy(), x.copy(), y.copy(), 0 * y
    for iteration in range(count):
        pull = 1 / (iteration + 2)
        for j in range(len(x)):
            reduced = cost[j]
            for p in range(start[j], start[j + 1]):
                reduced -= factor[p] * y[other[p]]
            new_x[j] = min(max(x[j] - column_step[j] * reduced, lower[j]), upper[j])
            mirrored = 2 * new_x[j] - x[j]
            if mirrored:
                for p in range(start[j], start[j + 1]):
                    value[other[p]] += factor[p] * mirrored
            x[j] = mirrored + pull * (anchor_x[j] - mirrored)
        for i in range(len(y)):
            rise = max(y[i] + row_step[i] * (least[i] - value[i]), 0.0)
            new_y[i] = rise + min(y[i] + row_step[i] * (most[i] - value[i]), 0.0)
            mirrored = 2 * new_y[i] - y[i]
            y[i], value[i] = mirrored + pull * (anchor_y[i] - mirrored), 0.0
    return new_x, new_y
