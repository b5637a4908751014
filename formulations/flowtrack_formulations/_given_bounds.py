"""The bounds that a graph brings with it, as one from a DIMACS file does."""

from collections.abc import Iterator
from dataclasses import dataclass

import flowtrack as ft


def has_bounds(graph: ft.Graph) -> bool:
    return "most_flow" in graph.nodes or graph.track_count is not None


@dataclass(frozen=True, kw_only=True)
class GivenBounds(ft.Constraint):
    """Every variable lies between the graph's attributes, such as `least_flow` and `most_flow`."""

    latex = r"l \le m, f, s, t \le u"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        graph = flow.graph
        nodes, edges = graph.nodes, graph.edges
        yield flow.node.between(nodes.get("least_flow"), nodes.get("most_flow", 1))
        if "most_flow" in edges:
            yield flow.edge.between(edges.get("least_flow"), edges["most_flow"])
        for name, gate in (("entry", flow.entry), ("exit", flow.exit)):
            if f"most_{name}" in nodes:
                yield gate.between(nodes.get(f"least_{name}"), nodes[f"most_{name}"])
        if graph.track_count is not None:
            yield flow.entry.sum().between(*graph.track_count)
