"""Windows say "infeasible" only of infeasible models, and give tracks only for feasible ones."""

import logging

import numpy as np
import pytest

import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow

WINDOWS, POINTS = ft.Windows(5, 1, lookahead=1), MinCostFlow(max_distance=2, max_gap=3)
FAINT = ft.OccupancyMap(np.full((80, 1, 3), 0.1))


def standing(frames, span=None):
    return ft.Detections(frames, points=np.zeros((len(frames), 2)), frames=span)


APART = standing(np.r_[0:10, 200:210])


def failed_stream(formulation, data):
    stream = WINDOWS.stream(formulation, [data])
    with pytest.raises(ft.NoSolutionError):
        list(stream)
    return stream.status


@pytest.mark.parametrize(
    ("formulation", "data"),
    [
        (POINTS + ft.ObjectsPerFrame(least=1), standing(np.arange(0, 100, 3))),
        (POINTS + ft.Pin({"frame": 205, "row": 15}), APART),
        (POINTS + ft.MutualExclusion([[2, 3], [15, 16]], by="row"), APART),
        (POINTS + ft.TrackCount(least=3), standing(np.arange(10), range(100))),
        *((Berclaz() + ft.Pin(edges={"frame": t, "x": 0, "to_x": 1}), FAINT) for t in (21, 25)),
    ],
)
def test_the_end_of_a_stretch_is_no_contradiction(formulation, data):
    stream = WINDOWS.stream(formulation, [data])
    assert list(stream)
    assert stream.objective == pytest.approx(formulation.solve(data).objective)


@pytest.mark.parametrize(
    ("formulation", "data"),
    [
        (POINTS + ft.ObjectsPerFrame(least=1), APART),
        (POINTS + ft.ObjectsPerFrame(least=1), standing(np.arange(500, 550), range(550))),
        (POINTS + ft.Pin({"frame": 205}) + ft.Forbid({"frame": 205}), APART),
        (Berclaz() + ft.Pin({"frame": 60}) + ft.ObjectsPerFrame(most=2), FAINT),
        (Berclaz() + ft.Pin({"frame": 2}) + ft.TrackCount(most=2), FAINT),
    ],
)
def test_an_infeasible_model_is_called_so(formulation, data, windowed):
    assert formulation.solve(data, "highs").status == "infeasible"
    if windowed.way == "stream":
        assert failed_stream(formulation, data) == "infeasible"
        return
    try:
        assert windowed(formulation, data, WINDOWS).status == "infeasible"
    except ft.UnsupportedModelError as error:
        assert windowed.way == "parallel" and "track_count" in str(error)


def test_a_least_count_that_the_result_keeps_is_accepted(windowed):
    found = windowed(POINTS + ft.TrackCount(least=2), APART, WINDOWS)
    assert found.objective == pytest.approx(POINTS.solve(APART).objective)


def test_a_stream_that_cannot_undo_enough_claims_no_proof():
    formulation = Berclaz(access="none") + ft.Pin({"frame": 70, "x": 0})
    assert WINDOWS.solve(formulation, FAINT).status == "feasible"
    assert failed_stream(formulation, FAINT) == "limit_without_solution"


@pytest.mark.parametrize("count", [0, 10])
def test_a_stream_that_ends_in_empty_frames_still_counts_its_tracks(count):
    parts = [standing(np.arange(count))] + [standing([], range(t, t + 1)) for t in range(10, 99)]
    with pytest.raises(ft.NoSolutionError):
        list(WINDOWS.stream(POINTS + ft.TrackCount(least=11), iter(parts)))


@pytest.mark.parametrize(
    "term",
    [
        ft.Pin([2]),
        ft.Pin({"row": 15}),
        ft.Forbid(edges=[2]),
        ft.MutualExclusion([[2, 3]]),
        ft.MutualExclusion([[2, 15]], by="row"),
        ft.Soft(ft.ObjectsPerFrame(least=1)),
    ],
    ids=repr,
)
def test_a_term_that_a_stream_would_misread_is_refused_by_name(term):
    with pytest.raises(ft.UnsupportedModelError, match=term.name):
        list(WINDOWS.stream(POINTS + term, [APART]))


def test_a_pin_in_a_frame_without_nodes_is_left_out_with_a_warning(caplog):
    with caplog.at_level(logging.WARNING, "flowtrack"):
        (POINTS + ft.Pin({"frame": 50})).build(APART)
    assert "{'frame': 50} is left out" in caplog.text


def test_a_soft_count_pays_for_every_empty_frame():
    soft = POINTS + ft.Soft(ft.ObjectsPerFrame(least=1), weight=2)
    assert soft.solve(APART).objective == pytest.approx(POINTS.solve(APART).objective + 2 * 190)


def test_each_solver_is_named_once():
    assert WINDOWS.solve(POINTS + ft.MutualExclusion([[2, 3]]), APART).solver == "ksp+highs"
