"""`auto` against HiGHS on the full program, on networks with side rows.

Usage: python benchmarks/side_rows.py [--limit S] [--seeds N] [--full-seeds N]

Each solve has a process of its own, for its peak memory. MOT17-04 needs FLOWTRACK_DATA.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow

DOORS = (13, 392, 419, 770)


@dataclass(frozen=True)
class LeftHalfCapacity(ft.Constraint):
    """In every frame t: the sum of m_i^t over cells with x < 14 is at most `limit`."""

    limit: int

    def rows(self, flow):
        inside = flow.graph.nodes["x"] < 14
        yield flow.node[inside].sum(by=flow.graph.nodes["frame"][inside]) <= self.limit


def left_half(frames: int, seed: int) -> ft.Model:
    scene = ft.Scene(frames=frames, width=28, height=28, people=4, access=DOORS, seed=seed)
    return (Berclaz(entry_cost=45, access=DOORS) + LeftHalfCapacity(1)).build(scene.occupancy())


def exclusion(iou: float) -> ft.Model:
    (path,) = Path(os.environ["FLOWTRACK_DATA"]).glob("mot17/MOT17-04*/**/det_yolox.txt")
    return (MinCostFlow() + ft.SpatialExclusion(max_iou=iou)).build(ft.read(path))


def measure(workload: str, arguments: list, solver: str, options: dict) -> dict:
    make = {"left_half": left_half, "exclusion": exclusion}[workload]
    left_half(8, 1).solve(solver)  # loads the libraries and the kernels
    (MinCostFlow() + ft.SpatialExclusion(min_distance=9)).solve(
        ft.Scene(frames=5).detections(), solver
    )
    model = make(*arguments)
    solution = model.solve(solver, **options)
    assert solution.solver != "ksp", "the side rows do not bind"
    return {
        "status": solution.status,
        "objective": solution.objective,
        "gap": solution.gap,
        "seconds": solution.seconds,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


def in_a_process(*job) -> dict:
    command = [sys.executable, __file__, "--job", json.dumps(job)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def described(run: dict) -> str:
    gap = f", gap {run['gap']:.2%}" if run["gap"] and run["gap"] > 1e-6 else ""
    return f"{run['seconds']:.2f} s, {run['status']}{gap}"


def row(title: str, workload: str, arguments: list, limit: float | None, **options) -> None:
    """`limit` is the time that HiGHS gets; without one it is not run."""
    auto = in_a_process(workload, arguments, "auto", options)
    cells = [title, described(auto), f"{auto['megabytes']} MB", "", ""]
    if limit is not None:
        full = in_a_process(workload, arguments, "highs", {"time_limit": limit})
        finished = full["status"] == "optimal"
        if finished:
            assert abs(full["objective"] - auto["objective"]) < 1e-4, (full, auto)
        elif full["objective"] is not None:
            assert auto["objective"] <= full["objective"] + 1e-4, (full, auto)
        ratio = f"{'' if finished else '> '}{full['seconds'] / auto['seconds']:.0f}×"
        cells[3:] = described(full), ratio
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=200, help="seconds for HiGHS")
    parser.add_argument("--seeds", type=int, default=6, help="scenes of 100 frames")
    parser.add_argument("--full-seeds", type=int, default=2, help="how many of them HiGHS gets")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.job:
        print(json.dumps(measure(*given.job)))
        return
    print("| Model | `auto` | Peak memory | `highs` | Ratio |\n|---|---|---|---|---|")
    for seed in range(given.seeds):
        limit = given.limit if seed < given.full_seeds else None
        row(f"Left half, 100 frames, seed {seed}", "left_half", [100, seed], limit)
    for seed in range(given.full_seeds):
        title = f"Left half, 1,500 frames, seed {seed}, `gap=0.01`"
        row(title, "left_half", [1500, seed], None, gap=0.01, time_limit=given.limit)
    if "FLOWTRACK_DATA" not in os.environ:
        print("MOT17-04 is left out: FLOWTRACK_DATA is not set.", file=sys.stderr)
        return
    for iou in (0.7, 0.5):
        row(f"MOT17-04, exclusion at IoU {iou}", "exclusion", [iou], given.limit)


if __name__ == "__main__":
    main()
