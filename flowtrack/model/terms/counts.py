"""How many objects there may be in each frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Ints, concatenated_ranges
from flowtrack.graph import Graph, GridGraph
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint
from flowtrack.model.terms.where import Where, nodes_where
from flowtrack.parameters import parameter, required

_MOST_EMPTY_FRAMES = 100_000


@dataclass(frozen=True, kw_only=True)
class ObjectsPerFrame(Constraint):
    """In every frame: `least` ≤ the number of objects ≤ `most`. Give `exactly` for both.

    An object that skips a frame, on an edge across it, counts in that frame. A node with a
    `last_frame`, such as a tracklet, counts in every frame up to that one.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> crowd = np.full((2, 1, 4), 0.9)
        >>> len((Berclaz(access="none") + ft.ObjectsPerFrame(most=3)).solve(crowd).tracks)
        3
    """

    least: int | None = parameter(None, "the fewest objects", minimum=0)
    most: int | None = parameter(None, "the most objects", minimum=0)
    exactly: int | None = parameter(None, "the number of objects", minimum=0)
    latex = r"\mathrm{least} \le \sum_{t_i = t} m_i + \sum_{t_i < t < t_j} f_{ij} \le \mathrm{most}"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        present = objects_per_frame(flow.graph, flow.node, flow.edge)
        if self.least or self.most is not None:
            yield present.between(self.least, self.most)
        if self.exactly is not None:
            yield present == self.exactly


@dataclass(frozen=True)
class ZoneCapacity(Constraint):
    """In every frame: the sum of the nodes in `zone` ≤ `most`.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> door = ft.ZoneCapacity({"x": [0, 1]}, most=1)
        >>> (Berclaz() + door).solve(np.array([[[0.8, 0.9, 0.9]]])).tracks["x"]
        array([1, 2])
    """

    zone: Where = required("the nodes of the zone, as a `Where`")
    most: int = parameter(1, "the most objects in the zone", minimum=0)
    latex = r"\sum_{i \in \mathrm{zone},\, t_i = t} m_i \le \mathrm{most}"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        inside = nodes_where(flow.graph, self.zone)
        yield flow.node[inside].sum(by=flow.graph.nodes.at("frame", inside)) <= self.most


def objects_per_frame(graph: Graph, node: Expression, edge: Expression) -> Expression:
    """The objects in each frame, given those on each node and on each edge."""
    frame, frames = graph.nodes["frame"], _distinct_frames(graph)
    present, last = node.sum(by=frame, groups=frames), frame
    if "last_frame" in graph.nodes:
        last = np.maximum(graph.nodes["last_frame"], frame)
        later, nodes = concatenated_ranges(*frames.searchsorted([frame, last], side="right"))
        present += node[nodes].sum(by=frames[later], groups=frames)
    if not isinstance(graph, GridGraph):
        begin = frames.searchsorted(last[graph.edges["tail"]], side="right")
        end = frames.searchsorted(frame[graph.edges["head"]])
        skipped, edges = concatenated_ranges(begin, end)
        present += edge[edges].sum(by=frames[skipped], groups=frames)
    return present


def _distinct_frames(graph: Graph) -> Ints:
    """All frames. Of very many, those with nodes and the first of each run without."""
    if graph.frames.stop - graph.frames.start <= max(graph.n_nodes, _MOST_EMPTY_FRAMES):
        return np.arange(graph.frames.start, graph.frames.stop)
    occupied = np.union1d(graph.nodes["frame"], graph.nodes.get("last_frame", graph.nodes["frame"]))
    frames = np.union1d(occupied, np.append(occupied + 1, graph.frames.start))
    return np.asarray(frames[frames < graph.frames.stop])
