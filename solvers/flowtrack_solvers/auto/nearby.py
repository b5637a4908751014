"""After a small change of the model: the new optimum and its proof, from near the change alone.

At any prices, a solution costs the bound plus its regrets. Those of the start lie where the model
has changed. Around there, a program with all else held gives a solution, and one with the rows
that lead outside priced gives a regret that every solution has. They meet once it is wide enough.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints, compact
from flowtrack.problem import Family
from flowtrack_solvers.auto.budget import Budget
from flowtrack_solvers.auto.integer import solve_integer
from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed, gathered, is_counted
from flowtrack_solvers.auto.record import Record

_FIRST_STEPS = 2  # links or side rows from a regret
_MOST_SHARE, _FEW_NODES = 0.1, 200  # of the nodes; beyond both, pricing the whole is quicker
_MOST_OWN = 0.05  # variables of terms, per variable of the network
_NO_REGRET = 1e-8


def is_local(problem: ft.Problem) -> bool:
    """Whether it is one network, with few enough further variables to take them all along."""
    if len(problem.layers) != 1 or not problem.networks:
        return False
    [network] = problem.networks.values()
    is_unit = compact(network.node.upper).max(initial=0) <= 1
    return bool(is_unit and problem.n_columns <= (1 + _MOST_OWN) * network.n_columns)


def settle_nearby(
    model: Lagrangian, relaxed: Relaxed, start: ft.SparseVector, budget: Budget, record: Record
) -> None:
    """Close the `record` if that can be done near where `start` and the `relaxed` flow disagree."""
    if not is_local(model.problem):
        return
    [network], x = relaxed.networks, np.asarray(start)
    graph, duals = network.graph, np.asarray(relaxed.results[0].duals)
    value = model.matrix @ x
    regret = np.abs(relaxed.prices * value - model.price_terms(relaxed.prices))
    entries = model.matrix.tocoo()
    in_flow = entries.col < network.n_columns
    rows = np.flatnonzero((regret > _NO_REGRET) | model.broken(start))
    rows = np.union1d(rows, entries.row[~in_flow])
    is_near = np.zeros(graph.n_nodes, dtype=bool)
    at = entries.row[in_flow], _owners(network, entries.col[in_flow])
    touches = csr_array((np.ones(in_flow.sum()), at), (len(value), graph.n_nodes))
    is_near[touches[rows].indices] = True
    is_near[_owners(network, _doubtful(network, duals, x, relaxed.x))] = True
    steps = _FIRST_STEPS
    while not record.is_closed and budget.left:
        before = is_near.sum()
        for _ in range(steps):
            nodes = np.flatnonzero(is_near)
            is_near[graph.edges.at("head", graph.successors.edges_at(nodes))] = True
            is_near[graph.edges.at("tail", graph.predecessors.edges_at(nodes))] = True
            is_near[touches[np.flatnonzero(touches @ is_near)].indices] = True
        if is_near.sum() > max(_MOST_SHARE * graph.n_nodes, _FEW_NODES) or not before:
            return
        _solve_around(model, relaxed, is_near, x, budget, record)
        if is_near.sum() == before:
            return
        steps *= 2


def _doubtful(network: ft.FlowNetwork, duals: Floats, x: Floats, best: ft.SparseVector) -> Ints:
    """The columns in which `x` has a regret, or breaks a bound. In all others `best` may differ."""
    columns = np.flatnonzero((x != np.asarray(best))[: network.n_columns])
    cost, lower, upper = (gathered(network, name, columns) for name in ("cost", "lower", "upper"))
    reduced = _reduced(network, duals, columns, cost)
    return columns[(np.abs(reduced) > _NO_REGRET) | (x[columns] < lower) | (x[columns] > upper)]


def _solve_around(
    model: Lagrangian, relaxed: Relaxed, is_near: Bools, x: Floats, budget: Budget, record: Record
) -> None:
    [network], duals = relaxed.networks, np.asarray(relaxed.results[0].duals)
    graph, nodes = network.graph, np.flatnonzero(is_near)
    edges = np.union1d(graph.successors.edges_at(nodes), graph.predecessors.edges_at(nodes))
    gates = (np.flatnonzero(is_near[at]) for at in (graph.entries, graph.exits))
    flow = network.unit_flow(nodes, edges, *gates).index
    columns = np.append(flow, model.loose)
    balance, side = network.incidence(flow).tocsr(), model.matrix[:, columns]
    balance.resize(balance.shape[0], len(columns))
    ends, rows = (np.flatnonzero(np.diff(matrix.indptr)) for matrix in (balance, side))
    is_entry = _families(network, columns) == Family.ENTRY
    count = csr_array(is_entry[None] * float(is_counted(network)))
    matrix = vstack([balance[ends], count, side[rows]], format="csr")
    n_tracks = x[slice(*network.columns.span(Family.ENTRY))].sum()
    total = np.concatenate([np.zeros(len(ends)), [n_tracks], model.matrix[rows] @ x])
    least, most = (
        np.concatenate([np.zeros(len(ends)), [tracks], sides[rows]])
        for tracks, sides in ((network.min_tracks, model.lower), (network.max_tracks, model.upper))
    )
    lower, upper = model.gather("lower", columns), model.gather("upper", columns)
    upper[: len(flow)] = np.minimum(upper[: len(flow)], 1)
    held = total - matrix @ x[columns]

    def program(cost: Floats, kept: Ints, rest: Floats | float) -> ft.LinearProgram:
        return ft.LinearProgram(
            cost, matrix[kept], row_lower=(least - rest)[kept], row_upper=(most - rest)[kept],
            lower=lower, upper=upper, integer=model.gather("integer", columns),
        )  # fmt: skip

    found = solve_integer(
        program(model.gather("cost", columns), np.arange(len(held)), held), budget
    )
    if found.x is not None:
        changed = x.copy()
        changed[columns] = found.x
        record.offer(ft.SparseVector.of(changed))
    if record.is_closed:
        return

    is_whole = np.diff(side.indptr)[rows] == np.diff(model.matrix.indptr)[rows]
    inner = np.flatnonzero(np.concatenate([is_near[ends % graph.n_nodes], [False], is_whole]))
    prices = np.concatenate([duals[ends], [0.0], relaxed.prices[rows]])[inner]
    reduced = model.gather("cost", columns) - relaxed.prices[rows] @ side[rows]
    reduced[: len(flow)] = _reduced(network, duals, flow, reduced[: len(flow)])
    floor = (
        reduced @ relaxed.x.at(columns) + model.price_terms(relaxed.prices)[rows[is_whole]].sum()
    )
    priced = program(reduced + prices @ matrix[inner], inner, 0.0)
    lp = budget.solve_lp(priced)
    if lp.status is not ft.Status.OPTIMAL or lp.duals is None or lp.objective is None:
        record.prove(np.inf if lp.status is ft.Status.INFEASIBLE else -np.inf)
        return
    better = relaxed.prices.copy()
    better[rows[is_whole]] = lp.duals[len(inner) - is_whole.sum() :]
    record.progress = record.progress._replace(prices=better)
    record.prove(relaxed.bound + lp.objective - floor)
    may_rise = not record.is_closed and (np.asarray(lp.x) % 1).any()
    if may_rise and (bound := solve_integer(priced, budget).bound) is not None:
        record.prove(relaxed.bound + bound - floor)


def _reduced(network: ft.FlowNetwork, duals: Floats, columns: Ints, cost: Floats) -> Floats:
    price = duals[-1] * (_families(network, columns) == Family.ENTRY)
    return np.asarray(cost - duals[:-1] @ network.incidence(columns) - price)


def _families(network: ft.FlowNetwork, columns: Ints) -> Ints:
    return network.columns.starts.searchsorted(columns, side="right") - 1


def _owners(network: ft.FlowNetwork, columns: Ints) -> Ints:
    """A node that each column touches."""
    families, owner = _families(network, columns), np.empty(len(columns), np.int64)
    for family in Family:
        here = families == family
        owner[here] = family.nodes(network.graph, columns[here] - network.columns.starts[family])
    return owner
