"""The models on which the fast path is timed. Real ones need FLOWTRACK_DATA."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.simulate import Scene
from flowtrack_formulations import Berclaz, MinCostFlow
from tables import sized

DOORS = (13, 14, 769, 770)  # of a room of 28×28 cells


class Workload(NamedTuple):
    name: str
    build: Callable[[], ft.Model]


def real(path: str, formulation: ft.Formulation, **reading: Any) -> ft.Model:
    """Raises FileNotFoundError without the data."""
    file = Path(os.environ.get("FLOWTRACK_DATA", "data"), path)
    if not file.exists():
        raise FileNotFoundError(file)
    return formulation.build(ft.read(file, **reading))


def brief(scene: Scene) -> Scene:
    """The scene, or only its beginning in a quick run."""
    return replace(scene, frames=sized(scene.frames, max(scene.frames // 300, 4)))


def grid(scene: Scene, **parameters: Any) -> ft.Model:
    return Berclaz(access=scene.access, **parameters).build(brief(scene).occupancy())


def points(scene: Scene, **parameters: Any) -> ft.Model:
    return MinCostFlow(max_distance=1.0, **parameters).build(brief(scene).detections())


def grid_of_equal_costs() -> ft.Model:
    likely = brief(Scene(people=10, clutter=5, frames=200)).occupancy().probabilities > 0.5
    return Berclaz(entry_cost=5).build(ft.OccupancyMap(np.where(likely, 0.9, 0.1)))


def grid_with_ghosts() -> ft.Model:
    """False alarms that last, far from the doors: each must be weighed against the walk there."""
    scene, random = Scene(frames=300, access=DOORS, stay=150), np.random.default_rng(0)
    values = brief(scene).occupancy().probabilities.copy()
    for first, life, y, x in random.integers([300, 40, 28, 28], size=(30, 4)):
        values[first : first + life, y, x] = 1 - 10 ** random.uniform(-6, -0.5)
    return Berclaz(access=DOORS).build(ft.OccupancyMap(values))


def points_of_equal_costs() -> ft.Model:
    found = brief(Scene(people=100, clutter=20, frames=100)).detections()
    alike = ft.Detections(found.frame, points=found.points, score=np.full(len(found), 0.9))
    return MinCostFlow(max_distance=1.0, link_weight=0, gap_cost=0).build(alike)


ROOM = Scene(frames=1500, people=4, access=DOORS)
PASSAGE = Scene(width=40, height=100, people=10)
BALLS = Scene(width=60, height=40, people=24, speed=2.5)
CROWD = Scene(width=60, height=60, frames=60, people=200, stay=200)
VISITS = Scene(frames=300, people=8, stay=100, access=DOORS)
SQUARE = Scene(width=60, height=60, frames=300, people=50, stay=100, clutter=5)

PAPER = [
    Workload("40×100, 9 neighbours, 10 people", partial(grid, PASSAGE)),
    Workload("60×40, 49 neighbours, 24 balls", partial(grid, BALLS, radius=3)),
]
TYPICAL = [
    Workload("mot-seq07.dimacs", partial(real, "dimacs/mot-seq07.dimacs", MinCostFlow())),
    Workload(
        "MOT17-04, YOLOX, gaps of 5",
        partial(real, "mot17/MOT17-04/det/det_yolox.txt", MinCostFlow(max_gap=5)),
    ),
    Workload("28×28, 1,500 frames, entry cost 0", partial(grid, ROOM)),
    Workload("28×28, 1,500 frames, entry cost 45", partial(grid, ROOM, entry_cost=45)),
    *PAPER,
]
HARD = [
    Workload(
        "grid, entry everywhere", partial(grid, Scene(frames=300, access="all"), entry_cost=10)
    ),
    Workload("grid, heavy clutter", partial(grid, Scene(frames=150, clutter=80))),
    Workload("grid, lasting ghosts", grid_with_ghosts),
    Workload("grid, 200 people", partial(grid, CROWD)),
    Workload("grid, equal costs", grid_of_equal_costs),
    Workload("grid, at most 5 tracks, 8 people at a time", partial(grid, VISITS, max_tracks=5)),
    Workload("points, heavy clutter", partial(points, Scene(frames=200, people=10, clutter=150))),
    Workload("points, 200 people", partial(points, CROWD)),
    Workload("points, equal costs", points_of_equal_costs),
    Workload(
        "points, at most 40 tracks, 50 people at a time", partial(points, SQUARE, max_tracks=40)
    ),
]
