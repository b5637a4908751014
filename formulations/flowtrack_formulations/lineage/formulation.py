"""The cheapest forest of cell tracks: a flow that may branch."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Array, as_finite
from flowtrack.calibration import ScoreScale, probabilities, score_scale
from flowtrack.graph import detection_nodes, has_regions
from flowtrack_formulations._motion.overlap import kinship, overlap_weight
from flowtrack_formulations._motion.settings import MotionSettings
from flowtrack_formulations._motion.sightings import Sightings
from flowtrack_formulations.lineage.candidates import (
    link_attributes,
    places,
    predicted_links,
    sightings,
)
from flowtrack_formulations.lineage.estimates import ESTIMATED, LENGTHS, PRICES, estimates
from flowtrack_formulations.lineage.motion import REACH, Motion, surprise
from flowtrack_formulations.lineage.terms import (
    Branching,
    ContinuationCost,
    DivisionCost,
    Event,
    ExclusiveGroups,
    KeepAll,
    MergeCost,
    MidpointCost,
    RedivisionCost,
    SeparationCost,
)
from flowtrack_formulations.lineage.tracks import lineage_tracks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXCLUSIONS = (ExclusiveGroups, ft.MutualExclusion, ft.SpatialExclusion)
_log = logging.getLogger("flowtrack")
_LINK_WIDTH, _MIDPOINT_WIDTH, _BORDER_WIDTH = 1.2, 1.35, 3.0  # in step scales


@dataclass(frozen=True, kw_only=True)
class Lineage(MotionSettings):
    """Tracks of cells that divide, through 2D or 3D points or through a candidate graph.

    Costs are negative log-likelihoods. Lengths and prices that are left open come from the data.

    Examples:
        >>> from flowtrack_formulations import Lineage
        >>> cells = {"frame": [0, 1, 2, 2, 3, 3], "area": [98, 104, 50, 52, 51, 55]}
        >>> cells |= {"x": [10, 11, 12, 12, 13, 13], "y": [20, 20, 15, 25, 14, 26]}
        >>> tracks = Lineage().solve(pd.DataFrame(cells)).tracks
        >>> print(tracks["track_id"], tracks["parent_id"])
        [1 1 2 2 3 3] [0 0 1 1 1 1]
    """

    notation: ClassVar[Mapping[str, str]] = {
        "d_i, g_i": "whether node i divides, and whether it is the result of a merge",
        "p_{ijk}": "whether i divides into j and k, or merges from them",
        "c_{ijk}": "the price that a term gives those three",
    }

    link_weight: float = parameter(1.0, "the weight of a link's distance from its prediction")
    midpoint_weight: float = parameter(
        1.0, "the weight of the distance between a mother and her daughters' midpoint"
    )
    separation_weight: float = parameter(1.0, "the weight of an unusual distance between daughters")
    score_weight: float = parameter(1.0, "the weight of a detection's log-odds")
    detection_cost: float = parameter(-1.0, "the price of using a detection, beside its log-odds")
    entry_cost: float | None = parameter(None, "the price of appearing (estimated)")
    exit_cost: float | None = parameter(None, "the price of vanishing (estimated)")
    division_cost: float | None = parameter(None, "the price of dividing (estimated)")
    merge_cost: float | None = parameter(None, "the price of merging (estimated)")
    gap_cost: float | None = parameter(
        None, "the price of each sampled frame that a link skips (estimated)"
    )
    division_room_weight: float | None = parameter(
        None, "the weight of a mother's distance to her nearest cells (estimated)"
    )
    exit_room_weight: float | None = parameter(
        None, "the weight of a vanishing cell's distance to its nearest cells (estimated)"
    )
    overlap_weight: float | None = parameter(
        None,
        "for label masks: a link's gain, times the square root of its regions' IoU (estimated)",
    )
    redivision_cost: float = parameter(
        3.0, "the price of a daughter dividing in her first frame", minimum=0
    )
    border_share: float | None = parameter(
        None,
        "the share of entry_cost and exit_cost that is paid at the border (estimated)",
        minimum=0,
        maximum=1,
    )
    divisions: bool = parameter(True, "whether a cell may become two")
    merges: bool = parameter(False, "whether two cells may become one")
    max_gap: int = parameter(
        3,
        "the longest link, in steps between sampled frames: 1 skips none, and a step is 5 frames "
        "in the frames 0, 5, 10",
        minimum=1,
    )
    voxel_size: Sequence[float] | None = parameter(
        None, "the length of a unit of x, y and z, in that order"
    )
    step_scale: float | None = parameter(
        None,
        "the usual error of a predicted step along one axis, after voxel_size (estimated)",
        above=0,
    )
    daughter_distance: float | None = parameter(
        None, "the usual distance between new daughters, after voxel_size (estimated)", above=0
    )
    max_distance: float | None = parameter(
        None,
        "the farthest that a link of one step ends from its prediction, after voxel_size "
        "(estimated)",
        above=0,
    )
    neighbours: int = parameter(
        4, "how many cells of the next sampled frame each cell may be linked to", minimum=1
    )
    predict: bool = parameter(True, "expect cells to move as their neighbours do, and as they did")
    scores: ScoreScale = parameter("auto", "how scores become probabilities")
    keep_all: bool | None = parameter(
        None, "use every detection (true if there are no scores and no exclusions)"
    )
    exclusive_by: str | None = parameter(
        None, "a column: of the rows of one frame that share a value in it, at most one is used"
    )
    min_distance: float | None = parameter(
        None, "the least distance between cells, in the input's coordinates", above=0
    )
    given_costs: bool | None = parameter(
        None, "use the input graph's costs in place of those of motion and scores (if it has any)"
    )
    interpolate: bool = parameter(False, "fill the frames that links skip")

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        """Label masks are mostly of cells."""
        are_regions = isinstance(task.data, ft.Detections) and has_regions(task.data.attributes)
        return 30 * (are_regions and {*task.settings} <= {item.name for item in fields(cls)})

    def terms(self) -> Iterator[ft.Term]:
        yield Branching(divisions=self.divisions, merges=self.merges)
        yield ft.Capacity()
        if self.keep_all:
            yield KeepAll()
        if self.exclusive_by is not None:
            yield ExclusiveGroups(self.exclusive_by)
        if self.min_distance is not None:
            yield ft.SpatialExclusion(min_distance=self.min_distance)
        yield ft.EntryCost(self.entry_cost or 0.0, "entry_share")
        yield ft.ExitCost(self.exit_cost or 0.0, "exit_share")
        yield ft.EdgeCost(self.gap_cost or 0.0, "skipped").named("gap_cost")
        if self.divisions:
            yield DivisionCost(self.division_cost or 0.0)
        if self.merges:
            yield MergeCost(self.merge_cost or 0.0)
        if self.given_costs:
            yield ft.NodeCost(1.0, "cost").named("given_node_cost")
            yield ft.EdgeCost(1.0, "cost").named("given_edge_cost")
            yield ft.EntryCost(1.0, "entry_cost").named("given_entry_cost")
            yield ft.ExitCost(1.0, "exit_cost").named("given_exit_cost")
            return
        if not self.keep_all:
            yield ft.LogOdds(self.score_weight)
            yield ft.NodeCost(self.detection_cost).named("detection_cost")
        yield ft.ExitCost(self.exit_room_weight or 0.0, "exit_room").named("exit_room_cost")
        yield ContinuationCost(self.link_weight, "mismatch").named("link_cost")
        if self.overlap_weight:
            yield ft.EdgeCost(-self.overlap_weight, "kinship").named("overlap_gain")
        if self.divisions:
            yield from self._shape_costs("division")
            yield DivisionCost(self.division_room_weight or 0.0, "free_room").named(
                "division_room_cost"
            )
            yield RedivisionCost(self.redivision_cost)
        if self.merges:
            yield from self._shape_costs("merge")

    def _shape_costs(self, event: Event) -> Iterator[ft.Term]:
        scale, apart = _MIDPOINT_WIDTH * (self.step_scale or 1.0), self.daughter_distance or 1.0
        yield MidpointCost(self.midpoint_weight, event, scale=scale).named(f"{event}_midpoint_cost")
        yield SeparationCost(self.separation_weight, event, distance=apart).named(
            f"{event}_separation_cost"
        )

    def adapted(self, data: ft.Data) -> Self:
        nodes = _nodes(data)
        edges = data.edges if isinstance(data, ft.Graph) else {}
        given = "cost" in edges or (isinstance(data, ft.Graph) and "cost" in nodes)
        given = given if self.given_costs is None else self.given_costs
        if given and not isinstance(data, ft.Graph):
            raise ft.InputError("Lineage: given_costs is for a graph, not for detections")
        if given:
            return self._filled(given_costs=True, keep_all=False, **dict.fromkeys(PRICES, 0.0))
        if "x" not in nodes:
            raise ft.InputError(
                "Lineage: the graph has neither positions nor a 'cost' attribute; "
                "set given_costs and add costs of your own"
            )
        scores = score_scale(nodes.get("score")) if self.scores == "auto" else self.scores
        exclusive = any(isinstance(term, _EXCLUSIONS) for term in self.all_terms())
        settled = self.replace(scores=scores, given_costs=False)
        settled = settled._filled(keep_all=scores == "ignore" and not exclusive)
        if not self._knows_motion:
            settled = settled._with_motion(settled._sightings(nodes)[1], REACH, drifts=self.predict)
        if not has_regions(nodes):
            settled = settled._filled(overlap_weight=0.0)
        if any(getattr(settled, name) is None for name in (*ESTIMATED, "overlap_weight")):
            motion = settled._motion(nodes)
            settled = settled._filled(
                overlap_weight=overlap_weight(nodes, motion.tail, motion.head)
            )
            settled = settled._filled(**estimates(motion, self.step_scale, self.daughter_distance))
            _log.info("%s", ", ".join(f"{n} is {getattr(settled, n):.4g}" for n in LENGTHS))
        return settled

    def graph(self, data: ft.Data) -> ft.Graph:
        settings = self.adapted(data)
        assert isinstance(data, ft.Detections | ft.Graph)
        if isinstance(data, ft.Graph) and settings.given_costs:
            graph = settings._priced(data)
        else:
            graph = settings._measured(data)
        frame, share, frames = graph.nodes["frame"], graph.nodes["gate_share"], graph.frames
        entry, exit = share * (frame > frames.start), share * (frame < frames.stop - 1)
        return _completed(graph, {"entry_share": entry, "exit_share": exit}, {})

    def _priced(self, graph: ft.Graph) -> ft.Graph:
        """`graph`, with a cost of 0 wherever it has none."""
        place = places(graph.nodes, self.voxel_size) if "x" in graph.nodes else None
        edges = link_attributes(graph, graph.nodes["frame"], place)
        edges["cost"] = np.zeros(graph.n_edges)
        nodes = dict.fromkeys(("cost", "entry_cost", "exit_cost"), np.zeros(graph.n_nodes))
        nodes["gate_share"] = np.ones(graph.n_nodes)
        return _completed(graph, nodes, edges)

    def _measured(self, data: ft.Detections | ft.Graph) -> ft.Graph:
        """The candidates, with all that the costs of motion read."""
        nodes, scale, reach = _nodes(data), self.step_scale, self.max_distance
        assert scale is not None and reach is not None and self.border_share is not None
        motion = self._motion(nodes)
        if isinstance(data, ft.Detections):
            tail, head = predicted_links(nodes, motion, reach, self.neighbours, self.max_gap)
            data = ft.Graph(nodes, {"tail": tail, "head": head}, frames=data.frames)
        error = motion.error(data.edges["tail"], data.edges["head"]) / (_LINK_WIDTH * scale)
        edges = link_attributes(data, motion.frame, motion.place)
        edges["mismatch"] = surprise(error, motion.place.shape[1], tail=8)
        if has_regions(nodes):
            edges["kinship"] = kinship(nodes, data.edges["tail"], data.edges["head"])
        at_border = np.exp(-((motion.margin / (_BORDER_WIDTH * scale)) ** 2) / 2)
        measures = {
            "probability": probabilities(nodes, self.scores),
            "scaled_position": motion.place,
            "local_drift": motion.carried,
            "free_room": motion.room,
            "exit_room": motion.room * (nodes["frame"] < data.frames.stop - 1),
            "gate_share": 1 - (1 - self.border_share) * at_border,
        }
        return _completed(data, measures, edges)

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        tracks = lineage_tracks(solution, merges=self.merges)
        return tracks.interpolated() if self.interpolate else tracks

    def plot(
        self,
        solution: ft.Solution,
        path: ft.PathLike | None = None,
        *,
        data: object = None,
    ) -> "Figure":
        return ft.plot_lineage(solution.tracks, path)

    def findings(self, solution: ft.Solution) -> list[ft.Finding]:
        return [self._explained(finding) for finding in super().findings(solution)]

    def _explained(self, finding: ft.Finding) -> ft.Finding:
        if finding.kind == "unused":
            return finding.explained("their tracks are too short to pay for a start", keep_all=True)
        if finding.kind != "fragments" or self.given_costs:
            return finding
        cause = "cells are missed for longer than max_gap, or move farther than max_distance"
        longer = 3 * self.max_gap
        remedy = f"set max_gap={longer} and gap_cost=0.5, and leave max_distance unset"
        return finding.explained(cause, remedy, max_gap=longer, gap_cost=0.5, max_distance=None)

    def _sightings(self, nodes: Mapping[str, Array]) -> tuple[Sightings, Sightings]:
        chance = probabilities(nodes, self.scores)
        return sightings(nodes, places(nodes, self.voxel_size), chance, self.step)

    def _motion(self, nodes: Mapping[str, Array]) -> Motion:
        every, seen = self._sightings(nodes)
        return Motion.of(every, seen, self._motion_of(seen), predict=self.predict)

    def _filled(self, **values: Any) -> Self:
        return self.replace(**{k: v for k, v in values.items() if getattr(self, k) is None})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.voxel_size is not None:
            size = as_finite(self.voxel_size, "voxel_size")
            if size.ndim != 1 or (size <= 0).any():
                raise ft.InputError(f"Lineage: voxel_size is {size}, but must list lengths above 0")
            object.__setattr__(self, "voxel_size", tuple(size.tolist()))


def _nodes(data: ft.Data) -> Mapping[str, Array]:
    if isinstance(data, ft.Graph):
        return data.nodes
    if isinstance(data, ft.Detections):
        return detection_nodes(data, keep_repeats=True)
    raise ft.InputError(f"Lineage takes detections or a graph, not {type(data).__name__}")


def _completed(graph: ft.Graph, nodes: Mapping[str, Array], edges: Mapping[str, Array]) -> ft.Graph:
    """`graph` with those of the attributes that the input did not bring itself."""
    return graph.with_attributes(
        {name: values for name, values in nodes.items() if name not in graph.nodes},
        {name: values for name, values in edges.items() if name not in graph.edges},
    )
