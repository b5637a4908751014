"""Rows that a stream never solves: those without variables, and those in frames that it skips."""

import numpy as np

from flowtrack.errors import UnsupportedModelError
from flowtrack.problem import Problem
from flowtrack.problem.blocks import outside
from flowtrack.problem.timeline import Timeline, within


def broken_empty_row(problem: Problem, frames: range) -> str | None:
    """A row without variables that excludes 0, unless it is labelled with another frame.

    At the ends of a stretch, rows lack variables that they have in the whole.
    """
    for rows in problem.side_rows:
        at = np.flatnonzero(np.diff(rows.matrix.indptr) == 0)
        at = at[(rows.lower[at] > 0) | (rows.upper[at] < 0)]
        if not at.size or any(problem.counted_gate(rows, layer) for layer in problem.networks):
            continue
        if (frame := rows.labels(at).get("frame")) is not None:
            at = at[within(frame, frames)]
        if fault := outside(rows.describe, np.zeros(len(at)), rows.lower[at], rows.upper[at], at):
            return fault
    return None


def require_idle(timeline: Timeline, frames: range) -> None:
    """A stream skips long runs of empty frames, so their rows must hold without any variable."""
    for times in timeline.rows:
        rows, at = times.block, within(times.last, frames)
        if ((rows.lower[at] > 0) | (rows.upper[at] < 0)).any():
            raise UnsupportedModelError(
                f"the term {rows.name!r} has variables in the empty frames before frame "
                f"{frames.stop}, which a stream skips; Windows.solve does not"
            )
