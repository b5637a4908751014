"""The textbook algorithm path by path, beside the cost of each number of tracks."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

import flowtrack as ft
from flowtrack.plot.figure import new_figure, save_figure, track_colours
from flowtrack.plot.lattice import Lattice, draw_curves
from flowtrack_solvers.ksp.textbook import Iteration, iterations

__all__ = ["plot_iterations"]

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_COLUMNS, _MOST_PATHS = 200_000, 11
_BEYOND = 2  # further paths, which show the curve rising again
_ACROSS = 3
_PATH, _UNDONE = "#ffe08a", "#d7191c"


def plot_iterations(model: ft.Model, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the tracks after each shortest path, with the moves that it undoes, and the cost curve.

    Args:
        model: A small model that is a flow network. Its first 11 paths get a panel each.
        path: A .png, .svg, .pdf or .jpg file to write.

    Returns:
        The Matplotlib figure.
    """
    if not isinstance(model, ft.Model):
        raise ft.InputError(f"plot_iterations takes a model, not {type(model).__name__}")
    network = model.problem.network
    if network.n_columns > _MOST_COLUMNS:
        raise ft.TooLargeError(
            f"the model has {network.n_columns:,} variables, and the textbook algorithm is drawn "
            f"for up to {_MOST_COLUMNS:,}; take fewer frames, or prune"
        )
    taken, steps = len(list(iterations(network))), []
    further = replace(network, min_tracks=taken + _BEYOND, max_tracks=taken + _BEYOND)
    with suppress(ft.NoSolutionError):  # the graph may have no room for them
        for step in iterations(further):
            steps.append(step)
    shown, graph = steps[: min(taken, _MOST_PATHS)], network.graph
    visited = np.unique([node for step in shown for node in step.path]).astype(np.int64)
    lattice = Lattice.if_legible(graph, np.arange(graph.n_nodes)) or Lattice(graph, visited)

    across, down = min(len(shown) + 1, _ACROSS), len(shown) // _ACROSS + 1
    if len(shown) == _ACROSS:
        across = 2
    figure = new_figure(4.1 * across, down * np.clip(0.22 * lattice.shape[1], 3.2, 6) + 0.3)
    for number, step in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, number)
        axes.set_title(f"path {number} costs {step.path_cost:.4g}")
        _draw_step(axes, lattice, step)
    _draw_curve(figure.add_subplot(down, across, len(shown) + 1), network.offset, steps, taken)
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False)
    return save_figure(figure, path)


def _draw_step(axes: Axes, lattice: Lattice, step: Iteration) -> None:
    def curves(moves: list[tuple[int, int]]) -> np.ndarray:
        tails, heads = np.array(moves, dtype=np.int64).reshape(-1, 2).T
        return lattice.curves(tails, heads)

    size = float(np.clip(80 / max(lattice.shape), 2, 9))
    lattice.draw_frame(axes)
    axes.locator_params(axis="x", nbins=10)
    axes.plot(*lattice.points(lattice.nodes).T, "o", color="0.8", markersize=size * 0.7)
    new = curves(list(pairwise(step.path)))
    draw_curves(axes, new, color=_PATH, lw=size + 3, capstyle="round", label="the new path")
    axes.plot(*lattice.points(np.array(step.path)).T, "o", color=_PATH, ms=size + 5, zorder=1)
    undone = curves(step.rerouted)
    draw_curves(axes, undone, color=_UNDONE, lw=2, ls="dotted", label="a move that it undoes")
    colours = track_colours(len(step.tracks))
    for track, colour in zip(step.tracks, colours, strict=True):
        draw_curves(axes, curves(list(pairwise(track))), color=colour, lw=2, zorder=3)
        axes.plot(*lattice.points(np.array(track)).T, "o", color=colour, ms=size, zorder=3)


def _draw_curve(axes: Axes, offset: float, steps: list[Iteration], taken: int) -> None:
    costs = [offset, *(step.cost for step in steps)]
    axes.plot(costs, "o--", color="0.55", markerfacecolor="white")
    axes.plot(costs[: taken + 1], "o-", color="black")
    axes.set(xlabel="tracks", ylabel="least cost", title=f"the optimum is {costs[taken]:.4g}")
    axes.locator_params(axis="x", integer=True)
    axes.spines[["top", "right"]].set_visible(False)
