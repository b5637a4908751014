"""The `ssp` solver."""

import math

from flowtrack.problem import FlowNetwork, Options, Progress, Result, Status
from flowtrack_solvers.ksp.ceiling import pays_in_full, under_rising_ceilings


class Ssp:
    """Exact min-cost flow with any bounds, by successive shortest paths that are each found nearby.

    It is the fast path where nodes carry several tracks. Among equal optima it takes the fewest
    tracks, and its duals let the core prove the optimum.
    """

    name = "ssp"
    takes = (FlowNetwork,)
    honours = ("time_limit", "gap", "threads")  # exact on one thread, it meets any limit

    def solve(self, problem: FlowNetwork, options: Options) -> Result:
        from flowtrack.jit import running_time  # imports numba
        from flowtrack_solvers.ssp.flows import NoOptimumError, optimal_flow

        deadline = math.inf if options.time_limit is None else running_time() + options.time_limit
        try:
            for cut in under_rising_ceilings(problem):
                try:
                    x, duals = optimal_flow(cut, deadline)
                except NoOptimumError as error:
                    if error.status is Status.UNBOUNDED:  # perhaps only for the costs that were cut
                        continue
                    raise
                if pays_in_full(problem, cut, x):
                    break
            else:
                x, duals = optimal_flow(problem, deadline)
        except NoOptimumError as error:
            return Result(error.status)
        return Result(Status.OPTIMAL, x, duals=duals, progress=Progress((duals,)))
