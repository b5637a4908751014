"""The times, cut into spans that grow where a gap remains."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import distance_transform_cdt, uniform_filter1d

from flowtrack.arrays import Bools, Floats, Ints


def merged(cuts: Ints, is_open: Bools, heat: Floats, width: int) -> Ints:
    """`cuts` without those in or near open spans, the hottest first, up to spans of that width.

    Args:
        cuts: The first time of each span, and the number of times.
        is_open: For each span, whether it has a gap.
        heat: For each time, how much a cut there would lose.
    """
    if not is_open.any():
        return cuts
    distance = distance_transform_cdt(~is_open.repeat(np.diff(cuts)))
    inner = np.arange(1, len(cuts) - 1)
    near = np.minimum(distance[cuts[inner] - 1], distance[cuts[inner]])
    warmth = uniform_filter1d(heat, 4, mode="constant")[cuts[inner]].round(9)
    order = np.lexsort((-warmth, near))
    before, after = np.arange(-1, len(cuts) - 1), np.arange(1, len(cuts) + 1)
    kept = np.ones(len(cuts), dtype=bool)
    for cut in inner[order][near[order] <= width // 4].tolist():
        if cuts[after[cut]] - cuts[before[cut]] <= width:
            after[before[cut]], before[after[cut]], kept[cut] = after[cut], before[cut], False
    return cuts[kept]


def spans(cuts: Ints, chosen: Bools) -> list[range]:
    return [
        range(*ends) for ends, is_in in zip(pairwise(cuts.tolist()), chosen, strict=True) if is_in
    ]


def covering(hot: Bools, heat: Floats, width: int) -> list[range]:
    """Spans of at most that width that hold all hot times."""
    cuts = merged(np.arange(len(hot) + 1), hot, heat, width)
    return spans(cuts, np.logical_or.reduceat(hot, cuts[:-1]))
