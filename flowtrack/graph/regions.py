"""How the regions of label masks overlap. `nodes` are a graph's, or `detection_nodes`."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.data.regions import LABEL, OVERLAPS


def has_regions(nodes: Mapping[str, Array]) -> bool:
    """Return whether nodes come from label masks.

    Args:
        nodes: The attributes of nodes or of detections.
    """
    return all(name in nodes for name in (LABEL, OVERLAPS, "area"))


def region_overlap(
    nodes: Mapping[str, Array],
    tail: Ints,
    head: Ints,
    over: Literal["union", "tail", "head"] = "union",
) -> Floats:
    """Return the share of pixels that pairs of regions have in common.

    It is 0 for regions that are more than three masks apart.

    Args:
        nodes: The node attributes of a graph, or the result of `detection_nodes`.
        tail: The earlier node of each pair.
        head: The later node of each pair.
        over: Whose area the shared pixels are divided by.
    """
    back, label = nodes["frame"][head] - nodes["frame"][tail], nodes[LABEL][tail]
    shared = np.zeros(len(tail))
    for its_back, its_label, pixels in _triples(nodes):
        shared += pixels[head] * ((its_back[head] == back) & (its_label[head] == label))
    first, second = nodes["area"][tail], nodes["area"][head]
    areas = {"union": first + second - shared, "tail": first, "head": second}
    return np.asarray(shared / areas[over])


def overlapping_regions(nodes: Mapping[str, Array], *, max_gap: int = 1) -> tuple[Ints, Ints]:
    """Return the tails and the heads of all pairs of regions that share a pixel.

    Args:
        nodes: The node attributes of a graph, or the result of `detection_nodes`.
        max_gap: The largest difference of their frame numbers.
    """
    frame, n = nodes["frame"], len(nodes["frame"])
    back, label, pixels = _triples(nodes).transpose(1, 0, 2)
    slot, head = np.nonzero((pixels > 0) & (back <= max_gap))
    frames, labels = (
        np.unique(np.concatenate(values), return_inverse=True)[1]
        for values in ([frame, frame[head] - back[slot, head]], [nodes[LABEL], label[slot, head]])
    )
    keys, key = np.unique(frames * len(labels) + labels, return_inverse=True)
    node = np.full(len(keys), -1)
    node[key[:n]] = np.arange(n)
    tail = node[key[n:]]
    order = np.lexsort((head, tail))[np.count_nonzero(tail < 0) :]  # some nodes may have been cut
    return tail[order], head[order]


def edge_overlap(nodes: Mapping[str, Array], tail: Ints, head: Ints, edges: Ints) -> Floats:
    return region_overlap(nodes, tail[edges], head[edges])


def _triples(nodes: Mapping[str, Array]) -> Array:
    """Of shape (slots, 3, nodes)."""
    rows = nodes[OVERLAPS]
    return rows.T.reshape(rows.shape[1] // 3, 3, len(rows))
