"""The README's constraint mends a real error, and the demo shows the same one."""

import re
from pathlib import Path

import numpy as np
import pytest

import flowtrack as ft
from flowtrack.cli import main, shirts
from flowtrack_formulations import MinCostFlow, Tracklets


@pytest.fixture(scope="module")
def readme():
    text, names = (Path(__file__).parent.parent / "README.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    return names


def rows_by_track(tracks):
    row, ids = tracks["row"], tracks["track_id"]
    return {frozenset(row[(ids == track) & (row >= 0)]) for track in set(ids)}


def test_the_tracks_swap_without_the_constraint_and_are_true_with_it(readme):
    truth = shirts.SCENE.truth()
    assert np.array_equal(readme["players"].points, shirts.SCENE.detections().points)
    assert ft.evaluate(readme["before"], truth, distance=0.5)["switches"] == 2
    assert rows_by_track(readme["after"]) == rows_by_track(truth)


def test_velocities_mend_this_simple_crossing_too(readme):
    tracks = Tracklets().solve(readme["players"]).tracks
    assert rows_by_track(tracks) == rows_by_track(shirts.SCENE.truth())


def test_the_constraint_helps_beyond_the_chosen_scene(readme):
    switches = np.zeros(2)
    for seed in range(5):
        scene = ft.Scene(frames=20, width=8, height=8, people=4, shirts=0.2, seed=seed)
        for k, formulation in enumerate([MinCostFlow(), MinCostFlow() + readme["SameShirt"]()]):
            tracks = formulation.solve(scene.detections(), "highs").tracks
            switches[k] += ft.evaluate(tracks, scene.truth(), distance=0.5)["switches"]
    assert switches[1] < switches[0]


def test_the_demo_draws_the_readmes_tracks(readme, tmp_path, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["demo", "-o", str(tmp_path)])
    assert not ended.value.code
    assert "[2, 2, 2] and [1, 1, 1, 1, 1, 1, 1]" in capsys.readouterr().out
    shirts.draw(readme["players"], readme["before"], readme["after"], tmp_path / "readme.png")
    assert (tmp_path / "shirts.png").read_bytes() == (tmp_path / "readme.png").read_bytes()
