"""Score and time Tracklets beside online trackers, and test fitted weights on unseen sequences.

Usage: FLOWTRACK_DATA=folder python benchmarks/accuracy.py [PART ...] [--keep FOLDER]

The parts are peers, dancers, cars, strides, detectors, harder, fitting and fitting-mot17; without
any, all are run.
It needs the extra `bench`.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

import flowtrack as ft
from flowtrack_formulations import MinCostFlow, Tracklets
from kitti import read_cars, score_cars
from online import TRACKERS, track_online

Sequences = dict[str, tuple[ft.Detections, ft.Tracks]]

MAIN_SETS = (("mot15", "det.txt"), ("mot17", "det_yolox.txt"))
OTHER_SETS = (("mot15", "det_acf.txt"), ("mot17", "det_dpm.txt"), ("mot17", "det_frcnn.txt"))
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


def load(folder: str, file: str) -> Sequences:
    paths = sorted(Path(os.environ["FLOWTRACK_DATA"], folder).glob(f"*/det/{file}"))
    if not paths:
        sys.exit(f"FLOWTRACK_DATA has no {folder}/*/det/{file}")
    return {
        path.parents[1].name: (ft.read(path), ft.read_tracks(path.parents[1] / "gt" / "gt.txt"))
        for path in paths
    }


def scored(results: Mapping[str, ft.Tracks], sequences: Sequences) -> ft.Evaluation:
    return ft.evaluate(results, {name: truth for name, (_, truth) in sequences.items()})


def track_offline(formulation: ft.Formulation, data: ft.Detections) -> tuple[ft.Tracks, float]:
    started = time.process_time()
    return formulation.solve(data).tracks, time.process_time() - started


def run(tracker: str, sequences: Sequences) -> tuple[dict[str, ft.Tracks], float]:
    ours = {"Tracklets": Tracklets(), "MinCostFlow": MinCostFlow()}.get(tracker)
    runs = {
        name: track_online(tracker, data) if ours is None else track_offline(ours, data)
        for name, (data, _) in sequences.items()
    }
    return {name: tracks for name, (tracks, _) in runs.items()}, sum(s for _, s in runs.values())


def header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def triple(scores: Mapping[str, float]) -> str:
    return " / ".join(f"{scores[name]:.1f}" for name in METRICS)


def peers(keep: Path | None) -> None:
    for folder, file in MAIN_SETS:
        sequences = load(folder, file)
        header(f"{folder}, {file}", "Tracker", *METRICS, "Switches", "CPU, s", "ByteTrack's ÷ this")
        for tracker in (*TRACKERS, "MinCostFlow", "Tracklets"):
            results, seconds = run(tracker, sequences)
            if tracker in ("ByteTrack", "MinCostFlow", "Tracklets"):  # a first run loads code
                seconds = min(seconds, run(tracker, sequences)[1])
            if tracker == "ByteTrack":
                baseline = seconds
            scores = scored(results, sequences)
            figures = (f"{scores[name]:.1f}" for name in METRICS)
            times = f"{seconds:.2f}", f"{baseline / seconds:.1f}"
            row(tracker, *figures, str(scores["switches"]), *times)
            if keep is not None:
                (keep / folder / tracker).mkdir(parents=True, exist_ok=True)
                for name, tracks in results.items():
                    ft.write(tracks, keep / folder / tracker / f"{name}.txt")


def compare(title: str, cases: Iterable[tuple[str, Sequences]], trackers: tuple[str, ...]) -> None:
    header(f"{title}: {' / '.join(METRICS)}", "Input", *trackers)
    for case, sequences in cases:
        row(case, *(triple(scored(run(t, sequences)[0], sequences)) for t in trackers))


def detectors() -> None:
    """The online trackers' thresholds need scores in [0, 1], which most of these lack."""
    cases = ((f"{folder}, {file}", load(folder, file)) for folder, file in OTHER_SETS)
    compare("Other detectors", cases, ("MinCostFlow", "Tracklets"))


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


def harder() -> None:
    sets = {folder: load(folder, file) for folder, file in MAIN_SETS}
    sets["mot17"].pop("MOT17-04", None)  # it would take most of the time and of the score
    cases = (
        (f"{folder}, {change.__name__}", {name: change(*pair) for name, pair in sequences.items()})
        for change in (shaken, duplicated)
        for folder, sequences in sets.items()
    )
    compare("Simulated hardships", cases, ("OC-SORT", "C-BIoU", "Tracklets"))


def strides() -> None:
    cases = (
        (f"{folder}, every {k}th", {n: thinned(*pair, k) for n, pair in load(folder, file).items()})
        for folder, file in MAIN_SETS
        for k in (5, 10)
    )
    compare("Fewer frames", cases, (*TRACKERS, "Tracklets"))


def dancers() -> None:
    sequences = load("dancetrack", "det.txt")
    header("dancetrack", "Tracker", *METRICS, "Switches")
    for tracker in (*TRACKERS, "Tracklets"):
        results = {name: _cleaned(tracker, data, 10, 20) for name, (data, _) in sequences.items()}
        scores = scored(results, sequences)
        row(tracker, *(f"{scores[name]:.1f}" for name in METRICS), str(scores["switches"]))


def cars() -> None:
    folder = Path(os.environ["FLOWTRACK_DATA"], "kitti")
    sequences = {path.stem: read_cars(path) for path in sorted(folder.glob("det/*.txt"))}
    header("kitti, cars", "Tracker", "HOTA", "Switches")
    for tracker in (*TRACKERS, "Tracklets"):
        results = {name: _cleaned(tracker, data, 3, 5) for name, data in sequences.items()}
        hota, switches = score_cars(results, folder / "label_02")
        row(tracker, f"{hota:.1f}", str(switches))


def _cleaned(tracker: str, data: ft.Detections, shortest: int, longest_gap: int) -> ft.Tracks:
    """The online trackers get the cleaning that is usual on these sets; ours needs none."""
    if tracker == "Tracklets":
        return Tracklets().solve(data).tracks
    return track_online(tracker, data, shortest=shortest, longest_gap=longest_gap)[0]


def fitting(folder: str, file: str, *starts: ft.Formulation) -> None:
    """Each sequence is tracked with weights that were fitted, from a poor start, on the others."""
    for poor in starts:
        sequences, kind = load(folder, file), type(poor)
        results: list[dict[str, ft.Tracks]] = [{}, {}, {}]
        started = time.process_time()
        for name, (data, _) in sequences.items():
            others = [pair for other, pair in sequences.items() if other != name]
            fitted = ft.fit(poor, *zip(*others, strict=True))
            for result, formulation in zip(results, (poor, kind(), fitted), strict=True):
                result[name] = formulation.solve(data).tracks
        seconds = (time.process_time() - started) / len(sequences)
        title = f"{kind.__name__} on {folder}, {seconds:.0f} s a fit: {' / '.join(METRICS)}"
        header(title, "Left out", "Poor start", "Defaults", "Fitted on the others")
        scores = [scored(result, sequences) for result in results]
        for name in sequences:
            row(name, *(triple(score.sequences[name]) for score in scores))
        row("Combined", *map(triple, scores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--keep", type=Path, help="a folder for the tracks of the part `peers`")
    arguments = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "peers": lambda: peers(arguments.keep),
        "dancers": dancers,
        "cars": cars,
        "strides": strides,
        "detectors": detectors,
        "harder": harder,
        "fitting": lambda: fitting(*MAIN_SETS[0], POOR_TRACKLETS, POOR_FLOW),
        "fitting-mot17": lambda: fitting(*MAIN_SETS[1], POOR_TRACKLETS),
    }
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)}")
    if "FLOWTRACK_DATA" not in os.environ:
        parser.error("set FLOWTRACK_DATA to the folder of real sequences")
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
