"""Lineage trees: time runs to the right, and each track has a line of its own."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.data import Tracks
from flowtrack.data.ancestry import descents, first_rows
from flowtrack.errors import InputError
from flowtrack.io.files.paths import PathLike
from flowtrack.plot.figure import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 120
_LINES_PER_PANEL = 150
_MOST_PANELS = 4


def plot_lineage(
    tracks: Tracks,
    path: PathLike | None = None,
    *,
    track_ids: Collection[int] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw each family in a colour of its own. A dashed line leads from a merge's second parent.

    Args:
        tracks: Tracks with a `parent_id`.
        path: A .png, .svg, .pdf or .jpg file to write.
        track_ids: Draw the families of these tracks. Default: all, or of more than 120 tracks,
            those that have a relative.
        title: The heading. Default: what is drawn, in numbers.

    Returns:
        The Matplotlib figure.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if not isinstance(tracks, Tracks):
        raise InputError(f"plot_lineage takes Tracks, not {type(tracks).__name__}")
    first, frame = first_rows(tracks.columns), tracks["frame"]
    ids, n = tracks["track_id"][first], len(first)
    start, stop = frame[first], frame[np.append(first, len(frame))[1:] - 1]
    parent, child = descents(tracks.columns)
    kin = csr_array((np.ones(len(child)), (parent, child)), shape=(n, n))
    family = connected_components(kin, directed=False)[1]
    if track_ids is not None:
        if absent := set(track_ids) - set(ids.tolist()):
            raise InputError(f"there is no track {min(absent)}")
        shown = np.isin(family, family[np.isin(ids, list(track_ids))])
    else:
        shown = (np.bincount(family)[family] > 1) | (n <= _MOST_LABELS) | (not len(child))
    main = np.isin(np.arange(len(child)), np.unique(child, return_index=True)[1])
    roots = np.setdiff1d(np.flatnonzero(shown), child)
    height = _heights(n, roots[np.argsort(family[roots], kind="stable")], parent[main], child[main])

    lines = height.max(initial=0) + 1
    n_panels = int(min(np.ceil(lines / _LINES_PER_PANEL), _MOST_PANELS))
    figure = new_figure(7 + 3 * n_panels, float(np.clip(1.5 + 0.2 * lines, 3, 10)))
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator

    top = np.full(n, np.inf)
    np.minimum.at(top, family, height)
    panel = np.where(shown, top[family] * n_panels // lines, -1)
    number = np.zeros(n, dtype=np.int64)
    number[shown] = np.unique(family[shown], return_inverse=True)[1]
    colour = colormaps["tab10"](number % 10)
    along = np.stack([start, height, stop, height], axis=1).reshape(-1, 2, 2)
    fork = np.minimum(stop[parent], start[child] - 1)
    corners = [fork, height[parent], fork, height[child], start[child], height[child]]
    across = np.stack(corners, axis=1).reshape(-1, 3, 2)
    few = shown.sum() <= _MOST_LABELS
    width = 1.8 if few else 0.9
    for k, axes in enumerate(figure.subplots(1, n_panels, sharex=True, squeeze=False)[0]):
        here = panel == k
        axes.add_collection(LineCollection(list(along[here]), colors=colour[here], lw=width))
        for chosen, style in ((here[child] & main, "-"), (here[child] & ~main, "--")):
            forks = LineCollection(list(across[chosen]), colors=colour[child[chosen]], ls=style)
            axes.add_collection(forks).set_linewidth(width / 2)
        axes.scatter(start[here], height[here], s=12 if few else 2, c=colour[here], zorder=3)
        for track in np.flatnonzero(here & few):
            place = (start[track], height[track])
            axes.annotate(str(ids[track]), place, (2, 3), textcoords="offset points", size=7)
        axes.autoscale_view()
        axes.set_ylim(height[here].max(initial=0) + 1, min(height[here], default=0) - 1)
        axes.set(xlabel="frame", yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.spines[["left", "top", "right"]].set_visible(False)
    count = f"{n:,}" if shown.all() else f"{shown.sum():,} of {n:,}"
    divisions = int((np.bincount(parent, minlength=n)[shown] > 1).sum())
    figure.suptitle(title or f"Tracks: {count}. Divisions: {divisions:,}", parse_math=False)
    return save_figure(figure, path)


def _heights(n: int, roots: Ints, parent: Ints, child: Ints) -> Floats:
    """Leaves take lines in turn, and a parent lies midway between its children."""
    children: list[list[int]] = [[] for _ in range(n)]
    for old, young in zip(parent.tolist(), child.tolist(), strict=True):
        children[old].append(young)
    height, visited, waiting, line = np.zeros(n), [], roots[::-1].tolist(), 0
    while waiting:
        visited.append(track := waiting.pop())
        waiting += children[track][::-1]
        height[track], line = line, line + (not children[track])
    for track in reversed(visited):
        if children[track]:
            height[track] = height[children[track]].mean()
    return height
