"""Cues charged by how far a link exceeds what is usual between two frames of one person."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack.graph import frame_step
from flowtrack.parameters import parameter, required
from flowtrack_formulations.grid_affinity.cues import Cue, CueFunction, as_cue

_CREDIBLE = 0.25  # the cues of a less probable cell are likely those of the floor
_REACH = 3.0  # cells from which a cue is borrowed
_OWN_REACH = 1.0  # for a person whose cue is hidden, likely by the neighbour who would lend one
_FRAME = 0.9  # in cells; under 1, so that a missed person's own past is nearer than a neighbour


@dataclass(frozen=True)
class RelativeAffinity(ft.Cost):
    """Each used edge of a grid pays `weight` · Σ λ · clip((δ − same) / (other − same), 0, 1).

    δ = √(−log A) is a cue's distance, and λ its weight. For each cue, `same_distances` holds the
    δ up to which a link is free, and `other_distances` that from which it pays in full. A cell
    that lacks a cue, or is improbable, borrows it from the nearest cell in space and time. A cue
    that differs for one frame only is replaced by that of the frame before.
    """

    cues: Sequence[Cue | CueFunction] = required("the cues")
    same_distances: Sequence[float] = required("for each cue, the distance δ that is free")
    other_distances: Sequence[float] = required("for each cue, the distance δ between two people")
    weight: float = parameter(1.0, "the factor of the cost")
    latex = (
        r"w \sum_{i \to j} \sum_c \lambda_c \Big[\frac{\sqrt{-\log A_c(i, j)} - \alpha_c}"
        r"{\beta_c - \alpha_c}\Big]_0^1 f_{ij}"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "cues", tuple(map(as_cue, self.cues)))
        same, other = tuple(self.same_distances), tuple(self.other_distances)
        object.__setattr__(self, "same_distances", same)
        object.__setattr__(self, "other_distances", other)
        fit = len(same) == len(other) == len(self.cues)
        if not fit or not all(0 <= a < b for a, b in zip(same, other, strict=True)):
            raise ft.InputError(
                f"the distances {same} of the same person and {other} of another must be one for "
                f"each of the {len(self.cues)} cues, with 0 ≤ same < other"
            )

    def costs(self, graph: ft.Graph) -> Floats:
        """Return what each edge pays, before `weight`.

        Args:
            graph: A graph with the node attributes that the cues read.
        """
        total, tail, head = np.zeros(graph.n_edges), graph.edges["tail"], graph.edges["head"]
        spans = zip(self.same_distances, self.other_distances, strict=True)
        for cue, (same, other) in zip(map(as_cue, self.cues), spans, strict=True):
            if cue.weight and graph.n_edges:
                cue._warn_about(graph)
                total += cue.weight * link_costs(cue, same, other, graph, tail, head)
        return total

    def features(self, flow: ft.Flow) -> Mapping[str, ft.Expression]:
        return {"weight": flow.edge * self.costs(flow.graph)}


def distances(cue: Cue, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
    """δ for pairs of nodes. −log A grows as a square, so many small changes would be cheap."""
    return np.sqrt(np.maximum(-cue.log_affinity(graph, tail, head), 0))


def link_costs(
    cue: Cue, same: float, other: float, graph: ft.Graph, tail: Ints, head: Ints
) -> Floats:
    """From 0 for a usual step of one person to 1 for a step onto another."""
    lender = _lenders(cue, graph, halfway=(same + other) / 2)
    found = _known_distances(cue, graph, lender[tail], lender[head])
    if cue.missing is not None:
        found[np.isnan(found)] = math.sqrt(-math.log(cue.missing)) if cue.missing else math.inf
    return np.asarray(np.nan_to_num((found - same) / (other - same)).clip(0, 1))


def _known_distances(cue: Cue, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
    """`distances`, once for each distinct pair; NaN where a node is -1."""
    known = (tail >= 0) & (head >= 0)
    pairs, pair = np.unique(tail[known] * graph.n_nodes + head[known], return_inverse=True)
    found = np.full(tail.shape, np.nan)
    if pairs.size:
        found[known] = distances(cue, graph, *np.divmod(pairs, graph.n_nodes))[pair]
    return found


def _lenders(cue: Cue, graph: ft.Graph, halfway: float) -> Ints:
    """For each node the one whose cue it shows, or -1 if none is in reach."""
    from scipy.ndimage import distance_transform_edt

    nodes = graph.nodes
    if graph.grid is None or "cell" not in nodes:
        raise ft.InputError("relative affinities need a grid; use the plain weighting")
    holders = credible = np.flatnonzero(nodes["probability"] > _CREDIBLE)
    if holders.size:
        holders = holders[~np.isnan(cue.log_affinity(graph, holders, holders))]
    if not holders.size:
        return np.full(graph.n_nodes, -1)
    time = (nodes["frame"] - nodes["frame"].min()) // frame_step(nodes["frame"])
    place = time * graph.grid.n_cells + nodes["cell"]
    volume = np.full((time.max() + 1, graph.grid.height, graph.grid.width), -1)
    volume.flat[place[holders]] = holders
    apart, nearest = distance_transform_edt(volume < 0, (_FRAME, 1, 1), return_indices=True)
    apart.flat[place[credible]] *= _REACH / _OWN_REACH
    lender = np.where(apart <= _REACH, volume[tuple(nearest)], -1)

    before, now, after = lender[:-2], lender[1:-1], lender[2:]
    blip = _known_distances(cue, graph, before, now) > halfway
    blip[blip] = _known_distances(cue, graph, before[blip], after[blip]) < halfway
    now[blip] = before[blip]
    return np.asarray(lender.ravel()[place])
