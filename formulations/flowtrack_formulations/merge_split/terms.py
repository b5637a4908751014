"""The terms of stages 1 and 2 that the stock does not have."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack_formulations.merge_split.candidates import Hypotheses, TrackletGraph


def tracklets_of(graph: object) -> TrackletGraph:
    if not isinstance(graph, TrackletGraph):
        raise ft.ModelError("this needs the graph that MergeSplit.graph gives, or a subgraph of it")
    return graph


@dataclass(frozen=True)
class FalseAlarms(ft.Cost):
    """An accepted tracklet of n blobs pays −n · log(1 − `rate`), a rejected one −n · log `rate`."""

    rate: float = parameter(1e-5, "the chance β that a blob is false", above=0, maximum=0.5)
    weight: float = parameter(1.0, "the factor of the cost")
    latex = r"-\sum_i |T_i| \left( m_i \log(1 - \beta) + (1 - m_i) \log\beta \right)"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        per_blob = flow.node * np.log1p(-self.rate) + (1 - flow.node) * np.log(self.rate)
        return {"weight": -per_blob * flow.graph.nodes["length"]}


@dataclass(frozen=True)
class Events(ft.Constraint, ft.Cost):
    """Each end of an accepted tracklet has one gate, one link, or its part in one merge or split.

    A hypothesis h has a variable z. It uses both of its arcs, and pays its own cost in place of
    theirs. Later terms find the variables as `flow["merge"]` and `flow["split"]`.
    """

    weight: float = parameter(1.0, "the factor of the cost")
    latex = (
        r"s_i + \sum_{j \to i} f_{ji} - \sum_{h \text{ merges into } i} z_h = m_i"
        r" = e_i + \sum_{i \to j} f_{ij} - \sum_{h \text{ splits } i} z_h,"
        r"\quad \sum_{h \ni (i, j)} z_h \le f_{ij}"
    )

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        graph = flow.graph
        on_arcs = flow.edge * 0
        for side, (found, chosen) in zip((flow.inflow, flow.outflow), _both(flow), strict=True):
            yield side - chosen.sum(by=found.whole, groups=graph.n_nodes) == flow.node
            for arc in found.arcs.T:
                on_arcs += chosen.sum(by=arc, groups=graph.n_edges)
        arcs = np.unique(np.concatenate([found.arcs for found, _ in _both(flow)]))
        yield flow.edge[arcs] >= on_arcs[arcs]

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        link = flow.graph.edges["cost"]
        merges, splits = (
            z @ (found.cost - link[found.arcs].sum(axis=1)) for found, z in _both(flow)
        )
        return {"weight": merges + splits}


def _both(flow: ft.Flow) -> Iterator[tuple[Hypotheses, ft.Expression]]:
    graph = tracklets_of(flow.graph)
    for name, found in (("merge", graph.merges), ("split", graph.splits)):
        yield found, flow.variables(name, len(found), upper=1, integer=True, shared=True)


@dataclass(frozen=True)
class Dominance(ft.Constraint):
    """Accept each tracklet that pays as a track by itself, and take no link dearer than two gates.

    Some optimum does both, as long as the model has no other terms. With these variables fixed,
    the ILP falls into small parts, so that one fractional spot needs no search of the whole.
    """

    rate: float = parameter(1e-5, "the chance β that a blob is false")
    latex = (
        r"m_i = 1 \text{ if } c_{\mathrm{init},i} + c_{\mathrm{term},i} \le |T_i| \log\frac{1 - "
        r"\beta}{\beta}, \quad f_{ij} = 0 \text{ if }"
        r" c_{ij} > c_{\mathrm{term},i} + c_{\mathrm{init},j}"
    )

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        graph = tracklets_of(flow.graph)
        entry, exit_, edges = graph.nodes["entry_cost"], graph.nodes["exit_cost"], graph.edges
        gain = graph.nodes["length"] * np.log((1 - self.rate) / self.rate)
        yield flow.node[entry + exit_ <= gain] >= 1
        dear = edges["cost"] > exit_[edges["tail"]] + entry[edges["head"]]
        dear[np.vstack([graph.merges.arcs, graph.splits.arcs])] = False
        yield flow.edge[dear] <= 0


@dataclass(frozen=True)
class LowerBounds(ft.Constraint):
    """Each tracklet, arc, entry and exit carries at least the objects that stage 1 put there."""

    latex = r"l_j \le f_j"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        nodes = flow.graph.nodes
        yield flow.node >= nodes["least"]
        yield flow.edge >= flow.graph.edges["least"]
        yield flow.entry >= nodes["least_entry"]
        yield flow.exit >= nodes["least_exit"]
