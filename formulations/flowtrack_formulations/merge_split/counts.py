"""Stage 2: how many objects each tracklet holds, as a min-cost flow with lower bounds (Eq. 19)."""

import numpy as np

import flowtrack as ft
from flowtrack import geometry
from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack_formulations.merge_split.assignment import track_arcs, unrestricted
from flowtrack_formulations.merge_split.candidates import (
    EVENT_GAP,
    UNSEEN_COST,
    TrackletGraph,
    among_cheapest,
    nearby,
)
from flowtrack_formulations.merge_split.identities import components
from flowtrack_formulations.merge_split.terms import tracklets_of
from flowtrack_formulations.merge_split.tracklets import Tracklets

_FRAGMENT_AREA = 0.6  # of one object's
_FRAGMENT_RUN = 1.5  # the sizes that an object moves while a fragment lasts
_CROWDING_COST = 6.0  # of moving by its own size in a blob that has no room for another
_PASSAGE_COST = 5.0  # of a link that stage 1 left out, at the least
_FAVOUR = 0.5


def printed_graph(association: ft.Solution) -> ft.Graph:
    """Eq. 19 on the track graph of stage 1. The nodes are all tracklets, rejected ones too."""
    graph, accepted, arcs = _track_graph(association)
    tail, head = graph.edges["tail"][arcs], graph.edges["head"][arcs]
    starts, ends = (accepted & (_degree(end, graph) == 0) for end in (head, tail))
    tracklets, area = graph.tracklets, geometry.area(graph.tracklets.blobs.boxes)
    crowding = tracklets.length / tracklets.mean(area)
    crowding *= area.mean() if len(area) else 1  # near 1, for the solvers' tolerances
    nodes = _labels(graph) | {"least": accepted, "least_entry": starts, "least_exit": ends}
    edges = {"tail": tail, "head": head, "least": np.ones(len(tail))}
    edges["cost"] = np.maximum(crowding[tail], crowding[head])
    nodes |= dict.fromkeys(("cost", "entry_cost", "exit_cost"), np.zeros(graph.n_nodes))
    return ft.Graph(nodes, edges, entries=starts, exits=ends, frames=graph.frames)


def repairing_graph(association: ft.Solution, max_gap: int) -> ft.Graph:
    """Eq. 19 with ways around the faults of stage 1, each at its price.

    The flow may skip fragments, pass between tracklets that stage 1 did not link, and start or
    end anywhere. As printed, one missed split sends a phantom along the rest of a track. What
    terms pin or forbid in stage 1 holds here too.
    """
    graph, accepted, arcs = _track_graph(association)
    problem = unrestricted(association.model).problem
    node, edge, entry, exit_ = problem.blocks[problem.layers[0].blocks]
    tracklets, tail, head = graph.tracklets, graph.edges["tail"], graph.edges["head"]
    in_group = (_degree(head[arcs], graph) > 1) | (_degree(tail[arcs], graph) > 1)
    run = tracklets.length * tracklets.noise.speed
    usual = tracklets.usual_sides(accepted & ~in_group & (run >= _FRAGMENT_RUN))
    fill = geometry.area(tracklets.blobs.boxes) / usual.prod(axis=1)
    small = tracklets.mean(fill) < _FRAGMENT_AREA
    both_small = arcs & small[tail] & small[head]
    chain = components(graph.n_nodes, tail[both_small], head[both_small])
    solid = accepted & (~small | (np.bincount(chain, run)[chain] >= _FRAGMENT_RUN))
    nodes = _labels(graph) | {
        "least": np.maximum(solid, node.lower),
        "least_entry": entry.lower,
        "least_exit": exit_.lower,
        "cost": _CROWDING_COST * run * tracklets.mean(np.maximum(fill, 1) ** -4),
        "entry_cost": graph.nodes["entry_cost"],
        "exit_cost": graph.nodes["exit_cost"],
    }

    before, after = nearby(tracklets, max_gap)
    known = (before * graph.n_nodes + after).searchsorted(tail * graph.n_nodes + head)
    cost, least = _passage_cost(tracklets, usual, before, after), np.zeros(len(before))
    # A long link of stage 1 is only favoured, since it may jump over the group that it belongs in.
    # So is the arc of a hypothesis, since a third part may have merged at the same time.
    short, share = arcs & (graph.edges["gap"] <= EVENT_GAP), np.where(arcs, _FAVOUR, 1)
    share[np.vstack([graph.merges.arcs, graph.splits.arcs])] = _FAVOUR
    cost[known] = np.where(short, 0, share * np.minimum(cost[known], graph.edges["cost"]))
    least[known] = np.maximum(short & solid[tail] & solid[head], edge.lower)
    allowed = accepted[before] & accepted[after]
    allowed[known[edge.upper < 1]] = False
    allowed[allowed] = among_cheapest(before[allowed], after[allowed], cost[allowed])
    allowed[known[arcs]] = True
    edges = {"tail": before, "head": after, "cost": cost, "least": least}
    return ft.Graph(
        nodes,
        {name: values[allowed] for name, values in edges.items()},
        entries=accepted & (entry.upper >= 1),
        exits=accepted & (exit_.upper >= 1),
        frames=graph.frames,
    )


def _passage_cost(tracklets: Tracklets, usual: Floats, tail: Ints, head: Ints) -> Floats:
    """The cost for one object to get from a blob to another, whatever else they hold or lack."""
    first, second = tracklets.end.blob[tail], tracklets.start.blob[head]
    boxes, time, noise = tracklets.blobs.boxes, tracklets.blobs.time, tracklets.noise
    slack = np.abs(boxes[:, 2:] - usual) / 2  # how far its centre can be from the blob's
    way = (np.abs(boxes[first, :2] - boxes[second, :2]) - slack[first] - slack[second]).clip(0)
    gap = time[second] - time[first]
    variance = usual[first].prod(axis=1) * ((noise.speed * gap) ** 2 + 2 * noise.position_noise**2)
    unseen = np.log(gap) + UNSEEN_COST * noise.speed * (gap - 1)
    return np.asarray(_PASSAGE_COST + (way**2).sum(axis=1) / (2 * variance) + unseen)


def _track_graph(association: ft.Solution) -> tuple[TrackletGraph, Bools, Bools]:
    """The graph of stage 1, its accepted tracklets and its chosen edges."""
    accepted = association.value(association.model.flow.node) > 0.5
    return tracklets_of(association.model.graph), accepted, track_arcs(association)


def _degree(end: Ints, graph: ft.Graph) -> Ints:
    return np.bincount(end, minlength=graph.n_nodes)


def _labels(graph: ft.Graph) -> dict[str, Array]:
    return {name: graph.nodes[name] for name in ("frame", "last_frame", "length", "x", "y", "row")}
