"""How much of each box is hidden behind others."""

import numpy as np

from flowtrack.arrays import Floats, Ints, concatenated_ranges
from flowtrack.geometry import area, shared_area

_PAIRS_AT_ONCE = 2**20


def hidden_share(
    frame: Ints, boxes: Floats, depth: Floats, opacity: Floats | None = None
) -> Floats:
    """From 0 to 1, by the boxes of less `depth` in the same frame. NaN boxes hide nothing."""
    order, boxes = np.lexsort((depth, frame)), np.nan_to_num(boxes)
    opacity = np.ones(len(frame)) if opacity is None else opacity
    order = order[area(boxes[order]) > 0]
    blockers = order[opacity[order] > 0.1]
    start = frame[blockers].searchsorted(frame[order])
    stop: Ints = np.cumsum(opacity[order] > 0.1) - (opacity[order] > 0.1)
    clear = np.zeros(len(frame))
    for part in np.array_split(np.arange(len(order)), (stop - start).sum() // _PAIRS_AT_ONCE + 1):
        position, owner = concatenated_ranges(start[part], stop[part])
        front, back = blockers[position], order[part][owner]
        share = opacity[front] * shared_area(boxes[front], boxes[back]) / area(boxes[back])
        clear += np.bincount(back, np.log1p(-share.clip(0, 0.999)), len(frame))
    return np.asarray(-np.expm1(clear))
