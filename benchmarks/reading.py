"""The time of `flowtrack.io.read`, beside `pandas.read_csv`, on files that this script writes."""

import gzip
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flowtrack.arrays import Floats
from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.io import read, write
from tables import Rows, sized, table

FRAMES, SIDE = sized(1500, 20), 28


def best_seconds(jobs: list[Callable[[], object]], repeats: int) -> Floats:
    """Each job's elapsed and processor time. They take turns, so a busy moment hits them alike."""
    best = np.full((len(jobs), 2), np.inf)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = np.array([time.perf_counter(), time.process_time()])
            job()
            best[i] = np.minimum(best[i], [time.perf_counter(), time.process_time()] - start)
    return best


def text_files(rows: int) -> Iterator[tuple[str, bytes, dict[str, Any]]]:
    """A description, the content, and what pandas must be told to read it."""
    rng = np.random.default_rng(0)
    frame = np.sort(rng.integers(1, rows // 50 + 2, rows))
    left, top, width, height = rng.uniform(10, 1900, (4, rows)).round(2)
    score = rng.random(rows).round(4)
    boxes = {"left": left, "top": top, "width": width, "height": height}
    mot = pd.DataFrame({"frame": frame, "id": -1, **boxes, "score": score})
    text = mot.assign(x=-1, y=-1, z=-1).to_csv(index=False, header=False).encode()
    yield "MOTChallenge", text, {"header": None}
    yield "MOTChallenge, CRLF", text.replace(b"\n", b"\r\n"), {"header": None}
    packed = gzip.compress(text, compresslevel=1)
    yield "MOTChallenge, gzip", packed, {"header": None, "compression": "gzip"}
    points = pd.DataFrame({"frame": frame, "x": left, "y": top, "score": score})
    text = points.to_csv(index=False).encode()
    yield "Points with a header", text, {}
    european = text.replace(b",", b";").replace(b".", b",")
    yield "Points, semicolons and decimal commas", european, {"sep": ";", "decimal": ","}
    yield "Points, UTF-16", text.decode().encode("utf-16"), {"encoding": "utf-16"}
    commented = text.replace(b"\n", b"\n# a comment\n", 3)
    yield "Points, with comments", commented, {"comment": "#"}
    labels = rng.choice(["person", "car", "bicycle"], rows)
    yield "Points, with a text column", points.assign(label=labels).to_csv(index=False).encode(), {}


def other_formats(rows: int, folder: Path) -> dict[str, Path]:
    """The same 100 boxes a frame, saved in each format."""
    import tifffile

    frame, track = np.divmod(np.arange(rows), 100)
    left, top = 25 * np.array(np.divmod(track, 10)) + np.random.default_rng(0).uniform(
        1, 4, (2, rows)
    )
    left, top, side = left.round(2), top.round(2), np.full(rows, 16.0)
    columns = {"frame": frame, "x": left + 8, "y": top + 8, "track_id": track + 1}
    columns |= {"left": left, "top": top, "width": side, "height": side}
    names = {"KITTI": "a.txt", "TrackMate": "a.xml", "Parquet": "a.parquet", "COCO": "a.json"}
    names |= {"CVAT": "b.xml", "YOLO": "labels", "DeepLabCut": "a.csv", "Datetimes": "b.csv"}
    paths = {kind: folder / name for kind, name in (names | {"TIFF masks": "a.tif"}).items()}
    write(Tracks(columns | {"class": np.full(rows, "Car")}), paths["KITTI"], format="kitti")
    write(Tracks(columns), paths["TrackMate"])
    write(Tracks(columns), paths["Parquet"])
    found = list(zip(frame.tolist(), left.tolist(), top.tolist(), strict=True))
    results = [{"image_id": t, "bbox": [x, y, 16, 16], "score": 0.9} for t, x, y in found]
    paths["COCO"].write_text(json.dumps(results))
    shapes = (f'<box frame="{t}" xtl="{x}" ytl="{y}" xbr="300" ybr="300"/>' for t, x, y in found)
    paths["CVAT"].write_text(f'<annotations><track id="0">{"".join(shapes)}</track></annotations>')
    paths["YOLO"].mkdir()
    masks = np.zeros((rows // 100, 256, 256), np.uint16)
    for t, mask in enumerate(masks):
        here = found[100 * t : 100 * t + 100]
        lines = (f"0 {x / 256:g} {y / 256:g} 0.06 0.06 0.9\n" for _, x, y in here)
        (paths["YOLO"] / f"clip_{t}.txt").write_text("".join(lines))
        for label, (_, x, y) in enumerate(here, 1):
            mask[int(y) : int(y) + 16, int(x) : int(x) + 16] = label
    tifffile.imwrite(paths["TIFF masks"], masks, compression="zlib")
    levels = ["scorer", "individuals", "bodyparts", "coords"]
    parts = pd.MultiIndex.from_product([["net"], range(100), ["nose"], ["x", "y"]], names=levels)
    pd.DataFrame(np.column_stack([left, top]).reshape(-1, 200), columns=parts).to_csv(
        paths["DeepLabCut"]
    )
    dates = pd.Timestamp("2024-05-17") + pd.to_timedelta(40 * frame, "ms")
    pd.DataFrame({"time": dates, "x": left, "y": top}).to_csv(paths["Datetimes"], index=False)
    return paths


@table("reading-growth", seconds=35)
def growth() -> Rows:
    """Processor time, and the most memory that Python and NumPy hold at once."""
    rows = sized(100_000, 2000)
    yield "Format", f"{rows:,} rows, s", "Times that of a tenth", "MB", "Times that of a tenth"
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        files = other_formats(rows // 10, Path(small)), other_formats(rows, Path(large))
        for kind in files[0]:
            seconds = best_seconds([partial(read, paths[kind]) for paths in files], 2)[:, 1]
            peaks = []
            for paths in files:
                tracemalloc.start()
                found = read(paths[kind])
                peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
                tracemalloc.stop()
            assert isinstance(found, Detections) and len(found) == rows
            time_figures = f"{seconds[1]:.2f}", f"{seconds[1] / seconds[0]:.1f}"
            yield kind, *time_figures, f"{peaks[1]:.0f}", f"{peaks[1] / peaks[0]:.1f}"


@table("reading-text", seconds=30, peers=["pandas"])
def beside_pandas() -> Rows:
    def figures(*jobs: Callable[[], object]) -> Iterator[str]:
        ours, theirs = best_seconds(list(jobs), 3)
        return (f"{figure:.2f}" for figure in (ours[0], theirs[0], *(ours / theirs)))

    rows = sized(1_000_000, 2000)
    yield "File", "`read`, s", "`pandas.read_csv`, s", "Ratio", "Ratio of processor time"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "detections.csv")
        for name, content, hints in text_files(rows):
            path.write_bytes(content)
            detections = read(path)
            assert isinstance(detections, Detections)
            assert len(detections) == len(pd.read_csv(path, **hints)) == rows
            yield name, *figures(partial(read, path), partial(pd.read_csv, path, **hints))
        path = Path(folder, "map.ksp")
        write(OccupancyMap(np.random.default_rng(0).random((FRAMES, SIDE, SIDE)) ** 20), path)
        files = list(Path(folder, "map-frames").iterdir())
        yield (
            f"`.ksp`, {FRAMES:,} files of {SIDE}×{SIDE} cells",
            *figures(
                partial(read, path),
                lambda: [pd.read_csv(file, sep=" ", header=None) for file in files],
            ),
        )
