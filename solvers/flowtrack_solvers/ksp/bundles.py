"""Nodes with room for k tracks each.

If the bounds of all nodes and arcs are multiples of k, the flows are those of unit capacity times
k. So one optimum is k copies of that network's, and the same potentials prove it. A bound on the
number of tracks that is no multiple of k takes some copies with one track more than the others.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flowtrack import UnsupportedModelError
from flowtrack.arrays import Floats, compact
from flowtrack.clock import Deadline
from flowtrack.problem import Columns, FlowNetwork, Options, Result, SparseVector


def in_bundles(
    network: FlowNetwork, options: Options, solve: Callable[[FlowNetwork, Options], Result]
) -> Result:
    """The result of `network`, from those of unit capacity. Raises UnsupportedModelError."""
    size, deadline = float(compact(network.node.upper).max()), Deadline(options.time_limit)
    unit = _divided(network, size)
    result = solve(unit, options)
    if result.x is None:
        return result
    x = SparseVector.of(result.x)
    count = unit.split(x)[2].value.sum()
    surplus = size * count - np.clip(size * count, network.min_tracks, network.max_tracks)
    if not surplus:
        return replace(result, x=replace(x, value=x.value * size))

    step = np.sign(surplus)
    nearer = replace(unit, min_tracks=count - step, max_tracks=count - step)
    if (result := solve(nearer, options.until(deadline))).x is None:
        return result
    other = SparseVector.of(result.x)
    # Both flows are optimal at the toll that makes them cost the same.
    toll = step * (unit.objective(other) - unit.objective(x))
    entry = replace(unit.entry, cost=unit.entry.cost + toll)
    tolled = replace(unit, entry=entry, min_tracks=0.0, max_tracks=np.inf)
    if (result := solve(tolled, options.until(deadline))).duals is None:
        return result
    index, place = np.unique(np.append(x.index, other.index), return_inverse=True)
    copies = np.repeat([size - abs(surplus), abs(surplus)], [len(x.index), len(other.index)])
    mixed = SparseVector(x.size, index, np.bincount(place, copies).astype(np.float64))
    return Result(result.status, mixed, duals=np.append(result.duals[:-1], -toll))


def _divided(network: FlowNetwork, size: float) -> FlowNetwork:
    """With all bounds divided by `size`. Those on the number of tracks are rounded outwards."""
    bounds = (
        bound
        for block in network.blocks  # no arc carries more than a node
        for bound in (compact(block.lower), np.minimum(compact(block.upper), size))
    )
    if size == np.inf or any((bound % size).any() for bound in bounds):
        widest = network.node.describe(int(compact(network.node.upper).argmax()))
        raise UnsupportedModelError(
            f"{widest} may carry {f'{size:g}' if size < np.inf else 'several'} tracks, which ksp "
            "takes only at one cost for all, and if the bound of every node and arc is a multiple "
            "of their number; use the solver 'auto' or 'ssp'"
        )

    def divided(bound: Floats) -> Floats:
        return np.broadcast_to(np.floor(compact(bound) / size), len(bound))

    def unit(block: Columns) -> Columns:
        return replace(block, lower=divided(block.lower), upper=divided(block.upper))

    node, edge, entry, exit = map(unit, network.blocks)
    least, most = np.floor(network.min_tracks / size), np.ceil(network.max_tracks / size)
    return FlowNetwork(network.graph, node, edge, entry, exit, float(least), float(most))
