"""Detections whose scores are low, but which recur too steadily to be false."""

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.geometry import box_iou, from_centres
from flowtrack.graph import nearest
from flowtrack_formulations._motion.estimates import Estimates
from flowtrack_formulations._motion.linker import Linker
from flowtrack_formulations._motion.rounds import first_chains
from flowtrack_formulations._motion.sightings import Sightings

_FEWEST, _SECONDS = 8, 1.0
_LEAST_CHANCE = 0.1
_APART, _IOU = 5.0, 0.1  # steps, for points


def steady(faint: Sightings, seen: Sightings, found: Estimates) -> Ints:
    """Those of the `faint` nodes that sure links join into long chains, away from the `seen`."""
    faint = faint.chosen(np.flatnonzero(faint.probability > _LEAST_CHANCE))
    if len(faint) < _FEWEST or not len(seen):
        return faint.node[:0]
    n, faint = seen.n_dimensions, faint.moved(seen.camera, None)
    distance, other = nearest(seen.frame, seen.place[:, :n], faint.frame, faint.place[:, :n], 1)
    if seen.are_boxes:
        clear = box_iou(from_centres(faint.place), from_centres(seen.place[other[:, 0]])) < _IOU
    else:
        clear = distance[:, 0] > _APART * np.linalg.norm(found.noise)
    faint = faint.chosen(np.flatnonzero(clear | (other[:, 0] < 0))).in_order()
    chains = first_chains(Linker(faint, found, 2))
    least = min(_SECONDS * seen.frame_rate / seen.step, 0.8 * (seen.rank[-1] + 1))
    return faint.node[chains.node[chains.length >= max(least, _FEWEST)]]
