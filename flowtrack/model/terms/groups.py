"""Tracks that each take one of several labels."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Floats, as_finite, as_integers, require
from flowtrack.errors import InputError, ModelError
from flowtrack.limits import require_memory
from flowtrack.model.declarations import Facts
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint, Cost
from flowtrack.model.terms.counts import objects_per_frame
from flowtrack.model.terms.where import require_whole
from flowtrack.parameters import parameter, required

_BYTES_PER_VARIABLE = 400


@dataclass(frozen=True)
class IdentityGroups(Constraint, Cost):
    """Each track takes one group, and each of its nodes pays `weight` times its cost in that group.

    This is the multi-commodity flow of Ben Shitrit et al. (2011). The tracks get a column `group`,
    counted from 0. Where tracks branch or join, all that are linked share their group.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> costs = [[0, 5], [5, 0], [0, 0], [0, 0]]  # only the first frame shows who is who
        >>> teams = Berclaz(radius=0, access="none") + ft.IdentityGroups(costs)
        >>> teams.solve(np.full((2, 1, 2), 0.9)).tracks["group"]
        array([0, 0, 1, 1])
    """

    costs: ArrayLike | str = required("costs[node, group], or the node attribute that holds them")
    weight: float = parameter(1.0, "the factor of the costs")
    _: KW_ONLY
    most_at_once: ArrayLike | None = parameter(None, "the most objects of each group in a frame")
    most_tracks: ArrayLike | None = parameter(None, "the most tracks of each group")
    latex = (
        r"w \sum_{i, g} c_{ig}\, m_i^g, \quad \sum_g m_i^g = m_i, \quad \sum_g f_{ij}^g = f_{ij},"
        r" \quad \sum_j f_{ji}^g \le m_i^g, \quad \sum_j f_{ij}^g \le m_i^g"
    )

    def rows(self, flow: Flow) -> Iterator[Rows]:
        nodes, edges = self._variables(flow)
        yield sum(nodes, -flow.node) == 0
        yield sum(edges, -flow.edge) == 0
        flow._declarations.define(partial(_kept_along_edges, flow, nodes, edges))
        if self.most_at_once is not None:
            for node, edge, most in zip(
                nodes, edges, self._counts("most_at_once", nodes), strict=True
            ):
                yield objects_per_frame(flow.graph, node, edge) <= most
        if self.most_tracks is not None:
            for node, edge, most in zip(
                nodes, edges, self._counts("most_tracks", nodes), strict=True
            ):
                yield node.sum() - edge.sum() <= most

    def features(self, flow: Flow) -> Mapping[str, Expression]:
        first, *others = map(Expression.__mul__, self._variables(flow)[0], self._costs(flow).T)
        return {"weight": sum(others, first)}

    def track_columns(self, flow: Flow) -> Mapping[str, Expression]:
        nodes = self._variables(flow)[0]
        return {"group": sum((node * group for group, node in enumerate(nodes)), nodes[0] * 0)}

    def _costs(self, flow: Flow) -> Floats:
        if not isinstance(self.costs, str):
            require_whole(flow.graph, "nodes")
        given = flow.graph.nodes[self.costs] if isinstance(self.costs, str) else self.costs
        costs, n = as_finite(given, "costs"), flow.graph.n_nodes
        if costs.ndim != 2 or len(costs) != n or not costs.shape[1]:
            raise InputError(f"costs has shape {costs.shape}, but must have ({n}, groups)")
        return costs

    def _counts(self, name: str, groups: list[Expression]) -> list[int]:
        counts = as_integers(getattr(self, name), name)
        require(counts >= 0, counts, name, "at least 0")
        if counts.shape not in ((), (len(groups),)):
            raise InputError(f"{name} must be one number or {len(groups)}, not {counts.shape}")
        return [*map(int, np.broadcast_to(counts, len(groups)))]

    def _variables(self, flow: Flow) -> tuple[list[Expression], list[Expression]]:
        groups = range(self._costs(flow).shape[1])
        count = len(groups) * (len(flow.node) + len(flow.edge))
        what = f"{len(groups)} identity groups, with {count:,} variables,"
        require_memory(_BYTES_PER_VARIABLE * count, what, "use pruning, or a stream")
        return (
            [flow.variables(f"node_{g}", flow.node, upper=1, integer=True) for g in groups],
            [flow.variables(f"edge_{g}", flow.edge, upper=1, implied_integer=True) for g in groups],
        )


def _kept_along_edges(
    flow: Flow, nodes: list[Expression], edges: list[Expression], facts: Facts
) -> Iterator[Rows]:
    if not facts.is_binary(flow.node):
        raise ModelError("identity groups need at most one track on a node; add Capacity()")
    for node, edge in zip(nodes, edges, strict=True):
        for end in (flow.graph.edges["tail"], flow.graph.edges["head"]):
            if facts.is_conserved(flow.name):
                yield node >= edge.sum(by=end, groups=len(node))
            else:
                yield edge <= node[end]
