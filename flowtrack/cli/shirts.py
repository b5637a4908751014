"""The README's example, for the demo: shirt numbers mend the swap of two players who cross."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from flowtrack.data import Detections, Tracks
from flowtrack.io.files.paths import PathLike
from flowtrack.model import Constraint, Flow, Rows
from flowtrack.plot.figure import new_figure, save_figure, track_colours
from flowtrack.simulate import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCENE = Scene(frames=20, width=16, height=10, people=2, shirts=0.2, seed=1908)


class SameShirt(Constraint):
    """Detections that show the same shirt number belong to one track."""

    def rows(self, flow: Flow) -> Iterator[Rows]:
        shirt = flow.graph.nodes["shirt"]
        for number in set(shirt) - {0}:
            (seen,) = (shirt == number).nonzero()
            yield flow.same_track(seen[:-1], seen[1:]) == 1


def shirts_by_track(players: Detections, tracks: Tracks) -> list[list[int]]:
    """For each track, the numbers that were read along it, in order."""
    shirt = np.where(tracks["row"] >= 0, players.attributes["shirt"][tracks["row"]], 0)
    ids = tracks["track_id"]
    return [shirt[(ids == track) & (shirt > 0)].tolist() for track in np.unique(ids)]


def draw(players: Detections, before: Tracks, after: Tracks, path: PathLike) -> None:
    """Draw the tracks without and with `SameShirt`, side by side."""
    figure = new_figure(8, 2.9)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw_panel(left, players, before, "MinCostFlow(): the players swap tracks")
    _draw_panel(right, players, after, "+ SameShirt(): each keeps one track")
    corners = np.array([[after[axis].min(), after[axis].max()] for axis in "xy"])
    left.set(xlim=corners[0] + [-1.5, 1.5], ylim=corners[1] + [-0.7, 0.7])
    figure.supxlabel(
        "Dots are detections, colours are tracks, and circles are legible shirt numbers.",
        size=9,
        color="0.35",
    )
    save_figure(figure, path)


def _draw_panel(axes: Axes, players: Detections, tracks: Tracks, title: str) -> None:
    axes.plot(*players.points.T, ".", color="0.65", markersize=5)
    shirt = players.attributes["shirt"]
    for track, colour in zip(
        np.unique(tracks["track_id"]), track_colours(len(tracks)), strict=True
    ):
        x, y, row = (tracks[name][tracks["track_id"] == track] for name in ("x", "y", "row"))
        axes.plot(x, y, color=colour, linewidth=2.2, zorder=2)
        axes.plot(x[row >= 0], y[row >= 0], "o", color=colour, markersize=4)
        for read in row[(row >= 0) & (shirt[row] > 0)]:
            fill, ink = ("white", "black") if shirt[read] % 2 else ("0.15", "white")
            badge = {"boxstyle": "circle,pad=0.2", "fc": fill, "ec": colour, "lw": 1.8}
            label = axes.annotate(str(shirt[read]), players.points[read], color=ink, bbox=badge)
            label.set(ha="center", va="center", size=9, weight="bold")
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, size=11)
    axes.spines[:].set_color("0.8")
