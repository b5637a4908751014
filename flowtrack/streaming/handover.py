"""From the model of one stretch of a stream to that of another, which shares frames with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from flowtrack.arrays import Array, Floats, Ints, is_uniform
from flowtrack.data import Grid
from flowtrack.errors import UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.problem import Family, SparseVector
from flowtrack.problem.timeline import Timeline, found_in, within

_ADVICE = "give the stream a larger margin, or solve without a stream"
_IDENTITY = ("frame", "row", "cell")


class _Flow(NamedTuple):
    """One layer's part. Nodes are named by their places among those of the frames."""

    grid: Grid | None
    identity: dict[str, Ints]
    places: list[Ints]  # for each family, the node of each value; of an edge, its tail
    heads: Ints
    values: list[Floats]
    links: dict[str, Array]  # the attributes of some edges; see `with_links`


@dataclass(frozen=True)
class Handover:
    """A solution's values in some frames, as plain arrays that fit any model of those frames.

    Attributes:
        frames: The frames of the flow.
        own_frames: Those of the variables that terms declared.
    """

    frames: range
    own_frames: range
    flows: list[_Flow]
    own: dict[str, Floats]

    @classmethod
    def of(cls, x: SparseVector, old: Timeline, frames: range, own: range) -> Self:
        problem, parts = old.problem, old.problem.split(x)
        flows = [
            _flow(times.graph, times.nodes(frames), parts[layer.blocks])
            for layer, times in zip(problem.layers, old.layers, strict=True)
        ]
        numbers = range(problem.n_flow_blocks, len(parts))
        values = {problem.blocks[n].name: parts[n].at(old.positions(n, own)) for n in numbers}
        return cls(frames, own, flows, values)

    def placed(self, new: Timeline) -> SparseVector:
        """The values in the variables of `new`."""
        moved = {}
        for layer, times, flow in zip(new.problem.layers, new.layers, self.flows, strict=True):
            same = times.nodes(self.frames)
            _require_same_nodes(flow, times.graph, same)
            for family, place, value in zip(Family, flow.places, flow.values, strict=True):
                found = same[place]
                if family is Family.EDGE:
                    found = _edges(times.graph, found, same[flow.heads])
                elif family is not Family.NODE:
                    found = found_in(family.gates(times.graph), found)
                if (found < 0).any():
                    raise UnsupportedModelError(f"the graph depends on distant frames; {_ADVICE}")
                moved[layer.block(family)] = found, value
        numbers = {block.name: number for number, block in enumerate(new.problem.blocks)}
        for name, values in self.own.items():
            at = new.positions(numbers[name], self.own_frames) if name in numbers else same[:0]
            if len(at) != len(values):
                raise UnsupportedModelError(
                    f"the variables {name!r} depend on distant frames; {_ADVICE}"
                )
            if len(at):
                moved[numbers[name]] = at[values != 0], values[values != 0]
        starts = new.problem.columns.starts
        columns = np.concatenate([index + starts[number] for number, (index, _) in moved.items()])
        order = np.argsort(columns)
        values = np.concatenate([value for _, value in moved.values()])
        return SparseVector(new.problem.n_columns, columns[order], values[order])

    def completed(self, graph: Graph) -> Graph:
        """`graph`, the one layer, with this solution's edges where it is fitted differently.

        It gets the used edges that it lacks. If side rows span frames, they depend on the unused
        edges too, and so all edges within the frames are replaced.
        """
        [flow], frame = self.flows, graph.nodes["frame"]
        same = np.flatnonzero(within(frame, self.frames))
        _require_same_nodes(flow, graph, same)
        links = flow.links | {end: same[flow.links[end]] for end in ("tail", "head")}
        if links.keys() != graph.edges.keys():
            raise UnsupportedModelError(f"the graph depends on distant frames; {_ADVICE}")
        if self.own_frames:
            old, new = _edges_between(graph, same), np.ones(len(links["tail"]), dtype=bool)
            is_complete = all(np.array_equal(graph.edges.at(n, old), v) for n, v in links.items())
        else:
            old, new = same[:0], _edges(graph, links["tail"], links["head"]) < 0
            is_complete = not new.any()
        if is_complete:
            return graph
        # In their order, which is also that of the variables that terms declare on them.
        edges = {
            n: np.concatenate([np.delete(graph.edges[n], old, 0), v[new]]) for n, v in links.items()
        }
        return Graph(
            graph.nodes, edges, entries=graph.entries, exits=graph.exits, frames=graph.frames
        ).as_stretch(graph.inner_frames)

    def with_links(self, x: SparseVector, old: Timeline) -> Self:
        """With what `completed` needs of the one layer that `x` is a solution of."""
        [flow], [times] = self.flows, old.layers
        graph, nodes = times.graph, times.nodes(self.frames)
        edges = _edges_between(graph, nodes)
        if not self.own_frames:
            edges = edges[old.problem.split(x)[Family.EDGE].at(edges) != 0]
        links = {name: graph.edges.at(name, edges) for name in graph.edges}
        links |= {end: found_in(nodes, links[end]) for end in ("tail", "head")}
        return replace(self, flows=[flow._replace(links=links)])


def handed_over(x: SparseVector, old: Timeline, new: Timeline, frames: range) -> SparseVector:
    """`x` in the variables of `new`: its flow within `frames`, and what depends on that alone.

    Both models have the same graph in those frames, and so the same variables.
    """
    handover = Handover.of(x, old, frames, range(frames.start, frames.stop - old.reach))
    for layer, before, after, flow in zip(
        old.problem.layers, old.layers, new.layers, handover.flows, strict=True
    ):
        nodes, same = before.nodes(frames), after.nodes(frames)
        _require_same_nodes(flow, after.graph, same)
        _require_same_bounds(old, nodes, new, same, layer.block(Family.NODE))
    return handover.placed(new)


def _flow(graph: Graph, nodes: Ints, parts: Sequence[SparseVector]) -> _Flow:
    heads = found_in(nodes, graph.edges.at("head", parts[Family.EDGE].index))
    places = [found_in(nodes, family.nodes(graph, parts[family].index)) for family in Family]
    places[Family.EDGE][heads < 0] = -1
    inside = places[Family.EDGE] >= 0
    return _Flow(
        graph.grid,
        {name: graph.nodes.at(name, nodes) for name in _IDENTITY if name in graph.nodes},
        [place[place >= 0] for place in places],
        heads[inside],
        [part.value[place >= 0] for part, place in zip(parts, places, strict=True)],
        {},
    )


def _edges_between(graph: Graph, nodes: Ints) -> Ints:
    edges = np.sort(graph.successors.edges_at(nodes))
    return edges[found_in(nodes, graph.edges.at("head", edges)) >= 0]


def _edges(graph: Graph, tail: Ints, head: Ints) -> Ints:
    """The edge from each tail to its head, or -1."""
    edges = graph.successors.edges_at(np.unique(tail))
    tails, heads = graph.endpoints(edges)
    keys = tails * (graph.n_nodes + 1) + heads
    order = np.argsort(keys, kind="stable")
    place = found_in(keys[order], tail * (graph.n_nodes + 1) + head)
    return np.append(edges[order], -1)[place]


def _require_same_nodes(old: _Flow, new: Graph, same: Ints) -> None:
    if old.grid != new.grid:
        raise UnsupportedModelError(
            "the grid changes along the stream; give the grid its bounds, as in "
            "rasterize(..., bounds=...), or solve without a stream"
        )
    if not all(np.array_equal(was, new.nodes.at(name, same)) for name, was in old.identity.items()):
        raise UnsupportedModelError(f"the graph's nodes depend on distant frames; {_ADVICE}")


def _require_same_bounds(
    old: Timeline, nodes: Ints, new: Timeline, same: Ints, number: int
) -> None:
    """A term that chooses nodes by their numbers would choose others in each stretch."""
    before, after = old.problem.blocks[number], new.problem.blocks[number]
    for was, now in ((before.lower, after.lower), (before.upper, after.upper)):
        if (is_uniform(was) and is_uniform(now)) or not (differs := was[nodes] != now[same]).any():
            continue
        k = differs.argmax()
        names = {*_bounding(old, number, nodes[k])} ^ {*_bounding(new, number, same[k])}
        if names and names <= {r.name for r in (*old.problem.side_rows, *new.problem.side_rows)}:
            continue  # its rows happen to have one variable each in one of the stretches
        raise UnsupportedModelError(
            f"the term {', '.join(map(repr, sorted(names))) or 'on nodes'} treats "
            f"{before.describe(int(nodes[k]))} differently as the stream goes on; "
            "choose nodes by their attributes, or solve without a stream"
        )


def _bounding(timeline: Timeline, number: int, position: int) -> list[str]:
    column = timeline.problem.columns.starts[number] + position
    return [rows.name for rows in timeline.problem.bounds if column in rows.matrix.indices]
