"""The nodes of a lineage graph, and the links worth offering to the solver."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints, as_finite
from flowtrack.graph import frame_step, has_regions, nearest, overlapping_regions
from flowtrack_formulations._motion.settings import voxel_scale
from flowtrack_formulations._motion.sightings import USUAL_FRAME_RATE, Sightings
from flowtrack_formulations.lineage.motion import Motion, length

_log = logging.getLogger("flowtrack")
_BACKWARD = 2  # the candidates that each node gets as a link's head, and across a gap


def places(nodes: Mapping[str, Array], voxel_size: Sequence[float] | None) -> Floats:
    """The coordinates times the voxel size."""
    axes = [axis for axis in "xyz" if axis in nodes]
    place = np.column_stack([as_finite(nodes[axis], axis) for axis in axes])
    return place * voxel_scale(voxel_size, axes)


def sightings(
    nodes: Mapping[str, Array], place: Floats, chance: Floats, step: int | None
) -> tuple[Sightings, Sightings]:
    """All nodes, and the likely ones."""
    frame, place = nodes["frame"], np.pad(place, [(0, 0), (0, max(2 - place.shape[1], 0))])
    every = Sightings(
        *(np.arange(len(frame)), frame, place, np.maximum(chance, 0.5), np.zeros_like(frame)),
        *(np.zeros(place.shape[1]), step or frame_step(frame), USUAL_FRAME_RATE),
    )
    likely = chance >= min(0.5, chance.max(initial=0) / 2)
    return every, every.chosen(np.flatnonzero(likely)).in_order()


def predicted_links(
    nodes: Mapping[str, Array], motion: Motion, reach: float, count: int, max_gap: int
) -> tuple[Ints, Ints]:
    """Links from each point to its `count` nearest in the next frame, and back to its two nearest.

    Links across gaps are offered where the likely links have an end or a start. Regions of label
    masks that overlap are always linked.
    """
    frame, everyone = motion.frame, np.arange(len(motion.frame))
    links = [np.empty((2, 0), dtype=np.int64)]
    if has_regions(nodes):
        links.append(np.stack(overlapping_regions(nodes)))
    for gap in range(1, min(max_gap, int(np.ptp(frame)) if len(frame) else 0) + 1):
        ahead, behind = motion.scene + gap * motion.onward, motion.scene - gap * motion.backward
        tails, heads = (everyone, everyone) if gap == 1 else (motion.ends, motion.starts)
        most = min(count, len(frame)) if gap == 1 else _BACKWARD
        distance, found = nearest(frame, behind, frame[tails] + gap, ahead[tails], most)
        near = distance <= reach * np.sqrt(gap)
        links.append(np.stack([tails[np.nonzero(near)[0]], found[near]]))
        distance, found = nearest(frame, ahead, frame[heads] - gap, behind[heads], _BACKWARD)
        near = distance <= reach * np.sqrt(gap)
        links.append(np.stack([found[near], heads[np.nonzero(near)[0]]]))
    tail, head = np.hstack(links)
    tail, head = np.divmod(np.unique(tail * len(frame) + head), max(len(frame), 1))
    if not len(tail) and len(np.unique(frame)) > 1:
        _log.warning("no two detections can be linked; raise max_distance or max_gap")
    return tail, head


def link_attributes(graph: ft.Graph, frame: Ints, place: Floats | None) -> dict[str, Array]:
    tail, head = graph.edges["tail"], graph.edges["head"]
    gap = frame[head] - frame[tail]
    edges: dict[str, Array] = {"gap": gap, "skipped": gap - 1}
    return edges if place is None else edges | {"distance": length(place[head] - place[tail])}
