"""Which cues keep identities through a crossing, and how fast is a batch solved?

Usage: python benchmarks/grid_affinity.py [cues] [walkers] [speed] [windows] [--seeds N]

All scenes are simulated. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import flowtrack as ft
from flowtrack_formulations import Berclaz, GridAffinity
from flowtrack_formulations.grid_affinity import Crossings
from walkers import Walkers

# The defaults were chosen on seeds from 100, which are not measured here.
DEFAULT = GridAffinity(**Crossings().settings)
WALKERS: dict[str, dict[str, Any]] = {
    "as it is": {},
    "through each other": {"gap": 0},
    "slow": {"speed": 0.3, "frames": 40},
    "fast": {"speed": 1.7, "frames": 20},
    "one cell a person": {"width": 0.4},
    "wide patches": {"width": 2.2},
    "scores up to 0.6": {"peak": 0.6},
    "scores up to 90": {"scale": 100},
    "noisy cues": {"colour_noise": 0.4, "heading_noise": 0.4, "flips": 0.05},
    "misses and clutter": {"misses": 0.2, "clutter": 10},
}
CHEN = ft.Windows(50, 10, pin=True, lookahead=0)
MATCH = 3  # cells, within which a track counts as on a person
MOST_ERROR = 1.5  # cells
LEAST_SPEEDUP = 10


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


def cues(seeds: int) -> bool:
    """Clothes do not change a scene's scores, so a model without appearance is solved once."""
    berclaz = Berclaz(entry_cost=5, exit_cost=5) + ft.SpatialExclusion(min_distance=3)
    models: list[tuple[str, str, ft.Formulation]] = [
        ("any", "Berclaz + suppression", berclaz),
        ("any", "position", DEFAULT.replace(appearance_weight=0, orientation_weight=0)),
    ]
    for clothing in ("distinct", "like"):
        models += [
            (clothing, "+ appearance", DEFAULT.replace(orientation_weight=0)),
            (clothing, "+ orientation", DEFAULT),
        ]
    models.append(("like", "all cues, plain", DEFAULT.replace(weighting="plain")))
    rows = []
    for seed in range(seeds):
        for clothing, name, formulation in models:
            scene = Crossings(seed=seed, like_clothing=clothing == "like")
            data = scene.occupancy() if isinstance(formulation, Berclaz) else scene.detections()
            solution = formulation.solve(data, threads=1)
            rows.append({"clothing": clothing, "model": name} | scored(solution, scene))
        groups = pd.DataFrame(rows).groupby(["clothing", "model"], sort=False)
        table = groups.mean().assign(switches=groups["switches"].sum())
        if (done := seed + 1) % 4 == 0 or done == seeds:
            print(f"\n{done} seeds: switches in all, the rest as means; error in cells (RMS)")
            print(table.round(2).to_string(), flush=True)
    switches = table["switches"]
    return bool(
        switches["distinct", "+ appearance"] < switches["any"].min()
        and switches["like", "+ orientation"] < switches["like", "+ appearance"] / 2
        and table["error"][:, "+ orientation"].max() <= MOST_ERROR
        and all(row["tracks"] == 4 for row in rows if row["model"] == "+ orientation")
    )


def walkers(seeds: int) -> bool:
    """No parameter is set but the weights that leave a cue out."""
    models = {
        "position": (False, GridAffinity(appearance_weight=0, orientation_weight=0)),
        "distinct": (False, GridAffinity(orientation_weight=0)),
        "like": (True, GridAffinity()),
    }
    rows = []
    for kind, settings in WALKERS.items():
        for name, (like, formulation) in models.items():
            for seed in range(seeds):
                scene = Walkers(seed=seed, like_clothing=like, **settings)
                row = scored(formulation.solve(scene.detections(), threads=1), scene)
                rows.append({"scene": kind, "model": name, "miscounted": row["tracks"] != 2} | row)
    groups = pd.DataFrame(rows).groupby(["scene", "model"], sort=False)
    table = groups.agg({"switches": "sum", "miscounted": "sum", "error": "mean"}).unstack()
    print(table.round(2).to_string(), flush=True)
    cued, switches = ["distinct", "like"], table["switches"].sum()
    return bool(
        switches[cued].max() < switches["position"] / 4
        and not table["miscounted"][cued].to_numpy().any()
        and table["error"][cued].max(axis=None) <= MOST_ERROR
    )


def timed(model: ft.Model) -> dict[str, Any]:
    """HiGHS is stopped at 30 times the time of `auto`; the ratio is then a lower bound."""
    started, wall = time.process_time(), time.perf_counter()
    fast = model.solve(threads=1)
    own, wall = time.process_time() - started, time.perf_counter() - wall
    program = model.program
    started = time.process_time()
    # HiGHS's own limit keeps it in this process, whose CPU time is what is compared.
    full = ft.solve(program, "highs", threads=1, native={"time_limit": 30 * wall})
    other = time.process_time() - started
    done = full.status is ft.Status.OPTIMAL
    assert fast.status is ft.Status.OPTIMAL and fast.objective is not None
    if full.objective is not None:
        excess = full.objective - fast.objective
        assert excess > -1e-5 and (excess < 1e-5 or not done), (full.objective, fast.objective)
    return {"auto": own, "HiGHS": other, "stopped": not done, "ratio": other / own}


def speed(seeds: int) -> bool:
    """The target is for batches of the paper's size. The scenes of `Walkers` are smaller."""
    plain = DEFAULT.replace(weighting="plain", min_distance=0, track_count=4)
    cases: dict[str, tuple[GridAffinity, Callable[..., Crossings | Walkers], int]] = {
        "defaults": (DEFAULT, Crossings, seeds),
        "4 tracks, no suppression": (plain, Crossings, min(seeds, 2)),
        "walkers": (GridAffinity(), Walkers, seeds),
        "wide walkers": (GridAffinity(min_distance=4), partial(Walkers, width=2.2), seeds),
    }
    met = True
    for name, (formulation, scene, count) in cases.items():
        formulation.solve(scene(frames=30, seed=100).detections(), threads=1)  # loads the kernels
        models = (formulation.build(scene(seed=seed).detections()) for seed in range(count))
        table = pd.DataFrame(map(timed, models)).rename_axis("seed")
        print(f"\n{name}: CPU seconds; median ratio {table['ratio'].median():.0f}")
        print(table.round(2).to_string(), flush=True)
        met &= scene is not Crossings or bool(table["ratio"].min() >= LEAST_SPEEDUP)
    return met


def windows() -> bool:
    scene = Crossings(frames=200)
    whole = DEFAULT.solve(scene.detections(), threads=1)
    print("whole:", whole.objective, scored(whole, scene))
    cut = CHEN.solve(DEFAULT, scene.detections(), threads=1)
    assert whole.objective is not None and cut.objective is not None
    loss = (cut.objective - whole.objective) / abs(whole.objective)
    print(f"Chen's windows: {cut.objective} ({loss:.3%} above)", scored(cut, scene))
    return loss <= 0.005 and len(cut.tracks) == len(whole.tracks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="speed, windows, cues, walkers")
    parser.add_argument("--seeds", type=int, default=8)
    arguments = parser.parse_args()
    parts: dict[str, Callable[[], bool]] = {
        "speed": partial(speed, arguments.seeds),
        "windows": windows,
        "cues": partial(cues, arguments.seeds),
        "walkers": partial(walkers, arguments.seeds),
    }
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)}")
    missed = [name for name in arguments.parts or parts if not parts[name]()]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
