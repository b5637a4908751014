"""`ksp` beside other solvers, on the same networks."""

from collections.abc import Iterable
from functools import partial
from math import isclose

import peers
from timing import Timing, best, by_peer, peer_runs, quickest
from workloads import HARD, PAPER, TYPICAL, Workload

import flowtrack as ft
from flowtrack.threads import thread_limit
from tables import Rows, sized, table

_LP_LIMIT = sized(10.0, 0.2)  # seconds


@table("ksp-typical", seconds=60, peers=["ortools", "pylmcf"])
def typical() -> Rows:
    return _against_network_solvers(TYPICAL)


@table("ksp-hard", seconds=85, peers=["ortools", "pylmcf"])
def hard() -> Rows:
    return _against_network_solvers(HARD)


@table("ksp-lp", seconds=35, peers=["highspy"])
def lp() -> Rows:
    yield "Workload", "`ksp`, ms", "HiGHS LP, ms", "Ratio"
    for workload in PAPER:
        model = workload.build()
        ours = by_ksp(model)
        theirs = by_peer(peers.highs_lp, model.problem.network, _LP_LIMIT)
        require_agreement(ours, theirs)
        ratio = f"{'> ' * (theirs.objective is None)}{theirs.seconds / ours.seconds:,.0f}×"
        yield workload.name, str(ours), str(theirs), ratio


def by_ksp(model: ft.Model) -> Timing:
    """The entire warm call, verification included, on one thread as the peers are."""
    with thread_limit(1):
        model.solve("ksp")
        seconds, solution = best(partial(model.solve, "ksp"), repeats=5)
    assert solution.status == "optimal", solution
    return Timing(seconds, solution.objective)


def require_agreement(ours: Timing, *others: Timing) -> None:
    """Up to what the rounding of costs to four decimals can lose."""
    assert ours.objective is not None
    for other in others:
        if other.objective is not None:
            assert isclose(ours.objective, other.objective, rel_tol=1e-6), (ours, other)


def _against_network_solvers(workloads: Iterable[Workload]) -> Rows:
    yield "Workload", "Edges", "`ksp`, ms", "OR-Tools, ms", "LEMON, ms", "Ratio"
    for workload in workloads:
        try:
            model = workload.build()
        except FileNotFoundError:
            yield f"{workload.name} (not in FLOWTRACK_DATA)", *[""] * 5
            continue
        network = model.problem.network
        # They take turns, so that a busy moment hits them alike.
        runs = [(by_ksp(model), timing) for timing in peer_runs(peers.or_tools, network)]
        ours, or_tools = map(quickest, zip(*runs, strict=True))
        # Only the faster peer counts, and LEMON needs minutes for the long grids.
        lemon = by_peer(peers.lemon, network, max(or_tools.seconds, sized(2.0, 0.1)))
        require_agreement(ours, or_tools, lemon)
        ratio = min(or_tools.seconds, lemon.seconds) / ours.seconds
        times = (str(timing) for timing in (ours, or_tools, lemon))
        yield workload.name, f"{network.graph.n_edges:,}", *times, f"{ratio:,.0f}×"
