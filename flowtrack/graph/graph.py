"""A candidate graph with explicit edges."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import (
    Array,
    Ints,
    as_integers,
    ascends,
    counting,
    everywhere,
    frozen,
    require,
)
from flowtrack.data.frames import frame_span
from flowtrack.data.occupancy import Grid
from flowtrack.errors import InputError
from flowtrack.graph.adjacency import Adjacency
from flowtrack.graph.attributes import Attributes, Rule
from flowtrack.graph.regions import edge_overlap, has_regions
from flowtrack.threads import each, ranges


class Graph:
    """Nodes in frames, and edges that lead to later frames.

    Arrays are copied, except read-only ones, which must not change afterwards.

    Args:
        nodes: Arrays with one value per node. `frame` is required. Tracks report `x`, `y`, `z`,
            `left`, `top`, `width`, `height`, `row` and `score` where they exist.
        edges: Arrays with one value per edge. `tail` and `head`, the nodes that an edge leaves and
            reaches, are required. Between regions of label masks, `overlap` is added: their
            intersection over their union. The result of `candidate_lists` may stand for these
            arrays, which are then made only if they are read.
        entries: The nodes where a track may start, as numbers or a mask. Default: all.
        exits: The nodes where a track may end. Default: all.
        frames: All frames of the sequence, if some at its ends have no node.
        grid: The grid that the node attribute `cell` refers to.

    Examples:
        >>> graph = ft.Graph({"frame": [0, 1, 1]}, {"tail": [0, 0], "head": [1, 2], "cost": [3, 1]})
        >>> costs = [ft.EdgeCost(1.0, "cost"), ft.NodeCost(-5.0), ft.EntryCost(6.0)]
        >>> model = ft.Model(graph, [*costs, ft.Conservation(), ft.Capacity()])
        >>> model.solve().paths["node"]  # along the cheaper edge
        array([0, 2])
    """

    inner_frames: range | None = None
    """Set if this is only a stretch of a stream: the frames to decide. The rest is margin."""

    track_count: tuple[int, int] | None = None
    """The fewest and the most tracks, if the graph's file says. `MinCostFlow` keeps to them."""

    def __init__(
        self,
        nodes: Mapping[str, ArrayLike],
        edges: Mapping[str, ArrayLike] | Adjacency,
        *,
        entries: ArrayLike | None = None,
        exits: ArrayLike | None = None,
        frames: range | None = None,
        grid: Grid | None = None,
    ) -> None:
        self.nodes, self.n_nodes = _table("node", nodes, ("frame",))
        frame = self.nodes["frame"]
        if isinstance(edges, Adjacency):
            self.edges, self.n_edges = _listed(edges, frame), len(edges.edge)
            vars(self)["successors"] = edges
        else:
            self.edges, self.n_edges = _table("edge", edges, ("tail", "head"))
            tail, head = self.edges["tail"], self.edges["head"]
            for name, end in (("tail", tail), ("head", head)):
                require((end >= 0) & (end < self.n_nodes), end, name, f"in range({self.n_nodes})")
            later = frame[head] > frame[tail]
            require(later, head, "head", "a node in a later frame than its tail")
        if has_regions(self.nodes) and "overlap" not in self.edges:
            rule = partial(edge_overlap, self.nodes, self.edges["tail"], self.edges["head"])
            self.edges = self.edges._extended({"overlap": rule}, fixed=())
        self.entries = selection(entries, self.n_nodes, "entries")
        self.exits = self.entries if exits is entries else selection(exits, self.n_nodes, "exits")
        self.frames = frame_span(frame, frames)
        self.grid = grid

    @cached_property
    def successors(self) -> Adjacency:
        """The edges that leave each node, as adjacency lists."""
        return Adjacency.of(self.edges["tail"], self.edges["head"], self.n_nodes)

    @cached_property
    def predecessors(self) -> Adjacency:
        """The edges that reach each node, as adjacency lists."""
        return Adjacency.of(self.edges["head"], self.edges["tail"], self.n_nodes)

    def endpoints(self, edges: Ints) -> tuple[Ints, Ints]:
        """Return the tails and the heads of some edges.

        Args:
            edges: Edge numbers.
        """
        return self.edges.at("tail", edges), self.edges.at("head", edges)

    def with_gates(self, entries: ArrayLike, exits: ArrayLike) -> Self:
        """Return this graph with other nodes where tracks may start and end.

        Args:
            entries: The nodes where a track may start, as numbers or a mask.
            exits: The nodes where a track may end.
        """
        graph = copy(self)
        graph.entries = selection(entries, self.n_nodes, "entries")
        graph.exits = selection(exits, self.n_nodes, "exits")
        return graph

    def with_attributes(
        self,
        nodes: Mapping[str, ArrayLike | Rule] | None = None,
        edges: Mapping[str, ArrayLike | Rule] | None = None,
        *,
        blockwise: bool = False,
    ) -> Self:
        """Return this graph with further attributes.

        In place of an array, a function from positions to their values is called when it is read.

        Args:
            nodes: Arrays with one value per node, by name. `frame` cannot be replaced.
            edges: Arrays with one value per edge, by name. `tail` and `head` cannot be replaced.
            blockwise: Let `EdgeCost` call the functions for a block of edges at a time, on several
                threads, and keep no array of their values. They must give an edge the same value
                in every call, and be picklable if the model is to be.
        """
        graph = copy(self)
        graph.nodes = self.nodes._extended(nodes or {}, fixed=("frame",))
        graph.edges = self.edges._extended(edges or {}, ("tail", "head"), blockwise)
        return graph

    def as_stretch(self, inner_frames: range | None) -> Self:
        """Return this graph as a stretch of a stream.

        Args:
            inner_frames: The frames that are to be decided, or None for a graph that is no stretch.
        """
        graph = copy(self)
        graph.inner_frames = inner_frames
        return graph

    def subgraph(self, keep: ArrayLike) -> Graph:
        """Return the graph of some nodes and the edges between them, renumbered in their order.

        Args:
            keep: The nodes, as numbers or a mask.
        """
        nodes = selection(keep, self.n_nodes, "keep")
        renumbered = np.full(self.n_nodes, -1)
        renumbered[nodes] = np.arange(len(nodes))
        edges = self.successors.edges_at(nodes)
        edges = np.sort(edges[renumbered[self.edges.at("head", edges)] >= 0])
        tail, head = self.endpoints(edges)
        entries, exits = renumbered[self.entries], renumbered[self.exits]
        return Graph(
            {name: self.nodes.at(name, nodes) for name in self.nodes},
            {name: self.edges.at(name, edges) for name in self.edges}
            | {"tail": renumbered[tail], "head": renumbered[head]},
            entries=entries[entries >= 0],
            exits=exits[exits >= 0],
            frames=self.frames,
            grid=self.grid,
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n_nodes:,} nodes, {self.n_edges:,} edges>"


def selection(chosen: ArrayLike | None, size: int, name: str) -> Ints:
    """Sorted, distinct positions from positions or a mask. None chooses all."""
    if chosen is None:
        return frozen(counting(size))
    array = np.asarray(chosen)
    if array.dtype != bool:
        positions = as_integers(array, name)
        require((positions >= 0) & (positions < size), positions, name, f"in range({size})")
        array = np.zeros(size, dtype=bool)
        array[positions] = True
    if array.size != size:
        raise InputError(f"{name} is a mask of {array.size} values, but must have {size}")
    return frozen(np.flatnonzero(array))


def _kept(values: ArrayLike) -> Array:
    """A copy, unless the array is read-only and laid out as a copy would be."""
    if type(values) is np.ndarray and not values.flags.writeable and values.flags.c_contiguous:
        return values
    return np.array(values)


def _listed(lists: Adjacency, frame: Ints) -> Attributes:
    from flowtrack.graph import ends

    n_edges, start = len(lists.neighbour), lists.start
    if not (
        len(start) == len(frame) + 1
        and (start[0], start[-1], len(lists.edge)) == (0, n_edges, n_edges)
        and ascends(start)
        and everywhere(n_edges, lambda b: lists.edge[b] == np.arange(b.start, b.stop, dtype="i4"))
        and all(each(partial(ends.lead_forward, lists, frame), ranges(len(frame))))
    ):
        raise InputError("the lists must be those that candidate_lists gives for these nodes")
    rules = {"tail": partial(ends.tails, lists), "head": partial(ends.heads, lists)}
    return Attributes("edge", n_edges, rules)


def _table(
    kind: str, columns: Mapping[str, ArrayLike], required: tuple[str, ...]
) -> tuple[Attributes, int]:
    table = {name: _kept(values) for name, values in columns.items()}
    for name in required:
        if name not in table:
            raise InputError(f"a graph needs the {kind} attribute {name!r}")
        table[name] = as_integers(table[name], name)
    size = table[required[0]].size
    return Attributes(kind, size, table), size
