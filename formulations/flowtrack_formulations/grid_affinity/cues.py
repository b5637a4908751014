"""How alike the two ends of an edge are: Eqs. 8 to 10, and their weighted sum, Eq. 7."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Array, Floats, Ints, as_floats
from flowtrack.parameters import required

CueFunction = Callable[[Mapping[str, Array], Mapping[str, Array]], ArrayLike]

_LEAST = 1e-12  # stands for an affinity of 0, whose cost would be infinite
_VALUES_AT_ONCE = 2**20
_PLACE = ("frame", "x", "y", "row")
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class Cue(ft.Cost):
    """Each used edge pays −`weight` · log A, for the affinity A of its two ends.

    Within an `Affinity`, `weight` is the cue's share of the sum instead.
    """

    weight: float = parameter(1.0, "the cue's weight", minimum=0)
    missing: float | None = parameter(
        None, "the affinity where an end lacks the cue (the cue is left out)", minimum=0, maximum=1
    )
    latex = r"-w \sum_{i \to j} \log A(i, j)\, f_{ij}"

    @abstractmethod
    def log_affinity(self, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
        """Return log A for each pair of nodes, or NaN where one of the two lacks the cue.

        Args:
            graph: A graph with the node attribute that the cue reads.
            tail: The earlier node of each pair.
            head: The later node of each pair.
        """

    def _warn_about(self, graph: ft.Graph) -> None:
        """Log what is legal in the input, but probably not meant."""

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        return {"weight": flow.edge * -np.nan_to_num(self._completed(flow.graph))}

    def _completed(self, graph: ft.Graph) -> Floats:
        values = self.log_affinity(graph, graph.edges["tail"], graph.edges["head"])
        self._warn_about(graph)
        if self.missing is None:
            return values
        return np.where(np.isnan(values), math.log(max(self.missing, _LEAST)), values)


@dataclass(frozen=True, kw_only=True)
class _Kernel(Cue):
    """A = exp(−d / σ²), for a distance d between the two ends."""

    sigma: float = parameter(0.5, "the width of the affinity", minimum=1e-6, maximum=1e6)

    @abstractmethod
    def _distances(self, graph: ft.Graph, tail: Ints, head: Ints) -> Floats: ...

    def log_affinity(self, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
        return self._distances(graph, tail, head) / -(self.sigma**2)


@dataclass(frozen=True, kw_only=True)
class PositionCue(_Kernel):
    """Eq. 8: A = exp(−‖lᵢ − lⱼ‖₁ / σ²), in the units of the tracks."""

    latex = r"w \sum_{i \to j} \frac{\lVert l_i - l_j \rVert_1}{\sigma^2}\, f_{ij}"

    def _distances(self, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
        nodes = graph.nodes
        if graph.grid is not None and "cell" in nodes:
            axes = list(graph.grid.centres(nodes["cell"]))
        else:
            axes = [nodes["x"], *(nodes[name] for name in "yz" if name in nodes)]
        places = [as_floats(axis, "a position") for axis in axes]
        return np.asarray(sum(np.abs(place[tail] - place[head]) for place in places))


@dataclass(frozen=True, kw_only=True)
class AppearanceCue(_Kernel):
    """Eq. 9: A = Π exp(−d(aᵢ, aⱼ) / σ²) over the views, for histograms a.

    The attribute has shape (nodes, bins) or (nodes, views, bins), on any scale. A histogram of
    zeros or with a NaN is a view that is missing; the views that both ends have stand in for it.
    With c = Σ √(aᵢ aⱼ), d is −log c ("bhattacharyya") or √(1 − c) ("hellinger").
    """

    attribute: str = parameter("histogram", "the node attribute that holds the histograms")
    metric: Literal["bhattacharyya", "hellinger"] = parameter(
        "bhattacharyya", "of two histograms with overlap c: −log c, or √(1 − c)"
    )
    latex = r"w \sum_{i \to j} \sum_v \frac{d_B(a_i^v, a_j^v)}{\sigma^2}\, f_{ij}"

    def _distances(self, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
        roots, seen, place = self._roots(graph, tail, head)
        tail, head = place[tail], place[head]
        known = np.flatnonzero((tail >= 0) & (head >= 0))
        distances = np.full(len(tail), np.nan)
        for edges in _batches(known, math.prod(roots.shape[1:])):
            i, j = tail[edges], head[edges]
            overlap = np.einsum("evb,evb->ev", roots[i], roots[j]).clip(_LEAST, 1)
            each = -np.log(overlap) if self.metric == "bhattacharyya" else np.sqrt(1 - overlap)
            shared = seen[i] & seen[j]
            with np.errstate(invalid="ignore"):  # NaN if no view is shared
                distances[edges] = (each * shared).sum(1) / shared.mean(1)
        return distances

    def _roots(self, graph: ft.Graph, tail: Ints, head: Ints) -> tuple[Floats, Array, Ints]:
        """√ of the normalised histograms, which views they have, and each node's row or -1."""
        shape = graph.nodes.at(self.attribute, np.arange(0)).shape[1:]
        if len(shape) not in (1, 2) or 0 in shape:
            raise ft.InputError(
                f"{self.attribute!r} must have shape (bins,) or (views, bins) for each node, "
                f"not {shape}"
            )
        views, bins = (1, *shape)[-2:]
        parts, holders = [], []
        needed = np.zeros(graph.n_nodes, dtype=bool)
        needed[tail] = needed[head] = True
        for nodes in _batches(np.flatnonzero(needed), views * bins):
            counts = _read(graph, self.attribute, nodes, least=0).reshape(-1, views, bins)
            has_one = (counts.sum(axis=2) > 0).any(axis=1)
            parts.append(counts[has_one])
            holders.append(nodes[has_one])
        counts = np.concatenate(parts)
        total = counts.sum(axis=2, keepdims=True)
        shares = np.divide(counts, total, out=np.zeros_like(counts), where=total > 0)
        place = np.full(graph.n_nodes, -1)
        place[np.concatenate(holders)] = np.arange(len(counts))
        return np.sqrt(shares), total[..., 0] > 0, place


@dataclass(frozen=True, kw_only=True)
class OrientationCue(_Kernel):
    """Eq. 10: A = exp(−½ (1 − cos(θᵢ − θⱼ)) / σ²). An angle of NaN is missing."""

    attribute: str = parameter("orientation", "the node attribute that holds the angles")
    period: float = parameter(math.tau, "a full turn: 360 for degrees", above=0)
    latex = r"w \sum_{i \to j} \frac{1 - \cos(\theta_i - \theta_j)}{2 \sigma^2}\, f_{ij}"

    def _distances(self, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
        angle = _read(graph, self.attribute, np.arange(graph.n_nodes))
        if angle.ndim != 1:
            raise ft.InputError(
                f"{self.attribute!r} must be one angle for each node, not shape {angle.shape[1:]}"
            )
        turn = angle[tail] - angle[head]
        return np.asarray(0.5 * (1 - np.cos(turn * (math.tau / self.period))))

    def _warn_about(self, graph: ft.Graph) -> None:
        angle = _read(graph, self.attribute, np.arange(graph.n_nodes))
        if (largest := np.nanmax(np.abs(angle), initial=0)) > 1.5 * self.period:
            message = "%r reaches %g, but a full turn is taken to be %g; set the period"
            _log.warning(message, self.attribute, largest, self.period)


@dataclass(frozen=True)
class FunctionCue(Cue):
    """A = `function(tail, head)`, in [0, 1], or NaN where it is not known.

    `tail` and `head` map the name of each node attribute to its values at one end of many edges.
    """

    function: CueFunction = required("the affinities of edges, from the attributes at their ends")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise ft.InputError(f"a cue must be a Cue or a function, not {self.function!r}")

    def log_affinity(self, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
        name = f"the cue {getattr(self.function, '__name__', self.name)}"
        widest = max(graph.nodes.at(key, np.arange(graph.n_nodes)[:1]).size for key in graph.nodes)
        affinity = np.empty(len(tail))
        for edges in _batches(np.arange(len(tail)), widest):
            ends = _Ends(graph, tail[edges]), _Ends(graph, head[edges])
            values = as_floats(self.function(*ends), name)
            if values.shape != edges.shape:
                raise ft.InputError(f"{name} gives shape {values.shape} for {len(edges)} edges")
            if (wrong := values[(values < 0) | (values > 1)]).size:
                raise ft.InputError(f"{name} gives {wrong[0]}, but an affinity is in [0, 1]")
            affinity[edges] = values
        return np.asarray(np.log(np.maximum(affinity, _LEAST)))


@dataclass(frozen=True)
class Affinity(ft.Cost):
    """Eq. 7: each used edge pays −`weight` · log Σ λ A, over the `cues`.

    The λ are the cues' weights, scaled to a sum of 1 over those that the edge has. An edge that
    has none costs nothing. A plain function counts as a `FunctionCue` of weight 1.
    """

    cues: Sequence[Cue | CueFunction] = required("the cues")
    weight: float = parameter(1.0, "the factor of the cost")
    latex = r"-w \sum_{i \to j} \log\Big(\sum_c \lambda_c A_c(i, j)\Big) f_{ij}"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "cues", tuple(self.cues))
        self._weighted()

    def costs(self, graph: ft.Graph) -> Floats:
        """Return −log Σ λ A for each edge.

        Args:
            graph: A graph with the node attributes that the cues read.
        """
        # In logarithms, since a long move has an affinity too small for a float.
        total, shares = np.full(graph.n_edges, -np.inf), np.zeros(graph.n_edges)
        for cue in self._weighted():
            values = cue._completed(graph) + math.log(cue.weight)
            known = ~np.isnan(values)
            np.logaddexp(total, values, out=total, where=known)
            shares += cue.weight * known
        unknown = shares == 0
        total[unknown], shares[unknown] = 0, 1
        return np.asarray(np.log(shares) - total).clip(0)

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        return {"weight": flow.edge * self.costs(flow.graph)}

    def _weighted(self) -> list[Cue]:
        return [cue for cue in map(as_cue, self.cues) if cue.weight]


def as_cue(cue: Cue | CueFunction) -> Cue:
    return cue if isinstance(cue, Cue) else FunctionCue(cue)


class _Ends(Mapping[str, Array]):
    """The attributes of some nodes, each made when it is read."""

    def __init__(self, graph: ft.Graph, nodes: Ints) -> None:
        self._table, self._nodes = graph.nodes, nodes

    def __getitem__(self, name: str) -> Array:
        return self._table.at(name, self._nodes)

    def __contains__(self, name: object) -> bool:
        return name in self._table

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)


def _batches(positions: Ints, values_each: int) -> list[Ints]:
    step = max(_VALUES_AT_ONCE // max(values_each, 1), 1)
    return np.split(positions, range(step, len(positions), step))


def _read(graph: ft.Graph, name: str, nodes: Ints, least: float | None = None) -> Floats:
    """An attribute of `nodes` whose values are finite or NaN."""
    values = as_floats(graph.nodes.at(name, nodes), name)
    wrong = np.isinf(values) if least is None else np.isinf(values) | (values < least)
    if wrong.any():
        where = tuple(np.argwhere(wrong)[0])
        node = nodes[[where[0]]]
        place = (f"{key} {graph.nodes.at(key, node)[0]}" for key in _PLACE if key in graph.nodes)
        rule = "finite" if least is None else f"finite and at least {least:g}"
        raise ft.InputError(
            f"{name!r} holds {values[where]} at {', '.join(place)}, but must be {rule}, or NaN"
        )
    return values
