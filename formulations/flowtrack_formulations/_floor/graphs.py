"""From a map of detections to a graph that fits in memory."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools
from flowtrack.graph import frame_step
from flowtrack_formulations._floor.walks import Walks

Access = Literal["border", "all", "none", "observed"] | Sequence[int]

MOST_EDGES = 5_000_000  # of a whole grid whose edges have costs
_MEMORY = 3  # frames before and after a likely cell in which a track may wait there


def fits(cell_size: Any, grid: ft.Grid) -> bool:
    """Whether a parameter is open, or says what the grid says."""
    return cell_size is None or ft.Grid(1, 1, cell_size).cell_size == grid.cell_size


def sampled(occupancy: ft.OccupancyMap) -> slice:
    """The frames that show anything, if a detector ran on every n-th only."""
    values = occupancy.probabilities
    busy = np.flatnonzero(values.max(axis=(1, 2), initial=0) > values.min(initial=1))
    step = frame_step(busy)
    return slice(int(busy[0]) % step if step > 1 else 0, None, step)


def walks_on(occupancy: ft.OccupancyMap) -> Walks:
    return Walks(occupancy.probabilities[sampled(occupancy)])


def n_edges(occupancy: ft.OccupancyMap, radius: int) -> int:
    return occupancy.probabilities.size * (2 * radius + 1) ** 2


def grid_graph(
    occupancy: ft.OccupancyMap,
    radius: int,
    access: Access,
    *,
    sparse: bool,
    attributes: Mapping[str, Any] | None = None,
) -> ft.Graph:
    """`attributes` are rules over the nodes of the whole grid."""
    part = sampled(occupancy) if sparse else slice(0, None, 1)
    values, reach = occupancy.probabilities[part], radius * part.step
    doors: Any = access
    if isinstance(access, str) and access == "observed":
        doors = Walks(values).entrances(reach)
    if not sparse:
        return ft.GridGraph(occupancy, radius=radius, access=doors).with_attributes(attributes)
    grid = occupancy.grid
    shown = ft.OccupancyMap(values, cell_size=grid.cell_size, origin=grid.origin)
    kept = ft.GridGraph(shown, radius=reach, access=doors).subgraph(
        _worth_keeping(values, reach).ravel()
    )
    time = part.start + part.step * kept.nodes["frame"]
    node = time * grid.n_cells + kept.nodes["cell"]
    graph = ft.Graph(
        {**kept.nodes, "frame": occupancy.frames.start + time},
        kept.edges,
        entries=kept.entries,
        exits=kept.exits,
        frames=occupancy.frames,
        grid=grid,
    )
    rules = {name: _Renumbered(rule, node) for name, rule in (attributes or {}).items()}
    return graph.with_attributes(rules)


class _Renumbered:
    def __init__(self, rule: Any, node: Any) -> None:
        self._rule, self._node = rule, node

    def __call__(self, nodes: Any) -> Any:
        return self._rule(self._node[nodes])


def _worth_keeping(values: Any, radius: int) -> Bools:
    """Cells that show something; likely ones for some frames more; and stepping stones nearby."""
    from scipy.ndimage import maximum_filter

    stride = max(radius, 1)
    recent = maximum_filter(values > 0.5, (2 * _MEMORY + 1, 1, 1), mode="constant")
    kept = recent | (values > values.min(initial=1))
    around = maximum_filter(recent, (1, 2 * stride + 1, 2 * stride + 1), mode="constant")
    kept[:, ::stride, ::stride] |= around[:, ::stride, ::stride]
    return np.asarray(kept)
