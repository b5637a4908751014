"""`auto` against HiGHS on the full program, for terms that remember more than one link.

Usage: python benchmarks/memory.py [--limit S] [--plot FILE]

Needs FLOWTRACK_DATA. Each solve has a process of its own, for its peak memory.
"""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

import flowtrack as ft
from flowtrack.graph import candidate_links, nearest
from flowtrack_formulations import MinCostFlow
from flowtrack_solvers.auto import record

PETS, MOT17 = "mot15/PETS09-S2L1/det/det.txt", "mot17/MOT17-09/det/det_yolox.txt"
TRUTH = "mot15/PETS09-S2L1/gt/gt.txt"
GRACE = 60  # seconds past its limit, after which a solver is stopped


def data(name: str) -> Path:
    return Path(os.environ["FLOWTRACK_DATA"]) / name


def places(table) -> np.ndarray:
    return np.c_[table["x"], table["y"]]


def lifted(model: ft.Model) -> ft.Term:
    """Pairs 10 frames apart and within 1.5 box heights, priced by distance and change of size."""
    nodes = model.graph.nodes
    place, height = places(nodes), nodes["height"]
    u, v = candidate_links(nodes["frame"], place, 1.5 * height, min_gap=10, max_gap=10)
    distance = np.linalg.norm(place[u] - place[v], axis=1) / height[u]
    cost = np.clip(2 * distance + 4 * abs(np.log(height[u] / height[v])) - 1, -1, 2)
    return ft.LiftedCost(np.c_[u, v], cost)


def far_pairs(model: ft.Model) -> ft.Term:
    """Five pairs to part and five to join, 50 frames apart. The plain flow breaks all ten."""
    graph, paths, random = model.graph, model.solve().paths, np.random.default_rng(0)
    frame, track = graph.nodes["frame"], np.zeros(graph.n_nodes, dtype=int)
    track[paths["node"]] = paths["track_id"]
    ends = graph.edges["tail"], graph.edges["head"]
    links = csr_array((np.ones(graph.n_edges), ends), (graph.n_nodes,) * 2)
    same, different = [], []
    while len(different) < 5:
        u = random.choice(paths["node"])
        later = np.flatnonzero((frame == frame[u] + 50) & (track == track[u]))
        different += [[u, v] for v in later]
    while len(same) < 5:
        u = random.choice(paths["node"])
        v = breadth_first_order(links, u, return_predecessors=False)
        v = v[(frame[v] == frame[u] + 50) & (track[v] != track[u]) & (track[v] > 0)]
        if len(v) and all(abs(frame[u] - frame[other]) > 60 for other, _ in same):
            same.append([u, random.choice(v)])
    return ft.SameTrack(np.array(same)) + ft.DifferentTracks(np.array(different))


def groups(model: ft.Model) -> ft.Term:
    """Each person wears one of three colours, which is seen through noise of its own strength."""
    truth, nodes = ft.read_tracks(data(TRUTH)), model.graph.nodes
    _, row = nearest(truth["frame"], places(truth), nodes["frame"], places(nodes), 1)
    wears = truth["track_id"][row] % 3 == np.arange(3)
    seen = wears + np.random.default_rng(0).normal(size=wears.shape)
    return ft.IdentityGroups(np.log(np.exp(seen).mean(axis=1, keepdims=True)) - seen)


MODELS = {
    "Acceleration, PETS": (PETS, lambda _: ft.AccelerationCost(0.02)),
    "Acceleration, MOT17-09": (MOT17, lambda _: ft.AccelerationCost(0.02)),
    "`MinTrackLength(25)`, PETS": (PETS, lambda _: ft.MinTrackLength(25)),
    "`MinTrackLength(10)`, MOT17-09": (MOT17, lambda _: ft.MinTrackLength(10)),
    "Lifted edges, PETS": (PETS, lifted),
    "Ten pairs, PETS": (PETS, far_pairs),
    "Three groups, PETS": (PETS, groups),
    "`TrackCount(most=20)`, PETS": (PETS, lambda _: ft.TrackCount(most=20)),
}


def repeated(boxes: ft.Detections, times: int) -> ft.Detections:
    frame = (boxes.frame + boxes.frame.max() * np.arange(times)[:, None]).ravel()
    return ft.Detections(
        frame, boxes=np.tile(boxes.boxes, (times, 1)), score=np.tile(boxes.score, times)
    )


class Progress(logging.Handler):
    """Every report of `auto`, as seconds, objective and bound."""

    def __init__(self) -> None:
        super().__init__()
        self.began, self.steps = time.perf_counter(), []
        record._SECONDS_BETWEEN_REPORTS = 0.02
        logging.getLogger("flowtrack").addHandler(self)
        logging.getLogger("flowtrack").setLevel(logging.INFO)

    def emit(self, report: logging.LogRecord) -> None:
        if report.msg.startswith("best"):
            self.steps.append([time.perf_counter() - self.began, *report.args[:2]])


def measure(title: str, solver: str, options: dict, times: int = 1) -> dict:
    path, make = MODELS[title]
    boxes = ft.read(data(path))
    warm_up = MinCostFlow() + ft.MinTrackLength(4) + ft.AccelerationCost(0.02)
    warm_up.solve(ft.Scene(frames=60).detections(), solver, time_limit=20)
    formulation = MinCostFlow() + make(MinCostFlow().build(boxes))
    model, progress = formulation.build(repeated(boxes, times)), Progress()
    solution = model.solve(solver, **options)
    run = {name: getattr(solution, name) for name in ("status", "objective", "bound", "gap")}
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return run | {"seconds": solution.seconds, "megabytes": megabytes, "steps": progress.steps}


def in_a_process(*job, patience: float | None = None) -> dict | None:
    command = [sys.executable, __file__, "--job", json.dumps(job)]
    try:
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=patience)
    except subprocess.TimeoutExpired:
        return None
    return json.loads(done.stdout)


def described(run: dict | None) -> str:
    if run is None:
        return f"no answer {GRACE} s after the limit"
    seconds = f"{run['seconds']:.2f} s" if run["seconds"] < 10 else f"{run['seconds']:.0f} s"
    if run["objective"] is None:
        return f"no solution, {seconds}"
    gap = "no bound" if run["gap"] is None else f"gap {run['gap']:.2%}"
    proof = "optimal" if run["status"] == "optimal" else "gap over 100%"
    if run["status"] != "optimal" and not (run["gap"] or 0) > 1:
        proof = gap
    return f"{run['objective']:,.1f}, {proof}, {seconds}".replace("-", "−")


def beside_highs(title: str, limit: float) -> tuple[dict, dict | None]:
    auto = in_a_process(title, "auto", {"time_limit": limit})
    full = in_a_process(title, "highs", {"time_limit": limit}, patience=limit + GRACE)
    if full and full["objective"] is not None:  # each checks the other's bound
        assert auto["bound"] <= full["objective"] + 1e-3, (auto, full)
        assert full["bound"] is None or full["bound"] <= auto["objective"] + 1e-3, (auto, full)
    ratio = ""
    if full and auto["status"] == "optimal":
        more = "" if full["status"] == "optimal" else "> "
        ratio = f"{more}{full['seconds'] / auto['seconds']:.1f}×"
    cells = title, f"{limit:g} s", described(auto), f"{auto['megabytes']} MB", described(full)
    print(f"| {' | '.join(cells)} | {ratio} |", flush=True)
    return auto, full


def draw(runs: dict, path: str) -> None:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(2, 4, figsize=(13, 6), layout="constrained")
    for ax, (title, (auto, full)) in zip(axes.flat, runs.items(), strict=True):
        last = [auto["seconds"], auto["objective"], auto["bound"]]
        seconds, objective, bound = np.array([*auto["steps"], last]).T
        ax.step(seconds, objective, "C0.-", where="post", label="auto: objective", markersize=3)
        ax.step(seconds, bound, "C0--", where="post", label="auto: bound")
        low, high = auto["objective"] + np.array([-0.04, 0.06]) * abs(auto["objective"])
        for name, marker in ("objective", "v"), ("bound", "^"):
            value = full and full[name]
            shown = np.nan if value is None else np.clip(value, low, high)
            at = full["seconds"] if full else np.nan
            ax.plot(at, shown, f"C1{marker}", label=f"highs: {name} at the end", clip_on=False)
        ax.set(title=title.replace("`", ""), xscale="log", xlim=(0.005, 100), ylim=(low, high))
    figure.supxlabel("seconds (a mark on the upper or lower edge lies beyond it)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=30, help="seconds for each solve")
    parser.add_argument("--plot", help="draw objective and bound against time into this file")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.job:
        print(json.dumps(measure(*given.job)))
        return
    if "FLOWTRACK_DATA" not in os.environ:
        sys.exit("Set FLOWTRACK_DATA to the folder of the real data.")
    print("| Model | Limit | `auto` | Peak memory | `highs` | Ratio |\n|---|---|---|---|---|---|")
    beside_highs("Acceleration, PETS", 5)
    runs = {title: beside_highs(title, given.limit) for title in MODELS}
    if given.plot:
        draw(runs, given.plot)
    print("\n| Model | To a gap of | 795 frames | 7,950 frames | Ratio |\n|---|---|---|---|---|")
    for title, gap in ("Acceleration, PETS", 0.01), ("`MinTrackLength(25)`, PETS", 0.0):
        short, long = (in_a_process(title, "auto", {"gap": gap}, n)["seconds"] for n in (1, 10))
        print(f"| {title} | {gap:.0%} | {short:.1f} s | {long:.1f} s | {long / short:.1f} |")


if __name__ == "__main__":
    main()
