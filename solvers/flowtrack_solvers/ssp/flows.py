"""Networks whose nodes carry several tracks: successive shortest paths, each found nearby.

Every arc that gains anything is filled at once. That leaves an excess where a track has to go on,
and a lack where one has to arrive. The source and the sink give and take any amount, at potentials
that differ by a toll on each track, so a search ends at the nearest lack, entry or exit.
"""

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.jit import running_time
from flowtrack.problem import FlowNetwork, SparseVector, Status
from flowtrack_solvers._arcs import Arcs
from flowtrack_solvers._residual import Residual, network_duals
from flowtrack_solvers.ssp import routing
from flowtrack_solvers.ssp.routing import Pseudoflow

_BUDGETS = (32, 256, 2048)  # vertices; all short searches go before any long one
_WORK = 4_000_000  # arcs between two looks at the clock, and at Ctrl-C
_ENDLESS = 2**62  # the room of an arc without a bound
_NO_GAIN = 1e-9
_TIE_BREAK = 2.0**-30  # on entries, times the costs' size up to 1, so that the fewest tracks win
_FEW = 3  # solves that a toll takes to come near; a path at a time may be quicker
_PASSES = 3  # over all arcs, which a solve takes beside its searches
_MOST_TOLLS = 16


class NoOptimumError(Exception):
    """There is none, or the time is up."""

    def __init__(self, status: Status) -> None:
        self.status = status


def optimal_flow(network: FlowNetwork, deadline: float) -> tuple[SparseVector, Floats]:
    """The optimum and its duals. Raises NoOptimumError."""
    router = _Router(network, deadline)
    toll = max(router.least_toll, 0.0)
    flow = router.at_toll(toll)
    if toll > _NO_GAIN and network.max_tracks == np.inf:
        raise NoOptimumError(Status.UNBOUNDED)
    # The least cost is convex in the number of tracks, so the nearer bound is the best number.
    free = np.inf if toll > _NO_GAIN else router.n_tracks(flow)
    wanted = int(min(max(free, network.min_tracks), network.max_tracks))
    if free < np.inf:
        flow = _with_about(wanted, router, flow)
    router.recount(flow, wanted)
    return router.solution(flow)


def _with_about(wanted: int, router: "_Router", best: Pseudoflow) -> Pseudoflow:
    """A toll moves the number of tracks by many at once. Secants say which one to try next."""
    surplus = router.n_tracks(best) - wanted
    sign, work_per_track = np.sign(surplus), router.work_per_track(best)
    most = np.inf if surplus > 0 else -router.least_toll
    toll, too_low, too_high = min(router.cost_size, most), (0.0, abs(surplus)), None
    for _ in range(_MOST_TOLLS):
        if abs(surplus) * work_per_track <= _FEW * router.work or toll <= too_low[0]:
            break
        trial = router.at_toll(float(sign * toll))
        miss = router.n_tracks(trial) - wanted
        if abs(miss) < abs(surplus):
            best, surplus = trial, miss
        before, latest = too_low, (toll, sign * miss)
        too_low, too_high = (latest, too_high) if sign * miss > 0 else (too_low, latest)
        if too_high is None:
            toll = min(_secant(before, latest, 2, 8), most)
        else:
            toll = _secant(too_low, too_high, 0.1, 0.9)
    return best


def _secant(one: tuple[float, int], other: tuple[float, int], least: float, most: float) -> float:
    """Where the line through two points is 0, kept within these multiples of the step between."""
    share = one[1] / (one[1] - other[1]) if one[1] > other[1] else most
    return one[0] + min(max(share, least), most) * (other[0] - one[0])


class _Router:
    """Finds optimal flows of one network, whatever its bounds on the number of tracks.

    Attributes:
        least_toll: Below this, some path without bounds gains from every further track.
        work: The arcs scanned since the last toll was set.
    """

    def __init__(self, network: FlowNetwork, deadline: float) -> None:
        arcs = self._arcs = Arcs.of(network)
        self._deadline, self._tree = deadline, routing.Tree.empty(arcs.n_vertices)
        self._entries = slice(*network.columns.starts[2:4])
        # A vertex that starts at the price of its entry takes that without a search. But the other
        # searches must then reach twice as far, which on a grid is eight times the nodes.
        graph = network.graph
        self._starts_at_entries = graph.grid is None and 2 * len(graph.entries) >= graph.n_nodes
        self.work = 0
        own = slice(network.n_columns)  # without the bypass, whose part the toll takes
        room = np.where(arcs.is_open, _ENDLESS, arcs.upper - arcs.lower)[own]
        self._empty = Residual.of(arcs.n_vertices, arcs.tail[own], arcs.head[own], room)
        self._check_clock()
        cost = arcs.cost[own].copy()
        self.cost_size = float(np.abs(cost).max(initial=0.0)) or 1.0
        cost[self._entries] += _TIE_BREAK * min(self.cost_size, 1.0)
        self._dearest_entry = float(cost[self._entries].max(initial=0.0))
        self._cost = self._empty.both_ways(cost)
        self._spared = np.zeros(len(self._cost), dtype=bool)
        self._spared[self._empty.position] = _never_too_narrow(arcs, room)
        self._from_source = np.where(np.arange(arcs.n_vertices) == arcs.source, 0.0, np.inf)
        routing.distances(self._empty, self._cost, self._spared, arcs.order, self._from_source)
        self.least_toll = -float(self._from_source[arcs.sink])
        self._excess = arcs.excess()
        self._excess[-2:] -= arcs.supply, -arcs.supply

    def at_toll(self, toll: float) -> Pseudoflow:
        """The optimum with any number of tracks, each dearer by `toll`."""
        self._check_clock()
        self.work = _PASSES * len(self._cost)
        arcs, ceiling = self._arcs, self._from_source + toll
        highest = max(self._dearest_entry + toll, 0.0) * self._starts_at_entries
        potential = np.where(ceiling < np.inf, np.minimum(ceiling, highest), 0.0)
        potential[1::2][ceiling[1::2] == np.inf] = -np.inf
        potential[-2:] = toll, 0.0
        residual = self._empty._replace(room=self._empty.room.copy())
        flow = Pseudoflow(residual, self._cost, potential, self._excess.copy())
        latest_first = arcs.order[::-1].copy()
        routing.saturate(flow, self._spared, latest_first)
        self._route(flow, latest_first[1:-1], 1, arcs.source, _BUDGETS)
        self._route(flow, arcs.order[1:-1], -1, arcs.source, _BUDGETS)
        return flow

    def n_tracks(self, flow: Pseudoflow) -> int:
        return int(flow.excess[self._arcs.sink])

    def work_per_track(self, flow: Pseudoflow) -> float:
        """To add or remove one: a search of all arcs, for as many as share an entry."""
        entered = flow.residual.flow(self._entries)
        return len(self._cost) / (float(entered[entered > 0].mean()) if entered.any() else 1.0)

    def recount(self, flow: Pseudoflow, wanted: int) -> None:
        """Add or remove tracks by shortest paths between the source and the sink."""
        arcs = self._arcs
        flow.excess[-2:] += wanted, -wanted
        self._route(flow, np.array([arcs.source, arcs.sink]), 1, arcs.n_vertices, ())

    def solution(self, flow: Pseudoflow) -> tuple[SparseVector, Floats]:
        x = SparseVector.of(self._arcs.lower[:-1] + flow.residual.flow())
        return x, network_duals(flow.potential)

    def _route(
        self, flow: Pseudoflow, roots: Ints, sign: int, n_inner: int, budgets: tuple[int, ...]
    ) -> None:
        for budget in (*budgets, self._arcs.n_vertices):
            roots, done = roots[sign * flow.excess[roots] > 0], 0
            while done < len(roots):
                self._check_clock()
                more, left = routing.route(
                    flow, self._tree, roots[done:], sign, n_inner, budget, _WORK
                )
                done, self.work = done + more, self.work + _WORK - left
        if (sign * flow.excess[roots] > 0).any():
            raise NoOptimumError(Status.INFEASIBLE)

    def _check_clock(self) -> None:
        if running_time() >= self._deadline:
            raise NoOptimumError(Status.LIMIT_WITHOUT_SOLUTION)


def _never_too_narrow(arcs: Arcs, room: Ints) -> Bools:
    """The arcs without a bound, and those with room for all that a bounded node at an end takes."""
    n_nodes, own = arcs.source // 2, slice(len(room))
    through = np.append(np.where(arcs.is_open, _ENDLESS, arcs.upper)[:n_nodes], _ENDLESS)
    wide: Bools = room >= np.minimum(through[arcs.tail[own] // 2], through[arcs.head[own] // 2])
    wide[:n_nodes] = arcs.is_open[:n_nodes]
    return wide
