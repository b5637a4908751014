"""The LP of the whole model: its best prices so far, and the pool that they call for."""

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack.clock import Deadline
from flowtrack_solvers.auto.record import Record
from flowtrack_solvers.auto.spans.duals import Duals, polished
from flowtrack_solvers.auto.spans.first_order import FirstOrder
from flowtrack_solvers.auto.spans.pool import Pool

_IN_REACH = 0.5  # in units of cost: the columns that the next epochs or spans may want
_MOST_GENERATED = 2_000_000


class Relaxation:
    """Begins with the networks' optimum `flow`, at `prices` for their rows alone.

    Attributes:
        unit: The size of a usual cost.
        duals: The best so far, over the current pool.
        complete_below: The pool has every generated column with a reduced cost below this.
    """

    def __init__(self, pool: Pool, flow: Floats, prices: Floats, record: Record) -> None:
        costs = np.abs(pool.cost[flow != 0] if flow.any() else pool.cost)
        self.unit = float(costs[costs > 0].mean()) if costs.any() else 1.0
        self._record, self._method = record, FirstOrder(pool, flow, prices, self.unit)
        self.duals, self.complete_below = Duals.at(pool, prices), np.inf
        self._pooling_seconds = 0.0
        self.take_in(0.0, pool.sparse(flow))
        self._first_bound = self.duals.bound
        record.prove(self.duals.bound)

    @property
    def pool(self) -> Pool:
        return self.duals.pool

    @property
    def x(self) -> Floats:
        """The LP's solution, roughly."""
        return self._method.x

    def take_in(self, limit: float, flow: ft.SparseVector | None = None) -> None:
        """Hold all generated columns below that reduced cost, and those that the `flow` needs."""
        if self.pool.rows.most_rows:
            self._renew_pool(self.duals, limit, flow)
            self.duals, self.complete_below = Duals.at(self._method.pool, self.duals.prices), limit

    def widen(self, limit: float, deadline: Deadline) -> None:
        """`take_in` towards that limit, if there is time and room."""
        has_room = len(self.pool.columns) - len(self.pool.rows.always) < _MOST_GENERATED
        if limit > self.complete_below and has_room and self.can_pool(deadline):
            self.take_in(min(2 * limit, 3 * self.complete_below + self.unit))

    def can_pool(self, deadline: Deadline) -> bool:
        """A new pool is made in one step, which the clock cannot stop."""
        return deadline.left > self._pooling_seconds

    def _renew_pool(self, duals: Duals, limit: float, flow: ft.SparseVector | None) -> None:
        """Beside those, it keeps the ones in use, and the cheap ones between cheap edges."""
        method, clock, known = self._method, Deadline(None), self._record.x
        rows, n_flow, near = method.pool.rows, method.pool.n_flow, _IN_REACH * self.unit
        likely = np.flatnonzero((duals.reduced[:n_flow] <= near) | (method.x[:n_flow] != 0))
        wanted: list[tuple[float, Ints | None]] = [
            (limit, None),
            *([(2 * near, likely)] if method.work else []),
        ]
        wanted += [] if flow is None else [(np.inf, flow.index[flow.index < n_flow])]
        kept = [rows.generate(duals.prices, wanted), method.pool.columns[method.x != 0]]
        method.move_to(
            Pool(rows, np.concatenate([*kept, *([] if known is None else [known.index])]))
        )
        self._pooling_seconds = clock.elapsed

    def improve(self, error: float, share_of_rise: float, work: float, deadline: Deadline) -> bool:
        """Iterate until the bound is within `error` of the LP's, and say whether it has risen.

        Args:
            share_of_rise: An error of this share of what all prices have gained is small too.
            work: The most coefficients to visit.
        """
        method, before, generates = self._method, self.duals, bool(self.pool.rows.most_rows)
        best, stop, epochs, next_pool = before, method.work + work, 0, 2.0

        def is_near(bound: float) -> bool:
            return method.error(bound) <= max(error, share_of_rise * (bound - self._first_bound))

        while method.work < stop and epochs < 200 and deadline.left > 2 * self._pooling_seconds:
            if self._record.is_closed or (method.work and is_near(best.bound)):
                break
            method.epoch()
            trial, epochs = polished(method.pool, method.prices, deadline.limit()), epochs + 1
            if generates:  # a bound holds only once the missing columns have been priced
                if epochs < next_pool and not is_near(trial.bound):
                    continue
                self._renew_pool(trial, 0.0, None)
                trial, next_pool = Duals.at(method.pool, trial.prices), 1.5 * epochs + 2
            if trial.bound > best.bound:
                best = trial
                self._record.prove(best.bound)
        self.duals = best
        if generates and method.pool is not before.pool:
            self.complete_below = 0.0
            if best.pool is not method.pool:
                self.take_in(self.complete_below)
        return best is not before
