"""`flowtrack track --by`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from flowtrack.data import Detections
from flowtrack.errors import InputError
from flowtrack.io import Data
from flowtrack.model import Formulation, Solution
from flowtrack.model.recordings import Recordings, solve_apart
from flowtrack.windows import Windows


def check_apart(by: str | None, **others: object) -> None:
    """`others` are the options that are about one recording."""
    for name, value in others.items():
        if by is not None and value is not None:
            raise InputError(f"--{name} is for one recording, so it cannot go with --by")


def track_apart(
    formulation: Formulation,
    data: Data,
    by: str,
    windows: Windows | None,
    executor: Executor | None,
    solver: str,
    limits: Mapping[str, Any],
) -> Recordings:
    return solve_apart(partial(_solve, formulation, windows, solver, limits), data, by, executor)


def _solve(
    formulation: Formulation,
    windows: Windows | None,
    solver: str,
    limits: Mapping[str, Any],
    data: Detections,
) -> Solution:
    if windows is None:
        return formulation.build(data).solve(solver, **limits)
    return windows.solve(formulation, data, solver, **limits)
