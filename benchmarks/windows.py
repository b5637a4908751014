"""Windows against one solve: the objective, identities at seams, peak memory and time."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import flowtrack as ft
from flowtrack.executors import open_executor
from flowtrack_formulations import Berclaz, MinCostFlow
from measuring import (
    few,
    real,
    shortened,
    track_command,
)
from tables import Rows, sized, table

Case = tuple[ft.Formulation, Any]

SCHEMES = {
    "100, 10": ft.Windows(100, 10),
    "100, 10, stream": ft.Windows(100, 10),
    "100, 10, parallel": ft.Windows(100, 10),
    "100, 10, pinned": ft.Windows(100, 10, pin=True),
    "100, 10, pinned, lookahead 10": ft.Windows(100, 10, pin=True, lookahead=10),
    "100, 1, pinned": ft.Windows(100, 1, pin=True),
    "100, 1, pinned, no lookahead": ft.Windows(100, 1, pin=True, lookahead=0),
    "50, 10": ft.Windows(50, 10),
    "50, 10, pinned": ft.Windows(50, 10, pin=True),
    "50, 10, pinned, no lookahead": ft.Windows(50, 10, pin=True, lookahead=0),
}
STREAMS = {
    "An `.npy` map of 28×28 cells": "map.npy --set entry_cost=45",
    "Points in a `.csv` file, with `--stream`": "points.csv --stream",
    "The same kind of file with `Lineage`": "cells.csv --stream --formulation lineage",
    "Cars and people in an `.npz` file, with `Interacting`": (
        "cars.npz --stream --set entry_cost=10 --set transfer_cost=7"
    ),
}


def groups() -> Iterator[tuple[str, list[Case]]]:
    files = [path for name in ("mot15", "mot17") for path in sorted(real(name).glob("*/det/*.txt"))]
    yield "Boxes", [(MinCostFlow(), shortened(ft.read(path), 150)) for path in few(files)]
    ground = shortened(ft.read(real("mot15/PETS09-S2L1/det/det_acf.txt")), 150)
    yield "Ground plane", [(Berclaz(entry_cost=10), ft.rasterize(ground, sized(0.3, 1)))]
    scenes = (ft.Scene(frames=sized(600, 150), stay=150, seed=seed) for seed in few(range(5)))
    yield "Grids", [(Berclaz(entry_cost=45), scene.occupancy()) for scene in scenes]


def run(scheme: str, formulation: ft.Formulation, data: Any) -> tuple[pd.DataFrame, float]:
    windows = SCHEMES[scheme]
    if "stream" in scheme:
        stream = windows.stream(formulation, data)
        return pd.concat([pd.DataFrame(part.columns) for part in stream]), stream.objective
    with ThreadPoolExecutor(1) as pool:
        found = windows.solve(formulation, data, executor=pool if "parallel" in scheme else None)
    assert found.objective is not None
    return pd.DataFrame(found.tracks.columns), found.objective


def links(rows: pd.DataFrame) -> pd.DataFrame:
    """Each node of a track with its frame, and the next one; -1 for the last."""
    rows = rows if "cell" in rows else rows[rows["row"] >= 0]
    node = rows["frame"] * 10**6 + rows["cell"] if "cell" in rows else rows["row"]
    rows = rows.assign(node=node).sort_values(["track_id", "frame"])
    following = rows.groupby("track_id")[["node", "frame"]].shift(-1, fill_value=-1)
    return rows.assign(to_node=following["node"].to_numpy(), to_frame=following["frame"].to_numpy())


def at_seams(whole: pd.DataFrame, found: pd.DataFrame, first: int, scheme: str) -> list[int]:
    """The optimum's links in or next to an overlap, and those where a track ends or starts."""
    windows = SCHEMES[scheme]
    step, whole = windows.size - windows.overlap, whole[whole["to_node"] >= 0]
    seam = (whole["to_frame"] - first) // step
    near = whole[(seam > 0) & (whole["frame"] < first + seam * step + windows.overlap)]
    ends = found["node"][found["to_node"] < 0]
    starts = found["node"][~found["node"].isin(found["to_node"])]
    return [len(near), int((near["node"].isin(ends) | near["to_node"].isin(starts)).sum())]


@table("window-excess", seconds=120, timed=False)
def quality() -> Rows:
    header, rows = ["Size, overlap"], {scheme: [scheme] for scheme in SCHEMES}
    for name, cases in groups():
        header += [f"{name}: excess", "Broken"]
        # A stream would estimate its parameters on its first frames, and so solve another model.
        cases = [fixed(formulation, data) for formulation, data in cases]
        optima = [formulation.solve(data) for formulation, data in cases]
        best = [links(pd.DataFrame(whole.tracks.columns)) for whole in optima]
        for scheme in SCHEMES:
            excess, counts = 0.0, np.zeros(2, int)
            for (formulation, data), whole, wanted in zip(cases, optima, best, strict=True):
                found, objective = run(scheme, formulation, data)
                assert whole.objective is not None
                excess = max(excess, (objective - whole.objective) / abs(whole.objective))
                counts += at_seams(wanted, links(found), data.frames.start, scheme)
            rows[scheme] += [f"{excess:.3%}", f"{counts[1]:,} of {counts[0]:,}"]
    yield header
    yield from rows.values()


def fixed(formulation: ft.Formulation, data: Any) -> Case:
    """The same model, with the probabilities that the whole sequence gives its scores."""
    if not isinstance(data, ft.Detections):
        return formulation, data
    nodes = formulation.build(data).graph.nodes
    score = np.empty(len(data))
    score[nodes["row"]] = nodes["probability"]
    data = ft.Detections(data.frame, boxes=data.boxes, score=score, frames=data.frames)
    return formulation.replace(scores="probability"), data


def write_scene(path: Path, frames: int) -> None:
    if path.suffix == ".npz":
        cars, people = (ft.Scene(frames=frames, people=2, stay=300, seed=seed) for seed in (1, 2))
        maps = cars.occupancy().probabilities, people.occupancy().probabilities
        np.savez(path, container=maps[0], containee=maps[1])
    else:
        scene = ft.Scene(frames=frames, stay=300)
        ft.write(scene.occupancy() if path.suffix == ".npy" else scene.detections(), path)


@table("window-memory", seconds=80)
def memory() -> Rows:
    lengths = sized((1_000, 10_000), (200, 300))
    yield "Input", *(f"{frames:,} frames, MB" for frames in lengths), "Ratio"
    with tempfile.TemporaryDirectory() as folder:
        for title, words in STREAMS.items():
            name, *options = f"{words} --window 100 -q".split()
            source, output, peaks = Path(folder, name), Path(folder, "tracks.csv"), []
            for frames in (
                lengths[0] // 4,
                *lengths,
            ):  # the first run compiles what the others load
                write_scene(source, frames)
                peaks.append(track_command(source, "-o", output, *options).megabytes)
            _, short, long = peaks
            yield title, f"{short:.0f}", f"{long:.0f}", f"{long / short:.2f}"


@table("window-times", seconds=45, peers=["highspy"])
def times() -> Rows:
    yield "Model", "In one solve, s", "Windows in order, s", "On 2 workers, s"
    scene = ft.Scene(frames=sized(2000, 150), stay=300)
    points = MinCostFlow(max_distance=1.5, max_gap=3) + ft.AccelerationCost(1.0)
    cases = {
        "`Berclaz` by `ksp`": (Berclaz(entry_cost=45), scene.occupancy(), "ksp"),
        "`MinCostFlow + AccelerationCost` by `highs`": (points, scene.detections(), "highs"),
    }
    warm_up = ft.Scene(frames=300, width=9, height=9)
    with open_executor(workers=2) as pool:
        for name, (formulation, data, solver) in cases.items():
            small = warm_up.occupancy() if solver == "ksp" else warm_up.detections()
            seconds = []
            for windows, executor in ((10**9, None), (100, None), (100, pool)):
                for _ in range(3 if executor else 1):  # until each worker has loaded its code
                    ft.Windows(windows).solve(formulation, small, solver, executor=executor)
                started = perf_counter()
                ft.Windows(windows).solve(formulation, data, solver, executor=executor)
                seconds.append(f"{perf_counter() - started:.2f}")
            yield name, *seconds
