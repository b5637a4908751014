"""The whole `flowtrack track` on 1,500 per-frame files, and how soon a solve can be stopped."""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import peers
from timing import by_peer, of_command
from workloads import DOORS, ROOM, brief

import flowtrack as ft
from flowtrack_formulations import Berclaz
from tables import Rows, sized, table


@table("ksp-command", seconds=20, peers=["ortools", "numba"])
def command() -> Rows:
    room = ft.OccupancyMap(brief(ROOM).occupancy().probabilities, defaults={"access": DOORS})
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "room.ksp"), Path(folder, "tracks.csv")
        ft.write(room, source)
        warm = dict(os.environ, PYTHONPYCACHEPREFIX=str(Path(folder, "bytecode")))
        warm.pop("PYTHONDONTWRITEBYTECODE", None)
        track = [sys.executable, "-m", "flowtrack", "track", str(source), "-o", str(output)]
        ours = of_command(track, warm)
        numba = of_command([sys.executable, "-c", "import numba"], warm)
    or_tools = by_peer(peers.or_tools, Berclaz().build(room).problem.network).seconds
    yield "`flowtrack track`, s", "OR-Tools' solve, s", "`import numba`, s"
    yield f"{ours:.2f}", f"{or_tools:.2f}", f"{numba:.2f}"


@table("ksp-stopping", seconds=15)
def stopping() -> Rows:
    """The map is noise, on which searches are long."""
    noise = np.random.default_rng(0).random((sized(25_600, 1000), 28, 28))
    Berclaz(access=DOORS).build(ft.OccupancyMap(noise[:5])).solve("ksp")
    model = Berclaz(access=DOORS).build(ft.OccupancyMap(noise))
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield "Stopped after, s", "Delay of a time limit, s", "Delay of Ctrl-C, s"
    for seconds in sized((0.1, 1.0, 4.0), (0.01,)):
        solution = model.solve("ksp", time_limit=seconds)
        assert solution.status == "limit_without_solution", solution
        started = time.perf_counter()
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            model.solve("ksp")
        except KeyboardInterrupt:
            delay = time.perf_counter() - started - seconds
            yield f"{seconds:g}", f"{solution.seconds - seconds:.2f}", f"{delay:.2f}"
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
