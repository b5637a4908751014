"""`auto` against HiGHS on the full program, for terms that remember more than one link."""

import logging
import time
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

import flowtrack as ft
from flowtrack.graph import candidate_links, nearest
from flowtrack_formulations import MinCostFlow
from flowtrack_solvers.auto import record
from measuring import (
    in_new_process,
    peak_megabytes,
    real,
    shortened,
    signed,
)
from tables import Rows, image, sized, table

PETS, MOT17 = "mot15/PETS09-S2L1/det/det.txt", "mot17/MOT17-09/det/det_yolox.txt"
TRUTH = "mot15/PETS09-S2L1/gt/gt.txt"
LIMIT = sized(10, 0.3)  # seconds for each solve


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
    truth, nodes = ft.read_tracks(real(TRUTH)), model.graph.nodes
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
    boxes = shortened(ft.read(real(path)), 795 if make is far_pairs else 100)
    warm_up = MinCostFlow() + ft.MinTrackLength(4) + ft.AccelerationCost(0.02)
    warm_up.solve(ft.Scene(frames=60).detections(), solver, time_limit=20)
    formulation = MinCostFlow() + make(MinCostFlow().build(boxes))
    model, progress = formulation.build(repeated(boxes, times)), Progress()
    solution = model.solve(solver, **options)
    run = {name: getattr(solution, name) for name in ("status", "objective", "bound", "gap")}
    megabytes = peak_megabytes()
    return run | {"seconds": solution.seconds, "megabytes": megabytes, "steps": progress.steps}


def described(run: dict) -> str:
    seconds = f"{run['seconds']:.2f} s" if run["seconds"] < 10 else f"{run['seconds']:.0f} s"
    if run["objective"] is None:
        return f"no solution, {seconds}"
    if run["status"] == "optimal":
        proof = "optimal"
    elif run["gap"] is None:
        proof = "no bound"
    else:
        proof = "gap over 100%" if run["gap"] > 1 else f"gap {run['gap']:.2%}"
    return f"{signed(run['objective'])}, {proof}, {seconds}"


@table("terms-with-memory", seconds=135, peers=["highspy"])
def beside_highs() -> Rows:
    yield "Model", "Limit", "`auto`", "Peak memory", "`highs`", "Ratio"
    runs, options = {}, {"time_limit": LIMIT}
    for title in MODELS:
        runs[title] = [in_new_process(measure, title, name, options) for name in ("auto", "highs")]
        for one, other in permutations(runs[title]):  # each checks the other's bound
            if one["bound"] is not None and other["objective"] is not None:
                assert one["bound"] <= other["objective"] + 1e-3, (one, other)
        (auto, full), ratio = runs[title], ""
        if auto["status"] == "optimal":
            ratio = (
                f"{'> ' * (full['status'] != 'optimal')}{full['seconds'] / auto['seconds']:.1f}×"
            )
        memory = f"{auto['megabytes']:,.0f} MB"
        yield title, f"{LIMIT} s", described(auto), memory, described(full), ratio
    draw(runs, image("anytime.png"))


@table("terms-with-memory-growth", seconds=50)
def growth() -> Rows:
    times = sized(3, 2)
    yield "Model", "To a gap of", "Once, s", f"Repeated {times} times, s", "Ratio"
    for title, gap in ("Acceleration, PETS", 0.01), ("`MinTrackLength(25)`, PETS", 0.0):
        short, long = (
            in_new_process(measure, title, "auto", {"gap": sized(gap, 0.5)}, n)["seconds"]
            for n in (1, times)
        )
        yield title, f"{gap:.0%}", f"{short:.1f}", f"{long:.1f}", f"{long / short:.1f}×"


def draw(runs: dict, path: Path) -> None:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(2, 4, figsize=(13, 6), layout="constrained")
    for ax, (title, (auto, full)) in zip(axes.flat, runs.items(), strict=True):
        last = [auto["seconds"], auto["objective"], auto["bound"]]
        seconds, objective, bound = np.array([*auto["steps"], last], dtype=float).T
        ax.step(seconds, objective, "C0.-", where="post", label="auto: objective", markersize=3)
        ax.step(seconds, bound, "C0--", where="post", label="auto: bound")
        best = auto["objective"] or full["objective"] or 1.0
        low, high = best + np.array([-0.04, 0.06]) * abs(best)
        for name, marker in ("objective", "v"), ("bound", "^"):
            value = full[name]
            shown = np.nan if value is None else np.clip(value, low, high)
            at = full["seconds"]
            ax.plot(at, shown, f"C1{marker}", label=f"highs: {name} at the end", clip_on=False)
        ax.set(title=title.replace("`", ""), xscale="log", xlim=(0.005, 30), ylim=(low, high))
    figure.supxlabel("seconds (a mark on the upper or lower edge lies beyond it)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=80)
