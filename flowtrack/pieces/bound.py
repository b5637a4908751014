"""A bound on the optimum of all frames, from pieces that know nothing of each other.

This is Lagrangian relaxation. Where a link crosses a border, the piece with its head may take the
flow at a price, and the piece with its tail pays the link's cost less that price. Any solution of
all frames is then a solution of each piece, at the same total cost. So for any prices, the pieces'
optima sum to a lower bound; with the duals of the whole, they sum to its linear optimum.
"""

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.errors import UnsupportedModelError
from flowtrack.pieces.cut import Cut, Known
from flowtrack.pieces.decisions import Decisions
from flowtrack.pieces.runner import Runner, Unsolved
from flowtrack.problem import Status, solve
from flowtrack.problem.timeline import Timeline, found_in


def border_prices(timeline: Timeline, cut: Cut, nodes: Ints) -> Floats:
    """The duals of the flow into `nodes`, in the network of a cut that reaches far around them."""
    [layer], [network] = timeline.problem.layers, cut.piece.problem().networks.values()
    duals = solve(network).duals
    return np.zeros(len(nodes)) if duals is None else duals[found_in(cut.nodes(layer), nodes)]


def priced_bound(timeline: Timeline, frames: range, prices: Floats, runner: Runner) -> float | None:
    """What `frames` add to the bound, given the price of each node. None if nothing is proved."""
    try:
        result = runner.run(
            Cut(timeline, Decisions(timeline), frames, Known.NOTHING, prices=prices)
        )
    except (Unsolved, UnsupportedModelError):  # out of time, or unbounded at these prices
        return None
    # A checkpoint keeps no bound.
    is_exact = result.status is Status.OPTIMAL and runner.is_exact
    return result.objective if result.bound is None and is_exact else result.bound
