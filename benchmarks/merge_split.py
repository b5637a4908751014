"""MergeSplit against one-to-one matching: accuracy on real blobs, and growth with the input."""

import time
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

import flowtrack as ft
from cameras import pets_video
from flowtrack_formulations import MergeSplit
from measuring import (
    few,
    in_new_process,
    peak_megabytes,
    real,
    shortened,
)
from tables import Rows, sized, table

BOX = ["left", "top", "width", "height"]
BOTH = {"Default": MergeSplit(), "`merges=false`": MergeSplit(merges=False)}
PARTS = {
    "`form=assignment`": MergeSplit(form="assignment"),
    "`repair_counts=false`": MergeSplit(repair_counts=False),
    "`smooth=false`": MergeSplit(smooth=False),
}
LOOSE_IOU = 0.25
MAIN = ("MOTA", "Switches", "IDF1")
BLOBS = "pets2009/S2L1-blobs.csv"


def truth_of(sequence: str) -> ft.Tracks:
    return ft.read_tracks(real(f"mot15/{sequence}/gt/gt.txt"))


def scored(tracks: ft.Tracks, truth: ft.Tracks, iou: float = 0.5) -> dict[str, str]:
    found = ft.evaluate(tracks, truth, iou=iou)
    hits = len(tracks["frame"]) - found["false_positives"]
    return {
        "MOTA": f"{found['MOTA']:.1f}",
        "Switches": str(found["switches"]),
        "IDF1": f"{found['IDF1']:.1f}",
        "Precision": f"{100 * hits / len(tracks['frame']):.1f}",
        "Recall": f"{100 * hits / (hits + found['misses']):.1f}",
    }


def shared_area(first: Any, second: Any) -> Any:
    ends = [boxes[..., :2] + boxes[..., 2:] for boxes in (first, second)]
    return (np.minimum(*ends) - np.maximum(first[..., :2], second[..., :2])).clip(0).prod(axis=-1)


def as_blobs(truth: ft.Tracks) -> ft.Detections:
    """Simulated blobs: true boxes that share a fifth of the smaller become one, with 2% noise."""
    rng, table = np.random.default_rng(0), truth.to_dataframe()
    frames, blobs = [], []
    for frame, rows in table[table.get("score", table["width"]) > 0].groupby("frame"):
        boxes = rows[BOX].to_numpy()
        area = boxes[:, 2:].prod(axis=1)
        joined = shared_area(boxes[:, None], boxes) > np.minimum(area[:, None], area) / 5
        count, label = connected_components(joined)
        for members in (boxes[label == k] for k in range(count)):
            noise = rng.normal(0, 0.02 * np.sqrt(members[:, 2:].prod(axis=1).min()), (2, 2))
            low = members[:, :2].min(axis=0) + noise[0]
            high = (members[:, :2] + members[:, 2:]).max(axis=0) + noise[1]
            frames.append(frame)
            blobs.append([*low, *(high - low)])
    return ft.Detections(frames, boxes=blobs)


@table("blob-scores", seconds=10, timed=False)
def blobs() -> Rows:
    data, truth = shortened(ft.read(real(BLOBS))), truth_of("PETS09-S2L1")
    yield "Setting", *MAIN
    for name, formulation in (BOTH | PARTS).items():
        yield name, *map(scored(formulation.solve(data).tracks, truth).get, MAIN)


@table("blob-video", seconds=25, timed=False)
def video() -> Rows:
    data, truth = ft.read(pets_video()), truth_of("PETS09-S2L1")
    everyone = ft.Tracks(truth.columns | {"score": np.ones(len(truth["frame"]))})
    columns = ("MOTA", "Switches", "Precision", "Recall")
    published = {
        "with merges": ("96.6", "10", "98.5", "98.6"),
        "one-to-one": ("80.6", "18", "91.5", "90.0"),
    }
    yield "Tracker", "Rule", *columns
    for (name, formulation), kind in zip(BOTH.items(), published, strict=True):
        tracks = formulation.solve(data).tracks
        yield f"Paper's Table 1, {kind}", "not stated", *published[kind]
        yield name, "loose", *map(scored(tracks, everyone, LOOSE_IOU).get, columns)
        yield name, "MOTChallenge, IoU 0.5", *map(scored(tracks, truth).get, columns)


@table("blob-scenes", seconds=15, timed=False)
def others() -> Rows:
    scene = ft.Scene(frames=500, people=12, box=2, speed=0.3, stay=150, seed=7)
    names = ("PETS09-S2L1", "TUD-Stadtmitte", "TUD-Campus", "KITTI-17", "ADL-Rundle-6")
    truths = {"`ft.Scene`, 12 people from above": scene.truth()}
    truths |= {name: truth_of(name) for name in few(names)}
    yield "Sequence", *BOTH
    for sequence, truth in truths.items():
        data = shortened(as_blobs(truth))
        found = (scored(formulation.solve(data).tracks, truth) for formulation in BOTH.values())
        yield sequence, *(" / ".join(scores[name] for name in MAIN) for scores in found)


def measured(tracklets: int, solver: str) -> tuple[int, float, float]:
    """One run on the real blobs, played forwards and backwards until there are enough tracklets.

    Everyone stays in view at each turn, so the whole sequence is one connected problem.
    """
    data = ft.read(real(BLOBS))
    assert isinstance(data, ft.Detections)
    assert data.boxes is not None
    first = MergeSplit().solve(data, solver)  # also loads the kernels
    _ = first.tracks
    turns = 1.05 * tracklets / first.model.graph.n_nodes  # tracklets join at each turn
    turn, length = np.arange(int(turns) + 1)[:, None], len(data.frames)
    frame = turn * length + np.where(turn % 2, length + 1 - data.frame, data.frame)
    boxes = np.tile(data.boxes, (len(turn), 1))
    boxes[:, :2] += np.random.default_rng(0).normal(0, 1, (len(boxes), 2))  # no two turns alike
    long = ft.Detections(frame.ravel(), boxes=boxes)
    before, started = peak_megabytes(), time.process_time()
    solution = MergeSplit().solve(long, solver)
    _ = solution.tracks
    return solution.model.graph.n_nodes, time.process_time() - started, peak_megabytes() - before


@table("blob-growth", seconds=60)
def growth() -> Rows:
    yield "Solver", "Tracklets", "Seconds", "Added memory, MB"
    for solver, size in product(("hungarian", "auto"), (5_000, 50_000)):
        count, seconds, megabytes = in_new_process(measured, sized(size, 500), solver)
        yield f"`{solver}`", f"{count:,}", f"{seconds:.1f}", f"{megabytes:,.0f}"
