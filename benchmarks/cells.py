"""`Lineage` beside laptrack and motile, on real cells."""

import itertools
import json
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack_formulations import Lineage
from measuring import (
    cpu_timed,
    few,
    real,
    shortened,
    signed,
    track_command,
)
from tables import Rows, table

SETS = ("epidermis_area1", "c2c12_sparse5")
CUT_OFFS = list(itertools.product((15, 20, 30), (20, 30)))  # pixels: for links, for divisions
NODE, ENTRY, EXIT, DIVISION = -10.0, 10.0, 4.0, 3.0

Links = set[tuple[int, int]]


def load(name: str) -> tuple[ft.Detections, Links]:
    """The centroids alone, and the true links between their rows."""
    folder = real(f"cells/{name}")
    seen = ft.read(folder / "regionprops.csv")
    rows = {"track_id": seen.attributes["track"], "frame": seen.frame, "row": np.arange(len(seen))}
    truth = ft.read_tracks(ft.Tracks(rows), lineage=folder / "man_track.txt")
    centroids = shortened(ft.Detections(seen.frame, points=seen.points), 4)
    return centroids, set(truth.to_networkx().edges)


def f1(found: set[Any], true: set[Any]) -> float:
    return 2 * len(found & true) / (len(found) + len(true))


def divisions(links: Iterable[tuple[int, int]]) -> set[tuple[int, ...]]:
    children = defaultdict(list)
    for mother, daughter in links:
        children[mother].append(daughter)
    return {(mother, *sorted(young)) for mother, young in children.items() if len(young) > 1}


def scores(found: Links, true: Links) -> tuple[float, float]:
    return f1(found, true), f1(divisions(found), divisions(true))


def by_laptrack(seen: ft.Detections, link: float, split: float) -> Links:
    from laptrack import LapTrack

    warnings.simplefilter("ignore", FutureWarning)
    rows = [np.flatnonzero(seen.frame == frame) for frame in seen.frames]
    tracker = LapTrack(cutoff=link**2, splitting_cutoff=split**2, gap_closing_cutoff=False)
    tree = tracker.predict([seen.points[some] for some in rows])
    return {(int(rows[s][i]), int(rows[t][j])) for (s, i), (t, j) in map(sorted, tree.edges)}


def by_lineage(seen: ft.Detections) -> Links:
    return set(Lineage().solve(seen).tracks.to_networkx().edges)


@table("cell-scores", seconds=25, timed=False, peers=["laptrack"])
def accuracy() -> Rows:
    yield "Set", "Tracker", "Link F1", "Division F1"
    for name in SETS:
        seen, true = load(name)
        runs = [scores(by_laptrack(seen, *cut_offs), true) for cut_offs in CUT_OFFS]
        for tracker, (links, splits) in (
            ("laptrack, best of six", np.max(runs, axis=0)),
            ("`Lineage()`", scores(by_lineage(seen), true)),
        ):
            yield name, tracker, f"{links:.4f}", f"{splits:.3f}"


@table("cell-times", seconds=25, peers=["laptrack"])
def times() -> Rows:
    yield "Set", "laptrack, s", "`Lineage()`, s"
    for name in SETS:
        seen = load(name)[0]
        theirs = np.median([cpu_timed(by_laptrack, seen, *cut_offs)[1] for cut_offs in CUT_OFFS])
        yield name, f"{theirs:.1f}", f"{cpu_timed(by_lineage, seen)[1]:.1f}"


def candidate_graph(seen: ft.Detections) -> Any:
    """The links that `Lineage` would consider, as a networkx graph with a price on each."""
    import networkx as nx

    graph, candidates = Lineage(max_gap=1).graph(seen), nx.DiGraph()
    for row, frame, x, y in zip(
        *(graph.nodes[n].tolist() for n in ("row", "frame", "x", "y")), strict=True
    ):
        candidates.add_node(row, t=frame, x=x, y=y)
    tail, head = (graph.nodes["row"][graph.edges[end]].tolist() for end in ("tail", "head"))
    prices = graph.edges["mismatch"].tolist()
    candidates.add_weighted_edges_from(zip(tail, head, prices, strict=True), "price")
    return candidates


def motile_tracks(candidates: Any) -> Any:
    import motile
    from motile import constraints, costs

    solver = motile.Solver(motile.TrackGraph(candidates))
    solver.add_cost(costs.NodeSelectedCost(constant=NODE))
    solver.add_cost(costs.EdgeSelectedCost(1.0, "price"))
    solver.add_cost(costs.NodeAppearCost(constant=ENTRY))
    solver.add_cost(costs.NodeDisappearCost(constant=EXIT))
    solver.add_cost(costs.NodeSplitCost(constant=DIVISION))
    solver.add_constraint(constraints.MaxParents(1))
    solver.add_constraint(constraints.MaxChildren(2))
    solver.solve()
    return solver.get_selected_subgraph().to_nx_graph()


def our_tracks(candidates: Any) -> Any:
    bare = Lineage(given_costs=True, entry_cost=ENTRY, exit_cost=EXIT, division_cost=DIVISION)
    formulation = bare + ft.NodeCost(NODE) + ft.EdgeCost(1.0, "price")
    return formulation.solve(candidates).tracks.to_networkx()


def cost(tracks: Any, candidates: Any) -> float:
    """The objective, worked out from the tracks alone."""
    frame = dict(candidates.nodes(data="t"))
    first, last = min(frame.values()), max(frame.values())
    return float(
        NODE * len(tracks)
        + sum(candidates.edges[edge]["price"] for edge in tracks.edges)
        + ENTRY * sum(not k and frame[node] > first for node, k in tracks.in_degree)
        + EXIT * sum(not k and frame[node] < last for node, k in tracks.out_degree)
        + DIVISION * sum(k == 2 for _, k in tracks.out_degree)
    )


@table("motile-solving", seconds=30, peers=["motile", "pyscipopt"])
def beside_motile() -> Rows:
    """On all of the other set, motile takes minutes."""
    candidates = candidate_graph(load(SETS[0])[0])
    small = candidates.subgraph(node for node, t in candidates.nodes(data="t") if t < 2).copy()
    yield "Library", "Edges", "Cost of the tracks", "Seconds"
    for name, solve in (("motile", motile_tracks), ("flowtrack", our_tracks)):
        solve(small)  # imports are not timed
        tracks, seconds = cpu_timed(solve, candidates)
        edges = f"{len(candidates.edges):,}"
        yield name, edges, signed(cost(tracks, candidates), 3), f"{seconds:.2f}"


@table("cell-size", seconds=20)
def size() -> Rows:
    header, *rows = real("cells/btrack-objects.csv").read_text().splitlines(keepends=True)
    rows = few(rows, 500)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "btrack-objects.csv")
        source.write_text("".join([header, *rows]))
        options = ("--formulation", "lineage", "--gap", "0.001", "--json", "--quiet")
        used = track_command(source, *options, "-o", Path(folder, "tracks.csv"))
    report = json.loads(used.output)
    gap = abs(1 - report["bound"] / report["objective"])
    yield "Detections", "Gap reached", "Seconds", "Peak memory, MB"
    yield f"{len(rows):,}", f"{gap:.2%}", f"{used.cpu_seconds:.0f}", f"{used.megabytes:,.0f}"
