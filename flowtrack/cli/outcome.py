"""Saying how a solve ended."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from flowtrack.cli.console import print_json, working
from flowtrack.errors import FlowtrackError, NoSolutionError
from flowtrack.model import Solution
from flowtrack.model.recordings import Recordings
from flowtrack.problem import Status
from flowtrack.streaming import TrackStream
from flowtrack.words import counted

_log = logging.getLogger("flowtrack")
_CONFLICT_SECONDS = 10.0
_CONFLICT_COLUMNS = 1_000_000  # writing out a larger matrix would take much of that time


def require_solution(
    solution: Solution, seconds: float, *, as_json: bool, time_limit: float | None
) -> None:
    """Raise an error that says why there are no tracks, if there are none."""
    if solution.status.has_solution:
        return
    if as_json:
        print_json(json_fields(solution, seconds))
    reason = f"the model is {solution.status.replace('_', ' ')}"
    if solution.status is Status.LIMIT_WITHOUT_SOLUTION:
        reason = f"{solution.solver} reached its limit before it found a solution"
    message = "; ".join([f"no tracks: {reason}", *solution.notes])
    if solution.status is Status.INFEASIBLE:
        message += f"\n{_why_infeasible(solution, time_limit)}"
    raise NoSolutionError(message)


def _why_infeasible(solution: Solution, time_limit: float | None) -> str:
    """The conflicting rows, if they are quick to find, and otherwise how to get them."""
    model = solution.model
    if model.problem.n_columns <= _CONFLICT_COLUMNS:
        seconds = _CONFLICT_SECONDS if time_limit is None else min(time_limit, _CONFLICT_SECONDS)
        with suppress(FlowtrackError, MemoryError), working("looking for the conflicting rows"):
            if conflict := model.conflict(time_limit=seconds):
                return str(conflict)
    return "`flowtrack check`, with the same input and parameters, names the conflicting rows"


def report(
    solution: Solution | TrackStream | Recordings,
    seconds: float,
    outputs: Sequence[Path | None],
    *,
    as_json: bool,
    interrupted: bool = False,
) -> None:
    fields = json_fields(solution, seconds)
    for note in solution.notes:
        _log.info("%s", note)
    if interrupted:
        _log.warning("the search was interrupted; these are the best tracks so far")
    elif solution.status is Status.LIMIT_WITH_SOLUTION:
        _log.warning("a limit was reached, so better tracks may exist")
    proof = ""
    if solution.status is not Status.OPTIMAL and solution.bound is not None:
        proof = f" (bound {solution.bound:.4f})"
    _log.info(
        "%s: %s, objective %.4f%s, by %s in %.2f s",
        *(solution.status, counted(fields["tracks"], "track"), solution.objective, proof),
        *(solution.solver, seconds),
    )
    if written := [str(path) for path in outputs if path is not None]:
        _log.info("wrote %s", " and ".join(written))
    elif not as_json:
        _log.info("nothing was written; name a file for the tracks with -o")
    if as_json:
        print_json(fields)


def json_fields(solution: Solution | TrackStream | Recordings, seconds: float) -> dict[str, Any]:
    return {
        "status": str(solution.status),
        "objective": solution.objective if solution.status.has_solution else None,
        "bound": solution.bound,
        "solver": solution.solver,
        "tracks": _n_tracks(solution),
        "seconds": seconds,
        "notes": solution.notes,
        "findings": [asdict(finding) for finding in solution.findings],
    }


def _n_tracks(solution: Solution | TrackStream | Recordings) -> int:
    if not solution.status.has_solution:
        return 0
    return solution.n_tracks if isinstance(solution, TrackStream) else len(solution.tracks)
