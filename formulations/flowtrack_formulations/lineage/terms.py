"""The terms that let a flow branch, and that price its branches."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Floats, Ints, as_finite, concatenated_ranges
from flowtrack.limits import require_memory
from flowtrack.parameters import required
from flowtrack_formulations.lineage.motion import length, surprise

Event = Literal["division", "merge"]

# The end at which the two edges of an event meet, and their other end.
_ENDS = {"division": ("tail", "head"), "merge": ("head", "tail")}
_BYTES_PER_PAIR = 1000


@dataclass(frozen=True, kw_only=True)
class Branching(ft.Constraint):
    """At every node: inflow = node + merge, and outflow = node + division.

    It takes the place of `Conservation`. Later terms find its variables, one per node, as
    `flow["division"]` and, with `merges`, `flow["merge"]`.
    """

    divisions: bool = parameter(True, "a cell may become two")
    merges: bool = parameter(False, "two cells may become one")
    latex = r"s_i + \sum_j f_{ji} = m_i + g_i, \quad e_i + \sum_j f_{ij} = m_i + d_i"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        for event, allowed, total, gate in (
            ("division", self.divisions, flow.outflow, flow.exit),
            ("merge", self.merges, flow.inflow, flow.entry),
        ):
            if not allowed:
                yield total == flow.node
                continue
            meeting = flow.graph.edges[_ENDS[event][0]]
            has_two = np.bincount(meeting, minlength=flow.graph.n_nodes) >= 2
            branch = flow.variables(event, flow.node, upper=has_two, integer=True, shared=True)
            yield total == flow.node + branch
            yield (gate + branch - flow.node)[has_two] <= 0
            # The two units leave by different edges. Whole numbers imply it; the LP needs telling.
            forks = has_two[meeting]
            yield flow.edge[forks] <= (flow.node - gate)[meeting[forks]]


@dataclass(frozen=True)
class KeepAll(ft.Constraint):
    """At every node: node ≥ 1."""

    latex = r"m_i \ge 1"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        yield flow.node >= 1


@dataclass(frozen=True)
class ExclusiveGroups(ft.Constraint):
    """For the nodes of one frame with the same value of the attribute `by`: their sum ≤ 1.

    A node whose value is empty is in no group.
    """

    by: str = required("the node attribute that names the groups")
    latex = r"\sum_{i:\; t_i = t,\; a_i = a} m_i \le 1"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        frame, value = flow.graph.nodes["frame"], flow.graph.nodes[self.by]
        group = pd.factorize(value)[0]
        grouped = (group >= 0) & (value.astype(str) != "")
        yield flow.node[grouped].sum(by=(frame[grouped], group[grouped])) <= 1


@dataclass(frozen=True)
class DivisionCost(ft.Cost):
    """Each division pays `weight`, times the mother's `attribute` if one is named."""

    weight: float = parameter(1.0, "the factor of the cost")
    attribute: str | None = parameter(None, "the attribute that the weight multiplies")
    latex = r"w \sum_i a_i\, d_i"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        return {"weight": flow["division"] * _factor(flow.graph.nodes, self.attribute)}


@dataclass(frozen=True)
class MergeCost(ft.Cost):
    """Each merge pays `weight`, times the merged node's `attribute` if one is named."""

    weight: float = parameter(1.0, "the factor of the cost")
    attribute: str | None = parameter(None, "the attribute that the weight multiplies")
    latex = r"w \sum_i a_i\, g_i"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        return {"weight": flow["merge"] * _factor(flow.graph.nodes, self.attribute)}


@dataclass(frozen=True)
class BranchPairCost(ft.Constraint, ft.Cost):
    """Each division, or each merge, pays `weight` times a `price` that sees all three cells.

    Subclass it with a `price`. There is a variable for each pair of edges that meet at a node.
    """

    weight: float = parameter(1.0, "the factor of the cost")
    event: Event = parameter("division", "the event that is priced")
    latex = r"w \sum_{i;\, j < k} c_{ijk}\, p_{ijk}"

    @abstractmethod
    def price(self, graph: ft.Graph, single: Ints, first: Ints, second: Ints) -> ArrayLike:
        """Return the price of each division into two nodes, or of each merge from two.

        Args:
            graph: The candidate graph.
            single: The node that divides, or that the two merge into.
            first: One of the two.
            second: The other.
        """

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        yield from _pair_rows(flow, self.event)

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        near, far = (flow.graph.edges[end] for end in _ENDS[self.event])
        first, second = _edge_pairs(near)
        price = self.price(flow.graph, near[first], far[first], far[second])
        return {"weight": flow[f"{self.event}_pair"] * price}


@dataclass(frozen=True, kw_only=True)
class MidpointCost(BranchPairCost):
    """The farther the midpoint of two daughters is from their mother, in `scale`s, the dearer."""

    scale: float = parameter(1.0, "the usual distance along one axis", above=0)

    def price(self, graph: ft.Graph, single: Ints, first: Ints, second: Ints) -> Floats:
        place, drift = graph.nodes["scaled_position"], graph.nodes["local_drift"]
        onward = 1 if self.event == "division" else -1
        offset = (place[first] + place[second]) / 2 - (place + onward * drift)[single]
        return surprise(length(offset) / self.scale, place.shape[1], tail=3)


@dataclass(frozen=True, kw_only=True)
class SeparationCost(BranchPairCost):
    """The more the distance between two daughters differs from `distance`, the dearer."""

    distance: float = parameter(1.0, "the usual distance between daughters", above=0)
    spread: float = parameter(0.3, "the usual deviation of its logarithm", above=0)

    def price(self, graph: ft.Graph, single: Ints, first: Ints, second: Ints) -> Floats:
        place = graph.nodes["scaled_position"]
        ratio = np.log(np.maximum(length(place[first] - place[second]) / self.distance, 0.1))
        # The second part is the room that daughters at this distance have.
        return np.asarray(surprise(ratio / self.spread, 1, tail=5) + place.shape[1] * ratio)


@dataclass(frozen=True)
class ContinuationCost(ft.Constraint, ft.Cost):
    """Each used edge outside divisions and merges pays `weight`, times any `attribute`."""

    weight: float = parameter(1.0, "the factor of the cost")
    attribute: str | None = parameter(None, "the attribute that the weight multiplies")
    latex = r"w \sum_{i \to j} a_{ij} \big(f_{ij} - \sum_k p_{ijk}\big)"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        events = [event for event in _ENDS if _is_declared(flow, event)]
        for event in events:
            yield from _pair_rows(flow, event)
        if len(events) == 2:
            both = flow.variables("division_and_merge", flow.edge, shared=True)
            divides, merges = _paired(flow, "division"), _paired(flow, "merge")
            yield from (both <= divides, both <= merges, divides + merges - both <= flow.edge)

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        plain = flow.edge
        for event in _ENDS:
            if _is_declared(flow, event):
                plain = plain - _paired(flow, event)
        if _is_declared(flow, "division_and_merge"):  # such an edge was taken off twice
            plain = plain + flow["division_and_merge"]
        return {"weight": plain * _factor(flow.graph.edges, self.attribute)}


@dataclass(frozen=True)
class RedivisionCost(ft.Constraint, ft.Cost):
    """Each daughter that divides in her first frame pays `weight`."""

    weight: float = parameter(1.0, "the price", minimum=0)
    latex = r"w \sum_j \max\big(0,\; d_j + \sum_{i, k} p_{ijk} - m_j\big)"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        yield from _pair_rows(flow, "division")
        born = _paired(flow, "division").sum(by=flow.graph.edges["head"], groups=len(flow.node))
        yield flow["division"] + born - flow.node <= flow.variables("again", flow.node)

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        return {"weight": flow.variables("again", flow.node)}


def _pair_rows(flow: ft.Flow, event: str) -> Iterator[ft.Rows]:
    """An event takes one pair, and a pair both of its edges. The first term that asks says so."""
    if _is_declared(flow, f"{event}_pair"):
        return
    meeting = flow.graph.edges[_ENDS[event][0]]
    first, second = _edge_pairs(meeting)
    frame = flow.graph.nodes["frame"][meeting[first]]
    like = flow.edge[first].labelled(frame=frame, first_edge=first, second_edge=second)
    pair = flow.variables(f"{event}_pair", like, upper=1, integer=True, shared=True)
    yield flow[event] == pair.sum(by=meeting[first], groups=flow.graph.n_nodes)
    yield (flow.edge - _paired(flow, event))[np.union1d(first, second)] >= 0


def _paired(flow: ft.Flow, event: str) -> ft.Expression:
    """For each edge: whether it is one of the two of such an event."""
    pair, n_edges = flow[f"{event}_pair"], flow.graph.n_edges
    first, second = _edge_pairs(flow.graph.edges[_ENDS[event][0]])
    return pair.sum(by=first, groups=n_edges) + pair.sum(by=second, groups=n_edges)


def _edge_pairs(meeting: Ints) -> tuple[Ints, Ints]:
    """Every two edges that have the same node in `meeting`."""
    order = np.argsort(meeting, kind="stable")
    start, stop = np.arange(len(order)) + 1, meeting[order].searchsorted(meeting[order], "right")
    count = int((stop - start).sum())
    what = f"a cost on {count:,} pairs of edges"
    require_memory(_BYTES_PER_PAIR * count, what, "use fewer candidate links, or windows")
    second, first = concatenated_ranges(start, stop)
    return order[first], order[second]


def _is_declared(flow: ft.Flow, name: str) -> bool:
    try:
        flow[name]
    except ft.UnknownNameError:
        return False
    return True


def _factor(table: Mapping[str, np.ndarray], attribute: str | None) -> ArrayLike:
    return 1.0 if attribute is None else as_finite(table[attribute], attribute)
