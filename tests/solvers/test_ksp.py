"""ksp against HiGHS, against enumeration, and on cases made by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from flowtrack.arrays import uniform
from flowtrack.data import OccupancyMap
from flowtrack.errors import NoSolutionError, UnsupportedModelError
from flowtrack.graph import Graph, GridGraph
from flowtrack.problem import Columns, FlowNetwork, SparseVector, certificate, solve
from flowtrack_solvers.ksp import assignment, iterations, spans, track_count

BLOCKS = ("node", "edge", "entry", "exit")


def network_on(graph, *, min_tracks=0, max_tracks=np.inf, **given):
    """Keywords such as `node=` give costs; `node_lower=` and `node_upper=` give bounds."""

    def array(key, default, size):
        value = given.get(key, default)
        return uniform(value, size) if np.ndim(value) == 0 else np.array(value, dtype=float)

    sizes = (graph.n_nodes, graph.n_edges, len(graph.entries), len(graph.exits))
    blocks = [
        Columns(
            name,
            size,
            cost=array(name, 0, size),
            lower=array(f"{name}_lower", 0, size),
            upper=array(f"{name}_upper", 1 if name == "node" else np.inf, size),
        )
        for name, size in zip(BLOCKS, sizes, strict=True)
    ]
    return FlowNetwork(graph, *blocks, min_tracks, max_tracks)


def graph_of(frames, edges, **options):
    tail, head = np.array(edges, dtype=int).reshape(-1, 2).T
    return Graph({"frame": frames}, {"tail": tail, "head": head}, **options)


def random_graph(rng, n_nodes, n_edges):
    """Nodes in no order, edges that skip frames, parallel edges, and at times few gates."""
    frames = rng.integers(0, 2 + n_nodes // 4, n_nodes)
    pairs = rng.integers(0, n_nodes, (3 * n_edges, 2))
    pairs = pairs[frames[pairs[:, 0]] < frames[pairs[:, 1]]][:n_edges]
    entries, exits = rng.random((2, n_nodes)) < rng.choice([0.4, 1.0], (2, 1))
    return graph_of(frames, pairs, entries=entries, exits=exits)


def random_grid(rng):
    shape = rng.integers(1, [9, 6, 6])
    access = rng.choice(["border", "all", "none"])
    return GridGraph(OccupancyMap(np.zeros(shape)), radius=rng.integers(3), access=str(access))


def random_network(rng, graph, *, pins=True):
    """Half of these have small whole costs, and so many ties."""
    given, whole = {}, rng.random() < 0.5
    sizes = (graph.n_nodes, graph.n_edges, len(graph.entries), len(graph.exits))
    for name, size, mean in zip(BLOCKS, sizes, (rng.uniform(-2, 2), 0.5, 1, 1), strict=True):
        cost = rng.normal(mean, 2, size if name == "node" or rng.random() < 0.6 else None)
        given[name] = np.round(cost) if whole else cost
        if rng.random() < 0.25:
            given[f"{name}_upper"] = rng.random(size) > 0.2
        if pins and rng.random() < 0.2:
            given[f"{name}_lower"] = rng.random(size) < 1.5 / (size + 1)
    if rng.random() < 0.3:
        given["min_tracks"] = rng.integers(6)
    if rng.random() < 0.3:
        given["max_tracks"] = given.get("min_tracks", 0) + rng.integers(3)
    return network_on(graph, **given)


def by_highs(network):
    """The optimum, or None if there is none."""
    cost, lower, upper = (
        np.concatenate([getattr(block, part) for block in network.blocks])
        for part in ("cost", "lower", "upper")
    )
    count = np.zeros(len(cost))
    count[slice(*network.columns.starts[2:4])] = 1
    most = min(network.max_tracks, network.graph.n_nodes)
    answer = linprog(
        cost,
        A_ub=[count, -count],
        b_ub=[most, -network.min_tracks],
        A_eq=network.incidence(),
        b_eq=np.zeros(2 * network.graph.n_nodes),
        bounds=np.column_stack([lower, upper]),
    )
    assert answer.status in (0, 2)
    return answer.fun


def by_enumeration(network):
    """The least (cost, number of tracks) over all sets of edges and of lone nodes, or None."""
    graph, found = network.graph, []
    tail, head, n = graph.edges["tail"], graph.edges["head"], graph.n_nodes
    for chosen in itertools.product([0, 1], repeat=graph.n_edges):
        out, into = np.bincount(tail, chosen, n), np.bincount(head, chosen, n)
        if max(out.max(), into.max()) > 1:
            continue
        for node in itertools.product(*[[1] if linked else [0, 1] for linked in out + into]):
            starts, ends = node - into, node - out
            parts = (np.array(node), np.array(chosen), starts[graph.entries], ends[graph.exits])
            pairs = list(zip(network.blocks, parts, strict=True))
            if (
                starts.sum() == parts[2].sum() == parts[3].sum()
                and network.min_tracks <= starts.sum() <= network.max_tracks
                and all(((b.lower <= x) & (x <= b.upper)).all() for b, x in pairs)
            ):
                found.append((round(sum(b.cost @ x for b, x in pairs), 9), starts.sum()))
    return min(found, default=None)


def n_tracks(network, result):
    return len(network.split(result.x)[2].index)


def assert_as_highs(network):
    result, optimum = solve(network, "ksp"), by_highs(network)
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, abs=1e-7)
        assert result.bound == pytest.approx(optimum, abs=1e-6)
    return result


@pytest.mark.parametrize("kind", ["graphs", "grids"])
def test_equals_highs(kind):
    statuses = []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        graph = random_grid(rng) if kind == "grids" else random_graph(rng, rng.integers(1, 60), 150)
        statuses.append(assert_as_highs(random_network(rng, graph)).status)
    assert statuses.count("optimal") > 250
    assert statuses.count("infeasible") > 10


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 6))
def test_equals_enumeration_with_the_fewest_tracks(seed, n_nodes, n_edges):
    rng = np.random.default_rng(seed)
    network = random_network(rng, random_graph(rng, n_nodes, n_edges))
    result, best = solve(network, "ksp"), by_enumeration(network)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert (result.objective, n_tracks(network, result)) == pytest.approx(best)


def test_the_compiled_check_of_a_flow_agrees_with_the_one_in_words():
    verdicts = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        graph = random_grid(rng) if seed % 2 else random_graph(rng, 8, 12)
        network, other = (random_network(rng, graph, pins=False) for _ in range(2))
        if (flow := solve(other, "ksp").x) is None:
            continue
        check = certificate.Certifier(network).cost_of_unit_flow
        flipped, moved = np.array(flow), np.array(flow)
        flipped[rng.integers(len(flow))] += rng.choice([-1, 0.5, 1])
        span = slice(*network.columns.starts[rng.integers(4) :][:2])
        moved[span] = rng.permutation(moved[span])
        for x in map(SparseVector.of, (flow, flipped, moved)):
            cost = check(x)
            verdicts.append(cost is not None)
            assert verdicts[-1] == (network.violation(x) is None)
            assert cost is None or cost == pytest.approx(network.objective(x))
        for index in (flow.index[::-1], flow.index - len(flow), flow.index + len(flow)):
            assert not len(index) or check(replace(flow, index=index)) is None
    assert min(verdicts.count(True), verdicts.count(False)) > 100


@pytest.mark.parametrize("never", [1e9, 1e15, 1e18, 1e300])
def test_a_prohibitive_cost_is_as_good_as_a_ban(never):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        graph = random_grid(rng) if seed % 2 else random_graph(rng, 30, 80)
        banned = replace(random_network(rng, graph, pins=False), min_tracks=0)
        costs = (np.where(block.upper < 1, never, block.cost) for block in banned.blocks)
        priced = network_on(
            graph, max_tracks=banned.max_tracks, **dict(zip(BLOCKS, costs, strict=True))
        )
        result = solve(priced, "ksp")
        assert result.status == "optimal"
        assert result.objective == pytest.approx(solve(banned, "ksp").objective, abs=1e-7)


def test_prohibitive_costs_are_weighed_if_one_must_be_paid():
    network = network_on(graph_of([0, 0, 0], []), entry=[3e12, 2e12, 1e18], min_tracks=1)
    result = solve(network, "ksp")
    assert (result.status, result.objective) == ("optimal", 2e12)


def test_searches_that_are_paused_or_given_up_change_nothing(monkeypatch):
    monkeypatch.setattr(assignment, "_BUDGETS", (1, 3))
    monkeypatch.setattr(assignment, "_WORK", 8)
    monkeypatch.setattr(assignment, "_SMALL_TREE", 6)
    monkeypatch.setattr(certificate, "_BATCH", 20)
    monkeypatch.setattr(track_count, "_FEW", 0)
    for seed in range(1000, 1200):
        rng = np.random.default_rng(seed)
        assert_as_highs(
            random_network(rng, random_grid(rng) if seed % 2 else random_graph(rng, 40, 100))
        )


def graph_in_order(rng, n_frames=30):
    """Nodes by frame, with edges that skip frames, parallel edges, and at times few gates."""
    frames = np.sort(rng.integers(n_frames, size=4 * n_frames))
    gap = frames[None] - frames[:, None]
    pairs = np.argwhere((gap > 0) & (gap < 3))
    pairs = pairs[rng.integers(len(pairs), size=len(pairs) // 2)]
    entries, exits = rng.random((2, len(frames))) < rng.choice([0.4, 1.0], (2, 1))
    return graph_of(frames, pairs, entries=entries, exits=exits)


def test_spans_give_the_optimum_and_the_same_flow_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(spans, "_LEAST_NODES", 12)
    monkeypatch.setattr(spans, "_REACHES", 2)
    monkeypatch.setattr(certificate, "_BATCH", 50)
    n_divided = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        kinds = (graph_in_order, random_grid, lambda rng: random_graph(rng, 60, 40))
        network = random_network(rng, graph := kinds[seed % 3](rng))
        n_divided += len(spans.spans_of(graph.successors, graph.n_nodes)) > 1
        first = assert_as_highs(network)
        for threads in (1, 3) if first.x is not None else ():
            other = solve(network, "ksp", threads=threads)
            assert np.array_equal(other.x.index, first.x.index)
            assert np.array_equal(other.duals, first.duals)
            assert (other.objective, other.bound) == (first.objective, first.bound)
    assert n_divided > 75


@pytest.mark.parametrize(("work", "most_scans"), [(10**6, 32), (8, 32), (8, 1)])
def test_sweeps_meet_a_greatest_number_of_tracks(work, most_scans, monkeypatch):
    """Also if they are paused, or given up."""
    swept, sweep = [], assignment.Assignment.add_track_by_sweeps
    monkeypatch.setattr(track_count, "_PATIENCE", 0)
    monkeypatch.setattr(assignment, "_STRIDE", 1)
    monkeypatch.setattr(assignment, "_WORK", work)
    monkeypatch.setattr(assignment, "_MOST_SCANS", most_scans)
    monkeypatch.setattr(
        assignment.Assignment,
        "add_track_by_sweeps",
        lambda self: swept.append(sweep(self)) or swept[-1],
    )
    for seed in range(60):
        rng = np.random.default_rng(seed)
        graph = random_grid(rng) if seed % 2 else graph_in_order(rng, 60)
        network = random_network(rng, graph, pins=False)
        assert_as_highs(replace(network, min_tracks=0, max_tracks=rng.integers(9)))
    assert swept.count(True) > 30
    assert all(swept) == (most_scans > 1)


def test_the_bound_of_any_duals_is_that_of_the_written_out_program():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        graph = random_grid(rng) if seed % 2 else random_graph(rng, 20, 40)
        network = replace(random_network(rng, graph), min_tracks=0, max_tracks=3)
        duals = rng.normal(size=2 * graph.n_nodes + 1)
        if seed % 4 == 1:  # lets a grid skip some nodes
            duals[: graph.n_nodes] = -np.abs(duals[: graph.n_nodes])
        program = network.program
        reduced = program.reduced_costs(duals)
        upper = np.minimum(program.upper, 1)
        if network.contradiction() or (network.node.upper < 1).any():
            continue
        least = np.where(reduced < 0, upper, program.lower) @ reduced + 3 * min(duals[-1], 0)
        assert certificate.dual_bound(network, duals) == pytest.approx(least)


@pytest.mark.parametrize("count", [0, 1, 20, 150, 300, 301])
@pytest.mark.parametrize("spread", [0, 1])
def test_a_number_of_tracks_far_from_the_free_optimum(count, spread):
    rng = np.random.default_rng(count)
    graph = graph_of(np.arange(300) // 100, [(i, i + 100) for i in range(200)])
    costs = {"node": rng.normal(-2, spread, 300), "entry": 1}
    assert_as_highs(network_on(graph, min_tracks=count, max_tracks=count, **costs))


def crossing():
    """The best single track, 0 → 3, takes a node from each of the best two."""
    graph = graph_of([0, 0, 1, 1], [(0, 2), (0, 3), (1, 3)], entries=[0, 1], exits=[2, 3])
    return network_on(graph, node=[-5, -3, -3, -5])


def test_a_second_track_reroutes_the_first():
    network = crossing()
    for most, edges, objective in [(1, [1], -10), (2, [0, 2], -16)]:
        result = solve(replace(network, max_tracks=most), "ksp")
        assert (network.split(result.x)[1].index.tolist(), result.objective) == (edges, objective)


@pytest.mark.parametrize("size", [1e-12, 1, 1e5])
def test_a_track_is_not_split_or_added_for_nothing(size):
    graph = GridGraph(OccupancyMap(np.zeros((6, 1, 4))), access="all")
    network = network_on(graph, node=np.tile([-size, size, 0, 0], 6))
    result = solve(network, "ksp")
    assert n_tracks(network, result) == 1
    assert result.objective == pytest.approx(-6 * size, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "graph",
    [graph_of([], []), graph_of([0, 1], []), GridGraph(OccupancyMap(np.zeros((0, 2, 2))))],
)
def test_graphs_without_edges(graph):
    assert solve(network_on(graph, node=-1), "ksp").objective == -graph.n_nodes


def test_nodes_for_several_tracks_are_refused():
    with pytest.raises(UnsupportedModelError, match=r"node\[index=1\] may carry 2"):
        solve(network_on(graph_of([0, 1], [(0, 1)]), node_upper=[1, 2]), "ksp")


def test_the_time_limit_stops_it():
    assert solve(crossing(), "ksp", time_limit=0).status == "limit_without_solution"


def test_the_textbook_algorithm_shows_the_rerouting():
    first, second = iterations(crossing())
    assert (first.path, first.cost, first.rerouted, first.tracks) == ([0, 3], -10, [], [[0, 3]])
    assert (second.path, second.path_cost, second.cost) == ([1, 3, 0, 2], -6, -16)
    assert (second.rerouted, second.tracks) == ([(0, 3)], [[0, 2], [1, 3]])


def test_every_textbook_iteration_is_the_optimum_for_its_number_of_tracks():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        graph = random_grid(rng) if seed % 2 else random_graph(rng, 25, 60)
        network = random_network(rng, graph, pins=False)
        result = solve(network, "ksp")
        if result.status == "infeasible":
            with pytest.raises(NoSolutionError):
                list(iterations(network))
            continue
        steps = list(iterations(network))
        assert len(steps) == n_tracks(network, result)
        for count, step in enumerate(steps, 1):
            exactly = replace(network, min_tracks=count, max_tracks=count)
            assert step.cost == pytest.approx(solve(exactly, "ksp").objective)
            assert len(step.tracks) == count


def test_the_textbook_algorithm_refuses_pins():
    with pytest.raises(UnsupportedModelError, match="pins"):
        next(iterations(network_on(graph_of([0], []), node_lower=1)))
