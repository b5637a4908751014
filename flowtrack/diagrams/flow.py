"""The time-expanded graph with its flow."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flowtrack.arrays import Bools, Floats
from flowtrack.errors import InputError, TooLargeError, unknown_name
from flowtrack.io.files.paths import PathLike
from flowtrack.model import Flow, Model, Solution
from flowtrack.plot.figure import new_figure, save_figure
from flowtrack.plot.lattice import Lattice, draw_curves
from flowtrack.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WHOLE, _FRACTIONAL = "#0072b2", "#d55e00"
_MOST_USED_NODES, _MOST_NUMBERS = 5000, 150
_ROOM_FOR_TEXT = 22  # the diameter of a node, in points
_TOLERANCE = 1e-6


class _Values(NamedTuple):
    node: Floats
    edge: Floats
    entry: Floats
    exit: Floats


def plot_flow(
    solution: Solution | Model,
    path: PathLike | None = None,
    *,
    layer: str | None = None,
    frames: range | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the graph, frame by frame, with the flow on it. A model gives the graph alone.

    Integer flow is solid and blue, fractional flow is dashed and orange, and any amount but 1 is
    written beside it. Nodes show their probability, or without one, their flow. Short lines are
    entries and exits. Of a large graph, only the nodes with flow are drawn.

    Args:
        solution: What `model.solve` returns, or a model.
        path: A .png, .svg, .pdf or .jpg file to write.
        layer: The layer to draw, in a model that has several.
        frames: The frames to draw. Default: all.
        title: The heading. Default: the objective.

    Returns:
        The Matplotlib figure.
    """
    if not isinstance(solution, Solution | Model):
        raise InputError(f"plot_flow takes a solution or a model, not {type(solution).__name__}")
    flow = _layer(solution if isinstance(solution, Model) else solution.model, layer)
    graph, parts = flow.graph, (flow.node, flow.edge, flow.entry, flow.exit)
    if isinstance(solution, Model):
        values = _Values(*(np.zeros(len(part)) for part in parts))
        heading = f"{counted(graph.n_nodes, 'node')} and {counted(graph.n_edges, 'edge')}"
    else:
        values = _Values(*map(solution.value, parts))
        heading = f"objective {solution.objective:.6g}"
    lattice, whole = _lattice(flow, values, frames)
    if not whole:
        heading += "; only the nodes with flow"

    across, up = lattice.shape
    width, height = np.clip(1.5 + 1.2 * across, 5.5, 12), np.clip(1.5 + 0.75 * up, 3, 8)
    figure = new_figure(width, height)
    axes = figure.add_subplot()
    axes.set_title(title or heading, parse_math=False)
    diameter = min(36 * (width - 1) / (across + 0.4), 50 * (height - 1.3) / (up + 0.2), 27)
    lattice.draw_frame(axes)
    _draw_arcs(axes, lattice, values, diameter)
    _draw_nodes(axes, lattice, values.node[lattice.nodes], diameter)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return save_figure(figure, path)


def _layer(model: Model, name: str | None) -> Flow:
    layers = model.flow.layers
    if name is None and len(layers) > 1:
        raise InputError(
            f"the model has several layers; give layer={' or '.join(map(repr, layers))}"
        )
    if name is not None and name not in layers:
        raise unknown_name("layer", name, filter(None, layers))
    return model.flow if name is None else layers[name]


def _lattice(flow: Flow, values: _Values, frames: range | None) -> tuple[Lattice, bool]:
    """What fits in the picture, and whether that is every node of `frames`."""
    graph, nodes = flow.graph, np.arange(flow.graph.n_nodes)
    if frames is not None:
        if not isinstance(frames, range) or frames.step != 1:
            raise InputError(f"frames is {frames!r}, but must be a range with a step of 1")
        frame = graph.nodes["frame"]
        nodes = nodes[(frame >= frames.start) & (frame < frames.stop)]
        if not nodes.size:
            raise InputError(f"there is no node in {frames}; the frames are {graph.frames}")
    if lattice := Lattice.if_legible(graph, nodes):
        return lattice, True
    used = nodes[values.node[nodes] > _TOLERANCE]
    if not 0 < len(used) <= _MOST_USED_NODES:
        raise TooLargeError(
            f"a graph of {len(nodes):,} nodes, {len(used):,} of them with flow, is too large to "
            "draw; give fewer frames=, or use plot_tracks"
        )
    return Lattice(graph, used), False


def _draw_arcs(axes: Axes, lattice: Lattice, values: _Values, diameter: float) -> None:
    graph = lattice.graph
    entries, exits = (
        np.intersect1d(gates, lattice.nodes) for gates in (graph.entries, graph.exits)
    )
    stubs = np.concatenate([lattice.stubs(entries, -1), lattice.stubs(exits, 1)])
    draw_curves(axes, stubs, color="0.85", lw=0.7)
    curves = np.concatenate([lattice.curves(*graph.endpoints(lattice.edges)), stubs])
    amount = np.concatenate([values.edge[lattice.edges], values.entry[entries], values.exit[exits]])
    used, fractional = amount > _TOLERANCE, _is_fractional(amount)
    thickness = np.clip(diameter / 8, 1, 3) * (0.4 + 0.6 * amount.clip(0, 3))
    for label, chosen, colour, dashes in (
        ("whole flow", used & ~fractional, _WHOLE, "solid"),
        ("fractional flow", fractional, _FRACTIONAL, "dashed"),
    ):
        style = {"color": colour, "linestyle": dashes, "linewidths": thickness[chosen]}
        draw_curves(axes, curves[chosen], label=label, zorder=2, **style)

    # Off the middle, where two edges cross; on a stub, at its free end.
    along = np.repeat([3, 0, -1], [len(lattice.edges), len(entries), len(exits)])
    numbered = np.flatnonzero(used & (np.abs(amount - 1) > _TOLERANCE))
    for arc in numbered if len(numbered) <= _MOST_NUMBERS else ():
        x, y = curves[arc, along[arc]]
        axes.text(
            x,
            y,
            f"{amount[arc]:.2g}" if amount[arc] < 1 else f"{amount[arc]:.4g}",
            color=_FRACTIONAL if fractional[arc] else _WHOLE,
            size=9 if diameter >= _ROOM_FOR_TEXT else 7,
            ha="center",
            va="center",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8},
            zorder=5,
        )


def _draw_nodes(axes: Axes, lattice: Lattice, amount: Floats, diameter: float) -> None:
    table, points = lattice.graph.nodes, lattice.points(lattice.nodes)
    known = "probability" in table
    p = table.at("probability", lattice.nodes) if known else np.zeros(len(points))
    used = amount > _TOLERANCE
    rims = np.where(_is_fractional(amount), _FRACTIONAL, np.where(used, _WHOLE, "0.6"))
    axes.scatter(
        points[:, 0],
        points[:, 1],
        max(diameter, 2) ** 2,
        np.repeat(1 - 0.4 * p.clip(0, 1)[:, None], 3, axis=1),
        edgecolors=rims.tolist(),
        linewidths=np.where(used, np.clip(diameter / 12, 0.6, 2.2), 0.6).tolist(),
        zorder=3,
    )
    if diameter >= _ROOM_FOR_TEXT:
        numbers = (
            zip(points, p, strict=True) if known else zip(points[used], amount[used], strict=True)
        )
        for (x, y), value in numbers:
            axes.text(x, y, f"{round(value, 2):g}", size=8, ha="center", va="center", zorder=4)


def _is_fractional(amount: Floats) -> Bools:
    return np.asarray(np.abs(amount - np.rint(amount)) > _TOLERANCE)
