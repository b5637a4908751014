"""Nothing is lost: not an old output, not an input, and not the meaning of a text."""

import csv
import os

import numpy as np
import pytest

from flowtrack.data import Detections, Grid, OccupancyMap, Tracks
from flowtrack.errors import InputError
from flowtrack.io import atomic_path, check_track_format, check_writable, read, read_tracks, write

POINTS = {"track_id": [1, 1], "frame": [1, 2], "x": [0.5, 1.5], "y": [2, 3], "row": [4, -1]}


def test_the_csv_of_tracks(tmp_path):
    write(Tracks(POINTS), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "track_id,frame,x,y,row\n1,1,0.5,2,4\n1,2,1.5,3,\n"


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@SUM(A1)", "'=a", 'a,"b"\nc', "a # b"])
def test_text_stays_text(tmp_path, text):
    write(Tracks(POINTS | {text: [text, "plain"]}), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        header, first, _ = csv.reader(file)
    assert header[-1] == first[-1] == (f"'{text}" if text[0] in "=+-@'" else text)
    assert read(tmp_path / "a.csv").attributes["track_id"].tolist() == [1, 1]
    assert read_tracks(tmp_path / "a.csv")[text].tolist() == [text, "plain"]


def test_tracks_on_a_grid_become_the_cleaned_map(tmp_path):
    write(Tracks(POINTS | {"cell": [0, 1]}, grid=Grid(1, 2)), tmp_path / "a.npy")
    assert np.load(tmp_path / "a.npy").tolist() == [[[1, 0]], [[0, 1]]]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    write(Tracks(POINTS), link)
    assert link.is_symlink()
    assert real.read_text().startswith("track_id")
    assert real.stat().st_mode & 0o777 == 0o600


def test_an_unwritable_path_is_found_without_writing(tmp_path):
    check_writable(tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="there is no folder"):
        check_writable(tmp_path / "absent/a.csv")
    with pytest.raises(InputError, match="it is a folder"):
        check_writable(tmp_path)
    with pytest.raises(InputError, match="cannot write"):
        check_writable(tmp_path / ("a" * 300))


def test_an_input_is_never_overwritten_under_any_name(tmp_path):
    source = tmp_path / "lab.ksp"
    write(OccupancyMap(np.zeros((2, 1, 1))), source)
    (tmp_path / "soft.csv").symlink_to(source)
    os.link(source, tmp_path / "hard.csv")
    for name in ("lab.ksp", "soft.csv", "hard.csv", "lab-frames/../lab.ksp", "lab-frames/f1.dat"):
        with pytest.raises(InputError, match="would overwrite the input"):
            check_writable(tmp_path / name, inputs=[source])
    (tmp_path / "old.csv").touch()
    check_writable(tmp_path / "old.csv", inputs=[source])


def test_a_format_that_cannot_hold_the_tracks_is_found_before_the_solve():
    check_track_format("a.DAT", OccupancyMap(np.zeros((1, 1, 1))))
    with pytest.raises(InputError, match=r"end its name in \.txt or \.csv or \.geff$"):
        check_track_format("a.dat", Detections([], points=[]))
    with pytest.raises(InputError, match=r"a\.json"):
        check_track_format("a.json")


@pytest.mark.parametrize("suffix", [".txt", ".dat", ".npy", ".npz", ".csv"])
@pytest.mark.parametrize("layers", [["car", "person"], ["car", "car"]])
def test_merging_layers_is_told(tmp_path, caplog, suffix, layers):
    columns = POINTS | {"track_id": [1, 2], "cell": [0, 1], "layer": layers}
    write(Tracks(columns, grid=Grid(2, 2)), tmp_path / f"a{suffix}")
    merged = suffix != ".csv" and layers[0] != layers[1]
    assert ("has no layers, so these are merged: car, person" in caplog.text) == merged


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "res_track.txt"])
@pytest.mark.parametrize("parent", [0, 1])
def test_leaving_out_parents_is_told(tmp_path, caplog, name, parent):
    columns = {"track_id": [1, 2], "frame": [1, 2], "x": [0, 0], "y": [0, 0]}
    write(Tracks(columns | {"parent_id": [0, parent]}), tmp_path / name)
    assert ("has no parents" in caplog.text) == (name == "a.txt" and parent == 1)
