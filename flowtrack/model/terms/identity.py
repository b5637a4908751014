"""Pairs of nodes, however far apart, that one track must have, may not have, or pays for."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Bools, Ints, as_finite, as_integers
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint, Cost, Term
from flowtrack.model.terms.where import require_whole
from flowtrack.parameters import parameter, required

_SAME = r"y_{uv} = 1 \text{ if one track has } u \text{ and } v"


@dataclass(frozen=True)
class _OnPairs(Term):
    pairs: ArrayLike = required("two node numbers in each row")
    _: KW_ONLY
    by: str | None = parameter(None, "the node attribute that the pairs hold instead, such as row")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._listed()

    def _listed(self) -> Ints:
        pairs = as_integers(self.pairs, f"{type(self).__name__}: pairs")
        if pairs.size and (pairs.shape[-1:] != (2,) or pairs.ndim > 2):
            raise InputError(f"{type(self).__name__}: pairs has shape {pairs.shape}, not (N, 2)")
        return pairs.reshape(-1, 2)

    def _same_track(self, flow: Flow) -> tuple[Expression, Bools]:
        """For the pairs that the graph has, and which those are: in a stream, not all."""
        pairs = self._listed()
        if self.by is not None:
            pairs = _nodes_with(flow.graph, self.by, pairs)
        elif pairs.size:
            require_whole(flow.graph, "nodes")
        present = np.asarray((pairs >= 0).all(axis=1) | (self.by is None))
        return flow.same_track(*pairs[present].T), present


@dataclass(frozen=True)
class SameTrack(_OnPairs, Constraint):
    """For each of the `pairs` of nodes: both are used, and by one track.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> p = np.array([[[0.9, 0.1]], [[0.9, 0.1]], [[0.9, 0.1]]])
        >>> (Berclaz(access="none") + ft.SameTrack([[0, 5]])).solve(p).tracks["x"]
        array([0, 0, 1])
    """

    latex = rf"y_{{uv}} = 1 \;\; (uv \in \mathrm{{pairs}}), \quad {_SAME}"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        yield self._same_track(flow)[0] >= 1


@dataclass(frozen=True)
class DifferentTracks(_OnPairs, Constraint):
    """For each of the `pairs` of nodes: no track has both.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> p = np.array([[[0.9, 0.1]], [[0.9, 0.1]], [[0.6, 0.4]]])
        >>> (Berclaz(access="none") + ft.DifferentTracks([[0, 4]])).solve(p).tracks["x"]
        array([0, 0, 1])
    """

    latex = rf"y_{{uv}} = 0 \;\; (uv \in \mathrm{{pairs}}), \quad {_SAME}"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        yield self._same_track(flow)[0] <= 0


@dataclass(frozen=True)
class LiftedCost(_OnPairs, Cost):
    """Each of the `pairs` of nodes that one track has pays `weight` times its cost.

    These are the lifted edges of Hornakova et al. (2020). A negative cost is a reward.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> p = np.array([[[0.9, 0.1]], [[0.9, 0.1]], [[0.6, 0.4]]])
        >>> for reward in (-0.5, -1.0):
        ...     lifted = Berclaz(access="none") + ft.LiftedCost([[0, 5]], reward)
        ...     print(lifted.solve(p).tracks["x"])
        [0 0 0]
        [0 0 1]
    """

    costs: ArrayLike = required("one for each pair, or one for all")
    weight: float = parameter(1.0, "the factor of the costs")
    latex = rf"w \sum_{{uv \in \mathrm{{pairs}}}} c_{{uv}}\, y_{{uv}}, \quad {_SAME}"

    def __post_init__(self) -> None:
        super().__post_init__()
        shape, count = as_finite(self.costs, "LiftedCost: costs").shape, len(self._listed())
        if shape not in ((), (1,), (count,)):
            raise InputError(f"LiftedCost: costs has shape {shape}, for {count} pairs")

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        same, present = self._same_track(flow)
        return {
            "weight": same * np.broadcast_to(as_finite(self.costs, "costs"), len(present))[present]
        }


def _nodes_with(graph: Graph, by: str, pairs: Ints) -> Ints:
    """The one node with each value; -1 for one that lies outside the stretch of a stream."""
    values = graph.nodes[by]
    order = np.argsort(values, kind="stable")
    first, stop = (values[order].searchsorted(pairs, side) for side in ("left", "right"))
    is_stream, count = graph.inner_frames is not None, stop - first
    if (wrong := (count > 1) | ((count == 0) & (not is_stream))).any():
        raise InputError(f"{count[wrong][0]} nodes have the {by} {pairs[wrong][0]}, but one must")
    nodes = np.where(count, np.append(order, -1)[first], -1)
    if (inner := graph.inner_frames) is not None:
        halves = nodes.max(axis=1, initial=-1)[(count == 0).sum(axis=1) == 1]
        frame = graph.nodes["frame"][halves]
        if (split := halves[(frame >= inner.start) & (frame < inner.stop)]).size:
            raise UnsupportedModelError(
                f"the partner of the {by} {values[split[0]]} is too far away, or is no node; give "
                "the stream a margin as long as the pairs, or use Windows.solve"
            )
    return nodes
