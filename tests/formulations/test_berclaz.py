from itertools import product

import numpy as np
import pytest

import flowtrack as ft
from brute_force import path_sets
from flowtrack_formulations import Berclaz
from left_half import LeftHalfCapacity


def random_map(seed, shape):
    rng = np.random.default_rng(seed)
    return ft.OccupancyMap(rng.choice([0, 0.1, 0.5, 0.9, 1], shape, p=[0.3, 0.3, 0.1, 0.2, 0.1]))


@pytest.mark.parametrize("solver", ["ksp", "highs"])
def test_equals_brute_force(solver):
    for seed in range(15):
        occupancy = random_map(seed, (3, 1, 3))
        model = Berclaz(access=[0], entry_cost=1, exit_cost=0.5, max_tracks=2).build(occupancy)
        p = occupancy.probabilities.reshape(-1).clip(1e-6, 1 - 1e-6)
        best = min(
            sum(1.5 - np.log(p / (1 - p))[list(path)].sum() for path in paths)
            for paths in path_sets(model.graph)
            if len(paths) <= 2
        )
        assert model.solve(solver).objective == pytest.approx(best)


@pytest.mark.parametrize(("edges_only", "relax"), list(product([False, True], repeat=2)))
def test_every_form_has_the_optimum_of_the_fast_path(edges_only, relax):
    for seed in range(30):
        formulation = Berclaz(
            radius=seed % 3,
            access=["border", "none", "all", [2, 7]][seed % 4],
            entry_cost=seed % 5,
            max_tracks=[None, 3][seed % 7 < 2],
            edges_only=edges_only,
        )
        model = formulation.build(random_map(seed, (5, 4, 5)))
        solution = model.solve("highs", relax=relax)
        assert solution.objective == pytest.approx(model.solve("ksp").objective)
        assert solution.fractional_share == 0


def test_the_edge_form_is_equation_11():
    model = Berclaz(edges_only=True, access="none").build(random_map(0, (3, 3, 3)))
    program = model.program
    assert [block.name for block in program.columns.blocks] == ["edge", "entry", "exit"]
    assert program.n_rows == 2 * 27 + 1
    assert np.diff(program.matrix.tocsc().indptr).max() == 3
    assert np.isneginf(program.row_lower).all()
    duals = model.solve("highs", relax=True).duals
    assert duals["capacity"].sum() == pytest.approx(model.solve().objective)


@pytest.mark.parametrize("solver", ["ksp", "highs"])
def test_a_walker_along_the_border_is_one_track_and_the_map_is_cleaned(solver):
    truth = np.zeros((6, 5, 6))
    truth[np.arange(6), 0, np.arange(6)] = 1
    seen = truth * 0.98 + 0.01
    seen[3, 2, 2] = 0.9
    tracks = Berclaz().solve(ft.OccupancyMap(seen), solver).tracks
    assert len(tracks) == 1
    assert np.array_equal(tracks.to_occupancy().probabilities, truth)
    assert list(tracks.to_dataframe())[:4] == ["track_id", "frame", "x", "y"]


@pytest.mark.parametrize(("cells", "frames"), [(1, 1), (1.5, 2), (2, 1), (2.5, 3), (50, 50)])
def test_pruning_is_equation_19(cells, frames):
    p = np.zeros((6, 5, 7))
    p[1, 1, 1] = p[5, 4, 3] = 0.6
    graph = Berclaz(prune=0.5, prune_cells=cells, prune_frames=frames).graph(ft.OccupancyMap(p))
    expected = {
        (t, y, x)
        for t, y, x in np.ndindex(p.shape)
        for u, j, i in np.argwhere(p >= 0.5)
        if np.hypot(x - i, y - j) < cells and abs(t - u) < frames
    }
    assert set(zip(*(graph.nodes[name] for name in ("frame", "y", "x")), strict=True)) == expected


def test_pruning_keeps_the_optimum_of_a_clear_scene():
    occupancy = ft.Scene(frames=30, seed=1).occupancy()
    full, pruned = (Berclaz(entry_cost=20, prune=p).build(occupancy) for p in (None, 0.5))
    assert pruned.graph.n_edges < full.graph.n_edges / 2
    assert pruned.solve().objective == pytest.approx(full.solve().objective)


@pytest.mark.parametrize("solver", ["ksp", "highs", "auto"])
@pytest.mark.parametrize("shape", [(0, 3, 3), (2, 0, 0), (1, 1, 1), (4, 2, 2)])
@pytest.mark.parametrize("prune", [None, 0.5])
def test_empty_input_has_no_tracks(shape, solver, prune):
    solution = Berclaz(prune=prune, max_tracks=3).solve(ft.OccupancyMap(np.zeros(shape)), solver)
    assert (solution.status, solution.objective, len(solution.tracks)) == ("optimal", 0, 0)


def test_settings_that_come_with_the_map_are_defaults():
    occupancy = ft.OccupancyMap(np.ones((2, 3, 3)), defaults={"radius": 0, "max_tracks": 2})
    assert len(Berclaz().solve(occupancy).tracks) == 2
    assert len(Berclaz(max_tracks=4).solve(occupancy).tracks) == 4
    assert Berclaz().build(occupancy).graph.n_edges == 9


def test_a_users_constraint_composes():
    p = np.full((4, 2, 28), 0.01)
    p[:, 0, 3], p[:, 0, 9], p[:, 0, 20] = 1, 0.9999999, 1
    p[0, 0, 9] = 0.9
    formulation = Berclaz(entry_cost=20) + LeftHalfCapacity(1)
    assert repr(formulation) == "Berclaz(entry_cost=20) + LeftHalfCapacity(limit=1, middle=14)"
    assert set(formulation.solve(ft.OccupancyMap(p)).tracks["x"]) == {3, 20}
    for name in ("left_half_capacity", LeftHalfCapacity):
        assert set(formulation.without(name).solve(ft.OccupancyMap(p)).tracks["x"]) == {3, 9, 20}


def test_a_term_is_dropped_and_replaced():
    formulation = Berclaz(max_tracks=5).without("capacity") + ft.Capacity(2)
    assert len(formulation.solve(ft.OccupancyMap(np.ones((2, 1, 1)))).tracks) == 2
    with pytest.raises(ft.UnknownNameError, match="did you mean 'capacity'"):
        Berclaz().without("capacty")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"entry_cots": 1}, "did you mean 'entry_cost'"),
        ({"entry_cost": np.nan}, "entry_cost is nan"),
        ({"radius": 1.5}, "radius is 1.5"),
        ({"access": "doors"}, "access is 'doors'"),
        ({"access": [9]}, r"access\[0\] is 9"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ft.InputError, match=message):
        Berclaz(**parameters).build(random_map(0, (2, 2, 2)))


def test_tracks_real_detections_on_the_ground_plane(real_data):
    detections = ft.read(real_data / "mot15/PETS09-S2L1/det/det_acf.txt")
    tracks = Berclaz(cell_size=0.3, access="all", entry_cost=10).solve(detections).tracks
    assert 19 <= len(tracks) <= 100  # 19 people walk in this sequence
    assert 0.7 < len(tracks["frame"]) / 4476 < 1.3  # the rows of its ground truth


def test_what_a_ready_graph_makes_idle_is_named(caplog):
    graph = ft.GridGraph(ft.OccupancyMap(np.full((2, 2, 2), 0.9)))
    Berclaz(entry_cost=1).build(graph)
    assert not caplog.text
    Berclaz(prune=0.9, radius=0).build(graph)
    assert "radius, prune is not used" in caplog.text


def test_a_model_is_no_problem():
    with pytest.raises(ft.InputError, match="not a Model; use its own solve"):
        ft.solve(Berclaz().build(np.full((2, 2, 2), 0.9)))
