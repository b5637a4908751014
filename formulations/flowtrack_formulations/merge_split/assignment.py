"""The paper's encoding of merges and splits as one-to-one matches (Section 2.4)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Ints
from flowtrack.parameters import parameter
from flowtrack_formulations.merge_split.candidates import Hypotheses, TrackletGraph
from flowtrack_formulations.merge_split.terms import Dominance, tracklets_of


def encodable(graph: TrackletGraph) -> TrackletGraph:
    """`graph` with only hypotheses that share no end of a tracklet, the cheapest first.

    The first of each pair is the one with the cheaper link: T_a, whose link stands for the event.
    """
    merges, splits, n = graph.merges, graph.splits, graph.n_nodes
    # Ends are numbered from 0 and starts from n.
    ends = np.vstack([np.c_[merges.pair, n + merges.whole], np.c_[n + splits.pair, splits.whole]])
    open_ = np.argsort(np.r_[merges.cost, splits.cost], kind="stable")
    kept = np.zeros(len(ends), dtype=bool)
    while open_.size:
        place, best = np.arange(len(open_))[:, None], np.full(2 * n, len(open_))
        np.minimum.at(best, ends[open_], place)
        kept[open_[(best[ends[open_]] == place).all(axis=1)]] = True
        open_ = open_[~np.isin(ends[open_], ends[kept]).any(axis=1)]
    merges, splits = (
        _cheaper_first(found[np.flatnonzero(keep)], graph)
        for found, keep in zip((merges, splits), np.split(kept, [len(merges)]), strict=True)
    )
    return TrackletGraph(graph, graph.tracklets, merges, splits)


def _cheaper_first(found: Hypotheses, graph: ft.Graph) -> Hypotheses:
    order = np.argsort(graph.edges["cost"][found.arcs], axis=1, kind="stable")
    pair, arcs = (np.take_along_axis(values, order, 1) for values in (found.pair, found.arcs))
    return Hypotheses(found.whole, pair, arcs, found.cost)


@dataclass(frozen=True)
class Restrictions(ft.Constraint):
    """The whole of a hypothesis is accepted, and reached from its pair only (Eq. 18).

    The paper forbids only other links. It may not start or end a track there either, nor be
    rejected, or T_b could take the price of the event without it. With `variables`, T_b also has
    no gate of its own, which makes the ILP equal to the assignment.
    """

    variables: bool = parameter(False, "whether the events have variables of their own")
    latex = r"f_{am} + f_{bm} \ge m_m = 1, \quad s_m = 0, \quad f_{im} = 0 \;\; (i \ne a, b)"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        graph = tracklets_of(flow.graph)
        for found, end, own_gate, pair_gate in (
            (graph.merges, "head", flow.entry, flow.exit),
            (graph.splits, "tail", flow.exit, flow.entry),
        ):
            other = np.isin(graph.edges[end], found.whole)
            other[found.arcs] = False
            yield flow.edge[other] == 0
            yield own_gate[found.whole] == 0
            yield flow.node[found.whole] == 1
            if self.variables:
                yield pair_gate[found.pair[:, 1]] == 0


@dataclass(frozen=True)
class EncodedEvents(ft.Cost):
    """T_b's exit stands for its merge, and costs c_merge − c_am in place of c_term (Eq. 16).

    Likewise, its entry stands for its split.
    """

    weight: float = parameter(1.0, "the factor of the cost")
    latex = r"c^*_{\mathrm{term},b} = c_{\mathrm{merge},m} - c_{am}"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        graph = tracklets_of(flow.graph)
        merges, splits = (
            gate[found.pair[:, 1]]
            @ (found.cost - graph.edges["cost"][found.arcs[:, 0]] - usual[found.pair[:, 1]])
            for found, gate, usual in (
                (graph.merges, flow.exit, graph.nodes["exit_cost"]),
                (graph.splits, flow.entry, graph.nodes["entry_cost"]),
            )
        )
        return {"weight": merges + splits}


def unrestricted(model: ft.Model) -> ft.Model:
    """`model` without the bounds that only serve to solve stage 1."""
    others = [term for term in model.terms if not isinstance(term, Restrictions | Dominance)]
    return model if len(others) == len(model.terms) else ft.Model(model.graph, others)


def track_arcs(solution: ft.Solution) -> Bools:
    """The edges of the track graph: those that are used, and those that a gate stands for."""
    graph, flow = tracklets_of(solution.model.graph), solution.model.flow
    used = solution.value(flow.edge) > 0.5
    if any(isinstance(term, EncodedEvents) for term in solution.model.terms):
        for found, gate in ((graph.merges, flow.exit), (graph.splits, flow.entry)):
            implied: Ints = found.arcs[solution.value(gate)[found.pair[:, 1]] > 0.5, 1]
            used[implied] = True
    return used
