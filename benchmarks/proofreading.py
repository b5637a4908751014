"""Margins, edits and proofreading, on real sequences."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import flowtrack as ft
from flowtrack.evaluation.matching import scored_rows
from flowtrack.fitting.labels import label
from flowtrack.geometry import box_iou
from flowtrack_formulations import MinCostFlow, Tracklets
from measuring import (
    cpu_timed,
    real,
    shortened,
)
from points import MOST_ROWS, trajectories
from tables import Rows, image, sized, table

MOT17_04 = "mot17/MOT17-04/det/det_yolox.txt"
POINT_CASES = (
    ("corridor", 1),
    ("corridor", 10),
    ("students", 1),
    ("students", 3),
    ("soccer", 1),
    ("soccer", 50),
)

logging.disable(logging.WARNING)


def noisy(name: str, stride: int) -> tuple[ft.Detections, np.ndarray]:
    """Every `stride`-th frame with a tenth missed and a tenth of clutter; and each row's object."""
    true, random = trajectories(name), np.random.default_rng(0)
    true = true[true["frame"] % stride == 0].sort_values("frame", kind="stable")
    if len(true) > MOST_ROWS:
        true = true[true["frame"] < true["frame"].iloc[MOST_ROWS]]
    frame, points = true["frame"].to_numpy() // stride, true[["x", "y"]].to_numpy()
    n_false = len(frame) // 10
    false_frame = random.choice(frame, n_false)
    false_points = np.column_stack([random.uniform(v.min(), v.max(), n_false) for v in points.T])
    seen = random.random(len(frame)) >= 0.1
    data = ft.Detections(
        np.append(frame[seen], false_frame), points=np.vstack([points[seen], false_points])
    )
    return data, np.append(true["id"][seen], np.full(n_false, -1))


def mot15() -> Iterator[tuple[str, ft.Solution, np.ndarray]]:
    """With the person that each node matches at an overlap of 0.5, or -1."""
    for path in sorted(real("mot15").glob("*/det/det.txt")):
        solution = Tracklets().solve(shortened(ft.read(path), 30))
        truth = ft.read_tracks(path.parents[1] / "gt/gt.txt")
        labels = label(solution.model.graph, truth, iou=0.5, distance=None, partial=False)
        yield path.parents[1].name, solution, np.where(labels.matched, labels.track, -1)


def fits_one_person(name: str, graph: ft.Graph, links: pd.DataFrame) -> np.ndarray:
    """Whether somebody overlaps both boxes of each link by 0.5, whoever else is matched to them."""
    truth, sides = (
        ft.read_tracks(real(f"mot15/{name}/gt/gt.txt")),
        ("left", "top", "width", "height"),
    )
    boxes, true = (np.column_stack([of[side] for side in sides]) for of in (graph.nodes, truth))
    counted = scored_rows(truth.columns)

    def people(node: int) -> set[int]:
        here = counted & (truth["frame"] == graph.nodes["frame"][node])
        return set(truth["track_id"][here][box_iou(true[here], boxes[node]) >= 0.5])

    pairs = zip(links["tail"], links["head"], strict=True)
    return np.array([bool(people(tail) & people(head)) for tail, head in pairs])


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    return cpu_timed(work, *arguments)[1]


@table("margin-times", seconds=12)
def margins() -> Rows:
    """Solving again is timed on 100 links, from nothing but the built model, and by `resolve`."""
    yield ("`MinCostFlow` on", "Links", "All margins", "A solve for each", "`resolve` for each")
    inputs = {
        "`students`, noisy": noisy("students", 1)[0],
        "PETS09-S2L1": shortened(ft.read(real("mot15/PETS09-S2L1/det/det.txt"))),
        "MOT17-04": shortened(ft.read(real(MOT17_04))),
    }
    for name, data in inputs.items():
        solution = MinCostFlow().solve(data)
        links = solution.margins()
        ours = min(seconds(solution.margins) for _ in range(3))
        sample, cold, warm = links.sample(sized(100, 3), random_state=0), 0.0, 0.0
        for edge, margin in zip(sample["edge"], sample["margin"], strict=True):
            forbid = ft.Forbid(edges=[edge])
            assert abs(solution.resolve(forbid).objective - solution.objective - margin) < 1e-6
            cold += seconds((solution.model + forbid).solve, "ksp") * len(links) / len(sample)
            warm += seconds(solution.resolve, forbid) * len(links) / len(sample)
        others = (f"{total:.1f} s, {total / ours:,.0f}×" for total in (cold, warm))
        yield (name, f"{len(links):,}", f"{ours:.3f} s", *others)


@table("margin-ranking", seconds=60, timed=False)
def ranking() -> Rows:
    yield ("`Tracklets` on", "Links", "Wrong", "Of those in the least sure tenth")
    totals: dict[str, np.ndarray] = {}

    def tally(wrong: np.ndarray) -> np.ndarray:
        return np.array([len(wrong), wrong.sum(), wrong[: len(wrong) // 10].sum()])

    def judged(links: pd.DataFrame, who: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The links between two objects, and those with the links of anything false."""
        one, other = who[links["tail"]], who[links["head"]]
        false = np.minimum(one, other) < 0
        return (one != other) & ~false, (one != other) | false

    def shown(name: str, found: np.ndarray, total: str | None = None) -> tuple[str, ...]:
        if total:
            totals[total] = totals.get(total, 0) + found
        share = f"{found[2] / found[1]:.0%}" if found[1] else ""
        return name, f"{found[0]:,}", f"{found[1]:,}", share

    for name, stride in POINT_CASES:
        data, who = noisy(name, stride)
        solution = Tracklets().solve(data)
        found = tally(judged(solution.margins(), who[solution.model.graph.nodes["row"]])[1])
        yield shown(f"`{name}`, step {stride}", found, "all points")
    for name, solution, who in mot15():
        links = solution.margins()
        switches, every = judged(links, who)
        yield shown(name, tally(switches), "all of `mot15`")
        jumps = switches & ~fits_one_person(name, solution.model.graph, links)
        for kind, wrong in (("with false boxes", every), ("where nobody fits both boxes", jumps)):
            totals[f"the same, {kind}"] = totals.get(f"the same, {kind}", 0) + tally(wrong)
    for name, found in totals.items():
        yield shown(name, found)


@table("edit-times", seconds=40)
def edit() -> Rows:
    """The median over the 4 least sure links and 3 others."""
    yield ("MOT17-04", "Build and solve", "`resolve(Forbid(...))`", "`resolve(Edits(...))`")
    data = shortened(ft.read(real(MOT17_04)), 20)
    for kind in (MinCostFlow, Tracklets):
        for iou in (None, 0.7, 0.5):
            formulation = kind() + ([] if iou is None else [ft.SpatialExclusion(max_iou=iou)])
            solution = formulation.solve(data)
            repeats = range(3 if kind is MinCostFlow else 1)  # a short time is less steady
            anew = min(seconds(lambda f=formulation: f.build(data).solve()) for _ in repeats)
            links = solution.margins()
            links = pd.concat([links[:4], links.sample(3, random_state=0)])
            times = np.median(
                [
                    [
                        seconds(solution.resolve, ft.Forbid(edges=[link.edge])),
                        seconds(solution.resolve, ft.Edits(wrong=[(link.row, link.to_row)])),
                    ]
                    for link in links.itertuples()
                ],
                axis=0,
            )
            name = f"`{kind.__name__}`" + f", exclusion at IoU {iou}" * (iou is not None)
            yield (name, f"{anew:.3f} s", *(f"{1e3 * t:.1f} ms, {anew / t:.1f}×" for t in times))


@table("review-page", seconds=25)
def page() -> Rows:
    """100,000 detections in few frames and in many. It needs Playwright and Chromium."""
    from playwright.sync_api import sync_playwright

    yield (
        "Frames",
        "Detections in each",
        "Writing",
        "Size",
        "Opening",
        "Drawing a frame",
        "A mark",
    )
    flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    timed = """([count, step]) => {
        const started = performance.now();
        for (let k = 0; k < count; k++) {
            step ? review.show(k % review.scene.frames.length) : review.markLink("wrong");
            review.view.paint();
            review.view.pen.getImageData(0, 0, 1, 1);  // waits for the pixels
            document.body.offsetHeight;  // and for the layout
        }
        return (performance.now() - started) / count;
    }"""
    with sync_playwright() as driver, TemporaryDirectory() as folder:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for frames, people in sized(((1000, 100), (50, 2000)), ((20, 10),)):
            side = int(6 * people**0.5)
            scene = ft.Scene(
                frames=frames, people=people, width=side, height=side, misses=0, clutter=0
            )
            solution, path = MinCostFlow().solve(scene.detections()), Path(folder, "review.html")
            writing, tab = seconds(solution.report, path), browser.new_page()
            started = time.perf_counter()
            tab.goto(path.as_uri())
            tab.wait_for_selector("body[data-ready]")
            opening, drawing = time.perf_counter() - started, tab.evaluate(timed, [100, True])
            tab.keyboard.press("j")
            marking = tab.evaluate(timed, [50, False])
            size = f"{path.stat().st_size / 1e6:.1f} MB"
            times = f"{opening:.1f} s", f"{drawing:.0f} ms", f"{marking:.0f} ms"
            yield (f"{frames:,}", f"{people:,}", f"{writing:.1f} s", size, *times)


def idf1(solution: ft.Solution, who: np.ndarray) -> float:
    """Over the detections, with each node's true object in `who`."""
    true, found = who[solution.paths["node"]], solution.paths["track_id"]
    shared = pd.crosstab(true[true >= 0], found[true >= 0]).to_numpy()
    return 200 * shared[linear_sum_assignment(-shared)].sum() / (len(found) + (who >= 0).sum())


def proofread(
    first: ft.Solution, who: np.ndarray, shuffled: bool, rounds: int, batch: int
) -> list[float]:
    """Each round marks a batch of unseen links as right or wrong by the truth, and solves again.

    A box that matches nobody is mostly a poor box of somebody, so its links get no mark.
    """
    is_boxes = "width" in first.model.graph.nodes
    solution, scores, random = first, [idf1(first, who)], np.random.default_rng(0)
    marks: dict[tuple[int, int], bool | None] = {}
    for _ in range(rounds):
        links = solution.margins()
        links = links.sample(frac=1, random_state=random) if shuffled else links
        unseen = [link for link in links.itertuples() if (link.row, link.to_row) not in marks]
        for link in unseen[:batch]:
            one, other = who[link.tail], who[link.head]
            is_open = is_boxes and min(one, other) < 0
            marks[link.row, link.to_row] = None if is_open else one == other >= 0
        right, wrong = ([pair for pair in marks if marks[pair] == good] for good in (True, False))
        solution = first.resolve(ft.Edits(right=right, wrong=wrong))
        scores.append(idf1(solution, who))
    return scores


@table("proofreading-gain", seconds=90, timed=False)
def proofreading() -> Rows:
    from matplotlib.figure import Figure

    rounds, batch, cases = sized(8, 1), 50, {}
    for name, stride in (("students", 3), ("soccer", 50)):
        data, who = noisy(name, stride)
        solution = Tracklets().solve(data)
        cases[f"{name}, noisy, step {stride}"] = solution, who[solution.model.graph.nodes["row"]]
    cases |= {name: case for name, *case in mot15() if name == "PETS09-S2L1"}
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    yield (
        "Input",
        "Links",
        "At first",
        f"After {rounds * batch}, least sure first",
        "In random order",
    )
    for axes, (name, case) in zip(figure.subplots(1, len(cases)), cases.items(), strict=True):
        ours, chance = (proofread(*case, shuffled, rounds, batch) for shuffled in (False, True))
        n_links = len(case[0].paths["node"]) - len(case[0].paths)
        yield (name, f"{n_links:,}", *(f"{score:.1f}" for score in (ours[0], ours[-1], chance[-1])))
        looked = batch * np.arange(rounds + 1)
        axes.plot(looked, ours, "o-", label="least sure first")
        axes.plot(looked, chance, "s--", color="grey", label="random order")
        axes.set(title=name, xlabel=f"links looked at, of {n_links:,}", ylabel="IDF1")
    figure.axes[0].legend()
    figure.savefig(image("proofreading.png"), dpi=100)
