"""Detections as the input: what is estimated, what is found, and the findings."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack_formulations.interacting import Interacting, baselines

LAYERS = ("container", "containee")
CARS, BALL = Interacting(preset="cars-people"), Interacting(preset="players-ball")


def path(*waypoints):
    """A row per frame along straight lines between (frame, x, y)."""
    when, x, y = np.array(waypoints, dtype=float).T
    frame = np.arange(when[0], when[-1] + 1, dtype=int)
    return pd.DataFrame(
        {"frame": frame, "x": np.interp(frame, when, x), "y": np.interp(frame, when, y)}
    )


def scene(containers, containees, noise=0.02, misses=0.0):
    random, data = np.random.default_rng(0), {}
    for name, paths in zip(LAYERS, (containers, containees), strict=True):
        table = pd.concat(paths, ignore_index=True)
        table[["x", "y"]] += random.normal(0, noise, (len(table), 2))
        data[name] = table[random.random(len(table)) >= misses].reset_index(drop=True)
    return data


def ride(**faults):
    """Someone waits at a car's door, rides 30 m, and walks away."""
    car = path((0, 10, 0), (70, 10, 0), (110, 40, 0), (179, 40, 0))
    walks = path((0, 0, 9), (40, 9.5, 1.5), (55, 9.5, 1.5)), path((130, 40, -1.5), (179, 48, -9))
    return scene([car], walks, **faults)


def a_pass(**faults):
    """One player carries the ball at his side and passes it, past a third, to another."""
    players = [path((0, 0, y), (99, 10, y)) for y in (0, 12)] + [path((0, 4.5, 6), (99, 4.5, 6))]
    ball = path((0, 0, 0.5), (40, 4.04, 0.5), (60, 6.06, 11.5), (99, 10, 11.5))
    return scene(players, [ball], **faults)


def story(tracks):
    return tracks.events()[["frame", "event"]].values.tolist()


@pytest.mark.parametrize("formulation", [CARS, Interacting(reach=2), CARS.replace(reduce=False)])
def test_a_ride_keeps_the_identity_and_the_rows(formulation):
    data = ride()
    solution = formulation.solve(data)
    person = solution.tracks.layer("containee").to_dataframe()
    assert story(solution.tracks) == [[55, "enters"], [130, "leaves"]]
    assert (person["track_id"].nunique(), len(person), solution.findings) == (1, 180, ())
    seen, riding = person[person["hidden"] == 0], person[person["hidden"] == 1]
    assert (
        data["containee"].loc[seen["row"]].values.tolist()
        == seen[["frame", "x", "y"]].values.tolist()
    )
    assert riding["row"].isna().all()
    assert list(riding["x"]) == list(data["container"]["x"][56:130])


def test_misses_are_bridged_and_the_car_may_be_missed_at_the_event():
    data = ride(misses=0.15)
    data["container"] = data["container"].query("not 54 <= frame <= 56")
    tracks = CARS.solve(data).tracks
    assert (len(tracks), list(tracks.events()["event"])) == (2, ["enters", "leaves"])
    assert (np.diff(tracks.layer("containee")["frame"]) == 1).all()


def test_a_parked_car_that_is_long_unseen_is_still_there():
    data = ride()
    data["container"] = data["container"].query("not 15 <= frame <= 60")
    data["container"] = pd.concat(
        [data["container"].query("frame < 15"), path((110, 10, 0), (179, 10, 0))]
    )
    tracks = CARS.solve(data).tracks
    assert (len(tracks.layer("container")), story(tracks)) == (1, [[55, "enters"]])


@pytest.mark.parametrize("misses", [0, 0.2])
def test_a_held_ball_keeps_its_seen_place(misses):
    data, true = a_pass(misses=misses), a_pass(noise=0)["containee"]
    solution = BALL.solve(data)
    ball = solution.tracks.layer("containee").to_dataframe()
    (left, leaves), (caught, enters) = story(solution.tracks)
    assert (leaves, enters, solution.findings) == ("leaves", "enters", ())
    assert abs(left - 40) <= 2 and abs(caught - 60) <= 2
    assert ball["track_id"].nunique() == 1 and ball["hidden"].mean() > 0.7
    seen = ball.dropna(subset="row")
    assert seen[["frame", "x", "y"]].values.tolist() == data["containee"].values.tolist()
    assert np.abs(ball["y"].to_numpy() - true["y"][ball["frame"]]).max() < 0.3


def test_a_ball_high_above_a_player_is_free():
    data = scene([path((0, 0, 0), (99, 5, 0))], [path((0, 0, 0.5), (99, 5, 0.5))])
    data["containee"]["z"] = np.where(data["containee"]["frame"].between(40, 69), 4, 1)
    ball = BALL.solve(data).tracks.layer("containee")
    assert not ball["hidden"][40:70].any() and ball["hidden"].sum() >= 66


def test_of_two_bags_in_sight_it_is_known_which_is_put_down():
    owner = path((0, 0, 0), (99, 20, 0))
    kept, dropped = owner.assign(y=0.3), path((0, 0, -0.3), (50, 10.1, -0.3), (99, 10.1, -0.3))
    tracks = Interacting(preset="people-bags").solve(scene([owner], [kept, dropped], 0.005)).tracks
    bags = tracks.layer("containee").to_dataframe().groupby("track_id")
    assert sorted(bags["y"].mean().round(1)) == [-0.3, 0.3] and set(bags.size()) == {100}
    assert list(tracks.events()["event"]) == ["leaves"] and not tracks["ambiguous"].any()


def test_the_radius_follows_the_rate_and_ignores_clutter():
    data, random = a_pass(), np.random.default_rng(1)
    frame = np.arange(400)
    clutter = pd.DataFrame(
        {"frame": frame, "x": random.uniform(0, 90, 400), "y": random.uniform(0, 60, 400)}
    )
    cluttered = data | {"containee": pd.concat([data["containee"], clutter])}
    slow = {name: table[table["frame"] % 4 == 1] for name, table in data.items()}
    for given_data, step in ((data, 0.56), (cluttered, 0.56), (slow, 2.24)):
        assert step < BALL.adapted(given_data).containee_radius < 2 * step
    tracks = BALL.replace(min_containees=1).solve(slow).tracks
    assert set(tracks["frame"]) == set(range(1, 100, 4)) and len(tracks.events()) == 2
    assert BALL.replace(cell_size=0.1).adapted(data).containee_radius > 5.6


def test_the_layers_may_be_sampled_at_different_rates():
    data = ride()
    data["container"] = data["container"].query("frame % 4 == 0")
    assert story(CARS.solve(data).tracks) == [[55, "enters"], [130, "leaves"]]


def bus_stop(n=8):
    """People get in 6 m from the place of a bus, and others pass by and go into a house."""
    last, passers = (
        40 * n + 59,
        [path((t, -20, 20), (t + 60, 3, 14)) for t in range(5, 40 * n - 20, 40)],
    )
    boarders = [path((t, 20, -15), (t + 50, 6, 0)) for t in range(5, 40 * n, 40)]
    others = [path((0, x, -30), (last, x, 30)) for x in (-40, 40)]
    return scene([path((0, 0, 0), (last, 0, 0))], [*boarders, *passers, *others])


def test_reach_capacity_and_entrances_are_estimated():
    model = CARS.build(bus_stop())
    assert 6 < model.formulation.reach < 7 and model.formulation.capacity == 8
    tracks = model.solve().tracks
    assert (list(tracks.events()["event"]), tracks["load"].max()) == (["enters"] * 8, 8)
    nodes = model.flow.layers["containee"].graph.nodes
    for x, y, is_entrance in ((3, 14, True), (-8.5, 17, False)):
        assert set(nodes["entrance"][np.hypot(nodes["x"] - x, nodes["y"] - y) < 0.3]) == {
            is_entrance
        }
    assert len(CARS.replace(reach=4).solve(bus_stop()).tracks.events()) == 0
    assert len(CARS.replace(capacity=3).solve(bus_stop()).tracks.events()) == 3


def test_estimates_can_be_given_back():
    settled = CARS.adapted(bus_stop())
    assert settled.adapted(bus_stop()) == settled
    assert settled.solve(bus_stop()).objective == pytest.approx(CARS.solve(bus_stop()).objective)


@pytest.mark.parametrize(("left", "events"), [(120, 2), (10, 0)])
def test_with_boxes_one_gets_in_only_inside_the_containers_box(left, events):
    sizes = {"container": (100, 50, 200, 100), "containee": (left, 60, 20, 60)}
    data = {
        name: ft.Detections(
            table["frame"],
            boxes=np.tile(sizes[name], (len(table), 1)),
            attributes={"world_x": table["x"], "world_y": table["y"]},
        )
        for name, table in ride().items()
    }
    assert len(CARS.solve(data).tracks.events()) == events


def test_a_map_of_players_with_detections_of_the_ball():
    data = a_pass()
    data["container"] = ft.rasterize(ft.read(data["container"]), 0.25)
    tracks = BALL.solve(data).tracks
    assert (len(tracks), list(tracks.events()["event"])) == (4, ["leaves", "enters"])


def test_one_table_on_the_command_line(tmp_path):
    pytest.importorskip("matplotlib")
    table = pd.concat([part.assign(layer=name) for name, part in ride().items()]).sample(
        frac=1, random_state=0
    )
    table.to_csv(tmp_path / "scene.csv", index=False)
    command = "-m flowtrack track scene.csv --set preset=cars-people -o tracks.csv --plot plot.png"
    subprocess.run([sys.executable, *command.split()], cwd=tmp_path, check=True)
    tracks = pd.read_csv(tmp_path / "tracks.csv").dropna(subset="row")
    assert list(tracks["event"].dropna()) == ["enters", "leaves"]
    assert (
        table.iloc[tracks["row"]][["frame", "layer"]].values.tolist()
        == tracks[["frame", "layer"]].values.tolist()
    )
    with pytest.raises(ft.UnsupportedModelError, match="streams maps, but not detections"):
        list(ft.Windows(50, 10).stream(CARS, table.sort_values("frame")))


def test_windows_find_the_same_ride():
    assert story(ft.Windows(60, 20, lookahead=90).solve(CARS, ride()).tracks) == [
        [55, "enters"],
        [130, "leaves"],
    ]


def test_every_term_can_be_dropped():
    data = {name: table.query("30 <= frame < 50") for name, table in a_pass().items()}
    model = BALL.build(data)
    optimum = model.solve().objective
    for name in ("holding_cost", "contact_cost", "seen_while_held", "containee.link_cost"):
        assert name not in {term.name for term in BALL.without(name).build(data).terms}
    for name in ("consistency", "seen_while_held", "containee_count"):
        assert BALL.without(name).solve(data).objective <= optimum + 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"containee": pd.DataFrame({"frame": [0], "u": [1]})}, "'containee': .*no position"),
        (
            {"containee": ft.Detections([0], boxes=[[0, 0, 1, 1]])},
            "boxes of 'containee' have no place",
        ),
        ({"containee": np.zeros((4, 3))}, r"has shape \(4, 3\)"),
    ],
)
def test_bad_layers(change, message):
    with pytest.raises(ft.InputError, match=message):
        CARS.build(ride() | change)


def test_other_bad_input():
    with pytest.raises(ft.InputError, match="layer of row 0 is 'car'"):
        CARS.build(ride()["container"].assign(layer="car"))
    with pytest.raises(ft.InputError, match="column 'layer'"):
        CARS.build(ride()["container"])
    with pytest.raises(ft.InputError, match="not cells"):
        CARS.replace(container_access=[3]).build(ride())


POINTS = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 4), st.integers(0, 1)), max_size=25)


@settings(max_examples=25)
@given(POINTS, POINTS, st.sampled_from([None, "cars-people", "people-bags", "players-ball"]))
def test_any_points_give_tracks_that_add_up(containers, containees, preset):
    data = {
        name: pd.DataFrame(np.reshape(rows, (-1, 3)).astype(int), columns=["frame", "x", "y"])
        for name, rows in zip(LAYERS, (containers, containees), strict=True)
    }
    cheap = {"container_stray_cost": 1, "containee_stray_cost": 2, "transfer_cost": 0.2}
    table = Interacting(preset=preset, **cheap).solve(data).tracks.to_dataframe()
    for name, rows in table.dropna(subset="row").groupby("layer"):
        assert rows["row"].is_unique
        assert (
            data[name].loc[rows["row"]].values.tolist() == rows[["frame", "x", "y"]].values.tolist()
        )
    load = table.set_index(["track_id", "frame"])["load"]
    aboard = table[(table["container_id"] > 0) & (table["event"] != "leaves")]
    assert all(
        n <= load[key] for key, n in aboard.groupby(["container_id", "frame"]).size().items()
    )


def test_the_baselines_take_detections():
    counts = {
        name: len(run(CARS, ride())["containee"]) for name, run in baselines.BASELINES.items()
    }
    del counts["KSP-fixed"]
    assert not baselines.ksp_fixed(CARS.replace(containee_access="none"), ride())["containee"]
    assert counts == {
        "thresholding": 106,
        "SSP": 2,
        "KSP-free": 2,
        "KSP-sequential": 2,
        "rounded LP": 1,
    }


def walkers(n=4, frames=40, speed=0.5):
    people = [path((0, 0, 10 * i), (frames - 1, speed * (frames - 1), 10 * i)) for i in range(n)]
    return scene([path((0, -9, -9), (frames - 1, -9, -9))], people)


def changed(data, change):
    return data | {"containee": change(data["containee"])}


def as_maps(data):
    frames = ft.read(data["container"]).frames
    data = {
        n: ft.Detections(t["frame"], points=t[["x", "y"]], frames=frames) for n, t in data.items()
    }
    return {
        name: ft.rasterize(t, 1, bounds=(-15, -15, 65, 35), background=1e-6)
        for name, t in data.items()
    }


def short_walks(x):
    people = [path((t, x, 0), (t + 3, x + 3, 0), (t + 6, x, 0)) for t in (2, 17, 33)]
    return scene([path((0, 0, 0), (40, 0, 0))], people, noise=0)


@pytest.mark.parametrize(
    ("formulation", "data", "kind", "remedy"),
    [
        (BALL, walkers(), "limited", "max_containees"),
        (Interacting(containee_radius=0.05), walkers(), "unused", "containee_radius"),
        (Interacting(), as_maps(walkers(frames=20, speed=3)), "unused", "containee_radius"),
        (Interacting(containee_access="none", reach=1), short_walks(3), "unused", "reach"),
        (Interacting(), as_maps(short_walks(20)), "unused", "containee_access"),
        (Interacting(entry_cost=500), walkers(), "unused", "entry_cost"),
        (
            Interacting(max_gap=1),
            changed(walkers(), lambda t: t[t["frame"] % 6 > 0]),
            "fragments",
            "max_gap",
        ),
        (
            Interacting(containee_stray_cost=0),
            changed(walkers(), lambda t: t[t["frame"] % 6 > 0]),
            "fragments",
            "entry_cost",
        ),
        (
            Interacting(),
            changed(walkers(), lambda t: pd.concat([t, t.assign(y=t["y"] + 0.03)])),
            "duplicates",
            "containee_size",
        ),
    ],
)
def test_each_finding_has_a_remedy_that_works(formulation, data, kind, remedy):
    (finding,) = [f for f in formulation.solve(data).findings if "containees" in f.observation]
    assert (finding.kind, next(iter(finding.settings))) == (kind, remedy)
    assert formulation.replace(**finding.settings).solve(data).findings == ()


@pytest.fixture
def real(real_data, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    import interacting_data

    return interacting_data


def test_the_ball_of_apidis(real, real_data):
    pytest.importorskip("trackeval")
    data, truth = real.apidis(real_data / "apidis")
    solution = BALL.replace(cell_size=0.22).solve(data)
    assert ft.evaluate(solution.tracks, truth, layer="containee", distance=0.5)["MOTA"] > 90
    assert 13 <= len(solution.tracks.events()) <= 40 and solution.findings == ()
    both = truth.merge(solution.tracks.layer("containee").to_dataframe(), "left", on="frame")
    assert (both["hidden"] == both["held"]).groupby(both["held"]).mean().min() > 0.75


def test_the_boardings_of_meva(real, real_data):
    clips = {clip: real.meva(real_data / "meva", clip) for clip in real.MEVA_GROUND}
    found = {clip: CARS.solve(data).tracks for clip, (data, _) in clips.items()}
    true = {clip: events for clip, (_, events) in clips.items()}
    scores = ft.evaluate(found, true, event_frames=90, event_distance=3).events["enters"]
    assert scores["event_recall"] > 80 and scores["event_precision"] > 70
