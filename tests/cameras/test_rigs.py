"""From rendered views to tracks, and what is said when a rig is wrong."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import flowtrack as ft
from flowtrack.cameras import HomographyCamera, PinholeCamera, Rig, Shape, View, render_rig
from flowtrack.cli import main
from flowtrack.occupancy import locate, occupancy_map, oriented_maps
from flowtrack.occupancy.mean_field import occupancy_of
from flowtrack_formulations import Berclaz, GridAffinity, Interacting, MultiView, Tracklets

cv2 = pytest.importorskip("cv2")

BOUNDS = (-0.5, -0.5, 9.5, 9.5)
CAMERAS = [
    PinholeCamera.looking(place, (4.5, 4.5, 0.5), size=(240, 180))
    for place in [(-6, -4, 5), (15, -3, 4), (14, 14, 6), (-5, 13, 4.5)]
]
TRUTH = ft.Scene(frames=60, width=10, height=10, people=5, speed=0.25, seed=3).truth()
RIG = render_rig(TRUTH, CAMERAS, bounds=BOUNDS, frame_rate=7, noise=0.02)


def early(frames):
    return ft.Tracks({k: v[TRUTH["frame"] < frames] for k, v in TRUTH.columns.items()})


def mota(tracks, truth=TRUTH):
    return ft.evaluate(tracks, truth, distance=0.5)["MOTA"]


def changed(number, rig=RIG, **changes):
    views = [replace(v, **changes) if n == number else v for n, v in enumerate(rig.views, 1)]
    return replace(rig, views=views)


def posed(R, t):
    return PinholeCamera(CAMERAS[1].K, R, t, size=CAMERAS[1].size)


@pytest.fixture(scope="module")
def found():
    return locate(RIG)


@pytest.fixture
def rig_file(tmp_path):
    text = f"frame_rate = 7\nbounds = {list(BOUNDS)}\n"
    for n, view in enumerate(RIG.views):
        seen, pose = view.detections, view.camera.pose
        rows = np.column_stack([seen.frame, -np.ones(len(seen)), seen.boxes, seen.score])
        np.savetxt(tmp_path / f"{n}.txt", rows, delimiter=",", fmt="%g")
        text += f'[[cameras]]\ndetections = "{n}.txt"\nsize = [240, 180]\n'
        text += f"K = {view.camera.K.tolist()}\nR = {pose[:, :3].tolist()}\n"
        text += f"t = {pose[:, 3].tolist()}\n"
    (tmp_path / "rig.toml").write_text(text)
    return tmp_path / "rig.toml"


@pytest.mark.parametrize("kind", [MultiView, Berclaz, GridAffinity])
def test_each_formulation_needs_no_parameter(found, kind):
    assert mota(kind().solve(found).tracks) > 93


def test_a_good_rig_brings_no_warning_and_needs_no_bounds(caplog):
    assert mota(MultiView().solve(locate(replace(RIG, bounds=None))).tracks) > 95
    assert not caplog.text


@pytest.mark.parametrize("kind", [MultiView, Berclaz, GridAffinity])
def test_frames_that_count_in_fives(kind):
    truth = ft.Tracks(early(25).columns | {"frame": 5 * early(25)["frame"]})
    seen = locate(render_rig(truth, CAMERAS, bounds=BOUNDS, frame_rate=35, noise=0.02))
    assert mota(kind().solve(seen).tracks, truth) > 90


def test_only_the_bounds_are_reported():
    tracks = MultiView().solve(locate(replace(RIG, bounds=(0, 0, 5, 9)))).tracks
    assert tracks["x"].max() <= 5 and len(tracks["x"]) > 0.9 * (TRUTH["x"] <= 5).sum()


def test_rays_that_cross_make_no_ghost():
    """Two people and two low cameras: the four rays cross in four places."""
    cameras = [PinholeCamera.looking(p, (0, 0, 1)) for p in [(-14, 0, 1.8), (0, -14, 1.8)]]
    truth = ft.Tracks({"track_id": [1, 2], "frame": [1, 1], "x": [-1.1, 1.1], "y": [-1.1, 1.1]})
    for record in ("detections", "masks"):
        seen = locate(render_rig(truth, cameras, record=[record], noise=0, bounds=(-3, -3, 3, 3)))
        places = seen.points[seen.score > 0.5]
        assert places[places[:, 0].argsort()].ravel() == pytest.approx(
            [-1.1, -1.1, 1.1, 1.1], abs=0.2
        )


def test_a_camera_that_looks_elsewhere_or_has_stopped_does_not_object():
    away = PinholeCamera.looking((4, 4, 3), (30, 4, 0), size=(240, 180))
    rig = render_rig(TRUTH, [CAMERAS[0], away], bounds=BOUNDS, frame_rate=7, noise=0.01)
    stopped = render_rig(early(10), CAMERAS[1:], noise=0.01).views
    assert mota(MultiView().solve(locate(replace(rig, views=[*rig.views, *stopped]))).tracks) > 85


@pytest.mark.parametrize("records", [("masks",) * 3, ("video",) * 3, ("masks", "detections")])
def test_masks_videos_and_mixtures(records):
    truth = early(40 if "video" in records else 15)
    views = [
        render_rig(truth, [camera], record=[record]).views[0]
        for camera, record in zip(CAMERAS, records, strict=False)
    ]
    occupancy = occupancy_map(Rig(views, bounds=BOUNDS), (0.25, 0.2))
    assert occupancy.probabilities.shape == (len(truth.frames), 50, 40)
    assert mota(Berclaz(radius=2, entry_cost=10).solve(occupancy).tracks, truth) > 90


def test_the_fixed_point_solves_its_equation_pixel_by_pixel():
    rng = np.random.default_rng(0)
    near, gain = rng.integers(0, 8, (2, 12, 1, 2)), rng.normal(0.12, 0.3, (2, 14, 14))
    rectangles = np.concatenate([near, near + rng.integers(2, 7, near.shape)], -1).astype(np.uint16)
    chance = occupancy_of(gain, rectangles, np.full(12, -1.0))
    covers = np.zeros((12, *gain.shape))
    for view, k in np.ndindex(2, 12):
        left, top, right, bottom = rectangles[view, k, 0]
        covers[k, view, top:bottom, left:right] = 1
    live = np.flatnonzero((covers * gain).sum(axis=(1, 2, 3)) > 1)
    for k in live:
        uncovered = np.prod([1 - chance[j] * covers[j] for j in live if j != k], axis=0)
        odds = -1 + (covers[k] * uncovered * gain).sum()
        assert chance[k] == pytest.approx(1 / (1 + np.exp(-odds)), abs=0.01)
    assert len(live) > 5


def test_a_car_and_a_person_are_told_apart_and_feed_interacting():
    shapes = {
        "container": Shape(length=4, width=1.8, height=1.5, orientations=8),
        "containee": Shape(),
    }
    table = {"track_id": [1, 2] * 3, "frame": [0, 0, 1, 1, 2, 2], "x": [3.25, 7.25] * 3}
    table |= {"y": [5.25, 2.25] * 3, "layer": [*shapes] * 3, "heading": [np.pi / 4, 0] * 3}
    rig = render_rig(ft.Tracks(table), CAMERAS, record=["masks"], shapes=shapes, bounds=BOUNDS)
    maps = oriented_maps(rig, shapes, 0.5)
    cars, people = (np.argwhere(maps[name][1] > 0.3).tolist() for name in shapes)
    assert people == [[5, 15, 0]] and cars == [[11, 7, 1], [11, 7, 5]]
    tracks = Interacting().solve(maps).tracks
    assert set(zip(tracks["layer"], tracks["x"], strict=True)) == {
        ("container", 3.25),
        ("containee", 7.25),
    }


def test_unthinned_observations_with_colour():
    truth = early(25)
    rig = render_rig(truth, CAMERAS, record=["detections", "video"], bounds=BOUNDS, noise=0.02)
    cells = locate(rig, thin=False)
    assert len(cells) > 4 * len(truth["x"]) and cells.attributes["histogram"].shape[1] == 4
    solution = GridAffinity().solve(cells)
    assert solution.model.formulation.appearance_weight and mota(solution.tracks, truth) > 85


def test_colours_tell_who_is_who_and_grey_changes_nothing():
    view = render_rig(TRUTH, CAMERAS[:1], record=["detections", "video"], noise=0.01).views[0]
    seen = ft.with_colours(view.detections, view.video, first_frame=0)
    places = [np.column_stack([9 * TRUTH["frame"], TRUTH["x"], TRUTH["y"]])]
    places.append(np.column_stack([9 * seen.frame, view.camera.feet(seen.boxes)]))
    who, looks = (
        TRUTH["track_id"][KDTree(places[0]).query(places[1])[1]],
        seen.attributes["embedding"],
    )
    means = np.array([looks[who == one].mean(axis=0) for one in np.unique(who)])
    assert (np.unique(who)[KDTree(means).query(looks)[1]] == who).mean() > 0.85
    grey = ft.with_colours(view.detections, np.full_like(view.video, 99), first_frame=0)
    plain, dull = (Tracklets(frame_rate=7).solve(data) for data in (view.detections, grey))
    assert plain.objective == pytest.approx(dull.objective)


def test_homographies_serve_as_cameras():
    flat = (HomographyCamera(c.K @ c.pose[:, [0, 1, 3]], size=c.size) for c in CAMERAS)
    views = [replace(view, camera=camera) for view, camera in zip(RIG.views, flat, strict=True)]
    assert mota(MultiView().solve(locate(replace(RIG, views=views))).tracks) > 95


R, T = CAMERAS[1].pose[:, :3], CAMERAS[1].pose[:, 3]


@pytest.mark.parametrize(
    ("camera", "words"),
    [
        (posed(R, 1000 * T), 'unit = "mm"'),
        (posed(R, 100 * T), 'unit = "cm"'),
        (posed(R, CAMERAS[1].position), "camera's position"),
        (posed(R.T, CAMERAS[1].position), "from the camera to the world"),
        (posed(R.T, T), "transposed"),
        (posed(R * (1, 1, -1), T), "point down"),
    ],
)
def test_a_wrong_unit_or_convention_is_named(camera, words):
    with pytest.raises(ft.InputError, match=f"camera 2: .*{words}"):
        locate(changed(2, camera=camera))


def test_a_view_that_disagrees_is_named_and_left_out(caplog):
    seen = locate(changed(2, camera=posed(R, T + R @ (1.5, 1.5, 0))))
    assert re.findall(r"camera \d", caplog.text) == ["camera 2"] and "left out" in caplog.text
    assert mota(MultiView().solve(seen).tracks) > 90


def test_a_view_out_of_step_gets_its_offset(caplog):
    own = RIG.views[2].detections
    late = ft.Detections(own.frame + 9, boxes=own.boxes, score=own.score)
    assert [v.offset for v in locate(changed(3, detections=late)).rig.views] == [0, 0, -9, 0]
    assert "camera 3 is out of step" in caplog.text
    caplog.clear()
    locate(changed(3, detections=late, offset=-9))
    assert not caplog.text


def test_a_rig_without_objects(caplog):
    nothing = ft.Detections([], boxes=[])
    rig = Rig([View(camera, detections=nothing) for camera in CAMERAS])
    assert not len(MultiView().solve(locate(rig)).tracks) and "camera 1 shows no" in caplog.text


def test_the_command_needs_only_the_rig(rig_file, monkeypatch):
    monkeypatch.chdir(rig_file.parent)
    words = "flowtrack track rig.toml -o tracks.csv --plot plan.png --video views.avi"
    monkeypatch.setattr("sys.argv", words.split())
    with pytest.raises(SystemExit) as ending:
        main()
    assert not ending.value.code and mota("tracks.csv") > 95
    assert cv2.VideoCapture("views.avi").get(cv2.CAP_PROP_FRAME_COUNT) == 60
    assert cv2.imread("plan.png").std() > 10


def test_tracks_are_drawn_back_where_the_boxes_are():
    axes = ft.plot_views(RIG, TRUTH, 5).axes[1]
    drawn = [patch.get_bbox().bounds for patch in axes.patches if patch.get_linestyle() != ":"]
    seen = RIG.views[1].detections
    assert KDTree(drawn).query(seen.boxes[seen.frame == 5])[0].max() < 6


def test_masks_in_a_folder_are_numbered_by_their_names(tmp_path):
    masks = render_rig(early(3), CAMERAS[:1], record=["masks"]).views[0].masks
    for number, mask in zip((5, 10, 15), masks, strict=True):
        cv2.imwrite(str(tmp_path / f"cam1_{number}.png"), 255 * mask.astype(np.uint8))
    assert set(locate(Rig([View(CAMERAS[0], masks=tmp_path)])).frame) == {5, 10, 15}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("frame_rate", "framerate", "did you mean 'frame_rate'"),
        ("frame_rate = 7", "version = 2", "later flowtrack"),
        ("frame_rate = 7", "frame_rate = ", "not valid TOML"),
        ("[[cameras]]", "[[camera]]", "no rig"),
        ("bounds = [-0.5, -0.5, 9.5", "bounds = [900, -0.5, 9.5", "least x"),
        ('"1.txt"', '"lost.txt"', r"camera 2 \(lost.txt\): cannot read"),
        ('"1.txt"', '"rig.toml"', "camera 2 .*must hold boxes"),
        ('"1.txt"', "1", "camera 2 .*must be a path"),
        ('"1.txt"', '"1.txt"\noffset = 0.5', "camera 2 .*whole number"),
        ('"1.txt"', '"1.txt"\nunit = "mm"', 'camera 2 .*unit = "m"'),
        ("size = [240, 180]", "", "camera 1 .*size"),
        ("size = [240, 180]", "size = [24, 18]", "camera 1 .*outside its image"),
    ],
)
def test_a_bad_rig_file_is_named(rig_file, old, new, words):
    rig_file.write_text(rig_file.read_text().replace(old, new))
    with pytest.raises(ft.InputError, match=f"rig.toml.*{words}"):
        ft.read(rig_file)


def test_pets_from_seven_views(real_data, caplog):
    seen = ft.read(real_data / "pets2009-views/rig.toml")
    truth = real_data / "mot15/PETS09-S2L1/gt/gt.txt"
    for kind in (MultiView, Berclaz):
        scores = ft.evaluate(kind().solve(seen).tracks, truth, distance=1, area=seen.rig.bounds)
        assert scores["MOTA"] > 97
    assert not caplog.text
