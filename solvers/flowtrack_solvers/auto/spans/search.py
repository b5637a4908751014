"""From the first flow to the optimum, with a solution and a bound at every moment."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats
from flowtrack_solvers.auto.budget import Budget
from flowtrack_solvers.auto.record import Record
from flowtrack_solvers.auto.spans.duals import best_flows
from flowtrack_solvers.auto.spans.local import applied, change_within, least_regret
from flowtrack_solvers.auto.spans.partition import covering, merged, spans
from flowtrack_solvers.auto.spans.pieces import Piece
from flowtrack_solvers.auto.spans.pool import Pool
from flowtrack_solvers.auto.spans.relaxation import Relaxation
from flowtrack_solvers.auto.spans.repair import completed, without_culprits
from flowtrack_solvers.auto.spans.rows import AllRows
from flowtrack_solvers.auto.threads import in_threads

_Value = TypeVar("_Value")
_Job = tuple[range, float]  # a span, and the regret of the columns that are looked at

_SMALL = 3000  # coefficients, which one program settles as quickly
_FIRST_WIDTH = 10  # frames
_FIRST_CHOICE = 3.0  # the flow's columns that a span may use, per column without regret
_WORK = 3000  # iterations of the LP per round, over all coefficients
_NARROW = (3, 5)  # frames
_NEAR = 0.1  # a gap beyond which quick, rough steps come first
_FINE = 0.01  # in units of cost: the spans close such a gap sooner than the LP would
_WORTH_A_PASS = 0.03  # of the gap


def search(problem: ft.Problem, budget: Budget, record: Record) -> bool:
    """Improve the `record`. Returns False if no bound is known to begin with."""
    try:
        return _search(Pool(AllRows(problem, budget.deadline), np.arange(0)), budget, record)
    except TimeoutError:
        return True


def _search(pool: Pool, budget: Budget, record: Record) -> bool:
    found = (
        ft.Status.INFEASIBLE if pool.is_infeasible else best_flows(pool, pool.cost, budget.limit())
    )
    if isinstance(found, ft.Status):
        record.prove(np.inf if found is ft.Status.INFEASIBLE else -np.inf)
        return True
    relaxation = Relaxation(pool, *found, record)
    if not np.isfinite(relaxation.duals.bound):
        return False
    _Search(relaxation, budget, record).run(relaxation.pool.dense(pool.sparse(found[0])))
    return True


def _rounds(n_times: int) -> Iterator[tuple[int, float]]:
    """The width of the spans and their choice of columns, until one span would hold all."""
    width, choice = _FIRST_WIDTH, _FIRST_CHOICE
    while width < n_times:
        yield width, choice
        width, choice = 2 * width, 1.5 * choice


class _Search:
    """The spans between `_cuts` each add their `_gain` to the bound of the prices."""

    def __init__(self, relaxation: Relaxation, budget: Budget, record: Record) -> None:
        self._lp, self._budget, self._record = relaxation, budget, record
        self._n_times = relaxation.pool.n_times
        self._forget_gains()

    def _forget_gains(self) -> None:
        self._cuts, self._gain = np.arange(self._n_times + 1), np.zeros(self._n_times)

    @property
    def _is_done(self) -> bool:
        return self._record.is_closed or not self._budget.left

    @property
    def _is_near(self) -> bool:
        return self._record.objective - self._record.bound <= _NEAR * abs(self._record.bound)

    def run(self, flow: Floats) -> None:
        self._begin(flow)
        if self._lp.pool.by_row.nnz < _SMALL:
            return self._finish()
        self._price(0.003, 1)
        self._round()
        for width in _NARROW:  # a weak LP makes even the first spans slow to solve
            if self._record.x is not None and not self._is_near:
                self._improve(width, _FIRST_CHOICE)
        for width, choice in _rounds(self._n_times):
            if self._record.x is None or self._is_done:
                break
            self._improve(width, choice)
            self._price(0.0, width / _FIRST_WIDTH)
            self._prove(width, choice)
        return self._finish()

    def _begin(self, flow: Floats) -> None:
        pool = self._lp.pool
        self._offer(x := completed(pool, flow, flow))
        if not self._is_near:
            self._mend(x, 0.25)

    def _offer(self, x: Floats) -> None:
        pool = self._lp.pool
        self._record.offer(pool.sparse(without_culprits(pool, x) if pool.broken(x).any() else x))

    def _price(self, share_of_rise: float, effort: float) -> None:
        if self._is_done:
            return
        record, lp = self._record, self._lp
        error = max(self._budget.tolerance(record.bound) / 4, _FINE * lp.unit)
        if not share_of_rise:
            error = max(error, 0.02 * (record.objective - record.bound))
        work = effort * _WORK * lp.pool.by_row.nnz
        if lp.improve(error, share_of_rise, work, self._budget.deadline.share(0.4)):
            self._forget_gains()

    def _round(self) -> None:
        """Start again from the flow that is nearest to the LP's."""
        lp = self._lp
        if self._is_done or not lp.can_pool(self._budget.deadline):
            return
        nearest = np.rint(lp.x)
        if lp.pool.rows.networks:
            found = best_flows(lp.pool, 0.5 - lp.x, self._budget.limit())
            if isinstance(found, ft.Status):
                return
            nearest = found[0]
        lp.take_in(0.0, flow := lp.pool.sparse(nearest))
        self._mend(completed(lp.pool, lp.pool.dense(flow), lp.x), 0.5)

    def _mend(self, x: Floats, share: float) -> None:
        pool, budget = self._lp.pool, self._budget.within(share)
        for width, choice in _rounds(self._n_times):
            hot = np.bincount(pool.row_time[pool.broken(x)], minlength=self._n_times) > 0
            if not hot.any() or not budget.left:
                break
            chosen = covering(hot, hot.astype(np.float64), width)
            self._change(x, [(span, self._allowance(span, choice)) for span in chosen], budget)
        self._offer(x)

    def _improve(self, width: int, choice: float) -> None:
        """Passes over the spans with a gap, each with its cuts away from the last one's."""
        shunned = np.zeros(self._n_times)
        while not self._is_done:
            gap, x = self._record.objective - self._record.bound, self._solution()
            regret, is_open, heat = self._gaps()
            chosen = covering(is_open.repeat(np.diff(self._cuts)), heat + shunned, width)
            jobs = [self._job(span, choice, regret) for span in chosen]
            self._change(x, jobs, self._budget.within(0.5))
            gained = gap - (self._record.objective - self._record.bound)
            if not gained > _WORTH_A_PASS * gap:
                return
            is_cut = np.isin(np.arange(self._n_times), [span.start for span in chosen])
            shunned = np.convolve(is_cut, np.ones(width // 2), "same") * (heat.max() + 1)

    def _prove(self, width: int, choice: float) -> None:
        if self._is_done:
            return
        lp, (regret, is_open, heat) = self._lp, self._gaps()
        cuts = merged(self._cuts, is_open, heat, width)
        first = self._cuts.searchsorted(cuts[:-1])
        self._cuts, self._gain = cuts, np.add.reduceat(self._gain, first)
        is_open = np.logical_or.reduceat(is_open, first)
        jobs = [self._job(span, choice, regret) for span in spans(cuts, is_open)]
        # A generated column that is left out may excuse as many spans as it has rows.
        n_rows = max(lp.pool.rows.most_rows, 1)
        lp.widen(
            n_rows * max((allowance for _, allowance in jobs), default=0), self._budget.deadline
        )
        jobs = [(span, min(allowance, lp.complete_below / n_rows)) for span, allowance in jobs]
        found = self._each(partial(least_regret, lp.duals), jobs, self._budget.within(0.7))
        for number, gain in zip(np.flatnonzero(is_open), found, strict=True):
            self._gain[number] = max(self._gain[number], gain or 0.0)
            self._record.prove(lp.duals.bound + self._gain.sum())

    def _finish(self) -> None:
        """One program of all the columns that a better solution could use."""
        lp, record = self._lp, self._record
        if self._is_done or not lp.can_pool(self._budget.deadline):
            return
        allowance = record.objective - lp.duals.bound + 1e-6
        lp.take_in(allowance)
        pool, duals = lp.pool, lp.duals
        piece, is_fixed = Piece.of(pool, np.arange(len(pool.columns))), duals.fixes(allowance)
        lower, upper = (np.where(is_fixed, duals.preferred, b) for b in (pool.lower, pool.upper))
        result = replace(piece, lower=lower, upper=upper).solve(self._budget.stricter())
        if result.x is not None:
            record.offer(pool.sparse(np.asarray(result.x)))
        if result.status is ft.Status.INFEASIBLE:
            record.prove(duals.bound + allowance)
        elif result.bound is not None:
            record.prove(min(result.bound + pool.rows.problem.offset, duals.bound + allowance))

    def _solution(self) -> Floats:
        assert self._record.x is not None
        return self._lp.pool.dense(self._record.x)

    def _gaps(self) -> tuple[Floats, Bools, Floats]:
        """The regret at each time, which spans have a gap, and how bad a cut at each time is."""
        lp = self._lp
        regret = lp.pool.per_time(*lp.duals.regrets(self._solution()))
        gap = np.maximum(np.add.reduceat(regret, self._cuts[:-1]) - self._gain, 0)
        order, is_open = np.argsort(gap, kind="stable"), np.ones(len(gap), dtype=bool)
        is_open[order] = gap[order].cumsum() > self._budget.tolerance(self._record.objective) / 2
        fraction = np.abs(lp.x - np.rint(lp.x)) * lp.pool.integer
        return regret, is_open, regret / lp.unit + lp.pool.per_time(fraction)

    def _job(self, span: range, choice: float, regret: Floats) -> _Job:
        own = float(regret[span.start : span.stop].sum()) + 1e-7
        return span, min(self._allowance(span, choice), own)

    def _allowance(self, span: range, choice: float) -> float:
        """The regret up to which the span has that many columns per column without any."""
        lp = self._lp
        columns = lp.pool.within(span)
        regret = lp.duals.reduced[columns[columns < lp.pool.n_flow]]
        count = int(choice * max((regret <= 1e-6 * lp.unit).sum(), 20))
        return float(np.partition(regret, count)[count]) if count < len(regret) else np.inf

    def _change(self, x: Floats, jobs: list[_Job], budget: Budget) -> None:
        """Every other span at once. One that clashes with another's change is solved again."""
        duals, pool = self._lp.duals, self._lp.pool
        for turn in (jobs[::2], jobs[1::2]):
            changes = self._each(partial(change_within, duals, x.copy()), turn, budget)
            try:
                for job, change in zip(turn, changes, strict=True):
                    if change is not None and not applied(pool, x, *change):
                        [again] = self._each(partial(change_within, duals, x), [job], budget)
                        if again is not None:
                            applied(pool, x, *again)
            finally:  # also on Ctrl-C
                self._record.offer(pool.sparse(x))

    def _each(
        self, work: Callable[[range, float, Budget], _Value], jobs: list[_Job], budget: Budget
    ) -> Iterator[_Value | None]:
        """The result of each job; None once the time is up."""

        def in_time(job: _Job) -> _Value | None:
            return work(*job, budget.for_spans(min(16 / len(jobs), 1))) if budget.left else None

        return in_threads(in_time, jobs, budget.options.threads)
