"""Which cues keep identities through a simulated crossing, and how fast is a batch solved?"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import flowtrack as ft
from flowtrack_formulations import Berclaz, GridAffinity
from flowtrack_formulations.grid_affinity import Crossings
from measuring import (
    cpu_timed,
)
from tables import Rows, sized, table
from walkers import Walkers

# The defaults were chosen on seeds from 100, which are not measured here.
DEFAULT = GridAffinity(**Crossings().settings)
CHEN = ft.Windows(50, 10, pin=True, lookahead=0)
MATCH = 3  # cells, within which a track counts as on a person
SEEDS = range(sized(8, 1))
LONGEST = sized(10, 1)  # seconds that HiGHS gets


def scored(solution: ft.Solution, scene: Crossings | Walkers) -> dict[str, float]:
    tracks, truth = solution.tracks, scene.truth()
    metrics = ft.evaluate(tracks, truth, distance=MATCH * scene.cell_size)
    found, true = (
        np.column_stack([t["x"], t["y"], 1e3 * t["frame"]]) / scene.cell_size
        for t in (tracks, truth)
    )
    return {
        "switches": metrics["switches"],
        "IDF1": metrics["IDF1"],
        "tracks": len(tracks),
        "error": float(np.sqrt(np.mean(cdist(true, found).min(axis=1) ** 2))),
    }


@table("affinity-cues", seconds=60, timed=False)
def cues() -> Rows:
    """Clothes do not change a scene's scores, so a model without appearance is solved once."""
    berclaz = Berclaz(entry_cost=5, exit_cost=5) + ft.SpatialExclusion(min_distance=3)
    models: list[tuple[str, str, ft.Formulation]] = [
        ("Any", "Berclaz with suppression", berclaz),
        ("Any", "Position", DEFAULT.replace(appearance_weight=0, orientation_weight=0)),
    ]
    for clothing in ("Distinct", "Like"):
        models += [
            (clothing, "+ appearance", DEFAULT.replace(orientation_weight=0)),
            (clothing, "+ orientation: the defaults", DEFAULT),
        ]
    models.append(("Like", 'All cues, `weighting="plain"`', DEFAULT.replace(weighting="plain")))
    yield "Clothing", "Model", "Switches", "IDF1", "Error, cells"
    for clothing, name, formulation in models:
        runs = []
        for seed in SEEDS:
            scene = Crossings(seed=seed, like_clothing=clothing == "Like")
            data = scene.occupancy() if isinstance(formulation, Berclaz) else scene.detections()
            runs.append(scored(formulation.solve(data, threads=1), scene))
        switches, mean = sum(run["switches"] for run in runs), pd.DataFrame(runs).mean()
        yield clothing, name, switches, f"{mean['IDF1']:.1f}", f"{mean['error']:.2f}"


def timed(model: ft.Model) -> tuple[float, float, bool]:
    """The processor time of `auto` and of HiGHS, and whether HiGHS was stopped."""
    fast, own = cpu_timed(model.solve, threads=1)
    # HiGHS's own limit keeps it in this process, whose CPU time is what is compared.
    options = {"threads": 1, "native": {"time_limit": float(LONGEST)}}
    full, other = cpu_timed(ft.solve, model.program, "highs", **options)
    done = full.status is ft.Status.OPTIMAL
    assert fast.status is ft.Status.OPTIMAL and fast.objective is not None
    if full.objective is not None:
        excess = full.objective - fast.objective
        assert excess > -1e-5 and (excess < 1e-5 or not done), (full.objective, fast.objective)
    return own, other, not done


@table("suppression", seconds=40, peers=["highspy"])
def speed() -> Rows:
    cases: dict[str, tuple[GridAffinity, Callable[..., Crossings | Walkers]]] = {
        "`Crossings`, the defaults": (DEFAULT, Crossings),
        "`Walkers`, the defaults": (GridAffinity(), Walkers),
        "`Walkers`, wide patches, `min_distance=4`": (
            GridAffinity(min_distance=4),
            partial(Walkers, width=2.2),
        ),
    }
    seeds = SEEDS[:3]
    yield "Scene and model", "Seeds", "`auto`, s", "HiGHS, s", "Median ratio", "Least ratio"
    for name, (formulation, scene) in cases.items():
        formulation.solve(scene(frames=30, seed=100).detections(), threads=1)  # loads the kernels
        models = (formulation.build(scene(seed=seed).detections()) for seed in seeds)
        own, other, stopped = np.array([timed(model) for model in models]).T
        longest = f"over {LONGEST}" if stopped.any() else f"{other.max():.1f}"
        yield (
            name,
            len(seeds),
            f"{np.median(own):.2f} ({own.min():.2f} to {own.max():.2f})",
            f"{np.median(other):.1f} ({other.min():.1f} to {longest})",
            *(f"{of(other / own):.0f}×" for of in (np.median, np.min)),
        )


@table("affinity-windows", seconds=30, timed=False)
def windows() -> Rows:
    scene = Crossings(frames=sized(200, 60))
    best = DEFAULT.solve(scene.detections(), threads=1)
    cut = CHEN.solve(DEFAULT, scene.detections(), threads=1)
    excess = (cut.objective - best.objective) / abs(best.objective)
    yield "Frames", "Excess", "Tracks", "Tracks of the optimum", "Switches"
    switches = scored(cut, scene)["switches"]
    yield scene.frames, f"{excess:.2%}", len(cut.tracks), len(best.tracks), switches
