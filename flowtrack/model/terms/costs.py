"""Costs on single nodes, edges, entries and exits."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np

from flowtrack.arrays import Array, Floats, as_finite, as_floats, assembled, require
from flowtrack.errors import InputError
from flowtrack.graph import Attributes
from flowtrack.model.coefficients import Deferred
from flowtrack.model.expression import Expression
from flowtrack.model.flow import Flow
from flowtrack.model.term import Cost
from flowtrack.parameters import parameter


@dataclass(frozen=True)
class LogOdds(Cost):
    """Each used node pays −`weight` · log(p / (1 − p)), for its probability p.

    Real maps hold exact 0 and 1, so p is first clipped to [`clip`, 1 − `clip`].
    """

    weight: float = parameter(1.0, "the factor of the cost")
    attribute: str = parameter("probability", "the node attribute that holds p")
    _: KW_ONLY
    clip: float = parameter(1e-6, "the least distance of p from 0 and 1", above=0, maximum=0.5)
    latex = r"-w \sum_i \log\frac{p_i}{1 - p_i}\, m_i"

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        p = as_finite(flow.graph.nodes[self.attribute], self.attribute)
        require((p >= 0) & (p <= 1), p, self.attribute, "in [0, 1]")

        def log_odds(block: slice) -> Floats:
            clipped = p[block].clip(self.clip, 1 - self.clip)
            return np.asarray(np.log((1 - clipped) / clipped))

        return {"weight": flow.node * assembled(len(p), log_odds)}


@dataclass(frozen=True)
class _Priced(Cost):
    weight: float = parameter(1.0, "the factor of the cost")
    attribute: str | None = parameter(None, "the attribute that the weight multiplies")

    def _times(self, used: Expression, table: Mapping[str, Array]) -> Mapping[str, Expression]:
        if self.attribute is None:
            return {"weight": used}
        return {"weight": used * as_finite(table[self.attribute], self.attribute)}


@dataclass(frozen=True)
class NodeCost(_Priced):
    """Each used node pays `weight`, times its `attribute` if one is named."""

    latex = r"w \sum_i a_i\, m_i"

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        return self._times(flow.node, flow.graph.nodes)


@dataclass(frozen=True)
class EdgeCost(_Priced):
    """Each used edge pays `weight`, times its `attribute` if one is named.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> p, plain = np.array([[[0.9, 0.1]], [[0.5, 0.6]]]), Berclaz(access="none")
        >>> slow = plain + ft.EdgeCost(1.0, "distance")
        >>> print(plain.solve(p).tracks["x"], slow.solve(p).tracks["x"])
        [0 1] [0 0]
    """

    latex = r"w \sum_{i \to j} a_{ij}\, f_{ij}"

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        edges = flow.graph.edges
        if self.attribute is None or not edges._is_blockwise(self.attribute):
            return self._times(flow.edge, edges)
        factors = Deferred(partial(_finite, edges, self.attribute), len(flow.edge))
        return {"weight": replace(flow.edge, _parts=dict.fromkeys(flow.edge._parts, factors))}


def _finite(edges: Attributes, name: str, block: slice) -> Floats:
    values = as_floats(edges.at(name, np.arange(block.start, block.stop)), name)
    if values.shape != (block.stop - block.start,):
        raise InputError(f"the edge attribute {name!r} must have one number for each edge")
    if not np.isfinite(values).all():
        as_finite(edges[name], name)  # names the edge
    return values


@dataclass(frozen=True)
class EntryCost(_Priced):
    """Each track pays `weight` to start, times its first node's `attribute` if one is named."""

    latex = r"w \sum_i a_i\, s_i"

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        return self._times(flow.entry, flow.graph.nodes)


@dataclass(frozen=True)
class ExitCost(_Priced):
    """Each track pays `weight` to end, times its last node's `attribute` if one is named."""

    latex = r"w \sum_i a_i\, e_i"

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        return self._times(flow.exit, flow.graph.nodes)
