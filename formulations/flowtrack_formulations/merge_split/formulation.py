"""The parameters, and the three stages in order."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, Unpack

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import as_finite
from flowtrack_formulations._misfits import not_boxes
from flowtrack_formulations.merge_split.assignment import EncodedEvents, Restrictions, encodable
from flowtrack_formulations.merge_split.blobs import Blobs
from flowtrack_formulations.merge_split.boxes import object_tracks
from flowtrack_formulations.merge_split.candidates import tracklet_graph
from flowtrack_formulations.merge_split.counts import printed_graph, repairing_graph
from flowtrack_formulations.merge_split.findings import blob_findings
from flowtrack_formulations.merge_split.identities import identities
from flowtrack_formulations.merge_split.motion import Noise, estimated_noise
from flowtrack_formulations.merge_split.terms import (
    Dominance,
    Events,
    FalseAlarms,
    LowerBounds,
    tracklets_of,
)
from flowtrack_formulations.merge_split.tracklets import find_tracklets

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class MergeSplit(ft.Pipeline):
    """Objects whose boxes merge and split: tracklets are linked, counted, and told apart again.

    `build` gives the model of stage 1, which added terms join. Lengths are in units of a box's
    size, the square root of its area.

    Examples:
        >>> from flowtrack_formulations import MergeSplit
        >>> frames, boxes = [], []
        >>> for t in range(51):  # two boxes cross, and are one blob while they overlap
        ...     a, b = sorted([60 + 4 * t, 260 - 4 * t])
        ...     blobs = [(a, b - a + 20)] if b - a < 20 else [(a, 20), (b, 20)]
        ...     frames += [t] * len(blobs)
        ...     boxes += [(left, 100, width, 50) for left, width in blobs]
        >>> tracks = MergeSplit(image=(340, 250)).solve(ft.Detections(frames, boxes=boxes)).tracks
        >>> len(tracks), np.unique(tracks["frame"][tracks["group_size"] == 2])
        (2, array([23, 24, 25, 26, 27]))
    """

    stage_names: ClassVar[tuple[str, ...]] = ("association", "counts")
    notation: ClassVar[Mapping[str, str]] = {
        r"|T_i|, \beta": "the blobs of tracklet i, and the chance that a blob is false",
        "z_h": "whether the merge or split h is chosen",
        "l_j": "the objects that stage 1 puts on arc j",
    }

    merges: bool = parameter(True, "allow merges and splits; false is the one-to-one baseline")
    form: Literal["ilp", "assignment", "restricted-ilp"] | None = parameter(
        None, "how stage 1 is written (ilp; for a solver that takes only networks, assignment)"
    )
    max_gap: int = parameter(
        59,
        "the longest link, in steps between sampled frames: 1 skips none, and a step is 5 frames "
        "in the frames 0, 5, 10",
        minimum=1,
    )
    min_inside: float = parameter(
        0.5, "α: the least share of each part that lies in the merged box", above=0, maximum=1
    )
    false_alarm: float = parameter(1e-5, "β: the chance that a blob is false", above=0, maximum=0.5)
    gate: float = parameter(4.0, "the Kalman gate of tracklets, in standard deviations", above=0)
    border_noise: float = parameter(
        0.5,
        "the deviation of a start's or an end's distance from the border, in box sizes",
        above=0,
    )
    image: Sequence[float] | None = parameter(
        None,
        "the picture's width and height, or its left, top, right and bottom (the video's, or "
        "around all boxes)",
    )
    position_noise: float | None = parameter(
        None,
        "the deviation of a box's centre, in box sizes, which are √(width · height) (estimated)",
        above=0,
    )
    size_noise: float | None = parameter(
        None,
        "the deviation of a side's change per sampled frame, in box sizes (estimated)",
        above=0,
    )
    speed: float | None = parameter(
        None, "the deviation of the velocity, in box sizes per sampled frame (estimated)", above=0
    )
    appearance_noise: float | None = parameter(
        None, "the usual distance between descriptors of one object (estimated)", above=0
    )
    join_parts: bool | None = parameter(
        None, "join two small blobs that together have one object's size (true for a video's blobs)"
    )
    repair_counts: bool = parameter(True, "let stage 2 mend stage 1; false is Eq. 19 as printed")
    stage_solver: str = parameter("auto", "the solver of stages 2 and 3")
    smooth: bool = parameter(True, "smooth the boxes; false keeps those of lone objects as given")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.image is not None:
            sides = self._image_sides()
            if sides.shape != (4,) or (sides[2:] <= sides[:2]).any():
                raise ft.InputError(
                    f"MergeSplit: image is {self.image!r}, but must be a width and a height above "
                    "0, or left, top, right and bottom"
                )

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        return 50 * (task.format == "video")

    def terms(self) -> Iterator[ft.Term]:
        yield FalseAlarms(self.false_alarm)
        yield ft.EdgeCost(attribute="cost").named("link_cost")
        yield ft.EntryCost(attribute="entry_cost")
        yield ft.ExitCost(attribute="exit_cost")
        yield ft.Capacity()
        if not self.merges:
            yield ft.Conservation()
        elif self.form == "assignment":
            yield from (ft.Conservation(), EncodedEvents(), Restrictions())
        else:
            yield Events()
            if self.form == "restricted-ilp":
                yield Restrictions(variables=True)
            elif not self.dropped_names and all(
                term.layer == "counts" for term in self.added_terms
            ):
                yield Dominance(self.false_alarm)
        counting = (
            ft.EdgeCost(attribute="cost").named("link_cost"),
            ft.NodeCost(attribute="cost").named("crowding_cost"),
            ft.EntryCost(attribute="entry_cost"),
            ft.ExitCost(attribute="exit_cost"),
            ft.Conservation(),
            LowerBounds(),
        )
        yield from (term.on("counts") for term in counting)

    def adapted(self, data: ft.Data) -> Self:
        open_names = [n for n in (*Noise._fields, "image") if getattr(self, n) is None]
        if not open_names:
            return self
        blobs = _blobs(data)
        found = estimated_noise(blobs)._asdict() | {"image": blobs.image()}
        return self.replace(**{name: found[name] for name in open_names})

    def graph(self, data: ft.Data) -> ft.Graph:
        settings, blobs = self.adapted(data), _blobs(data)
        blobs.report()
        if "image_width" in blobs.columns if self.join_parts is None else self.join_parts:
            blobs = blobs.joined()
        tracklets = find_tracklets(
            blobs,
            Noise(*(float(getattr(settings, name)) for name in Noise._fields)),
            gate=self.gate,
            overlap=self.min_inside,
            appearance_noise=self.appearance_noise,
        )
        graph = tracklet_graph(
            tracklets,
            image=settings._image_sides(),
            border=self.border_noise,
            max_gap=self.max_gap,
            overlap=self.min_inside if self.merges else None,
        )
        return graph if self.form in (None, "ilp") else encodable(graph)

    def solve(  # type: ignore[override]
        self, data: ft.Source, solver: str | ft.Solver = "auto", **options: Unpack[ft.SolveOptions]
    ) -> ft.Solution:
        """Solve stage 1 with `solver` and the options, and then the other stages."""
        if "by" in options:  # which comes back here for each recording
            return super().solve(data, solver, **options)
        ft.get_solver(self.stage_solver)
        solution = super().solve(data, solver, **options)
        if solution.status.has_solution and not solution.fractional_share:
            _ = solution.stages
        return solution

    def network_form(self, prepared: ft.Prepared) -> ft.Prepared | None:
        """The paper's assignment, unless a `form` was asked for."""
        if not self.merges or self.form is not None:
            return None
        return ft.Prepared(self.replace(form="assignment"), encodable(tracklets_of(prepared.graph)))

    def stages(self, solution: ft.Solution) -> dict[str, ft.Solution]:
        """The solutions of "association", "counts" and "identities".

        There is no stage of identities without groups, and there are more ("identities_2"...)
        where objects had to be matched again.
        """
        if solution.fractional_share:
            raise ft.NoSolutionError(
                "stage 1 is fractional, so there are no tracks; solve without relax=True"
            )
        for term in self.added_terms if self.merges else ():
            if isinstance(term, ft.TrackCount | ft.ObjectsPerFrame) and term.layer != "counts":
                _log.warning(
                    "%r is in stage 1, where a group counts as one; add it with .on('counts') "
                    "to count objects",
                    term.name,
                )
        repair = self.repair_counts and self.merges
        graph = repairing_graph(solution, self.max_gap) if repair else printed_graph(solution)
        counts = ft.Model(graph, self.stage_terms("counts")).solve(self.stage_solver)
        if not counts.status.has_solution:
            ending = f"the stage 'counts' ended as {counts.status}"
            raise ft.NoSolutionError("; ".join([ending, *counts.notes]))
        found = identities(tracklets_of(solution.model.graph).tracklets, counts, self.stage_solver)
        names = ("identities" + f"_{k + 1}" * (k > 0) for k in range(len(found.matchings)))
        matchings = dict(zip(names, found.matchings, strict=True))
        return {"association": solution, "counts": counts} | matchings

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        tracklets = tracklets_of(solution.model.graph).tracklets
        _, counts, *matchings = solution.stages.values()
        found = identities(tracklets, counts, self.stage_solver, matchings)
        if unused := tracklets.length[counts.value(counts.model.flow.node) == 0].sum():
            _log.info("%d boxes are taken for false alarms or fragments", unused)
        tracks = object_tracks(tracklets, found, smooth=self.smooth)
        if "group" not in solution.paths.columns:
            return tracks
        # `group` is taken here, by the objects that share a blob.
        label = np.full(len(tracklets), -1)
        label[solution.paths["node"]] = solution.paths["group"]
        of_object = np.full(len(tracks), -1)
        np.maximum.at(of_object, found.identity, label[found.tracklet])
        columns = tracks.columns | {"identity_group": of_object[tracks["track_id"] - 1]}
        return ft.Tracks(columns, frames=tracks.frames)

    def findings(self, solution: ft.Solution) -> list[ft.Finding]:
        return blob_findings(self, tracklets_of(solution.model.graph).tracklets, solution.tracks)

    def plot(
        self,
        solution: ft.Solution,
        path: ft.PathLike | None = None,
        *,
        data: object = None,
        frames: range | None = None,
    ) -> Figure:
        """Draw the track graph with its counts and groups, above the objects' own tracks.

        Args:
            solution: A solution of this formulation.
            path: A .png, .svg, .pdf or .jpg file to write.
            data: It is not drawn.
            frames: The part of the sequence to draw. By default, all of it is.

        Returns:
            The Matplotlib figure.
        """
        from flowtrack.plot.figure import save_figure
        from flowtrack_formulations.merge_split.plot import track_graph_figure

        tracklets, tracks = tracklets_of(solution.model.graph).tracklets, solution.tracks
        counts = solution.stages["counts"]
        figure = track_graph_figure(tracklets, counts, tracks, frames or tracks.frames)
        return save_figure(figure, path)

    def _image_sides(self) -> Any:
        sides = as_finite(self.image or (), "image").tolist()
        return as_finite([0, 0, *sides] if len(sides) == 2 else sides, "image")


def _blobs(data: ft.Data) -> Blobs:
    if isinstance(data, ft.Detections) and not len(data):
        data = ft.Detections([], boxes=[], frames=data.frames)
    if not isinstance(data, ft.Detections) or data.boxes is None:
        raise not_boxes("MergeSplit takes boxes or a video", data)
    return Blobs.of(data)
