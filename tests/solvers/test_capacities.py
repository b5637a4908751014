"""Several tracks through a node, and convex costs of counts: against brute force and HiGHS."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute_force
import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow

OPEN = brute_force.PRICED[:-1]
CROWDING = (ft.Capacity(3), ft.Soft(ft.Capacity(1), 2.0), ft.Soft(ft.Capacity(2), 3.0))
FAST = ("ksp", "ssp")
seeds = st.integers(0, 10**6)


@dataclass(frozen=True)
class Stated(ft.Constraint, ft.Cost):
    """`state(flow)` gives the rows and the cost."""

    state: object
    weight: float = 1.0

    def rows(self, flow):
        yield from self.state(flow)[0]

    def features(self, flow):
        return {"weight": self.state(flow)[1]}


def square_in_steps(flow, count):
    steps = [flow.variables(f"step_{k}", count, upper=1, integer=True) for k in range(3)]
    return [count == sum(steps)], steps[0] + 3 * steps[1] + 5 * steps[2]


def square_by_chords(flow, count):
    square = flow.variables("square", count)
    return [square >= (2 * k + 1) * count - k * (k + 1) for k in range(3)] + [count <= 3], square


def square_by_tangents(flow, count):
    square = flow.variables("square", count, lower=None)
    return [square >= 2 * k * count - k * k for k in range(4)] + [count <= 3], square


def square_by_excess(flow, count):
    over = [flow.variables(f"over_{k}", count) for k in (1, 2)]
    return [count <= 1 + over[0], count - over[1] <= 2, count <= 3], count + 2 * sum(over)


SQUARES = [square_in_steps, square_by_chords, square_by_tangents, square_by_excess]


def least_cost(graph, extra):
    """Of up to 3 tracks, which may share nodes. `extra` prices the tracks through each node."""
    paths = [paths[0] for paths in brute_force.path_sets(graph) if len(paths) == 1]
    return min(
        brute_force.cost(graph, chosen)
        + extra(np.bincount(np.array(sum(chosen, ()), int), minlength=graph.n_nodes), n)
        for n in range(4)
        for chosen in combinations_with_replacement(paths, n)
    )


@pytest.mark.parametrize("square", SQUARES)
@given(seed=seeds)
@settings(max_examples=5)
def test_each_way_to_say_a_square_has_the_optimum_of_brute_force(square, seed):
    graph = brute_force.random_graph(seed, frames=3, per_frame=2)
    for terms, extra in (
        (
            [Stated(lambda flow: square(flow, flow.node)), ft.TrackCount(most=3)],
            lambda through, n: (through**2).sum(),
        ),
        ([Stated(lambda flow: square(flow, flow.entry.sum()), 2)], lambda through, n: 2 * n**2),
    ):
        model = ft.Model(graph, [*OPEN, *terms])
        if len(graph.entries) > 1:
            found = model.solve()
            assert (found.solver in FAST, found.status) == (True, "optimal")
            assert found.objective == pytest.approx(least_cost(graph, extra))


def random_rows(seed, flow):
    """Rows of any sign and scale that price or bound single counts."""
    rng, rows, cost = np.random.default_rng(seed), [], flow.node[:0].sum()
    for number in range(rng.integers(1, 5)):
        counts = [flow.node, flow.edge, flow.node[[0, 0, 3]], flow.entry.sum(), flow.exit.sum()]
        count = counts[rng.integers(5)]
        n, scale = len(count), rng.choice([1, 1, 1, -1, 2, 0.1])
        if rng.random() < 0.3:
            sign = rng.choice([1, -1])
            bound = rng.choice([None, 0.0])
            limits = {"lower": bound} if sign > 0 else {"lower": None, "upper": bound}
            top = sign * flow.variables(f"top_{number}", n, **limits)
            for _ in range(rng.integers(2, 5)):
                line = rng.integers(-2, 5, n) * 1.0
                line[line == 0] = 3
                rows.append(
                    scale * (top - line * count + line * rng.integers(0, 4, n)) * scale >= 0
                )
            cost += top.sum()
            continue
        total = count
        for k in range(rng.integers(0, 4)):
            own = flow.variables(
                f"own_{number}_{k}",
                n,
                lower=rng.choice([0, 0, -1], n),
                upper=rng.choice([1, 2, np.inf], n),
                integer=rng.random() < 0.3,
            )
            total += own * rng.choice([-1, -1, 1], n)
            cost += own @ rng.choice([0, 1, 2.5, np.pi, 7], n)
        least = rng.choice([-np.inf, -np.inf, 0, 0, 0, 1], n if rng.random() < 0.3 else 1)
        most = np.maximum(least, 0) + rng.choice([0, 1, 1, 2, 1.5, 4, np.inf])
        rows.append((scale * total).between(*np.sort([scale * least, scale * most], axis=0)))
    return rows, cost


def assert_duals_prove(program, result):
    """The Lagrangian bound of the written-out LP, at the result's duals, is its objective."""
    bound = program.offset
    for price, lower, upper in (
        (result.duals, program.row_lower, program.row_upper),
        (program.reduced_costs(result.duals), program.lower, program.upper),
    ):
        paid = np.abs(price) > 1e-7
        bound += price[paid] @ np.where(price > 0, lower, upper)[paid]
    assert bound == pytest.approx(result.objective, abs=1e-5)


@given(seed=seeds)
@settings(max_examples=40)
def test_any_rows_on_single_counts_match_highs(seed):
    graph = brute_force.random_graph(seed, frames=4, max_gap=2, gates=0.9)
    terms = [*OPEN, Stated(lambda flow: random_rows(seed, flow))]
    terms += [[ft.Capacity()], [ft.Capacity(3)], [ft.Capacity(5), ft.TrackCount(most=4)], []][
        seed % 4
    ]
    problem = ft.Model(graph, terms).problem
    truth = ft.solve(problem, "highs", gap=0)
    for solver in ("ssp", "spfa", "ortools:min-cost-flow"):
        try:
            found = ft.solve(problem, solver)
        except ft.UnsupportedModelError:
            assert any(block.integer for block in problem.blocks[4:])  # beside a bound of 1.5
            continue
        assert found.status in str(truth.status).split("_or_"), solver
        assert found.objective == pytest.approx(truth.objective, abs=1e-5), solver
        if found.duals is not None:
            assert_duals_prove(problem.program, found)
    relaxed, lp = (ft.solve(problem, solver, relax=True) for solver in ("auto", "highs"))
    assert relaxed.objective == pytest.approx(lp.objective, abs=1e-5)


@given(seed=seeds)
@settings(max_examples=8)
def test_many_tracks_with_a_bound_or_a_price_on_their_number(seed):
    rng = np.random.default_rng(seed)
    graph = brute_force.random_graph(seed, frames=4, per_frame=25, density=0.1, max_gap=2)
    capacity = int(rng.integers(1, 4))
    wanted = int(rng.integers(0, 60 * capacity))
    steps = [ft.Soft(ft.TrackCount(most=7 * k), rng.uniform(0, 2)) for k in range(12)]
    for terms in (
        [ft.TrackCount(exactly=wanted)],
        [ft.Soft(ft.TrackCount(exactly=wanted), 4)],
        steps,
    ):
        problem = ft.Model(graph, [*OPEN, ft.Capacity(capacity), *terms]).problem
        truth = ft.solve(problem, "highs", relax=True)
        for found in (ft.solve(problem, solver) for solver in ("auto", "ssp", "spfa")):
            assert (found.status, found.objective) == (truth.status, pytest.approx(truth.objective))
            if found.x is not None:
                assert_duals_prove(problem.program, found)


@given(seed=seeds)
@settings(max_examples=40)
def test_ksp_takes_a_capacity_that_divides_every_bound(seed):
    rng = np.random.default_rng(seed)
    network = ft.Model(brute_force.random_graph(seed), brute_force.PRICED).problem.network
    blocks = {}
    for name, block in zip(("node", "edge", "entry", "exit"), network.blocks, strict=True):
        upper = rng.choice([0, 3, 3, 3, 3] if name == "node" else [0, 3, 4, np.inf], block.size)
        lower = 3.0 * ((rng.random(block.size) < 0.03) & (upper > 0))
        blocks[name] = replace(block, lower=lower, upper=upper * 1.0)
    least = rng.choice([0, 0, 0, 4, 11.0])
    most = least + rng.choice([0, 1, 3, 5, np.inf])
    network = replace(network, **blocks, min_tracks=least, max_tracks=most, offset=1.5)
    found, truth = ft.solve(network, "ksp"), ft.solve(network, "highs")
    assert (found.status, found.objective) == (truth.status, pytest.approx(truth.objective))


def test_ksp_names_the_solver_for_other_capacities():
    model = ft.Model(brute_force.random_graph(0), [*OPEN, ft.Capacity(3), ft.Pin(nodes=[4])])
    with pytest.raises(ft.UnsupportedModelError, match=r"may carry 3.*'ssp'"):
        model.solve("ksp")


@pytest.mark.parametrize(
    "state",
    [
        lambda flow: ([flow.node <= flow.variables("peak", 1)], flow.variables("peak", 1)),
        lambda flow: ([flow.node + flow.entry <= 2], flow.node * 0),
        lambda flow: ([flow.node <= 3 * (y := flow.variables("y", 9, integer=True))], 7 * y),
        lambda flow: ([flow.entry <= 1 + (y := flow.variables("y", 9))], y),
    ],
    ids=["shared variable", "two counts", "fixed charge", "bend at an entry"],
)
def test_other_rows_are_not_taken_for_convex_costs(state):
    graph = brute_force.random_graph(3, gates=1)
    model = ft.Model(graph, [*OPEN, ft.Capacity(3), Stated(state)])
    with pytest.raises(ft.UnsupportedModelError, match="side rows from 'stated'"):
        model.solve("ssp")
    assert model.solve().objective == pytest.approx(model.solve("highs").objective)


@pytest.mark.parametrize("weight", [1e-9, 1e6, 1e12, 1e18])
def test_prices_of_any_size(weight):
    graph = brute_force.random_graph(5, gates=1)
    graph = ft.Graph({**graph.nodes, "cost": graph.nodes["cost"] / np.pi}, graph.edges)
    for rule in (ft.Capacity(1), ft.Pin(nodes=[0, 1, 2]), ft.TrackCount(exactly=5)):
        plain = [*OPEN, ft.Capacity(2)]
        truth = ft.Model(graph, plain + [rule] * (weight > 1)).solve("highs").objective
        found = ft.Model(graph, [*plain, ft.Soft(rule, weight)]).solve()
        assert (found.status, found.objective) == ("optimal", pytest.approx(truth, abs=1e-6))


@pytest.fixture(scope="module")
def points():
    return ft.Scene(frames=16, people=5, clutter=1).detections()


@pytest.mark.parametrize("terms", [CROWDING[:1], CROWDING], ids=["capacity", "convex"])
def test_all_that_follows_a_solve_stays_right(points, terms, tmp_path):
    formulation = MinCostFlow(max_distance=1.0).without("capacity") + terms
    model = formulation.build(points)
    solution = model.solve()
    assert solution.solver == ("ssp" if terms[1:] else "ksp")
    assert solution.objective == pytest.approx(model.solve("highs").objective)
    through = np.bincount(solution.paths["node"], minlength=model.graph.n_nodes)
    assert through.max() > 1
    assert np.array_equal(through, solution.value(model.flow.node))
    assert model.validate()
    assert ft.check_unimodular(model)
    assert_duals_prove(model.program, solution.result)
    assert model.solve("greedy").objective >= solution.objective
    compared = ft.compare(model, ["ssp", "spfa", "ortools"])
    assert compared["objective"].tolist() == pytest.approx([solution.objective] * 3)

    for link in solution.margins().iloc[::12].itertuples():
        forbid = ft.Forbid(edges=[link.edge])
        without = (model + forbid).solve("highs").objective
        assert solution.resolve(forbid).objective == pytest.approx(without)
        rise = without - solution.objective
        assert (
            link.margin == pytest.approx(rise, abs=1e-6)
            if link.exact
            else link.margin <= rise + 1e-6
        )

    in_windows = ft.Windows(12, overlap=8).solve(formulation, points)
    assert in_windows.objective == pytest.approx(solution.objective)


def test_a_box_with_several_tracks_is_no_duplicate():
    boxes = ft.Detections(range(30), boxes=[[k, 0, 20, 40] for k in range(30)])
    solution = (MinCostFlow().without("capacity") + ft.Capacity(3)).solve(boxes)
    assert (len(solution.paths["node"]), solution.findings) == (90, ())


def test_a_grid_with_room_for_two():
    scene = ft.Scene(frames=8, width=8, height=6, people=3)
    for terms in (CROWDING[:1], CROWDING):
        formulation = Berclaz(entry_cost=3, access=scene.access).without("capacity") + terms
        model = formulation.build(scene.occupancy())
        truth = pytest.approx(model.solve("highs").objective)
        assert [model.solve(solver).objective for solver in ("auto", "ssp")] == [truth, truth]


def test_a_prohibitive_cost_ends_a_gain_that_only_seems_endless():
    graph = ft.Graph({"frame": range(5001)}, {"tail": range(5000), "head": range(1, 5001)})
    terms = [ft.NodeCost(-1), ft.EntryCost(1e18), ft.Conservation()]
    solution = ft.Model(graph, terms).solve("ssp")
    assert (solution.status, solution.objective) == ("optimal", 0)


def test_the_fewest_tracks_among_equal_optima():
    graph = ft.Graph({"frame": [0, 1, 2]}, {"tail": [0, 1], "head": [1, 2]})
    model = ft.Model(graph, [ft.NodeCost(-1), ft.Conservation(), ft.Capacity(3)])
    assert ft.solve(model.problem.network, "ssp").x.index.tolist() == [0, 1, 2, 3, 4, 5, 10]


def test_a_search_for_the_number_of_tracks_that_runs_out_of_time_keeps_its_best():
    class TiresAfterOne:
        name, takes, honours, calls = "tired", (ft.FlowNetwork,), (), 0

        def solve(self, network, options):
            self.calls += 1
            if self.calls > 1:
                return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION)
            return replace(ft.solve(network, "ksp"), solver="")

    graph = brute_force.random_graph(5, gates=1)
    free = ft.Model(graph, brute_force.PRICED).solve()
    model = ft.Model(graph, [*brute_force.PRICED, ft.Soft(ft.TrackCount(most=1), 100)])
    found, n_tracks = model.solve(TiresAfterOne()), len(brute_force.paths_of(free))
    assert (found.status, found.bound) == ("limit_with_solution", pytest.approx(free.objective))
    assert found.objective == free.objective + 100 * (n_tracks - 1)


def test_three_times_the_published_optimum(real_data):
    graph = ft.read(real_data / "dimacs" / "mot-seq07.dimacs")
    solution = (MinCostFlow().without("capacity") + ft.Capacity(3)).solve(graph)
    assert (solution.solver, solution.status) == ("ksp", "optimal")
    assert solution.objective == pytest.approx(3 * -122451.55, abs=1e-3)
