"""--by, --keep-columns and --format."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SIMPLE = ("-f", "min-cost-flow")


def wells(name="Well"):
    rows = [(w, t, 40 * k + t, 5.5) for w in ("007", "B2") for t in range(6) for k in range(2)]
    pd.DataFrame(rows, columns=[name, "frame", "x", "y"]).to_csv("a.csv", index=False)


@pytest.mark.parametrize("name", ["Well", "Metadata_Site", "video_id", "mouse"])
def test_a_column_of_recordings_is_pointed_out(run, name):
    wells(name)
    assert f"--by {name}" in run("track", "a.csv", *SIMPLE).err


@pytest.mark.parametrize("more", [(), ("--workers", 2), ("--window", 20)])
def test_recordings_are_tracked_apart(run, more):
    wells()
    done = run("track", "a.csv", "-o", "out.csv", "--by", "well", "--json", *SIMPLE, *more)
    assert (json.loads(done.out)["tracks"], "--by" in done.err) == (4, False)
    tracks, given = pd.read_csv("out.csv").sort_values("row"), pd.read_csv("a.csv")
    assert tracks[given.columns].to_numpy().tolist() == given.to_numpy().tolist()
    assert (tracks.groupby("track_id")["Well"].nunique() == 1).all()


def test_a_second_column_of_recordings_is_pointed_out_too(run):
    wells()
    one = pd.read_csv("a.csv")
    pd.concat([one.assign(site=1), one.assign(site=2)]).to_csv("a.csv", index=False)
    assert "--by Well,site" in run("track", "a.csv", "--by", "Well", *SIMPLE).err
    assert "8 tracks" in run("track", "a.csv", "--by", "Well,site", *SIMPLE).err


def test_the_own_table_comes_back_as_it_was_typed(run):
    lines = ["nr;t;X;Y;track_id;note"] + [f"00{t};{t};-{t},50;2,0;9;=a, b" for t in range(6)]
    lines.insert(3, "0x;2;;;9;lost")
    Path("a.csv").write_text("\n".join(lines))
    options = ("--keep-columns", "--read", "skip_empty=true", "--set", "max_distance=3", *SIMPLE)
    assert run("track", "a.csv", "-o", "out.csv", *options).code == 0
    assert Path("out.csv").read_text().splitlines()[:5:2] == [
        "nr,t,X,Y,input_track_id,note,track_id,frame,x,y,row",
        '001,1,-1.50,2.0,9,"\'=a, b",1,1,-1.5,2.0,1',
        '002,2,-2.50,2.0,9,"\'=a, b",1,2,-2.5,2.0,3',
    ]
    assert Path("out.csv").read_text().splitlines()[3] == "0x,2,,,9,lost,,,,,2"
    assert run("evaluate", "out.csv", "out.csv").code == 0


def test_kitti_comes_back_as_kitti(run):
    line = "{} -1 {} 0 1 -1.5 {}.0 10.0 90.0 50.0 1.5 1.6 3.2 0.8 1.7 20.4 -1.7 0.99\n"
    Path("a.txt").write_text(
        line.format(0, "DontCare", 1) + "".join(line.format(t, "Van", t) for t in range(6))
    )
    assert "no column for class" in run("track", "a.txt", "-o", "mot.txt", *SIMPLE).err
    done = run("track", "a.txt", "-o", "out.txt", "--format", "kitti", *SIMPLE)
    assert "no column" not in done.err
    expected = Path("a.txt").read_text().replace(" -1 V", " 1 V").partition("\n")[2]
    assert Path("out.txt").read_text() == expected
    run("track", "a.txt", "-o", "out.csv", *SIMPLE)
    assert pd.read_csv("out.csv")["row"].tolist() == [1, 2, 3, 4, 5, 6]


def test_masks_become_a_result_folder_but_never_replace_their_input(run):
    pytest.importorskip("tifffile")
    masks = np.zeros((6, 20, 20), np.uint8)
    masks[:, 2:6, 2:6], masks[:, 12:16, 12:16] = 7, 3
    np.save("a.npy", masks)
    assert run("track", "a.npy", "-o", "res", *SIMPLE).code == 0
    assert Path("res/res_track.txt").read_text() == "1 0 5 0\n2 0 5 0\n"
    assert "would overwrite the input" in run("track", "res", "-o", "res").err
    assert "would overwrite the input" in run("track", "res", "-o", "res/mask001.tif").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--by Wel", "did you mean 'Well'"),
        ("--by Well --stream", "cannot go with --stream"),
        ("--by Well --plot a.png", "cannot go with --by"),
        ("--keep-columns", "name it with -o"),
        ("--keep-columns -o out.txt", ".csv"),
        ("-o out.txt --format kitti", "needs boxes"),
        ("-o out.txt --format kiti", "did you mean 'kitti'"),
        ("-o out.tif", "end its name in"),
        ("-o out", "end its name in"),
    ],
)
def test_what_cannot_be_done_is_refused_before_the_solve(run, options, message):
    wells()
    done = run("track", "a.csv", *options.split())
    assert (done.code, message in done.err, "objective" in done.err) == (1, True, False)
