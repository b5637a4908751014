"""`auto` against the whole integer program, and against brute force."""

import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.sparse import csr_array

import flowtrack as ft
from brute_force import PRICED, optimum, random_graph
from flowtrack_formulations import Berclaz, GridAffinity
from flowtrack_formulations.grid_affinity import Crossings
from flowtrack_solvers.auto import integer, pricing, record
from flowtrack_solvers.auto.annealing import annealed_prices
from flowtrack_solvers.auto.lagrangian import Lagrangian
from flowtrack_solvers.auto.master import Master
from left_half import LeftHalfCapacity


@dataclass(frozen=True)
class RandomRows(ft.Constraint):
    """Upper bounds, lower bounds and equalities, on nodes, edges and entries of every layer."""

    seed: int

    def rows(self, flow):
        rng = np.random.default_rng(self.seed)
        families = [x for f in flow.layers.values() for x in (f.node, f.node, f.edge, f.entry)]
        for _ in range(rng.integers(1, 7)):
            total = 0
            for k in rng.integers(len(families), size=2):
                chosen = rng.integers(len(families[k]), size=rng.integers(1, 5))
                total += (families[k][chosen] * rng.choice([1, 1, 1, 2, -1], len(chosen))).sum()
            bound, sense = rng.integers(0, 4), rng.random()
            yield (
                total <= bound if sense < 0.6 else total >= bound if sense < 0.8 else total == bound
            )


def small_grid(seed, *terms):
    scene = ft.Scene(frames=6, width=4, height=3, people=2, seed=seed)
    return (Berclaz(entry_cost=seed % 4, edges_only=seed % 5 == 0) + terms).build(scene.occupancy())


def agrees(model, solver="auto"):
    whole, found = model.solve("highs:mip"), model.solve(solver)
    assert found.status == whole.status
    assert found.objective == pytest.approx(whole.objective, abs=1e-5)
    assert found.bound == pytest.approx(whole.objective, abs=1e-4)
    return found


def test_random_side_rows_give_the_optimum_of_the_whole_program():
    kinds = Counter()
    for seed in range(300):
        if seed % 3:
            graph = random_graph(seed, frames=5, per_frame=4, density=(0.2, 0.6)[seed % 3 - 1])
            counted = [ft.TrackCount(least=1, most=3)] * (seed % 4 == 0)
            model = ft.Model(graph, [*PRICED, *counted, RandomRows(seed)])
        else:
            model = small_grid(seed, RandomRows(seed))
        found = agrees(model)
        relaxed = model.solve("highs", relax=True).objective
        if found.objective is None:
            kinds["infeasible" if relaxed is None else "only the LP is feasible"] += 1
        else:
            kinds["gap" if found.objective > relaxed + 1e-4 else found.solver] += 1
    assert min(kinds[kind] for kind in ("infeasible", "gap", "ksp", "ksp+highs")) >= 10
    assert kinds["only the LP is feasible"]


@pytest.mark.parametrize(
    "term",
    [
        ft.SpatialExclusion(min_distance=0.45),
        ft.MinTrackLength(3),
        ft.AccelerationCost(6),
        ft.ObjectsPerFrame(exactly=2),
        ft.Soft(ft.SpatialExclusion(min_distance=0.5), weight=2.5),
        ft.Soft(ft.ObjectsPerFrame(exactly=1), weight=3),
    ],
    ids=repr,
)
def test_stock_terms_and_their_own_variables(term):
    for seed in range(12):
        agrees(ft.Model(random_graph(seed, 6, 4, density=0.4, max_gap=2), [*PRICED, term]))


def test_rows_across_layers_of_any_capacity():
    for seed in range(30):
        graphs = {"a": random_graph(seed, 4, 3), "b": random_graph(seed + 100, 4, 3)}
        terms = [term.on("a") for term in PRICED] + [term.on("b") for term in PRICED[:-1]]
        agrees(ft.Model(graphs, [*terms, ft.Capacity(1 + seed % 2).on("b"), RandomRows(seed)]))


def test_exclusions_against_brute_force():
    for seed in range(25):
        graph = random_graph(seed)
        sets = np.random.default_rng(seed).integers(9, size=(5, 2)).tolist()
        sets = [pair for pair in sets if pair[0] != pair[1]]

        def allowed(paths, sets=sets):
            used = {node for path in paths for node in path}
            return not any(used >= set(pair) for pair in sets)

        found = ft.Model(graph, [*PRICED, ft.MutualExclusion(sets)]).solve()
        assert found.objective == pytest.approx(optimum(graph, allowed))


def triangles(count):
    """Separate triples of which at most one may be used. The LP takes half of each."""
    graph = ft.Graph(
        {"frame": np.zeros(3 * count, int), "cost": -10 - np.arange(3 * count) % 7 / 10},
        {"tail": [], "head": []},
    )
    pairs = [[3 * k + a, 3 * k + (a + 1) % 3] for k in range(count) for a in range(3)]
    terms = [ft.NodeCost(attribute="cost"), ft.Conservation(), ft.Capacity()]
    return ft.Model(graph, [*terms, ft.MutualExclusion(pairs)])


def test_a_fractional_lp_is_not_taken_for_the_answer():
    model = triangles(150)
    best = model.graph.nodes["cost"].reshape(-1, 3).min(axis=1).sum()
    assert model.solve(relax=True).objective < best - 100
    assert model.solve().objective == pytest.approx(best)
    assert ft.solve(model.program).objective == pytest.approx(best)


@pytest.mark.parametrize("inner", ["scipy", "ortools:scip", "ortools:cp-sat", "pulp", "cvxpy"])
def test_any_mip_adapter_serves_inside(inner):
    pytest.importorskip(inner.partition(":")[0])
    assert agrees(triangles(2), f"auto:{inner}").solver == f"ksp+{ft.get_solver(inner).name}"


def test_a_network_solver_cannot_serve_inside():
    with pytest.raises(ft.InputError, match="not a solver of integer programs"):
        triangles(1).solve("auto:ksp")


def crowded(frames):
    scene = ft.Scene(frames=frames, access=(13, 392, 419, 770), seed=1)
    return (Berclaz(entry_cost=45, access=scene.access) + LeftHalfCapacity(1)).build(
        scene.occupancy()
    )


def test_the_full_matrix_is_never_built():
    model = crowded(25)
    found = model.solve()
    assert found.status == "optimal"
    assert (
        found.objective > model.formulation.without(LeftHalfCapacity).solve(model.graph).objective
    )
    assert "program" not in vars(model.problem)
    assert "'left_half_capacity'" in found.notes[0]


def test_rows_that_hold_cost_one_network_solve():
    found = small_grid(1, ft.ObjectsPerFrame(most=12)).solve()
    assert (found.status, found.solver) == ("optimal", "ksp")


def test_a_time_limit_gives_a_solution_with_a_valid_bound(caplog, monkeypatch):
    monkeypatch.setattr(record, "_SECONDS_BETWEEN_REPORTS", 0)
    model = crowded(30)
    with caplog.at_level(logging.INFO, "flowtrack"):
        best = model.solve().objective
    assert any("bound" in line and "gap" in line for line in caplog.messages)
    for limit in (0.0, 0.02, 0.1, 0.3):
        found = model.solve(time_limit=limit)
        assert found.bound is None or found.bound <= best + 1e-6
        assert found.objective is None or found.objective >= best - 1e-6
        assert found.status != "optimal" or found.objective == pytest.approx(best)


def test_a_gap_is_a_promise():
    model = crowded(30)
    best, found = model.solve().objective, model.solve(gap=0.05)
    assert found.bound <= best + 1e-6 <= found.objective + 2e-6
    assert found.status == "optimal" and found.gap <= 0.05


def test_a_model_without_a_network_goes_to_the_mip_solver_whole():
    graph = random_graph(3)
    rows = ft.MutualExclusion(csr_array(np.ones((1, 9))), most=4)
    found = agrees(ft.Model(graph, [*PRICED[:-1], ft.Capacity(2), rows]))
    assert found.solver == "highs" and "does not split" in found.notes[0]


def test_prices_that_flood_the_grid_do_not_swell_the_lp(monkeypatch):
    sizes, solve = [], Master.solve
    monkeypatch.setattr(
        Master, "solve", lambda lp, *given: sizes.append(len(given[0])) or solve(lp, *given)
    )
    scene = ft.Scene(frames=30, access=(13, 392, 419, 770), seed=2)
    formulation = Berclaz(entry_cost=45, access=scene.access)
    found = (formulation + ft.ObjectsPerFrame(exactly=5)).solve(scene.occupancy())
    assert found.status == "optimal"
    assert (np.bincount(found.tracks["frame"]) == 5).all()
    assert max(sizes) < found.model.problem.n_columns / 20


@pytest.mark.parametrize("prohibitive", [1e9, 1e12, 1e15, 1e18])
@pytest.mark.parametrize("side_rows", [[], [ft.ObjectsPerFrame(most=2)]])
def test_prohibitive_costs_do_not_drown_the_others(prohibitive, side_rows):
    graph, rng = random_graph(0, frames=6, per_frame=4, density=1), np.random.default_rng(0)
    links, entries = rng.random(graph.n_edges) < 0.3, rng.random(graph.n_nodes) < 0.5
    dear = graph.with_attributes(
        {"entry_cost": np.where(entries, prohibitive, graph.nodes["entry_cost"])},
        {"cost": np.where(links, prohibitive, graph.edges["cost"])},
    )

    class NoEntry(ft.Constraint):
        def rows(self, flow):
            yield flow.entry[entries] <= 0

    forbidden = ft.Model(graph, [*PRICED, *side_rows, ft.Forbid(edges=links), NoEntry()])
    found = ft.Model(dear, [*PRICED, *side_rows]).solve()
    assert found.objective == pytest.approx(forbidden.solve("highs").objective)


def test_cutting_up_by_reduced_costs_keeps_the_optimum(monkeypatch):
    monkeypatch.setattr(integer, "_LARGE", 0)
    monkeypatch.setattr(integer, "_REACH", 1)
    for seed in range(15):
        graph = random_graph(seed, 6, 4, density=0.5)
        program = ft.Model(graph, [*PRICED, ft.AccelerationCost(3), RandomRows(seed)]).program
        found, whole = ft.solve(program), ft.solve(program, "highs:mip")
        assert (found.status, found.objective) == (whole.status, pytest.approx(whole.objective))


def test_annealed_prices_keep_the_optimum_whatever_they_are_blind_to(monkeypatch):
    guessed, head_start = [], pricing._head_start

    def spy(model, free, *given):
        best, likely = head_start(model, free, *given)
        guessed.append(best is not free)
        return best, likely

    monkeypatch.setattr(pricing, "_head_start", spy)
    for seed in range(36):
        rng = np.random.default_rng(seed)
        graph = ft.GridGraph(ft.OccupancyMap(rng.uniform(0.1, 0.9, (4, 4, 5))), radius=1)
        further = [
            [],
            [ft.TrackCount(exactly=2)],
            [ft.Pin(nodes=rng.integers(graph.n_nodes, size=2))],
            [ft.Forbid(edges=rng.random(graph.n_edges) < 0.5)],
            [RandomRows(seed)],
            [ft.Soft(ft.ObjectsPerFrame(exactly=1), weight=1)],
        ][seed % 6]
        terms = [ft.LogOdds(), ft.EntryCost(rng.uniform(-0.5, 1)), ft.Conservation(), ft.Capacity()]
        apart = ft.SpatialExclusion(min_distance=rng.choice([1.1, 2, 2.5]))
        agrees(ft.Model(graph, [*terms, apart, *further]))
    assert sum(guessed) >= 24


def crossing(seed):
    scene = Crossings(frames=30, pairs=1, seed=seed)
    return GridAffinity(**scene.settings).build(scene.detections())


@pytest.mark.parametrize("seed", range(3))
def test_annealed_prices_prove_nearly_what_the_lp_does(seed):
    model = crossing(seed)
    lagrangian, lp = Lagrangian(model.problem), model.solve("highs", relax=True).objective
    free = lagrangian.relaxed(np.zeros(len(lagrangian.lower)), None)
    bound = lagrangian.relaxed(annealed_prices(lagrangian, free), None).bound
    assert -1e-6 <= lp - bound <= 0.01 * (lp - free.bound)


def test_suppression_takes_few_lps(monkeypatch):
    calls, solve = [], Master.solve
    monkeypatch.setattr(Master, "solve", lambda *given: calls.append(1) or solve(*given))
    assert all(crossing(seed).solve().status == "optimal" for seed in range(6))
    assert 0 < len(calls) <= 12


@pytest.mark.parametrize("term", [ft.ObjectsPerFrame(most=2), ft.MutualExclusion([range(72)])])
def test_rows_that_do_not_exclude_within_a_frame_are_not_annealed(term):
    lagrangian = Lagrangian(small_grid(1, term).problem)
    free = lagrangian.relaxed(np.zeros(len(lagrangian.lower)), None)
    assert annealed_prices(lagrangian, free) is None


@pytest.mark.parametrize("scale", [0, 1e-6, 1e9])
@pytest.mark.parametrize("closed", [0, 0.5, 1])
def test_annealing_bears_any_scale_and_closed_nodes(scale, closed):
    rng = np.random.default_rng(0)
    graph = ft.GridGraph(ft.OccupancyMap(rng.uniform(0.1, 0.9, (3, 4, 4))), radius=1)
    terms = [ft.LogOdds(scale), ft.EntryCost(-0.1), ft.Conservation(), ft.Capacity()]
    terms += [
        ft.SpatialExclusion(min_distance=2),
        ft.Forbid(nodes=rng.random(graph.n_nodes) < closed),
    ]
    model = ft.Model(graph, terms)
    found = model.solve()
    assert found.status == "optimal"
    assert found.objective == pytest.approx(model.solve("highs:mip").objective, abs=1e-5)
