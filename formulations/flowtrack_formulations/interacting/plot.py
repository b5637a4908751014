"""A picture of interacting tracks: from above, and who is where along time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

import flowtrack as ft
from flowtrack_formulations.interacting.maps import CONTAINER, ENTERS, LEAVES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 40
_PALETTE = np.delete(colormaps["tab10"](np.arange(10)), 7, axis=0)  # grey is the containers'
_STYLES: dict[str, dict[str, Any]] = {
    "container": {"color": "0.78", "linewidth": 5, "solid_capstyle": "round", "zorder": 1},
    "loaded": {"color": "0.5", "linewidth": 5, "solid_capstyle": "butt", "zorder": 1},
    "containee": {"linewidth": 1.6},
    "hidden": {"linewidth": 1.4, "linestyle": ":"},
    ENTERS: {"marker": "v", "linestyle": "none", "markeredgecolor": "black", "zorder": 4},
    LEAVES: {"marker": "^", "linestyle": "none", "markeredgecolor": "black", "zorder": 4},
}


def draw_interactions(figure: Figure, tracks: ft.Tracks) -> None:
    """Left, the floor. Right, a line per track, with each load and a stroke for each event."""
    floor, timeline = figure.subplots(1, 2, width_ratios=(5, 6))
    table = tracks.to_dataframe()
    labels = len(tracks) <= _MOST_LABELS
    for number, (_, rows) in enumerate(table[table["layer"] != CONTAINER].groupby("track_id")):
        _draw_containee(floor, timeline, rows, _PALETTE[number % len(_PALETTE)], labels)
    for _, rows in table[table["layer"] == CONTAINER].groupby("track_id"):
        _draw_container(floor, timeline, rows, labels)

    floor.set(xlabel="x", ylabel="y", aspect="equal")
    if (grid := tracks.grid) is not None:
        x, y = grid.centres(np.array([0, grid.n_cells - 1]))
        pad_x, pad_y = np.outer(grid.sides, [-1, 1])
        floor.set(xlim=x + pad_x, ylim=(y + pad_y)[:: 1 if grid.cell_size else -1])
    timeline.set(xlabel="frame", ylabel="track", ylim=(len(tracks) + 0.7, 0.3))
    timeline.yaxis.set_major_locator(MaxNLocator(_MOST_LABELS // 2, integer=True))
    handles = [Line2D([], [], **({"color": _PALETTE[0]} | style)) for style in _STYLES.values()]
    wording = {"loaded": "loaded (number: how many)", "hidden": "held"}
    names = [wording.get(name, name) for name in _STYLES]
    if table["ambiguous"].any():
        handles.append(Line2D([], [], marker="$?$", linestyle="none", color="black"))
        names.append("identity is a guess")
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), frameon=False)


def _draw_container(floor: Axes, timeline: Axes, rows: pd.DataFrame, labels: bool) -> None:
    frame, track, load = (rows[name].to_numpy() for name in ("frame", "track_id", "load"))
    floor.plot(rows["x"], rows["y"], marker="o", markevery=[0], **_STYLES["container"])
    timeline.plot(frame, track, **_STYLES["container"])
    loaded = (load > 0) | np.r_[False, load[:-1] > 0]
    timeline.plot(frame, np.where(loaded, track, np.nan), **_STYLES["loaded"])
    if labels:
        _label(floor, track[0], rows["x"].iloc[0], rows["y"].iloc[0], "0.35")
        for row in np.flatnonzero((np.diff(load, prepend=0) != 0) & (load > 0)):
            _label(timeline, load[row], frame[row], track[row], "black")


def _draw_containee(
    floor: Axes, timeline: Axes, rows: pd.DataFrame, colour: Any, labels: bool
) -> None:
    hidden, event = rows["hidden"] == 1, rows["event"]
    for axes, x, y in ((floor, "x", "y"), (timeline, "frame", "track_id")):
        for style, shown in (("containee", ~hidden), ("hidden", hidden | (event != ""))):
            axes.plot(rows[x], rows[y].where(shown), color=colour, **_STYLES[style])
        for kind in (ENTERS, LEAVES):
            axes.plot(rows[x][event == kind], rows[y][event == kind], color=colour, **_STYLES[kind])
    events = rows[event != ""]
    timeline.vlines(events["frame"], events["track_id"], events["container_id"], [colour], lw=0.6)
    if labels:
        first = rows[~hidden].iloc[0]
        _label(floor, first["track_id"], first["x"], first["y"], colour)
    for _, row in events[(events["event"] == LEAVES) & (events["ambiguous"] == 1)].iterrows():
        _label(timeline, "?", row["frame"], row["track_id"], "black")


def _label(axes: Axes, text: object, x: float, y: float, colour: Any) -> None:
    axes.annotate(str(text), (x, y), (3, 4), textcoords="offset points", color=colour, fontsize=9)
