"""How much ksp searches, counted in rows and not in seconds; and that it can be stopped."""

import gc
import itertools
import weakref

import numpy as np
import pytest

import flowtrack as ft
from flowtrack.simulate import Scene
from flowtrack_formulations import Berclaz, MinCostFlow
from flowtrack_solvers.ksp import assignment, iterations

DOORS = (5, 6, 137, 138)


def room(frames):
    scene = Scene(width=12, height=12, frames=frames, people=6, stay=40, access=DOORS, clutter=3)
    return Berclaz(access=DOORS, entry_cost=10).build(scene.occupancy())


def square(frames):
    scene = Scene(width=40, height=40, frames=frames, people=30, stay=50, clutter=5)
    return MinCostFlow(max_distance=1.0).build(scene.detections())


def equal_costs(frames):
    found = Scene(width=14, height=14, frames=frames, people=25, clutter=5).detections()
    alike = ft.Detections(found.frame, points=found.points, score=np.full(len(found), 0.9))
    return MinCostFlow(max_distance=1.0, link_weight=0, gap_cost=0).build(alike)


def batches_of_work(model, monkeypatch):
    """The clock is read once per batch of arcs, so its readings count the work."""
    readings = itertools.count()
    monkeypatch.setattr(assignment, "_WORK", 5000)
    monkeypatch.setattr(assignment, "running_time", lambda: next(readings))
    assert model.solve("ksp").status == "optimal"
    return next(readings)


@pytest.mark.parametrize("scene", [room, square, equal_costs])
def test_work_grows_with_the_length_of_a_scene_and_no_faster(scene, monkeypatch):
    short, long = (batches_of_work(scene(frames), monkeypatch) for frames in (200, 2000))
    assert long <= 15 * short


@pytest.mark.parametrize("scene", [room, square, equal_costs])
def test_scenes_have_the_optimum_of_another_solver(scene):
    model = scene(40)
    assert model.solve("ksp").objective == pytest.approx(model.solve("highs", relax=True).objective)


def test_a_solve_can_be_stopped_at_any_batch_and_started_again(monkeypatch):
    model = Berclaz(access=DOORS, max_tracks=2).build(Scene(frames=20).occupancy())
    optimum, n_batches = model.solve("ksp").objective, batches_of_work(model, monkeypatch)
    monkeypatch.setattr("flowtrack.jit.running_time", lambda: 0)
    for limit in range(1, n_batches, n_batches // 10):
        monkeypatch.setattr(assignment, "running_time", itertools.count().__next__)
        assert model.solve("ksp", time_limit=limit).status == "limit_without_solution"
    assert model.solve("ksp").objective == optimum


def test_a_graph_is_freed_with_its_model():
    gc.disable()
    try:
        solution = square(5).solve("ksp")
        assert len(solution.tracks)
        graph = weakref.ref(solution.model.graph)
        del solution
        assert graph() is None
    finally:
        gc.enable()


def test_the_textbook_algorithm_takes_a_model():
    model = room(6)
    assert list(iterations(model))[-1].cost == pytest.approx(model.solve("ksp").objective)


@pytest.mark.parametrize(("scene", "most"), [(room, 3), (square, 12)])
def test_work_under_a_binding_number_of_tracks_grows_with_the_length(scene, most, monkeypatch):
    models = [scene(frames) + ft.TrackCount(most=most) for frames in (200, 2000)]
    short, long = (batches_of_work(model, monkeypatch) for model in models)
    assert long <= 15 * short


def test_a_time_limit_is_looked_at_before_the_arrays_are_filled(monkeypatch):
    """Fresh memory is slow to get, so on a large graph filling them would outlast a limit."""
    model, filled = room(2000), []
    monkeypatch.setattr(assignment, "_FILL", 1000)
    monkeypatch.setattr("flowtrack.jit.running_time", lambda: 0)
    monkeypatch.setattr(assignment, "running_time", lambda: len(filled))
    monkeypatch.setattr(assignment.start, "clear", lambda *given: filled.append(given[-1]))
    assert model.solve("ksp", time_limit=2.5, threads=1).status == "limit_without_solution"
    assert filled == [1000, 2000, 3000]
