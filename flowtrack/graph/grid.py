"""The graph of an occupancy map, kept as one frame's stencil."""

from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Ints, as_integers, frozen
from flowtrack.data.occupancy import Grid, OccupancyMap
from flowtrack.errors import InputError
from flowtrack.graph.adjacency import Adjacency
from flowtrack.graph.attributes import Attributes
from flowtrack.graph.graph import Graph, selection
from flowtrack.limits import require_memory

_BYTES_PER_NODE = 100  # through building and the fast path
_BYTES_PER_MOVE = 100


class GridGraph(Graph):
    """A node for each cell in each frame, with edges to the nearby cells of the next frame.

    Nodes have `frame`, `x` (column), `y` (row), `cell` and `probability`; edges have `tail`,
    `head`, `dx`, `dy` and `distance`, in cells. Arrays are made only when they are read.

    Args:
        occupancy: The map.
        radius: How many cells an object can move per frame, along each axis.
        access: The cells where tracks may start and end in any frame: "border", "all", "none",
            cell numbers, or a mask of shape (height, width). Any cell may start a track in
            the first frame and end one in the last.
    """

    grid: Grid

    def __init__(
        self, occupancy: OccupancyMap, *, radius: int = 1, access: str | ArrayLike = "border"
    ) -> None:
        if as_integers(radius, "radius") < 0:
            raise InputError(f"radius is {radius}, but must be at least 0")
        self.grid, self.frames = occupancy.grid, occupancy.frames
        n_cells, n_frames = self.grid.n_cells, len(self.frames)
        side = 2 * int(radius) + 1
        n_moves = n_cells * min(side, 2 * self.grid.width + 1) * min(side, 2 * self.grid.height + 1)
        require_memory(
            _BYTES_PER_NODE * n_frames * n_cells + _BYTES_PER_MOVE * n_moves,
            f"a graph of {n_frames * n_cells:,} nodes and {n_moves:,} moves per frame",
            "use windows, larger cells or a smaller radius",
        )
        self._from_cell, self._to_cell = _moves(self.grid, int(radius))
        self.n_nodes = n_frames * n_cells
        self.n_edges = max(n_frames - 1, 0) * len(self._from_cell)

        cell = np.arange(n_cells)
        y, x = np.divmod(cell, max(self.grid.width, 1))
        dx, dy = x[self._to_cell] - x[self._from_cell], y[self._to_cell] - y[self._from_cell]
        self.nodes = Attributes(
            "node",
            self.n_nodes,
            {
                "frame": partial(_advancing, np.full(n_cells, self.frames.start), 1),
                "x": partial(_repeating, x),
                "y": partial(_repeating, y),
                "cell": partial(_repeating, cell),
                "probability": occupancy.probabilities.reshape(-1),
            },
        )
        self.edges = Attributes(
            "edge",
            self.n_edges,
            {
                "tail": partial(_advancing, self._from_cell, n_cells),
                "head": partial(_advancing, self._to_cell + n_cells, n_cells),
                "dx": partial(_repeating, dx),
                "dy": partial(_repeating, dy),
                "distance": partial(_repeating, np.hypot(dx, dy)),
            },
        )

        is_open = np.zeros((n_frames, n_cells), dtype=bool)
        is_open[:, access_cells(self.grid, access)] = True
        time = np.arange(n_frames)[:, None]
        self.entries = frozen(np.flatnonzero(is_open | (time == 0)))
        self.exits = frozen(np.flatnonzero(is_open | (time == n_frames - 1)))

    @cached_property
    def successors(self) -> Adjacency:
        n_cells = self.grid.n_cells
        frame = Adjacency.of(self._from_cell, self._to_cell + n_cells, n_cells)
        return frame._replace(stop=self.n_nodes - n_cells)

    @cached_property
    def predecessors(self) -> Adjacency:
        n_cells = self.grid.n_cells
        frame = Adjacency.of(self._to_cell, self._from_cell - n_cells, n_cells)
        edge = frame.edge - frame.edges_per_period
        return frame._replace(edge=edge, first=n_cells, stop=self.n_nodes)

    def subgraph(self, keep: ArrayLike) -> Graph:
        """As a graph's, but a move at a time, so that no edge that leaves them is ever made."""
        nodes, n_cells = selection(keep, self.n_nodes, "keep"), self.grid.n_cells
        number = np.full(self.n_nodes + n_cells, -1)
        number[nodes] = np.arange(len(nodes))
        time, cell = np.divmod(nodes, max(n_cells, 1))
        first, stop = (self._from_cell.searchsorted(cell, side) for side in ("left", "right"))
        found = [nodes[:0]]
        for k in range((stop - first).max(initial=0)):
            own = np.flatnonzero(first + k < stop)
            own = own[number[(time[own] + 1) * n_cells + self._to_cell[first[own] + k]] >= 0]
            found.append(time[own] * len(self._from_cell) + first[own] + k)
        edges = np.sort(np.concatenate(found))
        tail, head = self.endpoints(edges)
        entries, exits = number[self.entries], number[self.exits]
        return Graph(
            {name: frozen(self.nodes.at(name, nodes)) for name in self.nodes},
            {name: frozen(self.edges.at(name, edges)) for name in self.edges}
            | {"tail": number[tail], "head": number[head]},
            entries=entries[entries >= 0],
            exits=exits[exits >= 0],
            frames=self.frames,
            grid=self.grid,
        )


def _repeating(first_frame: Array, positions: Ints) -> Array:
    return first_frame[positions % len(first_frame)]


def _advancing(first_frame: Ints, step: int, positions: Ints) -> Ints:
    time, local = np.divmod(positions, len(first_frame))
    return np.asarray(first_frame[local] + step * time)


def _moves(grid: Grid, radius: int) -> tuple[Ints, Ints]:
    """The pairs of cells that one frame's edges join, by first cell, shortest move first."""
    reach_x, reach_y = min(radius, grid.width), min(radius, grid.height)
    dy, dx = np.mgrid[-reach_y : reach_y + 1, -reach_x : reach_x + 1].reshape(2, -1)
    shortest_first = np.argsort(dx**2 + dy**2, kind="stable")
    y, x = np.indices((grid.height, grid.width)).reshape(2, -1, 1)
    x, y = x + dx[shortest_first], y + dy[shortest_first]
    inside = (x >= 0) & (x < grid.width) & (y >= 0) & (y < grid.height)
    return np.nonzero(inside)[0], (x + y * grid.width)[inside]


def access_cells(grid: Grid, access: str | ArrayLike) -> Ints:
    """Return the numbers of the cells where tracks may start and end, in ascending order.

    Args:
        grid: The grid.
        access: "border", "all", "none", cell numbers, or a mask of shape (height, width).
    """
    if not isinstance(access, str):
        cells = np.asarray(access)
        shape = (grid.height, grid.width)
        if cells.ndim > 1 and (cells.dtype != bool or cells.shape != shape):
            raise InputError(f"access must be cell numbers (x + y·width) or a {shape} mask")
        return selection(cells, grid.n_cells, "access")
    if access not in ("border", "all", "none"):
        raise InputError(f"access is {access!r}, but must be 'border', 'all', 'none' or cells")
    is_open = np.full((grid.height, grid.width), access != "none")
    if access == "border":
        is_open[1:-1, 1:-1] = False
    return np.flatnonzero(is_open)
