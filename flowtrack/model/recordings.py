"""Several recordings of one table, each tracked by itself."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.data import Detections, Tracks
from flowtrack.data.columns import SOURCE_ROW
from flowtrack.data.recordings import named_columns, split
from flowtrack.data.tracks import NO_ROW
from flowtrack.errors import InputError, Interrupted, NoSolutionError
from flowtrack.executors import ExecutorLike, as_executor
from flowtrack.io import Source, read
from flowtrack.io.files.options import ReadOptions
from flowtrack.logs import held_back
from flowtrack.model.findings import Finding
from flowtrack.problem import Status

_log = logging.getLogger("flowtrack")
_BEST_FIRST = (Status.OPTIMAL, Status.FEASIBLE, Status.LIMIT_WITH_SOLUTION)


@dataclass(frozen=True, eq=False)
class Recordings:
    """What `solve` returns with `by`. The attributes are those of a Solution, for all together.

    Attributes:
        tracks: With the columns of `by`, and with ids that no two recordings share.
        status: That of the recording that fared worst.
        objective: The sum of the recordings' objectives.
        bound: The sum of their bounds, or None if one has none.
        solver: The solvers that did the work.
        notes: The notes of all recordings, each once.
        findings: The findings of all recordings.
        seconds: The time that reading and solving took.
        parts: The same for each recording, by its value or values of `by`.
    """

    tracks: Tracks
    status: Status
    objective: float
    bound: float | None
    solver: str
    notes: tuple[str, ...]
    findings: tuple[Finding, ...]
    seconds: float
    parts: Mapping[Any, "Recordings"]


def solve_apart(
    solve: Callable[[Detections], Any],
    source: Source,
    by: str | Sequence[str],
    executor: ExecutorLike | None = None,
) -> Recordings:
    """`solve` gives the Solution of one recording. For other processes it must be picklable."""
    started, wanted = perf_counter(), ReadOptions.parse(by=by).by
    data = read(source, by=wanted)
    if not isinstance(data, Detections):
        raise InputError(f"only a table of detections can be tracked by a column, not {data!r}")
    if not len(data):
        return _summary(solve, ("", data))[0]
    if not wanted:
        raise InputError("by must name a column")
    names = named_columns(wanted, data.attributes)
    values, rows, pieces = zip(*split(data, names), strict=True)
    titles = [f"{','.join(wanted)} {value}" for value in values]
    mapped = map if executor is None else as_executor(executor).map
    parts, last_id = [], 0
    solved = mapped(partial(_summary, solve), zip(titles, pieces, strict=True))
    warned: dict[str, list[str]] = {}
    for (part, warnings), title, own_rows in zip(solved, titles, rows, strict=True):
        for warning in dict.fromkeys(warnings):
            warned.setdefault(warning, []).append(title)
        marks = {name: data.attributes[name][own_rows[:1]] for name in names}
        parts.append(replace(part, tracks=_placed(part.tracks, data, own_rows, last_id, marks)))
        last_id = int(parts[-1].tracks["track_id"].max(initial=last_id))
    for warning, (title, *more) in warned.items():
        _log.warning("%s%s: %s", title, f" and {len(more)} more" * bool(more), warning)
    bounds = [part.bound for part in parts if part.bound is not None]
    return Recordings(
        _joined([part.tracks for part in parts]),
        max((part.status for part in parts), key=_BEST_FIRST.index),
        sum(part.objective for part in parts),
        sum(bounds) if len(bounds) == len(parts) else None,
        ", ".join(dict.fromkeys(part.solver for part in parts)),
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        tuple(finding for part in parts for finding in part.findings),
        perf_counter() - started,
        dict(zip(values, parts, strict=True)),
    )


def _summary(
    solve: Callable[[Detections], Any], titled: tuple[str, Detections]
) -> tuple[Recordings, list[str]]:
    """A solution without its model, which need not travel between processes; and its warnings."""
    title, data = titled
    try:
        with held_back(logging.WARNING) as records:
            found = solve(data)
    except Interrupted:  # the tracks of one recording are no result
        raise KeyboardInterrupt from None
    if not found.status.has_solution:
        reasons = "; ".join([found.status.replace("_", " "), *found.notes])
        raise NoSolutionError(f"no tracks for {title}: {reasons}")
    warnings = [record.getMessage() for record in records]
    told = (found.solver, tuple(found.notes), tuple(found.findings), found.seconds)
    return Recordings(found.tracks, found.status, found.objective, found.bound, *told, {}), warnings


def _placed(
    tracks: Tracks, data: Detections, rows: Ints, last_id: int, marks: Mapping[str, Array]
) -> Tracks:
    """One recording's tracks with ids after `last_id`, and with the rows of the whole table."""
    columns, seen = dict(tracks.columns), tracks["row"] != NO_ROW
    columns["track_id"] = tracks["track_id"] + last_id
    for name in columns.keys() & Tracks.id_columns:
        columns[name] = np.where(columns[name] > 0, columns[name] + last_id, 0)
    columns["row"] = np.where(seen, rows[tracks["row"]], NO_ROW)
    if SOURCE_ROW in data.attributes:
        columns[SOURCE_ROW] = np.where(seen, data.attributes[SOURCE_ROW][columns["row"]], NO_ROW)
    for name, value in marks.items():
        own = name == "track_id" or name in Tracks.id_columns
        columns[f"input_{name}" if own else name] = value.repeat(len(seen))
    return Tracks(columns, frames=tracks.frames, grid=tracks.grid)


def _joined(parts: Sequence[Tracks]) -> Tracks:
    """Only parents are missing from some parts and not from others."""
    parts = [tracks for tracks in parts if len(tracks)] or parts[:1]
    names = dict.fromkeys(name for tracks in parts for name in tracks.columns)
    return Tracks(
        {
            name: np.concatenate([t.columns.get(name, np.zeros_like(t["row"])) for t in parts])
            for name in names
        }
    )
