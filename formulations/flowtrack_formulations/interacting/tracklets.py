"""Step one of §3.4: tracklets that start and end anywhere, and what joining each end is worth."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints
from flowtrack_formulations.berclaz import Berclaz
from flowtrack_formulations.interacting.layer import LayerMap, locations

FREE_ENTRY_COST = 40.0  # the paper's price for starting anywhere
_SLACK = 5.0


class Paths(NamedTuple):
    """Paths end to end: their locations, and how many each has."""

    places: Ints
    lengths: Ints


class Tips(NamedTuple):
    """Locations from which paths are sought, each with the most that such a path may cost."""

    places: Ints
    budgets: Floats

    def where(self, chosen: Array) -> "Tips":
        return Tips(self.places[chosen], self.budgets[chosen])

    def joined(self, other: "Tips") -> "Tips":
        """Both sets, ascending."""
        both = Tips(np.r_[self.places, other.places], np.r_[self.budgets, other.budgets])
        return both.where(np.argsort(both.places, kind="stable"))


@dataclass(frozen=True, eq=False)
class Tracklets:
    """Paths, and the first and the last location of each run of detections on them."""

    paths: Paths
    starts: Tips
    ends: Tips

    @property
    def lasting(self) -> Ints:
        """The locations of tracklets longer than one frame, ascending."""
        return np.sort(self.paths.places[np.repeat(self.paths.lengths > 1, self.paths.lengths)])

    @property
    def outer_tips(self) -> tuple[Tips, Tips]:
        """The starts and the ends of whole tracklets, without those at bridged gaps."""
        places, lengths = self.paths
        stop = np.cumsum(lengths)
        return (
            self.starts.where(np.isin(self.starts.places, places[stop - lengths])),
            self.ends.where(np.isin(self.ends.places, places[stop - 1])),
        )


def log_odds_cost(probabilities: Array) -> Floats:
    clip = ft.LogOdds().clip
    p = probabilities.astype(float).clip(clip, 1 - clip)
    return np.asarray(np.log((1 - p) / p))


def find_tracklets(layer: LayerMap, cost: Floats) -> Tracklets:
    """Strong tracklets, which pay the price of a free entry, and weak ones from what is left.

    A strong tracklet's own ends are worth any path. Where it bridges a gap, another way is worth
    about the bridge's cost. A weak one is worth about its gain.
    """
    cost = cost.reshape(-1)
    free = Berclaz(radius=layer.radius, access="all", entry_cost=FREE_ENTRY_COST)
    found = free.build(layer.occupancy).solve("ksp").paths
    strong = Paths(found["node"], _lengths(found))

    left = cost < 0
    left[strong.places] = False
    flat = replace(layer, probabilities=layer.occupancy.probabilities[..., None])
    graph = flat.graph(np.flatnonzero(left))
    everywhere = np.arange(graph.n_nodes)
    found = Berclaz().build(graph.with_gates(everywhere, everywhere)).solve("ksp").paths
    weak = Paths(locations(graph)[found["node"]], _lengths(found))

    stop = np.cumsum(weak.lengths)
    gain = -np.bincount(found["track_id"] - 1, cost[weak.places])
    worth = np.minimum(2 * gain + _SLACK, FREE_ENTRY_COST)
    backwards = Paths(strong.places[::-1], strong.lengths[::-1])
    return Tracklets(
        Paths(*map(np.concatenate, zip(strong, weak, strict=True))),
        _run_ends(backwards, cost).joined(Tips(weak.places[stop - weak.lengths], worth)),
        _run_ends(strong, cost).joined(Tips(weak.places[stop - 1], worth)),
    )


def _lengths(tracks: ft.Tracks) -> Ints:
    return np.unique(tracks["track_id"], return_counts=True)[1]


def _run_ends(paths: Paths, cost: Floats) -> Tips:
    paid = cost[paths.places]
    last = np.zeros(len(paid), dtype=bool)
    last[np.cumsum(paths.lengths) - 1] = True
    seen = paid < 0
    run = np.cumsum(seen)  # a detection, and the gap that follows it
    bridge = np.bincount(run, np.maximum(paid, 0))[run]
    ends = last | (seen & ~np.roll(seen, -1))
    return Tips(paths.places, np.where(last, np.inf, bridge + _SLACK)).where(ends)
