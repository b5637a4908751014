"""Tracklets on real trajectories of points, beside a tuned trackpy; and on a large crowd."""

import itertools
import time
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import flowtrack as ft
from flowtrack_formulations import Tracklets
from measuring import (
    few,
    in_new_process,
    peak_megabytes,
    real,
)
from tables import Rows, sized, table

CASES = {"corridor": (16, (1, 10)), "students": (2.5, (1, 3)), "soccer": (25, (1, 50))}
"""The frame rate of each set, and the strides at which it is sampled."""

MOST_ROWS, NOISE = sized(5000, 300), 0.1


def trajectories(name: str) -> pd.DataFrame:
    if name != "soccer":
        return pd.read_csv(real(f"points/{name}.csv"))
    lines = real("soccer/tracking.txt").read_text().splitlines()
    places = np.array([[p.split(",") for p in line.split(":")[1].split(";")] for line in lines])
    frame, player = np.indices(places.shape[:2]).reshape(2, -1)
    x, y = (places.astype(float) * [105, 68]).reshape(-1, 2).T
    return pd.DataFrame({"frame": frame, "id": player, "x": x, "y": y}).dropna()


def sampled(truth: pd.DataFrame, stride: int, noisy: bool) -> pd.DataFrame:
    """The first frames at that stride. Noise drops a tenth, and adds as many false points."""
    rows = truth.query("frame % @stride == 0").assign(frame=lambda t: t["frame"] // stride)
    if len(rows) > MOST_ROWS:
        rows = rows[rows["frame"] < np.sort(rows["frame"])[MOST_ROWS]]
    random, count = np.random.default_rng(0), int(NOISE * len(rows)) * noisy
    false = {axis: random.uniform(*rows[axis].agg(["min", "max"]), count) for axis in "xy"}
    false |= {"frame": random.choice(rows["frame"], count), "id": -1}
    rows = pd.concat([rows[random.random(len(rows)) >= NOISE * noisy], pd.DataFrame(false)])
    return rows.sample(frac=1, random_state=0).sort_values("frame", ignore_index=True)


def scores(true: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Link F1 and IDF1, from the true and the found track of each row; -1 is none."""

    def successors(track: np.ndarray) -> pd.Series:
        return pd.Series(np.arange(len(track))).groupby(track).shift(-1).where(track >= 0)

    wanted, made, both = successors(true), successors(found), (true >= 0) & (found >= 0)
    shared = pd.crosstab(true[both], found[both]).to_numpy()
    identified = shared[linear_sum_assignment(shared, maximize=True)].sum()
    hits = np.array([(wanted == made).sum(), identified])
    return 200 * hits / [wanted.count() + made.count(), (true >= 0).sum() + (found >= 0).sum()]


def by_tracklets(rows: pd.DataFrame, rate: float) -> np.ndarray:
    data = ft.Detections(rows["frame"], points=rows[["x", "y"]], frame_rate=rate)
    paths, found = Tracklets().solve(data).paths, np.full(len(rows), -1)
    found[paths["row"]] = paths["track_id"]
    return found


def best_of_trackpy(rows: pd.DataFrame) -> np.ndarray:
    """Each figure's best over search ranges, memories and predictors, judged by the truth."""
    import trackpy

    trackpy.quiet()
    warnings.filterwarnings("ignore", module="trackpy")
    steps = rows[rows["id"] >= 0].groupby("id")[["x", "y"]].diff()
    step, runs = np.nanquantile(np.hypot(steps["x"], steps["y"]), 0.8), []
    for factor, memory, predicts in itertools.product((1, 1.5, 2.5), (0, 2), (False, True)):
        link = trackpy.predict.NearestVelocityPredict().link_df if predicts else trackpy.link_df
        limits = {"memory": memory, "adaptive_stop": step / 20, "adaptive_step": 0.9}
        track = link(rows.assign(row=rows.index), factor * step, **limits).sort_values("row")
        found = track["particle"].where(track.duplicated("particle", keep=False), -1)
        runs.append(scores(rows["id"].to_numpy(), found.to_numpy()))
    return np.max(runs, axis=0)


@table("point-scores", seconds=200, timed=False, peers=["trackpy"])
def accuracy() -> Rows:
    yield "Set", "Every", "trackpy", "`Tracklets`", "trackpy, with noise", "`Tracklets`, with noise"
    for name, (rate, strides) in few(CASES.items()):
        for stride in strides:
            found = []
            for noisy in (False, True):
                rows = sampled(trajectories(name), stride, noisy)
                ours = scores(rows["id"].to_numpy(), by_tracklets(rows, rate / stride))
                found += [best_of_trackpy(rows), ours]
            yield name, stride, *("{:.1f} / {:.1f}".format(*pair) for pair in found)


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
    return count, time.perf_counter() - started, peak_megabytes()


@table("crowd-times", seconds=55)
def speed() -> Rows:
    yield "Input", "Detections", "Tracks", "Seconds", "Peak memory, MB"
    for kind, length in (("Points", 200), ("Boxes", 200), ("Boxes", 2000)):
        frames = sized(length, 6)
        count, seconds, peak = in_new_process(timed, frames, kind == "Boxes")
        yield kind, f"{500 * frames:,}", f"{count:,}", f"{seconds:.1f}", f"{peak:,.0f}"
