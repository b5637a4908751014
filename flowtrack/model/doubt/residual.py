"""The changes that a solution allows in one layer, as a graph. Any change is a set of its cycles.

Node i has the vertices i, where flow arrives, and n + i, where it leaves. The source and the sink
are the hubs. Most cycles pass one, and two trees per hub give all of those; the rest are short.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.limits import require_memory
from flowtrack.model.doubt.cycles import Lists, detours, tree
from flowtrack.model.doubt.prices import Priced
from flowtrack.problem import Family, FlowNetwork, Layer

_BYTES_PER_COLUMN = 160
_BATCH = 100_000  # searches between two looks for Ctrl-C


class _Arcs(NamedTuple):
    """Flow goes from `tail` to `head` as the `column` rises, at this reduced cost per unit."""

    tail: Ints
    head: Ints
    column: Ints
    cost: Floats

    def at(self, chosen: Array) -> "_Arcs":
        return _Arcs._make(values[chosen] for values in self)


class Residual:
    def __init__(self, priced: Priced, layer: Layer) -> None:
        problem, graph, n = priced.problem, layer.graph, layer.graph.n_nodes
        self._priced, self._first = priced, problem.first_column(layer)
        node, edge, entry, exit = problem.blocks[layer.blocks]
        network = problem.networks.get(layer) or FlowNetwork(graph, node, edge, entry, exit)
        size, what = network.n_columns, f"the margins of {graph.n_edges:,} edges"
        require_memory(_BYTES_PER_COLUMN * size, what, "use pruning, or fewer frames")
        is_counted = network.min_tracks > 0 or network.max_tracks < np.inf
        source, sink = 2 * n, 2 * n + is_counted
        self._hubs, self._size = range(source, sink + 1), sink + 1
        nodes, (tail, head) = np.arange(n), graph.endpoints(np.arange(graph.n_edges))
        columns = self._first + np.arange(size)
        self._own = _Arcs(
            np.concatenate([nodes, tail + n, np.full(len(graph.entries), source), graph.exits + n]),
            np.concatenate([nodes + n, head, graph.entries, np.full(len(graph.exits), sink)]),
            columns,
            priced.reduced[columns],
        )
        self._entries = columns[slice(*network.columns.span(Family.ENTRY))]
        rises, falls = priced.x < priced.upper, priced.x > priced.lower
        families = (
            [self._own] if layer.conservation else [self._own, *_leaks(priced, layer, network)]
        )
        arcs = [
            way.at(can[each.column])
            for each in families
            for can, way in ((rises, each), (falls, _reversed(each)))
        ]
        if is_counted:
            count, price = priced.x[self._entries].sum(), priced.count_prices[layer]
            more = _Arcs(*map(np.atleast_1d, (sink, source, problem.n_columns, price)))
            arcs += [more] * bool(count < network.max_tracks)
            arcs += [_reversed(more)] * bool(count > network.min_tracks)
        every = _Arcs(*map(np.concatenate, zip(*arcs, strict=True)))
        self._forward = self._lists(every.tail, every.head, every)
        self._backward = self._lists(every.head, every.tail, every)
        # The trees cannot leave out an arc, so they serve only if no column has one each way.
        both = (rises & falls)[columns]
        self._uses_trees = not both[slice(*network.columns.span(Family.EDGE))].any()
        self._uses_trees &= layer.conservation is None or not both.any()

    def _lists(self, near: Ints, far: Ints, arcs: _Arcs) -> Lists:
        number = np.arange(len(near))
        by_vertex = csr_array((np.ones(len(near), bool), (near, number)), (self._size, len(near)))
        order, start = by_vertex.indices, by_vertex.indptr.astype(np.int64)
        return Lists(start, far[order], np.maximum(arcs.cost[order], 0), arcs.column[order])

    def cycles(
        self, columns: Ints, *, rising: bool = False, most: float = np.inf
    ) -> tuple[Floats, Ints]:
        """The cheapest cycle that lowers each column, or raises it, and its two columns beside it.

        A cost is exact only if it is below `most`.
        """
        arcs = self._own.at(columns - self._first)
        priced, arcs = self._priced, arcs if rising else _reversed(arcs)
        own = np.maximum(arcs.cost, 0)
        own[(priced.x[columns] == (priced.upper if rising else priced.lower)[columns])] = np.inf
        length, ends = self._through_hubs(arcs.head, arcs.tail)
        length = np.minimum(length, np.where(np.isinf(own), 0, most - np.minimum(own, 1e300)))
        n_inner = self._hubs.start if self._uses_trees else self._size
        for first in range(0, len(columns), _BATCH):
            part = slice(first, first + _BATCH)
            wanted = arcs.head[part], arcs.tail[part], columns[part], length[part], ends[part]
            detours(self._forward, self._backward, n_inner, *wanted)
        return own + length, ends

    def cheapest_change(self) -> tuple[float, int, bool]:
        """The cost of the cheapest cycle, one of its columns, and whether that rises.

        A cycle that lowers no column is a new track, so it raises an entry.
        """
        priced, columns, best = self._priced, self._own.column, (np.inf, -1, False)
        for rising, chosen in (
            (True, self._entries[(priced.x < priced.upper)[self._entries]]),
            (False, columns[(priced.x > priced.lower)[columns]]),
        ):
            cost = self.cycles(chosen, rising=rising, most=best[0] + 1)[0]
            if cost.min(initial=np.inf) < best[0]:
                best = float(cost.min()), int(chosen[cost.argmin()]), rising
        return best

    def _through_hubs(self, source: Ints, target: Ints) -> tuple[Floats, Ints]:
        length, ends = np.full(len(source), np.inf), np.full((len(source), 2), -1)
        for hub in self._hubs if self._uses_trees else ():
            (there, first), (back, last) = tree(self._backward, hub), tree(self._forward, hub)
            shorter = there[source] + back[target] < length
            length[shorter] = (there[source] + back[target])[shorter]
            ends[shorter] = np.column_stack([first[source], last[target]])[shorter]
        return length, ends


def _reversed(arcs: _Arcs) -> _Arcs:
    return _Arcs(arcs.head, arcs.tail, arcs.column, -arcs.cost)


def _leaks(priced: Priced, layer: Layer, network: FlowNetwork) -> list[_Arcs]:
    """For a flow that is not conserved: the other variables of its balance, as arcs at the hub.

    A division, for one, brings flow to where it leaves a node. A variable in several of these rows
    shares its cost among them. Where no term states a balance, flow comes and goes for nothing.
    """
    problem, n = priced.problem, layer.graph.n_nodes
    first, hub, incidence = problem.first_column(layer), 2 * n, network.incidence().tocsr()
    own, found = slice(first, first + network.n_columns), []
    blocks = [r for r in problem.side_rows if r.size == n and (r.lower == r.upper).all()]
    for side in (0, 1):
        wanted = incidence[side * n : (side + 1) * n]
        stated = (sign * rows.matrix for rows in blocks for sign in (1, -1))
        if (matrix := next((m for m in stated if not (m[:, own] != wanted).nnz), None)) is None:
            vertex, hubs, free = side * n + np.arange(n), np.full(n, hub), np.full(n, -1)
            found += [(vertex, hubs, free, np.ones(n)), (hubs, vertex, free, np.ones(n))]
            continue
        entries = matrix.tocoo()
        other = (entries.col < own.start) | (entries.col >= own.stop)
        vertex, factor = side * n + entries.row[other].astype(np.int64), entries.data[other]
        brings = (factor > 0) != side
        tail, head = np.where(brings, hub, vertex), np.where(brings, vertex, hub)
        found.append((tail, head, entries.col[other].astype(np.int64), np.abs(factor)))
    tail, head, column, factor = map(np.concatenate, zip(*found, strict=True))
    _, which, uses = np.unique(column, return_inverse=True, return_counts=True)
    return [_Arcs(tail, head, column, priced.reduced[column] / factor / uses[which])]
