"""Tracks over an occupancy map."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from flowtrack.data import OccupancyMap, Tracks
from flowtrack.errors import InputError, TooLargeError
from flowtrack.io.files.paths import PathLike
from flowtrack.plot.figure import new_figure, save_figure
from flowtrack.plot.snapshot import Snapshots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ACROSS, _MOST_PANELS = 4, 48
_PANEL = 2.7  # inches


def plot_occupancy(
    occupancy: OccupancyMap,
    path: PathLike | None = None,
    *,
    tracks: Tracks | None = None,
    frames: Iterable[int] | None = None,
    trail: int | None = 30,
    title: str | None = None,
) -> Figure:
    """Draw some frames of a map side by side, with a ring and a trail for each track.

    Args:
        occupancy: The map.
        path: A .png, .svg, .pdf or .jpg file to write.
        tracks: The tracks, in the map's units.
        frames: The frames to draw. Default: up to four, evenly spaced.
        trail: How many frames a trail reaches back. None is all.
        title: The heading.

    Returns:
        The Matplotlib figure.
    """
    if not isinstance(occupancy, OccupancyMap):
        raise InputError(f"plot_occupancy takes an OccupancyMap, not {type(occupancy).__name__}")
    if tracks is None:
        tracks = Tracks({"track_id": [], "frame": [], "x": [], "y": []})
    snapshots = Snapshots(tracks, occupancy, trail)
    shown = snapshots.chosen(frames, _ACROSS)
    if len(shown) > _MOST_PANELS:
        raise TooLargeError(
            f"{len(shown):,} frames are more than {_MOST_PANELS}; use animate_tracks"
        )
    across, down = min(len(shown), _ACROSS), -(-len(shown) // _ACROSS)
    height = down * ((_PANEL - 0.3) * snapshots.aspect + 0.7) + 0.3 * bool(title)
    figure = new_figure(_PANEL * across + 0.9, height)
    if title:
        figure.suptitle(title, parse_math=False)
    for number, frame in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, number, title=f"frame {frame}")
        snapshots.prepare(axes)
        snapshots.draw(axes, frame)
    figure.colorbar(axes.images[0], ax=figure.axes, label="probability", shrink=0.8, pad=0.02)
    return save_figure(figure, path)
