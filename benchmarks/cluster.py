"""A stream from Parquet on a local Dask cluster that loses a worker, against one global solve."""

import os
import signal
import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.io import row_groups
from flowtrack.io.parts import write_parts
from flowtrack_formulations import MinCostFlow
from measuring import in_new_process, peak_megabytes, signed
from tables import Rows, sized, table

SCENE = ft.Scene(width=150, height=150, people=200, stay=300, clutter=10)  # 200 points a frame
FORMULATION = MinCostFlow(max_distance=1.0)
WINDOWS = ft.Windows(sized(510, 110), overlap=10)
WORKERS = 2
# By default, Dask's workers give every freed array back to the system, and pay to get it again.
KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": 2**30, "MALLOC_MMAP_THRESHOLD_": 2**25}


def write_scene(path: Path, frames: int) -> int:
    detections = replace(SCENE, frames=frames).detections()
    ft.write(detections, path)
    return len(detections)


def fingerprint(path: Path) -> int:
    """Of the tracks in a file, whatever their ids: a sum over their links, as pairs of rows."""
    from pyarrow.parquet import read_table

    seen = read_table(path, columns=["track_id", "row"]).drop_null()
    track, row = (values.to_numpy() for values in seen.columns)
    order = np.argsort(track, kind="stable")  # a track's rows are written in the order of time
    track, row = track[order], row[order].astype(np.uint64)
    keys = (row[:-1] << np.uint64(32) | row[1:])[track[:-1] == track[1:]]
    keys *= np.uint64(0x9E3779B97F4A7C15)
    return int(((keys ^ keys >> np.uint64(29)) * keys).sum())


def in_one_solve(source: Path, output: Path) -> dict[str, Any]:
    FORMULATION.solve(replace(SCENE, frames=20).detections(), "ksp")  # loads the kernels
    started = perf_counter()
    solution = FORMULATION.solve(source, "ksp")
    assert solution.status == "optimal", solution
    ft.write(solution.tracks, output)
    seconds = perf_counter() - started
    return {"objective": solution.objective, "seconds": seconds, "memory": peak_megabytes()}


def count_rows(log: Path) -> None:
    """Have this process note, for each reading, how many rows it decodes. A kill loses no note."""
    batches, read, decoded = row_groups._batches, ft.ParquetFrames._read, []

    def counted_batches(*arguments: Any) -> Any:
        for batch, first in batches(*arguments):
            decoded.append(len(batch))
            yield batch, first

    def counted_read(*arguments: Any) -> Any:
        decoded.clear()
        found = read(*arguments)
        with log.open("a") as file:
            file.write(f"{sum(decoded)} {peak_megabytes()}\n")
        return found

    row_groups._batches, ft.ParquetFrames._read = counted_batches, counted_read


def on_a_cluster(source: Path, output: Path, frames: int) -> dict[str, Any]:
    """This process is the client, and also holds the scheduler."""
    import dask
    from distributed import Client, LocalCluster, WorkerPlugin

    log = output.with_suffix(".log")

    class Counting(WorkerPlugin):
        def setup(self, worker: object) -> None:
            count_rows(log)

    setting = "distributed.nanny.pre-spawn-environ"
    dask.config.set({setting: dask.config.get(setting) | KEEP_MEMORY})
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(WORKERS, silence_logs=50, **local) as cluster, Client(cluster) as client:
        client.register_plugin(Counting())
        processes, killed = client.run(os.getpid), []

        def with_a_kill(parts: ft.TrackStream) -> Any:
            for part in parts:
                if not killed and part.frames.stop > frames // 4:
                    tasks = client.processing()
                    busiest = max(processes, key=lambda worker: len(tasks[worker]))
                    os.kill(processes[busiest], signal.SIGKILL)
                    killed.append((processes[busiest], len(tasks[busiest])))
                yield part

        started = perf_counter()
        stream = WINDOWS.stream(FORMULATION, source, "ksp", executor=client)
        write_parts(with_a_kill(stream), output)
        seconds = perf_counter() - started
        [(victim, n_tasks)] = killed
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    rows, megabytes = np.loadtxt(log, ndmin=2).T
    return {
        **{name: getattr(stream, name) for name in ("objective", "bound", "n_tracks")},
        **{"seconds": seconds, "memory": peak_megabytes(), "lost": n_tasks},
        **{"rows": rows, "worker": megabytes.max()},
    }


def column(frames: int) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        source, shared, single = (Path(folder, f"{name}.parquet") for name in ("in", "a", "b"))
        size = in_new_process(write_scene, source, frames)
        ours = in_new_process(on_a_cluster, source, shared, frames)
        best = in_new_process(in_one_solve, source, single)
        same = len({in_new_process(fingerprint, path) for path in (shared, single)}) == 1
    return {
        "Detections": f"{size:,}",
        "Tracks": f"{ours['n_tracks']:,}",
        "Peak memory of the client, MB": f"{ours['memory']:,.0f}",
        "Peak memory of a worker, MB": f"{ours['worker']:,.0f}",
        "Peak memory of one global solve, MB": f"{best['memory']:,.0f}",
        "Most rows that one task decoded": f"{ours['rows'].max():,.0f}",
        "Rows that all tasks decoded, per detection": f"{ours['rows'].sum() / size:.2f}",
        "Unfinished tasks of the killed worker": str(ours["lost"]),
        "Objective": signed(ours["objective"], 4),
        "Distance from the stream's own bound": signed(ours["objective"] - ours["bound"], 4),
        "Distance from the global optimum": f"{abs(ours['objective'] - best['objective']):.4f}",
        "The same links as the global optimum": "yes" if same else "no",
        "From file to file on the cluster, s": f"{ours['seconds']:.0f}",
        "From file to file in one global solve, s": f"{best['seconds']:.0f}",
    }


@table("cluster", seconds=220, peers=["distributed", "pyarrow"])
def cluster() -> Rows:
    lengths = sized((10_000, 100_000), (1200,))
    columns = [column(frames) for frames in lengths]
    yield "", *(f"{frames:,} frames" for frames in lengths)
    for name in columns[0]:
        yield name, *(values[name] for values in columns)
