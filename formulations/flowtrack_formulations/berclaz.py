"""Berclaz, Fleuret, Türetken and Fua (2011): disjoint paths through an occupancy grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack_formulations._misfits import warn_of_unused

_OF_THE_GRAPH = ("radius", "access", "prune", "cell_size", "bounds")


@dataclass(frozen=True, kw_only=True)
class Berclaz(ft.Formulation):
    """The most probable disjoint paths through an occupancy map.

    `radius`, `access` and `max_tracks` default to the settings of a `.ksp` file.
    """

    radius: int | None = parameter(None, "cells that an object can move per frame (1)", minimum=0)
    access: Literal["border", "all", "none"] | Sequence[int] | None = parameter(
        None, "cells where objects may come and go, as x + y·width (border)"
    )
    entry_cost: float = parameter(0.0, "the price of starting a track, in the first frame too")
    exit_cost: float = parameter(0.0, "the price of ending a track")
    max_tracks: int | None = parameter(None, "the most tracks", minimum=0)
    prune: float | None = parameter(
        None, "drop nodes with no probability this high nearby (Eq. 19)", minimum=0, maximum=1
    )
    prune_cells: float = parameter(3.0, "nearby is closer than this many cells", above=0)
    prune_frames: int = parameter(3, "nearby is closer than this many frames", minimum=1)
    edges_only: bool = parameter(False, "write the program without node variables (Eq. 11)")
    cell_size: float | None = parameter(
        None, "for detections: the side of a cell on the ground plane", above=0
    )
    bounds: Sequence[float] | None = parameter(
        None, "for detections: least x, least y, greatest x, greatest y (around them all)"
    )

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        return 30 * (
            isinstance(task.data, ft.OccupancyMap)
            or ("cell_size" in task.settings and not isinstance(task.data, Mapping))
        )

    def terms(self) -> Iterator[ft.Term]:
        yield ft.LogOdds()
        yield ft.EntryCost(self.entry_cost)
        yield ft.ExitCost(self.exit_cost)
        yield ft.Conservation(edges_only=self.edges_only)
        yield ft.Capacity()
        yield ft.TrackCount(most=self.max_tracks)

    def adapted(self, data: ft.Data) -> Self:
        if isinstance(data, ft.Graph):
            warn_of_unused(self, "the input is a graph already", _OF_THE_GRAPH)
            return self
        defaults = {"radius": 1, "access": "border"} | getattr(data, "defaults", {})
        open_names = (n for n in ("radius", "access", "max_tracks") if getattr(self, n) is None)
        return self.replace(**{name: defaults.get(name) for name in open_names})

    def graph(self, data: ft.Data) -> ft.Graph:
        if isinstance(data, ft.Graph):
            return data
        settings, occupancy = self.adapted(data), self._occupancy(data)
        assert settings.radius is not None and settings.access is not None
        graph = ft.GridGraph(occupancy, radius=settings.radius, access=settings.access)
        if self.prune is None:
            return graph
        return graph.subgraph(self._near(occupancy.probabilities >= self.prune).reshape(-1))

    def check_stream(self, data: ft.Data) -> None:
        if isinstance(data, ft.Detections) and self.cell_size is not None and self.bounds is None:
            raise ft.UnsupportedModelError(
                "Berclaz needs its bounds set for a stream of detections: the grid cannot grow "
                "with the frames that come"
            )

    def _occupancy(self, data: ft.Data) -> ft.OccupancyMap:
        if isinstance(data, ft.OccupancyMap):
            if self.bounds is not None or self.cell_size not in (None, data.grid.cell_size):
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
