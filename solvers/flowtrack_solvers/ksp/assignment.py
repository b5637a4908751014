"""The order in which the kernels run: cheap searches first, and the clock between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from flowtrack.arrays import Floats, Ints, frozen
from flowtrack.graph import Adjacency
from flowtrack.jit import running_time
from flowtrack.problem import FlowNetwork, SparseVector
from flowtrack.threads import each, ranges
from flowtrack_solvers.ksp import search, start, sweep
from flowtrack_solvers.ksp.sides import (
    FREE,
    OUTSIDE,
    Costs,
    InfeasibleError,
    Side,
    empty_sides,
    fix,
)
from flowtrack_solvers.ksp.spans import inner_rows, spans_of

# A row that searched far while its neighbours were still free would take another track's column,
# and pass the gap on through the whole sequence. So all short searches go before any long one.
_BUDGETS = (16, 128, 1024, 8192, 65_536)
_SHORT = 2  # how many of those are tried within a span
_SMALL_TREE = 1 << 14  # nodes that such a search may meet
_NEARBY = 1 / 32  # of the graph; a search that gets further is cheaper finished than given up
_CHANGED = 1 / 8  # of the nodes in use; if more lose their arcs, a new start is quicker
_WORK = 4_000_000  # arcs between two looks at the clock, and at Ctrl-C
_FILL = 1 << 18  # nodes whose arrays are filled between two such looks
_STRIDE = 40  # frames by which a sweep's frontier moves
_MOST_SCANS = 32  # of each row in a sweep, after which Dijkstra's algorithm takes over

_Facing = tuple[Adjacency, Costs, Side, Side]


class ExhaustedError(Exception):
    """The searches have scanned all the rows that they were allowed."""


@dataclass
class Effort:
    """What a solve may still spend: time, and rows for its long searches to scan."""

    deadline: float
    rows: float = np.inf

    def spend(self, rows: int) -> None:
        """Count rows that were scanned. Only the next call objects, so that work is not lost."""
        if self.rows < 0:
            raise ExhaustedError
        self.rows -= rows
        if running_time() >= self.deadline:
            raise TimeoutError


class Assignment:
    """A partial assignment that is optimal for the rows and columns that it has matched.

    It begins with `complete`, `resume` or `without_tracks`. Every entry is dearer by `toll`, which
    the duals report, and by `tie_break`, which they do not.
    """

    def __init__(
        self, network: FlowNetwork, costs: Costs, effort: Effort, toll: float, tie_break: float
    ) -> None:
        self.network, self.costs, self.base_toll = network, costs, toll
        self.entry_toll = self.exit_toll = 0.0  # further ones, from adding and removing tracks
        self._effort, self._has_fixed_sides = effort, False
        self._n_nodes = n = network.graph.n_nodes
        block = np.empty((4, n), np.int32)  # the system hands over one large block the quickest
        self.rows, self.columns, self._duals = empty_sides(network, block[:2], toll + tie_break)
        self._place, self._parent = block[2], block[3]
        self._batch = 1 + _WORK * n // (network.graph.n_edges + 2 * n + 1)  # in rows

    def complete(self) -> None:
        """Match every row and every column, with any number of tracks."""
        # If every column starts at the price of its entry, those left over need no search. But the
        # rows' searches must then reach twice as far, which on a grid is eight times the nodes.
        graph, most = self.network.graph, 0.0
        if graph.grid is None and len(graph.entries) == graph.n_nodes > 0:
            dearest = float(self.columns.gate_cost.max()) + self.columns.toll
            most = dearest if dearest < np.inf else 0.0
        self._clear(np.array([most]))
        floor = float(self.costs.edge[0]) - most if self.costs.edge_step == 0 else -np.inf
        spans = spans_of(graph.successors, self._n_nodes)
        seams, waiting = zip(*each(partial(self._assign_within, floor), spans), strict=True)
        left = [self._assign_easily(seam, floor) for seam in seams if seam is not None]
        self._assign_the_rest(_joined([*waiting[::-1], *left[::-1]]))

    def resume(self, x: SparseVector, duals: Floats) -> bool:
        """`complete`, from another flow and its duals. False if too little of them still holds."""
        graph, (nodes, edges, *_) = self.network.graph, self.network.split(x)
        before = np.arange(graph.n_nodes, dtype=np.int32)
        before[nodes.index] = OUTSIDE
        tail, head = graph.endpoints(edges.index)
        before[tail] = head
        if not np.isfinite(duals).all():
            return False
        self._clear(np.ascontiguousarray(duals[: graph.n_nodes], dtype=np.float64))
        facing, everything = self._facing(forward=True), slice(0, graph.n_nodes)
        lost = sum(start.keep_tight(*facing, before, *b) for b in self._batches(everything))
        if lost > _CHANGED * len(nodes.index) + _BUDGETS[0]:
            return False
        free = _free(self.rows)[::-1].copy()
        self._assign_the_rest(self._search_shortly(facing, free))
        return True

    def without_tracks(self) -> None:
        """Leave every node unused. That needs a network without pins, numbered in order of time."""
        self._clear(np.zeros(1))
        for batch in self._batches(slice(0, self._n_nodes)):
            toll = sweep.leave_all_unused(*self._facing(forward=True), *batch)
            self.exit_toll = max(self.exit_toll, toll)

    @property
    def n_tracks(self) -> int:
        return int(np.count_nonzero(self.rows.mate == OUTSIDE))

    def add_track(self) -> None:
        """Augment along the shortest path from any entry to any exit."""
        entered = self.columns.mate == OUTSIDE
        search.start_outside(self.columns, self._tree, self.entry_toll)
        length = self._augment(np.empty(0, np.int64), True, self.exit_toll, may_take_entry=False)
        self.columns.dual[entered] -= length
        self.entry_toll -= length

    def add_track_by_sweeps(self) -> bool:
        """As `add_track`, and quicker where that has to search all nodes. False if it gives up."""
        facing, labels, n, scanned = self._facing(forward=True), self._labels, self._n_nodes, 0
        stride = 1 + _STRIDE * len(labels.waiting) // max(len(self.network.graph.frames), 1)
        sweep.begin(self.columns, labels, self.entry_toll)
        while more := sweep.advance(*facing, labels, self.exit_toll, stride, self._batch):
            self._effort.spend(0)
            if (scanned := scanned + more) > _MOST_SCANS * n:
                return False
        length, last = float(labels.length[0]), int(labels.state[sweep.LAST_ROW])
        if length == np.inf:
            raise InfeasibleError
        sweep.make_tight(self.rows, self.columns, labels)
        search.move_along(self.rows, self.columns, labels.parent, last, OUTSIDE)
        self.entry_toll -= length
        return True

    def remove_track(self) -> None:
        """Augment along the shortest path from any track's end to any track's start."""
        ends = np.flatnonzero(self.rows.mate == OUTSIDE)
        ends = ends[self.rows.dual[ends] > -np.inf]  # not the pinned ones
        self.exit_toll += self._augment(ends, True, np.inf)

    def duals(self) -> Floats:
        """Of the nodes' inflow rows, their outflow rows and the number of tracks. Call it last."""
        duals, rows, columns = self._duals, self.rows, self.columns
        if self.exit_toll:
            columns.dual[:] += self.exit_toll
            rows.dual[:] -= self.exit_toll
        duals[-1] = -(self.base_toll + self.entry_toll + self.exit_toll)
        if self._has_fixed_sides:  # any dual will do that makes no arc attractive
            gates = (side.gate_cost + side.toll for side in (rows, columns))
            cheapest = min(c.min(initial=0.0) for c in (-self.costs.node, self.costs.edge, *gates))
            duals[duals == -np.inf] = cheapest - max(duals.max(), 0.0)
        return duals

    @cached_property
    def _tree(self) -> search.Tree:
        return search.empty_tree(self._place, self._parent, self._n_nodes)

    @cached_property
    def _labels(self) -> sweep.Labels:
        return sweep.empty_labels(self._parent)

    def _batches(self, span: slice) -> Iterator[tuple[int, int]]:
        for first in range(span.start, span.stop, self._batch):
            self._effort.spend(0)
            yield first, min(first + self._batch, span.stop)

    def _facing(self, forward: bool) -> _Facing:
        if forward:
            return self.network.graph.successors, self.costs, self.rows, self.columns
        return self.network.graph.predecessors, self.costs, self.columns, self.rows

    def _clear(self, most: Floats) -> None:
        """Free all that the bounds do not fix. Fresh memory is slow, so this minds the clock."""

        def clear(part: slice) -> None:
            self._effort.spend(0)
            self._place[part] = 0
            start.clear(self.rows, self.columns, frozen(most), part.start, part.stop)

        each(clear, ranges(self._n_nodes, _FILL))
        self._has_fixed_sides = fix(self.network, self.rows, self.columns)

    def _assign_within(self, floor: float, span: slice) -> tuple[slice | None, Ints]:
        """Assign the span's inner rows. Returns its other rows, and those that still wait."""
        inner = inner_rows(self.network.graph.successors, self._n_nodes, span)
        seam = slice(inner.stop, span.stop) if inner.stop < span.stop else None
        return seam, self._assign_easily(inner, floor)

    def _assign_easily(self, rows: slice, floor: float) -> Ints:
        """Assign those of the `rows` that need no long search, and return the others."""
        facing = self._facing(forward=True)
        parts = []
        for first, stop in self._batches(rows):
            free = np.empty(stop - first, np.int64)
            parts.append(free[start.leave_background_unused(*facing, floor, first, free) :])
        return self._search_shortly(facing, _joined(parts[::-1]))

    def _assign_the_rest(self, waiting: Ints) -> None:
        """Match these rows, which need long searches; then, backward in time, the free columns."""
        self._search_at_length(waiting, forward=True)
        free = _free(self.columns)
        if start.take_tight_entries(self.columns, free):
            free = free[self.columns.mate[free] == FREE]
            waiting = self._search_shortly(self._facing(forward=False), free)
            self._search_at_length(waiting, forward=False)

    def _search_shortly(self, facing: _Facing, free: Ints) -> Ints:
        """Give each of the `free` rows its cheapest arc or a short search, and return the rest."""
        parts = (free[first:stop] for first, stop in self._batches(slice(0, len(free))))
        waiting = _joined([part[: start.take_cheapest(*facing, part)] for part in parts])
        if not len(waiting):
            return waiting
        tree = search.empty_tree(self._place, self._parent, _SMALL_TREE)
        return self._search(facing, waiting, tree, _BUDGETS[:_SHORT], counted=False)

    def _search_at_length(self, waiting: Ints, forward: bool) -> None:
        if len(waiting):
            budgets = [b for b in _BUDGETS[_SHORT:] if b <= _NEARBY * self._n_nodes]
            waiting = self._search(
                self._facing(forward), waiting, self._tree, budgets, counted=True
            )
            for root in waiting[:, None]:
                self._augment(root, forward, 0.0)

    def _search(
        self, facing: _Facing, free: Ints, tree: search.Tree, budgets: Sequence[int], counted: bool
    ) -> Ints:
        """Try each budget on the rows that are still free, and return those that remain."""
        for budget in budgets:
            if not len(free):
                break
            tried = 0
            while tried < len(free):
                work = int(min(self._batch, max(self._effort.rows, _SMALL_TREE)))
                more, scanned = search.assign_nearby(*facing, tree, free[tried:], budget, work)
                self._effort.spend(scanned * counted)
                tried += more
            free = free[facing[2].mate[free] == FREE]
        return free

    def _augment(
        self, roots: Ints, forward: bool, exit_toll: float, may_take_entry: bool = True
    ) -> float:
        """Search from `roots` for as long as it takes, augment, and return the path's length."""
        facing, tree = self._facing(forward), self._tree
        tree.state[search.REACHED] = len(roots)
        tree.reached[: len(roots)], tree.distance[: len(roots)] = roots, 0.0
        self._effort.spend(0)
        while not search.grow(*facing, tree, exit_toll, may_take_entry, self._batch):
            self._effort.spend(0)
        self._effort.spend(int(tree.state[search.SCANNED]))
        length = float(tree.length[0])
        if length == np.inf:
            raise InfeasibleError
        search.finish(facing[2], facing[3], tree, True)
        return length


def _joined(parts: Sequence[Ints]) -> Ints:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int64), *parts])


def _free(side: Side) -> Ints:
    parts = ranges(len(side.mate), _FILL)  # a mask of all would need fresh memory
    return _joined([(side.mate[part] == FREE).nonzero()[0] + part.start for part in parts])
