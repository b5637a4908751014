"""Networks beyond unit capacity against HiGHS, and `spfa`. The real inputs need FLOWTRACK_DATA."""

from collections.abc import Iterator
from math import isclose
from time import perf_counter

import flowtrack as ft
from flowtrack_formulations import MinCostFlow
from measuring import real
from tables import Rows, sized, table

REAL = {
    "mot-seq07.dimacs": "dimacs/mot-seq07.dimacs",
    "MOT17-04, YOLOX": "mot17/MOT17-04/det/det_yolox.txt",
    "MOT17-13, DPM": "mot17/MOT17-13/det/det_dpm.txt",
}


def inputs() -> Iterator[tuple[str, ft.Data, ft.Formulation]]:
    for name, path in sized(REAL, {}).items():
        yield name, ft.read(real(path)), MinCostFlow()
    scene = ft.Scene(width=60, height=60, frames=sized(300, 10), people=50, stay=100, clutter=5)
    yield "simulated points", scene.detections(), MinCostFlow(max_distance=1.0)


def variants(plain: ft.Formulation, data: ft.Data) -> dict[str, ft.Formulation]:
    """The prices are set by the plain optimum, so that each of them changes it."""
    free = plain.solve(data)
    n_nodes, n_tracks = (
        int(free.value(v).sum()) for v in (free.model.flow.node, free.model.flow.entry)
    )
    wide = plain.without("capacity") + ft.Capacity(3)
    crowding = [ft.Soft(ft.Capacity(k), -0.4 * free.objective / n_nodes) for k in (1, 2)]
    step = -0.05 * free.objective / n_tracks
    many = [ft.Soft(ft.TrackCount(most=n_tracks * k // 4), step) for k in (1, 2, 3)]
    return {
        "`Capacity(3)`": wide,
        "`Capacity(3)`, bounded tracks": wide + ft.TrackCount(most=3 * (2 * n_tracks // 3) + 1),
        "`Capacity(3)`, one node pinned": wide + ft.Pin(nodes=[0]),
        "convex in a node's tracks": wide + crowding,
        "convex in the number of tracks": plain + many,
    }


def timed(problem: ft.Problem, solver: str, repeats: int) -> tuple[float, ft.Result]:
    """The least time of a verified solve. Each run gets a problem with nothing worked out yet."""
    times = []
    for _ in range(repeats):
        fresh, started = problem.replace(), perf_counter()
        result = ft.solve(fresh, solver)
        times.append(perf_counter() - started)
    return min(times), result


def require_same_optimum(one: ft.Result, other: ft.Result) -> None:
    if {one.status, other.status} != {"optimal"} or not isclose(
        one.objective, other.objective, rel_tol=1e-7
    ):
        raise SystemExit(f"the answers differ: {one} and {other}")


@table("networks-counts", seconds=80, peers=["highspy"])
def counts() -> Rows:
    yield "Input", "Model", "Tracks", "`auto` chose", "`auto`, ms", "`highs`, ms", "Ratio"
    for name, data, plain in inputs():
        for label, formulation in variants(plain, data).items():
            problem = formulation.build(data).problem
            fast, found = timed(problem, "auto", 4)
            slow, truth = timed(problem, "highs", 1)
            require_same_optimum(found, truth)
            n_tracks = problem.split(found.x)[2].value.sum()
            times = f"{1000 * fast:,.1f}", f"{1000 * slow:,.0f}", f"{slow / fast:.0f}×"
            yield name, label, f"{n_tracks:,.0f}", f"`{found.solver}`", *times


@table("networks-spfa", seconds=20)
def spfa() -> Rows:
    yield "Input", "Nodes", "Edges", "Tracks", "`spfa`, ms", "`ssp`, ms", "`ksp`, ms"
    for name, data, plain in inputs():
        problem = plain.build(data).problem
        times, results = zip(*(timed(problem, s, 2) for s in ("spfa", "ssp", "ksp")), strict=True)
        for result in results[:2]:
            require_same_optimum(result, results[2])
        graph, n_tracks = problem.network.graph, problem.split(results[0].x)[2].value.sum()
        sizes = (f"{size:,.0f}" for size in (graph.n_nodes, graph.n_edges, n_tracks))
        yield name, *sizes, *(f"{1000 * seconds:,.1f}" for seconds in times)
