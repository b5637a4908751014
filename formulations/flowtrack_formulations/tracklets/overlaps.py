"""The graph of the first stage: boxes that overlap in successive frames."""

import logging

import numpy as np

import flowtrack as ft
from flowtrack.geometry import from_centres
from flowtrack.graph import overlapping_links
from flowtrack_formulations.tracklets.appearance import Appearance
from flowtrack_formulations.tracklets.boxes import Boxes
from flowtrack_formulations.tracklets.motion import Chains

_log = logging.getLogger("flowtrack")


def overlap_graph(boxes: Boxes, min_iou: float, looks: bool) -> tuple[ft.Graph, Appearance | None]:
    """The graph, and with `looks`, what its uncontested links teach about the embeddings."""
    from flowtrack_formulations.tracklets.rivals import rivalry

    probability = boxes.nodes["probability"]
    node = np.flatnonzero(probability > 0)
    tail, head, iou = overlapping_links(boxes.tick[node], from_centres(boxes.shape[node]), min_iou)
    tail, head = node[tail], node[head]
    alike = boxes.kind[tail] == boxes.kind[head]
    tail, head, iou = tail[alike], head[alike], iou[alike]
    strength = np.sqrt(probability)
    contested = rivalry(tail, head, iou, strength)

    appearance, unlike = None, np.zeros(len(tail))
    if looks:
        likely = np.flatnonzero(probability > 0.5)
        beside = np.flatnonzero(np.diff(boxes.tick[likely]) == 0)
        sure = (contested < 0.5) & (probability[tail] > 0.5) & (probability[head] > 0.5)
        same, different = (tail[sure], head[sure]), (likely[beside], likely[beside + 1])
        appearance = Appearance.learnt(boxes.nodes, same, different)
    if appearance is not None:
        unlike = 1 / (1 + np.exp(-appearance.unlikeness(tail, head)))
        contested = rivalry(tail, head, iou * (1 - unlike), strength)
    edges = {"tail": tail, "head": head, "iou": iou, "rivalry": contested}
    edges["mismatch"] = 1 - iou + np.maximum(4 * unlike - 2, 0)
    return ft.Graph(boxes.nodes, edges, frames=boxes.frames), appearance


def note_strays(boxes: Boxes, overlaps: ft.Graph, chains: Chains) -> None:
    """Warn if most likely boxes are linked to none, for want of any overlap."""
    likely = boxes.nodes["probability"] > 0.5
    stray, step = likely.copy(), ~chains.first[1:]
    node, edges = chains.node, overlaps.edges
    for linked in (edges["tail"], edges["head"], node[:-1][step], node[1:][step]):
        stray[linked] = False
    if 2 * stray.sum() > likely.sum() and np.ptp(boxes.tick[likely]):
        _log.warning(
            "%d of %d likely boxes overlap too little with those of the next and the previous "
            "frame, and are linked to none; for fast objects, lower min_iou or try MergeSplit",
            *(stray.sum(), likely.sum()),
        )
