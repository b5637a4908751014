"""Nodes with room for k tracks each.

If all bounds are multiples of k, the flows are those of unit capacity times k. So one optimum is k
copies of each of that network's tracks, and the same potentials prove it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flowtrack import UnsupportedModelError
from flowtrack.arrays import Floats, compact
from flowtrack.problem import Columns, FlowNetwork, Result, SparseVector


def in_bundles(network: FlowNetwork, solve: Callable[[FlowNetwork], Result]) -> Result:
    """The result of `network`, from one of unit capacity. Raises UnsupportedModelError."""
    capacity = compact(network.node.upper)
    size = float(capacity.max())
    bounds = [np.array([network.min_tracks, network.max_tracks])]
    for block in network.blocks:  # no arc carries more than a node
        bounds += [compact(block.lower), np.minimum(compact(block.upper), size)]
    if size == np.inf or any((each[each < np.inf] % size).any() for each in bounds):
        widest = network.node.describe(int(capacity.argmax()))
        raise UnsupportedModelError(
            f"{widest} may carry {f'{size:g}' if size < np.inf else 'several'} tracks, which ksp "
            "takes only at one cost for all, and if every bound is a multiple of their number; "
            "use the solver 'auto' or 'ssp'"
        )

    def divided(bound: Floats) -> Floats:
        return np.broadcast_to(np.floor(compact(bound) / size), len(bound))

    def unit(block: Columns) -> Columns:
        return replace(block, lower=divided(block.lower), upper=divided(block.upper))

    node, edge, entry, exit = map(unit, network.blocks)
    least, most = network.min_tracks / size, network.max_tracks / size
    result = solve(FlowNetwork(network.graph, node, edge, entry, exit, least, most))
    if result.x is None:
        return result
    x = SparseVector.of(result.x)
    return replace(result, x=replace(x, value=x.value * size))
