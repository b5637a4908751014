import json
import socket
from pathlib import Path

import numpy as np
import pytest

import flowtrack as ft
from flowtrack import executors
from flowtrack_formulations import Berclaz, MinCostFlow, Tracklets

SCENE = ft.Scene(frames=120, width=7, height=6, people=2, stay=25)
TRACK = [
    "track",
    "points.csv",
    "--set",
    "max_distance=1.5",
    "--window",
    "40",
    "--lookahead",
    "10",
    "--json",
]


@pytest.fixture(autouse=True)
def scene(run):
    ft.write(SCENE.occupancy(), "map.npy")
    ft.write(SCENE.detections(), "points.csv")


@pytest.mark.parametrize("output", ["out.csv", "out.txt"])
@pytest.mark.parametrize(
    ("options", "way"), [([], "in order"), (["--pin"], "in order"), (["--stream"], "as a stream")]
)
def test_windows_write_the_tracks_of_the_whole(run, output, options, way):
    whole = MinCostFlow(max_distance=1.5).solve("points.csv")
    ft.write(whole.tracks, f"whole-{output}")
    fields = json.loads(run(*TRACK, "-o", output, *options).out)
    assert (fields["status"], fields["bound"]) == ("feasible", None)
    assert fields["objective"] == pytest.approx(whole.objective)
    assert fields["tracks"] == len(whole.tracks)
    assert way in str(fields["notes"])
    lines, expected = (Path(name).read_text().splitlines() for name in (output, f"whole-{output}"))
    assert sorted(lines) == sorted(expected)


@pytest.mark.parametrize(
    ("option", "default"), [("--window=40", Tracklets), ("--stream", MinCostFlow)]
)
def test_the_default_for_boxes_suits_the_windows(run, option, default):
    ft.write(ft.Scene(frames=120, box=2).detections(), "boxes.csv")
    result = run("track", "boxes.csv", "--json", option)
    assert ("min-cost-flow" in result.err) == (default is MinCostFlow)
    expected = default().solve("boxes.csv").objective
    assert json.loads(result.out)["objective"] == pytest.approx(expected, rel=0.005)


def test_local_workers_and_a_checkpoint(run):
    first, second = (
        json.loads(run(*TRACK, "--workers", "1", "--checkpoint", "kept").out) for _ in range(2)
    )
    assert "in parallel" in str(first["notes"])
    assert "from the checkpoint" in str(second["notes"])
    assert first["objective"] == second["objective"]
    assert first["objective"] == pytest.approx(json.loads(run(*TRACK).out)["objective"])


def test_a_scheduler(run):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(1, processes=False, **settings) as cluster:
        fields = json.loads(run(*TRACK, "--scheduler", cluster.scheduler_address).out)
        assert cluster.scheduler.n_tasks == 5  # three windows and two seams
    assert fields["objective"] == pytest.approx(json.loads(run(*TRACK).out)["objective"])


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(*TRACK, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert result.code == 1
    assert "cannot reach a Dask scheduler" in result.err


@pytest.mark.parametrize(("output", "way"), [("out.csv", "as a stream"), ("out.dat", "in order")])
def test_a_map_is_streamed_if_its_output_can_be(run, output, way):
    fields = json.loads(run("track", "map.npy", "-o", output, "--window", "40", "--json").out)
    assert way in str(fields["notes"])
    assert fields["objective"] == pytest.approx(
        ft.Windows(40).solve(Berclaz(), "map.npy").objective
    )


def test_a_map_that_fails_as_a_stream_is_solved_whole(run):
    """The track that looks good has no way out, which shows only long after its start."""
    values = np.zeros((200, 3, 3))
    values[:150, 1, 1] = 0.9
    np.save("map.npy", values)
    given = ["track", "map.npy", "--window", "20", "--set", "prune=0.5", "--set", "access=none"]
    assert run(*given, "--stream").code == 1
    assert json.loads(run(*given, "--json").out)["tracks"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--window 0", "size"),
        ("--overlap 40", "below the size"),
        ("--workers 0", "workers is 0"),
        ("--workers 1 --pin", "pin"),
        ("--margin 5", "--stream"),
        ("--stream --plot out.png", "--plot"),
        ("--stream -o out.dat", ".txt or .csv"),
        ("--checkpoint points.csv", "not a folder"),
    ],
)
def test_faults(run, arguments, message):
    result = run(*TRACK, *arguments.split())
    assert (result.code, result.err.count("\n")) == (1, 1)
    assert message in result.err


def test_windows_on_a_map_write_a_lineage_table_under_its_name(run):
    run("track", "map.npy", "--window", "40", "-o", "res_track.txt")
    assert np.loadtxt("res_track.txt", dtype=int, ndmin=2).shape[1] == 4


def test_a_warning_of_every_window_is_given_once(run):
    Path("far.csv").write_text("frame,x,y\n" + "".join(f"{t},1,1\n{t},9,9\n" for t in range(400)))
    grid = ["--set", "cell_size=1", "--set", "bounds=[0, 0, 3, 3]"]
    lines = run("track", "far.csv", *grid, "--stream", "--window", "20").err.splitlines()
    warnings = [line for line in lines if "outside the bounds" in line]
    assert 0 < len(warnings) == len(set(warnings))
