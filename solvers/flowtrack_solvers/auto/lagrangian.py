"""A model as networks that `ksp` can solve, with all other rows priced into their costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Floats, Ints, compact
from flowtrack.problem import Progress, out_of_bounds

_NO_GAIN = 1e-7  # a reduced cost that an LP solver counts as 0


@dataclass(frozen=True)
class Relaxed:
    """The optimum without the side rows, at some prices for them.

    Attributes:
        prices: One per side row: at most 0 for an upper bound, at least 0 for a lower one.
        bound: A cost that no solution of the whole model is below.
        networks: The networks at the priced costs, and `results`, their optima with potentials.
    """

    prices: Floats
    bound: float
    x: ft.SparseVector
    networks: list[ft.FlowNetwork]
    results: list[ft.Result]

    @property
    def progress(self) -> Progress:
        return Progress(tuple(np.asarray(result.duals) for result in self.results), self.prices)


class Lagrangian:
    """Splits a problem into networks of unit capacity, loose columns, and side rows.

    Attributes:
        networks: The networks, by their first column.
        loose: The columns outside them: terms' own variables, and layers of larger capacity.
        matrix: The side rows, among them the conservation rows of those layers.
    """

    def __init__(self, problem: ft.Problem) -> None:
        self.problem = problem
        unit = {
            layer: network
            for layer, network in problem.networks.items()
            if compact(network.node.upper).max(initial=0) <= 1
        }
        self.networks = {problem.first_column(layer): network for layer, network in unit.items()}
        inside = [block for network in unit.values() for block in network.blocks]
        spans = [span for block, span in problem.columns.spans() if block not in inside]
        self.loose: Ints = np.concatenate([np.arange(0), *(np.r_[span] for span in spans)])
        rows = [
            rows
            for rows in problem.side_rows
            if not any(problem.counted_gate(rows, layer) for layer in unit)
        ] + [
            network.conservation_rows("", problem.first_column(layer), problem.n_columns)
            for layer, network in problem.networks.items()
            if layer not in unit
        ]
        empty = csr_array((0, problem.n_columns))
        self.matrix = vstack([empty, *(block.matrix for block in rows)], format="csr")
        self.lower: Floats = np.concatenate([np.zeros(0), *(block.lower for block in rows)])
        self.upper: Floats = np.concatenate([np.zeros(0), *(block.upper for block in rows)])

    def gather(self, field: str, columns: Ints) -> Array:
        """The `cost`, `lower`, `upper` or `integer` of ascending columns."""
        return gathered(self.problem, field, columns)

    def in_networks(self, columns: Ints) -> Ints:
        starts = [start + k * net.n_columns for start, net in self.networks.items() for k in (0, 1)]
        return np.extract(np.searchsorted(starts, columns, side="right") % 2, columns)

    def broken(self, x: ft.SparseVector) -> Bools:
        return out_of_bounds(x.times(self.matrix), self.lower, self.upper)

    def most_broken(self, x: ft.SparseVector) -> Ints:
        """For each column of a broken row, the row that is most so. The others often follow."""
        value = x.times(self.matrix)
        rows = np.flatnonzero(out_of_bounds(value, self.lower, self.upper))
        excess = np.maximum(self.lower - value, value - self.upper)[rows]
        rows = rows[np.argsort(-excess, kind="stable")]
        entries = self.matrix[rows].tocoo()
        counts = (
            np.isin(entries.col, x.index, kind="table") | (value < self.lower)[rows[entries.row]]
        )
        first = np.unique(entries.col[counts], return_index=True)[1]
        return np.asarray(rows[entries.row[counts][first]])

    def with_neighbours(self, rows: Ints) -> Ints:
        """`rows`, and all side rows that share a loose column with one of them."""
        loose = self._loose_matrix
        shared = np.zeros(len(self.loose))
        shared[loose[rows].indices] = 1
        return np.union1d(rows, np.flatnonzero(loose @ shared))

    @cached_property
    def _loose_matrix(self) -> csr_array:
        return abs(self.matrix[:, self.loose])

    def price_terms(self, prices: Floats) -> Floats:
        """Each price times the bound that it is for."""
        return prices * np.where(prices > 0, self.lower, np.where(prices < 0, self.upper, 0))

    def relaxed(
        self, prices: Floats, time_limit: float | None, near: ft.SparseVector | None = None
    ) -> Relaxed | ft.Status:
        """The optimum at these prices, or the status of a network without a proved one.

        The networks start from the flow `near`, and from its potentials.
        """
        potentials = iter(Progress.of(near).potentials)
        most, least = (
            np.where(np.isinf(b), 0, sign * np.inf)
            for b, sign in ((self.lower, 1), (self.upper, -1))
        )
        prices = prices.clip(least, most)  # an LP's duals have their sign only up to a tolerance
        priced = np.flatnonzero(prices)
        refund = (csr_array(prices[priced][None]) @ self.matrix[priced]).sorted_indices()
        discount = ft.SparseVector(self.problem.n_columns, refund.indices, refund.data)
        loose_costs = self.gather("cost", self.loose) - discount.at(self.loose)
        loose_values = self.cheapest(loose_costs, *self._loose_bounds)
        bound = self.problem.offset + self.price_terms(prices).sum() + loose_costs @ loose_values
        networks, results, index, value = [], [], [self.loose], [loose_values]
        for start, network in self.networks.items():
            parts = network.split(discount.part(start, start + network.n_columns))
            costs = (
                _less(block.cost, part) for block, part in zip(network.blocks, parts, strict=True)
            )
            networks.append(network.with_costs(*costs))
            known = None
            if near is not None and (duals := next(potentials, None)) is not None:
                known = Progress((duals,)).at(near.part(start, start + network.n_columns))
            result = ft.solve(networks[-1], "ksp", time_limit=time_limit, start=known)
            if result.status is not ft.Status.OPTIMAL or result.x is None or result.bound is None:
                return result.status
            flow = ft.SparseVector.of(result.x)
            bound += result.bound
            results.append(result)
            index.append(flow.index + start)
            value.append(flow.value)
        x = sparse_vector(self.problem.n_columns, np.concatenate(index), np.concatenate(value))
        return Relaxed(prices, float(bound), x, networks, results)

    @cached_property
    def _loose_bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.gather("lower", self.loose), self.gather("upper", self.loose)
        whole = self.gather("integer", self.loose)
        return np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)

    def loose_at_rest(self) -> Floats:
        """The best value of each loose column if no row holds it; infinite if it has none."""
        return self.cheapest(self.gather("cost", self.loose), *self._loose_bounds)

    @staticmethod
    def cheapest(cost: Floats, lower: Floats, upper: Floats) -> Floats:
        best = np.where(cost > 0, lower, upper)
        idle = (cost == 0) | (np.isinf(best) & (np.abs(cost) <= _NO_GAIN))
        return np.where(idle, np.clip(0, lower, upper), best)


def gathered(problem: ft.Problem | ft.FlowNetwork, field: str, columns: Ints) -> Array:
    starts = problem.columns.starts
    parts = np.split(columns, columns.searchsorted(starts[1:-1]))
    return np.concatenate(
        [
            np.broadcast_to(getattr(block, field), block.size)[part - start]
            for block, part, start in zip(problem.blocks, parts, starts, strict=False)
        ]
    )


def is_counted(network: ft.FlowNetwork) -> bool:
    """Whether the number of tracks is bounded."""
    return network.min_tracks > 0 or network.max_tracks < network.entry.size


def sparse_vector(size: int, index: Ints, value: Floats) -> ft.SparseVector:
    order = np.argsort(index, kind="stable")
    order = order[value[order] != 0]
    return ft.SparseVector(size, index[order], value[order])


def _less(cost: Floats, discount: ft.SparseVector) -> Floats:
    if not discount.index.size:
        return cost  # a grid's edge costs stay one number
    priced = cost.copy()
    priced[discount.index] -= discount.value
    return priced
