"""Ctrl-C and SIGTERM, sent to processes that these tests start."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not Path("/proc/self/cmdline").exists(), reason="needs /proc")

WITH_CBC = """
import flowtrack as ft
from flowtrack.testing.problems import market_split
try:
    ft.solve(market_split(slack=False), "pulp", time_limit=100)
except KeyboardInterrupt:
    input()
"""
COMMAND = """
import os, signal, sys, time
from flowtrack.cli import main
from flowtrack.cli.commands import list as command
from flowtrack.io import atomic_path

class Swallows:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def terminated():
    with atomic_path("tracks.csv"):
        signal.raise_signal(signal.SIGTERM)

def swallowed():
    Swallows()
    for _ in range(3000):
        time.sleep(0.01)
    print("went on")

def disguised():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise RuntimeError("no compiled object yet") from None

command.command = globals()[sys.argv[1]]
main(["list"])
"""
COMPILING = """
import signal
from numba.core.codegen import JITCodeLibrary
from flowtrack.jit import kernel

finalize = JITCodeLibrary._finalize_specific

class Swallows:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def interrupted(library):
    JITCodeLibrary._finalize_specific = finalize
    Swallows()  # as in one of LLVM's callbacks
    finalize(library)

JITCodeLibrary._finalize_specific = interrupted
double = kernel(lambda number: 2 * number)
try:
    double(1)
except KeyboardInterrupt:
    print("interrupted", double(2), signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


def programs_in(folder):
    """The processes whose arguments name a file in `folder`."""
    found = []
    for arguments in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [arguments.parent.name] * (os.fsencode(folder) in arguments.read_bytes())
        except OSError:
            continue
    return found


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_neither_cbc_nor_its_files_outlive_a_signal(number, tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", WITH_CBC]
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE) as process:
        try:
            assert eventually(lambda: programs_in(tmp_path))
            process.send_signal(number)
            assert eventually(lambda: not programs_in(tmp_path) and not any(tmp_path.iterdir()))
            assert number == signal.SIGTERM or process.poll() is None
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("case", "code", "word"),
    [
        ("terminated", 143, "terminated"),
        ("swallowed", 130, "interrupted"),
        ("disguised", 130, "interrupted"),
    ],
)
def test_a_command_ends_in_one_word_and_leaves_no_file(case, code, word, tmp_path):
    command = [sys.executable, "-c", COMMAND, case]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (code, "", f"{word}\n")
    assert not any(tmp_path.iterdir())


def test_ctrl_c_while_compiling_arrives_and_does_no_harm():
    done = subprocess.run([sys.executable, "-c", COMPILING], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("interrupted 4 True\n", "")
