"""The overlap of the regions of label masks, as evidence for a link."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.graph import has_regions, region_overlap
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.sightings import Sightings

_EVIDENCE = 15.0  # the log-odds of a full overlap against none, where every link has some


def overlap_weight(nodes: Mapping[str, Array], tail: Ints, head: Ints) -> float:
    """The log-odds per unit of `kinship`, judged by likely links: 0 if those seldom overlap."""
    if not has_regions(nodes) or not len(tail):
        return 0.0
    return float(_EVIDENCE * max(2 * np.mean(region_overlap(nodes, tail, head) > 0) - 1, 0))


def kinship(nodes: Mapping[str, Array], tail: Ints, head: Ints) -> Floats:
    """The root of the overlap, since that there is any says more than how much."""
    return np.sqrt(region_overlap(nodes, tail, head))


@dataclass(frozen=True)
class Overlap:
    nodes: Mapping[str, Array]
    weight: float

    @property
    def most(self) -> float:
        return self.weight

    def between(self, seen: Sightings, chains: Chains, before: Ints, after: Ints) -> Floats:
        """The log-odds that the end of one chain and the start of another are two objects."""
        tail, head = chains.node[chains.last][before], chains.node[chains.first][after]
        return -self.weight * kinship(self.nodes, seen.node[tail], seen.node[head])
