"""Tracks as coloured lines."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.graph import frame_step
from flowtrack.plot.figure import track_colours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELS = 40


def draw_lines(
    axes: Axes, ids: Ints, x: Array, y: Array, *, labels: bool, frame: Ints | None = None
) -> None:
    """With `frame`, a line is broken where its track has a gap."""
    from matplotlib.collections import LineCollection

    if not len(ids):
        return
    _, first, track = np.unique(ids, return_index=True, return_inverse=True)
    colours, starts = track_colours(len(first)), first
    if frame is not None:
        starts = np.union1d(first, np.flatnonzero(np.diff(frame) > frame_step(frame)) + 1)
    lines = np.split(np.column_stack([x, y]), starts[1:])
    axes.add_collection(LineCollection(lines, colors=colours[track[starts]], linewidths=1.3))
    axes.scatter(x[first], y[first], s=16 if labels else 4, c=colours, zorder=3)
    axes.autoscale_view()
    if labels:
        for row, colour in zip(first, colours, strict=True):
            place = (x[row], y[row])
            axes.annotate(str(ids[row]), place, (3, 4), textcoords="offset points", color=colour)
