"""The cache of compiled kernels, as a first run, a second run and a read-only install meet it."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import logging, time
from pathlib import Path

{change}
from flowtrack.jit import kernel, running_time, store

logging.basicConfig()
logging.getLogger("flowtrack").setLevel("INFO")
store.built = Path("built")
from inner import double

@kernel
def quadruple(number):
    return double(double(number))

print(quadruple(3), time.monotonic() - running_time() > 0.01)
"""
INNER = """
from flowtrack.jit import in_place_kernel

@in_place_kernel
def double(number):
    return 2 * number
"""


def run(folder, change="", notice="compiling kernels"):
    """The result, whether the clock stood still, and the number of notices."""
    if not (folder / "script.py").exists():
        (folder / "script.py").write_text(SCRIPT.format(change=change))
        (folder / "inner.py").write_text(INNER)
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    environment |= {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home")}
    command = [sys.executable, "-B", "script.py"]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return *result.stdout.split(), result.stderr.count(notice)


def test_only_the_first_run_compiles_and_says_so(tmp_path):
    assert run(tmp_path) == ("12", "True", 1)
    assert run(tmp_path) == ("12", "False", 0)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    for folder in ("__pycache__", "home"):  # a file in its place stops the superuser too
        (tmp_path / folder).touch()
    assert run(tmp_path) == ("12", "True", 1)
    assert not list(tmp_path.rglob("*.nbi"))
    assert run(tmp_path, notice="set NUMBA_CACHE_DIR") == ("12", "True", 1)
    assert run(tmp_path, notice="later runs") == ("12", "True", 0)


def test_code_that_came_with_the_installation_needs_no_writable_folder(tmp_path):
    run(tmp_path)
    (tmp_path / "__pycache__").rename(tmp_path / "built")
    for folder in ("__pycache__", "home"):
        (tmp_path / folder).touch()
    assert run(tmp_path) == ("12", "False", 0)


def test_a_change_to_a_kernel_in_another_file_reaches_its_callers(tmp_path):
    run(tmp_path)
    (tmp_path / "inner.py").write_text(INNER.replace("2 *", "3 *"))
    assert run(tmp_path) == ("27", "True", 1)
    assert len(list(tmp_path.rglob("*.kernel"))) == 2  # the old code is gone


def test_damaged_code_is_compiled_again(tmp_path):
    run(tmp_path)
    for file in tmp_path.rglob("*.kernel"):
        file.write_bytes(file.read_bytes()[:100])
    assert run(tmp_path) == ("12", "True", 1)
    assert run(tmp_path) == ("12", "False", 0)


WITHOUT_INTERNALS = """
import flowtrack.jit.internals as internals
def moved(name):
    raise ModuleNotFoundError(name)
internals.import_module = moved
"""
NEWER = "import flowtrack.jit.internals as internals; internals._NEWEST_KNOWN = (0, 1)"


@pytest.mark.parametrize(
    ("change", "suffix"), [(WITHOUT_INTERNALS, ".nbi"), (NEWER, ".kernel")], ids=["moved", "newer"]
)
def test_a_change_of_numbas_internals_falls_back_to_its_public_interface(tmp_path, change, suffix):
    assert run(tmp_path, change) == ("12", "True", 1)
    assert run(tmp_path, change) == ("12", "False", 0)
    assert {file.suffix for file in tmp_path.glob("__pycache__/*")} - {".nbc"} == {suffix}
