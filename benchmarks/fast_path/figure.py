"""Run time against the number of frames and of cells, after Fig. 7 of Berclaz et al. (2011)."""

from collections.abc import Sequence
from functools import partial

from speed import require_agreement
from timing import Timing, best, milliseconds

import flowtrack as ft
from flowtrack.plot.figure import new_figure, save_figure
from flowtrack.simulate import Scene
from flowtrack_formulations import Berclaz
from tables import Rows, image, sized, table

_FRAMES = sized((12, 25, 50, 100, 200, 400, 800), (3, 6))
_SIDES = sized((14, 20, 28, 40, 56, 80), (4, 6))
_SLOW = 2.0  # seconds after which a method gets no larger scene


def _solved(formulation: Berclaz, solver: str, occupancy: ft.OccupancyMap) -> ft.Solution:
    return formulation.build(occupancy).solve(solver, relax=solver == "highs", threads=1)


_METHODS = {
    "LP": partial(_solved, Berclaz(), "highs"),
    "pruned LP": partial(_solved, Berclaz(prune=0.5), "highs"),
    **{name: partial(_solved, Berclaz(), name.lower()) for name in ("SPFA", "greedy", "KSP")},
}


@table("ksp-figure", seconds=60, peers=["highspy"])
def figure() -> Rows:
    for method in _METHODS.values():
        method(Scene(frames=3).occupancy())  # loads the kernels
    by_frames = _curves({n: Scene(frames=n, people=6) for n in _FRAMES}, list(_METHODS))
    grids = {side**2: Scene(width=side, height=side, people=6) for side in _SIDES}
    by_cells = _curves(grids, ["SPFA", "greedy", "KSP"])

    picture = new_figure(10, 4)
    left, right = picture.subplots(1, 2, sharey=True)
    for axes, curves, sizes in ((left, by_frames, _FRAMES), (right, by_cells, list(grids))):
        for name, curve in curves.items():
            colour = f"C{list(_METHODS).index(name)}"
            seconds = [timing.seconds for timing in curve.values()]
            axes.loglog(list(curve), seconds, "o-", color=colour, label=name)
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    left.set(title="28×28 cells, 6 people", xlabel="frames", ylabel="seconds to build and solve")
    right.set(title="100 frames, 6 people", xlabel="cells")
    picture.legend(*left.get_legend_handles_labels(), loc="outside right upper")
    save_figure(picture, image("run-time.png"))

    yield "Frames", *(f"{name}, ms" for name in _METHODS)
    for n in _FRAMES:
        yield n, *(milliseconds(c[n].seconds) if n in c else "" for c in by_frames.values())


def _curves(scenes: dict[int, Scene], names: Sequence[str]) -> dict[str, dict[int, Timing]]:
    curves: dict[str, dict[int, Timing]] = {name: {} for name in names}
    for size, scene in scenes.items():
        occupancy = scene.occupancy()
        for name, curve in curves.items():
            if all(timing.seconds < _SLOW for timing in curve.values()):
                seconds, solution = best(partial(_METHODS[name], occupancy))
                curve[size] = Timing(seconds, solution.objective)
        exact = (curves[name][size] for name in ("LP", "SPFA") if size in curves.get(name, ()))
        require_agreement(curves["KSP"][size], *exact)
    return curves
