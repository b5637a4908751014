"""Successive shortest paths, each found by the shortest path faster algorithm (Xi et al. 2014)."""

from dataclasses import replace

import numpy as np

import flowtrack as ft
from flowtrack.clock import Deadline
from flowtrack_solvers._arcs import Arcs


class Spfa:
    """Exact min-cost flow by repeated SPFA searches of the residual graph.

    One search gives one path; the reverse arcs let later paths reroute earlier ones. A search
    keeps the labels that the last path has left true, and corrects the others. It takes any
    bounds. Costs become 64-bit integers, so that no rounding can make a cycle look negative.
    """

    name = "spfa"
    takes = (ft.FlowNetwork,)
    honours = ("time_limit", "gap", "threads")  # it is exact on one thread, which meets any limit

    def solve(self, problem: ft.FlowNetwork, options: ft.Options) -> ft.Result:
        from flowtrack_solvers._labels import Search  # imports numba
        from flowtrack_solvers._residual import Residual, network_duals

        deadline, arcs = Deadline(options.time_limit), Arcs.of(problem)
        size = np.abs(arcs.cost)
        longest_path = min(size.sum(), size.max() * arcs.n_vertices)
        cost, scale = arcs.whole_costs(2.0**61 / max(float(longest_path), 1e-200))
        residual = Residual.of(arcs.n_vertices, arcs.tail, arcs.head, arcs.upper - arcs.lower)
        search = Search(residual, cost, arcs.order, deadline)
        result = ft.Result(ft.Status.OPTIMAL, handover_seconds=deadline.elapsed)
        excess = arcs.excess()
        try:
            while excess.any():
                if not search.send(excess):
                    return replace(result, status=ft.Status.INFEASIBLE)
            if arcs.has_endless_gain():
                return replace(result, status=ft.Status.UNBOUNDED)
            back_over_bypass = residual.reverse[residual.position[-1]]
            residual.room[back_over_bypass] += arcs.any_number_of_tracks  # one more is on offer
            potential = search.potentials()
            result = replace(result, duals=network_duals(potential) / scale)
        except TimeoutError:
            if not residual.flow().any():
                return replace(result, status=ft.Status.LIMIT_WITHOUT_SOLUTION)
            result = replace(result, status=ft.Status.LIMIT_WITH_SOLUTION)  # if it verifies
        return replace(result, x=(arcs.lower + residual.flow())[:-1].astype(float))
