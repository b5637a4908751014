"""Eqs. 9 and 12 for a container that reaches beyond its own place, and what it holds in sight.

A contact is a containee node and a container node of one frame, within the container's `reach`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Floats, Ints
from flowtrack.graph import candidate_links
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER
from flowtrack_formulations.interacting.variables import counters, layer_of, shared, transfers

_ROUNDING = 1 + 1e-9
_FASTEST = 2.0  # in paces: any faster is as sure a sign of a free flight


@dataclass(frozen=True, eq=False)
class Contacts:
    """One entry per contact.

    Attributes:
        containee: Its node in the containees' graph.
        container: Its node in the containers' graph.
        distance: How far apart they are, as a share of the reach.
        enters: Whether the containee enters that container there.
        leaves: Whether it leaves.
    """

    containee: Ints
    container: Ints
    distance: Floats
    enters: ft.Expression
    leaves: ft.Expression


def contacts(flow: ft.Flow) -> Contacts:
    """Return the contacts of a model, which must have a reach.

    Args:
        flow: Any layer of the model.
    """
    f, g = layer_of(flow, CONTAINEE), layer_of(flow, CONTAINER)
    if "reach" not in g.graph.nodes:
        raise ft.ModelError("the model has no contacts, since its reach is 0")
    k, m, distance = within_reach(f.graph, g.graph)
    like = f.node[k]
    enters, leaves = (
        shared(f, f"contact_{event}", like, integer=True, upper=1) for event in ("enters", "leaves")
    )
    return Contacts(k, m, distance, enters, leaves)


def shown(flow: ft.Flow) -> ft.Expression:
    """For each contact: whether the containee's node is a sighting of what that container holds."""
    f = layer_of(flow, CONTAINEE)
    return shared(f, "contact_shown", contacts(flow).enters, integer=True, upper=1)


def within_reach(f: ft.Graph, g: ft.Graph) -> tuple[Ints, Ints, Floats]:
    """The two nodes of each contact, and their distance as a share of the reach."""
    able = np.flatnonzero(f.nodes.get("reachable", np.ones(f.n_nodes)))
    here, there, reach = ground(f), ground(g), g.nodes["reach"] * _ROUNDING
    ahead = np.zeros_like(here)  # one that is missed in flight may be caught a little farther on
    if "slack" in f.nodes:
        ahead = np.column_stack([f.nodes["vx"], f.nodes["vy"]]) * f.nodes["slack"][:, None]
    length = np.linalg.norm(ahead, axis=1)
    k, m = candidate_links(
        *(f.nodes["frame"][able], here[able], reach.max(initial=0) + length[able]),
        min_gap=0,
        max_gap=0,
        heads=(g.nodes["frame"], there),
    )
    order = np.lexsort((m, k))
    k, m = able[k[order]], m[order]
    offset, above = there[m] - here[k], np.zeros(len(k))
    if "altitude" in f.nodes and len(k):  # within half a reach of the usual, it makes no difference
        above = np.abs(f.nodes["altitude"][k] - np.median(f.nodes["altitude"][k])) - reach[m] / 2
    along = (np.sum(offset * ahead[k], axis=1) / np.maximum(length[k] ** 2, 1e-300)).clip(-1, 1)
    apart, closest = (
        np.hypot(np.linalg.norm(way, axis=1), above.clip(0)) / reach[m]
        for way in (offset, offset - along[:, None] * ahead[k])
    )
    return k[closest <= 1], m[closest <= 1], apart[closest <= 1]


def ground(graph: ft.Graph) -> Floats:
    """The place of each node, in the units of the tracks."""
    if graph.grid is not None:
        return np.column_stack(graph.grid.centres(graph.nodes["cell"])).astype(float)
    return np.column_stack([graph.nodes["x"], graph.nodes["y"]])


@dataclass(frozen=True)
class ContactConsistency(ft.Constraint):
    """Eq. 9. A containee enters or leaves only at a contact whose container is there."""

    latex = (
        r"a_k^{\pm} = \sum_m a_{km}^{\pm}, \quad a_{km}^+ + a_{km}^- \le y_m,"
        r" \quad a_k^+ + a_k^- \le x_k"
    )

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        f, g = layer_of(flow, CONTAINEE), layer_of(flow, CONTAINER)
        a, c = transfers(flow), contacts(flow)
        yield a.enters == c.enters.sum(by=c.containee, groups=f.graph.n_nodes)
        yield a.leaves == c.leaves.sum(by=c.containee, groups=f.graph.n_nodes)
        yield c.enters + c.leaves <= g.node[c.container]
        met = np.unique(c.containee)
        yield (a.enters + a.leaves)[met] <= f.node[met]


@dataclass(frozen=True)
class ContactBalance(ft.Constraint):
    """Eq. 12. At every container node: h's outflow = h's inflow + enters − leaves.

    Only those who came with the container can leave it.
    """

    latex = r"\sum_j h_{mj} - \sum_i h_{im} = \sum_k (a_{km}^+ - a_{km}^-)"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        h, c = counters(flow), contacts(flow)
        change = (c.enters - c.leaves).sum(by=c.container, groups=h.graph.n_nodes)
        yield h.outflow - h.inflow == change
        met, at = np.unique(c.container, return_inverse=True)
        yield h.inflow[met] >= c.leaves.sum(by=at, groups=len(met))


@dataclass(frozen=True)
class ContactCost(ft.Cost):
    """Each event pays `weight` · (distance / reach)², and the `doubt` of its two nodes."""

    weight: float = parameter(0.5, "the price of an event at the end of the reach")
    doubt_weight: float = parameter(1.0, "the factor of the nodes' doubt")
    latex = r"\sum_{k, m} (w\, d_{km}^2 + w_d (u_k + u_m)) (a_{km}^+ + a_{km}^-)"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        c = contacts(flow)
        doubt = np.zeros(len(c.distance))
        for layer, node in ((CONTAINEE, c.containee), (CONTAINER, c.container)):
            nodes = layer_of(flow, layer).graph.nodes
            doubt += nodes["doubt"][node] if "doubt" in nodes else 0.0
        events = c.enters + c.leaves
        return {"weight": events * np.minimum(c.distance, 2) ** 2, "doubt_weight": events * doubt}


@dataclass(frozen=True)
class SeenWhileHeld(ft.Constraint):
    """A containee node is free, or shows what one container holds, or is unused.

    A container shows no more than stay aboard.
    """

    latex = r"x_k + \sum_m v_{km} \le 1, \quad \sum_k (v_{km} + a_{km}^-) \le \sum_i h_{im}"

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        f, h, c, v = layer_of(flow, CONTAINEE), counters(flow), contacts(flow), shown(flow)
        yield v[c.distance > 1] <= 0
        met, at = np.unique(c.containee, return_inverse=True)
        yield f.node[met] + v.sum(by=at, groups=len(met)) <= 1
        met, at = np.unique(c.container, return_inverse=True)
        yield h.inflow[met] >= (v + c.leaves).sum(by=at, groups=len(met))


@dataclass(frozen=True, kw_only=True)
class HoldingCost(ft.Cost):
    """A node that shows a held containee costs what it would cost in free motion, and more or less.

    It costs less if it is near its container and moves with it, and more if it is far or passes.
    """

    score_weight: float = parameter(1.0, "the factor of the node's cost in free motion")
    distance_weight: float = parameter(2.5, "the factor of (distance / reach)²")
    speed_weight: float = parameter(1.0, "the factor of (relative speed / containers' pace)²")
    reward: float = parameter(1.1, "what one gains that has its container's place and velocity")
    latex = r"\sum_{k, m} (w_s \alpha_k + w_d\, d_{km}^2 + w_v\, s_{km}^2 - r)\, v_{km}"

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        f, g = (layer_of(flow, name).graph.nodes for name in (CONTAINEE, CONTAINER))
        c, v, clip = contacts(flow), shown(flow), ft.LogOdds().clip
        k, m = c.containee, c.container
        p = f["probability"][k].clip(clip, 1 - clip)
        speed = np.hypot(f["vx"][k] - g["vx"][m], f["vy"][k] - g["vy"][m]) / g["pace"][m]
        # Where the motion is unknown, so is the holding: it is then neither gain nor loss.
        known = f["tracklet"][k] > 0
        return {
            "score_weight": v * (np.log((1 - p) / p) + f["upkeep"][k]),
            "distance_weight": v * c.distance**2,
            "speed_weight": v * np.minimum(speed, _FASTEST) ** 2 * known,
            "reward": v * -1.0 * known,
        }
