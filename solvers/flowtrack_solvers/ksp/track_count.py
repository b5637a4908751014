"""Bounds on the number of tracks.

The least cost is convex in the number of tracks. So if the free optimum has too many or too few,
the bounded one has exactly the nearer bound, and is a run of shortest paths away.

A toll on entries gets there soon if the tracks stay short. But the fewer tracks are allowed, the
higher is the toll and the further every search reaches. It is then quicker to add them one by one
to an empty flow, as Berclaz et al. do, which takes time in proportion to the nodes for each track.
"""

from collections.abc import Callable

import numpy as np

from flowtrack.arrays import compact
from flowtrack.problem import FlowNetwork, Progress, SparseVector
from flowtrack_solvers.ksp.assignment import Assignment, Effort, ExhaustedError
from flowtrack_solvers.ksp.sides import InfeasibleError, costs_of

# Entries cost this much more, times the costs' size up to 1, so that among equal optima the
# fewest tracks win. It is above the rounding of sums, and below the tolerance of verification.
_TIE_BREAK = 2.0**-30
_FEW = 12  # tracks that are quicker added or removed one by one than by solving again
_MOST_TOLLS = 16
# Tolls are given up once their searches have scanned this share of the nodes for each track wanted.
_PATIENCE = 1 / 8


def optimal_assignment(
    network: FlowNetwork, deadline: float, start: SparseVector | None = None
) -> Assignment:
    costs, tie_break = costs_of(network), _TIE_BREAK * _cost_size(network, enough=1.0)
    graph, effort = network.graph, Effort(deadline)

    def empty(toll: float) -> Assignment:
        return Assignment(network, costs, effort, toll, tie_break)

    def with_toll(toll: float) -> Assignment:
        effort.spend(graph.n_nodes)
        assignment = empty(toll)
        assignment.complete()
        return assignment

    most = min(network.max_tracks, len(graph.entries), len(graph.exits))
    if network.min_tracks > most:
        raise InfeasibleError
    is_bounded = network.min_tracks > 0 or network.max_tracks < np.inf
    for duals in Progress.of(start).potentials[:1]:
        if start is not None and len(duals) == 2 * graph.n_nodes + 1:
            resumed = empty(-float(duals[-1]) * is_bounded)
            if resumed.resume(start, duals) and _recounted(resumed):
                return resumed
    best = with_toll(0.0)
    if not is_bounded:
        return best
    n_tracks = best.n_tracks
    wanted = int(min(max(n_tracks, network.min_tracks), most))
    if wanted < n_tracks and _can_begin_empty(network):
        effort.rows = _PATIENCE * wanted * graph.n_nodes
    try:
        return _by_tolls(best, wanted, with_toll)
    except ExhaustedError:
        effort.rows = np.inf
    best = empty(0.0)
    best.without_tracks()
    while wanted and best.add_track_by_sweeps():
        wanted -= 1
    for _ in range(wanted):
        best.add_track()
    return best


def _by_tolls(
    best: Assignment, wanted: int, with_toll: Callable[[float], Assignment]
) -> Assignment:
    """Double the toll until it is enough, bisect, and add or remove the last few tracks."""
    excess = best.n_tracks - wanted
    sign, too_low, too_high = np.sign(excess), 0.0, np.inf
    for _ in range(_MOST_TOLLS):
        if abs(excess) <= _FEW:
            break
        toll = (too_low + too_high) / 2 if too_high < np.inf else 2 * too_low
        toll = toll or _cost_size(best.network)
        trial = with_toll(float(sign * toll))
        miss = trial.n_tracks - wanted
        too_low, too_high = (toll, too_high) if sign * miss > 0 else (too_low, toll)
        if abs(miss) < abs(excess):
            best, excess = trial, miss

    for _ in range(excess):
        best.remove_track()
    for _ in range(-excess):
        best.add_track()
    return best


def _can_begin_empty(network: FlowNetwork) -> bool:
    """Whether nothing is pinned, and every edge leads to a node with a higher number."""
    if any(len(block.forced) for block in network.blocks):
        return False
    links = network.graph.successors
    tails = np.flatnonzero(np.diff(links.start))
    return bool((np.minimum.reduceat(links.neighbour, links.start[tails]) > tails).all())


def _recounted(assignment: Assignment) -> bool:
    """Go back to the bound that the toll was for, if it is near. Is the result the optimum?"""
    least, most = assignment.network.min_tracks, assignment.network.max_tracks
    toll, n_tracks = assignment.base_toll, assignment.n_tracks
    wanted = most if toll > 0 else least if toll < 0 else min(max(n_tracks, least), most)
    if abs(n_tracks - wanted) > _FEW:
        return False
    try:
        for _ in range(n_tracks - int(wanted)):
            assignment.remove_track()
        for _ in range(int(wanted) - n_tracks):
            assignment.add_track()
    except InfeasibleError:
        return False
    toll += assignment.entry_toll + assignment.exit_toll
    return (toll <= 0 or wanted == most) and (toll >= 0 or wanted == least)


def _cost_size(network: FlowNetwork, enough: float = np.inf) -> float:
    """The largest magnitude of a cost, up to `enough`; 1 if all are zero."""
    size = 0.0
    for columns in (network.entry, network.exit, network.node, network.edge):
        cost = compact(columns.cost)
        if len(cost) and abs(cost[0]) >= enough:
            return enough
        size = max(size, -float(cost.min(initial=0.0)), float(cost.max(initial=0.0)))
        if size >= enough:
            return enough
    return size or 1.0
