"""Occupancy maps: .npy, .npz, and the .ksp and .dat files of Berclaz et al.'s program."""

import io
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowtrack.data import Grid, Tracks
from flowtrack.errors import FlowtrackError, InputError
from flowtrack.io import read, read_tracks, write
from flowtrack.io.ksp.scan import scan_frame

MAP = np.array([[[0.1, 0.9, 4e-6], [0, 1, 0.25]], [[0.5, 0, 0], [0, 0, 1]]])
COMMANDS = {
    "GRID": "3 2",
    "FRAMES": "7 8",
    "ACCESS_POINTS": "0,1,5",
    "DEPTH": "2",
    "MAX_TRAJ": "4 # at most",
    "INPUT_FORMAT": "proba/f%03d.dat",
}
LAST = "0 0.5\n1 0\n2 0\n3 0\n4 0\n5 1\n"


@pytest.fixture
def ksp(tmp_path):
    def ksp(last=LAST, **changes):
        folder = tmp_path / "100% real"
        (folder / "proba").mkdir(parents=True, exist_ok=True)
        (folder / "proba/f007.dat").write_text("0 0.1\n1 0.9\n2 4e-06\n3 0\n4 1\n5 0.25\n")
        (folder / "proba/f008.dat").write_bytes(last if isinstance(last, bytes) else last.encode())
        lines = [f"{name} {value}\n" for name, value in (COMMANDS | changes).items() if value]
        (folder / "lab.ksp").write_text("# the lab\n" + "".join(lines))
        return folder / "lab.ksp"

    return ksp


def test_a_configuration(ksp):
    found = read(ksp())
    np.testing.assert_array_equal(found.probabilities, MAP)
    assert found.frames == range(7, 9)
    assert found.defaults == {"access": (0, 1, 5), "radius": 2, "max_tracks": 4}
    assert read(ksp(ACCESS_POINTS=None, DEPTH=None, MAX_TRAJ=None)).defaults == {"access": ()}


def test_a_configuration_is_read_without_pandas(ksp):
    code = "import sys, flowtrack.io as io; io.read(sys.argv[1]); print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, ksp()], text=True) == "False\n"


@pytest.mark.parametrize(
    "last",
    [
        LAST.encode("utf-16"),
        LAST.replace("\n", "\r\n"),
        LAST.replace(" ", ";").replace(".", ","),
        "cell probability\n# a comment\n" + LAST,
        "".join(reversed(LAST.splitlines(keepends=True))),
    ],
)
def test_frame_files_saved_in_other_ways(ksp, last):
    np.testing.assert_array_equal(read(ksp(last)).probabilities, MAP)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"FRAMES": "7 9"}, r"cannot read .*f009\.dat"),
        ({"last": LAST[:-4]}, r"f008\.dat has 5 rows, but GRID has 6"),
        ({"last": LAST + "6 0\n"}, r"f008\.dat has 7 rows"),
        ({"last": LAST.replace("0.5", "1.5")}, r"f008\.dat, line 1: .* in \[0, 1\]"),
        ({"last": LAST.replace("0.5", "nan")}, r"f008\.dat, line 1"),
        ({"last": LAST.replace("2 0", "1 0")}, r"f008\.dat, line 3: .*different"),
        ({"GRID": None}, "lacks the line 'GRID width height'"),
        ({"GRID": "3"}, "line 2: GRID 3: expected"),
        ({"GRID": "1000000000 1000000000"}, "line 2: GRID"),
        ({"GRID": "3000 3000"}, "but GRID has 9,000,000 cells"),
        ({"FRAMES": f"7 {10**12}"}, "line 3: FRAMES"),
        ({"FRAMES": "7 1000000"}, r"f009\.dat"),
        ({"FRAMES": "8 2"}, "before the first"),
        ({"ACCESS_POINTS": "6"}, "no cell 6"),
        ({"DEPTH": "-1"}, "at least 0"),
        ({"DEPHT": "1"}, "did you mean 'DEPTH'"),
        *[
            ({"INPUT_FORMAT": pattern}, "one field")
            for pattern in ("f.dat", "%s", "%d%d", "%n", "%f", "%(a)d", "%*d", "%999999999d", "{}")
        ],
    ],
)
def test_a_bad_configuration_is_refused(ksp, changes, problem):
    with pytest.raises(FlowtrackError, match=problem):
        read(ksp(**changes))


@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=20),
    st.sampled_from(["{!r}", "{:g}", "{:.6f}", "{:.18e}", "{:.12E}"]),
)
def test_the_quick_reader_rounds_as_python_does(values, form):
    words = [form.format(abs(value)) for value in values]
    text = "".join(f"{cell} {word}\n" for cell, word in enumerate(words)).encode()
    out = np.empty(len(words))
    if scan_frame(np.frombuffer(text, dtype=np.uint8), out):
        assert out.tolist() == [float(word) for word in words]
    else:
        assert any(0 < value < 1e-290 for value in values) or form == "{:.18e}"


def test_dat_is_laid_out_as_by_the_authors_program(tmp_path):
    columns = {"track_id": [1, 1, 2], "frame": [7, 8, 8], "cell": [1, 2, 4]}
    write(Tracks(columns, frames=range(7, 10), grid=Grid(2, 3)), tmp_path / "out.dat")
    assert (tmp_path / "out.dat").read_text() == "2\n7\t1\t-1\t\n8\t2\t4\t\n9\t-1\t-1\t\n"
    back = read_tracks(tmp_path / "out.dat", grid=Grid(2, 3))
    assert {name: back[name].tolist() for name in columns} == columns
    assert (back["x"].tolist(), back["y"].tolist()) == ([1, 2, 1], [0, 0, 1])
    assert back.frames == range(7, 10)


def test_one_map_among_arrays(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(MAP))
    np.savez(tmp_path / "a.npz", anything=MAP, truth=np.zeros((5, 3)), first_frame=3)
    for source in (MAP, tmp_path / "a.npy", tmp_path / "a.npz"):
        np.testing.assert_array_equal(read(source).probabilities, MAP)
    assert read(tmp_path / "a.npz").frames == range(3, 5)


@pytest.mark.parametrize(
    "arrays",
    [
        {"container": np.stack([MAP, MAP], axis=-1), "containee": MAP},
        {"probabilities": MAP, "orientation": MAP * 6, "histogram": np.ones((2, 2, 3, 8))},
    ],
)
def test_several_maps_are_a_mapping(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", **arrays)
    np.testing.assert_equal(read(tmp_path / "a.npz"), arrays)
    np.testing.assert_equal(read(arrays), arrays)
    name = next(name for name, values in arrays.items() if values is MAP)
    np.testing.assert_array_equal(read(tmp_path / "a.npz", array=name).probabilities, MAP)


def test_named_columns_in_an_archive_are_detections(tmp_path):
    np.savez(tmp_path / "a.npz", frame=[1, 2], x=[3, 4], y=[5, 6], patch=MAP)
    found = read(tmp_path / "a.npz")
    assert found.points.tolist() == [[3, 5], [4, 6]]
    np.testing.assert_array_equal(found.attributes["patch"], MAP)


@pytest.mark.parametrize("shape", [(10**6, 10**6, 10**6), (1, 2, 3), (-1, 2, 3)])
def test_a_false_shape_is_refused(tmp_path, shape):
    content = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(content, header)
    (tmp_path / "a.npy").write_bytes(content.getvalue() + MAP.tobytes())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "a.npy")
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="claims the shape"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("arrays", "problem"),
    [
        ({"a": np.array([{}], dtype=object)}, "pickled"),
        ({"a": MAP * 2}, r"a\.npz: probabilities\[0, 0, 1\] is 1.8"),
        ({"a": MAP * np.nan}, "is nan"),
        ({"a": MAP, "flowtrack_version": 2}, "later flowtrack"),
        ({"a": MAP[0], "b": MAP[1]}, "array=NAME"),
        ({"a": np.zeros((0, 10**9, 10**9))}, "shape"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, arrays, problem):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=problem):
        read(tmp_path / "a.npz")
