"""Changes to a solver's vector: joining tracks that were split for nothing, and rounding."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Ints
from flowtrack.problem import Family, FlowNetwork, Problem, SparseVector, solve


def rejoined(problem: Problem, x: SparseVector) -> SparseVector:
    """`x` with an exit and an entry replaced by an edge wherever that costs the same.

    Solvers break such ties as they please. The joins of a layer are kept if all rows still hold.
    """
    for layer, network in problem.networks.items():
        start = problem.first_column(layer)
        while True:  # one round joins one unit per node
            added, removed = _free_joins(network, x.part(start, start + network.n_columns))
            if not added.size:
                break
            joined = np.array(x)
            joined[start + added] += 1
            joined[start + removed] -= 1
            if problem.violation(SparseVector.of(joined), relax=True):
                break
            x = SparseVector.of(joined)
    return x


def _free_joins(network: FlowNetwork, x: SparseVector) -> tuple[Ints, Ints]:
    """The columns of the edges to add, and of the entries and exits that they replace."""
    graph, (_, _, entry, exit) = network.graph, network.split(x)
    entries = entry.index[entry.value > network.entry.lower[entry.index]]
    exits = exit.index[exit.value > network.exit.lower[exit.index]]
    edges = graph.successors.edges_at(graph.exits[exits])
    edges = edges[np.isin(graph.endpoints(edges)[1], graph.entries[entries])]
    tail, head = graph.endpoints(edges)
    ended, begun = graph.exits.searchsorted(tail), graph.entries.searchsorted(head)
    saving = network.exit.cost[ended] + network.entry.cost[begun] - network.edge.cost[edges]
    free = np.flatnonzero((np.abs(saving) <= 1e-12) & (network.edge.upper[edges] >= 1))
    if free.size:
        from scipy.sparse.csgraph import maximum_bipartite_matching

        pairs = csr_array((np.ones(len(free)), (ended[free], begun[free])))
        free = free[maximum_bipartite_matching(pairs, "column")[ended[free]] == begun[free]]
        free = free[np.unique(ended[free], return_index=True)[1]]
        free = free[: max(int(entry.value.sum() - network.min_tracks), 0)]
    starts = network.columns.starts
    gates = np.concatenate([starts[Family.ENTRY] + begun[free], starts[Family.EXIT] + ended[free]])
    return starts[Family.EDGE] + edges[free], gates


def rounded(problem: Problem, x: SparseVector) -> SparseVector:
    """The nearest whole-numbered flow in each conserved layer; other integers, each by itself.

    Rows that join layers or add to a network may be broken by this.
    """
    values = np.array(x)
    integer = np.repeat([b.integer for b in problem.blocks], np.diff(problem.columns.starts))
    whole = np.where(integer, np.ceil(values - 0.5), values)
    for layer, network in problem.networks.items():
        start = problem.first_column(layer)
        span = slice(start, start + network.n_columns)
        parts = np.split(values[span], network.columns.starts[1:-1])
        node, edge, entry, exit = (
            replace(block, cost=1 - 2 * (part % 1), lower=np.floor(part), upper=np.ceil(part))
            for block, part in zip(network.blocks, parts, strict=True)
        )
        nearest = solve(replace(network, node=node, edge=edge, entry=entry, exit=exit))
        if nearest.x is not None:
            whole[span] = nearest.x
    return SparseVector.of(whole)
