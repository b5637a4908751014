"""A picture of tracks: from above, and along time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from flowtrack.arrays import Array
from flowtrack.cameras import GroundDetections
from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.errors import InputError
from flowtrack.io.files.paths import PathLike
from flowtrack.plot.figure import new_figure, save_figure
from flowtrack.plot.lines import MOST_LABELS, draw_lines
from flowtrack.plot.rig import plot_rig
from flowtrack.words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 100_000


def plot_tracks(
    tracks: Tracks,
    path: PathLike | None = None,
    *,
    data: object = None,
    title: str | None = None,
) -> Figure:
    """Draw each track in a colour of its own, with a dot where it starts.

    The left panel shows y against x, with y downwards for boxes and for grid cells. The right
    one shows x against the frame. Tracks without coordinates are drawn as spans of time.
    A subclass of Tracks with a method `draw(figure)` draws itself.

    Args:
        tracks: The tracks.
        path: A .png, .svg, .pdf or .jpg file to write.
        data: The input. Detections, or a map's cells above 0.5, are drawn in grey. What a rig has
            found gives the picture of `plot_rig`.
        title: The heading. Default: the number of tracks.

    Returns:
        The Matplotlib figure.
    """
    if not isinstance(tracks, Tracks):
        raise InputError(f"plot_tracks takes Tracks, not {type(tracks).__name__}")
    if isinstance(data, GroundDetections):
        figure = plot_rig(data, tracks)
        figure.suptitle(title or "", parse_math=False)
        return save_figure(figure, path)
    figure = new_figure(12, 5)
    count = len(tracks)
    figure.suptitle(title or counted(count, "track"), parse_math=False)
    frame, ids = tracks["frame"], tracks["track_id"]
    if hasattr(tracks, "draw"):
        tracks.draw(figure)
    elif (position := positions(tracks)) is None:
        timeline = figure.subplots()
        draw_lines(timeline, ids, frame, ids, labels=False)
        timeline.set(xlabel="frame", ylabel="track")
    else:
        x, y = position
        floor, timeline = figure.subplots(1, 2, width_ratios=(5, 6))
        if (evidence := evidence_of(data, on_grid=tracks.grid is not None)) is not None:
            step = len(evidence[0]) // _MOST_DOTS + 1
            seen_frame, seen_x, seen_y = (values[::step] for values in evidence)
            for axes, dots in ((floor, (seen_x, seen_y)), (timeline, (seen_frame, seen_x))):
                axes.plot(*dots, ".", color="0.75", markersize=3, zorder=0, rasterized=True)
        draw_lines(floor, ids, x, y, labels=count <= MOST_LABELS)
        draw_lines(timeline, ids, frame, x, labels=count <= MOST_LABELS)
        floor.set(xlabel="x", ylabel="y")
        floor.set_aspect("equal", adjustable="datalim")
        timeline.set(xlabel="frame", ylabel="x")
        if "top" in tracks.columns or (tracks.grid is not None and tracks.grid.cell_size is None):
            floor.invert_yaxis()
    return save_figure(figure, path)


def positions(tracks: Tracks) -> tuple[Array, Array] | None:
    if tracks.columns.keys() >= {"x", "y"}:
        return tracks["x"], tracks["y"]
    if tracks.columns.keys() >= {"left", "top", "width", "height"}:
        return tracks["left"] + tracks["width"] / 2, tracks["top"] + tracks["height"] / 2
    return None


def evidence_of(data: object, *, on_grid: bool) -> tuple[Array, Array, Array] | None:
    """The frame, x and y of what the detector saw."""
    if isinstance(data, Detections):
        if on_grid and data.attributes.keys() >= {"world_x", "world_y"}:
            return data.frame, data.attributes["world_x"], data.attributes["world_y"]
        return data.frame, data.points[:, 0], data.points[:, 1]
    if isinstance(data, OccupancyMap):
        time, cell = np.divmod(np.flatnonzero(data.probabilities > 0.5), max(data.grid.n_cells, 1))
        return time + data.frames.start, *data.grid.centres(cell)
    return None
