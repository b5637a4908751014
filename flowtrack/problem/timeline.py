"""Where in time each variable and each row of a problem lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.errors import UnsupportedModelError
from flowtrack.graph import Graph, GridGraph
from flowtrack.problem.blocks import RowBlock, Scope
from flowtrack.problem.layout import Family
from flowtrack.problem.names import Block
from flowtrack.problem.problem import Problem

_NEVER = np.iinfo(np.int64).max // 2


class ByFrame:
    """Finds the items of some frames without a look at the others."""

    def __init__(self, frame: Ints) -> None:
        self._order = np.argsort(frame, kind="stable")
        self.frames = frame[self._order]

    def within(self, frames: range) -> Ints:
        start, stop = self.frames.searchsorted([frames.start, frames.stop])
        return np.sort(self._order[start:stop])


class LayerTimes:
    """The nodes and edges of a graph by frame. An edge is in the frame of its tail."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.radius: int | None = None
        if type(graph) is GridGraph:
            moves = graph.successors.edges_at(self.nodes_of_grid(graph.frames[:1]))
            steps = (np.abs(graph.edges.at(axis, moves)).max(initial=0) for axis in ("dx", "dy"))
            self.radius, self.longest_link = int(max(steps)), 1
            self.occupied = np.arange(graph.frames.start, graph.frames.stop)
        else:
            frame = graph.nodes["frame"]
            self._nodes = ByFrame(frame)
            gaps = frame[graph.edges["head"]] - frame[graph.edges["tail"]]
            self.longest_link = int(gaps.max(initial=1))
            self.occupied = np.unique(self._nodes.frames)

    def nodes_of_grid(self, frames: range) -> Ints:
        whole = self.graph.frames
        n_cells = self.graph.n_nodes // max(len(whole), 1)
        start, stop = np.clip([frames.start, frames.stop], whole.start, whole.stop) - whole.start
        return np.arange(start * n_cells, stop * n_cells)

    def nodes(self, frames: range) -> Ints:
        return self._nodes.within(frames) if self.radius is None else self.nodes_of_grid(frames)

    def positions(self, family: Family, frames: range) -> Ints:
        """The variables of that family in `frames`, ascending."""
        nodes = self.nodes(frames)
        if family is Family.NODE:
            return nodes
        if family is Family.EDGE:
            return np.sort(self.graph.successors.edges_at(nodes))
        place = found_in(family.gates(self.graph), nodes)
        return place[place >= 0]


@dataclass(frozen=True)
class RowTimes:
    """The first and the last frame of each row. A row without variables has neither."""

    block: RowBlock
    first: Ints
    last: Ints
    size: int

    @cached_property
    def spanning(self) -> Ints:
        """The rows that no window can hold."""
        return np.flatnonzero(self.last - self.first >= self.size)

    @cached_property
    def reach(self) -> int:
        """The most frames from one end of any other row to its other end."""
        span = self.last - self.first
        return int(span[span < self.size].max(initial=0))

    @cached_property
    def _by_first(self) -> ByFrame:
        return ByFrame(np.where(self.last - self.first < self.size, self.first, _NEVER))

    def local(self, frames: range) -> Ints:
        """The rows that reach into `frames`, except the spanning ones."""
        rows = self._by_first.within(range(frames.start - self.reach, frames.stop))
        return rows[self.last[rows] >= frames.start]


class Timeline:
    """A problem, ready to be cut into windows of about `size` frames.

    Attributes:
        layers: The times of each layer of the problem.
        rows: The times of each block of side rows, except those that count a layer's tracks.
        link: The most frames from the tail of an edge to its head.
        reach: How far from a cut the variables can be that the cut affects.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        for term in problem.on_demand:
            raise UnsupportedModelError(
                f"the term {term.name!r} judges whole solutions, and a window has only a part of "
                "one; solve without windows, with a time_limit"
            )
        self.problem = problem
        self.layers = [LayerTimes(layer.graph) for layer in problem.layers]
        self._flows = [(times, family) for times in self.layers for family in Family]
        self._first_own = int(problem.columns.starts[problem.n_flow_blocks])
        self._own_frame = self._labelled_frames()
        self._infer_frames(size)
        self._own = ByFrame(self._own_frame)
        self.rows = [
            RowTimes(block, *self._extents(block.matrix), size) for block in problem.coupling_rows
        ]
        self.link = max(layer.longest_link for layer in self.layers)
        self.reach = self.link + max((rows.reach for rows in self.rows), default=0)

    @cached_property
    def occupied(self) -> Ints:
        """The frames that have variables."""
        return np.unique(np.concatenate([self._own.frames, *(t.occupied for t in self.layers)]))

    def block_of(self, columns: Ints) -> Ints:
        return self.problem.columns.starts.searchsorted(columns, side="right") - 1

    def frame_of(self, columns: Ints) -> Ints:
        frame, block = np.empty(len(columns), np.int64), self.block_of(columns)
        for number in np.flatnonzero(np.bincount(block)[: len(self._flows)]).tolist():
            here, (times, family) = block == number, self._flows[number]
            nodes = family.nodes(times.graph, columns[here] - self.problem.columns.starts[number])
            frame[here] = times.graph.nodes.at("frame", nodes)
        own = columns >= self._first_own
        frame[own] = self._own_frame[columns[own] - self._first_own]
        return frame

    def scope(self, frames: range) -> Scope:
        """The variables in `frames`, and the rows that end there."""
        starts = {block: span.start for block, span in self.problem.columns.spans()}
        last: dict[Block, Ints] = {times.block: times.last for times in self.rows}

        def admits(block: Block, positions: Ints) -> Bools:
            if block in starts:
                return within(self.frame_of(positions + starts[block]), frames)
            counts_tracks = block not in last
            return (
                np.zeros(len(positions), bool)
                if counts_tracks
                else within(last[block][positions], frames)
            )

        return admits

    def positions(self, number: int, frames: range) -> Ints:
        """The variables of block `number` in `frames`, ascending."""
        if number < len(self._flows):
            times, family = self._flows[number]
            return times.positions(family, frames)
        start, stop = self.problem.columns.span(number)
        columns = self._own.within(frames) + self._first_own
        return np.asarray(columns[(columns >= start) & (columns < stop)] - start)

    def limits(self, columns: Ints) -> tuple[Floats, Floats]:
        """The bounds of `columns`."""
        lower, upper, block = np.empty(len(columns)), np.empty(len(columns)), self.block_of(columns)
        for number in np.flatnonzero(np.bincount(block)).tolist():
            here, family = block == number, self.problem.blocks[number]
            positions = columns[here] - self.problem.columns.starts[number]
            lower[here] = family.lower[positions]
            upper[here] = self.problem.ceilings[number][positions]
        return lower, upper

    def _labelled_frames(self) -> Ints:
        """The frames of the variables that terms declared, where their labels give one."""
        frames = [np.empty(0, np.int64)]
        for block in self.problem.blocks[self.problem.n_flow_blocks :]:
            frame = block.labels(np.arange(block.size)).get("frame")
            usable = frame is not None and frame.dtype.kind == "i"
            frames.append(np.asarray(frame) if usable else np.full(block.size, _NEVER))
        return np.concatenate(frames, dtype=np.int64)

    def _infer_frames(self, size: int) -> None:
        """Put each variable that has no frame into the first frame of the rows that it is in.

        One whose rows do not fit in a window is refused: the first window would fix it for all.
        """
        while (unplaced := self._own_frame == _NEVER).any():
            earliest, latest = np.full(len(unplaced), _NEVER), np.full(len(unplaced), -_NEVER)
            in_long_rows = np.zeros_like(unplaced)
            for block in self.problem.coupling_rows:
                own = block.matrix[:, self._first_own :].tocoo()
                first, last = (ends[own.row] for ends in self._extents(block.matrix))
                fits = last - first < size
                np.minimum.at(earliest, own.col[fits], first[fits])
                np.maximum.at(latest, own.col[fits], last[fits])
                in_long_rows[own.col[~fits]] = True
            self._refuse(unplaced & (latest - earliest >= size), size)
            if (earliest[unplaced] == _NEVER).all():
                self._refuse(unplaced & in_long_rows, size)
                earliest[:] = min(times.graph.frames.start for times in self.layers)
            self._own_frame[unplaced] = earliest[unplaced]

    def _refuse(self, spanning: Bools, size: int) -> None:
        if not spanning.any():
            return
        for block in self.problem.coupling_rows:
            if spanning[block.matrix[:, self._first_own :].indices].any():
                raise UnsupportedModelError(
                    f"the term {block.name!r} has a variable that spans more than a window of "
                    f"{size} frames, lookahead included; use larger windows, or none"
                )

    def _extents(self, matrix: csr_array) -> tuple[Ints, Ints]:
        frame = self.frame_of(matrix.indices.astype(np.int64))
        first, last = np.full(matrix.shape[0], _NEVER), np.full(matrix.shape[0], -_NEVER)
        filled = np.flatnonzero(np.diff(matrix.indptr))
        first[filled] = np.minimum.reduceat(frame, matrix.indptr[filled])
        known = np.where(frame == _NEVER, -_NEVER, frame)
        last[filled] = np.maximum.reduceat(known, matrix.indptr[filled])
        return first, last


def within(frame: Ints, frames: range) -> Bools:
    return np.asarray((frame >= frames.start) & (frame < frames.stop))


def found_in(ascending: Ints, values: Ints) -> Ints:
    """The position of each of `values` in `ascending`, or -1."""
    if not len(ascending):
        return np.full(len(values), -1)
    place = np.minimum(ascending.searchsorted(values), len(ascending) - 1)
    return np.where(ascending[place] == values, place, -1)
