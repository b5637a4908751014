"""What the scripts share: the real data, clocks, and peaks of memory. Needs Linux."""

import json
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import flowtrack as ft
from tables import QUICK, sized

T = TypeVar("T")

# A child's peak of memory starts from its parent's, so a small process stands between.
_WATCHER = """
import json, resource, subprocess, sys
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([output, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6]))
"""


class Usage(NamedTuple):
    output: str
    cpu_seconds: float
    megabytes: float


def real(name: str) -> Path:
    """A file or folder of the real data."""
    folder = os.environ.get("FLOWTRACK_DATA")
    if not folder or not Path(folder, name).exists():
        sys.exit(f"set FLOWTRACK_DATA to a folder that holds {name} (docs/benchmarks/index.md)")
    return Path(folder, name)


def few(items: Iterable[T], count: int = 1) -> list[T]:
    """All of them; under `--quick`, the first."""
    return list(items)[: sized(None, count)]


def shortened(data: ft.Detections, frames: int = 60) -> ft.Detections:
    """The detections; under `--quick`, those of the first frames."""
    if not QUICK:
        return data
    kept = data.frame < data.frame.min() + frames
    shape = {"points": data.points[kept]} if data.boxes is None else {"boxes": data.boxes[kept]}
    return ft.Detections(
        data.frame[kept],
        score=None if data.score is None else data.score[kept],
        attributes={name: values[kept] for name, values in data.attributes.items()},
        frame_rate=data.frame_rate,
        **shape,
    )


def cpu_timed(job: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """The result, and the processor time of all threads of this process."""
    started = time.process_time()
    return job(*arguments, **options), time.process_time() - started


def in_new_process(job: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def track_command(*arguments: object) -> Usage:
    """Run `flowtrack track`."""
    command = [sys.executable, "-m", "flowtrack", "track", *map(str, arguments)]
    return Usage(*json.loads(subprocess.check_output([sys.executable, "-c", _WATCHER, *command])))


def signed(number: float, digits: int = 1) -> str:
    """With a typographic minus."""
    return f"{number:,.{digits}f}".replace("-", "−")
