"""Do the exact solvers agree, what does one call cost, and how fast is a model built?

Usage: FLOWTRACK_DATA=... python benchmarks/solvers.py [agreement] [calls] [motile] [growth]

Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import flowtrack as ft
from flowtrack.testing.problems import crossing, odd_cycle
from flowtrack_formulations import Berclaz, MinCostFlow

EXACT = (
    "ksp",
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
PUBLISHED_OPTIMUM = -122451.55
MOST_SHARE_OF_MOTILE = 0.01
MOST_EXPONENT = 1.15


def real(name: str) -> Any:
    if not (folder := os.environ.get("FLOWTRACK_DATA")):
        sys.exit("set FLOWTRACK_DATA to the folder of real sequences")
    return ft.read(Path(folder, name))


def cpu_seconds(job: Callable[[], object], repeats: int) -> float:
    """The median over the repeats."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        job()
        seconds.append(time.process_time() - started)
    return float(np.median(seconds))


def program_of(formulation: ft.Formulation, data: Any) -> ft.LinearProgram:
    return formulation.build(data).program


def agreement() -> bool:
    ground = ft.rasterize(real("mot15/PETS09-S2L1/det/det_acf.txt"), cell_size=1.0)
    grid = ft.OccupancyMap(ground.probabilities[:10])
    on_grid = compared("PETS09-S2L1, 10 frames of 1 m cells", Berclaz().build(grid))
    model = MinCostFlow().build(real(MOT_SEQ07))
    return compared("mot-seq07", model, PUBLISHED_OPTIMUM) and on_grid


def compared(title: str, model: ft.Model, optimum: float | None = None) -> bool:
    print(f"\n{title}: {model.problem.n_columns:,} columns\n")
    print(
        "| Solver | Status | Objective | Build, s | Handover, s | Solve, s |\n" + "|---" * 6 + "|"
    )
    rows = []
    for solver in (*EXACT, "greedy"):
        (row,) = ft.compare(model, [solver], threads=1).itertuples()
        rows.append(row)
        print(
            f"| `{row.solver}` | {row.status} | {row.objective:.4f} | {row.build_seconds:.3f} "
            f"| {row.handover_seconds:.3f} | {row.solve_seconds:.3f} |",
            flush=True,
        )
    exact = pd.DataFrame(rows[:-1])
    optimum = exact["objective"].min() if optimum is None else optimum
    reached = (exact["status"] == "optimal") & ((exact["objective"] - optimum).abs() < 1e-4)
    print(f"\n{reached.sum()} of {len(EXACT)} exact solvers reach {optimum:.4f}")
    return bool(reached.all())


def calls() -> bool:
    programs = crossing().program, odd_cycle()
    print("\n| Solver | Integral relaxation, ms | With branching, ms |\n|---|---|---|")
    for solver in ("highs", "scipy", "scip", "ortools:cp-sat", "cvxpy"):
        jobs = (partial(ft.solve, program, solver, time_limit=60) for program in programs)
        cells = " | ".join(f"{1e3 * cpu_seconds(job, 21):.1f}" for job in jobs)
        print(f"| `{solver}` | {cells} |")
    return True


def motile() -> bool:
    """Each side starts from its own graph in memory, and ends with all costs and rows stated."""
    import motile
    import networkx
    from motile import constraints, costs

    graph, digraph = real(MOT_SEQ07), networkx.DiGraph()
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

    fresh = [real(MOT_SEQ07) for _ in range(7)]  # a graph remembers what was derived from it
    ours = cpu_seconds(lambda: program_of(MinCostFlow(), fresh.pop()), len(fresh))
    theirs = cpu_seconds(build_with_motile, 1)
    print(
        f"\nBuilding mot-seq07: flowtrack {ours:.4f} s, motile {version('motile')} {theirs:.1f} s, "
        f"a share of {ours / theirs:.2%} (target: under {MOST_SHARE_OF_MOTILE:.0%})"
    )
    return ours < MOST_SHARE_OF_MOTILE * theirs


def one_build(frames: int) -> tuple[int, float, float]:
    """The columns of a grid's program, and the user and system seconds that building it takes."""
    program_of(Berclaz(), ft.Scene(frames=2).occupancy())
    occupancy = ft.Scene(frames=frames).occupancy()
    before = os.times()
    program = program_of(Berclaz(), occupancy)
    after = os.times()
    return program.n_columns, after.user - before.user, after.system - before.system


def growth() -> bool:
    """Each size gets a new process: in an old one, only small builds could reuse its memory."""
    print("\n| Frames | Columns | Build, s | Of that in the system, s | ns a column |")
    print("|---" * 5 + "|")
    points = []
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for frames in (80, 200, 500, 1330):
            columns, user, system = pool.submit(one_build, frames).result()
            points.append((columns, seconds := user + system))
            each = 1e9 * seconds / columns
            print(f"| {frames:,} | {columns:,} | {seconds:.2f} | {system:.2f} | {each:.0f} |")
    exponent = np.polyfit(*np.log(points).T, 1)[0]
    print(f"\nTime grows as columns^{exponent:.2f} (linear: up to {MOST_EXPONENT})")
    return bool(exponent <= MOST_EXPONENT)


def main() -> None:
    parts = {part.__name__: part for part in (agreement, calls, motile, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="Default: all.")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}; known: {', '.join(parts)}")
    if missed := [name for name in names if not parts[name]()]:
        sys.exit(f"missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
