"""Inputs of absurd size, in a process whose memory and processor time are capped."""

import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the caps")

CAPPED = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120,) * 2)  # enough to compile the kernels too
from flowtrack.cli import main

for line in sys.argv[1:]:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(["track", *line.split(), "--json", "-q"])
        except SystemExit as exit:
            code = exit.code or 0
    print(json.dumps([code, out.getvalue(), err.getvalue()]), flush=True)
"""
REFUSED = {
    "wide.ksp": ("line 1", "268,435,456", "larger cells"),
    "large.ksp": ("4.1 GB", "larger cells"),
    "long.ksp": ("line 2", "fewer frames"),
    "false.npz": ("claims the shape", "has 64"),
    "laughs.xml": ("entities",),
    "outside.xml": ("entities",),
    "deep.xml": ("nested over",),
    "deep.json": ("nested too deeply",),
    "sparse.json": ("different fields", "GB"),
    "supply.dimacs": ("units of flow", "GB"),
    "wide.tif": ("200000×200000", "limit"),
    "large.tif": ("30000×30000", "GB"),
    "long.tif": ("TIFF file that cannot be read",),
    "long.parquet": ("Parquet", "values"),
    "long.h5": ("bytes", "limit"),
    "far.csv --set cell_size=1": ("1,000,000,000,001 frames", "limit"),
    "far.csv --set max_gap=2000000000000 --set gap_cost=0": ("GB", "interpolate=false"),
    "crowd.npz --set max_distance=1e300": ("links", "GB", "windows"),
    "crowd.npz --set cell_size=1e-9": ("limit", "larger cell size"),
    "map.npz --set radius=1000000000": ("GB", "smaller radius"),
    "map.npz --set radius=5 --solver highs": ("columns", "GB", "pruning"),
}
TRACKED = {
    "far.csv -o far-tracks.csv": 2,
    "far.txt -o far-tracks.txt": 2,
    "far.csv --set max_distance=1e300": 2,
    f"far.csv --set max_gap={10**30}": 2,
}


def save_false_claims(folder):
    tifffile, h5py = pytest.importorskip("tifffile"), pytest.importorskip("h5py")
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    laughs = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
    texts = {
        "laughs.xml": f'<!DOCTYPE a [<!ENTITY e0 "ha">{laughs}]><annotations>&e12;</annotations>',
        "outside.xml": '<!DOCTYPE a [<!ENTITY e SYSTEM "far.csv">]><annotations>&e;</annotations>',
        "deep.xml": "<annotations>" + "<a>" * 10**6,
        "deep.json": "[" * 10**6,
        "sparse.json": json.dumps([{str(i): 1} for i in range(50_000)]),
        "supply.dimacs": f"p min 3 1\nn 1 {10**12}\nn 3 {-(10**12)}\na 1 3 0 {10**12} 1\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    for name, side in (("wide", 200_000), ("large", 30_000)):
        tifffile.imwrite(
            folder / f"{name}.tif", np.ones((8, 8), "u2"), compression="zlib", metadata=None
        )
        with tifffile.TiffFile(folder / f"{name}.tif", mode="r+") as tiff:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                tiff.pages.first.tags[tag].overwrite(side)
    claim = f"ImageJ=1.54\nimages={10**9}\nframes={10**9}\n"
    tifffile.imwrite(folder / "long.tif", np.ones((8, 8), "u2"), description=claim, metadata=None)
    rows = pa.table({f"c{i}": pa.nulls(10**6, pa.int8()) for i in range(10)})
    with parquet.ParquetWriter(folder / "long.parquet", rows.schema) as writer:
        for _ in range(12):
            writer.write_table(rows)
    with h5py.File(folder / "long.h5", "w") as file:
        file.create_dataset("tracks", (10, 2, 10, 10**9), "f8", chunks=(1, 2, 10, 100))


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, side, last in (("wide", 10**6, 9), ("large", 16_000, 0), ("long", 2, 10**12)):
        text = f"GRID {side} {side}\nFRAMES 0 {last}\nINPUT_FORMAT f%d.dat\n"
        (folder / f"{name}.ksp").write_text(text)
    frames = (1, 2, 10**12, 10**12 + 1)
    (folder / "far.csv").write_text("frame,x,y\n" + "".join(f"{t},1,1\n" for t in frames))
    frames = (*range(1, 31), *range(10**12, 10**12 + 30))  # boxes must last to make a track
    (folder / "far.txt").write_text("".join(f"{t},-1,1,1,9,9\n" for t in frames))
    x, y = 1000 * np.random.default_rng(0).random((2, 20_000))
    np.savez(folder / "crowd.npz", frame=np.arange(len(x)) // 5000, x=x, y=y)
    np.savez(folder / "map.npz", np.full((50, 100, 100), 0.1))
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(folder / "false.npz", "w") as archive:
        archive.writestr("map.npy", header.getvalue() + bytes(64))
    save_false_claims(folder)
    lines = [*REFUSED, *TRACKED]
    result = subprocess.run(
        [sys.executable, "-c", CAPPED, *lines],
        cwd=folder,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return dict(zip(lines, map(json.loads, result.stdout.splitlines()), strict=True))


@pytest.mark.parametrize("line", REFUSED)
def test_what_cannot_fit_is_refused_with_its_size_and_advice(outcomes, line):
    code, _, err = outcomes[line]
    assert code == 1
    for words in REFUSED[line]:
        assert words in err


@pytest.mark.parametrize("line", TRACKED)
def test_a_large_number_alone_costs_nothing(outcomes, line):
    code, out, err = outcomes[line]
    assert code == 0
    assert [line for line in err.splitlines() if "frame rate" not in line] == []
    assert json.loads(out)["tracks"] == TRACKED[line]
