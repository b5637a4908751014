"""Nodes and edges that must be used, or must not. Both leave a network a network."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.model.expression import Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint
from flowtrack.model.terms.where import Where, alternatives, edges_where, matches, nodes_where
from flowtrack.parameters import parameter

_log = logging.getLogger("flowtrack")


@dataclass(frozen=True)
class Pin(Constraint):
    """On each of the chosen `nodes` and `edges`: flow ≥ 1.

    Conditions that match nothing are an error; a warning, if they name a frame without nodes.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> (Berclaz() + ft.Pin({"frame": 0, "x": 1})).solve(np.array([[[0.9, 0.1]]])).tracks["x"]
        array([0, 1])
    """

    nodes: Where | None = parameter(None, "the nodes, as a `Where`")
    edges: Where | None = parameter(None, "the edges, as a `Where`")
    latex = (
        r"m_i \ge 1 \;\; (i \in \mathrm{nodes}), \quad f_{ij} \ge 1 \;\; (ij \in \mathrm{edges})"
    )

    def rows(self, flow: Flow) -> Iterator[Rows]:
        for kind, where, find, used in (
            ("node", self.nodes, nodes_where, flow.node),
            ("edge", self.edges, edges_where, flow.edge),
        ):
            for part in () if where is None else alternatives(where):
                chosen = find(flow.graph, part)
                if isinstance(part, Mapping) and not chosen.size:
                    self._unmatched(flow.graph, kind, part)
                yield used[chosen] >= 1

    def _unmatched(self, graph: Graph, kind: str, conditions: Mapping[str, object]) -> None:
        frames = np.unique(graph.nodes["frame"])
        ends = [name for name in ("frame", "to_frame") if name in conditions]
        if (inner := graph.inner_frames) is not None:
            if not ends:
                raise UnsupportedModelError(f"in a stream, {conditions} must name its frame too")
            frames, ends = frames[(frames >= inner.start) & (frames < inner.stop)], ends[:1]
        if all(matches(frames, conditions[name], name).any() for name in ends):
            raise InputError(f"no {kind} matches {conditions}")
        if inner is None:
            _log.warning("%s: %s is left out: its frame has no nodes", self.name, conditions)


@dataclass(frozen=True)
class Forbid(Constraint):
    """On each of the chosen `nodes` and `edges`: flow ≤ 0.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> (Berclaz() + ft.Forbid({"x": 0})).solve(np.array([[[0.9, 0.9]]])).tracks["x"]
        array([1])
    """

    nodes: Where | None = parameter(None, "the nodes, as a `Where`")
    edges: Where | None = parameter(None, "the edges, as a `Where`")
    latex = r"m_i = 0 \;\; (i \in \mathrm{nodes}), \quad f_{ij} = 0 \;\; (ij \in \mathrm{edges})"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        if self.nodes is not None:
            yield flow.node[nodes_where(flow.graph, self.nodes)] <= 0
        if self.edges is not None:
            yield flow.edge[edges_where(flow.graph, self.edges)] <= 0
