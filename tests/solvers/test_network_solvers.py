"""ssp, spfa, greedy and OR-Tools' min-cost flow, against brute force and against an LP."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute_force
import flowtrack as ft
from flowtrack.testing.problems import crossing

EXACT = ["ssp", "spfa", "ortools:min-cost-flow"]
seeds = st.integers(0, 10**6)


def counting_network(seed):
    """Any bounds, and costs that no power of ten makes whole."""
    rng = np.random.default_rng(seed)
    graph = brute_force.random_graph(seed, frames=4, max_gap=2)
    network = ft.Model(graph, brute_force.PRICED).problem.network
    blocks = {}
    for name, block in zip(("node", "edge", "entry", "exit"), network.blocks, strict=True):
        lower = rng.integers(1, 3, block.size) * (rng.random(block.size) < 0.04) * 1.0
        upper = lower + rng.choice([0, 1, 3, np.inf], block.size, p=[0.05, 0.35, 0.2, 0.4])
        cost = block.cost * rng.choice([1, np.pi])
        blocks[name] = replace(block, cost=cost, lower=lower, upper=upper)
    least = float(rng.choice([0, 0, 2, 5]))
    most = least + rng.choice([0, 3, 1000, np.inf, np.inf])
    return replace(network, **blocks, min_tracks=least, max_tracks=most, offset=1.5)


@pytest.mark.parametrize("solver", EXACT)
@given(seed=seeds)
@settings(max_examples=25)
def test_the_optimum_is_that_of_brute_force(solver, seed):
    graph = brute_force.random_graph(seed)
    solution = ft.Model(graph, brute_force.PRICED).solve(solver)
    assert (solution.status, solution.objective) == ("optimal", brute_force.optimum(graph))


@given(seed=seeds)
@settings(max_examples=150)
def test_counts_with_any_bounds_match_the_lp(seed):
    network = counting_network(seed)
    truth = ft.solve(network, "highs", relax=True)
    for solver in EXACT:
        result = ft.solve(network, solver)
        assert result.status == truth.status, solver
        assert result.objective == pytest.approx(truth.objective), solver
    try:
        result = ft.solve(network, "greedy")
    except ft.UnsupportedModelError:
        assert network.min_tracks or any(block.forced.size for block in network.blocks)
    else:
        assert result.status == {"optimal": "feasible"}.get(truth.status, truth.status)
        assert result.objective is None or result.objective >= truth.objective - 1e-9


@given(seed=seeds)
@settings(max_examples=25)
def test_greedy_starts_with_the_best_single_track(seed):
    graph = brute_force.random_graph(seed)
    network = replace(ft.Model(graph, brute_force.PRICED).problem.network, max_tracks=1)
    best = brute_force.optimum(graph, lambda paths: len(paths) <= 1)
    assert ft.solve(network, "greedy").objective == best


def test_only_reverse_arcs_undo_a_track():
    greedy = ft.solve(crossing(), "greedy")
    assert (greedy.status, greedy.objective, greedy.bound) == ("feasible", -10, None)
    assert ft.solve(crossing(), "spfa").objective == -14


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("unit", [1e-12 / 3, 1e15 / 3])
def test_costs_of_any_size_are_scaled(solver, unit):
    assert ft.solve(crossing(unit), solver).objective / unit == pytest.approx(-14)


@pytest.mark.parametrize("solver", EXACT)
def test_costs_that_scaling_wipes_out_give_no_claim_of_an_optimum(solver):
    plain = crossing()
    network = replace(plain, edge=replace(plain.edge, cost=np.array([1e30, -4, -4])))
    result = ft.solve(network, solver)
    assert result.status == "feasible" or result.objective == -14
    assert result.bound is None or result.bound <= -14


@pytest.mark.parametrize("solver", [*EXACT, "highs"])
def test_the_published_optimum(real_data, solver):
    graph = ft.read(real_data / "dimacs" / "mot-seq07.dimacs")
    solution = ft.Model(graph, brute_force.PRICED).solve(solver)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-122451.55, abs=1e-4)
