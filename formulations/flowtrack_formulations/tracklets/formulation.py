"""The parameters, the terms of each stage, and the stages in order."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Self, Unpack, cast

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import as_finite, require
from flowtrack.calibration import ScoreScale, score_scale
from flowtrack_formulations._misfits import not_boxes
from flowtrack_formulations.tracklets.boxes import Boxes
from flowtrack_formulations.tracklets.finishing import finished
from flowtrack_formulations.tracklets.links import WEIGHTS, Linker
from flowtrack_formulations.tracklets.motion import Chains, Noise
from flowtrack_formulations.tracklets.overlaps import note_strays, overlap_graph

_USUAL_FRAME_RATE = 30.0
_LONGEST_GAP = 2**53
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class Tracklets(ft.Pipeline):
    """Boxes tracked in stages: safe tracklets, safe joins, then tracks across longer gaps.

    `build` solves the stages "tracklets" and "joins", and gives the model of "tracks". The weights
    are those of that last stage. In every stage, the nodes are the detections.
    """

    stage_names = ("tracks", "tracklets", "joins")

    score_weight: float = parameter(40.0, "the gain per second of boxes, times probability − ½")
    detection_cost: float = parameter(-6.0, "the price per second of boxes, whatever their score")
    link_cost: float = parameter(WEIGHTS["link"], "the price of linking two tracklets")
    motion_weight: float = parameter(WEIGHTS["motion"], "the weight of a link's misfit in motion")
    spread_weight: float = parameter(WEIGHTS["spread"], "the weight of that motion's uncertainty")
    size_weight: float = parameter(WEIGHTS["size"], "the weight of a link's misfit in size")
    gap_cost: float = parameter(
        WEIGHTS["skipped_seconds"], "the price of each second that a link skips"
    )
    appearance_weight: float = parameter(WEIGHTS["appearance"], "the weight of unlike embeddings")
    entry_cost: float = parameter(3.5, "the price of starting a track; half of it at a border")
    exit_cost: float = parameter(3.5, "the price of ending a track; half of it at a border")
    max_tracks: int | None = parameter(None, "the most tracks", minimum=0)
    max_gap_seconds: float = parameter(3.0, "the longest link, in seconds", above=0)
    join_seconds: Sequence[float] = parameter((0.3,), "the longest link of each round of joins")
    min_iou: float = parameter(0.25, "the least overlap within a tracklet", minimum=0, maximum=1)
    caution: float = parameter(1.5, "how readily a rival box ends a tracklet", minimum=0)
    frame_rate: float | None = parameter(
        None, "frames per second (the input's, or else 30)", minimum=1e-6, maximum=1e9
    )
    scores: ScoreScale = parameter("auto", "how scores become probabilities")
    camera: bool = parameter(True, "take out the motion that all boxes share")
    embeddings: bool = parameter(True, "use the input's embeddings, if it has any")
    smooth: bool = parameter(True, "smooth the boxes; false keeps them as detected")
    interpolate: bool = parameter(True, "fill the frames that links skip")
    stage_solver: str = parameter("auto", "the solver of the stages before the last")
    stage_time_limit: float | None = parameter(
        None, "the seconds for each of those, if it has side rows", minimum=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        seconds = as_finite(self.join_seconds, "join_seconds")
        if seconds.ndim != 1:
            raise ft.InputError(f"join_seconds is {self.join_seconds!r}, but must be a flat list")
        require(seconds > 0, seconds, "join_seconds", "above 0")

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        has_boxes = isinstance(task.data, ft.Detections) and task.data.boxes is not None
        return 20 * (has_boxes and not task.stream)

    def terms(self) -> Iterator[ft.Term]:
        yield ft.NodeCost(self.score_weight, "doubt").named("score_cost")
        yield ft.NodeCost(self.detection_cost, "seconds").named("detection_cost")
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
        if not isinstance(data, ft.Detections) or (data.boxes is None and len(data)):
            raise not_boxes("Tracklets takes boxes", data)
        rate, scores = self.frame_rate or data.frame_rate, self.scores
        if rate is None and len(data):
            _log.warning("the frame rate is taken to be 30 per second; set frame_rate if it is not")
        if scores == "auto":
            scores = "blend" if (found := score_scale(data.score)) == "probability" else found
        return self.replace(frame_rate=rate or _USUAL_FRAME_RATE, scores=scores)

    def graph(self, data: ft.Data) -> ft.Graph:
        return cast(ft.Graph, self.staged(data).graph)

    def staged(self, data: ft.Data) -> ft.Prepared:
        settled = self.adapted(data)
        assert isinstance(data, ft.Detections)
        if data.boxes is None:
            data = ft.Detections([], boxes=[], frames=data.frames)
        rate, max_gap = (
            settled.frame_rate or _USUAL_FRAME_RATE,
            settled._frames(self.max_gap_seconds),
        )
        boxes = Boxes.of(data, settled.scores, rate, max_gap, self.camera)
        graph, appearance = overlap_graph(boxes, self.min_iou, self.embeddings)
        earlier = {"tracklets": self._solved("tracklets", graph)}
        chains = Chains.of(earlier["tracklets"])
        linker = Linker(boxes, Noise.measured(boxes, chains), appearance)
        for number, seconds in enumerate(self.join_seconds, 1):
            graph = linker.graph(chains, min(settled._frames(seconds), max_gap), safe=True)
            joined = earlier["joins" + f"_{number}" * (number > 1)] = self._solved("joins", graph)
            chains = Chains.of(joined)
        return ft.Prepared(settled, linker.graph(chains, max_gap, safe=False), linker, earlier)

    def solve(
        self, data: ft.Source, solver: str | ft.Solver = "auto", **options: Unpack[ft.SolveOptions]
    ) -> ft.Solution:
        """`solver` solves the last stage. All stages share the `time_limit`."""
        backend, limit = ft.get_solver(solver), options.get("time_limit")
        if limit is None or not any(term.layer for term in self.added_terms):
            return super().solve(data, backend, **options)
        ft.Options(time_limit=limit)
        started, share = perf_counter(), limit / (len(self.join_seconds) + 2)
        model = self.replace(stage_time_limit=self.stage_time_limit or share).build(data)
        left = max(limit - (perf_counter() - started), share)
        return model.solve(backend, **options | ft.SolveOptions(time_limit=left))

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        prepared = solution.model.prepared
        if prepared is None or not isinstance(linker := prepared.learned, Linker):
            tracks = super().tracks(solution)
            return tracks.interpolated() if self.interpolate else tracks
        chains = Chains.of(solution)
        chains = Chains(solution.model.graph.nodes["box"][chains.node], chains.first)
        note_strays(linker.boxes, prepared.stages["tracklets"].model.graph, chains)
        return finished(
            solution.paths, chains, linker, smooth=self.smooth, interpolate=self.interpolate
        )

    def _frames(self, seconds: float) -> int:
        return max(1, round(min(seconds * (self.frame_rate or _USUAL_FRAME_RATE), _LONGEST_GAP)))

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
