"""The formulation: its parameters, its terms and its graph."""

import logging
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from threading import get_ident
from typing import Any, ClassVar, Literal, Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import as_finite, as_integers
from flowtrack.calibration import ScoreScale, score_scale
from flowtrack.cameras import GroundDetections
from flowtrack.graph import frame_step
from flowtrack_formulations._floor.area import HELP, check_area, cropped
from flowtrack_formulations._floor.findings import grid_findings
from flowtrack_formulations._floor.graphs import MOST_EDGES, Access, fits, grid_graph
from flowtrack_formulations._floor.walks import USUAL_MIN_DISTANCE
from flowtrack_formulations.grid_affinity.cues import (
    Affinity,
    AppearanceCue,
    Cue,
    CueFunction,
    OrientationCue,
    PositionCue,
    as_cue,
)
from flowtrack_formulations.grid_affinity.observations import (
    AT_PEAK,
    Bounds,
    Gridded,
    busiest_detections,
    busiest_maps,
    covering,
    from_detections,
    from_maps,
    sides,
    usual_peak,
    widened,
)
from flowtrack_formulations.grid_affinity.relative import RelativeAffinity
from flowtrack_formulations.grid_affinity.survey import Survey

_CUE_ATTRIBUTES = {"appearance_weight": "histogram", "orientation_weight": "orientation"}
_SURVEYED = (
    "radius",
    "min_distance",
    "same_distances",
    "other_distances",
    "mismatch_cost",
    "move_cost",
)
_SIGMA = 0.5  # the paper's, at which distances are surveyed, so that another σ keeps its effect
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class GridAffinity(ft.Formulation):
    """Paths through a grid of unthinned observations that keep their look and their heading.

    The input's `histogram` and `orientation` are used if it has them.
    """

    notation: ClassVar[Mapping[str, str]] = {
        r"A_c(i, j), \lambda_c": "the affinity of nodes i and j by cue c, and that cue's weight",
        r"\alpha_c, \beta_c": "the cue's same_distances and other_distances",
        "[z]_0^1": "z, clipped to lie between 0 and 1",
        r"l_i, \sigma": "the position of node i, and position_sigma",
        "p_i": "the probability that a person is on node i",
    }

    weighting: Literal["relative", "plain"] = parameter(
        "relative", "each cue against what is usual in the input, or the paper's Eq. 7"
    )
    position_weight: float = parameter(1.0, "λ₁: the weight of position", minimum=0)
    appearance_weight: float | None = parameter(
        None, "λ₂: the weight of appearance (up to 1, as far as it is reliable)", minimum=0
    )
    orientation_weight: float | None = parameter(
        None, "λ₃: the weight of orientation (1 if the input has it)", minimum=0
    )
    position_sigma: float = parameter(0.5, "σ of position (Eq. 8)", minimum=1e-6, maximum=1e6)
    appearance_sigma: float = parameter(0.5, "σ of appearance (Eq. 9)", minimum=1e-6, maximum=1e6)
    orientation_sigma: float = parameter(
        0.5, "σ of orientation (Eq. 10)", minimum=1e-6, maximum=1e6
    )
    appearance_metric: Literal["bhattacharyya", "hellinger"] = parameter(
        "bhattacharyya", "of two histograms with overlap c: −log c, or √(1 − c)"
    )
    orientation_period: float = parameter(math.tau, "a full turn: 360 for degrees", above=0)
    cues: Sequence[Cue | CueFunction] = parameter((), "further cues, from Python")
    missing: float | None = parameter(
        None, "the affinity where appearance or orientation lacks (left out)", minimum=0, maximum=1
    )
    affinity_weight: float = parameter(1.0, "the weight of all cues together", minimum=0)
    mismatch_cost: float | None = parameter(
        None, "relative: the price of a cue that shows another person (estimated)", minimum=0
    )
    move_cost: float | None = parameter(
        None, "relative: the price of a unit of −log position affinity (estimated)", minimum=0
    )
    same_distances: Sequence[float] | None = parameter(
        None, "relative: for appearance, orientation and `cues`, the free √−log A (estimated)"
    )
    other_distances: Sequence[float] | None = parameter(
        None, "relative: likewise, the √−log A between two people (estimated)"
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
        None, "cells that an object can move per frame (estimated)", minimum=0
    )
    access: Access | None = parameter(
        None, "cells where objects may come and go, as x + y·width (border; observed)"
    )
    sparse: bool | None = parameter(
        None, "keep only the cells near what was seen (if the whole grid is large)"
    )
    cell_size: float | Sequence[float] | None = parameter(
        None, "for observations: a cell's side, or its two sides (x and y number cells)", above=0
    )
    bounds: Sequence[float] | None = parameter(
        None, "for observations: least x, least y, greatest x, greatest y (around them all)"
    )
    area: Sequence[float] | None = parameter(None, HELP)
    background: float = parameter(
        0.2, "for observations: the probability of a cell without one", minimum=0, maximum=0.49
    )
    scores: ScoreScale = parameter("auto", "how scores become probabilities")
    peak_score: float | None = parameter(
        None, "for observations: the score that means p = 0.9 (estimated)", above=0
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

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        data, cues = task.data, {*_CUE_ATTRIBUTES.values()}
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
            weight = self.affinity_weight * _or(self.mismatch_cost, 1)
            yield RelativeAffinity(cues, same, other, weight).named("affinity")
            weight = self.affinity_weight * self.position_weight * _or(self.move_cost, 1)
            yield replace(position, weight=weight).named("position_cost")
        yield ft.LogOdds(self.score_weight)
        yield ft.EntryCost(self.entry_cost)
        yield ft.ExitCost(self.exit_cost)
        yield ft.Conservation()
        yield ft.Capacity()
        yield ft.TrackCount(most=self.max_tracks, exactly=self.track_count)
        if min_distance := _or(self.min_distance, USUAL_MIN_DISTANCE):
            yield ft.SpatialExclusion(min_distance=min_distance).named("suppression")

    def _looks(self, appearance_sigma: float, orientation_sigma: float) -> list[Cue]:
        """All cues but position."""
        appearance = AppearanceCue(
            weight=_or(self.appearance_weight, 1),
            sigma=appearance_sigma,
            metric=self.appearance_metric,
            missing=self.missing,
        )
        orientation = OrientationCue(
            weight=_or(self.orientation_weight, 1),
            sigma=orientation_sigma,
            period=self.orientation_period,
            missing=self.missing,
        )
        return [appearance, orientation, *map(as_cue, self.cues)]

    def adapted(self, data: ft.Data) -> Self:
        if not isinstance(data, ft.Graph | ft.Detections | ft.OccupancyMap):
            data = self.read(data)
        if isinstance(data, GroundDetections) and self.cell_size is None:
            return self.replace(cell_size=data.cell_size).adapted(data)
        found: dict[str, Any] = {"access": "border"}
        names: Collection[str]
        if isinstance(data, ft.Graph):
            names = data.nodes
            if not isinstance(data, ft.GridGraph) and self.weighting == "relative":
                _log.info("this graph is no grid, so its cues get the plain weighting")
                return self.replace(weighting="plain").adapted(data)
        elif isinstance(data, ft.Detections):
            names = data.attributes
            found |= {"access": "observed", "bounds": covering(data, self.cell_size)}
            found["area"] = data.rig.bounds if isinstance(data, GroundDetections) else None
        else:
            occupancy, names = from_maps(data)
            found |= occupancy.defaults
        for weight, attribute in _CUE_ATTRIBUTES.items():
            found[weight] = float(attribute in names)
            if getattr(self, weight) is None and attribute not in names:
                _report_absent(attribute, names)
            elif getattr(self, weight) and attribute not in names:
                raise ft.InputError(f"{weight} is set, but the input has no {attribute!r}")
        settings = {name: value for name, value in found.items() if getattr(self, name, 0) is None}
        if isinstance(data, ft.Detections) and self.scores == "auto":
            settings |= self._score_settings(data)
        # Cell numbers in `access` refer to the floor as it is.
        may_widen = "bounds" in settings and isinstance(self.access or "", str)
        surveyed = self.replace(**settings)._surveyed(
            data, may_widen, "appearance_weight" in settings
        )
        return surveyed._sized(data)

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

    def _sized(self, data: ft.Data) -> Self:
        """With `sparse` decided."""
        if self.sparse is not None or isinstance(data, ft.Graph):
            return self
        if isinstance(data, ft.Detections):
            low, high = np.reshape(self._bounds(), (2, 2))
            n_nodes = len(data.frames) * ((high - low) / sides(self.cell_size) + 1).prod()
        else:
            n_nodes = from_maps(data).occupancy.probabilities.size
        n_edges = n_nodes * (2 * (self.radius or 0) + 1) ** 2
        skips = isinstance(data, ft.Detections) and frame_step(data.frame) > 1
        if n_edges > MOST_EDGES:
            _log.info(
                "the whole grid has %.2g links, so only cells near what was seen are kept", n_edges
            )
        return self.replace(sparse=bool(n_edges > MOST_EDGES or skips))

    def _score_settings(self, data: ft.Detections) -> dict[str, Any]:
        if self.peak_score is not None:
            return {"scores": "probability"}
        scale = score_scale(data.score)
        if scale == "ignore":
            return {"scores": scale}
        peak = usual_peak(data)
        # Calibration trusts what persists, and the rim of a patch persists as well as its peak.
        unbounded = scale == "calibrate" and peak > 0
        if self.weighting == "relative" and (unbounded or 0.5 < peak < AT_PEAK):
            return {"scores": "probability", "peak_score": peak}
        if scale == "probability" and 0 < peak <= 0.5:
            message = "the best scores are about %.2g; if those are people, set peak_score to that"
            _log.warning(message, peak)
        return {"scores": scale}

    def _surveyed(self, data: ft.Data, may_widen: bool, may_weigh: bool) -> Self:
        """With the parameters that are still open measured on `data`."""
        wanted = _SURVEYED if self.weighting == "relative" else _SURVEYED[:2]
        if not (names := [name for name in wanted if getattr(self, name) is None]):
            return self
        if isinstance(data, ft.Graph) and not isinstance(data, ft.GridGraph):
            return self
        survey = Survey(self._sample(data))
        reach, step = (
            survey.walks.radius(),
            frame_step(data.frame) if isinstance(data, ft.Detections) else 1,
        )
        found: dict[str, Any] = {
            "radius": math.ceil(reach / step),
            "min_distance": survey.walks.min_distance(),
        }
        if self.weighting == "relative":
            cues = self._looks(_SIGMA, _SIGMA)
            same, other = zip(*map(survey.span, cues), strict=True)
            found |= {"same_distances": same, "other_distances": other}
            found["mismatch_cost"] = survey.mismatch_cost(
                cues, self.same_distances or same, self.other_distances or other
            )
            found["move_cost"] = survey.move_cost(reach)
            for name in ("mismatch_cost", "move_cost"):
                found[name] *= abs(self.score_weight) or 1
        surveyed = self.replace(**{name: found[name] for name in names})
        if self.weighting == "relative" and may_weigh and self.appearance_weight:
            surveyed = surveyed._trusting(
                survey.evidence(cues[0]), capped=self.mismatch_cost is None
            )
        if may_widen and surveyed.min_distance and survey.sees_several():
            room = 3 * surveyed.min_distance  # for two people to pass each other
            return surveyed.replace(bounds=widened(self._bounds(), room, self.cell_size))
        return surveyed

    def _trusting(self, evidence: float, *, capped: bool) -> Self:
        """With a change of colour no dearer than the `evidence` that it is."""
        if not evidence:
            _log.info("the histograms do not tell people apart, so that cue is left out")
            return self.replace(appearance_weight=0.0)
        if not capped or evidence >= (self.mismatch_cost or 0):
            return self
        return self.replace(appearance_weight=float(f"{evidence / _or(self.mismatch_cost, 1):.3g}"))

    def _sample(self, data: ft.Data) -> ft.Graph:
        if isinstance(data, ft.Graph):
            return data
        if isinstance(data, ft.Detections):
            part, rows = busiest_detections(data)
            with _unlogged():  # `graph` reports the same
                occupancy, attributes = self._gridded(part)
            own_row, rows = attributes["row"], np.append(rows, -1)
            attributes = {**attributes, "row": lambda nodes: rows[own_row(nodes)]}
        else:
            occupancy, attributes = busiest_maps(self._gridded(data))
        return ft.GridGraph(occupancy, radius=0).with_attributes(attributes)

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


@contextmanager
def _unlogged() -> Iterator[None]:
    thread = get_ident()

    def of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    _log.addFilter(of_another_thread)
    try:
        yield
    finally:
        _log.removeFilter(of_another_thread)


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


def _report_absent(attribute: str, names: Collection[str]) -> None:
    message = f"the input has no {attribute!r}, so that cue is left out"
    if alike := get_close_matches(attribute, names, n=1):
        _log.warning("%s; if %r is meant, rename it", message, alike[0])
    else:
        _log.info(message)
