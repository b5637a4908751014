"""Tracklets on real trajectories of points, beside a tuned trackpy; and its speed.

Usage: FLOWTRACK_DATA=folder python benchmarks/points.py [accuracy] [speed]
"""

import itertools
import os
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import flowtrack as ft
from flowtrack_formulations import Tracklets

CASES = {"corridor": (16, (1, 10)), "students": (2.5, (1, 3)), "soccer": (25, (1, 50))}
"""The frame rate of each set, and the strides at which it is sampled."""

MOST_ROWS, NOISE = 5000, 0.1


def trajectories(name: str) -> pd.DataFrame:
    root = Path(os.environ["FLOWTRACK_DATA"])
    if name != "soccer":
        return pd.read_csv(root / "points" / f"{name}.csv")
    lines = (root / "soccer" / "tracking.txt").read_text().splitlines()
    places = np.array([[p.split(",") for p in line.split(":")[1].split(";")] for line in lines])
    frame, player = np.indices(places.shape[:2]).reshape(2, -1)
    x, y = (places.astype(float) * [105, 68]).reshape(-1, 2).T
    return pd.DataFrame({"frame": frame, "id": player, "x": x, "y": y}).dropna()


def sampled(truth: pd.DataFrame, stride: int, noisy: bool) -> pd.DataFrame:
    """The first frames at that stride. Noise drops a tenth, and adds as many false points."""
    table = truth.query("frame % @stride == 0").assign(frame=lambda t: t["frame"] // stride)
    if len(table) > MOST_ROWS:
        table = table[table["frame"] < np.sort(table["frame"])[MOST_ROWS]]
    random, count = np.random.default_rng(0), int(NOISE * len(table)) * noisy
    false = {axis: random.uniform(*table[axis].agg(["min", "max"]), count) for axis in "xy"}
    false |= {"frame": random.choice(table["frame"], count), "id": -1}
    table = pd.concat([table[random.random(len(table)) >= NOISE * noisy], pd.DataFrame(false)])
    return table.sample(frac=1, random_state=0).sort_values("frame", ignore_index=True)


def scores(true: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Link F1 and IDF1, from the true and the found track of each row; -1 is none."""

    def successors(track: np.ndarray) -> pd.Series:
        return pd.Series(np.arange(len(track))).groupby(track).shift(-1).where(track >= 0)

    wanted, made, both = successors(true), successors(found), (true >= 0) & (found >= 0)
    shared = pd.crosstab(true[both], found[both]).to_numpy()
    identified = shared[linear_sum_assignment(shared, maximize=True)].sum()
    hits = np.array([(wanted == made).sum(), identified])
    return 200 * hits / [wanted.count() + made.count(), (true >= 0).sum() + (found >= 0).sum()]


def by_tracklets(table: pd.DataFrame, rate: float) -> np.ndarray:
    data = ft.Detections(table["frame"], points=table[["x", "y"]], frame_rate=rate)
    paths, found = Tracklets().solve(data).paths, np.full(len(table), -1)
    found[paths["row"]] = paths["track_id"]
    return found


def best_of_trackpy(table: pd.DataFrame) -> np.ndarray:
    """Each figure's best over search ranges, memories and predictors, judged by the truth."""
    import trackpy

    trackpy.quiet()
    warnings.filterwarnings("ignore", module="trackpy")
    steps = table[table["id"] >= 0].groupby("id")[["x", "y"]].diff()
    step, runs = np.nanquantile(np.hypot(steps["x"], steps["y"]), 0.8), []
    for factor, memory, predicts in itertools.product((1, 1.5, 2.5), (0, 2), (False, True)):
        link = trackpy.predict.NearestVelocityPredict().link_df if predicts else trackpy.link_df
        limits = {"memory": memory, "adaptive_stop": step / 20, "adaptive_step": 0.9}
        track = link(table.assign(row=table.index), factor * step, **limits).sort_values("row")
        found = track["particle"].where(track.duplicated("particle", keep=False), -1)
        runs.append(scores(table["id"].to_numpy(), found.to_numpy()))
    return np.max(runs, axis=0)


def accuracy() -> None:
    print("| Set | Every | Noise | trackpy, tuned | `Tracklets` |\n|---|---|---|---|---|")
    found = []
    for name, (rate, strides) in CASES.items():
        for stride, noisy in itertools.product(strides, (False, True)):
            table = sampled(trajectories(name), stride, noisy)
            ours = scores(table["id"].to_numpy(), by_tracklets(table, rate / stride))
            found.append((best_of_trackpy(table), ours))
            cells = " | ".join("{:.1f} / {:.1f}".format(*pair) for pair in found[-1])
            print(f"| {name} | {stride} | {'yes' if noisy else 'no'} | {cells} |", flush=True)
    print("| Mean | | |", *("{:.1f} / {:.1f} |".format(*pair) for pair in np.mean(found, axis=0)))


def crowd(objects: int, frames: int, boxes: bool) -> ft.Detections:
    """Objects that veer about in a square, with 5% of misses and of clutter."""
    from scipy.signal import lfilter

    random, side = np.random.default_rng(0), 60 * objects**0.5
    velocity = lfilter([1], [1, -0.97], random.normal(0, 0.7, (frames, objects, 2)), axis=0)
    place = random.uniform(0, side, (objects, 2)) + velocity.cumsum(axis=0)
    place = np.abs((place + side) % (2 * side) - side).reshape(-1, 2)
    is_false = random.random(len(place)) < 0.05
    place[is_false] = random.uniform(0, side, (is_false.sum(), 2))
    place += random.normal(0, 0.7, place.shape)
    score = random.uniform(0.6, 1, len(place)) - 0.4 * is_false
    sizes = random.normal([20, 45], 1, place.shape)
    shape = {"boxes": np.hstack([place, sizes])} if boxes else {"points": place}
    return ft.Detections(np.arange(frames).repeat(objects), score=score, frame_rate=25, **shape)


def timed(frames: int, boxes: bool) -> tuple[int, float, float]:
    Tracklets().solve(crowd(10, 30, boxes))  # loads the kernels
    data, started = crowd(500, frames, boxes), time.perf_counter()
    count = len(Tracklets().solve(data).tracks)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return count, time.perf_counter() - started, peak


def speed() -> None:
    print("| 500 objects | Detections | Tracks | Seconds | Peak, GB |\n|---|---|---|---|---|")
    for boxes, frames in itertools.product((False, True), (200, 2000)):
        with ProcessPoolExecutor(1) as fresh:
            count, seconds, peak = fresh.submit(timed, frames, boxes).result()
        kind = "Boxes" if boxes else "Points"
        print(f"| {kind} | {500 * frames:,} | {count} | {seconds:.1f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("accuracy", "speed"):
        {"accuracy": accuracy, "speed": speed}[part]()
