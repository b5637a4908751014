"""Costs on two consecutive edges of a track."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Floats, Ints, concatenated_ranges
from flowtrack.graph import Graph
from flowtrack.limits import require_memory
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint, Cost
from flowtrack.model.terms.where import positions
from flowtrack.parameters import parameter

_BYTES_PER_PAIR = 300


@dataclass(frozen=True)
class EdgePairCost(Constraint, Cost):
    """Each pair of consecutive edges of a track pays `weight` times `price`.

    Subclass it with a `price`. A pair's variable p is at most either edge, and at each node the
    pairs take up all flow that arrives by an edge and does not exit.
    """

    weight: float = parameter(1.0, "the factor of the cost")
    latex = r"w \sum_{h \to i \to j} c_{hij}\, p_{hij}"

    @abstractmethod
    def price(self, graph: Graph, first: Ints, second: Ints) -> ArrayLike:
        """The price of following edge `first[k]` by edge `second[k]`, for each k."""

    def rows(self, flow: Flow) -> Iterator[Rows]:
        first, second, pair = _pairs(flow)
        graph = flow.graph
        yield flow.edge >= pair.sum(by=first, groups=graph.n_edges)
        yield flow.edge >= pair.sum(by=second, groups=graph.n_edges)
        through = pair.sum(by=graph.edges["head"][first], groups=graph.n_nodes)
        yield flow.node - flow.entry - flow.exit <= through

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        first, second, pair = _pairs(flow)
        return {"weight": pair * self.price(flow.graph, first, second)}


@dataclass(frozen=True)
class TurningCost(EdgePairCost):
    """Each turn pays `weight` times its angle in radians. Stopping and starting are no turns."""

    latex = r"w \sum_{h \to i \to j} \angle(v_{hi}, v_{ij})\, p_{hij}"

    def price(self, graph: Graph, first: Ints, second: Ints) -> Floats:
        velocity = _velocities(graph)
        speed = np.linalg.norm(velocity, axis=1)
        direction = velocity / np.where(speed > 0, speed, 1)[:, None]
        cosine = (direction[first] * direction[second]).sum(axis=1)
        return np.where(speed[first] * speed[second] > 0, np.arccos(cosine.clip(-1, 1)), 0)


@dataclass(frozen=True)
class AccelerationCost(EdgePairCost):
    """Each change of velocity, in units per frame, pays `weight` times its square."""

    latex = r"w \sum_{h \to i \to j} \lVert v_{ij} - v_{hi} \rVert^2\, p_{hij}"

    def price(self, graph: Graph, first: Ints, second: Ints) -> Floats:
        velocity = _velocities(graph)
        return np.asarray(((velocity[second] - velocity[first]) ** 2).sum(axis=1))


def _pairs(flow: Flow) -> tuple[Ints, Ints, Expression]:
    """The first and second edge of every pair, and the pairs' variables."""
    tail, head = flow.graph.edges["tail"], flow.graph.edges["head"]
    by_tail = np.argsort(tail, kind="stable")
    start = tail[by_tail].searchsorted(np.arange(flow.graph.n_nodes + 1))
    count = int(np.diff(start)[head].sum())
    what = f"a cost on {count:,} pairs of edges"
    require_memory(_BYTES_PER_PAIR * count, what, "use windows, pruning or a smaller radius")
    following, first = concatenated_ranges(start[head], start[head + 1])
    second = by_tail[following]
    like = flow.edge[first].labelled(first_edge=first, second_edge=second)
    return first, second, flow.variables("pair", like)


def _velocities(graph: Graph) -> Floats:
    tail, head, frame = graph.edges["tail"], graph.edges["head"], graph.nodes["frame"]
    place = positions(graph, np.arange(graph.n_nodes))
    return np.asarray((place[head] - place[tail]) / (frame[head] - frame[tail])[:, None])
