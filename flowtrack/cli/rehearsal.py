"""Track small scenes, and gather the machine code in a folder. The package's build runs this."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

from flowtrack.cli.app import main
from flowtrack.io import write
from flowtrack.simulate import Scene

_CHOICES = {
    "boxes.txt": ("tracklets", "min-cost-flow"),
    "points.csv": ("tracklets", "min-cost-flow"),
    "map.ksp": ("berclaz",),
}


def rehearse(folder: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _rehearse(Path(folder), Path(scratch))


def _rehearse(folder: Path, scratch: Path) -> None:
    os.environ["NUMBA_CACHE_DIR"] = str(scratch)
    from flowtrack.jit import store

    store.built = folder  # it is empty, so all is compiled anew
    scene = Scene(frames=60, width=60, height=60, people=12, stay=60, misses=0.2)
    write(scene.detections(), scratch / "points.csv")
    write(replace(scene, box=4.0).detections(), scratch / "boxes.txt")
    write(scene.occupancy(), scratch / "map.ksp")
    for name, formulations in _CHOICES.items():
        for formulation in formulations:
            words = [scratch / name, "-o", scratch / "tracks.csv", "--formulation", formulation]
            try:
                main(["track", *map(str, words)])
            except SystemExit as end:
                if end.code:
                    raise
    folder.mkdir()
    for file in scratch.rglob(f"*{store.SUFFIX}"):
        (folder / file.name).write_bytes(file.read_bytes())
