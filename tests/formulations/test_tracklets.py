import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack.cli import main
from flowtrack.motion import smooth
from flowtrack_formulations import Tracklets
from flowtrack_formulations.tracklets.rivals import rivalry

RATE = 20


def scene(*paths, frames=60, hidden=(), noise=0.0, unit=1.0, rate=RATE, **attributes):
    """Boxes of 40 × 100 along paths from seconds to places, with who each one is."""
    shown = np.setdiff1d(np.arange(frames), hidden)
    places = [
        np.column_stack(np.broadcast_arrays(*path(shown / rate), shown)[:2]) for path in paths
    ]
    who, frame = np.arange(len(paths)).repeat(len(shown)), np.tile(shown, len(paths))
    boxes = np.column_stack([np.vstack(places), np.tile([40.0, 100], (len(who), 1))])
    boxes += np.random.default_rng(0).normal(0, noise, boxes.shape)
    attributes = {name: np.asarray(values)[who] for name, values in attributes.items()}
    return ft.Detections(
        frame, boxes=boxes * unit, frame_rate=rate, attributes=attributes | {"who": who}
    )


def people(tracks, data):
    """For each track, whose boxes it has."""
    table = tracks.to_dataframe().dropna(subset="row")
    who = table.assign(who=data.attributes["who"][table["row"].to_numpy(int)])
    return sorted(sorted(set(group)) for _, group in who.groupby("track_id")["who"])


def rightwards(t):
    return 100 + 80 * t, 50


def leftwards(t):
    return 340 - 80 * t, 50


def far(t):
    return 900 + 10 * t, 400


CROSSING = scene(rightwards, leftwards, hidden=range(22, 39), noise=1)


@pytest.mark.parametrize("solver", ["ksp", "highs"])
def test_motion_carries_identities_through_a_hidden_crossing(solver):
    solution = Tracklets(stage_solver=solver, join_seconds=(0.1, 0.5)).solve(CROSSING, solver)
    assert people(solution.tracks, CROSSING) == [[0], [1]]
    assert list(solution.stages) == ["tracklets", "joins", "joins_2", "tracks"]
    assert [len(stage.paths) for stage in solution.stages.values()] == [4, 4, 4, 2]
    assert solution.objective == pytest.approx(Tracklets().solve(CROSSING).objective)
    first = solution.tracks["left"][solution.tracks["track_id"] == 1]
    assert first == pytest.approx(rightwards(np.arange(60) / RATE)[0], abs=3)


@pytest.mark.parametrize("unit", [1e-3, 50])
@pytest.mark.parametrize("rate", [10, 60])
def test_pixels_and_frames_are_no_units(unit, rate):
    hidden = range(rate, 2 * rate)
    data = scene(rightwards, leftwards, frames=3 * rate, hidden=hidden, unit=unit, rate=rate)
    assert people(Tracklets().solve(data).tracks, data) == [[0], [1]]
    assert len(Tracklets(max_gap_seconds=0.9).solve(data).tracks) == 4


@pytest.mark.parametrize(("step", "first"), [(5, 0), (1, 10**12), (1, -30)])
def test_frames_may_be_numbered_in_any_way(step, first):
    frame = CROSSING.frame * step + first
    data = ft.Detections(frame, boxes=CROSSING.boxes, frame_rate=RATE * step)
    found, expected = (Tracklets(interpolate=False).solve(d).tracks for d in (data, CROSSING))
    assert found["row"].tolist() == expected["row"].tolist()
    assert found["x"] == pytest.approx(expected["x"])


def test_smoothing_lessens_the_error_and_can_be_turned_off():
    data, truth = scene(rightwards, noise=4), scene(rightwards)
    raw, smoothed = (Tracklets(smooth=s).solve(data).tracks for s in (False, True))
    assert raw["left"].tolist() == data.boxes[:, 0].tolist()
    assert np.std(smoothed["left"] - truth.boxes[:, 0]) < 1.5


def test_boxes_in_a_gap_move_with_a_shaking_camera():
    whole = scene(*(lambda t, k=k: (200 * k + 10 * k * t, 50) for k in range(6)))
    boxes = (
        whole.boxes
        + np.outer(np.random.default_rng(0).normal(0, 12, 60), [1, 0, 0, 0])[whole.frame]
    )
    seen = (np.arange(len(whole)) < 20) | (np.arange(len(whole)) >= 35)
    data = ft.Detections(whole.frame[seen], boxes=boxes[seen], frame_rate=RATE)
    tracks = Tracklets().solve(data).tracks
    assert len(tracks) == 6
    assert tracks["left"][tracks["row"] < 0] == pytest.approx(boxes[~seen, 0], abs=2)
    blind = Tracklets(camera=False).solve(data).tracks
    assert len(blind) != 6 or np.abs(blind["left"][20:35] - boxes[~seen, 0]).max() > 10


def test_classes_are_never_linked():
    data = scene(rightwards)
    kind = np.where(data.frame < 30, "car", "bus")
    data = ft.Detections(data.frame, boxes=data.boxes, attributes={"class": kind}, frame_rate=RATE)
    tracks = Tracklets().solve(data).tracks
    assert (len(tracks), tracks["class"].tolist()) == (2, kind.tolist())


@pytest.mark.parametrize("columns", [False, True])
def test_embeddings_show_who_turned_back_unseen(columns):
    paths = (
        lambda t: (200 - 15 * np.abs(t - 1.5), 50),
        lambda t: (200 + 15 * np.abs(t - 1.5), 50),
        far,
    )
    looks = {f"embedding_{k}": np.eye(3)[k] for k in range(3)}
    data = scene(*paths, hidden=range(15, 46), **(looks if columns else {"embedding": np.eye(3)}))
    assert people(Tracklets().solve(data).tracks, data) == [[0], [1], [2]]
    assert [0, 1] in people(Tracklets(embeddings=False).solve(data).tracks, data)


@pytest.mark.parametrize("scale", [0, 1])
def test_embeddings_without_meaning_change_nothing(scale):
    looks = {"embedding": scale * np.random.default_rng(0).normal(size=(len(CROSSING), 16))}
    data = ft.Detections(CROSSING.frame, boxes=CROSSING.boxes, attributes=looks, frame_rate=RATE)
    assert people(Tracklets().solve(data).tracks, CROSSING) == [[0], [1]]


@pytest.mark.parametrize("scores", [(0.9, 0.8), (0.9, 0.2), (0.3, 0.05), (120, 15), (None, None)])
def test_duplicates_make_no_second_track(scores):
    data = scene(rightwards, noise=0.5)
    boxes = np.vstack([data.boxes, data.boxes + np.array([2, 2, 0, 0])])
    score = None if scores[0] is None else np.repeat(scores, 60)
    both = ft.Detections(np.tile(data.frame, 2), boxes=boxes, score=score, frame_rate=RATE)
    tracks = Tracklets().solve(both).tracks
    assert (len(tracks), len(tracks["frame"])) == (1, 60)


@pytest.mark.parametrize("frames", [1, 2, 3, 8])
def test_a_few_frames_are_enough(frames):
    data = scene(rightwards, far, frames=frames, rate=30)
    assert people(Tracklets().solve(data).tracks, data) == [[0], [1]]


@dataclass(frozen=True)
class OneOnTheLeft(ft.Constraint):
    def rows(self, flow):
        inside = flow.graph.nodes["x"] < 500
        yield flow.node[inside].sum(by=flow.graph.nodes["frame"][inside]) <= 1


@pytest.mark.parametrize("stage", [None, "tracks", "joins", "tracklets"])
def test_a_term_holds_in_its_stage(stage):
    term = OneOnTheLeft() if stage is None else OneOnTheLeft().on(stage)
    solution = (Tracklets() + term).solve(CROSSING, time_limit=60)
    assert np.bincount(solution.stages[stage or "tracks"].paths["frame"]).max() == 1
    if stage != "tracklets":
        assert np.bincount(solution.stages["tracklets"].paths["frame"]).max() == 2


def test_terms_of_any_stage_can_be_dropped_and_sent_to_a_worker():
    changed = pickle.loads(pickle.dumps(Tracklets().without("tracklets.rival_cost", "gap_cost")))
    stages = changed.solve(CROSSING).stages
    assert "tracklets.link_cost" in stages["tracklets"].features
    assert "tracklets.rival_cost" not in stages["tracklets"].features
    assert "gap_cost" not in stages["tracks"].features


def test_max_tracks_counts_finished_tracks():
    data = scene(rightwards, far, hidden=range(22, 39))
    tracks = Tracklets(max_tracks=1).solve(data).tracks
    assert (len(tracks), len(tracks["frame"])) == (1, 60)


def test_errors_name_their_cause():
    with pytest.raises(ft.InputError, match="voxel_size has 3 values, but must have one for each"):
        Tracklets(voxel_size=(1, 1, 8)).solve(ft.Detections([0], points=[[1, 2]]))
    with pytest.raises(ft.UnknownNameError, match="stage 'tracklet'"):
        (Tracklets() + OneOnTheLeft().on("tracklet")).solve(CROSSING)
    with pytest.raises(ft.NoSolutionError, match="'tracklets' ended as infeasible"):
        (Tracklets() + ft.TrackCount(least=999).on("tracklets")).solve(CROSSING)
    with pytest.raises(ft.InputError, match=r"join_seconds\[1\]"):
        Tracklets(join_seconds=(1, -1))
    with pytest.raises(ft.InputError, match="embedding"):
        Tracklets().solve(scene(far, embedding=[[np.nan, 1]]))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(0, 30), st.sampled_from([1e-3, 1, 30, 1e6]))
def test_any_boxes_give_tracks_that_ignore_the_order_of_rows(seed, size, rate):
    random = np.random.default_rng(seed)
    frame = random.choice([0, 1, 2, 3, 5, 10**9], size)
    boxes, score = random.choice([0, 9, 10, 11.0], (size, 4)), random.choice([0, 0.6, 1], size)
    first, second = (
        Tracklets(frame_rate=rate).solve(ft.Detections(frame[k], boxes=boxes[k], score=score[k]))
        for k in (np.arange(size), random.permutation(size))
    )
    assert first.status == "optimal"
    for name in ("track_id", "frame", "left", "height"):
        assert first.tracks[name].tolist() == second.tracks[name].tolist()


def test_the_smoother_is_gaussian_process_regression():
    random = np.random.default_rng(0)
    t, z, error = (
        np.r_[0, random.uniform(0.1, 1, 5).cumsum()],
        random.normal(size=6),
        np.full(6, 0.3),
    )
    low, high = np.minimum.outer(t, t), np.maximum.outer(t, t)
    prior = 1e7 + 2 * np.outer(t, t) + 0.5 * low**2 * (3 * high - low) / 6
    gain = np.linalg.solve(prior + np.diag(error), prior)
    state = smooth(np.arange(6) == 0, t, z, error, np.ones(6), 0.5, 2.0)
    assert state[0] == pytest.approx(z @ gain, abs=1e-5)
    assert state[2] == pytest.approx(0.3 * np.diag(gain), abs=1e-5)


def test_rivalry_by_hand():
    tail, head = np.array([0, 0, 1, 4]), np.array([2, 3, 3, 5])
    found = rivalry(tail, head, np.array([0.8, 0.4, 0.4, 0.1]), np.ones(6))
    assert found.tolist() == [0.5, 2, 1, 0]


def test_it_is_the_default_for_boxes_and_reads_the_frame_rate(tmp_path, capsys):
    ft.write(CROSSING, tmp_path / "det.txt")
    for rate, count in ((RATE, 2), (4, 4)):
        (tmp_path / "seqinfo.ini").write_text(f"[Sequence]\nframeRate={rate}\n")
        with pytest.raises(SystemExit):
            main(["track", str(tmp_path / "det.txt"), "--json"])
        assert json.loads(capsys.readouterr().out)["tracks"] == count


def test_real_sequences_beat_the_online_trackers(real_data):
    pytest.importorskip("trackeval")
    folders = list((real_data / "mot15").iterdir())
    found = {f.name: Tracklets().solve(f / "det" / "det.txt").tracks for f in folders}
    scores = ft.evaluate(found, real_data / "mot15")
    assert scores["HOTA"] > 44.6 and scores["MOTA"] > 53 and scores["IDF1"] > 56.8


def test_fast_boxes_are_linked_without_advice(caplog):
    fast = scene(lambda t: (600 * t, 50))
    assert not Tracklets(max_tracks=0).solve(scene(rightwards, far)).tracks
    assert len(Tracklets().solve(scene(rightwards, far, frames=1)).tracks) == 2
    assert len(Tracklets(min_iou=0.1).solve(fast).tracks) == 1
    caplog.clear()
    assert len(Tracklets().solve(fast).tracks["frame"]) == 60
    assert "WARNING" not in caplog.text


def test_maps_are_sent_to_their_formulations():
    maps = np.zeros((2, 3, 3))
    with pytest.raises(ft.InputError, match="not several maps; try Interacting"):
        Tracklets().solve({"container": maps, "containee": maps})
    with pytest.raises(ft.InputError, match="not an occupancy map; try Berclaz"):
        Tracklets().solve(ft.OccupancyMap(maps))


def test_a_constraint_that_the_first_stage_defeats_is_told_where_else_it_belongs():
    class SameShirt(ft.Constraint):
        def rows(self, flow):
            shirt = flow.graph.nodes["shirt"]
            for number in set(shirt) - {0}:
                (seen,) = (shirt == number).nonzero()
                yield flow.same_track(seen[:-1], seen[1:]) == 1

    players = ft.Scene(frames=30, width=10, height=10, shirts=0.2, noise=0.25).detections()
    late = Tracklets() + SameShirt()
    with pytest.raises(ft.NoSolutionError, match=r"without same_shirt.*\.on\('tracklets'\)"):
        _ = late.solve(players).tracks
    assert (late + SameShirt().on("tracklets")).solve(players).status == "optimal"
