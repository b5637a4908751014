import json
from dataclasses import dataclass

import numpy as np
import pytest

import flowtrack as ft
from flowtrack.cli import main
from flowtrack.config import read_config
from flowtrack.fitting.score import Scorer, soft_hota
from flowtrack_formulations import Berclaz, MinCostFlow, Tracklets

pytest.importorskip("trackeval")

POOR = MinCostFlow(link_weight=30, gap_cost=10, entry_cost=0, exit_cost=0, max_distance=1.5)
SEEN, UNSEEN = (ft.Scene(frames=40, people=4, misses=0.15, clutter=2, seed=s) for s in (1, 2))


def hota(formulation, scene, data=None):
    tracks = formulation.solve(scene.detections() if data is None else data).tracks
    return ft.evaluate(tracks, scene.truth())["HOTA"]


def rows(tracks, keep):
    return ft.Tracks({name: values[keep] for name, values in tracks.columns.items()})


@pytest.mark.parametrize("trials", [0, 32])
def test_poor_weights_recover_on_an_unseen_scene(trials):
    fitted = ft.fit(POOR, SEEN.detections(), SEEN.truth(), trials=trials)
    default = hota(MinCostFlow(max_distance=1.5), UNSEEN)
    assert hota(POOR, UNSEEN) < default - 20
    assert hota(fitted, UNSEEN) > default - 1
    assert fitted.max_distance == 1.5


def test_some_objects_or_some_frames_are_enough():
    truth, default = SEEN.truth(), hota(MinCostFlow(max_distance=1.5), UNSEEN)
    for keep, partial in ((truth["track_id"] <= 2, True), (truth["frame"] < 20, False)):
        fitted = ft.fit(POOR, SEEN.detections(), rows(truth, keep), partial=partial)
        assert hota(fitted, UNSEEN) > default - 10


def test_only_the_named_weights_move_and_always_alike():
    first, second = (
        ft.fit(POOR, [SEEN.detections()], [SEEN.truth()], weights=["entry_cost"], trials=16)
        for _ in range(2)
    )
    assert first == second == POOR.replace(entry_cost=first.entry_cost) != POOR


@dataclass(frozen=True)
class Glare(ft.Cost):
    price: float = 0.0

    def features(self, flow):
        return {"price": flow.node * flow.graph.nodes["glare"]}


def test_the_weight_of_an_added_term_is_learnt():
    frame, glare = np.arange(10).repeat(2), np.tile([0, 1], 10)
    points = np.column_stack([frame / 10, 9 * glare])
    data = ft.Detections(frame, points=points, attributes={"glare": glare})
    truth = {"track_id": [1] * 10, "frame": frame[::2], "x": points[::2, 0], "y": [0] * 10}
    start = MinCostFlow(max_distance=1) + Glare()
    fitted = ft.fit(start, data, truth, weights=["glare.price"])
    assert len(start.solve(data).tracks) == 2
    assert fitted.solve(data).tracks["row"].tolist() == list(range(0, 20, 2))


def test_a_map_is_fitted():
    scene, poor = ft.Scene(frames=15, width=8, height=8, people=2), Berclaz(entry_cost=900)
    fitted = ft.fit(poor, scene.occupancy(), scene.truth(), trials=0)
    assert hota(poor, scene, scene.occupancy()) == 0
    assert hota(fitted, scene, scene.occupancy()) > 60


def test_a_pipeline_is_fitted_and_unused_weights_stay():
    scene = ft.Scene(frames=40, box=4, speed=0.3, misses=0.2)
    poor = Tracklets(frame_rate=10, detection_cost=900)
    fitted = ft.fit(poor, scene.detections(), scene.truth(), trials=16)
    assert hota(poor, scene) < hota(Tracklets(frame_rate=10), scene) - 1 < hota(fitted, scene)
    assert fitted.appearance_weight == poor.appearance_weight


def test_the_quick_score_by_hand():
    def walk(ids, x):
        size = len(ids)
        return ft.Tracks({"track_id": ids, "frame": range(size), "x": [x] * size, "y": [0] * size})

    scorer = Scorer(walk([7] * 5, 0.0), 0.5, 1.0)
    assert soft_hota(scorer.sums(walk([1] * 5, 0.0))) == pytest.approx(100)
    assert soft_hota(scorer.sums(walk([0, 0, 2, 2], 0.0))) == pytest.approx(
        100 * np.sqrt(0.8 * 0.4)
    )
    assert soft_hota(scorer.sums(walk([], 0.0))) == soft_hota(scorer.sums(walk([1], 9.0))) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": ["max_gap"]}, "weight 'max_gap'"),
        ({"rounds": 0}, "rounds"),
        ({"trials": -1}, "trials"),
        ({"switch_loss": np.nan}, "switch_loss"),
        ({"distance": 1e-9}, "no detection of the sequence matches"),
    ],
)
def test_errors_name_their_cause(options, message):
    with pytest.raises(ft.InputError, match=message):
        ft.fit(POOR, SEEN.detections(), SEEN.truth(), **options)


def test_fit_track_and_evaluate_on_the_command_line(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        return ended.value.code or 0, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    ft.write(SEEN.detections(), "points.csv")
    ft.write(SEEN.truth(), "truth.csv")
    assert run("fit points.csv truth.csv -o w.toml --set entry_cost=500 --trials 16")[0] == 0
    assert run("track points.csv --config w.toml -o out.csv")[0] == 0
    scores = json.loads(run("evaluate out.csv truth.csv --json")[1])
    assert scores["HOTA"] == pytest.approx(hota(read_config("w.toml"), SEEN), abs=0.1)
    assert scores["MOTA"] > 80
    code, _, error = run("fit points.csv -o w.toml")
    assert code == 1 and "has no ground truth" in error
