import json
import math
import runpy
import subprocess
import sys
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from brute_force import path_sets
from flowtrack_formulations import Berclaz, GridAffinity, MinCostFlow
from flowtrack_formulations.grid_affinity import (
    Affinity,
    AppearanceCue,
    Crossings,
    FunctionCue,
    OrientationCue,
    PositionCue,
    RelativeAffinity,
)

NAN = math.nan
Walkers = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/walkers.py"))["Walkers"]


def link_cost(term, **ends):
    """What `term` charges for the one edge between two nodes with these attributes."""
    graph = ft.Graph({"frame": [0, 1]} | ends, {"tail": [0], "head": [1]}, entries=[0], exits=[1])
    terms = [term, ft.Conservation(), ft.Capacity(), ft.TrackCount(exactly=1)]
    return ft.Model(graph, terms).solve("ksp").objective


def observations(frame, x, y=None, score=0.99, **attributes):
    points = np.column_stack([x, np.zeros(len(x)) if y is None else y])
    score = np.broadcast_to(score, len(x))
    return ft.Detections(frame, points=points, score=score, attributes=attributes)


def columns_of(detections):
    x, y = detections.points.T
    table = {"frame": detections.frame, "x": x, "y": y, "score": detections.score}
    return table | detections.attributes


def switches(solution, scene):
    return ft.evaluate(solution.tracks, scene.truth(), distance=3 * scene.cell_size)["switches"]


def test_position_is_the_l1_distance_over_sigma_squared():
    assert link_cost(PositionCue(), x=[0, 3], y=[0, -4]) == pytest.approx(7 / 0.25)
    assert link_cost(PositionCue(sigma=2, weight=3), x=[0, 3], y=[0, 0], z=[1, 0]) == 3
    assert link_cost(Affinity([PositionCue()]), x=[0, 1e4], y=[0, 0]) == pytest.approx(4e4)


def test_appearance_multiplies_over_views_on_any_scale():
    histogram = [[[1, 0], [9, 1]], [[5, 5], [10, 90]]]  # overlaps of √½ and 0.6
    expected = -math.log(math.sqrt(0.5) * 0.6) / 0.25
    assert link_cost(AppearanceCue(), histogram=histogram) == pytest.approx(expected)
    hellinger = AppearanceCue(metric="hellinger", attribute="colour")
    assert link_cost(hellinger, colour=[[9, 1], [1, 9]]) == pytest.approx(math.sqrt(0.4) / 0.25)
    assert 100 < link_cost(AppearanceCue(), histogram=[[1, 0], [0, 1]]) < math.inf


@pytest.mark.parametrize("absent", [[0, 0], [NAN, 1]])
def test_shared_views_stand_in_for_a_missing_one(absent):
    histogram = [[absent, [9, 1]], [[5, 5], [1, 9]]]
    assert link_cost(AppearanceCue(), histogram=histogram) == pytest.approx(-8 * math.log(0.6))
    assert link_cost(AppearanceCue(), histogram=[[absent, [9, 1]], [[5, 5], absent]]) == 0


def test_orientation_wraps_and_takes_degrees(caplog):
    assert link_cost(OrientationCue(), orientation=[0, math.pi]) == pytest.approx(4)
    assert link_cost(OrientationCue(period=360), orientation=[315, 45]) == pytest.approx(2)
    assert not caplog.text
    link_cost(OrientationCue(), orientation=[315, 45])
    assert "set the period" in caplog.text


def test_a_missing_cue_leaves_its_share_to_the_others_or_has_a_set_affinity():
    ends = {"x": [0, 0.25], "y": [0, 0], "orientation": [0, NAN]}
    assert link_cost(Affinity([PositionCue(), OrientationCue()]), **ends) == pytest.approx(1)
    assert link_cost(Affinity([OrientationCue()]), **ends) == 0
    cues = [PositionCue(), OrientationCue(weight=3, missing=0.2)]
    assert link_cost(Affinity(cues), **ends) == pytest.approx(-math.log((1 / math.e + 0.6) / 4))


def test_a_function_is_a_cue():
    def alike(tail, head):
        return np.minimum(tail["size"], head["size"]) / np.maximum(tail["size"], head["size"])

    assert link_cost(FunctionCue(alike, weight=2), size=[1, 4]) == pytest.approx(2 * math.log(4))
    sizes = observations([0, 0, 1, 1], [0, 1, 0, 1], size=[1, 9, 9, 1])
    plain = GridAffinity(min_distance=0, position_sigma=3, track_count=2)
    assert plain.solve(sizes).tracks["row"].tolist() == [0, 2, 1, 3]
    assert plain.replace(cues=[alike]).solve(sizes).tracks["row"].tolist() == [0, 3, 1, 2]


def test_a_cue_serves_another_formulation():
    data = observations([0, 0, 1, 1], [0, 1, 0, 1], orientation=[0, 3, 3, 0])
    plain = MinCostFlow(max_distance=2)
    assert plain.solve(data).tracks["row"].tolist() == [0, 2, 1, 3]
    assert (plain + OrientationCue()).solve(data).tracks["row"].tolist() == [0, 3, 1, 2]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 1.5]))
def test_the_optimum_is_that_of_brute_force(seed, suppression):
    random, shape = np.random.default_rng(seed), (3, 1, 3)
    p, angle = random.uniform(0.3, 0.99, 9), random.uniform(0, 6, 9)
    histogram = random.dirichlet(np.ones(3), (9, 2))
    angle[random.random(9) < 0.3] = NAN
    maps = {"probabilities": p.reshape(shape), "orientation": angle.reshape(shape)}
    maps |= {"histogram": histogram.reshape(*shape, 2, 3), "cell_size": 0.2}
    model = GridAffinity(
        weighting="plain",
        position_weight=0.2,
        appearance_weight=0.5,
        orientation_weight=0.3,
        entry_cost=0.4,
        exit_cost=0.3,
        min_distance=suppression,
    ).build(maps)

    def link(i, j):
        total = 0.2 * math.exp(-0.2 * abs(i % 3 - j % 3) / 0.25)
        total += 0.5 * math.prod(
            sum(np.sqrt(a * b)) ** 4 for a, b in histogram[[i, j]].swapaxes(0, 1)
        )
        turn = 0.3 * math.exp(-2 * (1 - math.cos(angle[i] - angle[j])))
        return -math.log(total / 0.7 if math.isnan(turn) else total + turn)

    links = {(i, j): link(i, j) for i in range(9) for j in range(9)}

    def cost(paths):
        used = [i for path in paths for i in path]
        if any(i // 3 == j // 3 and abs(i - j) < suppression for i, j in combinations(used, 2)):
            return math.inf
        steps = sum(links[step] for path in paths for step in pairwise(path))
        return 0.7 * len(paths) + steps + sum(math.log(1 / p[i] - 1) for i in used)

    assert model.solve().objective == pytest.approx(min(map(cost, path_sets(model.graph))))


def test_as_printed_nothing_is_worth_tracking():
    data = observations(range(6), range(6))
    assert len(GridAffinity(position_sigma=2).solve(data).tracks) == 1
    printed = GridAffinity(weighting="plain", entry_cost=0, exit_cost=0).without("log_odds")
    assert len(printed.solve(data).tracks) == 0
    assert len(printed.replace(track_count=1).solve(data).tracks) == 1


def test_suppression_leaves_one_track_on_each_person():
    scene = Crossings(pairs=1, frames=12)
    formulation = GridAffinity(**scene.settings)
    assert len(formulation.solve(scene.detections()).tracks) == 2
    assert len(formulation.replace(min_distance=0).solve(scene.detections()).tracks) > 10


def test_the_relaxation_is_whole_without_suppression_but_not_with_it():
    ring = np.full((1, 4, 5), 1e-3)
    ring[0, [0, 0, 2, 3, 2], [1, 3, 4, 2, 0]] = 0.9  # five cells, each too close to two others
    formulation = GridAffinity(entry_cost=0, exit_cost=0, min_distance=2.5)
    free, suppressed = formulation.without("suppression").build(ring), formulation.build(ring)
    assert ft.check_unimodular(free).verdict == "yes"
    assert ft.check_unimodular(suppressed).verdict == "no"
    assert suppressed.solve("highs", relax=True).objective == pytest.approx(-2.5 * math.log(9))
    assert suppressed.solve().objective == pytest.approx(-2 * math.log(9))


def test_a_track_crosses_cells_without_observations():
    data = observations([0, 1, 2, 4, 5, 6], [-3, -2, -1, 1, 2, 3], [7] * 6, kind=list("abcdef"))
    tracks = GridAffinity(position_sigma=2).solve(data).tracks
    assert tracks["row"].tolist() == [0, 1, 2, -1, 3, 4, 5]
    assert tracks["x"].tolist() == list(range(-3, 4))
    assert set(tracks["y"]) == {7}


def test_the_best_observation_of_a_cell_counts():
    data = observations([0] * 3, [0.1, 0.2, 2.0], score=[0.6, 0.9, 0.7], orientation=[1, 2, 3])
    nodes = GridAffinity(cell_size=1).graph(data).nodes
    assert nodes["row"].tolist() == [1, -1, 2]
    np.testing.assert_array_equal(nodes["orientation"], [2, NAN, 3])
    assert nodes["probability"].tolist() == [0.9, 0.2, 0.7]


def test_a_misnamed_cue_is_pointed_out(caplog):
    GridAffinity().build(observations([0], [0], histograms=[[1, 2]]))
    assert "if 'histograms' is meant" in caplog.text


def test_a_map_beside_its_cues_keeps_its_place():
    occupancy = ft.OccupancyMap(np.full((4, 1, 1), 0.99), first_frame=7, cell_size=2)
    maps = {"probabilities": occupancy, "orientation": np.zeros((4, 1, 1))}
    tracks = GridAffinity().solve(maps).tracks
    assert tracks["frame"].tolist() == [7, 8, 9, 10] and set(tracks["x"]) == {1}
    with pytest.raises(ft.InputError, match="cell_size 2"):
        GridAffinity().solve(maps | {"cell_size": 3})


def test_a_graph_that_is_no_grid_gets_the_plain_weighting():
    nodes = {"frame": [0, 1], "x": [0, 0.25], "y": [0, 0], "probability": [0.5, 0.5]}
    graph = ft.Graph(nodes, {"tail": [0], "head": [1]}, entries=[0], exits=[1])
    assert GridAffinity(track_count=1).solve(graph).objective == pytest.approx(5 + 1 + 5)


def test_no_observations_give_no_tracks():
    data = observations([], [], histogram=np.zeros((0, 2, 4)), orientation=[])
    assert len(GridAffinity().solve(data).tracks) == 0


def test_crossings_have_the_size_of_the_paper():
    scene = Crossings(seed=3)
    data = scene.detections()
    assert scene.occupancy().probabilities.shape == (50, 40, 40)
    assert len(scene.truth()) == 4 and 85 < len(data) / 50 < 115
    assert len(np.unique(data.attributes["orientation"])) == 12
    np.testing.assert_array_equal(
        data.score, Crossings(seed=3, like_clothing=True).detections().score
    )
    place = (scene.truth()["x"] + 1j * scene.truth()["y"]).reshape(4, 50) / scene.cell_size
    assert abs(place[::2, 25] - place[1::2, 25]) == pytest.approx([1, 1])


def test_each_cue_keeps_identities_that_the_ones_before_lose():
    distinct, like = (Crossings(pairs=1, seed=4, like_clothing=on) for on in (False, True))
    berclaz = Berclaz(entry_cost=10, access="none") + ft.SpatialExclusion(min_distance=3)
    full = GridAffinity(**like.settings)
    unoriented = full.replace(orientation_weight=0)
    assert switches(berclaz.solve(like.occupancy()), like) > 0
    assert switches(unoriented.solve(distinct.detections()), distinct) == 0
    assert switches(unoriented.solve(like.detections()), like) > 0
    assert switches(full.solve(like.detections()), like) == 0


@pytest.mark.parametrize("like", [False, True])
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"gap": 0, "speed": 1},
        {"speed": 1.7, "frames": 16},
        {"width": 0.4},
        {"peak": 0.6},
        {"scale": 100},
        {"colour_noise": 0.4, "heading_noise": 0.4},
    ],
    ids=str,
)
def test_the_defaults_follow_walkers_of_another_simulation(kind, like):
    scene = Walkers(**{"frames": 24} | kind, like_clothing=like)
    solution = GridAffinity(orientation_weight=None if like else 0).solve(scene.detections())
    assert len(solution.tracks) == 2 and switches(solution, scene) == 0
    found, true = ((t["x"] + 1j * t["y"]).reshape(2, -1) for t in (solution.tracks, scene.truth()))
    assert min(abs(found - true).mean(), abs(found[::-1] - true).mean()) < 1.2


def test_people_who_meet_head_on_get_room_to_pass():
    frame, person, dx, y = np.indices((30, 2, 3, 3)).reshape(4, -1)
    x = 7 + (1 - 2 * person) * (frame // 2 - 7) + dx
    score = 0.95 - 0.12 * (abs(dx - 1) + abs(y - 1)) - 0.01 * (person == frame % 2)
    data = observations(frame, x, y, score, orientation=np.pi * person)
    x = GridAffinity().solve(data).tracks.to_dataframe().groupby("track_id").x
    assert sorted(x.last() - x.first()) == pytest.approx([-14, 14], abs=1)


def test_the_survey_repeats_no_warning(caplog):
    GridAffinity(bounds=(0, 0, 1, 0)).build(observations([0, 1], [0, 5]))
    assert caplog.text.count("outside the bounds") == 1


def relative_cost(angles):
    """What a track pays that stays in one cell, which shows these angles in turn."""
    maps = {"probabilities": np.full((len(angles), 1, 1), 0.9)}
    graph = GridAffinity().graph(maps | {"orientation": np.reshape(angles, (-1, 1, 1))})
    return RelativeAffinity([OrientationCue()], [0.5], [1.5]).costs(graph).tolist()


def test_a_relative_cue_is_free_then_rises_then_is_capped():
    angles = np.cumsum([0, 0.2, math.pi / 3, math.pi])  # δ = 2 sin(turn / 2)
    assert relative_cost(angles) == pytest.approx([0, 0.5, 1])


def test_a_gap_in_a_cue_hides_no_change_and_a_blip_costs_nothing():
    assert sum(relative_cost([0, 0, NAN, NAN, 3, 3])) == 1
    assert sum(relative_cost([0, 0, NAN, NAN, 0, 0])) == 0
    assert sum(relative_cost([0, 0, 3, 0, 0])) == 0
    assert sum(relative_cost([0, 0, 3, 3, 0, 0])) == 2


def test_a_cue_of_pure_noise_loses_nobody():
    columns = columns_of(Walkers(width=0.4).detections())
    columns["orientation"] = np.random.default_rng(0).uniform(0, math.tau, len(columns["x"]))
    tracks = GridAffinity().solve(columns).tracks
    assert len(tracks) == 2 and len(tracks["x"]) == 60


def test_the_survey_finds_speed_and_width_and_keeps_what_is_set():
    def surveyed(given=None, **kind):
        return GridAffinity(**given or {}).adapted(Walkers(**kind).detections())

    assert [surveyed(speed=speed).radius for speed in (0.3, 1.5)] == [1, 2]
    assert [surveyed(width=width).min_distance for width in (0.4, 1.3)] == [0, 3]
    assert surveyed(width=2, peak=2).min_distance > 4
    kept = surveyed({"radius": 4, "mismatch_cost": 2, "scores": "probability"}, peak=0.7)
    assert (kept.radius, kept.mismatch_cost, kept.peak_score) == (4, 2, None)
    assert kept.adapted(Walkers(seed=1).detections()) == kept


@pytest.mark.parametrize("dense", [False, True])
def test_a_long_sequence_is_surveyed_where_the_people_are(dense):
    columns = columns_of(Walkers(peak=0.95).detections())
    formulation = GridAffinity(appearance_weight=0)
    expected = formulation.adapted(ft.read(columns))
    points = np.column_stack([columns["x"], columns["y"]])
    data = ft.Detections(
        columns["frame"] + 330,
        points=points,
        score=columns["score"],
        attributes={"orientation": columns["orientation"]},
        frames=range(500),
    )
    if dense:
        graph = expected.graph(data)
        shape = (500, graph.grid.height, graph.grid.width)
        data = {"probabilities": graph.nodes["probability"].reshape(shape)}
        data["orientation"] = graph.nodes["orientation"].reshape(shape)
    assert formulation.adapted(data).same_distances == expected.same_distances != (0, 0)


def test_chens_windows_and_a_stream_keep_the_tracks():
    scene = Crossings(pairs=1, frames=70, misses=0.08)
    data = scene.detections()
    formulation = GridAffinity(**scene.settings).adapted(data)
    windows = ft.Windows(50, 10, pin=True, lookahead=0)
    cut = windows.solve(formulation, data)
    assert cut.objective == pytest.approx(formulation.solve(data).objective, rel=0.005)
    assert len(cut.tracks) == 2 and switches(cut, scene) == 0
    stream = windows.stream(formulation, [data])
    rows = np.concatenate([part["row"] for part in stream])
    assert sorted(rows) == sorted(cut.tracks["row"]) and -1 in rows


@pytest.mark.parametrize("dense", [False, True])
def test_the_command_line_picks_it_for_an_npz_with_cues(tmp_path, dense):
    scene = Crossings(pairs=1, frames=10)
    formulation = GridAffinity(**scene.settings)
    arrays, options = columns_of(scene.detections()), ["--set", "cell_size=0.15"]
    if dense:
        nodes, options = formulation.graph(scene.detections()).nodes, []
        arrays = {
            "probabilities": nodes["probability"].reshape(10, 20, 20),
            "orientation": nodes["orientation"].reshape(10, 20, 20),
            "histogram": nodes["histogram"].reshape(10, 20, 20, 4, 16),
            "cell_size": 0.15,
        }
    np.savez(tmp_path / "in.npz", **arrays)
    command = [sys.executable, "-m", "flowtrack", "track", "in.npz", "-o", "out.csv", "--json"]
    run = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, check=True)
    expected = formulation.solve(scene.detections())
    assert json.loads(run.stdout)["objective"] == pytest.approx(expected.objective)
    assert ft.read_tracks(tmp_path / "out.csv")["x"] == pytest.approx(expected.tracks["x"])


def test_a_configuration_keeps_the_parameters(tmp_path):
    formulation = GridAffinity(cell_size=0.15).adapted(Crossings(pairs=1).detections())
    ft.write_config(formulation, tmp_path / "model.toml")
    assert ft.read_config(tmp_path / "model.toml") == formulation


TWO = {"frame": [0, 1], "x": [0, 1], "y": [0, 0]}
MAP = np.full((2, 2, 2), 0.5)


@pytest.mark.parametrize(
    ("parameters", "data", "message"),
    [
        ({}, TWO | {"x": [0, 0.5]}, r"x\[1\] is 0.5.*set cell_size"),
        ({}, TWO | {"histogram": [[1, 1], [1, -2]]}, "holds -2.0 at frame 1, x 1, y 0, row 1"),
        ({}, TWO | {"histogram": [1, 2]}, r"\(bins,\) or \(views, bins\)"),
        ({}, TWO | {"orientation": [[1, 2], [3, 4]]}, "one angle"),
        ({}, TWO | {"orientation": ["north", "south"]}, "orientation must hold numbers"),
        ({}, TWO | {"width": [1, 1], "height": [1, 1]}, "world_x"),
        ({}, TWO | {"histogram": np.ones((2, 2, 2)), "cell_size": 1}, "cell_size"),
        ({}, {"probabilities": MAP, "orientation": MAP[:1]}, "'orientation' has shape"),
        ({}, {"a": MAP, "b": MAP}, "'probabilities', but the input has 'a', 'b'"),
        ({}, {"probabilities": MAP, "orientation": MAP * np.inf}, "holds inf"),
        ({"cell_size": 2}, MAP, "its own cells"),
        ({"orientation_weight": 1}, TWO, "has no 'orientation'"),
        ({"bounds": (3, 0, 1, 1)}, TWO, "least x"),
        ({"position_sigma": 0}, TWO, "position_sigma"),
        ({"same_distances": [0.1]}, TWO, "one for orientation"),
        ({"same_distances": [2, 2], "other_distances": [1, 1]}, TWO, "same < other"),
        ({"peak_score": 3}, TWO, "no scores"),
        ({"peak_score": 3}, MAP, "not for a map"),
        ({"cues": [3]}, TWO, "a Cue or a function"),
        ({"cues": [lambda tail, head: 0.5]}, TWO, "gives shape"),
        ({"cues": [lambda tail, head: tail["x"] + 2]}, TWO, r"in \[0, 1\]"),
    ],
)
def test_bad_input_is_named(parameters, data, message):
    with pytest.raises(ft.InputError, match=message):
        GridAffinity(**parameters).build(data)


def test_the_legend_explains_the_symbols_of_the_cues():
    legend = str(GridAffinity()).rpartition("where")[2]
    assert all(symbol in legend for symbol in ("A_c(i, j)", "λ_c", "α_c, β_c", "l_i, σ", "p_i"))
