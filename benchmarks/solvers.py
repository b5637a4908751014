"""Do the exact solvers agree, how long does each take, and how fast is a model built?"""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.testing.problems import crossing, odd_cycle
from flowtrack_formulations import Berclaz, MinCostFlow
from measuring import (
    cpu_timed,
    few,
    in_new_process,
    real,
    signed,
)
from tables import QUICK, Rows, sized, table

EXACT = (
    "ksp",
    "ssp",
    "spfa",
    "ortools:min-cost-flow",
    "highs:simplex",
    "highs:ipm",
    "scipy",
    "cvxpy",
    "pulp",
    "scip",
    "ortools:glop",
    "ortools:pdlp",
    "ortools:scip",
    "ortools:cp-sat",
)
MOT_SEQ07 = "dimacs/mot-seq07.dimacs"
LIMIT = sized(10, 0.5)  # seconds for each solve in the table of times


def cpu_seconds(job: Callable[[], object], repeats: int) -> float:
    """The median over the repeats."""
    return float(np.median([cpu_timed(job)[1] for _ in range(repeats)]))


def program_of(formulation: ft.Formulation, data: Any) -> ft.LinearProgram:
    return formulation.build(data).program


def detection_graph() -> Any:
    """Under `--quick`, a small graph with the same columns."""
    if not QUICK:
        return ft.read(real(MOT_SEQ07))
    with tempfile.TemporaryDirectory() as folder:
        ft.export(MinCostFlow().build(ft.Scene(frames=10).detections()), Path(folder, "a.dimacs"))
        return ft.read(Path(folder, "a.dimacs"))


def models() -> dict[str, ft.Model]:
    ground = ft.rasterize(ft.read(real("mot15/PETS09-S2L1/det/det_acf.txt")), cell_size=1.0)
    grid = ft.OccupancyMap(ground.probabilities[: sized(10, 2)])
    return {"`mot-seq07`": MinCostFlow().build(detection_graph()), "Grid": Berclaz().build(grid)}


@table("solver-agreement", seconds=220, timed=False)
def agreement() -> Rows:
    yield "Model", "Columns", "Optimum", "Exact solvers that prove it", "`greedy`"
    for name, model in models().items():
        results = ft.compare(model, [*EXACT, "greedy"], threads=1)
        exact, greedy = results[:-1], results["objective"].iloc[-1]
        optimum = exact["objective"].min()
        reached = (exact["status"] == "optimal") & (exact["objective"] - optimum < 1e-4)
        columns, count = f"{model.problem.n_columns:,}", f"{reached.sum()} of {len(EXACT)}"
        yield name, columns, signed(optimum, 4), count, signed(greedy, 4)


@table(
    "solver-times",
    seconds=85,
    peers=["highspy", "scipy", "ortools", "pyscipopt", "pulp", "cvxpy"],
)
def times() -> Rows:
    cases, tiny = models(), MinCostFlow().build(ft.Scene(frames=10).detections())
    optima = [model.solve("ksp").objective for model in cases.values()]
    yield "Solver", *(part for name in cases for part in (f"{name}: handover, s", "solve, s"))
    for solver in (*EXACT, "greedy"):
        ft.compare(tiny, [solver], threads=1, time_limit=60)  # imports and kernels are not timed
        cells = []
        for model, optimum in zip(cases.values(), optima, strict=True):
            (run,) = ft.compare(model, [solver], threads=1, time_limit=LIMIT).itertuples()
            if run.status in ("optimal", "feasible"):
                assert run.status == "feasible" or abs(run.objective - optimum) < 1e-4, run
                cells += [f"{run.handover_seconds:.3f}", f"{run.solve_seconds:.3f}"]
            else:
                cells += ["", f"> {LIMIT}" if run.status.startswith("limit") else run.status]
        yield f"`{solver}`", *cells


@table("solver-calls", seconds=6, peers=["highspy", "scipy", "ortools", "pyscipopt", "cvxpy"])
def calls() -> Rows:
    programs = crossing().program, odd_cycle()
    yield "Solver", "Integral relaxation, ms", "With branching, ms"
    for solver in ("highs", "scipy", "scip", "ortools:cp-sat", "cvxpy"):
        jobs = (partial(ft.solve, program, solver, time_limit=60) for program in programs)
        yield f"`{solver}`", *(f"{1e3 * cpu_seconds(job, 21):.1f}" for job in jobs)


@table("motile-building", seconds=15, peers=["motile"])
def beside_motile() -> Rows:
    """Each side starts from its own graph in memory, and ends with all costs and rows stated."""
    import motile
    import networkx
    from motile import constraints, costs

    graph, digraph = detection_graph(), networkx.DiGraph()
    keys = "frame", "cost", "entry_cost", "exit_cost"
    nodes = zip(*(graph.nodes[key].tolist() for key in keys), strict=True)
    digraph.add_nodes_from(enumerate(dict(zip(keys, node, strict=True)) for node in nodes))
    edges = zip(*(graph.edges[key].tolist() for key in ("tail", "head", "cost")), strict=True)
    digraph.add_weighted_edges_from(edges, weight="cost")
    track_graph = motile.TrackGraph(digraph, frame_attribute="frame")

    def build_with_motile() -> None:
        solver = motile.Solver(track_graph)
        solver.add_cost(costs.NodeSelectedCost(attribute="cost"))
        solver.add_cost(costs.EdgeSelectedCost(attribute="cost"))
        solver.add_cost(costs.NodeAppearCost(attribute="entry_cost"))
        solver.add_cost(costs.NodeDisappearCost(attribute="exit_cost"))
        solver.add_constraint(constraints.MaxParents(1))
        solver.add_constraint(constraints.MaxChildren(1))
        assert len(solver.costs) == 3 * graph.n_nodes + graph.n_edges

    fresh = [detection_graph() for _ in range(7)]  # a graph remembers what was derived from it
    ours = cpu_seconds(lambda: program_of(MinCostFlow(), fresh.pop()), len(fresh))
    theirs = cpu_seconds(build_with_motile, 1)
    yield "motile, s", "flowtrack, s", "Ratio"
    yield f"{theirs:.1f}", f"{ours:.3f}", f"{theirs / ours:,.0f}×"


def one_build(frames: int) -> tuple[int, float, float]:
    """The columns of a grid's program, and the user and system seconds that building it takes."""
    program_of(Berclaz(), ft.Scene(frames=2).occupancy())
    occupancy = ft.Scene(frames=frames).occupancy()
    before = os.times()
    program = program_of(Berclaz(), occupancy)
    after = os.times()
    return program.n_columns, after.user - before.user, after.system - before.system


@table("building-growth", seconds=10)
def growth() -> Rows:
    """Each size gets a new process: in an old one, only small builds could reuse its memory."""
    yield "Frames", "Columns", "Build, s", "Of that in the system, s", "ns a column"
    for frames in few((80, 200, 500, 1330)):
        columns, user, system = in_new_process(one_build, frames)
        seconds = user + system
        figures = f"{seconds:.2f}", f"{system:.2f}", f"{1e9 * seconds / columns:.0f}"
        yield f"{frames:,}", f"{columns:,}", *figures
