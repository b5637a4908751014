"""The formulation: its terms and its graph."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import flowtrack as ft
from flowtrack.cameras import GroundDetections
from flowtrack_formulations._floor.area import cropped
from flowtrack_formulations._floor.findings import grid_findings
from flowtrack_formulations._floor.graphs import grid_graph
from flowtrack_formulations._floor.walks import USUAL_MIN_DISTANCE
from flowtrack_formulations.grid_affinity.adapting import CUE_ATTRIBUTES, Adapting
from flowtrack_formulations.grid_affinity.cues import (
    Affinity,
    PositionCue,
)
from flowtrack_formulations.grid_affinity.relative import RelativeAffinity
from flowtrack_formulations.grid_affinity.settings import given_or


@dataclass(frozen=True, kw_only=True)
class GridAffinity(Adapting):
    """Paths through a grid of unthinned observations that keep their look and their heading.

    The input's `histogram` and `orientation` are used if it has them.

    Examples:
        >>> from flowtrack_formulations import GridAffinity
        >>> from flowtrack_formulations.grid_affinity import Crossings
        >>> scene = Crossings(pairs=1, seed=4)
        >>> tracks = GridAffinity(cell_size=0.15).solve(scene.detections()).tracks
        >>> len(tracks), ft.evaluate(tracks, scene.truth())["switches"]
        (2, 0)
    """

    notation: ClassVar[Mapping[str, str]] = {
        r"A_c(i, j), \lambda_c": "the affinity of nodes i and j by cue c, and that cue's weight",
        r"\alpha_c, \beta_c": "the cue's same_distances and other_distances",
        "[z]_0^1": "z, clipped to lie between 0 and 1",
        r"l_i, \sigma": "the position of node i, and position_sigma",
        "p_i": "the probability that a person is on node i",
    }

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        data, cues = task.data, {*CUE_ATTRIBUTES.values()}
        if isinstance(data, GroundDetections) and not data.thinned:
            return 40
        if isinstance(data, ft.Detections):
            on_cells = "cell_size" in task.settings or (
                task.format == ".npz" and data.boxes is None
            )
            return 40 * (on_cells and bool(cues & data.attributes.keys()))
        return 40 * (isinstance(data, Mapping) and "probabilities" in data and bool(cues & {*data}))

    def terms(self) -> Iterator[ft.Term]:
        position = PositionCue(weight=self.position_weight, sigma=self.position_sigma)
        cues = self._looks(self.appearance_sigma, self.orientation_sigma)
        if self.weighting == "plain":
            yield Affinity((position, *cues), self.affinity_weight)
        else:
            same = self.same_distances or (0.0,) * len(cues)
            other = self.other_distances or (1.0,) * len(cues)
            weight = self.affinity_weight * given_or(self.mismatch_cost, 1)
            yield RelativeAffinity(cues, same, other, weight).named("affinity")
            weight = self.affinity_weight * self.position_weight * given_or(self.move_cost, 1)
            yield replace(position, weight=weight).named("position_cost")
        yield ft.LogOdds(self.score_weight)
        yield ft.EntryCost(self.entry_cost)
        yield ft.ExitCost(self.exit_cost)
        yield ft.Conservation()
        yield ft.Capacity()
        yield ft.TrackCount(most=self.max_tracks, exactly=self.track_count)
        if min_distance := given_or(self.min_distance, USUAL_MIN_DISTANCE):
            yield ft.SpatialExclusion(min_distance=min_distance).named("suppression")

    def prepare(self, data: ft.Data, stretch: ft.Stretch | None = None) -> ft.Prepared:
        if (
            stretch is None
            or None not in (self.access, self.sparse)
            or not isinstance(data, ft.Detections)
        ):
            return super().prepare(data, stretch)
        # The first frames of a stream do not show where objects will come and go.
        access = "border" if self.access is None else self.access
        return self.replace(access=access, sparse=bool(self.sparse)).prepare(data, stretch)

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        return cropped(super().tracks(solution), self.area)

    def findings(self, solution: ft.Solution) -> list[ft.Finding]:
        return grid_findings(self, solution, super().findings(solution))

    def graph(self, data: ft.Data) -> ft.Graph:
        if isinstance(data, ft.Graph):
            return data
        data = data if isinstance(data, ft.Detections | ft.OccupancyMap) else self.read(data)
        settings = self.adapted(data)
        assert settings.radius is not None and settings.access is not None
        occupancy, attributes = settings._gridded(data)
        sparse = bool(settings.sparse)
        return grid_graph(
            occupancy, settings.radius, settings.access, sparse=sparse, attributes=attributes
        )

    def check_stream(self, data: ft.Data) -> None:
        if isinstance(data, ft.Detections) and self.bounds is None:
            raise ft.UnsupportedModelError(
                "GridAffinity needs its bounds set for a stream, since the first frames may not "
                "cover the floor"
            )
