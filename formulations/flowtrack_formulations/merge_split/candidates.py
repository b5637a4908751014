"""The graph of stage 1: tracklets, the links between them, and merge and split hypotheses."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import flowtrack as ft
from flowtrack import geometry
from flowtrack.arrays import Bools, Floats, Ints, concatenated_ranges, ranks
from flowtrack.graph import candidate_links
from flowtrack.limits import require_memory
from flowtrack_formulations.merge_split.blobs import size
from flowtrack_formulations.merge_split.tracklets import End, Tracklets

EVENT_GAP = 2  # frames within which the tracklets of a merge or a split meet
_GATE_COST = 5.0  # of a start or an end at the very border
_INNER_COST = 16.0  # of one anywhere else: a Gaussian alone would rather lose a whole object
UNSEEN_COST = 3.0  # of moving by its own size without being seen
_MOST_LINKS = 5  # per end of a tracklet


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """Merges or splits: tracklet `whole` is the two of `pair` together, along the edges `arcs`."""

    whole: Ints
    pair: Ints
    arcs: Ints
    cost: Floats

    def __len__(self) -> int:
        return len(self.whole)

    def __getitem__(self, keep: Ints) -> "Hypotheses":
        return Hypotheses(self.whole[keep], self.pair[keep], self.arcs[keep], self.cost[keep])


class TrackletGraph(ft.Graph):
    """A graph whose nodes are `tracklets`, each in the frame where it starts.

    Beside its edges it has `merges` and `splits`, which join three nodes each.
    """

    def __init__(
        self, links: ft.Graph, tracklets: Tracklets, merges: Hypotheses, splits: Hypotheses
    ) -> None:
        super().__init__(
            links.nodes, links.edges, entries=links.entries, exits=links.exits, frames=links.frames
        )
        self.tracklets, self.merges, self.splits = tracklets, merges, splits

    def subgraph(self, keep: ArrayLike) -> "TrackletGraph":
        """The tracklets in `keep`, with the links, merges and splits among them."""
        kept = np.zeros(self.n_nodes, dtype=bool)
        links = super().subgraph(keep)
        kept[np.asarray(keep) if links.n_nodes else []] = True
        linked = kept[self.edges["tail"]] & kept[self.edges["head"]]
        node, edge = kept.cumsum() - 1, linked.cumsum() - 1
        merges, splits = (
            Hypotheses(node[found.whole], node[found.pair], edge[found.arcs], found.cost)[
                np.flatnonzero(linked[found.arcs].all(axis=1))
            ]
            for found in (self.merges, self.splits)
        )
        return TrackletGraph(links, self.tracklets[np.flatnonzero(kept)], merges, splits)


def tracklet_graph(
    tracklets: Tracklets,
    *,
    image: Floats,
    border: float,
    max_gap: int,
    overlap: float | None,
) -> TrackletGraph:
    """All candidates with their costs. Without an `overlap`, there are no hypotheses."""
    blobs, start, end = tracklets.blobs, tracklets.start, tracklets.end
    tail, head = nearby(tracklets, max_gap)
    close = start.time[head] - end.time[tail] <= (0 if overlap is None else EVENT_GAP)
    events = [
        _events(tracklets, end, tail[close], start, head[close], overlap or 0),
        _events(tracklets, start, head[close], end, tail[close], overlap or 0),
    ]
    unseen = (start.time[head] - end.time[tail] - 1) * tracklets.noise.speed
    cost = tracklets.link_cost(tail, head) + UNSEEN_COST * unseen
    keep = among_cheapest(tail, head, cost)
    for found in events:
        keep[np.flatnonzero(close)[found.arcs]] = True
    renumbered = (np.cumsum(keep) - 1)[close]
    tail, head, cost = tail[keep], head[keep], cost[keep]
    nodes = {name: values[start.blob] for name, values in blobs.columns.items() if values.ndim == 1}
    nodes |= {
        "last_frame": blobs.columns["frame"][end.blob],
        "last_row": blobs.columns["row"][end.blob],
        "length": tracklets.length,
        "entry_cost": _gate_cost(tracklets, start, start.time, image, border),
        "exit_cost": _gate_cost(tracklets, end, len(blobs.frames) - 1 - end.time, image, border),
    }
    edges = {"tail": tail, "head": head, "cost": cost, "gap": start.time[head] - end.time[tail]}
    links = ft.Graph(nodes, edges, frames=range(blobs.frames.start, blobs.frames.stop))
    merges, splits = (replace(found, arcs=renumbered[found.arcs]) for found in events)
    return TrackletGraph(links, tracklets, merges, splits)


def nearby(tracklets: Tracklets, max_gap: int) -> tuple[Ints, Ints]:
    """The pairs that are no farther apart than a fast object gets, or than a group is wide."""
    start, end = tracklets.start, tracklets.end
    fast = 2 * tracklets.noise.speed
    found = []
    for source, target, sign in ((end, start, 1), (start, end, -1)):
        box = source.state.box
        step = np.maximum(fast * size(box), 1.5 * np.hypot(*source.state.velocity.T))
        pairs = candidate_links(
            sign * source.time,
            box[:, :2],
            np.hypot(*box[:, 2:].T) / 2 + 2 * step,
            growth=step,
            max_gap=max_gap,
            heads=(sign * target.time, target.state.box[:, :2]),
        )
        tail, head = pairs[::sign]
        found.append(tail * len(tracklets) + head)
    return np.divmod(np.union1d(*found), max(len(tracklets), 1))


def _events(
    tracklets: Tracklets, parts: End, part: Ints, wholes: End, whole: Ints, overlap: float
) -> Hypotheses:
    """Every two of the arcs between `part` and `whole` whose parts lie in one whole (Eq. 24)."""
    boxes = geometry.from_centres(tracklets.blobs.boxes)
    seen, around = boxes[parts.blob[part]], boxes[wholes.blob[whole]]
    gap = np.abs(wholes.time[whole] - parts.time[part])
    moved = geometry.from_centres(parts.state.at(part).after(gap, tracklets.noise)[0])
    share = np.maximum(*(geometry.shared_area(b, around) / geometry.area(b) for b in (seen, moved)))
    inside = np.flatnonzero(share >= overlap)
    inside = inside[np.argsort(whole[inside], kind="stable")]
    after, stop = np.arange(len(inside)) + 1, whole[inside].searchsorted(whole[inside], "right")
    count = int((stop - after).sum())
    require_memory(1000 * count, f"a model of {count:,} merges or splits", "raise overlap")
    second, first = concatenated_ranges(after, stop)
    arcs = np.column_stack([inside[first], inside[second]])
    # Two tracklets that never exist at once are one object, not two.
    begin, finish = tracklets.start.time[part[arcs]], tracklets.end.time[part[arcs]]
    arcs = arcs[begin.max(axis=1) <= finish.min(axis=1)]
    pair, whole = part[arcs], whole[arcs[:, 0]]
    return Hypotheses(whole, pair, arcs, tracklets.joint_cost(parts, pair, wholes, whole))


def _gate_cost(
    tracklets: Tracklets, end: End, frames_left: Ints, image: Floats, border: float
) -> Floats:
    """−log P_init or −log P_term. The first and the last frame are a border too."""
    box = geometry.from_centres(tracklets.blobs.boxes[end.blob])
    room = np.hstack([box[:, :2] - image[:2], image[2:] - geometry.far_corner(box)]).min(axis=1)
    distance = np.minimum(room.clip(0) / (border * size(box)), frames_left)
    return np.asarray(np.minimum(_GATE_COST + distance**2 / 2, _INNER_COST))


def among_cheapest(tail: Ints, head: Ints, cost: Floats) -> Bools:
    """The links that can pay off, and are among the few cheapest of their tail or their head."""
    rank = np.minimum(ranks(tail, cost), ranks(head, cost))
    return np.asarray((cost < 2 * _INNER_COST) & (rank < _MOST_LINKS))
