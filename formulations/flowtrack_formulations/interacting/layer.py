"""One kind of object: where it may be and how it may move, and the graph on any of its nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Ints
from flowtrack.graph import access_cells
from flowtrack.limits import require_memory
from flowtrack_formulations.interacting.footprints import FootprintExclusion

_BYTES_PER_EDGE = 400  # through building the model


@dataclass(frozen=True, eq=False)
class LayerMap:
    """A location is a position in (frames, height, width); a node, one in `probabilities`."""

    probabilities: Array
    frames: range
    grid: ft.Grid
    radius: int
    turn: int
    symmetry: int
    access: str | Sequence[int]
    footprint: FootprintExclusion

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.frames), self.grid.height, self.grid.width

    @property
    def n_orientations(self) -> int:
        return int(self.probabilities.shape[3])

    @cached_property
    def occupancy(self) -> ft.OccupancyMap:
        """The probability of each location's best orientation."""
        return ft.OccupancyMap(
            self.probabilities.max(axis=3),
            first_frame=self.frames.start,
            cell_size=self.grid.cell_size,
            origin=self.grid.origin,
        )

    @cached_property
    def doors(self) -> Bools:
        """The cells where objects may come and go in any frame, of shape (height, width)."""
        cells = access_cells(self.grid, self.access)
        return np.isin(np.arange(self.grid.n_cells), cells).reshape(self.shape[1:])

    @property
    def n_edges(self) -> int:
        """The edges of the full graph."""
        along_y, along_x = (
            sum(side - abs(d) for d in self._steps(side)) for side in self.shape[1:]
        )
        turns = self.n_orientations * len(self._turns)
        return max(len(self.frames) - 1, 0) * along_y * along_x * turns

    def full_graph(self) -> ft.Graph:
        what = f"a full graph of {self.n_edges:,} edges"
        require_memory(_BYTES_PER_EDGE * self.n_edges, what, "leave reduce=True")
        return self.graph(np.arange(self.probabilities.size))

    def graph(self, nodes: Ints) -> ft.Graph:
        """The graph on `nodes`, which ascend, with every move that is allowed between them."""
        time, y, x, orientation = where = np.unravel_index(nodes, self.probabilities.shape)
        attributes = {
            "frame": time + self.frames.start,
            "x": x,
            "y": y,
            "cell": x + y * self.grid.width,
            "probability": self.probabilities[where].astype(float),
        }
        if self.n_orientations > 1:
            attributes["orientation_index"] = orientation
            attributes["orientation"] = orientation * math.tau / self.symmetry / self.n_orientations
        tail, head = self._moves(nodes)
        dx, dy = x[head] - x[tail], y[head] - y[tail]
        return ft.Graph(
            attributes,
            {"tail": tail, "head": head, "dx": dx, "dy": dy, "distance": np.hypot(dx, dy)},
            entries=self.doors[y, x] | (time == 0),
            exits=self.doors[y, x] | (time == len(self.frames) - 1),
            frames=self.frames,
            grid=self.grid,
        )

    def _steps(self, side: int) -> range:
        reach = min(self.radius, side - 1)
        return range(-reach, reach + 1)

    @property
    def _turns(self) -> list[int]:
        count = self.n_orientations
        return [turn for turn in range(count) if min(turn, count - turn) <= self.turn]

    def _moves(self, nodes: Ints) -> tuple[Ints, Ints]:
        _, height, width, count = self.probabilities.shape
        time, y, x, orientation = np.unravel_index(nodes, self.probabilities.shape)
        tails, heads = [], []
        for dy, dx, turn in product(self._steps(height), self._steps(width), self._turns):
            location = ((time + 1) * height + y + dy) * width + x + dx
            wanted = location * count + (orientation + turn) % count
            head = nodes.searchsorted(wanted).clip(max=len(nodes) - 1)
            inside = (y + dy >= 0) & (y + dy < height) & (x + dx >= 0) & (x + dx < width)
            tails.append(np.flatnonzero(inside & (nodes[head] == wanted)))
            heads.append(head[tails[-1]])
        tail, head = np.concatenate(tails), np.concatenate(heads)
        order = np.lexsort((head, tail))
        return tail[order], head[order]


def locations(graph: ft.Graph) -> Ints:
    """For each node, a number for its frame and cell, which both layers share."""
    if graph.grid is None:
        raise ft.ModelError("the graph must lie on a grid")
    time = graph.nodes["frame"] - graph.frames.start
    return np.asarray(time * graph.grid.n_cells + graph.nodes["cell"])
