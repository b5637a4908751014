"""The order in which the kernels run: cheap searches first, and the clock between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowtrack.arrays import Floats, Ints
from flowtrack.graph import Adjacency
from flowtrack.jit import running_time
from flowtrack.problem import FlowNetwork, SparseVector
from flowtrack_solvers.ksp import search, start
from flowtrack_solvers.ksp.sides import FREE, OUTSIDE, Costs, InfeasibleError, Nodes, Side

# A row that searched far while its neighbours were still free would take another track's column,
# and pass the gap on through the whole sequence. So all short searches go before any long one.
_BUDGETS = (16, 128, 1024, 8192, 65_536)
_NEARBY = 1 / 32  # of the graph; a search that gets further is cheaper finished than given up
_SPARSE = 16  # edges per node in use, up to which a look at all of them is the quickest
_CHANGED = 1 / 8  # of the nodes in use; if more lose their arcs, a new start is quicker
_WORK = 4_000_000  # arcs between two looks at the clock, and at Ctrl-C


@dataclass
class Assignment:
    """A partial assignment that is optimal for the rows and columns that it has matched."""

    network: FlowNetwork
    costs: Costs
    rows: Side
    columns: Side
    all_duals: Floats  # the columns', the rows', and room for one more
    deadline: float
    base_toll: float  # included in the columns' outside costs
    entry_toll: float = 0.0  # not included: the price of adding and removing tracks
    exit_toll: float = 0.0

    def complete(self) -> None:
        """Match every row and every column, with any number of tracks."""
        floor = -np.inf
        if self.costs.edge_step == 0:
            floor = float(self.costs.edge[0] - self.columns.dual.max(initial=0.0))
        for first, stop in self._batches(last_first=False):
            start.leave_background_unused(*self._facing(forward=True), floor, first, stop)
        self._assign_the_rest()

    def resume(self, x: SparseVector, duals: Floats) -> bool:
        """`complete`, from another flow and its duals. False if too little of them still holds."""
        graph, (nodes, edges, *_) = self.network.graph, self.network.split(x)
        before = np.arange(graph.n_nodes, dtype=np.int32)
        before[nodes.index] = OUTSIDE
        tail, head = graph.endpoints(edges.index)
        before[tail] = head
        columns = self.columns
        free = columns.mate == FREE
        np.minimum(duals[: graph.n_nodes], columns.outside_cost, out=columns.dual, where=free)
        lost = sum(
            start.keep_tight(*self._facing(forward=True), before, first, stop)
            for first, stop in self._batches(last_first=False)
        )
        if lost > _CHANGED * len(nodes.index) + _BUDGETS[0]:
            return False
        self._assign_the_rest()
        return True

    def _assign_the_rest(self) -> None:
        self._assign(forward=True)
        if start.take_tight_entries(self.columns):
            self._assign(forward=False)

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

    def remove_track(self) -> None:
        """Augment along the shortest path from any track's end to any track's start."""
        ends = np.flatnonzero(self.rows.mate == OUTSIDE)
        ends = ends[self.rows.dual[ends] > -np.inf]  # not the pinned ones
        self.exit_toll += self._augment(ends, True, np.inf)

    def flow(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The nodes, edges, entries and exits in use, each in order."""
        graph = self.network.graph
        nodes, starts, ends = start.nodes_taken(self.rows, self.columns)
        edges = self._edges(nodes, len(nodes) - len(ends))
        entries, exits = (
            used if len(gates) == graph.n_nodes else gates.searchsorted(used)
            for gates, used in ((graph.entries, starts), (graph.exits, ends))
        )
        return nodes, edges, entries, exits

    def _edges(self, nodes: Ints, count: int) -> Ints:
        graph, mate = self.network.graph, self.rows.mate
        edges = np.empty(count + 1, np.int64)
        if graph.successors.period >= graph.n_nodes and graph.n_edges <= _SPARSE * len(nodes):
            tail, head = graph.edges["tail"], graph.edges["head"]
            if start.edges_between_mates(tail, head, mate, edges) == count:  # none is parallel
                return edges[:count]
        edges = edges[:count]
        start.edges_taken(graph.successors, self.costs, mate, nodes, edges)
        if len(pinned := self.network.edge.forced):  # a parallel edge may be cheaper
            edges[graph.endpoints(edges)[0].searchsorted(graph.endpoints(pinned)[0])] = pinned
        return np.sort(edges, kind="stable")

    def duals(self) -> Floats:
        """Of the nodes' inflow rows, their outflow rows and the number of tracks. Call it last."""
        duals = self.all_duals
        if self.exit_toll:
            self.columns.dual[:] += self.exit_toll
            self.rows.dual[:] -= self.exit_toll
        duals[-1] = -(self.base_toll + self.entry_toll + self.exit_toll)
        if duals.min() == -np.inf:  # fixed sides: any dual will do that makes no arc attractive
            arcs = (
                -self.costs.node,
                self.costs.edge,
                self.rows.outside_cost,
                self.columns.outside_cost,
            )
            cheapest = min(cost.min(initial=0.0) for cost in arcs)
            duals[duals == -np.inf] = cheapest - max(duals.max(), 0.0)
        return duals

    @cached_property
    def _tree(self) -> search.Tree:
        return search.empty_tree(self.network.graph.n_nodes)

    @cached_property
    def _batch(self) -> int:
        """The rows that are scanned between two looks at the clock."""
        graph = self.network.graph
        return 1 + _WORK * graph.n_nodes // (graph.n_edges + 2 * graph.n_nodes + 1)

    def _batches(self, last_first: bool) -> Iterator[tuple[int, int]]:
        n_nodes = self.network.graph.n_nodes
        for first in range(0, n_nodes, self._batch)[:: -1 if last_first else 1]:
            self._check_clock()
            yield first, min(first + self._batch, n_nodes)

    def _facing(self, forward: bool) -> tuple[Adjacency, Costs, Side, Side]:
        if forward:
            return self.network.graph.successors, self.costs, self.rows, self.columns
        return self.network.graph.predecessors, self.costs, self.columns, self.rows

    def _assign(self, forward: bool) -> None:
        """Match the free rows; or, backward in time, the free columns."""
        problem = self._facing(forward)
        mate = problem[2].mate
        waiting: Nodes = np.empty_like(mate)
        count = 0
        for first, stop in self._batches(last_first=forward):
            count += start.take_cheapest(*problem, waiting[count:], first, stop, forward)
        waiting = waiting[:count]
        for budget in _BUDGETS:
            if not len(waiting) or budget > max(_BUDGETS[1], _NEARBY * len(mate)):
                break
            tried = 0
            while tried < len(waiting):
                self._check_clock()
                tried += search.assign_nearby(
                    *problem, self._tree, waiting[tried:], budget, self._batch
                )
            waiting = waiting[mate[waiting] == FREE]
        for root in waiting[:, None]:
            self._augment(root, forward, 0.0)

    def _augment(
        self, roots: Ints | Nodes, forward: bool, exit_toll: float, may_take_entry: bool = True
    ) -> float:
        """Search from `roots` for as long as it takes, augment, and return the path's length."""
        problem, tree = self._facing(forward), self._tree
        tree.state[search.REACHED] = len(roots)
        tree.reached[: len(roots)], tree.distance[: len(roots)] = roots, 0.0
        self._check_clock()
        while not search.grow(*problem, tree, exit_toll, may_take_entry, self._batch):
            self._check_clock()
        length = float(tree.length[0])
        if length == np.inf:
            raise InfeasibleError
        search.finish(problem[2], problem[3], tree, True)
        return length

    def _check_clock(self) -> None:
        if running_time() >= self.deadline:
            raise TimeoutError
