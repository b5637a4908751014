"""Measure `Interacting` against the paper's baselines, on real data, and at scale.

Usage: python benchmarks/interacting.py [scenes] [reduction] [scale] [apidis] [meva] [soccer]

The last three need the folders of those names in $FLOWTRACK_DATA.
"""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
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

LAYERS = ("container", "containee")
SEEDS = range(5)
SMALL_SCENES = 30
PITCH = (105, 68)  # metres
STRIDE = 2  # 12.5 frames a second


def table(title: str, rows: Mapping[str, Mapping[str, float]]) -> None:
    frame = pd.DataFrame(rows).T
    print(f"\n{title}\n\n| | {' | '.join(frame.columns)} |\n|{'---|' * (frame.shape[1] + 1)}")
    for name, row in frame.iterrows():
        cells = ("" if np.isnan(value) else f"{value:.1f}" for value in row)
        print(
            f"| {name} | {' | '.join(cells)} |",
            flush=True,
        )


def by_layer(tracks: InteractingTracks, *, hidden: bool) -> dict[str, ft.Tracks]:
    return {name: tracks.layer(name, hidden=hidden) for name in LAYERS}


def where(tracks: ft.Tracks, rows: np.ndarray) -> ft.Tracks:
    return ft.Tracks({name: values[rows] for name, values in tracks.columns.items()})


def visible(tracks: ft.Tracks) -> ft.Tracks:
    return where(tracks, tracks["hidden"] == 0) if "hidden" in tracks.columns else tracks


def run_scenes() -> None:
    scores: dict[bool, dict[str, dict[str, float]]] = {True: {}, False: {}}
    for scene in (scenes.missed_car, scenes.changing_cars, scenes.left_bag):
        results: dict[str, dict[str, ft.Tracks]] = {}
        truths, fractional = {}, 0
        for seed in SEEDS:
            maps, truth, formulation = scene(seed)
            model = formulation.build(maps)
            fractional += model.solve("highs", relax=True).fractional_share > 0
            found = {name: method(formulation, maps) for name, method in BASELINES.items()}
            found["MIP"] = by_layer(model.solve("highs").tracks, hidden=True)
            for layer in LAYERS:
                truths[f"{layer} {seed}"] = truth.layer(layer)
                for name, tracks in found.items():
                    results.setdefault(name, {})[f"{layer} {seed}"] = tracks[layer]
        print(f"{scene.__name__}: the LP is fractional for {fractional} of {len(SEEDS)} seeds")
        for name, result in results.items():
            shown = ({key: visible(t) for key, t in side.items()} for side in (result, truths))
            for rides, pair in ((True, (result, truths)), (False, shown)):
                mota = ft.evaluate(*pair, distance=1)["MOTA"]
                scores[rides].setdefault(name, {})[scene.__name__] = mota
    table("MOTA within 1 m, rides included", scores[True])
    table("MOTA within 1 m, visible objects only", scores[False])

    maps, _, formulation = scenes.missed_car()
    print(ft.check_unimodular(formulation.build(maps)))


def run_reduction() -> None:
    excess, kept = [], []
    for seed in range(SMALL_SCENES):
        maps, _, formulation = scenes.pick_up(seed)
        models = [formulation.replace(reduce=reduce).build(maps) for reduce in (True, False)]
        reduced, full = (model.solve("highs").objective for model in models)
        excess.append((reduced - full) / abs(full))
        kept.append(edges(models[0]) / edges(models[1]))
    print(
        f"\nThe reduced graph, with {np.mean(kept):.1%} of the edges, has the full graph's optimum "
        f"in {np.sum(np.array(excess) < 1e-9)} of {SMALL_SCENES} small scenes; "
        f"the worst is {max(excess):.2%} above it."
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


def real(name: str) -> Path | None:
    folder = Path(os.environ.get("FLOWTRACK_DATA", ""), name)
    if not folder.is_dir():
        print(f"\n{name} is skipped: set FLOWTRACK_DATA")
        return None
    return folder


def timed(name: str, formulation: Interacting, data: Any) -> InteractingTracks:
    started = time.perf_counter()
    solution = formulation.solve(data, gap=1e-4, time_limit=60)
    seconds = f"{time.perf_counter() - started:.1f} s"
    print(f"{name}: {solution.status}, gap {solution.gap:.2%}, {seconds}", *solution.findings)
    return solution.tracks


def run_apidis() -> None:
    if (folder := real("apidis")) is None:
        return
    (data, truth), formulation = apidis(folder), Interacting(preset="players-ball", cell_size=0.22)
    flat = data | {"containee": data["containee"].drop(columns="z")}
    results = {name: run(formulation, data)["containee"] for name, run in BASELINES.items()}
    graph = formulation.adapted(data).graph(data)["containee"]
    ends = (graph.nodes["frame"] == frame for frame in graph.nodes["frame"][[0, -1]])
    alone = Berclaz(max_tracks=1) + ft.EdgeCost(1.0, "price")
    results["one flow over the ball"] = alone.build(graph.with_gates(*ends)).solve().tracks
    for name, given in (("MIP", data), ("MIP, without the ball's height", flat)):
        results[name] = timed(name, formulation, given).layer("containee")
    rows = {}
    for name, ball in results.items():
        rows[name] = {"MOTA": ft.evaluate(ball, truth, distance=0.5)["MOTA"]}
        if "hidden" in ball.columns:
            both = truth.merge(ball.to_dataframe(), "left", on="frame")
            right = 100 * (both["hidden"] == both["held"]).groupby(both["held"]).mean()
            rows[name] |= {
                "events": np.sum(ball["event"] != ""),
                "held": right[True],
                "free": right[False],
            }
    table(f"APIDIS: the ball within 0.5 m; {truth['held'].diff().sum()} true events", rows)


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


def run_meva() -> None:
    if (folder := real("meva")) is None:
        return
    formulation, truth = Interacting(preset="cars-people"), {}
    results: dict[str, dict[str, ft.Tracks]] = defaultdict(dict)
    for clip in MEVA_GROUND:
        data, truth[clip] = meva(folder, clip)
        results["MIP"][clip] = timed(clip, formulation, data)
        reach = formulation.adapted(data).reach
        for name, run in BASELINES.items():
            results[name][clip] = with_events(run(formulation, data), reach)
        for stride, boxes in ((1, False), (6, True), (6, False), (25, True), (25, False)):
            name = f"MIP, {'boxes' if boxes else 'points'}, {MEVA_RATE / stride:g} frames a second"
            results[name][clip] = formulation.solve(
                meva(folder, clip, stride, boxes=boxes)[0]
            ).tracks

    def shares(found: Any, true: Any, kind: str) -> str:
        scores = ft.evaluate(found, true, event_frames=3 * MEVA_RATE, event_distance=3).events[kind]
        return f"{scores['event_recall']:.0f} / {scores['event_precision']:.0f}"

    print("\nMEVA: recall / precision of boardings within 3 s and 3 m\n")
    print(f"| | {' | '.join(truth)} | All | All, getting out |\n|{'---|' * 6}")
    for name, found in results.items():
        cells = [shares(found[clip], truth[clip], "enters") for clip in truth]
        cells += [shares(found, truth, kind) for kind in ("enters", "leaves")]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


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


def run_soccer() -> None:
    if (folder := real("soccer")) is None:
        return
    truth, formulation = soccer_truth(folder), Interacting(preset="players-ball")
    ball, rows = truth.layer("containee"), defaultdict(list)
    for held, seed in product((0.0, 0.7), range(3)):
        data = soccer_detections(truth, seed, held)
        results = {name: run(formulation, data) for name, run in BASELINES.items()}
        tracks = timed(f"soccer, seed {seed}, held ball seen {held:.0%}", formulation, data)
        print(f"  the right player in {right_player(tracks, truth):.1%} of the carried frames")
        for name, result in (results | {"MIP": by_layer(tracks, hidden=True)}).items():
            found = result["containee"]
            found = where(found, np.isin(found["frame"], ball["frame"]))  # a dead ball has no truth
            pairs = {f"ball, seen {held:.0%} when held": (found, ball)}
            if name != "thresholding":  # whose 20,000 tracks take minutes to score
                pairs["players"] = result["container"], truth.layer("container")
            rows[name].append({k: ft.evaluate(*p, distance=1.5)["MOTA"] for k, p in pairs.items()})
    table("Soccer: MOTA within 1.5 m", {name: pd.DataFrame(r).mean() for name, r in rows.items()})


def run_scale() -> None:
    maps, truth, _ = scenes.car_park()
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "scene.npz"), Path(folder, "tracks.csv")
        np.savez(source, **maps)
        del maps
        options = ["--set", "preset=cars-people", "--solver", "highs", "--gap", "1e-4"]
        command = [sys.executable, "-m", "flowtrack", "track", source, "-o", output, *options]
        started = time.perf_counter()
        subprocess.run(command, check=True)
        seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        found = InteractingTracks(dict(pd.read_csv(output).drop(columns="row").items()))
    mota = ft.evaluate(*(by_layer(t, hidden=False) for t in (found, truth)), distance=1)["MOTA"]
    print(
        f"\ncar_park: {seconds:.0f} s ({used.ru_utime + used.ru_stime:.0f} s of CPU), "
        f"at most {used.ru_maxrss / 1e6:.2f} GB, MOTA of visible objects {mota:.1f}"
    )


def main() -> None:
    parts = {"scale": run_scale, "scenes": run_scenes, "reduction": run_reduction}
    parts |= {"apidis": run_apidis, "meva": run_meva, "soccer": run_soccer}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    logging.getLogger("flowtrack").setLevel(logging.ERROR)
    for name in parts:
        if name in chosen:
            parts[name]()


if __name__ == "__main__":
    main()
