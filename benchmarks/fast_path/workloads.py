"""The models on which the fast path is timed. Real ones need FLOWTRACK_DATA."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.simulate import Scene
from flowtrack_formulations import Berclaz, MinCostFlow

DOORS = (13, 14, 769, 770)  # of a room of 28×28 cells


class Workload(NamedTuple):
    name: str
    target: float  # times as fast as the faster peer
    build: Callable[[], ft.Model]


def real(path: str, formulation: ft.Formulation, **reading: Any) -> ft.Model:
    """Raises FileNotFoundError without the data."""
    file = Path(os.environ.get("FLOWTRACK_DATA", "data"), path)
    if not file.exists():
        raise FileNotFoundError(file)
    return formulation.build(ft.read(file, **reading))


def grid(scene: Scene, **parameters: Any) -> ft.Model:
    return Berclaz(access=scene.access, **parameters).build(scene.occupancy())


def points(scene: Scene, **parameters: Any) -> ft.Model:
    return MinCostFlow(max_distance=1.0, **parameters).build(scene.detections())


def grid_of_equal_costs() -> ft.Model:
    likely = Scene(people=10, clutter=5, frames=200).occupancy().probabilities > 0.5
    return Berclaz(entry_cost=5).build(ft.OccupancyMap(np.where(likely, 0.9, 0.1)))


def grid_with_ghosts() -> ft.Model:
    """False alarms that last, far from the doors: each must be weighed against the walk there."""
    scene, random = Scene(frames=300, access=DOORS, stay=150), np.random.default_rng(0)
    values = scene.occupancy().probabilities.copy()
    for first, life, y, x in random.integers([300, 40, 28, 28], size=(30, 4)):
        values[first : first + life, y, x] = 1 - 10 ** random.uniform(-6, -0.5)
    return Berclaz(access=DOORS).build(ft.OccupancyMap(values))


def points_of_equal_costs() -> ft.Model:
    found = Scene(people=100, clutter=20, frames=100).detections()
    alike = ft.Detections(found.frame, points=found.points, score=np.full(len(found), 0.9))
    return MinCostFlow(max_distance=1.0, link_weight=0, gap_cost=0).build(alike)


ROOM = Scene(frames=1500, people=4, access=DOORS)
PASSAGE = Scene(width=40, height=100, people=10)
BALLS = Scene(width=60, height=40, people=24, speed=2.5)
CROWD = Scene(width=60, height=60, frames=60, people=200, stay=200)
VISITS = Scene(frames=300, people=8, stay=100, access=DOORS)
SQUARE = Scene(width=60, height=60, frames=300, people=50, stay=100, clutter=5)

PAPER = [
    Workload("40×100, 9 neighbours, 10 people", 10, partial(grid, PASSAGE)),
    Workload("60×40, 49 neighbours, 24 balls", 10, partial(grid, BALLS, radius=3)),
]
TYPICAL = [
    Workload("mot-seq07.dimacs", 30, partial(real, "dimacs/mot-seq07.dimacs", MinCostFlow())),
    Workload(
        "MOT17-04, YOLOX, gaps of 5",
        20,
        partial(real, "mot17/MOT17-04/det/det_yolox.txt", MinCostFlow(max_gap=5)),
    ),
    Workload("28×28, 1,500 frames, entry cost 0", 25, partial(grid, ROOM)),
    Workload("28×28, 1,500 frames, entry cost 45", 25, partial(grid, ROOM, entry_cost=45)),
    *PAPER,
]
HARD = [
    Workload(
        "grid, entry everywhere", 1, partial(grid, Scene(frames=300, access="all"), entry_cost=10)
    ),
    Workload("grid, heavy clutter", 1, partial(grid, Scene(frames=150, clutter=80))),
    Workload("grid, lasting ghosts", 1, grid_with_ghosts),
    Workload("grid, 200 people", 1, partial(grid, CROWD)),
    Workload("grid, equal costs", 1, grid_of_equal_costs),
    Workload("grid, at most 5 tracks, 8 people at a time", 1, partial(grid, VISITS, max_tracks=5)),
    Workload(
        "points, heavy clutter", 1, partial(points, Scene(frames=200, people=10, clutter=150))
    ),
    Workload("points, 200 people", 1, partial(points, CROWD)),
    Workload("points, equal costs", 1, points_of_equal_costs),
    Workload(
        "points, at most 40 tracks, 50 people at a time", 1, partial(points, SQUARE, max_tracks=40)
    ),
]
