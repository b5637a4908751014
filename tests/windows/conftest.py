from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import flowtrack as ft


def joined(parts):
    parts = list(parts)
    names = dict.fromkeys(name for part in parts for name in part.columns)
    return (type(parts[0]) if parts else ft.Tracks)(
        {
            name: np.concatenate([p.columns.get(name, 0 * p["frame"]) for p in parts])
            for name in names
        }
    )


@pytest.fixture(params=["in order", "parallel", "stream"])
def windowed(request):
    """Solves in windows in each of the three ways."""

    def solve(formulation, data, windows, solver="auto"):
        if request.param == "stream":
            stream = windows.stream(formulation, data, solver)
            tracks = joined(stream)
            return SimpleNamespace(
                tracks=tracks, objective=stream.objective, status=stream.status, bound=stream.bound
            )
        with ThreadPoolExecutor(1) as pool:
            executor = pool if request.param == "parallel" else None
            return windows.solve(formulation, data, solver, executor=executor)

    solve.way = request.param
    return solve


@pytest.fixture(name="joined")
def joined_fixture():
    return joined


@pytest.fixture
def routes():
    """Gives the tracks without their ids, as a set."""

    def routes(tracks):
        tracks = tracks if isinstance(tracks, ft.Tracks) else joined(tracks)
        rows = np.column_stack([tracks[name] for name in ("frame", "x", "y")]).round(9)
        starts = np.flatnonzero(np.diff(tracks["track_id"])) + 1
        return {tuple(map(tuple, part.tolist())) for part in np.split(rows, starts) if len(part)}

    return routes
