"""The terms of each stage, and the stages in order."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from time import perf_counter
from typing import TYPE_CHECKING, Self, Unpack, cast

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array
from flowtrack.calibration import score_scale
from flowtrack_formulations._misfits import not_boxes
from flowtrack_formulations._motion.settings import MotionSettings
from flowtrack_formulations._motion.sightings import USUAL_FRAME_RATE
from flowtrack_formulations.min_cost_flow import MinCostFlow
from flowtrack_formulations.tracklets.camera_motion import motion_table
from flowtrack_formulations.tracklets.observed import Observed, flickers
from flowtrack_formulations.tracklets.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

    from flowtrack_formulations.tracklets.stages import Stages

_GAP_SECONDS, _GAP_STEPS = 3.0, 5
_LONGEST_GAP = 2**53
_KEEPS_ALL = 30.0  # at this weight per second, a likely detection pays for a track of its own
_MEAN_THE_SAME = {"max_tracks", "interpolate", "scores"}  # here and in MinCostFlow
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class Tracklets(MotionSettings, Settings):
    """Boxes or points tracked in stages: safe tracklets, safe joins, then longer gaps.

    How the objects move is estimated from the input; `adapted` shows it, and a value that is given
    is kept. `build` solves the stages "tracklets" and "joins", and gives the model of "tracks". The
    weights are those of that last stage. In every stage, the nodes are the detections.

    Examples:
        >>> from flowtrack_formulations import Tracklets
        >>> scene = ft.Scene(frames=30, people=3)
        >>> solution = Tracklets(frame_rate=10).solve(scene.detections())
        >>> list(solution.stages), len(solution.tracks)
        (['tracklets', 'joins', 'tracks'], 3)
    """

    stage_names = ("tracks", "tracklets", "joins")
    streams = True

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        if not isinstance(task.data, ft.Detections):
            return 0
        ours, theirs = ({item.name for item in fields(kind)} for kind in (cls, MinCostFlow))
        given = {*task.settings}
        if given & ours - theirs and (given <= ours or task.data.boxes is not None):
            return 20
        return 20 * (not task.stream and (task.data.boxes is not None or given <= _MEAN_THE_SAME))

    def terms(self) -> Iterator[ft.Term]:
        yield ft.NodeCost(self.score_weight, "doubt").named("score_cost")
        yield ft.NodeCost(self.detection_cost, "seconds").named("detection_cost")
        yield ft.NodeCost(1.0, "clutter").named("clutter_cost")
        yield ft.EdgeCost(1.0, "baseline").named("baseline_cost")
        yield ft.EdgeCost(self.link_cost, "link").named("link_cost")
        yield ft.EdgeCost(self.motion_weight, "motion").named("motion_cost")
        yield ft.EdgeCost(self.spread_weight, "spread").named("spread_cost")
        yield ft.EdgeCost(self.size_weight, "size").named("size_cost")
        yield ft.EdgeCost(self.gap_cost, "skipped_seconds").named("gap_cost")
        yield ft.EdgeCost(self.appearance_weight, "appearance").named("appearance_cost")
        yield ft.EntryCost(self.entry_cost, "entry_share")
        yield ft.ExitCost(self.exit_cost, "exit_share")
        yield from (ft.Conservation(), ft.Capacity(), ft.TrackCount(most=self.max_tracks))

        # A link is made if it costs less than the entry that it saves.
        earlier = {
            "tracklets": (
                ft.NodeCost(-1 / 0.15, "probability").named("score_cost"),
                ft.EdgeCost(0.6, "mismatch").named("link_cost"),
                ft.EdgeCost(self.caution, "rivalry").named("rival_cost"),
                ft.EntryCost(1.0),
            ),
            "joins": (
                ft.NodeCost(-8.0, "in_tracklet").named("detection_cost"),
                ft.EdgeCost(1.0, "surprise").named("link_cost"),
                ft.EntryCost(4.0),
            ),
        }
        for stage, costs in earlier.items():
            yield from (term.on(stage) for term in (*costs, ft.Conservation(), ft.Capacity()))

    def adapted(self, data: ft.Data) -> Self:
        if not isinstance(data, ft.Detections):
            raise not_boxes("Tracklets takes boxes or points", data)
        rate, scores = self.frame_rate or data.frame_rate, self.scores
        if rate is None and len(data) and (data.boxes is not None or self.max_gap_seconds):
            _log.warning("the frame rate is taken to be 30 per second; set frame_rate if it is not")
        if scores == "auto":
            scores = "blend" if (found := score_scale(data.score)) == "probability" else found
        settled = self.replace(frame_rate=rate or USUAL_FRAME_RATE, scores=scores)
        if self.camera_motion is not None:
            settled = settled.replace(camera_motion=motion_table(self.camera_motion, data.frames))
        if self._knows_motion:
            return settled
        seen = Observed.of(data, settled, self.step, sample=True).seen
        settled = settled.replace(step=seen.step)
        return settled._with_motion(seen, settled._reach(), drifts=self._drifts)

    def prepare(self, data: ft.Data, stretch: ft.Stretch | None = None) -> ft.Prepared:
        if stretch is None or self.max_tracks is None or self.max_gap_seconds is not None:
            return super().prepare(data, stretch)
        raise ft.UnsupportedModelError(
            "Tracklets: with max_tracks a link may be of any length, but a stream holds only a "
            "margin; set max_gap_seconds too"
        )

    def longest_link(self) -> int:
        return round(self._reach() * (self.step or 1))

    def graph(self, data: ft.Data) -> ft.Graph:
        return cast(ft.Graph, self.staged(data).graph)

    def staged(self, data: ft.Data) -> ft.Prepared:
        settled = self.adapted(data)
        stages = settled._stages(cast(ft.Detections, data)).with_cues(settled)
        solved = self._solved("tracklets", stages.tracklets(self.min_iou))
        earlier = {"tracklets": solved}
        for number, seconds in enumerate(self.join_seconds, 1):
            solved = self._solved("joins", stages.joins(solved, settled._steps(seconds)))
            earlier["joins" + f"_{number}" * (number > 1)] = solved
        longest = _LONGEST_GAP if self.max_gap_seconds is None else settled._reach()
        return ft.Prepared(
            settled, stages.tracks(solved, self.max_tracks, longest), stages, earlier
        )

    def solve(  # type: ignore[override]
        self, data: ft.Source, solver: str | ft.Solver = "auto", **options: Unpack[ft.SolveOptions]
    ) -> ft.Solution:
        """`solver` solves the last stage. All stages share the `time_limit`."""
        if "by" in options:  # which comes back here for each recording
            return super().solve(data, solver, **options)
        backend, limit = ft.get_solver(solver), options.get("time_limit")
        if limit is None or not any(term.layer for term in self.added_terms):
            return super().solve(data, backend, **options)
        ft.Options(time_limit=limit)
        started, share = perf_counter(), limit / (len(self.join_seconds) + 2)
        model = self.replace(stage_time_limit=self.stage_time_limit or share).build(data)
        left = max(limit - (perf_counter() - started), share)
        return model.solve(backend, **options | ft.SolveOptions(time_limit=left))

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        from flowtrack_formulations.tracklets.finishing import finished
        from flowtrack_formulations.tracklets.stages import Stages

        prepared = solution.model.prepared
        if prepared is None or not isinstance(stages := prepared.learned, Stages):
            data = _detections(solution.model.graph)  # of a model that was put together by hand
            stages = self.adapted(data)._stages(data)
        return finished(solution, stages, self)

    def margins(self, solution: ft.Solution, links: pd.DataFrame) -> pd.DataFrame:
        from flowtrack_formulations.tracklets.reopening import with_earlier_stages
        from flowtrack_formulations.tracklets.stages import Stages

        prepared = solution.model.prepared
        if prepared is None or not isinstance(stages := prepared.learned, Stages):
            return links
        return with_earlier_stages(solution, links, stages)

    def findings(self, solution: ft.Solution) -> list[ft.Finding]:
        nodes = solution.model.graph.nodes
        return [
            self._explained(finding, nodes) if finding.kind in ("unused", "fragments") else finding
            for finding in super().findings(solution)
        ]

    def _explained(self, finding: ft.Finding, nodes: Mapping[str, Array]) -> ft.Finding:
        if self.classes == "strict" and flickers(nodes):
            return finding.explained("their class flickers", classes="soft")
        if blamed := self._blamed(finding):
            return blamed
        if self._reach() < self._usual_reach:
            cause = f"objects are missed for longer than max_gap_seconds={self.max_gap_seconds:g}"
            return finding.explained(cause, "raise it, or leave it unset", max_gap_seconds=None)
        if finding.kind == "unused":
            weight = 2 * max(self.score_weight, _KEEPS_ALL / nodes["seconds"][0])
            cause = "they continue no track, like clutter or objects that jump about"
            remedy = f"if they are objects, set score_weight={weight:.0f}"
            return finding.explained(cause, remedy, score_weight=round(weight))
        likely = nodes["frame"][nodes["probability"] > 0.5]
        frames = likely if likely.size else nodes["frame"]
        count = int(np.unique(frames, return_counts=True)[1].max())
        cause = "objects hide for long, or their steps are longer than the space between them"
        remedy = f"if their number is known, give it, as in max_tracks={count}"
        return finding.explained(cause, remedy, max_tracks=count)

    @property
    def _drifts(self) -> bool:
        return self.camera and not np.any(self.period)

    def _steps(self, seconds: float) -> float:
        frames = round(min(seconds * (self.frame_rate or USUAL_FRAME_RATE), _LONGEST_GAP))
        return max(frames / (self.step or 1), 1)

    @property
    def _usual_reach(self) -> float:
        return max(self._steps(_GAP_SECONDS), _GAP_STEPS)

    def _reach(self) -> float:
        seconds = self.max_gap_seconds
        return self._usual_reach if seconds is None else self._steps(seconds)

    def _stages(self, data: ft.Detections) -> Stages:
        from flowtrack_formulations._motion.learning import settled
        from flowtrack_formulations._motion.linker import Linker
        from flowtrack_formulations.tracklets.stages import Stages
        from flowtrack_formulations.tracklets.steady import steady

        observed = Observed.of(data, self, self.step)
        found = self._motion_of(observed.seen)
        seen = settled(observed.seen, found, self._reach(), drifts=self._drifts)
        if self.scores != "probability" and (more := steady(observed.faint, seen, found)).size:
            observed = observed.believing(more)
            seen = settled(observed.seen, found, self._reach(), drifts=self._drifts)
        return Stages(
            observed, Linker(seen, found, self._reach(), self._reach() > self._usual_reach)
        )

    def _solved(self, stage: str, graph: ft.Graph) -> ft.Solution:
        model = ft.Model(graph, self.stage_terms(stage))
        limit = self.stage_time_limit if model.problem.obstacle else None
        solution = model.solve(self.stage_solver, time_limit=limit)
        ending = f"the stage {stage!r} ended as {solution.status}"
        if not solution.status.has_solution:
            raise ft.NoSolutionError("; ".join([ending, *solution.notes]))
        if solution.status is ft.Status.LIMIT_WITH_SOLUTION:
            _log.warning("%s", ending)
        return solution


def _detections(graph: ft.Graph) -> ft.Detections:
    nodes = graph.nodes
    kind, axes = (
        ("boxes", ("left", "top", "width", "height")) if "left" in nodes else ("points", "xyz")
    )
    place = {kind: np.column_stack([nodes[name] for name in axes if name in nodes])}
    classes = {"class": nodes["class"]} if "class" in nodes else None
    return ft.Detections(
        nodes["frame"],
        score=nodes.get("score"),
        attributes=classes,
        frames=graph.frames,
        **place,  # type: ignore[arg-type]
    )
