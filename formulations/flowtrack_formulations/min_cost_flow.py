"""Xi, Liu, Liu and Yang (2014): the cheapest disjoint paths through detections."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Array, Floats, Ints, frozen
from flowtrack.calibration import ScoreScale, probabilities, score_scale
from flowtrack.graph import (
    candidate_lists,
    class_numbers,
    detection_nodes,
    frame_step,
    nearest_distances,
    overlapping_links,
)
from flowtrack_formulations._given_bounds import GivenBounds, has_bounds
from flowtrack_formulations._misfits import warn_of_unused

_NODE_PRICES = {"cost": "detection_cost", "entry_cost": "entry_cost", "exit_cost": "exit_cost"}
_OF_THE_GRAPH = ("min_iou", "max_distance", "max_gap", "scores")
_BROKEN_LINKS = ("unused", "fragments")
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class MinCostFlow(ft.Formulation):
    """The cheapest disjoint paths through boxes or points, or through a graph with its own costs.

    Boxes are linked by overlap. Points, and boxes with a `max_distance`, are linked by distance.

    Examples:
        >>> from flowtrack_formulations import MinCostFlow
        >>> walker = ft.Detections([0, 1, 3, 4], points=[[0, 0], [1, 0], [3, 0], [4, 0]])
        >>> MinCostFlow(max_distance=3).solve(walker).tracks["x"]  # frame 2 is filled in
        array([0., 1., 2., 3., 4.])
    """

    score_weight: float = parameter(1.0, "the weight of a detection's log-odds")
    detection_cost: float = parameter(0.0, "the price of using a detection, beside its log-odds")
    link_weight: float = parameter(
        2.0, "the price of a link between boxes that do not overlap, or of a step of max_distance"
    )
    gap_cost: float = parameter(0.5, "the price of each frame that a link skips")
    entry_cost: float = parameter(2.0, "the price of starting a track")
    exit_cost: float = parameter(2.0, "the price of ending a track")
    min_iou: float = parameter(
        0.3, "the least intersection over union of linked boxes", minimum=0, maximum=1
    )
    max_distance: float | None = parameter(
        None,
        "the farthest that an object moves per frame, in the input's unit (for points, estimated; "
        "boxes are linked by overlap)",
        above=0,
    )
    max_gap: int = parameter(
        5,
        "the longest link, in frames, whether they were sampled or not: 1 skips none, and the "
        "frames 0, 5, 10 need at least 5",
        minimum=1,
    )
    max_tracks: int | None = parameter(None, "the most tracks", minimum=0)
    scores: ScoreScale = parameter("auto", "how scores become probabilities")
    interpolate: bool = parameter(True, "fill the frames that links skip")
    given_costs: bool | None = parameter(None, "use the input graph's costs (if it has any)")
    given_bounds: bool | None = parameter(None, "keep to the input graph's bounds (if it has any)")

    @classmethod
    def suits(cls, task: ft.Task) -> int:
        return 10 * isinstance(task.data, ft.Detections | ft.Graph)

    def terms(self) -> Iterator[ft.Term]:
        if self.given_costs:
            yield ft.NodeCost(1.0, "cost")
            yield ft.EdgeCost(1.0, "cost")
            yield ft.EntryCost(1.0, "entry_cost")
            yield ft.ExitCost(1.0, "exit_cost")
        else:
            yield ft.LogOdds(self.score_weight)
            yield ft.NodeCost(self.detection_cost).named("detection_cost")
            yield ft.EdgeCost(self.link_weight, "mismatch").named("link_cost")
            yield ft.EdgeCost(self.gap_cost, "skipped").named("gap_cost")
            yield ft.EntryCost(self.entry_cost)
            yield ft.ExitCost(self.exit_cost)
        yield ft.Conservation()
        yield GivenBounds() if self.given_bounds else ft.Capacity()
        yield ft.TrackCount(most=self.max_tracks)

    def adapted(self, data: ft.Data) -> Self:
        if isinstance(data, ft.Graph):
            if self.given_bounds is None and has_bounds(data):
                return self.replace(given_bounds=True).adapted(data)
            warn_of_unused(self, "the input is a graph already", _OF_THE_GRAPH)
            if self.given_costs is not None or not ("cost" in data.nodes or "cost" in data.edges):
                return self
            prices = ["score_weight", "link_weight", "gap_cost"]
            prices += [price for name, price in _NODE_PRICES.items() if name in data.nodes]
            warn_of_unused(self, "the graph has costs of its own", prices)
            return self.replace(given_costs=True)
        if not isinstance(data, ft.Detections) or self.given_costs:
            wanted = "a graph, with given_costs" if self.given_costs else "detections or a graph"
            raise ft.InputError(f"MinCostFlow takes {wanted}, not {type(data).__name__}")
        by_overlap = data.boxes is not None
        return self.replace(
            scores=score_scale(data.score) if self.scores == "auto" else self.scores,
            max_distance=self.max_distance or (None if by_overlap else _likely_reach(data)),
        )

    def graph(self, data: ft.Data) -> ft.Graph:
        if isinstance(data, ft.Graph):
            return self._priced(data) if self.given_costs else data
        reach = self.adapted(data).max_distance
        assert isinstance(data, ft.Detections)
        nodes = detection_nodes(data)
        nodes["probability"] = probabilities(nodes, self.scores)
        nodes = {name: frozen(values) for name, values in nodes.items()}  # saves a copy
        axes = "xyz"[: data.points.shape[1]]  # an attribute named z is no coordinate
        links = self._links(nodes, axes, reach, data.frames)
        measures: dict[str, Callable[..., Array]] = {"gap": _gap, "skipped": _skipped}
        measures["distance"] = partial(_distance, axes)
        measures["mismatch"] = _lack_of_overlap if reach is None else partial(_stretch, axes, reach)
        return links.with_attributes(
            edges={n: partial(rule, links) for n, rule in measures.items()}, blockwise=True
        )

    def _links(
        self, nodes: dict[str, Array], axes: str, reach: float | None, frames: range
    ) -> ft.Graph:
        frame = nodes["frame"]
        if reach is None:
            boxes = np.column_stack([nodes[name] for name in ("left", "top", "width", "height")])
            found = overlapping_links(frame, boxes, self.min_iou, max_gap=self.max_gap)
            edges = dict(zip(("tail", "head", "iou"), map(frozen, found), strict=True))
            graph = ft.Graph(nodes, edges, frames=frames)
        else:
            points = np.array([nodes[name] for name in axes]).T
            lists = candidate_lists(frame, points, reach, growth=reach, max_gap=self.max_gap)
            graph = ft.Graph(nodes, lists, frames=frames)
        if "class" not in nodes:
            return graph
        kind = class_numbers(nodes)
        alike = kind[graph.edges["tail"]] == kind[graph.edges["head"]]
        return ft.Graph(nodes, {n: frozen(v[alike]) for n, v in graph.edges.items()}, frames=frames)

    def tracks(self, solution: ft.Solution) -> ft.Tracks:
        tracks, nodes = super().tracks(solution), solution.model.graph.nodes
        if "class" in nodes:
            kind = nodes["class"][solution.paths["node"]]
            tracks = ft.Tracks(tracks.columns | {"class": kind}, frames=tracks.frames)
        return tracks.interpolated() if self.interpolate and "x" in nodes else tracks

    def findings(self, solution: ft.Solution) -> list[ft.Finding]:
        found, nodes = super().findings(solution), solution.model.graph.nodes
        if not found or "row" not in nodes:
            return found
        cause = "objects move far between frames, and this model knows no velocity"
        if (step := frame_step(nodes["frame"])) > 1:
            cause = f"the detections are {step} frames apart, which this model takes for gaps"
        remedy = "use Tracklets (--formulation tracklets), which learns how things move"
        return [f.explained(cause, remedy) if f.kind in _BROKEN_LINKS else f for f in found]

    def _priced(self, graph: ft.Graph) -> ft.Graph:
        """`graph`, with this formulation's prices wherever it has none."""
        prices = {name: getattr(self, source) for name, source in _NODE_PRICES.items()}
        if "cost" in graph.edges and all(name in graph.nodes for name in prices):
            return graph
        return ft.Graph(
            {name: np.full(graph.n_nodes, price) for name, price in prices.items()}
            | {**graph.nodes},
            {"cost": np.zeros(graph.n_edges), **graph.edges},
            entries=graph.entries,
            exits=graph.exits,
            frames=graph.frames,
            grid=graph.grid,
        )


def _gap(graph: ft.Graph, edges: Ints) -> Ints:
    return _along(graph.nodes["frame"], *graph.endpoints(edges))


def _skipped(graph: ft.Graph, edges: Ints) -> Ints:
    return _gap(graph, edges) - 1


def _distance(axes: str, graph: ft.Graph, edges: Ints) -> Floats:
    return _length(axes, graph, *graph.endpoints(edges))


def _lack_of_overlap(graph: ft.Graph, edges: Ints) -> Floats:
    return 1 - graph.edges.at("iou", edges)


def _stretch(axes: str, reach: float, graph: ft.Graph, edges: Ints) -> Floats:
    ends = graph.endpoints(edges)
    return (_length(axes, graph, *ends) / reach) ** 2 / _along(graph.nodes["frame"], *ends)


def _length(axes: str, graph: ft.Graph, tail: Ints, head: Ints) -> Floats:
    return np.asarray(np.sqrt(sum(_along(graph.nodes[axis], tail, head) ** 2 for axis in axes)))


def _along(values: Array, tail: Ints, head: Ints) -> Array:
    return np.asarray(values.take(head) - values.take(tail))


def _likely_reach(detections: ft.Detections) -> float:
    """Several typical steps, or half the usual distance between objects if that is more."""
    frame, points = detections.frame, detections.points
    spacing = nearest_distances(frame, points, 0)
    if not spacing.all():
        distinct = np.unique(np.column_stack([frame, points]), axis=0)
        frame, points = distinct[:, 0].astype(np.int64), distinct[:, 1:]
        spacing = nearest_distances(frame, points, 0)
    frames, rank = np.unique(frame, return_inverse=True)
    steps = nearest_distances(frame, points, 1) / np.append(np.diff(frames), 1)[rank]
    steps, spacing = steps[np.isfinite(steps)], spacing[np.isfinite(spacing)]
    reach = float(max(4 * _median(steps), _median(spacing) / 2) or 4 * _median(steps[steps > 0]))
    _log.info("max_distance is taken to be %.4g per frame", reach or 1.0)
    return reach or 1.0


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else 0.0
