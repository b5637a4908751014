"""From the model of one stretch of a stream to that of the next, which shares frames with it."""

import numpy as np

from flowtrack.arrays import Ints, is_uniform
from flowtrack.errors import UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.problem import Family, SparseVector
from flowtrack.problem.timeline import Timeline, found_in

_ADVICE = "give the stream a larger margin, or solve without a stream"


def handed_over(x: SparseVector, old: Timeline, new: Timeline, frames: range) -> SparseVector:
    """`x` in the variables of `new`: its flow within `frames`, and what depends on that alone.

    Both models have the same graph in those frames, and so the same variables.
    """
    parts, moved = old.problem.split(x), {}
    own = range(frames.start, frames.stop - old.reach)
    for layer, before, after in zip(old.problem.layers, old.layers, new.layers, strict=True):
        nodes, same = before.nodes(frames), after.nodes(frames)
        _require_same_nodes(before.graph, nodes, after.graph, same)
        _require_same_bounds(old, nodes, new, same, layer.block(Family.NODE))
        for family, part in zip(Family, parts[layer.blocks], strict=True):
            place = found_in(nodes, family.nodes(before.graph, part.index))
            if family is Family.EDGE:
                head = found_in(nodes, before.graph.edges.at("head", part.index))
                place[head < 0] = -1
            found = same[place[place >= 0]]
            if family is Family.EDGE:
                found = _edges(after.graph, found, same[head[place >= 0]])
            elif family is not Family.NODE:
                found = found_in(family.gates(after.graph), found)
            if (found < 0).any():
                raise UnsupportedModelError(f"the graph depends on distant frames; {_ADVICE}")
            moved[layer.block(family)] = found, part.value[place >= 0]
    numbers = {block.name: number for number, block in enumerate(new.problem.blocks)}
    for number in range(old.problem.n_flow_blocks, len(parts)):
        name, positions = old.problem.blocks[number].name, old.positions(number, own)
        same = new.positions(numbers[name], own) if name in numbers else positions[:0]
        if len(same) != len(positions):
            raise UnsupportedModelError(
                f"the variables {name!r} depend on distant frames; {_ADVICE}"
            )
        if len(same):
            values = parts[number].at(positions)
            moved[numbers[name]] = same[values != 0], values[values != 0]
    starts = new.problem.columns.starts
    columns = np.concatenate([index + starts[number] for number, (index, _) in moved.items()])
    order = np.argsort(columns)
    values = np.concatenate([value for _, value in moved.values()])
    return SparseVector(new.problem.n_columns, columns[order], values[order])


def _edges(graph: Graph, tail: Ints, head: Ints) -> Ints:
    """The edge from each tail to its head, or -1."""
    edges = graph.successors.edges_at(np.unique(tail))
    tails, heads = graph.endpoints(edges)
    keys = tails * (graph.n_nodes + 1) + heads
    order = np.argsort(keys, kind="stable")
    place = found_in(keys[order], tail * (graph.n_nodes + 1) + head)
    return np.append(edges[order], -1)[place]


def _require_same_nodes(old: Graph, nodes: Ints, new: Graph, same: Ints) -> None:
    if old.grid != new.grid:
        raise UnsupportedModelError(
            "the grid changes along the stream; give the grid its bounds, as in "
            "rasterize(..., bounds=...), or solve without a stream"
        )
    names = (name for name in ("frame", "row", "cell") if name in old.nodes)
    if not all(np.array_equal(old.nodes.at(n, nodes), new.nodes.at(n, same)) for n in names):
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
