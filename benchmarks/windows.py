"""Windows against the whole: the objective, identities at seams, peak memory and time.

Usage: FLOWTRACK_DATA=folder python benchmarks/windows.py [quality] [memory] [time]
"""

import argparse
import os
import subprocess
import sys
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

Case = tuple[ft.Formulation, Any]

SCHEMES = {
    "100, 10": ft.Windows(100, 10),
    "100, 10, parallel": ft.Windows(100, 10),
    "100, 10, stream": ft.Windows(100, 10),
    "50, 10": ft.Windows(50, 10),
    "100, 1, pinned": ft.Windows(100, 1, pin=True),
    "50, 10, pinned": ft.Windows(50, 10, pin=True),
    "100, 10, pinned": ft.Windows(100, 10, pin=True),
    "100, 10, pinned, lookahead 10": ft.Windows(100, 10, pin=True, lookahead=10),
    "100, 1, pinned, no lookahead": ft.Windows(100, 1, pin=True, lookahead=0),
    "50, 10, pinned, no lookahead": ft.Windows(50, 10, pin=True, lookahead=0),
}
STREAMS = {
    "map.npy": "--set entry_cost=45",
    "points.csv": "--stream",
    "cells.csv": "--stream --formulation lineage",
    "cars.npz": "--stream --set entry_cost=10 --set transfer_cost=7",
}
# The child reads its own peak: what the kernel reports to a parent includes the parent's.
CHILD = """
import atexit, re, sys
from pathlib import Path
from flowtrack.cli import main
status = Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
main(sys.argv[1:])
"""


def groups() -> Iterator[tuple[str, list[Case]]]:
    if folder := os.environ.get("FLOWTRACK_DATA"):
        files = sorted(Path(folder).glob("mot1[57]/*/**/det*.txt"))
        boxes = [ft.read(path) for path in files]
        yield "Real boxes", [(MinCostFlow(), data) for data in boxes]
        yield "Real boxes, long gaps", [(MinCostFlow(max_gap=11), data) for data in boxes]
        ground = ft.read(Path(folder, "mot15/PETS09-S2L1/det/det_acf.txt"))
        assert isinstance(ground, ft.Detections)
        yield "Real ground plane", [(Berclaz(entry_cost=10), ft.rasterize(ground, 0.3))]
    else:
        print("FLOWTRACK_DATA is not set, so the real sequences are left out.", file=sys.stderr)
    scenes = (ft.Scene(frames=600, stay=150, seed=seed) for seed in range(5))
    yield "Simulated grids", [(Berclaz(entry_cost=45), scene.occupancy()) for scene in scenes]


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


def quality() -> None:
    print("| Data | Size, overlap | Worst excess | Links at seams | Broken | Tracks (whole) |")
    print("|---|---|---|---|---|---|")
    for name, cases in groups():
        # A stream would estimate its parameters on its first frames, and so solve another model.
        cases = [fixed(formulation, data) for formulation, data in cases]
        optima = [formulation.solve(data) for formulation, data in cases]
        best = [links(pd.DataFrame(whole.tracks.columns)) for whole in optima]
        for scheme in SCHEMES:
            excess, counts = 0.0, np.zeros(4, int)
            for (formulation, data), whole, wanted in zip(cases, optima, best, strict=True):
                rows, objective = run(scheme, formulation, data)
                assert whole.objective is not None
                excess = max(excess, (objective - whole.objective) / abs(whole.objective))
                seams = at_seams(wanted, links(rows), data.frames.start, scheme)
                counts += [*seams, rows["track_id"].nunique(), len(whole.tracks)]
            figures = "{:,} | {:,} | {:,} ({:,})".format(*counts)
            print(f"| {name} ({len(cases)}) | {scheme} | {excess:.3%} | {figures} |", flush=True)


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


def memory() -> None:
    print("| Input | 5,000 frames, MB | 50,000 frames, MB | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, options in STREAMS.items():
            peaks = []
            for frames in (500, 5_000, 50_000):  # the first run compiles what the others load
                write_scene(Path(folder, name), frames)
                command = f"track {name} -o tracks.csv --window 100 -q {options}".split()
                output = subprocess.check_output(
                    [sys.executable, "-c", CHILD, *command], cwd=folder
                )
                peaks.append(int(output) / 1024)
            _, short, long = peaks
            print(f"| `{name}` | {short:.0f} | {long:.0f} | {long / short:.2f} |", flush=True)


def time() -> None:
    print("| Model | Whole, s | In order, s | 2 workers, s |\n|---|---|---|---|")
    scene = ft.Scene(frames=2000, stay=300)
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
                ft.Windows(windows).solve(formulation, small, solver, executor=executor)
                started = perf_counter()
                ft.Windows(windows).solve(formulation, data, solver, executor=executor)
                seconds.append(f"{perf_counter() - started:.2f}")
            print(f"| {name} | {' | '.join(seconds)} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quality, memory, time)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    for chosen in parser.parse_args().parts or parts:
        parts[chosen]()
        print()
