"""Tracklets and MinCostFlow beside online trackers, and fitted weights on unseen sequences."""

import sys
from collections.abc import Mapping

import numpy as np

import flowtrack as ft
from flowtrack_formulations import MinCostFlow, Tracklets
from kitti import read_cars, score_cars
from measuring import (
    cpu_timed,
    few,
    real,
    shortened,
    signed,
)
from online import TRACKERS, track_online
from tables import QUICK, Rows, sized, table

Sequences = dict[str, tuple[ft.Detections, ft.Tracks]]

MAIN_SETS = {
    "MOT15, Faster R-CNN": ("mot15", "det.txt"),
    "MOT17, YOLOX": ("mot17", "det_yolox.txt"),
}
OTHER_SETS = {
    "MOT15, ACF (five sequences)": ("mot15", "det_acf.txt"),
    "MOT17, DPM": ("mot17", "det_dpm.txt"),
    "MOT17-04, Faster R-CNN": ("mot17", "det_frcnn.txt"),
}
OURS = {"`MinCostFlow`": MinCostFlow(), "`Tracklets`": Tracklets()}
METRICS = ("HOTA", "MOTA", "IDF1")
POOR_TRACKLETS = Tracklets(
    score_weight=1,
    detection_cost=0,
    link_cost=0,
    motion_weight=0.05,
    spread_weight=0,
    size_weight=3,
    gap_cost=5,
    entry_cost=0.5,
    exit_cost=0.5,
)
POOR_FLOW = MinCostFlow(link_weight=20, gap_cost=5, entry_cost=0.1, exit_cost=0.1)


def load(folder: str, file: str, count: int = 1) -> Sequences:
    """Under `--quick`, the beginning of `count` sequences."""
    paths = few(sorted(real(folder).glob(f"*/det/{file}"), reverse=QUICK), count)
    if not paths:
        sys.exit(f"FLOWTRACK_DATA has no {folder}/*/det/{file}")
    return {
        path.parents[1].name: (
            shortened(ft.read(path)),
            ft.read_tracks(path.parents[1] / "gt/gt.txt"),
        )
        for path in paths
    }


def scored(results: Mapping[str, ft.Tracks], sequences: Sequences) -> ft.Evaluation:
    return ft.evaluate(results, {name: truth for name, (_, truth) in sequences.items()})


def track(tracker: str, data: ft.Detections) -> tuple[ft.Tracks, float]:
    if tracker in TRACKERS:
        return track_online(tracker, data)
    return cpu_timed(lambda: OURS[tracker].solve(data).tracks)


def run(tracker: str, sequences: Sequences) -> ft.Evaluation:
    return scored(
        {name: track(tracker, data)[0] for name, (data, _) in sequences.items()}, sequences
    )


def triple(scores: Mapping[str, float]) -> str:
    return " / ".join(signed(scores[name]) for name in METRICS)


def with_switches(scores: Mapping[str, float]) -> str:
    return f"{triple(scores)} ({scores['switches']})"


@table("box-scores", seconds=300, timed=False, peers=["trackers"])
def boxes() -> Rows:
    trackers = (*TRACKERS, "`Tracklets`")
    yield "Sequences", *trackers
    for name, files in MAIN_SETS.items():
        sequences = load(*files)
        yield name, *(with_switches(run(tracker, sequences)) for tracker in trackers)
        for k in (5, 10):
            fewer = {sequence: thinned(*pair, k) for sequence, pair in sequences.items()}
            yield f"every {k}th frame", *(triple(run(tracker, fewer)) for tracker in trackers)
    yield "DanceTrack", *map(dancers, trackers)
    yield "KITTI's cars, HOTA", *map(cars, trackers)


@table("box-detectors", seconds=60, timed=False)
def detectors() -> Rows:
    """The online trackers' thresholds need scores in [0, 1], which most of these lack."""
    yield "Input", *OURS
    for name, files in sorted((MAIN_SETS | OTHER_SETS).items()):
        sequences = load(*files)
        yield name, *(triple(run(tracker, sequences)) for tracker in OURS)


@table("box-times", seconds=30, peers=["trackers"])
def times() -> Rows:
    trackers = ("ByteTrack", *OURS)
    yield "Sequences", *(f"{tracker}, s" for tracker in trackers)
    for name, files in MAIN_SETS.items():
        sequences = [data for data, _ in load(*files).values()]
        least = (  # the first run also loads code
            min(sum(track(tracker, data)[1] for data in sequences) for _ in range(2))
            for tracker in trackers
        )
        yield name, *(f"{seconds:.2f}" for seconds in least)


def shaken(data: ft.Detections, truth: ft.Tracks) -> tuple[ft.Detections, ft.Tracks]:
    """A hand-held camera: it swings by a box height every 4 s, and trembles."""
    time, height = np.arange(data.frames.stop + 1000), np.median(data.boxes[:, 3])
    path = 0.02 * height * np.random.default_rng(0).standard_normal((len(time), 2))
    path[:, 0] += height * np.sin(2 * np.pi * time / data.frame_rate / 4)
    boxes = data.boxes + np.pad(path[data.frame], [(0, 0), (0, 2)])
    dx, dy = path[truth["frame"]].T
    moved = {"left": truth["left"] + dx, "top": truth["top"] + dy}
    return _with(data, data.frame, boxes, data.score), ft.Tracks(truth.columns | moved)


def duplicated(data: ft.Detections, truth: ft.Tracks) -> tuple[ft.Detections, ft.Tracks]:
    """Three more boxes around each, off by 8% of its size and with up to 60% of its score."""
    random, boxes = np.random.default_rng(0), np.tile(data.boxes, (3, 1))
    boxes += random.normal(0, 0.08, boxes.shape) * boxes[:, [2, 3, 2, 3]]
    score = np.tile(data.score, 3) * random.uniform(0.05, 0.6, len(boxes))
    frame, score = np.tile(data.frame, 4), np.append(data.score, score)
    return _with(data, frame, np.vstack([data.boxes, boxes]), score), truth


def thinned(data: ft.Detections, truth: ft.Tracks, k: int) -> tuple[ft.Detections, ft.Tracks]:
    """Every k-th frame."""
    seen, true = data.frame % k == 0, truth["frame"] % k == 0
    columns = {name: values[true] for name, values in truth.columns.items()}
    thin = _with(data, data.frame[seen] // k, data.boxes[seen], data.score[seen], 1 / k)
    return thin, ft.Tracks(columns | {"frame": columns["frame"] // k})


def _with(
    data: ft.Detections, frame: np.ndarray, boxes: np.ndarray, score: np.ndarray, pace: float = 1
) -> ft.Detections:
    return ft.Detections(frame, boxes=boxes, score=score, frame_rate=data.frame_rate * pace)


@table("box-hardships", seconds=120, timed=False, peers=["trackers"])
def hardships() -> Rows:
    trackers = ("OC-SORT", "C-BIoU", "`Tracklets`")
    sets = {folder.upper(): load(folder, file) for folder, file in MAIN_SETS.values()}
    sets["MOT17"].pop("MOT17-04", None)  # it would take most of the time and of the score
    yield "Input", *trackers
    for change in (shaken, duplicated):
        for name, sequences in sets.items():
            changed = {sequence: change(*pair) for sequence, pair in sequences.items()}
            yield f"{name}, {change.__name__}", *(triple(run(t, changed)) for t in trackers)


def dancers(tracker: str) -> str:
    sequences = load("dancetrack", "det.txt")
    results = {name: _cleaned(tracker, data, 10, 20) for name, (data, _) in sequences.items()}
    return with_switches(scored(results, sequences))


def cars(tracker: str) -> str:
    paths = few(sorted(real("kitti/det").glob("*.txt")))
    results = {path.stem: _cleaned(tracker, shortened(read_cars(path)), 3, 5) for path in paths}
    return "{:.1f} ({})".format(*score_cars(results, real("kitti/label_02")))


def _cleaned(tracker: str, data: ft.Detections, shortest: int, longest_gap: int) -> ft.Tracks:
    """The online trackers get the cleaning that is usual on these sets; ours needs none."""
    if tracker in OURS:
        return track(tracker, data)[0]
    return track_online(tracker, data, shortest=shortest, longest_gap=longest_gap)[0]


@table("fitted-weights", seconds=240, timed=False)
def fitting() -> Rows:
    """Each sequence is tracked with weights that were fitted, from a poor start, on the others."""
    yield "Formulation", "Set", "Poor start", "Defaults", "Fitted on the others"
    mot15, mot17 = MAIN_SETS
    for poor, title in ((POOR_TRACKLETS, mot15), (POOR_TRACKLETS, mot17), (POOR_FLOW, mot15)):
        sequences, kind = load(*MAIN_SETS[title], count=2), type(poor)
        results: list[dict[str, ft.Tracks]] = [{}, {}, {}]
        for name, (data, _) in sequences.items():
            others = [pair for other, pair in sequences.items() if other != name]
            effort = sized({}, {"rounds": 1, "trials": 2, "partial": True})
            fitted = ft.fit(poor, *zip(*others, strict=True), **effort)
            for result, formulation in zip(results, (poor, kind(), fitted), strict=True):
                result[name] = formulation.solve(data).tracks
        yield f"`{kind.__name__}`", title, *(triple(scored(each, sequences)) for each in results)


@table("published-scores", seconds=3, timed=False)
def published() -> Rows:
    scores = ft.evaluate(real("mot15-cem-results"), real("mot15")).sequences
    yield "Sequence", "MOTA", "IDF1", "Switches"
    for name in ("TUD-Campus", "TUD-Stadtmitte"):
        found = scores[name]
        yield name, f"{found['MOTA']:.1f}", f"{found['IDF1']:.1f}", found["switches"]
