"""`Tracklets` and `Lineage` on scenes that differ in how things move, with no option for that."""

import json
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack.cli import main
from flowtrack_formulations import Lineage, Tracklets
from scenes import detected, link_f1, scattered, straight, wandering


def score(data, **parameters):
    return link_f1(Tracklets(**parameters).solve(data).tracks, data)


def drifting(seed):
    return wandering(scattered(30, seed), 12, 0.5, seed) + straight([0, 0], [24, -9], 12)


def jolted(seed):
    paths = wandering(scattered(25, seed), 12, 0.7, seed)
    paths[4:] += [47, 21]
    paths[9:] -= [15, 60]
    return paths


def vortex(seed):
    """Neighbours move together, and the outer ones by more than half their spacing."""
    place = (scattered(100, seed) - 135) @ [1, 1j]
    turned = place * np.exp(0.12j * np.arange(15))[:, None]
    return np.stack([turned.real, turned.imag], axis=-1)


def fast_among_still(seed):
    velocity = np.zeros((27, 2))
    velocity[-2:] = [[19, 4], [-6, 17]]
    return straight(np.vstack([scattered(25, seed), [[-30, 20], [110, -40]]]), velocity, 10)


def two_way(seed):
    """Each step is about as long as the spacing."""
    speed = np.random.default_rng(seed).uniform(20, 30, 16) * np.resize([1, -1, -1], 16)
    velocity = np.outer(speed, [1, 0])
    return straight(scattered(16, seed) - 6 * velocity, velocity, 12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scene", [drifting, jolted, vortex, fast_among_still, two_way])
@pytest.mark.parametrize("size", [None, (6, 12)], ids=["points", "boxes"])
def test_motion_is_learnt(scene, size, seed):
    least = 0.96 if size and scene is vortex else 1  # boxes are not expected to keep turning
    assert score(detected(scene(seed), size=size, seed=seed, noise=0.2)) >= least


@pytest.mark.parametrize("seed", range(3))
def test_particles_flow_through_the_view(seed):
    random = np.random.default_rng(seed)
    start = random.uniform([-400, 0], [200, 150], (60, 2))
    paths = wandering(start, 15, 0.3, seed) + straight([0, 0], [28, 2], 15)
    assert score(detected(paths, seen=(paths[..., 0] > 0) & (paths[..., 0] < 200))) > 0.99


@pytest.mark.parametrize("axes", [2, 3])
def test_diffusion_and_rates_are_recovered(axes):
    random = np.random.default_rng(0)
    paths = wandering(scattered(64, axes=axes, spacing=60), 60, 2.0)
    data = detected(paths, seen=random.random(paths.shape[:2]) > 0.1, noise=1.0, step=7)
    found = Tracklets().adapted(data)
    assert found.step == 7
    assert found.miss_rate == pytest.approx(0.1, abs=0.02)
    assert np.hypot(found.diffusion, found.speed) == pytest.approx(2.0, rel=0.25)
    assert found.noise == pytest.approx((1.0,) * axes, rel=0.3)
    assert max(np.multiply(found.speed, found.persistence)) < 0.6


def test_ballistic_motion_and_clutter_are_recovered():
    random = np.random.default_rng(0)
    paths = straight(scattered(50, spacing=80), random.normal(0, 5, (50, 2)), 30)
    paths = np.hstack([paths, random.uniform(0, 600, (30, 10, 2))])
    found = Tracklets().adapted(detected(paths))
    assert found.speed == pytest.approx((5, 5), rel=0.4) and min(found.persistence) > 0.98
    assert found.clutter_rate == pytest.approx(0.2, abs=0.03)


def test_estimates_are_shown_and_a_given_one_is_kept(caplog):
    data = detected(drifting(0))
    with caplog.at_level(logging.INFO, "flowtrack"):
        found = Tracklets(noise=0.125).solve(data).model.formulation
    assert found.noise == 0.125 and caplog.text.count("noise=0.12 diffusion=") == 1
    assert found.adapted(data) == found


@pytest.mark.parametrize("size", [None, (10, 20)], ids=["points", "boxes"])
def test_a_steady_object_with_low_scores_is_tracked_among_clutter(size):
    random = np.random.default_rng(0)
    paths = wandering(scattered(6, spacing=80), 60, 1.0)
    paths = np.hstack([paths, random.uniform(0, 200, (60, 2, 2))])
    scores = np.array([0.9] * 5 + [0.25, 0.25, 0.25]) + random.uniform(-0.05, 0.05, (60, 8))
    data = detected(paths, score=scores, size=size)
    tracks = Tracklets().solve(data).tracks
    count = np.bincount(data.attributes["who"][tracks["row"][tracks["row"] >= 0]], minlength=8)
    assert len(tracks) == 6 and count[:6].min() >= 58 and count[6:].sum() < 6


@pytest.mark.parametrize("seed", range(3))
def test_a_given_gap_bridges_parked_cars(seed):
    seen = np.ones((230, 3), dtype=bool)
    seen[50:175, 1:] = False
    paths = straight([[200, 300], [400, 310], [650, 290]], [0, 0], 230)
    data = detected(paths, seen=seen, size=(120, 80), noise=1, seed=seed)
    assert score(data, max_gap_seconds=10) == 1
    assert len(Tracklets(max_gap_seconds=4.9).solve(data).tracks) == 5


@pytest.mark.parametrize("size", [None, (10, 10)], ids=["points", "boxes"])
@pytest.mark.parametrize("seed", range(3))
def test_each_of_a_known_number_of_animals_keeps_its_track(seed, size):
    paths, seen = wandering(scattered(4, spacing=150), 500, 1.5, seed), np.ones((500, 4), bool)
    seen[100:300, 0] = seen[250:420, 3] = seen[20:30, 1] = False
    assert score(detected(paths, seen=seen, size=size, seed=seed), max_tracks=4) == 1


def test_voxel_size_decides_who_is_near():
    start = np.array([[0, 0, 0], [3, 0, 2.0], [50, 40, 1], [47, 40, 3]])
    swap = np.outer(np.arange(2), [3, -3, -3, 3])[..., None] * [1, 0, 0]
    data = detected(start + swap, noise=0.01)
    tracks = Tracklets(voxel_size=(1, 1, 8)).solve(data).tracks
    assert link_f1(tracks, data) == 1 > score(data, voxel_size=(8, 8, 1))
    assert tracks["z"].tolist() == data.points[tracks["row"], 2].tolist()


def test_tracks_go_on_across_a_periodic_border():
    velocity = np.random.default_rng(0).normal(0, 4, (9, 2))
    seen = np.arange(30)[:, None] != np.arange(10, 19)
    paths = straight(scattered(9), velocity, 30) % 100
    data = detected(paths, seen=seen, noise=0)
    tracks = Tracklets(period=100).solve(data).tracks
    assert link_f1(tracks, data) == 1 > score(data)
    filled = np.column_stack([tracks["x"], tracks["y"]])[tracks["row"] < 0]
    assert np.sort(filled[:, 0]) == pytest.approx(np.sort(paths[~seen][:, 0]))


def test_classes_are_strict_soft_or_ignored():
    kind = np.tile(["car", "bus"], (40, 1))
    kind[10:14, 0] = kind[25, 0] = "van"
    data = detected(straight([[0, 0], [0, 90]], [3, 0], 40), size=(50, 30), **{"class": kind})
    strict, soft, ignored = (
        Tracklets(classes=way).solve(data).tracks for way in ("strict", "soft", "ignore")
    )
    assert link_f1(soft, data) == link_f1(ignored, data) == 1 > link_f1(strict, data)
    assert set(soft["class"]) == {"car", "bus"} and "van" in ignored["class"]


@pytest.mark.parametrize("as_file", [False, True])
def test_a_given_camera_motion_is_taken_out(as_file, tmp_path):
    random = np.random.default_rng(0)
    turn = random.uniform(0.9, 1.1, 15) * np.exp(1j * random.normal(0, 0.4, 15))
    shift = random.normal(0, 30, (15, 2))
    maps = np.stack([[turn.real, -turn.imag, shift[:, 0]], [turn.imag, turn.real, shift[:, 1]]])
    maps, paths = maps.transpose(2, 0, 1), wandering(scattered(20), 15, 0.5)
    for frame in range(1, 15):
        paths[frame:] = paths[frame:] @ maps[frame, :, :2].T + maps[frame, :, 2]
    data = detected(paths)
    np.savetxt(tmp_path / "maps.txt", maps.reshape(15, 6))
    assert score(data, camera_motion=tmp_path / "maps.txt" if as_file else maps) == 1 > score(data)
    with pytest.raises(ft.InputError, match="no map for frame 9"):
        score(data, camera_motion=maps[:9])


@pytest.mark.parametrize("size", [None, (8, 16)], ids=["points", "boxes"])
def test_windows_and_a_stream_give_the_tracks_of_the_whole(size):
    paths = wandering(scattered(9, spacing=90), 400, 0.6) + straight([0, 0], [2, 0], 400)
    seen = np.random.default_rng(0).random((400, 9)) > 0.1
    seen[190:215, 2] = False
    data, tracker = detected(paths, seen=seen, size=size), Tracklets(max_gap_seconds=1.5)
    assert link_f1(ft.Windows(60).solve(tracker, data).tracks, data) == 1
    parts = [part.columns for part in ft.Windows(60).stream(tracker, [data])]
    streamed = ft.Tracks({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
    assert len(parts) > 3 and link_f1(streamed, data) == 1 and len(streamed["row"]) >= 9 * 398


@pytest.mark.parametrize("scene", [drifting, jolted, vortex])
def test_lineage_follows_the_same_motion(scene):
    data = detected(scene(0), noise=0.2)
    solution = Lineage().solve(data)
    assert link_f1(solution.tracks, data) == 1
    assert solution.model.formulation.speed == pytest.approx(Tracklets().adapted(data).speed, 0.2)


def masks_whose_centroids_swap():
    """Two bars grow and shrink from opposite ends, among squares that creep."""
    masks = np.zeros((6, 90, 200), dtype=np.uint8)
    for frame, mask in enumerate(masks):
        for k in range(6):
            mask[50:75, 30 * k + frame : 30 * k + frame + 20] = k + 3
        first, second = (slice(20, 100), slice(32, 112))[:: 1 if frame < 3 else -1]
        mask[10:14, first], mask[14:18, second] = 1, 2
    return masks


@pytest.mark.parametrize("kind", [Tracklets, Lineage])
def test_the_overlap_of_regions_outweighs_their_centroids(kind):
    data = ft.read(masks_whose_centroids_swap())
    who = {"who": data.attributes["mask_label"]}
    centroids = ft.Detections(data.frame, points=data.points, attributes=who)
    assert link_f1(kind().solve(data).tracks, centroids) == 1
    assert link_f1(kind().solve(centroids).tracks, centroids) < 1


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 30), st.sampled_from([2, 3]), st.integers(-20, 20))
def test_points_give_tracks_that_ignore_their_order_and_their_unit(seed, size, axes, power):
    random = np.random.default_rng(seed)
    frame, points = random.choice([0, 1, 2, 3, 5, 10**6], size), random.normal(size=(size, axes))
    first, second = (
        Tracklets(interpolate=False).solve(ft.Detections(frame[k], points=points[k] * unit)).tracks
        for k, unit in ((np.arange(size), 1), (random.permutation(size), 1))
    )
    assert first["x"].tolist() == second["x"].tolist()
    assert first["track_id"].tolist() == second["track_id"].tolist()
    data = detected(jolted(seed % 3) * 10.0**power, noise=0.2 * 10.0**power)
    assert score(data) == 1


@pytest.mark.parametrize(
    ("options", "is_tracklets"),
    [
        ([], True),
        (["--set", "max_tracks=30"], True),
        (["--set", "period=0"], True),
        (["--stream", "--set", "max_gap_seconds=1"], True),
        (["--set", "max_distance=5"], False),
        (["--set", "entry_cost=3"], False),
        (["--stream"], False),
    ],
)
def test_points_go_to_tracklets_unless_an_option_needs_the_plain_flow(
    options, is_tracklets, tmp_path, capsys
):
    ft.write(detected(wandering(scattered(9), 12, 1)), tmp_path / "points.csv")
    with pytest.raises(SystemExit):
        main(["track", str(tmp_path / "points.csv"), "--json", *options])
    printed = capsys.readouterr()
    assert json.loads(printed.out)["tracks"] == 9
    assert ("persistence=" in printed.err) == is_tracklets
