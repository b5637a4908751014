"""`Interacting` against the paper's baselines, on real data, and at scale."""

import json
import logging
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import flowtrack as ft
from flowtrack.graph import nearest
from flowtrack_formulations import Berclaz
from flowtrack_formulations.interacting import Interacting, InteractingTracks, scenes
from flowtrack_formulations.interacting.baselines import BASELINES
from interacting_data import MEVA_GROUND, MEVA_RATE, apidis, meva
from measuring import (
    real,
    signed,
    track_command,
)
from tables import QUICK, Rows, sized, table

LAYERS = ("container", "containee")
SEEDS = range(sized(5, 1))
SMALL_SCENES = sized(30, 2)
PITCH = (105, 68)  # metres
STRIDE = 2  # 12.5 frames a second
BALL, CARS = Interacting(preset="players-ball"), Interacting(preset="cars-people")


logging.getLogger("flowtrack").setLevel(logging.ERROR)


def by_layer(tracks: InteractingTracks, *, hidden: bool) -> dict[str, ft.Tracks]:
    return {name: tracks.layer(name, hidden=hidden) for name in LAYERS}


def where(tracks: ft.Tracks, rows: np.ndarray) -> ft.Tracks:
    return ft.Tracks({name: values[rows] for name, values in tracks.columns.items()})


def baselines(formulation: Interacting, data: Any) -> dict[str, Mapping[str, ft.Tracks]]:
    return {name[0].upper() + name[1:]: run(formulation, data) for name, run in BASELINES.items()}


def beginning(data: Mapping[str, pd.DataFrame], frames: int) -> dict[str, pd.DataFrame]:
    """All of each layer; under `--quick`, the frames from where the containees begin."""
    last = data["containee"]["frame"].min() + sized(np.inf, frames)
    return {name: rows[rows["frame"] < last] for name, rows in data.items()}


def mip(formulation: Interacting, data: Any) -> ft.Solution:
    return formulation.solve(data, gap=1e-4, time_limit=60)


@table("missed-car", seconds=30, timed=False)
def missed_car() -> Rows:
    results: dict[str, dict[str, ft.Tracks]] = defaultdict(dict)
    truths = {}
    for seed in SEEDS:
        maps, truth, formulation = scenes.missed_car(seed)
        found = baselines(formulation, maps)
        found["MIP"] = by_layer(formulation.solve(maps, "highs").tracks, hidden=True)
        for layer in LAYERS:
            truths[f"{layer} {seed}"] = truth.layer(layer)
            for name, tracks in found.items():
                results[name][f"{layer} {seed}"] = tracks[layer]
    yield "Method", "MOTA"
    for name, result in results.items():
        yield name, signed(ft.evaluate(result, truths, distance=1)["MOTA"])


@table("graph-reduction", seconds=120, timed=False)
def reduction() -> Rows:
    excess, kept = [], []
    for seed in range(SMALL_SCENES):
        maps, _, formulation = scenes.pick_up(seed)
        models = [formulation.replace(reduce=reduce).build(maps) for reduce in (True, False)]
        reduced, full = (model.solve("highs").objective for model in models)
        excess.append((reduced - full) / abs(full))
        kept.append(edges(models[0]) / edges(models[1]))
    yield "Scenes", "Edges kept", "Scenes with the same optimum", "Worst excess"
    yield (
        SMALL_SCENES,
        f"{np.mean(kept):.1%}",
        np.sum(np.array(excess) < 1e-9),
        f"{max(excess):.1%}",
    )


def edges(model: ft.Model) -> int:
    return sum(layer.graph.n_edges for layer in model.flow.layers.values())


def soccer_truth(folder: Path) -> InteractingTracks:
    """Players 1 to 22 and the ball, which is hidden in every frame of a CARRY event."""
    lines = [line.split(":") for line in (folder / "tracking.txt").read_text().split()][::STRIDE]
    frame = np.array([int(line[0]) for line in lines])
    points = [[point.split(",") for point in f"{p};{ball}".split(";")] for _, p, ball in lines]
    place = np.array(points, dtype=float) * PITCH
    metadata = ElementTree.parse(folder / "metadata.xml")
    player = {c.get("id"): c.get("playerId") for c in metadata.iter("PlayerChannel")}
    columns = [player[ref.get("playerChannelId")] for ref in metadata.iter("PlayerChannelRef")][::2]
    carrier = np.zeros(place.shape[:2], dtype=int)
    for event in json.loads((folder / "events.json").read_text())["data"]:
        if event["type"]["name"] == "CARRY":
            during = (frame >= event["start"]["frame"]) & (frame <= event["end"]["frame"])
            carrier[during, -1] = columns.index(event["from"]["id"]) + 1
    step, track = known = np.nonzero(np.isfinite(place[..., 0]))
    return InteractingTracks(
        {
            "track_id": track + 1,
            "frame": step,
            "x": place[..., 0][known],
            "y": place[..., 1][known],
            "layer": np.where(track < len(columns), *LAYERS),
            "container_id": carrier[known],
            "hidden": (carrier[known] > 0).astype(int),
        },
        grid=ft.Grid(PITCH[1], PITCH[0], 1.0),
    )


def right_player(found: InteractingTracks, truth: InteractingTracks) -> float:
    """The share of carried frames in which the true player nearest to our carrier has the ball."""
    carried = truth.layer("containee").to_dataframe().query("hidden == 1")
    ours = found.layer("containee").to_dataframe().query("container_id > 0")
    pairs = ours.merge(truth.layer("container").to_dataframe(), on="frame", suffixes=("_our", ""))
    pairs["apart"] = np.hypot(pairs["x"] - pairs["x_our"], pairs["y"] - pairs["y_our"])
    nearest = pairs.sort_values("apart").groupby("frame")["track_id"].first()
    return float(np.mean(nearest.reindex(carried["frame"]).to_numpy() == carried["container_id"]))


@table("apidis-scores", seconds=60, timed=False)
def basketball() -> Rows:
    (data, truth), formulation = apidis(real("apidis")), BALL.replace(cell_size=0.22)
    data = beginning(data, 50)
    flat = data | {"containee": data["containee"].drop(columns="z")}
    results = {name: found["containee"] for name, found in baselines(formulation, data).items()}
    graph = formulation.adapted(data).graph(data)["containee"]
    ends = (graph.nodes["frame"] == frame for frame in graph.nodes["frame"][[0, -1]])
    alone = Berclaz(max_tracks=1) + ft.EdgeCost(1.0, "price")
    results["One flow over the ball alone"] = alone.build(graph.with_gates(*ends)).solve().tracks
    for name, given in (("MIP", data), ("MIP, without the ball's height", flat)):
        results[name] = mip(formulation, given).tracks.layer("containee")
    yield "Method", "Ball MOTA", "Events", "Held", "Free"
    for name, ball in results.items():
        possession = "", "", ""
        if "hidden" in ball.columns:
            both = truth.merge(ball.to_dataframe(), "left", on="frame")
            right = 100 * (both["hidden"] == both["held"]).groupby(both["held"]).mean()
            possession = np.sum(ball["event"] != ""), f"{right[True]:.1f}", f"{right[False]:.1f}"
        yield name, signed(ft.evaluate(ball, truth, distance=0.5)["MOTA"]), *possession


def with_events(result: Mapping[str, ft.Tracks], reach: float) -> ft.Tracks:
    """A baseline's containees, with an event wherever one ends or begins at a container."""
    people, cars = result["containee"], result["container"]
    if "event" in people.columns:
        return people
    places = [(t["frame"], np.column_stack([t["x"], t["y"]])) for t in (cars, people)]
    near = nearest(*places[0], *places[1], 1)[0][:, 0] <= reach
    first, last = np.diff(people["track_id"], prepend=0), np.diff(people["track_id"], append=0)
    event = np.select([near & (last != 0), near & (first != 0)], ["enters", "leaves"], "")
    return ft.Tracks(people.columns | {"event": event})


@table("meva-scores", seconds=300, timed=False)
def boardings() -> Rows:
    folder, truth = real("meva"), {}
    results: dict[str, dict[str, ft.Tracks]] = defaultdict(dict)
    for clip in sized(MEVA_GROUND, ["G506"]):
        data, truth[clip] = meva(folder, clip)
        data = beginning(data, 300)
        reach = CARS.adapted(data).reach
        for name, found in baselines(CARS, data).items():
            results[name][clip] = with_events(found, reach)
        results["MIP"][clip] = mip(CARS, data).tracks
        for stride, boxes in ((6, True), (25, True), (1, False), (6, False), (25, False)):
            name = f"MIP, {'boxes' if boxes else 'points'}, {MEVA_RATE / stride:g} frames a second"
            fewer = beginning(meva(folder, clip, stride, boxes=boxes)[0], 300)
            results[name][clip] = CARS.solve(fewer).tracks

    def shares(found: Any, true: Any, kind: str) -> str:
        scores = ft.evaluate(found, true, event_frames=3 * MEVA_RATE, event_distance=3).events[kind]
        return f"{scores['event_recall']:.0f} / {scores['event_precision']:.0f}"

    yield "Method", *truth, "All", "All, getting out"
    for name, found in results.items():
        cells = [shares(found[clip], truth[clip], "enters") for clip in truth]
        cells += [shares(found, truth, kind) for kind in ("enters", "leaves")]
        yield name, *cells


def soccer_detections(truth: InteractingTracks, seed: int, held: float) -> dict[str, pd.DataFrame]:
    """A simulated detector, which sees a carried ball with the chance `held`."""
    random, rows, n, data = np.random.default_rng(seed), truth.to_dataframe(), len(truth.frames), {}
    for name, chance in zip(LAYERS, (0.9, 0.8), strict=True):
        own = rows[rows["layer"] == name]
        own = own[random.random(len(own)) < np.where(own["hidden"], held, chance)]
        seen = own[["x", "y"]].to_numpy() + random.normal(0, 0.15, (len(own), 2))
        x, y = np.vstack([seen, random.uniform(0, PITCH, (n, 2))]).T
        score = np.r_[random.uniform(0.8, 0.999, len(own)), random.uniform(0.5, 0.95, n)]
        frame = np.r_[own["frame"], random.integers(0, n, n)]
        data[name] = pd.DataFrame({"frame": frame, "x": x, "y": y, "score": score})
    return data


@table("soccer-scores", seconds=300, timed=False)
def soccer() -> Rows:
    truth = soccer_truth(real("soccer"))
    ball, runs, right = truth.layer("containee"), defaultdict(list), defaultdict(list)
    for held, seed in product((0.0, 0.7), SEEDS[:3]):
        data = soccer_detections(truth, seed, held)
        if QUICK:
            data = {name: rows.query("200 <= frame < 260") for name, rows in data.items()}
        tracks = mip(BALL, data).tracks
        right[held].append(right_player(tracks, truth))
        for name, result in (
            baselines(BALL, data) | {"MIP": by_layer(tracks, hidden=True)}
        ).items():
            found = result["containee"]
            found = where(found, np.isin(found["frame"], ball["frame"]))  # a dead ball has no truth
            pairs: dict[object, Any] = {held: (found, ball)}
            if name != "Thresholding":  # whose 20,000 tracks take minutes to score
                pairs["players"] = result["container"], truth.layer("container")
            runs[name].append({k: ft.evaluate(*p, distance=1.5)["MOTA"] for k, p in pairs.items()})
    yield "Method", "Ball, never seen while held", "Ball, often seen while held", "Players"
    for name, scores in runs.items():
        mean = pd.DataFrame(scores).mean()
        yield name, *(signed(mean[key]) if key in mean else "" for key in (*right, "players"))
    yield "MIP, the right player", *(f"{min(r):.0%} to {max(r):.0%}" for r in right.values()), ""


@table("interacting-times", seconds=55, peers=["highspy"])
def times() -> Rows:
    cases = {"APIDIS": (BALL.replace(cell_size=0.22), beginning(apidis(real("apidis"))[0], 50))}
    for clip in MEVA_GROUND:
        cases[f"MEVA, {clip}"] = CARS, beginning(meva(real("meva"), clip)[0], 300)
    yield "Input", "Gap reached", "Seconds"
    for name, (formulation, data) in cases.items():
        started = time.perf_counter()
        gap = mip(formulation, data).gap
        yield name, "" if gap is None else f"{gap:.2%}", f"{time.perf_counter() - started:.0f}"


@table("car-park", seconds=35, peers=["highspy"])
def car_park() -> Rows:
    maps, truth, _ = sized(scenes.car_park, scenes.missed_car)()
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "scene.npz"), Path(folder, "tracks.csv")
        np.savez(source, **maps)
        del maps
        options = ("--set", "preset=cars-people", "--solver", "highs", "--gap", "1e-4")
        used = track_command(source, "-o", output, *options)
        found = InteractingTracks(dict(pd.read_csv(output).drop(columns="row").items()))
    mota = ft.evaluate(*(by_layer(t, hidden=False) for t in (found, truth)), distance=1)["MOTA"]
    yield "Seconds", "Peak memory, MB", "MOTA of the visible objects"
    yield f"{used.cpu_seconds:.0f}", f"{used.megabytes:,.0f}", f"{mota:.1f}"
