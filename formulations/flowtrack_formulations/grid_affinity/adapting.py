"""How `GridAffinity` fills in its open parameters from the data."""

import logging
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from threading import get_ident
from typing import Any, Self

import numpy as np

import flowtrack as ft
from flowtrack.calibration import score_scale
from flowtrack.cameras import GroundDetections
from flowtrack.graph import frame_step
from flowtrack_formulations._floor.graphs import MOST_EDGES
from flowtrack_formulations.grid_affinity.observations import (
    AT_PEAK,
    busiest_detections,
    busiest_maps,
    covering,
    from_maps,
    sides,
    usual_peak,
    widened,
)
from flowtrack_formulations.grid_affinity.settings import Settings, given_or
from flowtrack_formulations.grid_affinity.survey import Survey

CUE_ATTRIBUTES = {"appearance_weight": "histogram", "orientation_weight": "orientation"}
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
class Adapting(Settings):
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
        for weight, attribute in CUE_ATTRIBUTES.items():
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
        return self.replace(
            appearance_weight=float(f"{evidence / given_or(self.mismatch_cost, 1):.3g}")
        )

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


def _report_absent(attribute: str, names: Collection[str]) -> None:
    message = f"the input has no {attribute!r}, so that cue is left out"
    if alike := get_close_matches(attribute, names, n=1):
        _log.warning("%s; if %r is meant, rename it", message, alike[0])
    else:
        _log.info(message)
