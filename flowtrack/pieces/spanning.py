"""Terms whose rows span more than a window, such as a bound on the number of tracks."""

from collections.abc import Iterator

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.errors import UnsupportedModelError
from flowtrack.problem import SparseVector
from flowtrack.problem.blocks import out_of_bounds
from flowtrack.problem.timeline import Timeline


def exhausted_terms(timeline: Timeline, x: SparseVector) -> list[str]:
    """A note for each such term that is at a bound, and so may have led to a poor solution."""
    names = dict.fromkeys(
        name
        for name, value, lower, upper in _spanning_rows(timeline, x)
        if (np.isclose(value, upper) | (np.isclose(value, lower) & (value != 0))).any()
    )
    return [exhaustion_note(name) for name in names]


def exhaustion_note(name: str) -> str:
    return f"{name!r} spans the windows and is at its limit; earlier windows had the first choice"


def require_unbroken(timeline: Timeline, x: SparseVector) -> None:
    """Parallel windows cannot share a budget. They ignore it, which is right if it then holds."""
    for name, value, lower, upper in _spanning_rows(timeline, x):
        if out_of_bounds(value, lower, upper).any():
            raise UnsupportedModelError(
                f"the term {name!r} spans more than a window and is broken by the windows "
                "together; parallel windows cannot carry it, but windows in order can"
            )


def require_local(timeline: Timeline) -> None:
    """A stream forgets its past, except for the number of tracks."""
    for times in timeline.rows:
        name = times.block.name
        if times.spanning.size:
            raise UnsupportedModelError(
                f"the term {name!r} sums over more than a window of {times.size} frames, "
                "lookahead included; a stream cannot carry it, but Windows.solve can"
            )
        # A plain sum() has no labels. It may be over all frames, even if these do not show that.
        if times.block.size == 1 and not times.block.labels(np.arange(1)):
            raise UnsupportedModelError(
                f"the term {name!r} has a plain sum(), which may take in frames still to come; "
                "for one frame write sum(by='frame'), and for more use Windows.solve, not a stream"
            )


def _spanning_rows(
    timeline: Timeline, x: SparseVector
) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """The name, the values and the bounds of the spanning rows of each block."""
    spanning = {times.block: times.spanning for times in timeline.rows}
    for block in timeline.problem.side_rows:
        rows = spanning.get(block, np.arange(block.size))  # the others count a layer's tracks
        matrix = block.matrix[rows].tocoo()
        value = np.bincount(matrix.row, matrix.data * x.at(matrix.col), len(rows))
        yield block.name, value.astype(np.float64), block.lower[rows], block.upper[rows]
