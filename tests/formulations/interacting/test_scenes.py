"""The graph reduction, the simulated scenes and the baselines."""

import numpy as np
import pytest

import flowtrack as ft
from flowtrack_formulations.interacting import Interacting, baselines, scenes

LAYERS = ("container", "containee")


def optima(formulation, data):
    return [formulation.replace(reduce=r).solve(data, "highs") for r in (True, False)]


@pytest.mark.parametrize("seed", [0, 1, 25])
def test_the_reduced_graph_reaches_the_full_optimum(seed):
    maps, _, formulation = scenes.pick_up(seed)
    reduced, full = optima(formulation, maps)
    assert reduced.objective == pytest.approx(full.objective)
    assert reduced.model.problem.n_columns * 10 < full.model.problem.n_columns


@pytest.mark.parametrize("short", [(0, 0, 0), (1, 0, 1), (1, 1, 1)])
@pytest.mark.parametrize("trace", [0.01, 0.3])
def test_room_is_kept_for_a_container_that_nobody_saw(short, trace):
    """Three people walk to the middle and vanish, some of them a cell `short` of it."""
    container, containee = np.full((2, 45, 25, 25), 0.01)
    container[:, 12, 12] = trace
    ways = containee, containee[:, ::-1], containee.transpose(0, 2, 1)
    for way, first, cells in zip(ways, (4, 6, 8), short, strict=True):
        steps = np.arange(13 - cells)
        way[first + steps, steps, 12] = 0.9999
    tracks = Interacting().solve({"container": container, "containee": containee}, "highs").tracks
    assert list(tracks.events()["event"]) == ["enters"] * 3
    assert len(tracks.layer("container")) == 1
    assert tracks.loads()["load"].max() == 3


def test_room_is_kept_to_stay_parked():
    container = np.full((20, 7, 7), 0.01)
    container[:, 3, 3], container[9, 3, 3:5] = 0.999, (0.01, 0.02)
    data = {"container": container, "containee": np.zeros_like(container)}
    tracks = Interacting(driver=True, hidden_surcharge=5).solve(data, "highs").tracks
    assert (set(tracks["x"]), set(tracks["load"])) == ({3}, {0})


def test_room_is_kept_to_pass_a_container():
    container, containee = np.full((2, 9, 7, 9), 0.01)
    container[:, 3, 4] = containee[range(9), 3, range(9)] = 0.99
    reduced, full = optima(Interacting(), {"container": container, "containee": containee})
    assert reduced.objective == pytest.approx(full.objective)
    assert len(reduced.tracks) == 2


def test_room_is_kept_for_footprints_that_would_overlap():
    container = np.full((12, 7, 5), 0.01)
    container[:, 2, 2] = container[:, 4, 2] = 0.99
    container[6, 3:5, 2] = 0.99, 0.01
    data = {"container": container, "containee": np.zeros_like(container)}
    reduced, full = optima(Interacting(container_size=(2, 2)), data)
    assert reduced.objective == pytest.approx(full.objective)


def test_the_edges_of_the_full_graph_are_counted_without_making_it():
    data = {"container": np.zeros((3, 2, 5, 4)), "containee": np.zeros((3, 2, 5))}
    formulation = Interacting(container_radius=2, reduce=False)
    counted = [layer.n_edges for layer in formulation._layers(data).values()]
    assert counted == [graph.n_edges for graph in formulation.graph(data).values()]
    assert counted[1] == ft.GridGraph(ft.OccupancyMap(data["containee"])).n_edges


@pytest.mark.parametrize("scene", [scenes.missed_car, scenes.changing_cars, scenes.left_bag])
def test_the_events_are_found_and_no_baseline_is_better(scene):
    pytest.importorskip("trackeval")
    maps, truth, formulation = scene()
    tracks = formulation.solve(maps, "highs").tracks
    assert list(tracks.events()["event"]) == list(truth.events()["event"])
    assert np.abs(tracks.events()["frame"] - truth.events()["frame"]).max() <= 2
    assert [len(tracks.layer(n)) for n in LAYERS] == [len(truth.layer(n)) for n in LAYERS]

    def mota(result):
        return ft.evaluate(result, {n: truth.layer(n) for n in LAYERS}, distance=1)["MOTA"]

    ours = mota({name: tracks.layer(name) for name in LAYERS})
    for name, baseline in baselines.BASELINES.items():
        theirs = mota(baseline(formulation, maps))
        assert ours > theirs or (name == "rounded LP" and ours == theirs), name


def test_what_each_baseline_makes_of_a_walk_to_a_car():
    container, containee = np.full((2, 24, 1, 12), 1e-4)
    container[:, 0, 10] = containee[range(11), 0, range(11)] = 0.999
    containee[5, 0, 5] = 0.4
    data = {"container": container, "containee": containee, "access": [0]}
    found = {
        n: b(Interacting(entry_cost=0), data)["containee"] for n, b in baselines.BASELINES.items()
    }
    assert {name: (len(tracks), len(tracks["frame"])) for name, tracks in found.items()} == {
        "thresholding": (10, 10),
        "SSP": (2, 10),
        "KSP-free": (1, 11),
        "KSP-fixed": (1, 1),
        "KSP-sequential": (1, 11),
        "rounded LP": (1, 24),
    }
