"""Time and memory as a scene gets ten times as long."""

from dataclasses import replace
from typing import NamedTuple

from timing import best, milliseconds, once
from workloads import DOORS, ROOM, SQUARE, VISITS, brief

import flowtrack as ft
from flowtrack.simulate import Scene
from flowtrack_formulations import Berclaz, MinCostFlow
from measuring import in_new_process, peak_megabytes
from tables import Rows, sized, table

_LONG = {
    "points, 200 people at a time": (
        MinCostFlow(max_distance=1.0),
        Scene(frames=10_000, width=150, height=150, people=200, stay=300, clutter=10),
    ),
    "28×28, 4 doors, 4 people at a time": (
        Berclaz(access=DOORS),
        Scene(frames=25_600, access=DOORS, stay=150),
    ),
    "50×50, 100 people at a time": (
        Berclaz(entry_cost=10),
        Scene(frames=8000, width=50, height=50, people=100, stay=150),
    ),
}
_FIVE = Berclaz(access=DOORS, max_tracks=5)
_FORTY = MinCostFlow(max_distance=1.0, max_tracks=40)
_BOUNDED = [
    ("grid, at most 5 tracks, 8 people at a time", _FIVE, VISITS),
    ("points, at most 40 tracks, 50 people at a time", _FORTY, SQUARE),
    ("the same points", _FORTY, replace(SQUARE, frames=1000)),
]


class Usage(NamedTuple):
    nodes: int
    tracks: int
    solve: float
    whole: float  # build, solve and tracks
    added_megabytes: float
    megabytes: float


def _data(formulation: ft.Formulation, scene: Scene) -> ft.OccupancyMap | ft.Detections:
    return scene.occupancy() if isinstance(formulation, Berclaz) else scene.detections()


def usage(formulation: ft.Formulation, scene: Scene) -> Usage:
    def run() -> tuple[int, int, float]:
        model = formulation.build(given)
        seconds, solution = once(lambda: model.solve("ksp"))
        assert solution.status == "optimal", solution
        return model.graph.n_nodes, len(solution.tracks), seconds

    given = _data(formulation, replace(scene, frames=5))
    run()  # loads the kernels
    idle = peak_megabytes()
    given = _data(formulation, scene)
    runs = [once(run)]
    peak = peak_megabytes()
    runs += [once(run) for _ in range(2)]
    solve, whole = min(result[2] for _, result in runs), min(seconds for seconds, _ in runs)
    return Usage(*runs[0][1][:2], solve, whole, peak - idle, peak)


@table("ksp-scaling", seconds=40)
def scaling() -> Rows:
    yield "Scene", "Nodes", "Tracks", "Solve, ms", "Build to tracks, ms", "Added memory, MB"
    for name, (formulation, scene) in _LONG.items():
        frames = brief(scene).frames
        scenes = (replace(scene, frames=frames // 10), replace(scene, frames=frames))
        short, long = (in_new_process(usage, formulation, each) for each in scenes)
        for label, used in ((name, short), ("ten times the frames", long)):
            cells = [milliseconds(used.solve), milliseconds(used.whole)]
            cells.append(f"{used.added_megabytes:,.0f}")
            if used is long:
                pairs = zip(cells, short[2:5], long[2:5], strict=True)
                cells = [
                    f"{cell} ({after / max(before, 1e-9):.1f}×)" for cell, before, after in pairs
                ]
            yield label, f"{used.nodes:,}", f"{used.tracks:,}", *cells


@table("ksp-max-tracks", seconds=25)
def max_tracks() -> Rows:
    def seconds(model: ft.Model) -> float:
        least, solution = best(lambda: model.solve("ksp", threads=1), repeats=5)
        assert solution.status == "optimal", solution
        return least

    yield "Scene", "Frames", "Solve, ms", "Ten times the frames, ms", "Ratio"
    for name, formulation, scene in _BOUNDED:
        frames = sized(scene.frames, scene.frames // 30)
        scenes = (replace(scene, frames=frames), replace(scene, frames=10 * frames))
        models = [formulation.build(_data(formulation, each)) for each in scenes]
        turns = [[seconds(model) for model in models] for _ in range(2)]
        short, long = map(min, zip(*turns, strict=True))
        yield name, f"{frames:,}", milliseconds(short), milliseconds(long), f"{long / short:.1f}×"


@table("ksp-memory", seconds=6)
def memory() -> Rows:
    yield "Workload", "Peak of the process, MB"
    for cost in (0, 45):
        used = in_new_process(usage, Berclaz(access=DOORS, entry_cost=cost), brief(ROOM))
        yield f"28×28, 1,500 frames, entry cost {cost}", f"{used.megabytes:.0f}"
