"""Reduced costs, by which a change of a solution costs at least the sum of its steps."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from flowtrack.arrays import Floats, compact
from flowtrack.errors import NoSolutionError, SolverError, TooLargeError
from flowtrack.problem import FlowNetwork, Layer, Problem, Progress, Result, SparseVector, solve
from flowtrack.problem.rounds import with_rows

_NO_COST = 1e-7  # a reduced cost that an LP solver counts as 0


@dataclass(frozen=True)
class Priced:
    """A solution `x` with prices for all rows. Every other one costs its regrets less `gap` more.

    The arrays end with one further column, which is free and costs nothing.

    Attributes:
        count_prices: For each network, the price of its number of tracks.
        gap: The regrets of `x` itself: how far its cost is above the bound of the prices.
    """

    problem: Problem
    x: Floats
    lower: Floats
    upper: Floats
    reduced: Floats
    count_prices: dict[Layer, float]
    gap: float

    @classmethod
    def of_network(cls, problem: Problem, result: Result) -> "Priced":
        """For a flow network: with no gap. If `result` is not optimal, `x` is an optimum."""
        network, x = problem.network, _vector(result)
        best = _optimum(network, result.progress.at(x))
        cost = network.objective(x)
        if network.objective(_vector(best)) < cost - 1e-9 * max(1, abs(cost)):
            x = _vector(best)
        duals = np.asarray(best.duals)
        return cls(
            problem,
            *_padded(np.asarray(x), *_stated_bounds(problem), _reduced(network, duals)),
            {problem.layers[0]: float(duals[-1])},
            0.0,
        )

    @classmethod
    def of(cls, problem: Problem, result: Result, time_limit: float | None) -> "Priced":
        """For any problem. Side rows take the solver's prices, or else those of the LP."""
        if not problem.obstacle:
            return cls.of_network(problem, result)
        problem = with_rows(problem.replace(on_demand=()), result.progress.rows)
        rows, x = problem.coupling_rows, np.asarray(_vector(result))
        matrix = vstack([csr_array((0, len(x))), *(block.matrix for block in rows)], format="csr")
        least, most = (
            np.concatenate([[], *(getattr(r, s) for r in rows)]) for s in ("lower", "upper")
        )
        prices = result.progress.prices
        if prices is None or len(prices) != len(least):
            prices = _lp_prices(problem, time_limit) if rows else np.zeros(0)
        prices = np.where(np.isinf(np.where(prices > 0, least, most)), 0, prices)
        active = np.where(prices > 0, least, np.where(prices < 0, most, 0))
        gap = float(prices @ (matrix @ x - active))
        reduced = np.concatenate([block.cost for block in problem.blocks]) - prices @ matrix
        count_prices, potentials = {}, iter(result.progress.potentials)
        for layer, network in problem.networks.items():
            first = problem.first_column(layer)
            span = slice(first, first + network.n_columns)
            network = network.with_costs(*np.split(reduced[span], network.columns.starts[1:-1]))
            start = Progress((next(potentials, np.zeros(0)),)).at(SparseVector.of(x[span]))
            duals = np.asarray(_optimum(network, start).duals)
            reduced[span], price = _reduced(network, duals), float(duals[-1])
            count_prices[layer], count = price, network.split(start)[2].value.sum()
            if abs(price) > _NO_COST:
                gap += price * (count - (network.min_tracks if price > 0 else network.max_tracks))
        lower, upper = _stated_bounds(problem)
        if len(problem.networks) < len(problem.layers) or np.isinf(upper).any():
            from flowtrack.problem.propagation import implied_bounds

            whole = np.repeat([b.integer for b in problem.blocks], np.diff(problem.columns.starts))
            lower, upper, _ = implied_bounds(matrix, (least, most), (lower, upper), whole)
        best = np.where(reduced > 0, lower, upper)
        counts = np.isfinite(best) | (np.abs(reduced) > _NO_COST)
        gap += float(reduced[counts] @ (x - best)[counts])
        return cls(problem, *_padded(x, lower, upper, reduced), count_prices, max(gap, 0))


def _vector(result: Result) -> SparseVector:
    if result.x is None:
        raise NoSolutionError(f"there is no solution: the status is {result.status}")
    return SparseVector.of(result.x)


def _optimum(network: FlowNetwork, start: SparseVector) -> Result:
    is_unit = compact(network.node.upper).max(initial=0) <= 1
    result = solve(network, "ksp", start=start) if is_unit else solve(network, "ssp")
    if result.duals is None:
        raise NoSolutionError(f"the network has no potentials: it is {result.status}")
    return result


def _reduced(network: FlowNetwork, duals: Floats) -> Floats:
    graph = network.graph
    inward, outward = np.split(duals[:-1], 2)
    tail, head = graph.endpoints(np.arange(graph.n_edges))
    return np.concatenate(
        [
            network.node.cost + inward + outward,
            network.edge.cost - outward[tail] - inward[head],
            network.entry.cost - inward[graph.entries] - duals[-1],
            network.exit.cost - outward[graph.exits],
        ]
    )


def _stated_bounds(problem: Problem) -> tuple[Floats, Floats]:
    return np.concatenate([b.lower for b in problem.blocks]), np.concatenate(problem.ceilings)


def _padded(
    x: Floats, lower: Floats, upper: Floats, reduced: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    return (
        np.append(x, 0),
        np.append(lower, -np.inf),
        np.append(upper, np.inf),
        np.append(reduced, 0),
    )


def _lp_prices(problem: Problem, time_limit: float | None) -> Floats:
    """The LP's duals of the coupling rows; 0 if it is too large or too slow.

    An interior point's duals lie amid all optimal ones, so they leave fewer changes free of cost.
    """
    plain = problem.replace(layers=[replace(layer, edges_only=False) for layer in problem.layers])
    with suppress(SolverError, TooLargeError):
        native = {"run_crossover": "off", "presolve": "off"}
        lp = solve(plain.program, "highs:ipm", relax=True, time_limit=time_limit, native=native)
        if lp.duals is not None:
            spans = dict(plain.program.rows.spans())
            return np.concatenate([lp.duals[spans[rows]] for rows in problem.coupling_rows])
    return np.zeros(sum(rows.size for rows in problem.coupling_rows))
