"""The time that a notebook takes: as the first run after installing, and as a later one."""

import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

from tables import Rows, sized, table

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"


def timed(path: Path, cache: str) -> str:
    notebook, started = nbformat.read(path, as_version=4), time.perf_counter()
    NotebookClient(notebook).execute(env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return f"{time.perf_counter() - started:.0f}"


@table("notebook-times", seconds=50)
def times() -> Rows:
    """The notebook that compiles least, and the one that compiles most."""
    yield "Notebook", "First run, s", "Later runs, s"
    for number in sized((1, 10), (1,)):
        (path,) = NOTEBOOKS.glob(f"{number}-*.ipynb")
        with TemporaryDirectory() as cache:
            title = path.stem.partition("-")[2].replace("-", " ").capitalize()
            yield f"{number}. {title}", timed(path, cache), timed(path, cache)
