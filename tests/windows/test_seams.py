"""What happens at a seam, against the solution of the whole."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack_formulations import (
    Berclaz,
    GridAffinity,
    Interacting,
    MergeSplit,
    MinCostFlow,
    Tracklets,
)
from flowtrack_formulations.grid_affinity import Crossings
from left_half import LeftHalfCapacity

SCENE = ft.Scene(frames=70, width=7, height=6, people=2, stay=25, seed=1)
POINTS = MinCostFlow(max_distance=1.5, max_gap=3)
GRID = Berclaz(entry_cost=10) + ft.EdgeCost(0.1, "distance")  # so that crossings are no ties


@dataclass(frozen=True)
class Budget(ft.Constraint):
    most: int

    def rows(self, flow):
        yield flow.node.sum() <= self.most


def blind(size, overlap, pin=False):
    """Windows without a lookahead, which would hide a wrong seam."""
    return ft.Windows(size, overlap, pin=pin, lookahead=0)


def walker(frames, missing=()):
    frame = np.setdiff1d(np.arange(frames), missing)
    points = np.column_stack([0.1 * frame, 0 * frame])
    return ft.Detections(frame, points=points, score=np.full(len(frame), 0.9))


@pytest.mark.parametrize(
    ("formulation", "data"),
    [
        (GRID, SCENE.occupancy()),
        (GRID.replace(prune=0.5, edges_only=True), SCENE.occupancy()),
        (POINTS, SCENE.detections()),
    ],
)
def test_windows_find_the_tracks_of_the_whole(windowed, routes, formulation, data):
    whole, found = formulation.solve(data), windowed(formulation, data, blind(25, 10))
    assert len(whole.tracks) > 3
    assert found.objective == pytest.approx(whole.objective)
    assert routes(found.tracks) == routes(whole.tracks)
    assert (found.status, found.bound) == ("feasible", None)


@pytest.mark.parametrize(
    "term",
    [
        LeftHalfCapacity(1, middle=3.5),
        ft.Soft(LeftHalfCapacity(0, middle=3.5), 1.0),
        ft.ObjectsPerFrame(most=1),
        ft.SpatialExclusion(min_distance=2.0),
        ft.MinTrackLength(4),
        ft.AccelerationCost(1.0),
        ft.Pin({"frame": 31}),
        ft.Forbid({"frame": 31}),
    ],
    ids=lambda term: term.name,
)
def test_terms_hold_across_seams(windowed, term):
    data = ft.Scene(frames=60, width=7, height=6, people=2, misses=0.15, clutter=1).detections()
    formulation = POINTS.replace(max_gap=2, entry_cost=0.5, exit_cost=0.5)
    whole = (formulation + term).solve(data, "highs")
    assert whole.objective > formulation.solve(data).objective + 0.1
    found = windowed(formulation + term, data, blind(28, 10), "highs")
    assert whole.objective - 1e-6 <= found.objective <= 0.995 * whole.objective


@pytest.mark.parametrize("overlap", [0, 1, 4])
def test_a_seam_is_no_entrance_and_charges_nothing(windowed, overlap):
    values = np.full((40, 5, 5), 0.01)
    values[:, 2, 2] = 0.99
    formulation = Berclaz(entry_cost=7, exit_cost=3, access="none")
    found = windowed(formulation, ft.OccupancyMap(values), blind(10, overlap))
    assert len(found.tracks) == 1
    assert found.objective == pytest.approx(7 + 3 - 40 * np.log(99))


def test_nobody_appears_or_vanishes_at_a_seam(windowed):
    values = np.full((30, 5, 5), 1e-6)
    values[10:20, 2, 2] = 0.9
    found = windowed(Berclaz(access="none"), ft.OccupancyMap(values), blind(10, 0))
    assert (len(found.tracks), found.objective) == (0, 0)


@pytest.mark.parametrize("first_missing", [82, 89, 95, 100])
def test_xi_an_object_lost_for_ten_frames_is_found_again(windowed, first_missing):
    data = walker(150, range(first_missing, first_missing + 10))
    formulation = MinCostFlow(max_distance=1, max_gap=11, entry_cost=10, exit_cost=10)
    assert len(windowed(formulation, data, blind(100, 10)).tracks) == 1


@pytest.mark.parametrize(
    ("windows", "x"),
    [
        (blind(10, 1, True), 0),
        (blind(10, 5, True), 0),
        (blind(10, 5), 2),
        (ft.Windows(10, 5, pin=True, lookahead=2), 2),
    ],
)
def test_pinning_keeps_what_the_first_window_chose(windows, x):
    """In frame 9 the left cell looks better; only frame 10 shows that the right one is."""
    values = np.full((16, 1, 5), 1e-6)
    values[:9, 0, 1], values[9, 0, [0, 2]], values[10:, 0, 3] = 0.99, [0.9, 0.8], 0.99
    formulation = Berclaz(access="none", entry_cost=5)
    tracks = windows.solve(formulation, ft.OccupancyMap(values)).tracks
    assert tracks["x"][tracks["frame"] == 9].tolist() == [x]


def test_a_window_undoes_a_past_that_leaves_it_no_solution(routes):
    values = np.full((30, 3, 3), 0.1)
    formulation = Berclaz(access="none", radius=0) + ft.Pin({"frame": 25, "x": 1, "y": 1})
    found = blind(10, 2).solve(formulation, ft.OccupancyMap(values))
    assert routes(found.tracks) == {tuple((frame, 1, 1) for frame in range(30))}
    assert any("undo" in note for note in found.notes)


def test_one_window_is_the_whole_and_says_optimal():
    assert blind(70, 5).solve(POINTS, SCENE.detections()).status == "optimal"


def test_long_empty_stretches_cost_nothing(windowed):
    frame = np.add.outer([0, 10**9], np.arange(30)).ravel()
    data = ft.Detections(frame, points=np.zeros((60, 2)), score=np.full(60, 0.9))
    found = windowed(POINTS, data, blind(20, 5))
    assert np.bincount(found.tracks["track_id"]).tolist() == [0, 30, 30]


@pytest.mark.parametrize("count", [{"most": 2}, {"exactly": 3}, {"least": 9}])
def test_a_track_count_is_carried_or_refused_by_name(windowed, count):
    formulation = POINTS + ft.TrackCount(**count).named("my_count")
    if windowed.way == "parallel":
        with pytest.raises(ft.UnsupportedModelError, match="my_count"):
            windowed(formulation, SCENE.detections(), blind(25, 5))
    else:
        found = windowed(formulation, SCENE.detections(), blind(25, 5))
        assert len(found.tracks) == next(iter(count.values()))


def test_a_users_sum_over_all_frames_is_carried_or_refused_by_name(windowed):
    if windowed.way == "in order":
        found = windowed(POINTS + Budget(70), walker(100), blind(25, 5))
        assert (found.tracks["row"] >= 0).sum() == 70
        assert any("'budget'" in note for note in found.notes)
    else:
        with pytest.raises(ft.UnsupportedModelError, match="'budget'"):
            windowed(POINTS + Budget(70), walker(100), blind(25, 5))


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(2, 8), st.floats(0, 0.99), st.integers(0, 2))
def test_on_any_graph_windows_agree_with_the_whole_on_what_is_feasible(seed, size, share, way):
    random = np.random.default_rng(seed)
    frame = np.sort(random.integers(0, 18, 40))
    gap = frame - frame[:, None]
    tail, head = np.nonzero((gap > 0) & (gap <= 3) & (random.random(gap.shape) < 0.4))
    graph = ft.Graph(
        {"frame": frame, "cost": random.normal(-2, 2, 40)},
        {"tail": tail, "head": head, "cost": random.normal(0.5, 1, len(tail))},
        entries=random.random(40) < 0.4,
        exits=random.random(40) < 0.4,
    )
    formulation = MinCostFlow() + ft.Pin(random.choice(40, seed % 3, replace=False))
    whole = formulation.solve(graph)
    with ThreadPoolExecutor(1) as pool:
        windows = ft.Windows(size, int(share * size), pin=way == 1, lookahead=seed % 2)
        found = windows.solve(formulation, graph, executor=pool if way == 2 else None)
    assert found.status.has_solution == whole.status.has_solution
    if whole.status.has_solution:
        assert whole.model.verify(found.x).objective == pytest.approx(found.objective)
        assert found.objective >= whole.objective - 1e-9


def test_a_wrong_join_is_caught(windowed, monkeypatch):
    from flowtrack.pieces.cut import Cut

    placed = Cut.placed

    def lose_one_value(cut, x):
        x = placed(cut, x)
        return type(x)(x.size, x.index[1:], x.value[1:])

    monkeypatch.setattr(Cut, "placed", lose_one_value)
    with pytest.raises(ft.SolverError, match="failed verification"):
        windowed(POINTS, walker(60), blind(25, 5))


def test_a_model_too_large_to_build_points_to_streams():
    formulation = Berclaz(radius=1000)
    with pytest.raises(ft.TooLargeError, match="only a stream"):
        ft.Windows().solve(formulation, ft.OccupancyMap(np.zeros((2, 600, 600))))


def test_a_time_limit_of_nothing_gives_no_solution():
    found = blind(25, 5).solve(POINTS, SCENE.detections(), "highs", time_limit=0)
    assert found.status == "limit_without_solution"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ft.Windows(0), "size"),
        (lambda: ft.Windows(10, 10), "below the size"),
        (lambda: ft.Windows(10, -1), "overlap"),
        (lambda: ft.Windows().solve(POINTS, walker(9), relax=True), "relax"),
        (lambda: ft.Windows().solve(POINTS, walker(9), executor=3), "executor"),
        (lambda: ft.Windows().solve(POINTS, walker(9), time_limt=3), "time_limit"),
        (lambda: ft.Windows().solve("berclaz", walker(9)), "Formulation"),
        (lambda: ft.Windows().stream(POINTS, walker(9), margin=0), "margin"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ft.InputError, match=message):
        call()


def test_real_detections(real_data, windowed, routes):
    data = ft.read(real_data / "mot15/PETS09-S2L1/det/det.txt")
    whole, found = MinCostFlow().solve(data), windowed(MinCostFlow(), data, ft.Windows())
    assert found.objective == pytest.approx(whole.objective, rel=0.005)
    assert len(found.tracks) == len(whole.tracks)


def test_interacting_keeps_a_ride_across_seams(windowed):
    """A person walks to a car, rides through two seams, and gets out."""
    car, person = np.full((2, 45, 3, 9), 0.001)
    frame = np.arange(45)
    car[frame, 1, np.clip(frame // 4 - 1, 2, 6)] = 0.99
    person[:9, 0, 2] = person[36:, 2, 6] = 0.99
    maps, formulation = {"container": car, "containee": person}, Interacting(entry_cost=5)
    formulation = formulation.replace(
        reduce=False, container_access="none", containee_access="none"
    )
    whole, found = (
        formulation.solve(maps, "highs"),
        windowed(formulation, maps, blind(18, 4), "highs"),
    )
    assert found.tracks.events()["event"].tolist() == ["enters", "leaves"]
    assert len(found.tracks) == 2
    assert found.objective == pytest.approx(whole.objective)


def test_a_pipeline_solves_its_main_stage_in_windows_and_streams_if_it_can(windowed, routes):
    data = ft.Scene(frames=150, box=3, stay=60).detections()
    if windowed.way == "stream":
        with pytest.raises(ft.UnsupportedModelError, match="MergeSplit"):
            windowed(MergeSplit(), data, ft.Windows(50))
        stream = ft.Windows(50).stream(Tracklets(), [data])
        assert len(list(stream.finished())) == len(Tracklets().solve(data).tracks)
    else:
        found = windowed(Tracklets(), data, ft.Windows(50))
        assert routes(found.tracks) == routes(Tracklets().solve(data).tracks) != set()


def test_grid_affinity(windowed):
    scene = Crossings(frames=130, pairs=1)
    formulation = GridAffinity(**scene.settings, min_distance=0).adapted(scene.detections())
    whole = formulation.solve(scene.detections())
    found = windowed(formulation, scene.detections(), ft.Windows(50, 10))
    assert len(whole.tracks) >= 2
    assert found.objective == pytest.approx(whole.objective, rel=0.005)


def test_a_variable_that_spans_the_sequence_is_refused_by_name(windowed):
    with pytest.raises(ft.UnsupportedModelError, match="soft_track_count"):
        windowed(POINTS + ft.Soft(ft.TrackCount(most=1)), walker(100), ft.Windows(25, 5))


@dataclass(frozen=True)
class PeakCrowd(ft.Constraint, ft.Cost):
    weight: float = 20.0

    def rows(self, flow):
        yield flow.node.sum(by="frame") <= flow.variables("peak", 1)

    def features(self, flow):
        return {"weight": flow.variables("peak", 1)}


def test_a_variable_that_the_rows_of_all_frames_share_is_refused_by_name(windowed):
    with pytest.raises(ft.UnsupportedModelError, match="'peak_crowd' has a variable that spans"):
        windowed(POINTS + PeakCrowd(), walker(100), ft.Windows(25, 5))


@dataclass(frozen=True)
class EmptyFrame(ft.Constraint):
    frame: int
    by: str | None = None

    def rows(self, flow):
        chosen = flow.node[flow.graph.nodes["frame"] == self.frame]
        yield chosen.sum(by=self.by) <= 0


def test_a_stream_takes_the_sum_of_one_frame_in_the_form_that_its_refusal_names(joined):
    frame, windows = np.arange(200) // 2, blind(25, 5)
    data = ft.Detections(frame, points=[[0, 0], [9, 9]] * 100, score=np.full(200, 0.9))
    with pytest.raises(ft.UnsupportedModelError, match=r"plain sum\(\).*sum\(by='frame'\)"):
        list(windows.stream(POINTS + EmptyFrame(60), data))
    rows = joined(windows.stream(POINTS + EmptyFrame(60, "frame"), data))["row"]
    assert set(range(200)) - set(rows.tolist()) == {120, 121}


@pytest.mark.parametrize(("frames", "status"), [(50, "optimal"), (51, "feasible")])
def test_one_window_with_its_lookahead_is_the_whole_model(frames, status):
    assert ft.Windows(25, 5, lookahead=25).solve(POINTS, walker(frames)).status == status


def test_one_enlarged_parallel_window_is_the_whole_model():
    with ThreadPoolExecutor(1) as pool:
        assert ft.Windows(25, 5).solve(POINTS, walker(65), executor=pool).status == "optimal"
