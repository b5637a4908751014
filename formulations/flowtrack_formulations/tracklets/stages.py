"""The graph of each stage.

The nodes are always the detections, so that a term means the same in every stage. After the first
stage, edges within a tracklet are free.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Floats, Ints, concatenated_ranges, frozen
from flowtrack.geometry import box_iou, from_centres
from flowtrack.graph import class_numbers, has_regions, nearest
from flowtrack_formulations._motion import rounds
from flowtrack_formulations._motion.appearance import Appearance
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.linker import FIRST_REACH, Linker, Links
from flowtrack_formulations._motion.overlap import Overlap, overlap_weight
from flowtrack_formulations._motion.sightings import BREAK_EVEN
from flowtrack_formulations._vectors import vectors_named
from flowtrack_formulations.tracklets.observed import Observed
from flowtrack_formulations.tracklets.rivals import rivalry
from flowtrack_formulations.tracklets.settings import WEIGHTS, Settings

JOIN_PRICE = 4.0

_DOUBTFUL, _CONTESTED = 0.06, 0.15  # at the default weights, a link must be 95% sure
_SURE_JOLT = 3.0
_FIRM = 3  # sightings
_ON_THE_WAY, _WAY_IOU = 3.0, 0.6


@dataclass(frozen=True)
class Stages:
    observed: Observed
    linker: Linker

    @cached_property
    def _nodes(self) -> dict[str, Array]:
        at_nodes = self.observed.at_nodes
        entry, exit = self.linker.shares
        shares = {"entry_share": at_nodes(entry, 1), "exit_share": at_nodes(exit, 1)}
        return self.observed.nodes | {name: frozen(values) for name, values in shares.items()}

    @property
    def _first_links(self) -> Links:
        return self.linker.first_links(min(FIRST_REACH, self.linker.reach))

    def with_cues(self, given: Settings) -> Stages:
        """With what the sure links teach about embeddings, soft classes and regions."""
        nodes, seen, vectors = self.observed.nodes, self.linker.seen, []
        if given.embeddings:
            if "embedding" in nodes and len(shape := nodes["embedding"].shape) != 2:
                raise ft.InputError(f"embedding must have shape (N, D), not {shape}")
            vectors.append(vectors_named("embedding", nodes))
        if given.classes == "soft" and (kind := class_numbers(nodes)).any():
            vectors.append((kind[:, None] == np.arange(kind.max() + 1)) * 1.0)
        if not (vectors := [v[seen.node] for v in vectors if v.shape[1]]) and not has_regions(
            nodes
        ):
            return self
        links = self._first_links
        is_sure = links.belief > rounds.SURE
        sure = Chains.singles(len(seen)).joined(links.tail[is_sure], links.head[is_sure])
        learnt = (Appearance.learnt(v, seen, sure) for v in vectors)
        cues: list[Appearance | Overlap] = [cue for cue in learnt if cue is not None]
        if weight := overlap_weight(nodes, *(seen.node[end] for end in sure.links)):
            cues.append(Overlap(nodes, weight))
        return replace(self, linker=replace(self.linker, cues=tuple(cues))) if cues else self

    def tracklets(self, min_iou: float) -> ft.Graph:
        links, seen = self._first_links, self.linker.seen
        belief = links.belief
        rival = rivalry(links.tail, links.head, belief, np.ones(len(seen)))
        jolt = rounds.jolts(self.linker, links) / _SURE_JOLT
        edges: dict[str, Array] = {"tail": seen.node[links.tail], "head": seen.node[links.head]}
        edges |= {
            "rivalry": rival / _CONTESTED,
            "mismatch": np.maximum((1 - belief) / _DOUBTFUL, jolt),
        }
        if seen.are_boxes:
            edges["iou"] = box_iou(
                *(from_centres(seen.place[end]) for end in (links.tail, links.head))
            )
            edges = {name: values[edges["iou"] >= min_iou] for name, values in edges.items()}
        return ft.Graph(self._nodes, edges, frames=self.observed.frames)

    def joins(self, solved: ft.Solution, reach: float) -> ft.Graph:
        """The tracklets of the stage before, and the links between them that are sure."""
        chains = self._chains(solved)
        found = [
            self._edges(links, JOIN_PRICE * (1 - links.belief), sure)
            for links, sure in rounds.joins(self.linker, chains, reach)[1]
        ]
        return self._graph(chains, found)

    def tracks(self, solved: ft.Solution, max_tracks: int | None, longest: float) -> ft.Graph:
        """All likely links; and for a limited number of tracks, any up to the `longest`."""
        linker, chains = self.linker, self._chains(solved)
        links = linker.links(chains, linker.reach)
        found = [self._edges(links, rounds.link_prices(linker, links), np.isfinite(links.odds))]
        if max_tracks is not None:
            firm = Chains(chains.node[chains.length >= _FIRM], chains.first[chains.length >= _FIRM])
            far = linker.far_links(firm, longest, 2 * max_tracks + 8)
            new, old = (each.tail * len(linker.seen) + each.head for each in (far, links))
            far = replace(far, odds=far.odds - far.odds.max(initial=0))
            found.append(self._edges(far, rounds.link_prices(linker, far), ~np.isin(new, old)))
        tail, head, adopted = self._detours(chains)
        doubt, seconds = self._nodes["doubt"].copy(), linker.seen.seconds
        doubt[adopted] = (0.49 - BREAK_EVEN) * seconds  # on a track's way, it just pays
        clutter = self.observed.at_nodes(rounds.loneliness(linker, chains), 0)
        graph = self._graph(chains, [*found, _free(tail, head)])
        return graph.with_attributes({"doubt": doubt, "clutter": clutter})

    def _chains(self, solved: ft.Solution) -> Chains:
        """Its paths, among the likely detections."""
        flow, number = (
            solved.model.flow,
            self.observed.at_nodes(np.arange(len(self.linker.seen)), -1),
        )
        used, taken = number[solved.value(flow.node) > 0.5], solved.value(flow.edge) > 0.5
        tail, head = (number[flow.graph.edges[end][taken]] for end in ("tail", "head"))
        return Chains.along(np.sort(used[used >= 0]), tail, head)

    def _edges(self, links: Links, price: Floats, kept: Bools) -> dict[str, Array]:
        seen, links, price = self.linker.seen, links.chosen(kept), price[kept]
        skipped = np.maximum(seen.time[links.head] - seen.time[links.tail] - 1, 0)
        edges: dict[str, Array] = {"tail": seen.node[links.tail], "head": seen.node[links.head]}
        edges |= zip(("motion", "size", "spread"), self.linker.misfits(links), strict=True)
        edges |= {"link": np.ones(len(price)), "appearance": links.unlike, "surprise": price}
        edges["skipped_seconds"] = skipped * seen.step / seen.frame_rate
        return edges | {"baseline": price - sum(w * edges[name] for name, w in WEIGHTS.items())}

    def _graph(self, chains: Chains, found: list[dict[str, Array]]) -> ft.Graph:
        node, frame = self.linker.seen.node, self._nodes["frame"]
        found = [_free(*(node[end] for end in chains.links)), *found]
        edges = {name: frozen(np.concatenate([part[name] for part in found])) for name in found[0]}
        edges["gap"] = frame[edges["head"]] - frame[edges["tail"]]
        kept = np.zeros(len(frame), dtype=bool)
        kept[node[chains.node]] = True
        return ft.Graph(self._nodes | {"in_tracklet": kept}, edges, frames=self.observed.frames)

    def _detours(self, chains: Chains) -> tuple[Ints, Ints, Ints]:
        """Edges through the faint detections that lie in the gaps of tracklets; and those."""
        seen, (tail, head) = self.linker.seen, chains.links
        faint = self.observed.faint.moved(seen.camera, None)
        if not len(faint):
            return tail[:0], tail[:0], tail[:0]
        frames = np.unique(faint.frame)
        at, link = concatenated_ranges(
            frames.searchsorted(seen.frame[tail], "right"), frames.searchsorted(seen.frame[head])
        )
        first, last = tail[link], head[link]
        share = (frames[at] - seen.frame[first]) / (seen.frame[last] - seen.frame[first])
        expected = seen.place[first] + share[:, None] * seen.steps(first, last)
        near = nearest(faint.rank, faint.place, at, expected, 1)
        distance, found = near[0][:, 0], near[1][:, 0]
        if seen.are_boxes:
            fits = box_iou(from_centres(expected), from_centres(faint.place[found])) > _WAY_IOU
        else:
            fits = distance < _ON_THE_WAY * np.linalg.norm(self.linker.found.step)
        fits &= faint.kind[found] == seen.kind[first]
        best_first = np.flatnonzero(fits)[np.argsort(distance[fits], kind="stable")]
        taken = np.sort(best_first[np.unique(found[best_first], return_index=True)[1]])
        adopted, link = faint.node[found[taken]], link[taken]
        opens, closes = np.diff(link, prepend=-1) != 0, np.diff(link, append=-1) != 0
        before = np.where(opens, seen.node[tail[link]], np.roll(adopted, 1))
        return (
            np.append(before, adopted[closes]),
            np.append(adopted, seen.node[head[link[closes]]]),
            adopted,
        )


def _free(tail: Ints, head: Ints) -> dict[str, Array]:
    nothing = np.zeros(len(tail))
    return {"tail": tail, "head": head} | dict.fromkeys((*WEIGHTS, "surprise", "baseline"), nothing)
