"""One frame seen from above: the input, and the tracks with their recent trails."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from flowtrack.arrays import Floats, as_integers
from flowtrack.data import Detections, OccupancyMap, Tracks
from flowtrack.errors import InputError
from flowtrack.plot.figure import track_colours
from flowtrack.plot.tracks import evidence_of, positions

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_LABELS = 40


class Snapshots:
    """Draws any frame of `tracks` and `data` within the same limits.

    Attributes:
        aspect: The height of the picture over its width.
    """

    def __init__(self, tracks: Tracks, data: object, trail: int | None) -> None:
        if not isinstance(tracks, Tracks):
            raise InputError(
                f"expected Tracks, such as solution.tracks, not {type(tracks).__name__}"
            )
        if not isinstance(data, Detections | OccupancyMap | None):
            raise InputError(
                f"data must be an OccupancyMap or Detections, not {type(data).__name__}"
            )
        if trail is not None and as_integers(trail, "trail") < 0:
            raise InputError(f"trail is {trail}, but must be at least 0")
        if (place := positions(tracks)) is None:
            raise InputError("these tracks have no x and y, so they cannot be drawn from above")
        self._tracks, self._trail, self._points = tracks, trail, np.column_stack(place)
        self._map = data if isinstance(data, OccupancyMap) else None
        self._seen = None if self._map else evidence_of(data, on_grid=tracks.grid is not None)
        self._grid = self._map.grid if self._map else tracks.grid
        self._frames = self._map.frames if self._map else tracks.frames
        ids, number = np.unique(tracks["track_id"], return_inverse=True)
        self._colours = track_colours(len(ids))[number]
        self._low, self._high = self._corners()
        width, height = self._high - self._low
        self.aspect = float(np.clip(height / width, 0.25, 2))

    def _corners(self) -> tuple[Floats, Floats]:
        if (grid := self._grid) is not None:
            cell = np.array(grid.sides)
            low = np.ravel(grid.centres(np.zeros(1, dtype=np.int64))) - cell / 2
            return low, low + cell * np.maximum([grid.width, grid.height], 1)
        points = np.vstack(
            [self._points, *([np.column_stack(self._seen[1:])] if self._seen else [])]
        )
        low, high = (points.min(0), points.max(0)) if len(points) else (np.zeros(2), np.ones(2))
        margin = 0.05 * (high - low).max() or 1
        return low - margin, high + margin

    def chosen(self, frames: Iterable[int] | None, most: int) -> list[int]:
        """`frames`, checked; by default up to `most` of all frames, evenly spaced to the last."""
        if frames is None:
            frames = self._frames[:: -max(-(-len(self._frames) // most), 1)][::-1]
        if not isinstance(frames, Iterable):
            raise InputError(f"frames is {frames!r}, but must be a range or a list of frames")
        listed: list[int] = []
        for frame in frames:
            if (number := int(as_integers(frame, "frames"))) not in self._frames:
                raise InputError(f"there is no frame {frame}; the frames are {self._frames}")
            listed.append(number)
        if not listed:
            raise InputError("there are no frames to draw")
        return listed

    def prepare(self, axes: Axes) -> None:
        (left, bottom), (right, top) = self._low, self._high
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", autoscale_on=False)
        if self._grid is not None and self._grid.cell_size is None:
            axes.locator_params(integer=True, min_n_ticks=1)
            axes.invert_yaxis()
        elif "top" in self._tracks.columns:
            axes.invert_yaxis()

    def draw(self, axes: Axes, frame: int) -> list[Artist]:
        """Draw one frame on prepared axes, and return what was added, lowest first."""
        from matplotlib.collections import LineCollection
        from matplotlib.patheffects import withStroke

        drawn: list[Artist] = []
        if self._map is not None:
            (left, bottom), (right, top) = self._low, self._high
            p = self._map.probabilities[frame - self._map.frames.start]
            extent = (left, right, bottom, top)
            drawn.append(axes.imshow(p, "Greys", vmin=0, vmax=1, origin="lower", extent=extent))
        elif self._seen is not None:
            seen, x, y = self._seen
            drawn += axes.plot(x[seen == frame], y[seen == frame], "s", color="0.55", markersize=4)
        ids, time, points = self._tracks["track_id"], self._tracks["frame"], self._points
        recent = (time <= frame) & (self._trail is None or time >= frame - self._trail)
        step = np.flatnonzero(recent[:-1] & recent[1:] & (np.diff(ids) == 0))
        lines = list(np.stack([points[step], points[step + 1]], axis=1))
        trails = LineCollection(lines, colors=self._colours[step], linewidths=2, capstyle="round")
        drawn.append(axes.add_collection(trails, autolim=False))
        now = np.flatnonzero(time == frame)
        x, y, colours = points[now, 0], points[now, 1], self._colours[now].tolist()
        drawn.append(axes.scatter(x, y, 140, "none", edgecolors=colours, linewidths=2, zorder=3))
        halo = [withStroke(linewidth=2.5, foreground="white")]
        for row in now if len(now) <= _MOST_LABELS else ():
            label = axes.annotate(str(ids[row]), points[row], (8, 6), textcoords="offset points")
            label.set(
                color=self._colours[row],
                weight="bold",
                in_layout=False,
                clip_on=True,
                path_effects=halo,
            )
            drawn.append(label)
        return drawn
