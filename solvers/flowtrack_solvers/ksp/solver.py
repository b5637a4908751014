"""The `ksp` solver."""

import math

from flowtrack.arrays import Floats, compact
from flowtrack.limits import require_memory
from flowtrack.problem import FlowNetwork, Options, Progress, Result, SparseVector, Status
from flowtrack_solvers.ksp.bundles import in_bundles
from flowtrack_solvers.ksp.ceiling import pays_in_full, under_rising_ceilings

_BYTES_PER_NODE = 56


class Ksp:
    """Exact node-disjoint paths of least cost, by shortest augmenting paths in compiled kernels.

    Costs may have any sign, and nodes and arcs may be pinned or forbidden. Among equal optima
    it takes the fewest tracks. Its duals let the core prove the optimum. From a start with
    potentials, it searches only where those no longer prove the flow optimal.
    """

    name = "ksp"
    takes = (FlowNetwork,)
    honours = ("time_limit", "gap", "threads", "start")

    def solve(self, problem: FlowNetwork, options: Options) -> Result:
        if compact(problem.node.upper).max(initial=0) > 1:
            return in_bundles(problem, options, self.solve)
        n_bytes = _BYTES_PER_NODE * problem.graph.n_nodes
        require_memory(n_bytes, f"ksp on {problem.graph.n_nodes:,} nodes", "track in windows")
        from flowtrack.jit import running_time  # imports numba
        from flowtrack_solvers.ksp.flow import flow_of
        from flowtrack_solvers.ksp.sides import InfeasibleError
        from flowtrack_solvers.ksp.track_count import optimal_assignment

        deadline = math.inf if options.time_limit is None else running_time() + options.time_limit

        def optimum(network: FlowNetwork) -> tuple[SparseVector, Floats]:
            best = optimal_assignment(network, deadline, options.start)
            return flow_of(network, best.costs, best.rows, best.columns), best.duals()

        try:
            for cut in under_rising_ceilings(problem):
                x, duals = optimum(cut)
                if pays_in_full(problem, cut, x):
                    break
            else:
                x, duals = optimum(problem)
        except InfeasibleError:
            note = "no set of tracks keeps the pins and the bounds on the number of tracks"
            return Result(Status.INFEASIBLE, notes=(note,))
        except TimeoutError:
            return Result(Status.LIMIT_WITHOUT_SOLUTION)
        return Result(Status.OPTIMAL, x, duals=duals, progress=Progress((duals,)), solver=self.name)
