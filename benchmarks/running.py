"""Measure one table in a process of its own, and watch what else the cores do meanwhile. Linux."""

import ctypes
import importlib
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from tables import MODE, SCRIPTS, Table, line, markdown

BUSY = 0.1  # the share of the cores that other work may take before a time is in doubt

_PR_SET_CHILD_SUBREAPER = 36


class Measurement(NamedTuple):
    text: str
    seconds: float
    load: float  # the share of the cores that other work took


def measure(table: Table, mode: str, limit: float | None = None) -> Measurement:
    """Raises `subprocess.SubprocessError` if the script fails, or is stopped at the limit."""
    # Orphaned workers become our children, so that their time is not taken for other work.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "table.md")
        command = [sys.executable, __file__, str(table.script), table.function, str(output)]
        started, others = time.perf_counter(), _seconds_of_others()
        child = subprocess.Popen(command, env=os.environ | {MODE: mode}, start_new_session=True)
        try:
            child.wait(limit)
        finally:
            _end_group(child)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, table.name)
        seconds = time.perf_counter() - started
        load = (_seconds_of_others() - others) / (seconds * (os.cpu_count() or 1))
        return Measurement(output.read_text(encoding="utf-8"), seconds, max(load, 0.0))


def caption(table: Table, load: float) -> str:
    """The command, the peers' versions and, for a time, the machine and its load."""
    words = f"`python benchmarks {table.name}`, {date.today()}"
    if table.peers:
        words += ", with " + ", ".join(f"{peer} {version(peer)}" for peer in table.peers)
    if table.timed:
        doubt = ", **so the times are too long**" if load > BUSY else ""
        words += f". {machine()}; other work took {load:.0%} of the cores{doubt}"
    return f"<small>{words}.</small>"


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    name = re.sub(r" \d+-Core| Processor", "", model[1]) if model else platform.machine()
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def _seconds_of_others() -> float:
    """Processor time since boot, with that taken by a hypervisor, less our own."""
    user, nice, system, _, _, irq, soft, stolen = map(
        int, Path("/proc/stat").read_text().split()[1:9]
    )
    ticks = user + nice + system + irq + soft + stolen
    return ticks / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


def _end_group(child: subprocess.Popen[bytes]) -> None:
    """Nothing that one table started may run on into the next."""
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    with suppress(ChildProcessError):
        while True:
            os.waitpid(-child.pid, 0)


def _produce(script: Path, function: str, output: Path) -> None:
    sys.path[:1] = [str(script.parent), str(SCRIPTS)]
    rows = []
    for row in getattr(importlib.import_module(script.stem), function)():
        print(line(row), flush=True)
        rows.append(row)
    if not rows:
        sys.exit(f"{function} yielded no row")
    output.write_text(markdown(rows), encoding="utf-8")


if __name__ == "__main__":
    _produce(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
