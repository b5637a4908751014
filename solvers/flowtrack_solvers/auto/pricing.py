"""Prices for the side rows, by column generation with `ksp` as the oracle.

A small LP holds the columns that the oracle has used and the side rows that were ever broken. Its
duals are the next prices. They are kept in a box around the best prices so far, since unchecked
they swing between extremes and the oracle answers with useless tracks. Where nodes
exclude each other, `annealing` gives the first prices.
"""

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Ints, compact
from flowtrack_solvers.auto.annealing import annealed_prices
from flowtrack_solvers.auto.budget import Budget
from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed
from flowtrack_solvers.auto.master import Master
from flowtrack_solvers.auto.record import Record
from flowtrack_solvers.auto.regret import Regrets, detours

_MOST_ROUNDS = 100
_TIME_SHARE = 0.5  # the rest is for finding solutions
_NEAR_SHARE = 0.5  # nodes taken in near each answer of the oracle, per node that it uses
_GUESS_ERROR = 0.5  # in first widths: the regret that the optimum may have at annealed prices
_FEW_COLUMNS = 1000
_CROWDED = 0.1  # if tracks use this share of the nodes, nearly everything is near them


def best_prices(
    model: Lagrangian, free: Relaxed, budget: Budget, record: Record, known: Relaxed | None = None
) -> tuple[Relaxed, Ints]:
    """The relaxation with the highest bound found, and all columns that were tried.

    `known` is the relaxation at the prices of an earlier solve.
    """
    reserve = budget.reserve(_TIME_SHARE)
    tried, stated = (np.zeros(size, dtype=bool) for size in model.matrix.shape[::-1])
    master, width, ceiling = Master(model), _first_width(model, free), _highest_cost(model.problem)
    best, likely = _head_start(model, free, _GUESS_ERROR * width, budget, known)
    record.prove(best.bound)
    stated[best.prices != 0] = True
    stated[model.most_broken(best.x)] = True
    tried[model.in_networks(best.x.index)] = True
    for _ in range(_MOST_ROUNDS):
        if record.is_closed or budget.left <= reserve:
            break
        rows = model.with_neighbours(np.flatnonzero(stated))
        columns = tried.copy()
        columns[likely] = True
        lp = master.solve(np.flatnonzero(columns), rows, best, width, budget.limit(_TIME_SHARE))
        if lp is None:
            break
        record.offer(lp.x)
        tried[model.in_networks(lp.x.index)] = True
        trial = model.relaxed(lp.prices, budget.limit())
        if not isinstance(trial, Relaxed):
            break
        usual = max(best.x.index, free.x.index, key=len)
        if trial.bound < best.bound and _dwarfs(model.in_networks(trial.x.index), usual, 2):
            width /= 2  # the prices paid for a flood of tracks, which would only swell the LP
            continue
        record.offer(trial.x)
        record.prove(np.inf if trial.bound > ceiling else trial.bound)
        broken, gain = model.broken(lp.x) & ~stated, trial.bound - best.bound
        held_back = lp.at_the_box and gain > max(lp.objective - best.bound, 0) / 2
        if gain > 0:
            best = trial
        left = lp.objective - best.bound
        if held_back:
            width *= 2
        elif not broken.any() and left <= budget.stricter().tolerance(best.bound):
            break
        stated |= broken
        stated[model.most_broken(trial.x)] = True
        _take_in(model, trial, tried)
    return best, np.flatnonzero(tried)


def _head_start(
    model: Lagrangian, free: Relaxed, allowance: float, budget: Budget, known: Relaxed | None
) -> tuple[Relaxed, Ints]:
    """The relaxation at known or annealed prices, and the columns near it; else `free`."""
    if known is not None and known.bound > free.bound:
        likely = Regrets(model, known).columns(allowance / 4)
        if not _dwarfs(likely, np.flatnonzero(known.prices), 50):
            return known, likely
    if (prices := annealed_prices(model, free)) is not None:
        trial = model.relaxed(prices, budget.limit())
        if isinstance(trial, Relaxed) and trial.bound > free.bound:
            likely = Regrets(model, trial).columns(allowance)
            if not _dwarfs(likely, np.flatnonzero(prices), 50):
                return trial, likely
    return free, np.arange(0)


def _take_in(model: Lagrangian, trial: Relaxed, tried: Bools) -> None:
    """Mark the oracle's columns, and those that it is likely to use next."""
    used = model.in_networks(trial.x.index)
    new = used[~tried[used]]
    tried[new] = True
    n_nodes = sum(network.graph.n_nodes for network in trial.networks)
    if len(used) / 2 > _CROWDED * n_nodes:
        tried[detours(model, trial, new, tried)] = True
    else:
        regrets = Regrets(model, trial)
        near = regrets.columns(regrets.using(_NEAR_SHARE))
        if not _dwarfs(near, used, 10):  # as ties do, on a flat background
            tried[near] = True


def _dwarfs(columns: Ints, others: Ints, factor: int) -> bool:
    return len(columns) > factor * len(others) + _FEW_COLUMNS


def _first_width(model: Lagrangian, free: Relaxed) -> float:
    """About what a used node and its edge are worth, per unit of a side row."""
    costs = np.abs(model.gather("cost", free.x.index))
    worth = 2 * costs.mean() if costs.any() else 1.0
    return float(worth / np.abs(model.matrix.data).mean())


def _highest_cost(problem: ft.Problem) -> float:
    """A cost that no solution exceeds. A bound above it proves that there is none."""
    total = problem.offset + 1.0
    capacity = {
        block: compact(network.node.upper).max(initial=0)
        for network in problem.networks.values()
        for block in network.blocks
    }
    for block in problem.blocks:
        if dearest := np.abs(compact(block.cost)).max(initial=0):
            reach = max(np.abs(compact(bound)).max() for bound in (block.lower, block.upper))
            total += block.size * dearest * min(reach, capacity.get(block, np.inf))
    return total
