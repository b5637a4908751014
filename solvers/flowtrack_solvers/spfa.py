"""Successive shortest paths, each found by the shortest path faster algorithm (Xi et al. 2014)."""

from dataclasses import replace

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats
from flowtrack.clock import Deadline
from flowtrack_solvers._arcs import Arcs


class Spfa:
    """Exact min-cost flow by repeated SPFA searches of the residual graph.

    One search gives one path; the reverse arcs let later paths reroute earlier ones. It takes any
    bounds. Costs become 64-bit integers, so that no rounding can make a cycle look negative.
    """

    name = "spfa"
    takes = (ft.FlowNetwork,)
    honours = ("time_limit", "gap", "threads")  # it is exact on one thread, which meets any limit

    def solve(self, problem: ft.FlowNetwork, options: ft.Options) -> ft.Result:
        from flowtrack_solvers._paths import Residual  # imports numba

        deadline, arcs = Deadline(options.time_limit), Arcs.of(problem)
        size = np.abs(arcs.cost)
        longest_path = min(size.sum(), size.max() * arcs.n_vertices)
        cost, scale = arcs.whole_costs(2.0**61 / max(float(longest_path), 1e-200))
        residual = Residual(arcs.order, arcs.tail, arcs.head, cost, arcs.upper - arcs.lower)
        result = ft.Result(ft.Status.OPTIMAL, handover_seconds=deadline.elapsed)
        excess = arcs.excess()
        try:
            while excess.any():
                if not residual.augment(*residual.shortest_paths(excess > 0, deadline), excess):
                    return replace(result, status=ft.Status.INFEASIBLE)
            if arcs.has_endless_gain():
                return replace(result, status=ft.Status.UNBOUNDED)
            residual.flow[-1] += arcs.any_number_of_tracks  # one more track is always on offer
            potential, _ = residual.shortest_paths(np.ones(arcs.n_vertices, dtype=bool), deadline)
            result = replace(result, duals=_duals((potential - potential[arcs.sink]) / scale))
        except TimeoutError:
            if not residual.flow.any():
                return replace(result, status=ft.Status.LIMIT_WITHOUT_SOLUTION)
            result = replace(result, status=ft.Status.LIMIT_WITH_SOLUTION)  # if it verifies
        return replace(result, x=(arcs.lower + residual.flow)[:-1].astype(float))


def _duals(potential: Floats) -> Floats:
    """The duals of the network's rows, from distances that are 0 at the sink."""
    return np.concatenate([potential[0:-2:2], -potential[1:-2:2], -potential[-2:-1]])
