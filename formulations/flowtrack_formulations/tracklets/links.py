"""The graphs of the later stages: tracklets, and links from the end of one to the start of another.

The nodes are still the detections, so that a term means the same in every stage. Edges within a
tracklet are free.
"""

from dataclasses import dataclass

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Ints
from flowtrack.graph import candidate_links
from flowtrack_formulations.tracklets.appearance import Appearance
from flowtrack_formulations.tracklets.boxes import Boxes
from flowtrack_formulations.tracklets.motion import SPEED, Chains, Noise, states

WEIGHTS = {
    "link": 1.0,
    "motion": 0.7,
    "spread": 0.8,
    "size": 0.5,
    "skipped_seconds": 1.0,
    "appearance": 1.0,
}
"""The features of a link, and the weights that sum them to its `surprise`."""

_REACH, _TOP_SPEED = 0.6, 1.2  # box heights, and box heights per second
_LEAST_EVIDENCE = 0.05  # seconds of certain boxes
_FAINT_SECONDS = 0.5
_UNIT_VOLUME = np.prod(2 * SPEED[:2] * 0.1**2)  # places known to 0.1 heights, and no velocities
_MEMORY_SECONDS = 2.0  # how far from an end embeddings still count
_TAILS = 6  # the degrees of freedom of the errors' t-distribution
_MOST_SURPRISE = 16.0
_MOST_RIVALRY = 0.3


@dataclass(frozen=True)
class Linker:
    """What judges links between chains of `boxes`."""

    boxes: Boxes
    noise: Noise
    appearance: Appearance | None

    def graph(self, chains: Chains, max_gap: int, *, safe: bool) -> ft.Graph:
        """With `safe`, only links that are far better than all their rivals."""
        from flowtrack_formulations.tracklets.rivals import rivalry

        links, kind = self._links(chains, max_gap), self.boxes.kind
        tail, head, surprise = links["tail"], links["head"], links["surprise"]
        keep = np.flatnonzero((surprise < _MOST_SURPRISE) & (kind[tail] == kind[head]))
        if safe:
            contested = rivalry(tail[keep], head[keep], np.exp(-surprise[keep]), np.ones(len(kind)))
            keep = keep[contested < _MOST_RIVALRY]
        inner = np.flatnonzero(~chains.first)
        within = {"tail": chains.node[inner - 1], "head": chains.node[inner]}
        free = np.zeros(len(inner))
        edges: dict[str, Array] = {
            name: np.append(within.get(name, free), links[name][keep]) for name in links
        }
        start, end = (self.boxes.nodes["frame"].take(edges[side]) for side in ("tail", "head"))
        edges["gap"] = end - start
        kept = np.zeros(len(self.boxes.tick), dtype=bool)
        kept[chains.node] = True
        return ft.Graph(self.boxes.nodes | {"in_tracklet": kept}, edges, frames=self.boxes.frames)

    def _links(self, chains: Chains, max_gap: int) -> dict[str, Array]:
        from flowtrack_formulations.tracklets.misfit import misfits

        boxes, noise = self.boxes, self.noise.for_linking()
        frame, height = boxes.nodes["frame"], boxes.height
        start, end = chains.ends()
        first, last = chains.node[start], chains.node[end]
        before, after = _candidates(boxes, chains, max_gap)
        state, seconds = states(boxes, chains, noise), (frame - frame[:1]) / boxes.frame_rate
        ends, starts = (
            np.column_stack([*(s[:, at].T for s in state), seconds[node], height[node]])
            for at, node in ((end, last), (start, first))
        )
        kept, (motion, volume, size) = misfits(
            before, after, ends.copy(), starts.copy(), noise.wander
        )
        before, after = before[kept], after[kept]
        tail, head = last[before], first[after]
        unlike = np.zeros(len(tail))
        if self.appearance is not None and len(tail):
            time, chain = seconds[chains.node], chains.first.cumsum() - 1
            near_end, near_start = (
                boxes.nodes["probability"][chains.node]
                * np.exp(-np.abs(time - time[at][chain]) / _MEMORY_SECONDS)
                for at in (end, start)
            )
            means = self.appearance.of_chains(chains.node, start, near_end, near_start)
            unlike = means.unlikeness(before, len(start) + after)
        features = {
            "link": np.ones(len(tail)),
            "motion": _TAILS * np.log1p(motion / _TAILS),
            "spread": np.log(volume / _UNIT_VOLUME) / 2,
            "size": _TAILS * np.log1p(size / _TAILS),
            "skipped_seconds": np.maximum(frame[head] - frame[tail] - boxes.step, 0)
            / boxes.frame_rate,
            "appearance": unlike,
        }
        surprise = np.sum([WEIGHTS[name] * values for name, values in features.items()], axis=0)
        return {"tail": tail, "head": head, **features, "surprise": surprise}


def _candidates(boxes: Boxes, chains: Chains, max_gap: int) -> tuple[Ints, Ints]:
    """Pairs of chains within reach. Faint ones, which clutter makes in masses, reach less far."""
    frame, place = boxes.nodes["frame"], boxes.shape[:, :2]
    start, end = chains.ends()
    evidence = (boxes.nodes["probability"] * boxes.nodes["seconds"])[chains.node]
    firm = np.flatnonzero(np.bincount(chains.first.cumsum() - 1, evidence) >= _LEAST_EVIDENCE)
    short = min(max(round(_FAINT_SECONDS * boxes.frame_rate), 2 * boxes.step), max_gap)
    pairs = [np.empty((2, 0), dtype=np.int64)]
    for chain, least, most in ((np.arange(len(start)), 1, short), (firm, short + 1, max_gap)):
        if least <= most:
            first, last = chains.node[start[chain]], chains.node[end[chain]]
            growth = _TOP_SPEED / boxes.frame_rate * boxes.height[last]
            found = candidate_links(
                frame[last],
                place[last],
                _REACH * boxes.height[last] + growth * (least - 1),
                growth=growth,
                min_gap=least,
                max_gap=most,
                heads=(frame[first], place[first]),
            )
            pairs.append(chain[np.stack(found)])
    before, after = np.concatenate(pairs, axis=1)
    return before, after
