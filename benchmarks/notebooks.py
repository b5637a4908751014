"""The time that each notebook takes: as the first run after installing, and as a later one.

Usage: python benchmarks/notebooks.py [NUMBER ...]
"""

import os
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"


def timed(path: Path, cache: str) -> str:
    """Wall seconds, and the kernel's processor seconds."""
    notebook, started = nbformat.read(path, as_version=4), time.perf_counter()
    notebook.cells.append(nbformat.v4.new_code_cell("import time; print(time.process_time())"))
    NotebookClient(notebook).execute(env=os.environ | {"NUMBA_CACHE_DIR": cache})
    processor = float(notebook.cells[-1].outputs[0].text)
    return f"{time.perf_counter() - started:.0f} s ({processor:.0f} s)"


def main() -> None:
    print("| Notebook | First run (CPU) | Later runs (CPU) |\n|---|--:|--:|")
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        number = path.name.partition("-")[0]
        if number in (sys.argv[1:] or [number]):
            with TemporaryDirectory() as cache:
                print(f"| {number} | {timed(path, cache)} | {timed(path, cache)} |", flush=True)


if __name__ == "__main__":
    main()
