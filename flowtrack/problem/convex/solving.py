"""Lets a solver of flow networks solve a problem with convex costs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flowtrack.arrays import Floats, combined, uniform
from flowtrack.clock import Deadline
from flowtrack.errors import Interrupted
from flowtrack.problem.convex.curves import NotConvexError
from flowtrack.problem.convex.form import ConvexForm
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.problem import Problem
from flowtrack.problem.progress import Progress
from flowtrack.problem.result import Result, Status
from flowtrack.problem.solver import Options, Solver
from flowtrack.problem.vector import SparseVector
from flowtrack.problem.verification import AnyProblem, verified

_Solve = Callable[..., Result]


def with_convex_costs(solver: Solver, problem: AnyProblem, relax: bool, solve: _Solve) -> Solver:
    """`solver`, made to take `problem` if only convex costs keep that from being its network."""
    wants_network = FlowNetwork in solver.takes and Problem not in solver.takes
    if not (wants_network and isinstance(problem, Problem) and problem.coupling_rows):
        return solver
    try:
        form = ConvexForm(problem)
    except NotConvexError:
        return solver
    return _ThroughNetwork(solver, form, solve) if form.is_lp or not relax else solver


class _ThroughNetwork:
    """Each network is verified with its potentials, and the answer against the problem's rows."""

    takes = (Problem,)

    def __init__(self, solver: Solver, form: ConvexForm, solve: _Solve) -> None:
        self.name, self.honours = solver.name, solver.honours
        self._solver, self._form, self._solve = solver, form, solve

    def warm_up(self, problem: Problem, options: Options) -> None:
        if hasattr(self._solver, "warm_up"):
            self._solver.warm_up(self._form.network, options)

    def solve(self, problem: Problem, options: Options) -> Result:
        form, deadline = self._form, Deadline(options.time_limit)
        given = {name: value for name, value in vars(options).items() if name in self.honours}
        if (start := form.start(options.start)) is not None:
            start = Progress.of(options.start).at(start)
        given |= {"start": start, "gap": options.gap if len(form.tolls) == 1 else None}

        def solve(network: FlowNetwork) -> Result:
            limit = deadline.limit() if "time_limit" in self.honours else None
            return self._solve(network, self._solver, **given | {"time_limit": limit})

        try:
            return self._of_problem(problem, _TrackCount(form, solve).best())
        except Interrupted as stop:
            raise Interrupted(self._of_problem(problem, _unfinished(stop.best))) from None

    def _of_problem(self, problem: Problem, result: Result) -> Result:
        if result.x is None:
            return result
        x = self._form.solution(SparseVector.of(result.x))
        if result.duals is None or not self._form.is_lp:
            return replace(result, x=x, duals=None, progress=Progress())
        potentials, prices = self._form.duals(x, result.duals)
        sizes = [rows.size for rows in problem.side_rows]
        couples = np.repeat([rows in problem.coupling_rows for rows in problem.side_rows], sizes)
        progress = Progress((np.append(potentials, prices[~couples].sum()),), prices[couples])
        duals = None if problem.layers[0].edges_only else np.append(potentials, prices)
        return replace(result, x=x, duals=duals, progress=progress)


class _TrackCount:
    """Finds the best number of tracks by bisection, with each piece's slope as a toll on entries.

    A toll stands for a tangent, which is nowhere above the cost. So an optimum at which the two
    touch is the true one; and any other says on which side of the piece that lies.
    """

    def __init__(self, form: ConvexForm, solve: Callable[[FlowNetwork], Result]) -> None:
        self._network, self._tolls, self._knots = form.network, form.tolls, form.knots
        self._solve = solve

    def best(self) -> Result:
        """The last of its duals is the negated toll."""
        knots, piece = self._knots, 0
        tried: list[Result] = []
        least, most = knots[0], knots[-1]
        while True:
            toll = self._tolls[piece]
            result = self._solve(self._tolled(toll, knots[piece]))
            if result.status not in (Status.OPTIMAL, Status.FEASIBLE, Status.UNBOUNDED):
                return self._best_of([*tried, result])
            count = self._n_tracks(result)
            if knots[piece] <= count <= knots[piece + 1]:
                return _with_toll(result, toll)
            tried.append(result)
            if count > knots[piece + 1]:
                least, most = knots[piece + 1], min(most, count)
            else:
                least, most = max(least, count), knots[piece]
            if least >= most:
                result = self._with_exactly(most)
                return (
                    result if result.status is Status.OPTIMAL else self._best_of([*tried, result])
                )
            piece = (self._pieces_at(least)[1] + self._pieces_at(most)[0]) // 2

    def _with_exactly(self, count: float) -> Result:
        below, above = self._tolls[self._pieces_at(count)]
        result = self._solve(
            replace(self._tolled(below, count), min_tracks=count, max_tracks=count)
        )
        if result.status is not Status.OPTIMAL or result.duals is None:
            return result
        # Some tangent here has this flow as an optimum, and its potentials prove the true one.
        wanted = below - result.duals[-1]
        network = self._tolled(toll := np.clip(wanted, below, above), count)
        duals = np.append(result.duals[:-1], 0) if toll == wanted else self._solve(network).duals
        return _with_toll(verified(network, replace(result, duals=duals), Options()), toll)

    def _best_of(self, results: list[Result]) -> Result:
        """When the search ends without a proof: any of its flows is a solution."""
        last, found = results[-1], [result for result in results if result.x is not None]
        if not found:
            return last
        best = min(found, key=self._true_cost)
        bounds = [result.bound for result in results[:-1] if result.bound is not None]
        best = replace(_unfinished(best), bound=max(bounds, default=None))
        return replace(best, status=last.status) if last.status is Status.FEASIBLE else best

    def _true_cost(self, result: Result) -> float:
        assert result.x is not None
        flow = SparseVector.of(result.x)
        return self._network.objective(flow) + self._cost(self._n_tracks(result))

    def _cost(self, count: float) -> float:
        ends = np.minimum(self._knots, count)
        return float(self._tolls[0] * ends[0] + self._tolls @ np.diff(ends))

    def _tolled(self, toll: float, count: float) -> FlowNetwork:
        """The network with the tangent of this slope at this number of tracks."""
        network, entry = self._network, self._network.entry
        entry = replace(entry, cost=combined(np.add, entry.cost, uniform(toll, entry.size)))
        return replace(
            network, entry=entry, offset=network.offset + self._cost(count) - toll * count
        )

    def _pieces_at(self, count: float) -> list[int]:
        """The piece just below this number of tracks, and that just above."""
        inner = self._knots[1:-1]
        return [int((inner < count).sum()), int((inner <= count).sum())]

    def _n_tracks(self, result: Result) -> float:
        if result.x is None:
            return np.inf
        return float(self._network.split(SparseVector.of(result.x))[2].value.sum())


def _with_toll(result: Result, toll: float) -> Result:
    if result.duals is None:
        return result
    duals: Floats = np.append(result.duals[:-1], result.duals[-1] - toll)
    return replace(result, duals=duals)


def _unfinished(result: Result) -> Result:
    return replace(result, status=Status.LIMIT_WITH_SOLUTION, bound=None, duals=None)
