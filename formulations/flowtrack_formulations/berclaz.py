"""Berclaz, Fleuret, Türetken and Fua (2011): disjoint paths through an occupancy grid."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.cameras import GroundDetections
from flowtrack_formulations._floor.area import HELP, check_area, cropped
from flowtrack_formulations._floor.findings import grid_findings
from flowtrack_formulations._floor.graphs import Access, fits, grid_graph, sampled, walks_on
from flowtrack_formulations._floor.walks import FEWEST
from flowtrack_formulations._misfits import warn_of_unused

_OF_THE_GRAPH = ("radius", "access", "prune", "cell_size", "bounds", "sparse")
_ESTIMATED = ("radius", "access", "track_cost", "move_cost", "sparse")
_STEP = 0.1  # the price of the longest move, as a share of an object's reward in a frame


@dataclass(frozen=True, kw_only=True)
class Berclaz(ft.Formulation):
    """The most probable disjoint paths through an occupancy map.

    `radius`, `access` and `max_tracks` default to the settings of a `.ksp` file. For detections
    and rigs, what is left open is estimated.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> p = np.array([[[0.9, 0.1, 0.1]], [[0.1, 0.4, 0.1]], [[0.1, 0.1, 0.9]]])
        >>> Berclaz(access="none").solve(p).tracks["x"]  # through the faint cell of frame 1
        array([0, 1, 2])
    """

    radius: int | None = parameter(
        None,
        "the cells that an object can move per frame, along each axis (1; for detections, "
        "estimated)",
        minimum=0,
    )
    access: Access | None = parameter(
        None,
        "where tracks may start and end in any frame: border, all, none, observed, or cells as x "
        "+ y·width (border; for detections, observed)",
    )
    entry_cost: float = parameter(0.0, "the price of starting a track, in the first frame too")
    exit_cost: float = parameter(0.0, "the price of ending a track")
    track_cost: float | None = parameter(
        None,
        "a further price of each track (0; for detections, estimated if entry_cost and exit_cost "
        "are 0)",
    )
    max_tracks: int | None = parameter(None, "the most tracks", minimum=0)
    prune: float | None = parameter(
        None,
        "drop the nodes that have no probability this high nearby, by Eq. 19",
        minimum=0,
        maximum=1,
    )
    prune_cells: float = parameter(
        3.0, "for prune: nearby means closer than this many cells", above=0
    )
    prune_frames: int = parameter(
        3, "for prune: nearby means closer than this many frames", minimum=1
    )
    edges_only: bool = parameter(False, "write the program without node variables, as in Eq. 11")
    move_cost: float | None = parameter(
        None,
        "the price of a move, times the square of its length in cells (0; for detections, "
        "estimated)",
        minimum=0,
    )
    min_distance: float = parameter(
        0.0,
        "the least distance between objects, in cells, for a map that is not thinned",
        minimum=0,
    )
    sparse: bool | None = parameter(
        None,
        "keep only the cells near what was seen (false; for detections, true if moves have a "
        "price)",
    )
    cell_size: float | Sequence[float] | None = parameter(
        None,
        "for detections: the side of a cell, or its two sides, in the unit of their positions",
        above=0,
    )
    bounds: Sequence[float] | None = parameter(
        None,
        "for detections: the grid's least x, least y, greatest x and greatest y (around them all)",
    )
    area: Sequence[float] | None = parameter(None, HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_area(self, self.area)

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        return 30 * (
            isinstance(task.data, ft.OccupancyMap)
            or ("cell_size" in task.settings and not isinstance(task.data, Mapping))
        )

    def terms(self) -> Iterator[ft.Term]:
        yield ft.LogOdds()
        if self.move_cost:
            yield ft.EdgeCost(self.move_cost, "squared_distance").named("move_cost")
        yield ft.EntryCost(self.entry_cost)
        yield ft.ExitCost(self.exit_cost)
        if self.track_cost:
            yield ft.EntryCost(self.track_cost).named("track_cost")
        yield ft.Conservation(edges_only=self.edges_only)
        yield ft.Capacity()
        yield ft.TrackCount(most=self.max_tracks)
        if self.min_distance:
            yield ft.SpatialExclusion(min_distance=self.min_distance).named("suppression")

    def adapted(self, data: ft.Data) -> Self:
        if isinstance(data, ft.Graph):
            warn_of_unused(self, "the input is a graph already", _OF_THE_GRAPH)
            return self
        settled, found = self, {"radius": 1, "access": "border"}
        if isinstance(data, GroundDetections):
            settled = self._with_open(cell_size=data.cell_size, area=data.rig.bounds)
        if isinstance(data, ft.Detections) and any(getattr(self, n) is None for n in _ESTIMATED):
            found |= settled._estimates(settled._occupancy(data))
        return settled._with_open(**found | getattr(data, "defaults", {}))

    def prepare(self, data: ft.Data, stretch: ft.Stretch | None = None) -> ft.Prepared:
        if stretch is None or not isinstance(data, ft.Detections):
            return super().prepare(data, stretch)
        # The first frames of a stream do not show where objects will come and go.
        return ft.Formulation.prepare(
            self._with_open(access="border", move_cost=0.0), data, stretch
        )

    def _with_open(self, **values: Any) -> Self:
        return self.replace(**{k: v for k, v in values.items() if getattr(self, k, 0) is None})

    def _estimates(self, occupancy: ft.OccupancyMap) -> dict[str, Any]:
        walks, step = walks_on(occupancy), sampled(occupancy).step
        if len(walks.chains) < FEWEST:
            return {"track_cost": 0.0, "move_cost": 0.0, "sparse": False}
        reach = walks.radius() if self.radius is None else max(self.radius * step, 1)
        # Priced moves need a sparse graph, in which a far entrance cannot be reached.
        priced = (
            self.access in (None, "observed", "all")
            and self.prune is None
            and self.sparse is not False
        )
        move_cost = _STEP * walks.reward / reach**2 * priced
        return {
            "radius": math.ceil(reach / step),
            "access": "observed",
            "track_cost": 0.0 if self.entry_cost or self.exit_cost else walks.entry_cost(),
            "move_cost": float(f"{move_cost:.2g}"),
            "sparse": priced and self.move_cost != 0,
        }

    def graph(self, data: ft.Data) -> ft.Graph:
        if isinstance(data, ft.Graph):
            return self._priced(data)
        settings = self.adapted(data)
        assert settings.radius is not None and settings.access is not None
        occupancy, sparse = settings._occupancy(data), bool(settings.sparse)
        graph = grid_graph(occupancy, settings.radius, settings.access, sparse=sparse)
        if self.prune is not None:
            near = self._near(occupancy.probabilities >= self.prune).reshape(
                len(occupancy.frames), occupancy.grid.n_cells
            )
            kept = (
                near[graph.nodes["frame"] - occupancy.frames.start, graph.nodes["cell"]]
                if sparse
                else near.ravel()
            )
            graph = graph.subgraph(kept)
        return settings._priced(graph)

    def _priced(self, graph: ft.Graph) -> ft.Graph:
        if not self.move_cost:
            return graph
        return graph.with_attributes(edges={"squared_distance": graph.edges["distance"] ** 2})

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        return cropped(super().tracks(solution), self.area)

    def findings(self, solution: ft.Solution) -> list[ft.Finding]:
        return grid_findings(self, solution, super().findings(solution))

    def check_stream(self, data: ft.Data) -> None:
        if isinstance(data, ft.Detections) and self.cell_size is not None and self.bounds is None:
            raise ft.UnsupportedModelError(
                "Berclaz needs its bounds set for a stream of detections: the grid cannot grow "
                "with the frames that come"
            )

    def _occupancy(self, data: ft.Data) -> ft.OccupancyMap:
        if isinstance(data, ft.OccupancyMap):
            if self.bounds is not None or not fits(self.cell_size, data.grid):
                raise ft.InputError(
                    "Berclaz: cell_size and bounds are for detections; a map has its own cells"
                )
            return data
        if isinstance(data, ft.Detections) and self.cell_size is not None:
            return ft.rasterize(data, self.cell_size, bounds=self.bounds)
        raise ft.InputError(
            "Berclaz takes an occupancy map, or detections on the ground plane with a cell_size"
        )

    def _near(self, likely: np.ndarray) -> np.ndarray:
        """Eq. 19: the nodes within τ₁ = `prune_cells` and τ₂ = `prune_frames` of a likely one."""
        from scipy.ndimage import distance_transform_edt, maximum_filter1d

        if not likely.any():
            return likely
        span = 2 * min(self.prune_frames, len(likely)) - 1
        in_time = maximum_filter1d(likely, span, axis=0, mode="constant")
        reach = min(self.prune_cells, sum(likely.shape))
        # Frames are set that far apart so that only cells of the same frame count.
        return np.asarray(distance_transform_edt(~in_time, sampling=(2 * reach, 1, 1)) < reach)
