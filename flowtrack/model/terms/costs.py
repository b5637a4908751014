"""Costs on single nodes, edges, entries and exits."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from flowtrack.arrays import Array, as_finite, require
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
        p = p.clip(self.clip, 1 - self.clip)
        return {"weight": flow.node * np.log((1 - p) / p)}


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
        return self._times(flow.edge, flow.graph.edges)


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
