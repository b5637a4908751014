"""Prohibitive costs, such as 1e18 for "never", would drown all others in the sums of a search.

So costs are cut off at a ceiling. That makes no flow dearer, so an optimum that pays no cost which
was cut is an optimum at the true costs, and its duals prove it. If it pays one, the ceiling rises.
"""

from collections.abc import Iterator

import numpy as np

from flowtrack.arrays import compact
from flowtrack.problem import FlowNetwork, SparseVector

_STEP = 2.0**12  # from the largest reward to the first ceiling, and from each to the next


def under_rising_ceilings(network: FlowNetwork) -> Iterator[FlowNetwork]:
    """`network` with its costs cut off ever higher, for as long as that changes any."""
    costs = [compact(block.cost) for block in network.blocks]
    dearest = max(cost.max(initial=0.0) for cost in costs)
    if dearest <= _STEP:
        return
    ceiling = -_STEP * float(min(cost.min(initial=-1.0) for cost in costs))
    while ceiling < dearest:
        cut = zip(costs, network.blocks, strict=True)
        yield network.with_costs(*(np.broadcast_to(np.minimum(c, ceiling), b.size) for c, b in cut))
        ceiling *= _STEP


def pays_in_full(network: FlowNetwork, cut: FlowNetwork, x: SparseVector) -> bool:
    parts = zip(network.blocks, cut.blocks, network.split(x), strict=True)
    return all((true.cost[part.index] == low.cost[part.index]).all() for true, low, part in parts)
