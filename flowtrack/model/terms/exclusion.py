"""Nodes and edges that cannot be used together."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, issparse, kron

from flowtrack.arrays import Array, Ints, as_integers, require
from flowtrack.data.detections import BOX_COLUMNS
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph, candidate_links, conflict_cliques, overlapping_links
from flowtrack.limits import require_memory
from flowtrack.model.expression import Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint
from flowtrack.model.terms.where import positions, require_whole
from flowtrack.parameters import parameter, required

_BYTES_PER_COEFFICIENT = 60


@dataclass(frozen=True)
class MutualExclusion(Constraint):
    """For each of the `sets` of nodes: their sum ≤ `most`.

    `sets` is a list of lists of node numbers, a list of masks, or a sparse matrix with a row per
    set. With `by`, the lists hold values of that node attribute: `by="row"` means rows of the
    input, and `by="cell"` would count a cell over all frames. A value that no node has counts
    nothing.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> either = ft.MutualExclusion([[0, 2]])
        >>> (Berclaz() + either).solve(np.array([[[0.9, 0.9, 0.8]]])).tracks["x"]
        array([0, 1])
    """

    sets: Sequence[Sequence[int]] | csr_array = required(
        "lists of nodes, masks, or a sparse matrix with a row per set"
    )
    most: int = parameter(1, "the most nodes of a set", minimum=0)
    _: KW_ONLY
    by: str | None = parameter(None, "the node attribute whose values the lists hold")
    latex = r"\sum_{i \in S} m_i \le \mathrm{most} \quad (S \in \mathrm{sets})"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        if issparse(self.sets) or _are_masks(self.sets):
            require_whole(flow.graph, "nodes")
            matrix = self.sets if issparse(self.sets) else np.asarray(self.sets)
            yield (csr_array(matrix) != 0) @ flow.node <= self.most
            return
        try:
            owner = np.repeat(np.arange(len(self.sets)), list(map(len, self.sets)))
        except TypeError as error:
            raise InputError("sets must be a list of lists") from error
        members, used = np.array(list(chain.from_iterable(self.sets))), flow.node
        if self.by is None:
            if members.size:
                require_whole(flow.graph, "nodes")
            members = as_integers(members, "members")
            require((members >= 0) & (members < len(used)), members, "members", "a node number")
        else:
            _require_sets_in_reach(flow.graph, self.by, owner, members)
            keys = np.union1d(flow.graph.nodes[self.by], members)
            used = used.sum(by=flow.graph.nodes[self.by], groups=keys)
            members = keys.searchsorted(members)
        shape = (len(self.sets), len(used))
        yield csr_array((np.ones(len(owner), bool), (owner, members)), shape) @ used <= self.most


@dataclass(frozen=True, kw_only=True)
class SpatialExclusion(Constraint):
    """For each clique of nodes in one frame that are all too close: their sum ≤ 1.

    Nodes are too close if they are nearer than `min_distance` (in cells, on a grid), or if the
    intersection over union of their boxes is above `max_iou`. Give one of the two.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> apart = ft.SpatialExclusion(min_distance=2)
        >>> (Berclaz() + apart).solve(np.array([[[0.6, 0.9, 0.6]]])).tracks["x"]
        array([1])
    """

    min_distance: float | None = parameter(
        None, "the least distance between objects, in the unit of the nodes' x and y", above=0
    )
    max_iou: float | None = parameter(
        None, "the greatest intersection over union of two boxes", minimum=0, maximum=1
    )
    latex = r"\sum_{i \in C} m_i \le 1 \quad (C \text{ a clique of nodes that are too close})"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.min_distance is None) == (self.max_iou is None):
            raise InputError("SpatialExclusion: give either min_distance or max_iou")

    def rows(self, flow: Flow) -> Iterator[Rows]:
        graph = flow.graph
        if graph.n_nodes:
            period = graph.successors.period
            cliques = conflict_cliques(period, *self._too_close(graph, np.arange(period)))
            cliques = _repeated(cliques, graph.n_nodes // period)
            yield (
                flow.node[cliques.indices].sum(by=_row_numbers(cliques), groups=cliques.shape[0])
                <= 1
            )

    def _too_close(self, graph: Graph, nodes: Ints) -> tuple[Ints, Ints]:
        frame = graph.nodes.at("frame", nodes)
        if self.min_distance is None:
            boxes = np.stack([graph.nodes.at(name, nodes) for name in BOX_COLUMNS], axis=1)
            first, second, iou = overlapping_links(
                frame, boxes, self.max_iou or 0, min_gap=0, max_gap=0
            )
            close = iou > (self.max_iou or 0)
        else:
            points = positions(graph, nodes)
            first, second = candidate_links(frame, points, self.min_distance, min_gap=0, max_gap=0)
            close = np.linalg.norm(points[first] - points[second], axis=1) < self.min_distance
        return first[close], second[close]


@dataclass(frozen=True)
class NoSwap(Constraint):
    """For two edges that exchange places between the same two frames: their sum ≤ 1.

    Places are the same if they are at most `distance` apart along each axis. So an edge that is no
    longer than that along any axis stays in its place, and is part of no swap.
    """

    distance: float = parameter(
        0.0,
        "how far apart two nodes may be and count as the same place, in the unit of their x and y",
        minimum=0,
    )
    latex = r"f^t_{ij} + f^t_{ji} \le 1"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        from scipy.spatial import KDTree

        graph = flow.graph
        if not graph.n_edges:
            return
        period = graph.successors.edges_per_period
        tail, head = graph.endpoints(np.arange(period))
        start, end = positions(graph, tail), positions(graph, head)
        moving = np.flatnonzero(np.abs(end - start).max(axis=1) > self.distance)
        frames = np.stack([graph.nodes.at("frame", ends) for ends in (tail, head)], axis=1)
        apart = (frames - graph.frames.start) * (2 * self.distance + 1)
        there, back = (
            KDTree(np.hstack([apart, *places])[moving]) for places in ((start, end), (end, start))
        )
        found = there.sparse_distance_matrix(back, self.distance, p=np.inf, output_type="ndarray")
        found = np.sort(found[found["i"] < found["j"]], order=("i", "j"))
        shifts = np.arange(0, graph.n_edges, period)[:, None]
        _afford(2 * len(found) * len(shifts))
        first, second = ((moving[found[side]] + shifts).reshape(-1) for side in "ij")
        yield flow.edge[first] + flow.edge[second] <= 1


def _require_sets_in_reach(graph: Graph, by: str, owner: Ints, members: Array) -> None:
    """In a stream, a set with a node to be decided must have no member outside the stretch."""
    if (inner := graph.inner_frames) is None:
        return
    frame, values = graph.nodes["frame"], graph.nodes[by]
    decided = np.isin(members, values[(frame >= inner.start) & (frame < inner.stop)])
    if (split := np.intersect1d(owner[decided], owner[~np.isin(members, values)])).size:
        raise UnsupportedModelError(
            f"set {split[0]} has members far apart, or one that no node has; a stream cannot "
            "carry it, but Windows.solve can"
        )


def _are_masks(sets: Any) -> bool:
    """True and False would pass for the nodes 1 and 0."""
    listed = isinstance(sets, Sequence | np.ndarray) and len(sets) > 0
    return listed and np.ndim(sets[0]) == 1 and np.asarray(sets[0]).dtype == bool


def _repeated(matrix: csr_array, times: int) -> csr_array:
    _afford(matrix.nnz * times)
    return csr_array(kron(eye_array(times), matrix, format="csr"))


def _row_numbers(matrix: csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _afford(n_coefficients: int) -> None:
    what = f"a matrix of {n_coefficients:,} coefficients"
    require_memory(_BYTES_PER_COEFFICIENT * n_coefficients, what, "use windows or pruning")
