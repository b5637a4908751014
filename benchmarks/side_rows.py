"""`auto` against HiGHS on the full program, on networks with side constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow
from measuring import (
    in_new_process,
    peak_megabytes,
    real,
    shortened,
)
from tables import QUICK, Rows, sized, table

DOORS = (13, 392, 419, 770)
LIMIT = sized(15, 1)  # seconds that HiGHS gets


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
    boxes = shortened(ft.read(real("mot17/MOT17-04/det/det_yolox.txt")))
    return (MinCostFlow() + ft.SpatialExclusion(max_iou=iou)).build(boxes)


def measure(make: Callable[[], ft.Model], solver: str, options: dict) -> dict:
    left_half(8, 1).solve(solver)  # loads the libraries and the kernels
    (MinCostFlow() + ft.SpatialExclusion(min_distance=9)).solve(
        ft.Scene(frames=5).detections(), solver
    )
    solution = make().solve(solver, **options)
    assert QUICK or solution.solver != "ksp", "the side rows do not bind"
    return {
        "status": solution.status,
        "objective": solution.objective,
        "gap": solution.gap,
        "seconds": solution.seconds,
        "megabytes": peak_megabytes(),
    }


def described(run: dict) -> str:
    gap = f", gap {run['gap']:.2%}" if run["gap"] and run["gap"] > 1e-6 else ""
    if run["objective"] is None:
        return f"{run['seconds']:.2f} s, no solution"
    return f"{run['seconds']:.2f} s, {'optimal' if run['status'] == 'optimal' else 'stopped'}{gap}"


def figures(make: Callable[[], ft.Model], peer: bool, **options: float) -> list[str]:
    """Each solve has a process of its own, for its peak memory."""
    auto = in_new_process(measure, make, "auto", options)
    cells = [described(auto), f"{auto['megabytes']:,.0f} MB", "", ""]
    if peer:
        full = in_new_process(measure, make, "highs", {"time_limit": LIMIT})
        finished = full["status"] == "optimal"
        if finished:
            assert abs(full["objective"] - auto["objective"]) < 1e-4, (full, auto)
        elif full["objective"] is not None:
            assert auto["objective"] <= full["objective"] + 1e-4, (full, auto)
        cells[2:] = (
            described(full),
            f"{'> ' * (not finished)}{full['seconds'] / auto['seconds']:.0f}×",
        )
    return cells


@table("capacity-and-exclusion", seconds=65, peers=["highspy"])
def beside_highs() -> Rows:
    """Of the seeds 0 to 5, `auto` is slowest on 1."""
    yield "Model", "`auto`", "Peak memory", "`highs`", "Ratio"
    for seed in (0, 1):
        make = partial(left_half, sized(100, 20), seed)
        yield f"Left half, 100 frames, seed {seed}", *figures(make, peer=seed == 1)
    make = partial(left_half, sized(1500, 20), 1)
    yield (
        "Left half, 1,500 frames, seed 1, `gap=0.01`",
        *figures(make, False, gap=0.01, time_limit=100),
    )
    for iou in (0.7, 0.5):
        yield f"MOT17-04, exclusion at IoU {iou}", *figures(partial(exclusion, iou), peer=True)
