"""Some frames of a problem as a problem of their own.

Each variable outside the frames is either known, and keeps its value, or unknown, and may take
any. So a track that is known to cross the border must be continued, at no cost of entry, and
any track may cross into the unknown, for the price of the link. Side rows keep their variables
inside the frames, with bounds that allow for those outside.
"""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Floats, Ints, compact, is_uniform
from flowtrack.pieces.decisions import Decisions
from flowtrack.pieces.piece import FlowLayer, Links, Piece, PlainColumns, SideRows, Stencil
from flowtrack.problem import Family, Layer, RowBlock, SparseVector
from flowtrack.problem.timeline import LayerTimes, Timeline, found_in


class Known(Enum):
    """What has been decided outside a window. Rows that span windows bind only after a PAST."""

    NOTHING = auto()
    PAST = auto()
    ALL = auto()


class Cut:
    """The `piece` for `frames`, and the way back from its variables to those of the whole.

    Args:
        pinned: Frames whose nodes keep their decided values.
        later_tracks: For each layer whose graph will go on, how many tracks can start after it.
        prices: For a problem of one layer, a number for each node. Of the cost of a link across
            the border, the piece with its head pays the head's price, and that with its tail the
            rest. Without prices, each pays all of it.
    """

    def __init__(
        self,
        timeline: Timeline,
        decisions: Decisions,
        frames: range,
        known: Known,
        *,
        pinned: range = range(0),
        later_tracks: Mapping[Layer, float] | None = None,
        prices: Floats | None = None,
    ) -> None:
        self.frames, self._prices = frames, prices
        self._timeline, self._decisions, self._known = timeline, decisions, known
        self._problem = problem = timeline.problem
        self._decided = decisions.within(range(frames.start - timeline.link, frames.stop))
        self._families: list[PlainColumns] = []
        # For each family: the variable of the whole that each one stands for, or -1.
        self._sources: list[Ints] = []
        # For each family of gates: the known flow across the border, which the gates also carry.
        self._crossing: dict[int, Floats] = {}
        self._kept: list[SparseVector] = []
        layers = [
            self._layer(layer, times, pinned)
            for layer, times in zip(problem.layers, timeline.layers, strict=True)
        ]
        for number in range(problem.n_flow_blocks, len(problem.blocks)):
            self._take(number, timeline.positions(number, frames))
        self._starts = np.cumsum([0, *(family.size for family in self._families)])
        rows = (*self._side_rows(), *self._track_counts(later_tracks or {}))
        self.piece = Piece(tuple(layers), tuple(self._families), rows)

    def placed(self, x: SparseVector) -> SparseVector:
        """A solution of the piece as values of the whole, with the known edges that leave it."""
        index, value = [part.index for part in self._kept], [part.value for part in self._kept]
        for number, source in enumerate(self._sources):
            part = x.part(*self._starts[number : number + 2])
            own = part.value - (
                self._crossing[number][part.index] if number in self._crossing else 0
            )
            real = (source[part.index] >= 0) & (own != 0)
            index.append(source[part.index[real]] + self._problem.columns.starts[number])
            value.append(own[real])
        columns, values = np.concatenate(index), np.concatenate(value)
        order = np.argsort(columns)
        return SparseVector(self._problem.n_columns, columns[order], values[order])

    def _take(self, number: int, positions: Ints) -> None:
        block = self._problem.blocks[number]
        cost, lower, upper = (
            compact(values) if is_uniform(values) else _compact(values[positions])
            for values in (block.cost, block.lower, block.upper)
        )
        self._families.append(
            PlainColumns(block.name, len(positions), cost, lower, upper, block.integer)
        )
        self._sources.append(positions)

    def _values(self, number: int) -> SparseVector:
        return self._decided.part(*self._problem.columns.span(number))

    def _layer(self, layer: Layer, times: LayerTimes, pinned: range) -> FlowLayer:
        nodes = times.nodes(self.frames)
        structure, edges = _structure(times, nodes)
        self._take(layer.block(Family.NODE), nodes)
        if pinned:
            self._pin(layer.block(Family.NODE), found_in(nodes, times.nodes(pinned)))
        self._take(layer.block(Family.EDGE), edges)
        entries, exits = (
            self._gates(layer, times, nodes, side) for side in (Family.ENTRY, Family.EXIT)
        )
        return FlowLayer(layer.name, layer.conservation, structure, entries, exits)

    def _pin(self, number: int, places: Ints) -> None:
        family = self._families[number]
        lower, upper = (np.resize(bound, family.size) for bound in (family.lower, family.upper))
        lower[places] = upper[places] = self._values(number).at(self._sources[number][places])
        self._families[number] = family._replace(lower=lower, upper=upper)

    def _gates(self, layer: Layer, times: LayerTimes, nodes: Ints, side: Family) -> Ints:
        """Add the entries or the exits, the border's among them. Returns their nodes."""
        number, block = layer.block(side), self._problem.blocks[layer.block(side)]
        source = _places(side.gates(layer.graph), nodes)
        real = source >= 0
        cost, lower, upper, crossing = np.zeros((4, len(nodes)))
        for values, whole in ((cost, block.cost), (lower, block.lower), (upper, block.upper)):
            values[real] = whole[source[real]]
        present = real.copy()
        if self._known is Known.ALL or (self._known is Known.PAST and side is Family.ENTRY):
            inner, flow = self._known_crossings(layer, nodes, side)
            if layer.conservation is not None:
                np.add.at(crossing, inner, flow)
                present[inner] = True
        elif layer.conservation is not None:
            inner, price = self._possible_crossings(layer, times, nodes, side)
            cost[inner[~real[inner] | (upper[inner] < 1)]] = np.inf
            np.minimum.at(cost, inner, price)
            lower[inner], upper[inner], source[inner], present[inner] = 0, np.inf, -1, True
        gates = np.flatnonzero(present)
        cost, lower, upper = (
            _compact(v[gates]) for v in (cost, lower + crossing, upper + crossing)
        )
        self._families.append(
            PlainColumns(block.name, len(gates), cost, lower, upper, block.integer)
        )
        self._sources.append(source[gates])
        self._crossing[number] = crossing[gates]
        return gates

    def _known_crossings(self, layer: Layer, nodes: Ints, side: Family) -> tuple[Ints, Floats]:
        """The inner end and the value of each used edge across the border."""
        used = self._values(layer.block(Family.EDGE))
        tail, head = (_places(nodes, ends) for ends in layer.graph.endpoints(used.index))
        inner, outer = (head, tail) if side is Family.ENTRY else (tail, head)
        crosses = (inner >= 0) & (outer < 0)
        if side is Family.EXIT:
            columns = used.index[crosses] + self._problem.columns.starts[layer.block(Family.EDGE)]
            self._kept.append(SparseVector(self._problem.n_columns, columns, used.value[crosses]))
        return inner[crosses], used.value[crosses]

    def _possible_crossings(
        self, layer: Layer, times: LayerTimes, nodes: Ints, side: Family
    ) -> tuple[Ints, Floats]:
        """The inner end and the cost of each edge across the border."""
        graph, link = layer.graph, times.longest_link
        if side is Family.ENTRY:
            edges = graph.predecessors.edges_at(times.nodes(self.frames[:link]))
        else:
            edges = graph.successors.edges_at(times.nodes(self.frames[-link:]))
        tail, head = (_places(nodes, ends) for ends in graph.endpoints(edges))
        inner, outer = (head, tail) if side is Family.ENTRY else (tail, head)
        block = self._problem.blocks[layer.block(Family.EDGE)]
        crosses = (outer < 0) & (block.upper[edges] > 0)
        cost = block.cost[edges[crosses]]
        if self._prices is not None:
            price = self._prices[graph.edges.at("head", edges[crosses])]
            cost = price if side is Family.ENTRY else cost - price
        return inner[crosses], cost

    def nodes(self, layer: Layer) -> Ints:
        """The nodes of the whole that the piece has, in its order."""
        return self._sources[layer.block(Family.NODE)]

    @cached_property
    def _inside(self) -> tuple[Ints, Ints, Floats]:
        """The columns of the whole that the piece has, their places in it, and their crossings."""
        starts, source = self._problem.columns.starts, np.concatenate(self._sources)
        place = np.flatnonzero(source >= 0)
        crossing = np.zeros(len(source))
        for number, values in self._crossing.items():
            crossing[slice(*self._starts[number : number + 2])] = values
        columns = (source + starts[:-1].repeat(np.diff(self._starts)))[place]
        return columns, place, crossing[place]

    def _side_rows(self) -> Iterator[SideRows]:
        for times in self._timeline.rows:
            rows = times.local(self.frames)
            if self._known is Known.PAST:
                rows = np.union1d(rows, times.spanning)
            if rows.size and len((found := self._restricted(times.block, rows)).lower):
                yield found

    def _restricted(self, block: RowBlock, rows: Ints) -> SideRows:
        whole = block.matrix[rows].tocoo()
        whole.eliminate_zeros()
        row, column, factor = whole.row, whole.col.astype(np.int64), whole.data
        columns, place, crossing = self._inside
        at = found_in(columns, column)
        inside = at >= 0
        least, most = np.empty((2, len(column)))
        least[inside] = most[inside] = -crossing[at[inside]]
        least[~inside], most[~inside] = self._outside(column[~inside])
        least, most = (
            np.minimum(factor * least, factor * most),
            np.maximum(factor * least, factor * most),
        )
        with np.errstate(invalid="ignore"):  # a bound that is infinite already stays so
            lower = np.fmax(block.lower[rows] - np.bincount(row, most, len(rows)), -np.inf)
            upper = np.fmin(block.upper[rows] - np.bincount(row, least, len(rows)), np.inf)
        shape = (len(rows), int(self._starts[-1]))
        matrix = csr_array((factor[inside], (row[inside], place[at[inside]])), shape=shape)
        binding = np.flatnonzero(
            (np.diff(matrix.indptr) > 0) & ((lower > -np.inf) | (upper < np.inf))
        )
        return SideRows(block.name, matrix[binding], lower[binding], upper[binding])

    def _outside(self, columns: Ints) -> tuple[Floats, Floats]:
        """The least and the greatest value that each of these columns can have."""
        least, most = self._timeline.limits(columns)
        frame = self._timeline.frame_of(columns)
        known = (
            frame < self.frames.start if self._known is Known.PAST else np.ones_like(frame, bool)
        )
        if self._known is not Known.NOTHING and known.any():
            decided = self._decisions.within(range(frame[known].min(), frame[known].max() + 1))
            least[known] = most[known] = decided.at(columns[known])
        return least, most

    def _track_counts(self, later_tracks: Mapping[Layer, float]) -> Iterator[SideRows]:
        """What the past leaves of each layer's bounds on its number of tracks."""
        for layer, network in self._problem.networks.items():
            counted = network.min_tracks > 0 or network.max_tracks < np.inf
            if self._known is not Known.PAST or not counted:
                continue
            number = layer.block(Family.ENTRY)
            start, stop = self._starts[number : number + 2]
            inside = self._values(number).at(self._sources[number]).sum()
            spent = self._decisions.totals[number] - inside - self._crossing[number].sum()
            least = network.min_tracks - spent - later_tracks.get(layer, 0)
            if least > 0:
                later = self._timeline.positions(
                    number, range(self.frames.stop, layer.graph.frames.stop)
                )
                least -= self._timeline.limits(later + self._problem.columns.starts[number])[
                    1
                ].sum()
            row = (np.ones(stop - start), np.arange(start, stop), [0, stop - start])
            matrix = csr_array(row, shape=(1, int(self._starts[-1])))
            bounds = np.array([[max(least, 0)], [network.max_tracks - spent]])
            yield SideRows("track_count", matrix, *bounds)


def _structure(times: LayerTimes, nodes: Ints) -> tuple[Stencil | Links, Ints]:
    """The graph of `nodes`, and the edges of the whole graph that it has."""
    graph, grid = times.graph, times.graph.grid
    if times.radius is not None and grid is not None and nodes.size:
        first, count = int(nodes[0]) // grid.n_cells, len(nodes) // grid.n_cells
        moves = graph.n_edges // max(len(graph.frames) - 1, 1)
        edges = np.arange(first * moves, (first + count - 1) * moves)
        return Stencil((count, grid.height, grid.width), times.radius), edges
    edges = np.sort(graph.successors.edges_at(nodes))
    tail, head = (_places(nodes, ends) for ends in graph.endpoints(edges))
    table = {name: graph.nodes.at(name, nodes) for name in ("frame", "cell") if name in graph.nodes}
    inside = head >= 0
    return Links(table, tail[inside], head[inside], grid), edges[inside]


def _places(nodes: Ints, wanted: Ints) -> Ints:
    """As `found_in`. Nodes are mostly numbered by frame, and a run of numbers needs no search."""
    if not len(nodes) or nodes[-1] - nodes[0] != len(nodes) - 1:
        return found_in(nodes, wanted)
    place: Ints = np.subtract(wanted, nodes[0], dtype=np.int64)
    place[(place < 0) | (place >= len(nodes))] = -1
    return place


def _compact(values: Floats) -> Floats:
    return values[:1] if (values == values[:1]).all() else values
