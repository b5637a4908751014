import json
import subprocess
import sys
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowtrack.data import Grid, Tracks
from flowtrack.errors import InputError
from flowtrack.evaluation import evaluate
from flowtrack.io import write
from flowtrack.simulate import Scene

pytest.importorskip("trackeval")

PERCENTAGES = ("HOTA", "DetA", "AssA", "MOTA", "MOTP", "MODA", "MODP", "IDF1", "SFDA", "ATA")


def walk(ids, x=0.0, frames=None, **more):
    frames = np.arange(1, len(ids) + 1) if frames is None else frames
    size = len(ids)
    return Tracks(
        {"track_id": ids, "frame": frames, "x": np.full(size, x), "y": np.zeros(size)} | more
    )


def test_one_switch_by_hand():
    scores = evaluate(walk([1, 1, 2, 2], x=0.48), walk([7] * 5))
    assert (scores["switches"], scores["misses"], scores["false_positives"]) == (1, 1, 0)
    expected = {"MOTA": 60, "MODA": 80, "MOTP": 76, "MODP": 76, "IDF1": 100 * 4 / 9}
    assert {name: scores[name] for name in expected} == pytest.approx(expected)
    # 15 of HOTA's 19 thresholds are below 0.76, and there DetA is 4/5 and AssA is 2/5.
    assert scores["HOTA"] == pytest.approx(100 * 15 / 19 * np.sqrt(0.8 * 0.4))


def test_modp_averages_over_frames_and_motp_over_matches():
    def three(x):
        return Tracks({"track_id": [1, 2, 1], "frame": [1, 1, 2], "x": x, "y": [0, 9, 0]})

    scores = evaluate(three([0, 0, 1]), three([0, 0, 0]))
    assert (scores["MOTP"], scores["MODP"]) == pytest.approx((250 / 3, 75))


def test_the_distance_decides_a_match():
    assert evaluate(walk([1], x=3), walk([1]), distance=3)["MOTA"] == 100
    assert evaluate(walk([1], x=3), walk([1]), distance=2.9)["MOTA"] == -100


def test_cells_need_their_grid():
    first, second = (Tracks({"track_id": [1], "frame": [0], "cell": [c]}) for c in (0, 4))
    assert evaluate(first, second, grid=Grid(4, 4))["MOTA"] == 100
    assert evaluate(first, second, grid=Grid(2, 8))["MOTA"] == -100
    with pytest.raises(InputError, match="grid"):
        evaluate(first, second)


def test_points_meet_the_world_position_of_boxes():
    box = {name: [50] for name in ("left", "top", "width", "height")}
    assert evaluate(walk([1], x=3), walk([1], x=75, world_x=[3], world_y=[0], **box))["MOTA"] == 100


def test_empty_tracks_and_far_frames():
    far = walk([10**15, 10**15], frames=[-5, 10**12])
    assert evaluate(far, far)["HOTA"] == pytest.approx(100)
    assert evaluate(walk([]), far)["misses"] == 2
    assert evaluate(far, walk([]))["false_positives"] == 2
    assert evaluate(walk([]), walk([]))["HOTA"] == 0


@pytest.mark.parametrize(("name", "false_positives"), [("MOT17-01", 2), ("MOT20-01", 1)])
def test_ignored_rows_and_distractors(tmp_path, name, false_positives):
    truth, result = tmp_path / name / "gt" / "gt.txt", tmp_path / "result.txt"
    truth.parent.mkdir(parents=True)
    kinds = [(1, 1), (0, 7), (0, 3), (0, 6)]  # pedestrian, static person, car, other vehicle
    truth.write_text("".join(f"1,{c},{c}00,0,9,9,{used},{c},1\n" for used, c in kinds))
    result.write_text("".join(f"1,{c},{c}00,0,9,9,1,-1,-1,-1\n" for _, c in kinds))
    scores = evaluate(result, truth)
    assert (scores["false_positives"], scores["misses"]) == (false_positives, 0)
    assert evaluate(truth, tmp_path / name)["MOTA"] == 100


def test_folders_are_paired_by_name(tmp_path, caplog):
    for folder, names in (("found", "ab"), ("true", "abc"), ("other", "z")):
        (tmp_path / folder).mkdir()
        for name in names:
            ids = [1, 2] if (folder, name) == ("found", "b") else [1, 1]
            write(walk(ids), tmp_path / folder / f"{name}.csv")
    scores = evaluate(tmp_path / "found", tmp_path / "true")
    assert scores.to_dataframe()["MOTA"].to_dict() == {"a": 100, "b": 50, "combined": 75}
    assert "lack of a result: c" in caplog.text
    with pytest.raises(InputError, match=r"no result \(z\)"):
        evaluate(tmp_path / "other", tmp_path / "true")


@pytest.mark.parametrize("option", [{"iou": 0}, {"distance": -1}, {"distance": np.nan}])
def test_bad_thresholds_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        evaluate(walk([1]), walk([1]), **option)


def test_published_figures(real_data):
    scores = evaluate(real_data / "mot15-cem-results", real_data / "mot15").sequences
    for name, published in (("TUD-Campus", [52.6, 55.8, 7]), ("TUD-Stadtmitte", [56.4, 64.5, 7])):
        assert [round(scores[name][key], 1) for key in ("MOTA", "IDF1", "switches")] == published


@pytest.mark.parametrize("sequence", ["mot15/KITTI-17", "mot17/MOT17-09"])
def test_ground_truth_scores_100(real_data, sequence):
    scores = evaluate(real_data / sequence, real_data / sequence)
    assert [scores[name] for name in PERCENTAGES] == pytest.approx([100] * 10)


def test_dataframes_are_tracks_too():
    found, true = walk([1, 1, 2, 2]), walk([7] * 5)
    assert dict(evaluate(found.to_dataframe(), true.to_dataframe())) == dict(evaluate(found, true))


def test_vace_by_hand():
    scores = evaluate(walk([1, 1, 1, 2], x=0.48), walk([7] * 5))
    # Four of five frames have a similarity of 0.76. The better track covers 3/5, of 1.5 tracks.
    assert (scores["SFDA"], scores["ATA"]) == pytest.approx((76 * 4 / 5, 60 / 1.5))
    assert evaluate(walk([]), walk([]))["SFDA"] == evaluate(walk([]), walk([1]))["ATA"] == 0


def test_an_area_crops_both_sides(caplog):
    def places(*x):
        return Tracks({"track_id": range(len(x)), "frame": [0] * len(x), "x": x, "y": [0] * len(x)})

    found, true = places(0, 4, 20), places(0, 8, -20)
    scores = evaluate(found, true, area=(-1, -1, 8, 1))
    assert (scores["false_positives"], scores["misses"], scores["MOTA"]) == (1, 1, 0)
    assert evaluate(found, true, area=(-1, -1, 1, 1))["MOTA"] == 100
    assert evaluate(walk([]), true, area=(-1, -1, 1, 1))["misses"] == 1
    evaluate(found, true, area=(50, 50, 60, 60))
    assert "none of the truth is in the area" in caplog.text


def test_an_area_lies_on_the_ground_where_points_meet_boxes():
    box = {name: [50] for name in ("left", "top", "width", "height")}
    true = walk([1], x=75, world_x=[3], world_y=[0], **box)
    assert evaluate(walk([1], x=3), true, area=(0, -1, 5, 1))["MOTA"] == 100
    assert evaluate(true, true, area=(70, -1, 80, 1))["MOTA"] == 100


@pytest.mark.parametrize(
    "option",
    [
        {"area": (0, 0, 1)},
        {"area": (1, 0, 0, 1)},
        {"area": (0, 0, np.nan, 1)},
        {"layer": "ball"},
        {"event_frames": -1},
        {"event_distance": 0},
    ],
)
def test_bad_selections_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        evaluate(walk([1]), walk([1]), **option)


def test_one_layer_of_several():
    found = walk([1, 1, 2], frames=[1, 2, 1], layer=["ball", "ball", "player"])
    assert evaluate(found, walk([7, 7]), layer="ball")["MOTA"] == 100
    assert evaluate(found, walk([7, 7]))["MOTA"] == 50


EVENTS = st.lists(
    st.tuples(st.integers(0, 6), st.integers(0, 3), st.sampled_from("ab")), min_size=1, max_size=5
)


@settings(max_examples=40)
@given(EVENTS, EVENTS)
def test_events_against_every_pairing(found, true):
    def fits(a, b):
        return abs(a[0] - b[0]) <= 2 and abs(a[1] - b[1]) <= 1 and a[2] == b[2]

    few, many = sorted((found, true), key=len)
    best = max(sum(map(fits, few, order)) for order in permutations(many))
    tables = (pd.DataFrame(e, columns=["frame", "x", "event"]).assign(y=0) for e in (found, true))
    assert dict(evaluate(*tables, event_frames=2)) == {
        "event_precision": pytest.approx(100 * best / len(found)),
        "event_recall": pytest.approx(100 * best / len(true)),
        "found_events": len(found),
        "true_events": len(true),
    }


def test_events_on_tracks_are_scored_beside_them():
    found, true = walk([1] * 3, event=["in", "", "out"]), walk([1] * 3, event=["", "in", ""])
    scores = evaluate(found, true)
    assert (scores["MOTA"], scores["event_precision"], scores["event_recall"]) == (100, 50, 100)
    assert [scores.events[kind]["event_precision"] for kind in ("in", "out")] == [100, 0]
    assert evaluate(found, true, event_frames=0)["event_recall"] == 0
    assert evaluate(walk([1] * 3, event=[""] * 3), true)["found_events"] == 0
    with pytest.raises(InputError, match="the result needs a column 'event'"):
        evaluate(walk([1]), pd.DataFrame({"frame": [1], "x": 0, "y": 0, "event": "in"}))


def test_an_area_and_events_on_the_command_line(tmp_path):
    write(walk([1] * 3, event=["in", "", "out"]), tmp_path / "found.csv")
    (tmp_path / "true.csv").write_text("frame,x,y,event\n9,-2,0,in\n3,50,0,out\n")
    options = "--area -5,-5,5,5 --event-frames 8 --event-distance 2 --json"
    command = f"-m flowtrack evaluate found.csv true.csv {options}".split()
    done = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True)
    scores = json.loads(done.stdout)
    assert (scores["event_precision"], scores["event_recall"]) == (50, 100)
    assert scores["events"]["out"]["true_events"] == 0


def test_a_result_that_counts_its_frames_from_one_is_pointed_out(tmp_path, caplog):
    truth = Scene(frames=10, box=3).truth()
    for name, is_shifted in (("tracks.csv", False), ("tracks.txt", True)):
        write(truth, tmp_path / name)
        assert (evaluate(tmp_path / name, truth)["HOTA"] < 100) == is_shifted
        assert ("count frames from 0 and the result from 1" in caplog.text) == is_shifted
