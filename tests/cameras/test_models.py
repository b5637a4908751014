"""Camera models against OpenCV, and their files."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack.cameras import HomographyCamera, PinholeCamera, TsaiCamera
from flowtrack.io.rigs import read_camera

cv2 = pytest.importorskip("cv2")

PLAIN = PinholeCamera.looking((-12, 3, 5), (0, 0, 0), size=(800, 600))
K, R, T = PLAIN.K, PLAIN.pose[:, :3], PLAIN.pose[:, 3]
BENT = [-0.3, 0.1, 0.002, -0.004, 0.01]
POINTS = np.random.default_rng(0).uniform((-3, -3, 0), (3, 3, 2), (50, 3))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([4, 5, 8, 12]), st.integers(0, 10**6))
def test_a_pinhole_projects_as_opencv_does_and_back(n, seed):
    scale = np.array([0.3, 0.1, 0.01, 0.01, 0.02, 0.1, 0.02, 0.01, 0.01, 0.01, 0.01, 0.01])
    distortion = (np.random.default_rng(seed).uniform(-1, 1, 12) * scale)[:n]
    camera = PinholeCamera(K, R, T, distortion)
    expected = cv2.projectPoints(POINTS, cv2.Rodrigues(R)[0], T, K, distortion)[0][:, 0]
    assert camera.project(POINTS) == pytest.approx(expected, abs=1e-6)
    assert camera.to_ground(expected, POINTS[:, 2]) == pytest.approx(POINTS[:, :2], abs=1e-6)


def test_what_a_camera_cannot_see_is_nan():
    assert np.isnan(PLAIN.project([-20, 5, 5])).all()
    assert np.isnan(PLAIN.to_ground([400, -200])).all()
    # This lens folds a point far to the side back into the image.
    aside = PLAIN.position + R.T @ (1.75, 0, 1)
    assert 0 < cv2.projectPoints(aside, R, T, K, np.array([-0.3, 0, 0, 0]))[0][0, 0, 0] < 800
    assert not PinholeCamera(K, R, T, [-0.3, 0, 0, 0], size=(800, 600)).sees(aside)


def test_tsai_follows_his_equations():
    lens = {"focal": 6, "kappa1": 5e-3, "cx": 320, "cy": 280, "sx": 1.1, "dpx": 5e-3, "dpy": 4e-3}
    camera = TsaiCamera(**lens, angles=(np.pi, 0, 0), t=(0, 0, 10))
    sensor = np.array([(600 - 320) * 5e-3 / 1.1, (100 - 280) * 4e-3])
    ground = sensor * (1 + 5e-3 * sensor @ sensor) / 6 * 10 * (1, -1)
    assert camera.to_ground([600, 100]) == pytest.approx(ground)
    assert camera.project(ground) == pytest.approx([600, 100])


@pytest.mark.parametrize("factor", [1, -0.02])
def test_a_homography_gives_the_heights_of_a_centred_camera(factor):
    camera = HomographyCamera(factor * K @ PLAIN.pose[:, [0, 1, 3]], size=(800, 600))
    assert camera.project(POINTS) == pytest.approx(PLAIN.project(POINTS))


def test_a_figure_stands_on_its_place():
    assert PLAIN.feet(PLAIN.boxes(POINTS[:, :2])) == pytest.approx(
        POINTS[:, :2], abs=0.1
    )  # it leans


@pytest.mark.parametrize("suffix", ["xml", "yml", "json"])
def test_opencv_files_in_two_parts_and_in_centimetres(tmp_path, suffix):
    parts = {
        "in": {"camera_matrix": K, "distortion_coefficients": np.array(BENT), "image_width": 800},
        "ex": {"rvec": cv2.Rodrigues(R)[0], "tvec": 100 * T, "image_height": 600},
    }
    for name, values in parts.items():
        storage = cv2.FileStorage(str(tmp_path / f"{name}.{suffix}"), cv2.FILE_STORAGE_WRITE)
        for key, value in values.items():
            storage.write(key, value)
        storage.release()
    camera = read_camera([tmp_path / f"{name}.{suffix}" for name in parts], unit="cm")
    assert camera.size == (800, 600)
    assert camera.project(POINTS) == pytest.approx(PinholeCamera(K, R, T, BENT).project(POINTS))


def test_krtd_with_its_ground_at_another_height(tmp_path):
    numbers = np.concatenate([K.ravel(), R.ravel(), T, BENT])
    (tmp_path / "a.krtd").write_text(" ".join(map(str, numbers)))
    camera, raised = read_camera(tmp_path / "a.krtd", ground=1.5), POINTS + np.array([0, 0, 1.5])
    assert camera.project(POINTS) == pytest.approx(PinholeCamera(K, R, T, BENT).project(raised))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "0 values"),
        ("1 2 3 4 5 6 7 8 x", "must hold numbers"),
        ("<a><b></a>", "mismatched tag"),
        ("<a>text</a>", "no K"),
        ("K: [1, 2", "cannot parse"),
        (json.dumps({"K": K.tolist()}), "no R and no t"),
        (json.dumps({"K": K.T.tolist(), "R": [0, 0, 0], "t": [0, 0, 1]}), "transposed"),
        (json.dumps({"K": K.tolist(), "R": K.tolist(), "t": [0, 0, 1]}), "no rotation"),
        (json.dumps({"a": {"K": K.tolist()}, "b": {"K": K.tolist()}}), "one of a, b"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, words):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(ft.InputError, match=f"(?s)bad.*{words}"):
        read_camera(tmp_path / "bad")


def test_the_two_calibrations_of_pets_agree(real_data):
    folder = real_data / "pets2009-views"
    tsai = read_camera(folder / "tsai/View_001.xml")
    pinhole = read_camera(folder / "calibration.json", name="View_001", unit="mm")
    truth = np.loadtxt(real_data / "mot15/PETS09-S2L1/gt/gt.txt", delimiter=",")
    for camera in (tsai, pinhole):
        assert np.median(np.hypot(*(camera.feet(truth[:, 2:6]) - truth[:, 7:9]).T)) < 0.2
