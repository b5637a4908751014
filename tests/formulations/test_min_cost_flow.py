from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack_formulations.min_cost_flow import MinCostFlow


def walker(frames, score=None, **more):
    frames = np.asarray(frames)
    boxes = np.tile([0.0, 0, 20, 40], (len(frames), 1))
    boxes[:, 0] = frames - frames.min(initial=10**15)
    score = None if score is None else np.broadcast_to(score, frames.shape)
    return ft.Detections(frames, boxes=boxes, score=score, **more)


def cheapest(frame, points, score):
    """Try every choice of unused, last in its track, or followed by j, for each detection."""

    def link(i, j):
        gap, distance = frame[j] - frame[i], np.linalg.norm(points[j] - points[i])
        fits = 1 <= gap <= 2 and distance <= 2 * gap
        return 2 * (distance / 2) ** 2 / gap + 0.5 * (gap - 1) if fits else None

    n, costs = len(frame), []
    options = [
        ["unused", "last", *(j for j in range(n) if link(i, j) is not None)] for i in range(n)
    ]
    for choice in product(*options):
        links = {i: j for i, j in enumerate(choice) if isinstance(j, int)}
        used = [i for i in range(n) if choice[i] != "unused"]
        if len(set(links.values())) == len(links) and set(links.values()) <= set(used):
            nodes = sum(np.log((1 - score[i]) / score[i]) for i in used)
            costs.append(nodes + sum(map(link, links, links.values())) + 3 * choice.count("last"))
    return min(costs)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 3))
def test_the_optimum_is_that_of_brute_force(seed, dimensions):
    rng = np.random.default_rng(seed)
    frame, points = rng.choice([0, 1, 2, 4], 6), rng.uniform(0, 3, (6, dimensions))
    score = rng.uniform(0.4, 0.99, 6)
    formulation = MinCostFlow(
        max_distance=2, max_gap=2, entry_cost=1, exit_cost=2, link_weight=2, gap_cost=0.5
    )
    model = formulation.build(ft.Detections(frame, points=points, score=score))
    for solver in ("ksp", "highs"):
        assert model.solve(solver).objective == pytest.approx(cheapest(frame, points, score))


@pytest.mark.parametrize("first", [0, 1, 100_000, 10**12])
def test_a_gap_counts_by_its_value_and_is_filled(first):
    data = walker(first + np.array([5, 0, 1, 4, 50, 51, 52]))
    tracks = MinCostFlow(min_iou=0).solve(data).tracks
    assert (tracks["frame"] - first).tolist() == [0, 1, 2, 3, 4, 5, 50, 51, 52]
    assert tracks["left"].tolist() == [0, 1, 2, 3, 4, 5, 50, 51, 52]
    assert tracks["row"].tolist() == [1, 2, -1, -1, 3, 0, 4, 5, 6]
    assert tracks["track_id"].tolist() == [1] * 6 + [2] * 3
    assert len(MinCostFlow(interpolate=False).solve(data).tracks["frame"]) == 7


@pytest.mark.parametrize("score", [None, 1, -1, 0, 37, [1, 1, 0.9, 1], [30, 139, 80, 55]])
def test_scores_of_any_kind(score):
    assert MinCostFlow().solve(walker(range(4), score)).tracks["row"].tolist() == [0, 1, 2, 3]


def test_a_score_of_exactly_zero_is_bridged():
    tracks = MinCostFlow().solve(walker(range(3), [1, 0, 1])).tracks
    assert tracks["row"].tolist() == [0, -1, 2]


@pytest.mark.parametrize("frames", [[], [3], [3, 3]])
@pytest.mark.parametrize("kind", ["boxes", "points"])
def test_too_little_for_a_track(frames, kind):
    data = ft.Detections(frames, **{kind: np.zeros((len(frames), 4 if kind == "boxes" else 2))})
    solution = MinCostFlow().solve(data)
    assert (solution.objective, len(solution.tracks)) == (0, 0)


@pytest.mark.parametrize("box", [None, 2.0])
def test_shuffled_and_repeated_rows_change_no_track(box):
    data = ft.Scene(people=6, clutter=2, box=box).detections()
    place = np.rint(data.points if box is None else data.boxes)  # for many ties
    rows = np.random.default_rng(0).permutation(np.r_[: len(data), : len(data) : 2])
    tables = []
    for order in (slice(None), rows):
        part = ft.Detections(data.frame[order], **{"boxes" if box else "points": place[order]})
        tables.append(MinCostFlow().solve(part).tracks.to_dataframe().drop(columns="row"))
    assert len(tables[0]) > 400
    pd.testing.assert_frame_equal(*tables)


def test_classes_are_never_linked():
    data = walker(range(6), attributes={"class": ["car"] * 3 + ["bus"] * 3})
    tracks = MinCostFlow().solve(data).tracks
    assert (len(tracks), tracks["class"].tolist()) == (2, ["car"] * 3 + ["bus"] * 3)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_points_are_tracked_in_any_unit(unit):
    frame, who = np.divmod(np.arange(60), 3)
    tracks = MinCostFlow().solve(ft.Detections(frame, points=np.c_[frame, 9 * who] * unit)).tracks
    assert (who[tracks["row"]] + 1 == tracks["track_id"]).all() and len(tracks["row"]) == 60


def test_an_enormous_gate_is_refused():
    data = ft.Detections(np.arange(200_000) % 2, points=np.arange(400_000).reshape(-1, 2))
    with pytest.raises(ft.TooLargeError, match="gate"):
        MinCostFlow(max_distance=1e200).build(data)


def test_a_map_is_refused():
    with pytest.raises(ft.InputError, match="OccupancyMap"):
        MinCostFlow().build(ft.OccupancyMap(np.zeros((1, 1, 1))))


def test_a_graph_with_some_costs(caplog):
    graph = ft.Graph({"frame": [0, 1], "cost": [-3, -4]}, {"tail": [0], "head": [1], "cost": [1]})
    assert MinCostFlow(entry_cost=1, exit_cost=2, gap_cost=9).solve(graph).objective == -3
    assert "so gap_cost is not used" in caplog.text


@pytest.mark.parametrize("solver", ["ksp", "highs"])
def test_the_published_optimum(real_data, solver):
    solution = MinCostFlow().solve(real_data / "dimacs" / "mot-seq07.dimacs", solver)
    assert solution.objective == pytest.approx(-122451.55, abs=1e-4)


@pytest.mark.parametrize(
    ("sequence", "file", "mota"),
    [("mot15/PETS09-S2L1", "det_acf.txt", 70), ("mot17/MOT17-09", "det_dpm.txt", 45)],
)
def test_scores_that_are_no_probabilities(real_data, sequence, file, mota):
    tracks = MinCostFlow().solve(real_data / sequence / "det" / file).tracks
    assert ft.evaluate(tracks, real_data / sequence)["MOTA"] > mota


def test_dropping_a_term_that_the_input_has_not_is_reported(caplog):
    graph = ft.Graph({"frame": [0], "cost": [-9]}, {"tail": [], "head": []})
    MinCostFlow().without("link_cost").build(graph)
    assert "no term 'link_cost' to drop" in caplog.text


def test_filling_a_vast_gap_is_refused():
    with pytest.raises(ft.TooLargeError, match="filling"):
        ft.Tracks({"track_id": [1, 1], "frame": [0, 10**12]}).interpolated()


def test_a_larger_capacity_beside_the_own_one_is_said_to_change_nothing(caplog):
    points = ft.Scene(frames=5).detections()
    (MinCostFlow().without("capacity") + ft.Capacity(3)).build(points)
    assert "changes nothing" not in caplog.text
    (MinCostFlow() + ft.Capacity(3)).build(points)
    assert "Capacity(3) changes nothing while the term 'capacity' allows 1" in caplog.text


@pytest.mark.parametrize(
    "place", [{"points": [[0, 0], [3, 4]]}, {"boxes": [[0, 0, 2, 2], [3, 4, 2, 2]]}]
)
def test_an_attribute_named_z_is_no_coordinate(place):
    detections = ft.Detections([0, 1], **place, attributes={"z": [0.0, 100.0]})
    edges = MinCostFlow(max_distance=10).build(detections).graph.edges
    assert (edges["distance"].tolist(), edges["mismatch"].tolist()) == ([5.0], [0.25])
