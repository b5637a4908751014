"""The dynamic-programming baseline: take the cheapest track, remove it, and repeat."""

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack.clock import Deadline
from flowtrack_solvers._arcs import Arcs


class Greedy:
    """A heuristic that never reroutes a track once it is taken, so it never claims an optimum.

    Tracks through nodes and arcs with a lower bound come first.
    """

    name = "greedy"
    takes = (ft.FlowNetwork,)
    honours = ("time_limit", "threads")

    def solve(self, problem: ft.FlowNetwork, options: ft.Options) -> ft.Result:
        from flowtrack_solvers._paths import Sweep  # imports numba

        deadline, arcs = Deadline(options.time_limit), Arcs.of(problem)
        sweep = Sweep(arcs.order, arcs.tail[:-1], arcs.head[:-1])
        flow, count, status = np.zeros(problem.n_columns, dtype=np.int64), 0, ft.Status.FEASIBLE
        reward = 2 * np.abs(arcs.cost).sum() + 1

        def price(of: Ints | slice) -> Floats:
            cost = arcs.cost[of] - reward * (flow[of] < arcs.lower[of])
            return np.where(flow[of] < arcs.upper[of], cost, np.inf)

        cost, handover = price(slice(len(flow))), deadline.elapsed
        while count < arcs.supply:
            if not deadline.left:
                status = (
                    ft.Status.LIMIT_WITH_SOLUTION if count else ft.Status.LIMIT_WITHOUT_SOLUTION
                )
                break
            total, path = sweep.cheapest_path(cost)
            wanted = (arcs.supply if total < 0 else int(problem.min_tracks)) - count
            if wanted <= 0 or total == np.inf:
                break
            lower, upper = arcs.lower[path], arcs.upper[path]
            room = np.where(flow[path] < lower, lower, upper) - flow[path]
            amount = min(wanted, int(room.min()))
            flow[path] += amount
            cost[path], count = price(path), count + amount

        x = ft.SparseVector.of(flow)
        if status is ft.Status.FEASIBLE:
            if fault := problem.violation(x):
                raise ft.UnsupportedModelError(
                    f"greedy cannot meet the lower bounds ({fault}); an exact solver such as "
                    "'spfa' meets them or shows that nothing can"
                )
            if arcs.has_endless_gain():
                status = ft.Status.UNBOUNDED
        return ft.Result(status, x, handover_seconds=handover)
