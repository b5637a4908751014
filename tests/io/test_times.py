"""Time in place of frames."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack_formulations import MinCostFlow

FRAME = np.repeat([0, 1, 2, 3, 6, 7, 8, 9], 2)
SECONDS = FRAME / 25
DATES = pd.Timestamp("2024-05-12 23:59:59.8") + pd.to_timedelta(FRAME * 40, "ms")


def table(frame=FRAME, objects=2, **columns):
    x = np.arange(len(frame)) % objects * 50 + 0.3 * frame
    return pd.DataFrame({**columns, "x": x, "y": 5.0})


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("time", SECONDS + 17.5),
        ("t", SECONDS),
        ("Time (ms)", FRAME * 40),
        ("time_us", FRAME * 40_000),
        ("timeInMillis", FRAME * 40),
        ("seconds", SECONDS),
        ("t [min]", SECONDS / 60),
        ("timestamp", 1_700_000_000 + SECONDS),
        ("timestamp", 1_700_000_000_000 + FRAME * 40),
        ("timestamp", 1_700_000_000_000_000_001 + FRAME * 40_000_000),
        ("datetime", DATES),
        ("datetime", DATES.tz_localize("Europe/Paris")),
        ("time", DATES.strftime("%H:%M:%S.%f")),
        ("time", DATES.strftime("%d/%m/%Y %H:%M:%S.%f")),
        ("time", DATES.strftime("%Y-%m-%dT%H:%M:%S.%fZ")),
        ("elapsed", pd.to_timedelta(FRAME * 40, "ms")),
    ],
)
def test_any_kind_of_time_gives_frames_and_their_rate(tmp_path, name, values):
    given = table(**{name: values})
    given.to_csv(tmp_path / "a.csv", index=False)
    for found in (ft.read(given), ft.read(tmp_path / "a.csv")):
        assert found.frame.tolist() == FRAME.tolist()
        assert found.frame_rate == pytest.approx(25, rel=1e-4)
    ft.write(MinCostFlow().solve(tmp_path / "a.csv").tracks, tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", dtype=str).dropna(subset="row")
    typed = pd.read_csv(tmp_path / "a.csv", dtype=str)[name][written["row"].astype(int)]
    assert written["time" if name == "seconds" else name].tolist() == typed.tolist()


def test_a_filled_gap_gets_the_time_in_between():
    tracks = MinCostFlow().solve(table(time=SECONDS)).tracks
    np.testing.assert_allclose(tracks["time"], np.tile(np.arange(10) / 25, 2))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 999),
    step=st.sampled_from([33.37, 40, 100, 1000]),
    objects=st.integers(1, 6),
    each_row=st.booleans(),
    rounded=st.booleans(),
)
def test_jitter_and_dropped_frames(seed, step, objects, each_row, rounded):
    rng = np.random.default_rng(seed)
    frames = np.flatnonzero((rng.random(60) > 0.1) | (np.arange(60) == 0))
    frame = frames.repeat(objects)
    jitter = rng.uniform(-0.15, 0.15, len(frame) if each_row else len(frames))
    time = (frame + (jitter if each_row else jitter.repeat(objects))) * step + 500
    found = ft.read(table(frame, objects, time_ms=time.round() if rounded else time))
    assert found.frame.tolist() == frame.tolist()
    assert found.frame_rate == pytest.approx(1000 / step, rel=0.01)


def test_bursts_of_quick_frames_stay_frames():
    frame = (np.arange(5) + 100 * np.arange(6)[:, None]).ravel().repeat(2)
    assert ft.read(table(frame, time=frame / 25)).frame.tolist() == frame.tolist()
    assert ft.read(table(frame, t=frame)).frame.tolist() == frame.tolist()


def test_whole_numbers_without_a_unit(caplog):
    for step in (1, 5):
        assert ft.read(table(time=FRAME * step + 3)).frame.tolist() == (FRAME * step + 3).tolist()
    assert not caplog.text
    found = ft.read(spaced := table(time=FRAME * 40))
    assert (found.frame.tolist(), found.frame_rate) == (FRAME.tolist(), None)
    assert "time_unit=ms" in caplog.text
    assert ft.read(spaced, time_unit="ms").frame_rate == 25
    assert ft.read(spaced, columns="frame:time").frame.max() == 360
    assert ft.read(spaced, time_unit="ms", frame_rate=50).frame.max() == 18


@pytest.mark.parametrize("name", ["frame", "Slice"])
def test_beside_frames_a_time_gives_the_rate(name):
    found = ft.read(table(time=SECONDS).assign(**{name: FRAME + 1}))
    assert (found.frame.tolist(), found.frame_rate) == ((FRAME + 1).tolist(), 25)


def test_each_recording_has_its_own_clock():
    both = pd.concat([table(well="A1", time=SECONDS), table(well="B2", time=FRAME / 10 + 0.013)])
    rates = []

    class Noting(MinCostFlow):
        def adapted(self, data):
            rates.append(round(data.frame_rate))
            return super().adapted(data)

    assert ft.read(both, by="well").frame.tolist() == [*FRAME, *FRAME]
    assert len(Noting().solve(both, by="well").tracks) == 4
    assert list(dict.fromkeys(rates)) == [25, 10]


def test_a_bad_time_is_named_by_its_line(read_saved):
    with pytest.raises(ft.InputError, match="line 3: column 'time' is 'soon'"):
        read_saved("time,x,y\n2024-05-01 10:00:00,1,2\nsoon,1,2\n")
