"""What a user waits for: from detections to tracks, and the first run after installing."""

import hashlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import flowtrack as ft
from flowtrack.threads import thread_limit
from flowtrack_formulations import MinCostFlow
from measuring import in_new_process, peak_megabytes, real
from tables import QUICK, Rows, sized, table

CROWD = ft.Scene(frames=sized(10_000, 50), width=150, height=150, people=200, stay=300, clutter=10)
TRACKER = MinCostFlow(max_distance=1.0)


def tracked(detections: ft.Detections) -> tuple[list[float], str]:
    """The seconds of building, of solving and of making the tracks; and a digest of those."""
    clock = [time.perf_counter()]
    model = TRACKER.build(detections)
    clock.append(time.perf_counter())
    solution = model.solve("ksp")
    clock.append(time.perf_counter())
    tracks = solution.tracks
    clock.append(time.perf_counter())
    assert solution.status == "optimal", solution
    digest = hashlib.sha256()
    for column in tracks.columns.values():
        digest.update(column.data)
    return np.diff(clock).tolist(), digest.hexdigest()


def added_bytes(file: Path, threads: int) -> float:
    """By how much the input and its tracking raise the peak memory of this process."""
    tracked(ft.Scene(frames=5).detections())  # loads the kernels
    idle = peak_megabytes()
    with np.load(file) as arrays:
        detections = ft.Detections(**arrays)
    with thread_limit(threads):
        tracked(detections)
    return 1e6 * (peak_megabytes() - idle)


@table("build-to-tracks", seconds=40)
def build_to_tracks() -> Rows:
    found, runs = CROWD.detections(), {1: [], 2: []}
    tracked(ft.Scene(frames=5).detections())
    for _ in range(sized(9, 1)):
        for threads, own in runs.items():
            with thread_limit(threads):
                own.append(tracked(found))
    assert len({digest for own in runs.values() for _, digest in own}) == 1
    best = {threads: min((steps for steps, _ in own), key=sum) for threads, own in runs.items()}
    times = "Build, s", "Solve, s", "Tracks, s", "All, s", "Speed-up"
    yield "Detections", "Threads", *times, "Bytes per detection"
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "crowd.npz")
        np.savez(file, frame=found.frame, points=found.points, score=found.score)
        for threads, steps in best.items():
            memory = in_new_process(added_bytes, file, threads) / len(found)
            seconds = (f"{each:.2f}" for each in (*steps, sum(steps)))
            gain = f"{sum(best[1]) / sum(steps):.2f}×"
            yield f"{len(found):,}", threads, *seconds, gain, f"{memory:,.0f}"


def seconds_of(words: list[object], environment: dict[str, str], folder: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, *map(str, words)]
    subprocess.run(command, env=environment, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


@table("first-run", seconds=130, peers=["numba"])
def first_run() -> Rows:
    source = real("mot15/TUD-Campus/det/det.txt").resolve()
    project, outputs = Path(__file__).resolve().parents[1], set()
    runs = "First `flowtrack track`, s", "A later one, s", "`import numba`, s"
    yield "Installed with", "Installing, s", *runs
    for name, precompile in (("the defaults", "1"), ("`FLOWTRACK_PRECOMPILE=0`", "0"))[QUICK:]:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"FLOWTRACK_PRECOMPILE": precompile}
            install = ["-m", "pip", "install", "--no-deps", "--target", "site", project]
            installing = seconds_of(install, environment, folder)
            assert Path(folder, "site/flowtrack/jit/built").exists() == (precompile == "1")
            environment |= {"PYTHONPATH": f"{folder}/site", "NUMBA_CACHE_DIR": f"{folder}/cache"}
            track, each = ["-m", "flowtrack", "track", source, "-o", "tracks.txt"], []
            for _ in range(sized(6, 2)):
                each.append(seconds_of(track, environment, folder))
                outputs.add(Path(folder, "tracks.txt").read_text())
            numba = min(seconds_of(["-c", "import numba"], environment, folder) for _ in range(3))
        yield name, f"{installing:.0f}", *(f"{t:.2f}" for t in (each[0], min(each[1:]), numba))
    assert len(outputs) == 1
