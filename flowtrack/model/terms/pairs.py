"""Costs on two consecutive edges of a track."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Floats, Ints, as_finite, uniform
from flowtrack.errors import ModelError
from flowtrack.graph import Graph
from flowtrack.limits import require_memory
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint, Cost
from flowtrack.model.terms.where import positions
from flowtrack.parameters import parameter
from flowtrack.problem import chunks
from flowtrack.problem.names import Labels

_BYTES_PER_PAIR = 40


@dataclass(frozen=True)
class EdgePairCost(Constraint, Cost):
    """Each pair of consecutive edges of a track pays `weight` times `price`.

    Subclass it with a `price`. A pair's variable p is at most either edge, and at each node the
    pairs take up all flow that arrives by an edge and does not exit. Only the prices are stored;
    `auto` generates the columns of the few pairs that may pay.
    """

    weight: float = parameter(1.0, "the factor of the cost")
    latex = r"w \sum_{h \to i \to j} c_{hij}\, p_{hij}"

    @abstractmethod
    def price(self, graph: Graph, first: Ints, second: Ints) -> ArrayLike:
        """Return the price of following edge `first[k]` by edge `second[k]`, for each k.

        It is asked for many pairs at a time, but not for all at once.

        Args:
            graph: The candidate graph.
            first: The earlier edge of each pair.
            second: The later edge of each pair.
        """

    def rows(self, flow: Flow) -> Iterator[Rows]:
        pairs, pair = _pairs(flow)
        n_nodes, n_edges = flow.graph.n_nodes, flow.graph.n_edges
        yield flow.edge >= pair.sum(by=pairs.first, groups=n_edges)
        yield flow.edge >= pair.sum(by=pairs.second, groups=n_edges)
        yield flow.node - flow.entry - flow.exit <= pair.sum(by=pairs.middle, groups=n_nodes)

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        pairs, pair = _pairs(flow)
        prices = np.empty(len(pair))
        for part in chunks(len(pair)):
            prices[part] = self._checked_price(flow.graph, pairs.first(part), pairs.second(part))
        return {"weight": pair * prices}

    def _checked_price(self, graph: Graph, first: Ints, second: Ints) -> Floats:
        price = as_finite(self.price(graph, first, second), "price")
        if price.shape not in ((), (1,), first.shape):
            raise ModelError(f"price() gave the shape {price.shape}, for {len(first)} pairs")
        return price


@dataclass(frozen=True)
class TurningCost(EdgePairCost):
    """Each turn pays `weight` times its angle in radians. Stopping and starting are no turns."""

    latex = r"w \sum_{h \to i \to j} \angle(v_{hi}, v_{ij})\, p_{hij}"

    def price(self, graph: Graph, first: Ints, second: Ints) -> Floats:
        before, after = _velocities(graph, first, second)
        lengths = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
        cosine = np.einsum("ij,ij->i", before, after) / np.where(lengths > 0, lengths, 1)
        return np.where(lengths > 0, np.arccos(cosine.clip(-1, 1)), 0)


@dataclass(frozen=True)
class AccelerationCost(EdgePairCost):
    """Each change of velocity, in units per frame, pays `weight` times its square.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> p, plain = np.array([[[0.9, 0.1]], [[0.4, 0.5]], [[0.9, 0.1]]]), Berclaz(access="none")
        >>> smooth = plain + ft.AccelerationCost(1.0)
        >>> print(plain.solve(p).tracks["x"], smooth.solve(p).tracks["x"])
        [0 1 0] [0 0 0]
    """

    latex = r"w \sum_{h \to i \to j} \lVert v_{ij} - v_{hi} \rVert^2\, p_{hij}"

    def price(self, graph: Graph, first: Ints, second: Ints) -> Floats:
        change = np.subtract(*_velocities(graph, first, second))
        return np.asarray(np.einsum("ij,ij->i", change, change))


class _Pairs:
    """Numbers the pairs by their first edge and then their second, without listing them."""

    def __init__(self, graph: Graph) -> None:
        self._head = graph.edges["head"]
        self._by_tail = np.argsort(graph.edges["tail"], kind="stable")
        start = graph.edges["tail"][self._by_tail].searchsorted(np.arange(graph.n_nodes + 1))
        self._start = np.append(0, np.diff(start)[self._head].cumsum())
        self._shift = start[self._head] - self._start[:-1]
        self.size = int(self._start[-1])

    def first(self, pairs: Ints) -> Ints:
        return self._start.searchsorted(pairs, side="right") - 1

    def second(self, pairs: Ints) -> Ints:
        return np.asarray(self._by_tail[pairs + self._shift[self.first(pairs)]])

    def middle(self, pairs: Ints) -> Ints:
        return np.asarray(self._head[self.first(pairs)])

    def labels(self, of_edges: Labels, pairs: Ints) -> dict[str, Array]:
        first = self.first(pairs)
        return {**of_edges(first), "first_edge": first, "second_edge": self.second(pairs)}


def _pairs(flow: Flow) -> tuple[_Pairs, Expression]:
    pairs = _Pairs(flow.graph)
    what = f"a cost on {pairs.size:,} pairs of edges"
    require_memory(_BYTES_PER_PAIR * pairs.size, what, "use a stream, pruning or a smaller radius")
    like = Expression({}, uniform(0, pairs.size), partial(pairs.labels, flow.edge._labels))
    return pairs, flow.variables("pair", like, implied_integer=True)


def _velocities(graph: Graph, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """Those of the `first` edges and of the `second`, from the one run of edges that holds both."""
    least = min(first.min(initial=graph.n_edges), second.min(initial=graph.n_edges))
    tail, head = graph.endpoints(
        np.arange(least, max(first.max(initial=-1), second.max(initial=-1)) + 1)
    )
    frames = graph.nodes.at("frame", head) - graph.nodes.at("frame", tail)
    velocity = (positions(graph, head) - positions(graph, tail)) / frames[:, None]
    return velocity.take(first - least, axis=0), velocity.take(second - least, axis=0)
