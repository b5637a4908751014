"""The parameters of `GridAffinity`, and the cues and the grid that they describe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import as_finite, as_integers
from flowtrack.calibration import ScoreScale
from flowtrack_formulations._floor.area import HELP, check_area
from flowtrack_formulations._floor.graphs import Access, fits
from flowtrack_formulations.grid_affinity.cues import (
    Affinity,
    AppearanceCue,
    Cue,
    CueFunction,
    OrientationCue,
    as_cue,
)
from flowtrack_formulations.grid_affinity.observations import (
    Bounds,
    Gridded,
    from_detections,
    from_maps,
)


@dataclass(frozen=True, kw_only=True)
class Settings(ft.Formulation):
    weighting: Literal["relative", "plain"] = parameter(
        "relative",
        "relative weighs each cue against what is usual in the input, and plain is the paper's "
        "Eq. 7",
    )
    position_weight: float = parameter(1.0, "λ₁: the weight of position", minimum=0)
    appearance_weight: float | None = parameter(
        None,
        "λ₂: the weight of appearance; 0 drops the cue (up to 1, as far as it is reliable)",
        minimum=0,
    )
    orientation_weight: float | None = parameter(
        None, "λ₃: the weight of orientation; 0 drops the cue (1 if the input has it)", minimum=0
    )
    position_sigma: float = parameter(
        0.5,
        "the width σ of the position affinity in Eq. 8, whose distances are in the unit of the "
        "tracks",
        minimum=1e-6,
        maximum=1e6,
    )
    appearance_sigma: float = parameter(
        0.5, "the width σ of the appearance affinity in Eq. 9", minimum=1e-6, maximum=1e6
    )
    orientation_sigma: float = parameter(
        0.5, "the width σ of the orientation affinity in Eq. 10", minimum=1e-6, maximum=1e6
    )
    appearance_metric: Literal["bhattacharyya", "hellinger"] = parameter(
        "bhattacharyya",
        "the distance of two histograms with the overlap c: −log c for bhattacharyya, or √(1 − c) "
        "for hellinger",
    )
    orientation_period: float = parameter(
        math.tau, "a full turn in the input's unit of angles: 360 for degrees", above=0
    )
    cues: Sequence[Cue | CueFunction] = parameter(
        (), "further cues, which can be given only from Python"
    )
    missing: float | None = parameter(
        None,
        "the affinity on a link that lacks appearance or orientation (that cue is left out)",
        minimum=0,
        maximum=1,
    )
    affinity_weight: float = parameter(1.0, "the weight of all cues together", minimum=0)
    mismatch_cost: float | None = parameter(
        None,
        "for the relative weighting: the price of a cue that shows another person (estimated)",
        minimum=0,
    )
    move_cost: float | None = parameter(
        None,
        "for the relative weighting: the price of a unit of −log position affinity (estimated)",
        minimum=0,
    )
    same_distances: Sequence[float] | None = parameter(
        None,
        "for the relative weighting: the distance √(−log A) that costs nothing, for appearance, "
        "orientation and each of the cues (estimated)",
    )
    other_distances: Sequence[float] | None = parameter(
        None,
        "for the relative weighting: the usual distance √(−log A) between two people, in the "
        "order of same_distances (estimated)",
    )
    score_weight: float = parameter(1.0, "the weight of a cell's log-odds")
    entry_cost: float = parameter(5.0, "the price of starting a track, in the first frame too")
    exit_cost: float = parameter(5.0, "the price of ending a track")
    min_distance: float | None = parameter(
        None, "the least distance between objects, in cells; 0 for none (estimated)", minimum=0
    )
    track_count: int | None = parameter(None, "the exact number of tracks", minimum=0)
    max_tracks: int | None = parameter(None, "the most tracks", minimum=0)
    radius: int | None = parameter(
        None, "the cells that an object can move per frame, along each axis (estimated)", minimum=0
    )
    access: Access | None = parameter(
        None,
        "where tracks may start and end in any frame: border, all, none, observed, or cells as x "
        "+ y·width (observed; for maps and streams, border)",
    )
    sparse: bool | None = parameter(
        None,
        "keep only the cells near what was seen (true if the grid has over 5 million edges, or if "
        "frames are sampled)",
    )
    cell_size: float | Sequence[float] | None = parameter(
        None,
        "for observations: the side of a cell, or its two sides, in the unit of their positions "
        "(x and y are a cell's column and row)",
        above=0,
    )
    bounds: Sequence[float] | None = parameter(
        None,
        "for observations: the grid's least x, least y, greatest x and greatest y (around them "
        "all)",
    )
    area: Sequence[float] | None = parameter(None, HELP)
    background: float = parameter(
        0.2,
        "for observations: the probability of a cell without one, and the least of any cell",
        minimum=0,
        maximum=0.49,
    )
    scores: ScoreScale = parameter("auto", "how scores become probabilities")
    peak_score: float | None = parameter(
        None,
        "for observations: the score that means p = 0.9. Scores are scaled to match, up to 0.97, "
        "so set it if people score below 0.5 (estimated)",
        above=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_area(self, self.area)
        object.__setattr__(self, "cues", Affinity(self.cues).cues)
        for name in ("same_distances", "other_distances"):
            if (given := getattr(self, name)) is not None:
                values = as_finite(given, name)
                if values.shape != (2 + len(self.cues),):
                    raise ft.InputError(
                        f"GridAffinity: {name} is {given}, but must have one number for "
                        f"appearance, one for orientation and {len(self.cues)} for further cues"
                    )
                object.__setattr__(self, name, tuple(values.tolist()))
        if self.bounds is not None:
            object.__setattr__(self, "bounds", tuple(self.bounds))
            self._bounds()

    def _looks(self, appearance_sigma: float, orientation_sigma: float) -> list[Cue]:
        """All cues but position."""
        appearance = AppearanceCue(
            weight=given_or(self.appearance_weight, 1),
            sigma=appearance_sigma,
            metric=self.appearance_metric,
            missing=self.missing,
        )
        orientation = OrientationCue(
            weight=given_or(self.orientation_weight, 1),
            sigma=orientation_sigma,
            period=self.orientation_period,
            missing=self.missing,
        )
        return [appearance, orientation, *map(as_cue, self.cues)]

    def _gridded(self, data: ft.Data) -> Gridded:
        if isinstance(data, ft.Detections):
            bounds = self._bounds()
            return from_detections(
                data, self.cell_size, bounds, self.background, self.scores, self.peak_score
            )
        gridded = from_maps(data)
        if self.bounds or not fits(self.cell_size, gridded.occupancy.grid):
            raise ft.InputError(
                "GridAffinity: cell_size and bounds are for observations; a map has its own cells"
            )
        if self.peak_score is not None:
            raise ft.InputError("GridAffinity: peak_score is for observations, not for a map")
        return gridded

    def _bounds(self) -> Bounds:
        check = as_integers if self.cell_size is None else as_finite
        corners = check(self.bounds or (), "bounds")
        if corners.shape != (4,) or (corners[:2] > corners[2:]).any():
            raise ft.InputError(
                f"GridAffinity: bounds is {self.bounds}, but must be least x, least y, "
                "greatest x, greatest y"
            )
        left, top, right, bottom = corners.tolist()
        return left, top, right, bottom


def given_or(value: float | None, default: float) -> float:
    return default if value is None else value
