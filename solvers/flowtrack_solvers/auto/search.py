"""Closing the gap: a MIP on the columns whose regret is small, with more of them each round.

A solution outside those columns costs at least the relaxation's bound plus the allowance. So the
lesser of that and the MIP's own bound is valid for the whole model, and the search ends when the
allowance has reached the gap. Independent components each have a gap of their own.
"""

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Ints
from flowtrack_solvers.auto.budget import Budget
from flowtrack_solvers.auto.components import Components
from flowtrack_solvers.auto.integer import solve_integer
from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed
from flowtrack_solvers.auto.record import Record
from flowtrack_solvers.auto.regret import Regrets
from flowtrack_solvers.auto.restriction import Restriction, rows_that_can_bind

_GROWTH = 3.0


def close_gap(
    model: Lagrangian, relaxed: Relaxed, tried: Ints, budget: Budget, record: Record
) -> None:
    budget = budget.stricter()
    best_among(model, tried, budget, record)
    if record.is_closed:
        return
    regrets, components = Regrets(model, relaxed), Components(model)
    floor = components.bounds(relaxed)
    settled = np.zeros(components.count, dtype=bool)

    def gaps() -> np.ndarray:
        if record.x is None:
            return np.full(components.count, np.inf)
        return components.costs(record.x) - floor

    share, allowance = 1.0, 0.0
    while not record.is_closed and budget.left:
        unsettled = ~settled[components.of_nodes]
        allowance = max(regrets.opening(share, unsettled), 1.25 * allowance)
        share *= _GROWTH
        if regrets.opening(share, unsettled) >= gaps().max():
            allowance = np.inf  # the gap is within one more step
        known = model.in_networks((relaxed.x if record.x is None else record.x).index)
        allowed = np.where(settled, -1, np.minimum(allowance, gaps()) + 1e-7)
        by_node = allowed[components.of_nodes]
        columns = np.union1d(regrets.columns(by_node), known)
        used = np.intersect1d(regrets.needed(by_node), known)
        restriction = Restriction(model, columns, rows_that_can_bind(model, columns), used)
        is_last = (settled | (allowed >= gaps())).all()
        result = solve_integer(restriction.program, budget, 1.0 if is_last else 0.5)
        if result.x is not None:
            record.offer(restriction.expanded(np.asarray(result.x)))
        complete = settled | (allowed >= gaps())
        inside = np.inf if result.status is ft.Status.INFEASIBLE else result.bound
        outside = relaxed.bound + allowed[~complete].min(initial=np.inf)
        record.prove(-np.inf if inside is None else min(inside, outside))
        if is_last or inside is None:  # if not even this LP ends in time, no larger one will
            return
        if result.gap is not None and result.gap <= 1e-9:
            settled = complete


def best_among(model: Lagrangian, tried: Ints, budget: Budget, record: Record) -> None:
    """Offer the best solution that uses only these columns of the networks."""
    restriction = Restriction(model, tried, rows_that_can_bind(model, tried))
    if (x := solve_integer(restriction.program, budget, 0.5).x) is not None:
        record.offer(restriction.expanded(np.asarray(x)))
