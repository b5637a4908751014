import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowtrack.errors import InputError
from flowtrack.simulate import Scene


@given(
    frames=st.integers(0, 150),
    width=st.integers(1, 12),
    height=st.integers(1, 12),
    people=st.integers(0, 4),
    speed=st.floats(0.2, 3),
    stay=st.none() | st.integers(1, 60),
    seed=st.integers(0, 99),
)
def test_people_walk_unbroken_paths_between_doors(**parameters):
    scene = Scene(access=(0,), **parameters)
    truth = scene.truth()
    frame, same = truth["frame"], np.diff(truth["track_id"]) == 0
    assert (np.bincount(frame, minlength=scene.frames) == scene.people).all()
    assert (np.diff(frame)[same] == 1).all()
    assert (np.hypot(np.diff(truth["x"]), np.diff(truth["y"]))[same] <= scene.speed + 1e-9).all()
    for along in np.divmod(truth["cell"], scene.width):
        assert (np.abs(np.diff(along))[same] <= np.ceil(scene.speed)).all()
    for person in np.unique(truth["track_id"]):
        first, last = np.flatnonzero(truth["track_id"] == person)[[0, -1]]
        assert frame[first] == 0 or truth["cell"][first] == 0
        assert frame[last] == scene.frames - 1 or truth["cell"][last] == 0
    assert scene.occupancy().probabilities.shape == (scene.frames, scene.height, scene.width)


def test_the_detector_errs_as_often_as_asked():
    scene = Scene(frames=4000, misses=0.2, clutter=3, noise=0.25, stay=200, box=2)
    truth, detections = scene.truth(), scene.detections()
    seen = truth["row"] >= 0
    row = truth["row"][seen]
    assert seen.mean() == pytest.approx(0.8, abs=0.01)
    assert (len(detections) - seen.sum()) / 4000 == pytest.approx(3, abs=0.1)
    assert (detections.frame[row] == truth["frame"][seen]).all()
    assert np.std(detections.boxes[row, 0] - truth["left"][seen]) == pytest.approx(0.25, abs=0.01)
    assert len(truth["frame"]) / len(truth) == pytest.approx(200, rel=0.25)


def test_maps_are_as_peaky_as_real_ones():
    scene = Scene(frames=300, misses=0)
    values, truth = scene.occupancy().probabilities.reshape(300, -1), scene.truth()
    assert (values == 0).mean() == pytest.approx(0.3, abs=0.01)
    assert np.quantile(values, [0.5, 0.9]) == pytest.approx([4e-6, 0.01], rel=0.2)
    peaks = values[truth["frame"], truth["cell"]]
    assert peaks.min() >= 0.9
    assert (peaks == 1).any()


def test_the_seed_alone_decides_a_map_and_its_parts():
    whole = Scene(frames=200).occupancy().probabilities
    part = Scene(frames=200).occupancy(range(50, 131))
    assert part.frames == range(50, 131)
    assert np.array_equal(part.probabilities, whole[50:131])
    assert not np.array_equal(Scene(frames=200, seed=1).occupancy().probabilities, whole)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"misses": 2}, "misses"),
        ({"stay": 5, "access": ()}, "access cell"),
        ({"speed": 0}, "speed"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        Scene(**parameters)


def test_legible_shirts_name_their_person_and_change_nothing_else():
    plain, scene = Scene(), Scene(shirts=0.25)
    shirt, truth = scene.detections().attributes["shirt"], scene.truth()
    person = np.zeros_like(shirt)
    person[truth["row"][truth["row"] >= 0]] = truth["track_id"][truth["row"] >= 0]
    assert (shirt[shirt > 0] == person[shirt > 0]).all()
    assert (shirt[person > 0] > 0).mean() == pytest.approx(0.25, abs=0.07)
    assert (scene.detections().points == plain.detections().points).all()
    assert not plain.detections().attributes
