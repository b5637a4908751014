"""Bounds on the number of tracks.

The least cost is convex in the number of tracks. So if the free optimum has too many or too few,
the bounded one has exactly the nearer bound, and is a run of shortest paths away.
"""

import numpy as np

from flowtrack.arrays import compact
from flowtrack.problem import FlowNetwork, Progress, SparseVector
from flowtrack_solvers.ksp.assignment import Assignment
from flowtrack_solvers.ksp.sides import InfeasibleError, costs_of, unassigned

# Entries cost this much more, times the costs' size up to 1, so that among equal optima the
# fewest tracks win. It is above the rounding of sums, and below the tolerance of verification.
_TIE_BREAK = 2.0**-30
_FEW = 12  # tracks that are quicker added or removed one by one than by solving again
_MOST_TOLLS = 16


def optimal_assignment(
    network: FlowNetwork, deadline: float, start: SparseVector | None = None
) -> Assignment:
    costs, tie_break = costs_of(network), _TIE_BREAK * _cost_size(network, enough=1.0)

    def with_toll(toll: float) -> Assignment:
        arrays = unassigned(network, toll + tie_break)
        assignment = Assignment(network, costs, *arrays, deadline, toll)
        assignment.complete()
        return assignment

    most = min(network.max_tracks, len(network.graph.entries), len(network.graph.exits))
    if network.min_tracks > most:
        raise InfeasibleError
    for duals in Progress.of(start).potentials[:1]:
        if start is not None and len(duals) == 2 * network.graph.n_nodes + 1:
            toll = -float(duals[-1]) * (network.min_tracks > 0 or network.max_tracks < np.inf)
            arrays = unassigned(network, toll + tie_break)
            resumed = Assignment(network, costs, *arrays, deadline, toll)
            if resumed.resume(start, duals) and _recounted(resumed):
                return resumed
    best = with_toll(0.0)
    n_tracks = best.n_tracks
    wanted = int(min(max(n_tracks, network.min_tracks), most))
    excess = n_tracks - wanted

    # A toll on entries moves the number by many at once: double it until it is enough, then bisect.
    sign, too_low, too_high = np.sign(excess), 0.0, np.inf
    for _ in range(_MOST_TOLLS):
        if abs(excess) <= _FEW:
            break
        toll = (too_low + too_high) / 2 if too_high < np.inf else 2 * too_low or _cost_size(network)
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
        size = max(size, -float(cost.min(initial=0.0)), float(cost.max(initial=0.0)))
        if size >= enough:
            return enough
    return size or 1.0
