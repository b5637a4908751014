"""The paper's constraints. f is the visible containees' flow, g the containers', h the counters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Ints
from flowtrack.limits import require_memory
from flowtrack_formulations.interacting.layer import locations
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER
from flowtrack_formulations.interacting.variables import counters, layer_of, transfers

_BYTES_PER_FRAME = 200


@dataclass(frozen=True)
class LocationCapacity(ft.Constraint):
    """Eq. 5. At every location: the sum of its nodes, over all orientations, ≤ 1."""

    latex = r"\sum_{k:\, l(k) = l} m_k^t \le 1"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        yield flow.node <= 1
        if flow.graph.grid is None:
            return
        places, n_nodes = np.unique(locations(flow.graph), return_counts=True)
        if (n_nodes > 1).any():
            yield _at(places[n_nodes > 1], flow, flow.node) <= 1


@dataclass(frozen=True)
class ContaineeBalance(ft.Constraint):
    """Eq. 10. At every containee node: inflow + leaves = node = outflow + enters.

    The paper's a(t, k), inflow − outflow, is thus enters − leaves.
    """

    latex = r"\sum_i f_{ik}^{t-1} + a_k^{t-} \;=\; x_k^t \;=\; \sum_j f_{kj}^t + a_k^{t+}"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        f, a = layer_of(flow, CONTAINEE), transfers(flow)
        yield f.node == f.inflow + a.leaves
        yield f.node == f.outflow + a.enters


@dataclass(frozen=True)
class Consistency(ft.Constraint):
    """Eq. 9. At every containee node: enters + leaves ≤ the containers at its location."""

    latex = r"a_k^{t+} + a_k^{t-} \le \sum_{m:\, l(m) = l(k)} y_m^t"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        f, g, a = layer_of(flow, CONTAINEE), layer_of(flow, CONTAINER), transfers(flow)
        places, place = np.unique(locations(f.graph), return_inverse=True)
        yield a.enters + a.leaves <= _at(places, g, g.node)[place]


@dataclass(frozen=True)
class NoCoexistence(ft.Constraint):
    """Eq. 11. At every location: f's inflow + f's outflow ≤ 2 − the containers there."""

    latex = r"\sum_{k:\, l(k) = l} \Big(\sum_i f_{ik}^{t-1} + \sum_j f_{kj}^t + y_k^t\Big) \le 2"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        f, g = layer_of(flow, CONTAINEE), layer_of(flow, CONTAINER)
        shared = np.intersect1d(locations(f.graph), locations(g.graph))
        yield _at(shared, f, f.inflow + f.outflow) <= 2 - _at(shared, g, g.node)


@dataclass(frozen=True)
class CounterBalance(ft.Constraint):
    """Eq. 12. At every location: h's outflow = h's inflow + enters − leaves."""

    latex = (
        r"\sum_{k:\, l(k) = l} \Big(\sum_j h_{kj}^t - \sum_i h_{ik}^{t-1}\Big)"
        r" = \sum_{k:\, l(k) = l} (a_k^{t+} - a_k^{t-})"
    )

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        f, g = layer_of(flow, CONTAINEE), layer_of(flow, CONTAINER)
        h, a = counters(flow), transfers(flow)
        places = np.union1d(locations(f.graph), locations(g.graph))
        yield _at(places, g, h.outflow - h.inflow) == _at(places, f, a.enters - a.leaves)


@dataclass(frozen=True)
class CounterCapacity(ft.Constraint):
    """Eq. 13. On every arc of the containers, from the source and to the sink too: h ≤ c · g."""

    most: int = parameter(5, "c, the most containees in a container", minimum=0)
    latex = r"h_{kj}^t \le c\, g_{kj}^t"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        g, h = layer_of(flow, CONTAINER), counters(flow)
        yield h.edge <= self.most * g.edge
        yield (-self.most * g.entry + h.entry)[g.graph.entries] <= 0
        yield (-self.most * g.exit + h.exit)[g.graph.exits] <= 0


@dataclass(frozen=True, kw_only=True)
class ContaineeCount(ft.Constraint):
    """Eq. 14. In every frame: `least` ≤ the containees, visible or not, ≤ `most`."""

    least: int | None = parameter(None, "the fewest containees", minimum=0)
    most: int | None = parameter(None, "the most containees", minimum=0)
    latex = r"\mathrm{least} \le \sum_{k, j} (h_{kj}^t + f_{kj}^t) \le \mathrm{most}"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        if self.least or self.most is not None:
            f, h = layer_of(flow, CONTAINEE), counters(flow)
            frames = _sampled(f.graph, h.graph)
            visible = f.outflow.sum(by=f.graph.nodes["frame"], groups=frames)
            hidden = h.outflow.sum(by=h.graph.nodes["frame"], groups=frames)
            yield (visible + hidden).labelled(frame=frames).between(self.least, self.most)


@dataclass(frozen=True)
class Driver(ft.Constraint):
    """Eq. 15. On every edge on which a container changes its cell, or is `moving`: h ≥ g."""

    latex = r"h_{kj}^t \ge g_{kj}^t \quad (l(k) \ne l(j))"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        g, h = layer_of(flow, CONTAINER), counters(flow)
        moving = g.graph.edges.get("moving", g.graph.edges["distance"] > 0)
        yield h.edge[moving] >= g.edge[moving]


@dataclass(frozen=True)
class HiddenEntryCost(ft.Cost):
    """Each containee that comes into the scene inside a container pays `weight`.

    Without it, any number of passengers whom nobody ever sees would be as good as none.
    """

    weight: float = parameter(1.0, "the factor of the cost")
    latex = r"w \sum_j h_{sj}"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        return {"weight": counters(flow).entry}


@dataclass(frozen=True)
class TransferCost(ft.Cost):
    """Each entering and each leaving of a container pays `weight`.

    Eq. 11 lets a containee that lingers in a container's cell be seen only by getting in and out.
    """

    weight: float = parameter(1.0, "the factor of the cost")
    latex = r"w \sum_{t, k} (a_k^{t+} + a_k^{t-})"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        a = transfers(flow)
        return {"weight": a.enters + a.leaves}


def _sampled(f: ft.Graph, g: ft.Graph) -> range:
    """All frames of a grid; of detections, those in the step at which they were taken."""
    since = np.concatenate([f.nodes["frame"], g.nodes["frame"]]) - f.frames.start
    frames = f.frames if f.grid else f.frames[:: max(int(np.gcd.reduce(since, initial=0)), 1)]
    require_memory(
        _BYTES_PER_FRAME * len(frames),
        f"counting in {len(frames):,} frames",
        "number the frames more densely",
    )
    return frames


def _at(places: Ints, layer: ft.Flow, per_node: ft.Expression) -> ft.Expression:
    """For each of the locations `places`, the sum over the layer's nodes there."""
    graph, location = layer.graph, locations(layer.graph)
    assert graph.grid is not None
    there = np.isin(location, places)
    time, y, x = np.unravel_index(places, (len(graph.frames), graph.grid.height, graph.grid.width))
    total = per_node[there].sum(by=location[there], groups=places)
    return total.labelled(frame=time + graph.frames.start, x=x, y=y)
