"""Draw the pictures of the README, the tutorial and the guides by running their own examples."""

import re
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import flowtrack as ft
from flowtrack.cli.shirts import draw

DOCS = Path(__file__).resolve().parent.parent
PICTURES = {
    "../README.md": {"shirts.png": "shirts.png"},
    "tutorial.md": {"plain.png": "tutorial-plain.png", "mended.png": "tutorial-mended.png"},
    "guides/boxes.md": {"tracks.png": "boxes.png"},
    "guides/particles.md": {"particles.png": "particles.png"},
    "guides/cells.md": {"tree.png": "cells.png"},
    "guides/cameras.md": {"plan.png": "cameras.png"},
    "guides/comparing-solvers.md": {"solvers.png": "comparing-solvers.png"},
}


def run(page: str) -> None:
    example = sys.modules["example"] = ModuleType("example")
    for code in re.findall(r"^```python\n(.*?)^```", (DOCS / page).read_text(), re.S | re.M):
        exec(code, vars(example))
    if page == "../README.md":
        draw(example.players, example.before, example.after, "shirts.png")
    elif page == "guides/boxes.md":  # what its command's --plot draws
        ft.plot_tracks(example.solution.tracks, "tracks.png", data=ft.read("boxes.csv"))


if __name__ == "__main__":
    for page in sys.argv[1:] or PICTURES:
        with TemporaryDirectory() as folder, chdir(folder):
            run(page)
            for drawn, name in PICTURES[page].items():
                shutil.copyfile(drawn, DOCS / "images" / name)
