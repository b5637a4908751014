"""Where a time-expanded graph's nodes and edges are drawn: frames across, places upwards."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from flowtrack.arrays import Array, Floats, Ints, ranks
from flowtrack.graph import Graph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Lattice", "draw_curves"]

_MOST_NODES, _MOST_EDGES = 600, 6000
_MOST_TICKS = 30
_ALONG = np.linspace(0, 1, 9)[:, None]


class Lattice:
    """The layout of some nodes by frame. A cell keeps its row; other nodes are stacked by x.

    Args:
        graph: The graph.
        nodes: The nodes to lay out, in ascending order.

    Attributes:
        edges: The edges between those nodes.
        shape: The number of frames across, and of rows.
    """

    def __init__(self, graph: Graph, nodes: Ints) -> None:
        self.graph, self.nodes = graph, nodes
        edges = graph.successors.edges_at(nodes)
        self.edges = edges[np.isin(graph.endpoints(edges)[1], nodes)]
        self._frames, column = np.unique(graph.nodes.at("frame", nodes), return_inverse=True)
        self._cells: Array | None = None
        if graph.grid is not None and "cell" in graph.nodes:
            cell = graph.nodes.at("cell", nodes)
            turn = ranks(column * graph.grid.n_cells + cell, nodes)  # orientations share a cell
            places, row = np.unique(np.column_stack([cell, turn]), axis=0, return_inverse=True)
            self._cells = places[:, 0]
        else:
            row = ranks(column, graph.nodes.at("x", nodes) if "x" in graph.nodes else nodes)
        self._points = np.column_stack([column, row.reshape(-1)]).astype(float)
        self.shape = len(self._frames), int(row.max(initial=0)) + 1

    @classmethod
    def if_legible(cls, graph: Graph, nodes: Ints) -> Lattice | None:
        """Return the lattice of some nodes, or None if it would be too dense to read.

        Args:
            graph: The graph.
            nodes: The nodes to lay out, in ascending order.
        """
        if len(nodes) > _MOST_NODES:
            return None
        return lattice if len((lattice := cls(graph, nodes)).edges) <= _MOST_EDGES else None

    def points(self, nodes: Ints) -> Floats:
        """Return the x and y of nodes in the picture.

        Args:
            nodes: Some of the lattice's nodes.
        """
        return self._points[self.nodes.searchsorted(nodes)]

    def curves(self, tails: Ints, heads: Ints) -> Floats:
        """Return points along each link. One that skips frames bends around the nodes between.

        Args:
            tails: The node that each link leaves.
            heads: The node that it reaches.
        """
        start, end = self.points(tails)[:, None], self.points(heads)[:, None]
        curves = start + _ALONG * (end - start)
        curves[..., 1:] += (np.abs(end - start)[..., :1] > 1) * 1.6 * _ALONG * (1 - _ALONG)
        return curves

    def stubs(self, nodes: Ints, side: int) -> Floats:
        """Return points along the short lines that stand for entries or exits.

        Args:
            nodes: Some of the lattice's nodes.
            side: −1 for lines from the source, and 1 for lines to the sink.
        """
        at = self.points(nodes)[:, None]
        return at + side * (_ALONG if side > 0 else _ALONG[::-1]) * (0.42, 0.3)

    def draw_frame(self, axes: Axes) -> None:
        """Set the limits and labels, and draw all edges in light grey.

        Args:
            axes: Where to draw.
        """
        draw_curves(axes, self.curves(*self.graph.endpoints(self.edges)), color="0.85", lw=0.7)
        across, up = self.shape
        axes.set(xlim=(-0.7, across - 0.3), ylim=(-0.6, up - 0.4), xlabel="frame")
        columns = np.arange(across)[:: across // _MOST_TICKS + 1]
        axes.set_xticks(columns, self._frames[columns].astype(str))
        axes.set_yticks([])
        if self._cells is not None and (grid := self.graph.grid) is not None:
            rows = np.arange(len(self._cells))[:: up // _MOST_TICKS + 1]
            y, x = np.divmod(self._cells[rows], grid.width)
            axes.set_yticks(rows, x.astype(str) if grid.height == 1 else map("{}, {}".format, x, y))
            axes.set_ylabel("cell" if grid.height == 1 else "cell (x, y)")
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)


def draw_curves(axes: Axes, curves: Floats, **style: Any) -> None:
    """Draw curves in one style.

    Args:
        axes: Where to draw.
        curves: What `Lattice.curves` or `Lattice.stubs` returns.
        **style: Keywords of Matplotlib's `LineCollection`.
    """
    from matplotlib.collections import LineCollection

    if len(curves):
        axes.add_collection(LineCollection(list(curves), **{"zorder": 1} | style))
