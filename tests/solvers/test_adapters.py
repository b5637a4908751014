"""What the adapters do beyond the conformance suite."""

import subprocess
import sys
import time
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute_force
import flowtrack as ft
from flowtrack.testing.problems import crossing, market_split, odd_cycle
from flowtrack_formulations import Berclaz

INTEGER = ["highs", "scipy", "ortools:scip", "ortools:cp-sat", "pulp", "cvxpy"]
LINEAR = ["highs", "highs:ipm", "scipy", "ortools:glop", "ortools:pdlp", "pulp", "cvxpy"]
INTERIOR = [("cvxpy:clarabel", {}), ("ortools:pdlp", {})]
INTERIOR += [("highs:ipm", {"run_crossover": "off", "presolve": "off"})]


@pytest.mark.parametrize("solver", INTEGER)
@given(seed=st.integers(0, 10**6))
@settings(max_examples=15)
def test_integer_programs_match_brute_force(solver, seed):
    rng = np.random.default_rng(seed)
    cost, matrix = rng.normal(size=5), rng.integers(-3, 4, (3, 5)) / 2
    lower = rng.choice([-np.inf, -1, 0.5, 2], 3)
    upper = np.maximum(lower, -1) + rng.choice([0, 1.5, np.inf], 3)
    points = np.array(list(product(range(-1, 3), repeat=5)))
    values = points @ matrix.T
    costs = points[((values >= lower) & (values <= upper)).all(axis=1)] @ cost + 7
    program = ft.LinearProgram(
        cost, matrix, row_lower=lower, row_upper=upper, lower=-1, upper=2, integer=True, offset=7
    )
    result = ft.solve(program, solver)
    assert result.status == ("optimal" if costs.size else "infeasible")
    assert result.objective == (pytest.approx(costs.min()) if costs.size else None)


def test_every_exact_solver_agrees_on_a_grid():
    model = Berclaz(entry_cost=2).build(ft.Scene(frames=5, width=5, height=4, people=2).occupancy())
    best = model.solve("ksp").objective
    assert best < 0
    for solver in {*INTEGER, *LINEAR, "spfa", "ortools", "cvxpy:clarabel"}:
        solution = model.solve(solver)
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(best)), solver
        assert len(solution.tracks.to_dataframe())


@pytest.mark.parametrize("solver", [*LINEAR, "cvxpy:clarabel"])
def test_a_terms_dual_is_the_slope_of_the_optimum(solver):
    class Budget(ft.Constraint):
        def __init__(self, limit):
            self.limit = limit

        def rows(self, flow):
            yield flow.node.sum() <= self.limit

    def solved(limit, solver):
        terms = [*brute_force.PRICED, Budget(limit)]
        return ft.Model(brute_force.random_graph(1), terms).solve(solver, relax=True)

    slope = (solved(3.6, "highs").objective - solved(3.4, "highs").objective) / 0.2
    assert slope < 0
    assert solved(3.5, solver).duals[Budget(0).name] == pytest.approx([slope], abs=1e-5)


@pytest.mark.parametrize(("solver", "native"), INTERIOR)
def test_a_tie_is_reported(solver, native):
    tied = ft.LinearProgram([-1, -1], [[1, 1]], row_upper=1, upper=1, integer=True)
    relaxed = ft.solve(tied, solver, relax=True, native=native)
    assert np.asarray(relaxed.x) == pytest.approx([0.5, 0.5], abs=1e-3)
    assert "only through a tie" in relaxed.notes[0]
    whole = ft.solve(tied, solver, native=native)
    assert (whole.status, sorted(np.asarray(whole.x))) == ("optimal", [0, 1])
    assert "only through a tie" in whole.notes[0]
    assert not ft.solve(odd_cycle(), solver, relax=True, native=native).notes


@pytest.mark.parametrize("solver", ["scipy:linprog", "ortools:glop", "cvxpy:clarabel"])
def test_an_lp_solver_refuses_a_fractional_relaxation(solver):
    with pytest.raises(ft.UnsupportedModelError, match=r"\(-1.5\) is fractional; pass relax=True"):
        ft.solve(odd_cycle(), solver)


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_cp_sat_proves_a_flow_optimal_on_few_threads(threads):
    model = Berclaz(entry_cost=2).build(ft.Scene(frames=6, width=6, height=5, people=2).occupancy())
    native = {"max_deterministic_time": 1.0}  # a count of work, the same on any machine
    solution = model.solve("ortools:cp-sat", threads=threads, native=native)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(model.solve("highs").objective)


def test_cp_sat_names_a_continuous_variable():
    program = ft.LinearProgram([-1, -1], [[2, 2]], row_upper=1, integer=[True, False])
    with pytest.raises(ft.UnsupportedModelError, match=r"x\[index=1\] is continuous"):
        ft.solve(program, "ortools:cp-sat")


@pytest.mark.parametrize("solver", INTEGER)
def test_a_gap_stops_early_and_keeps_a_true_bound(solver):
    hard = market_split(slack=True)
    program = ft.LinearProgram(
        np.append(hard.cost, 1e6),  # so that any solution is within the gap
        np.pad(hard.matrix.toarray(), [(0, 0), (0, 1)]),
        row_lower=hard.row_lower,
        row_upper=hard.row_upper,
        lower=np.append(hard.lower, 1),
        upper=np.append(hard.upper, 1),
        integer=True,
    )
    result = ft.solve(program, solver, gap=0.5, time_limit=30)
    assert result.status == "optimal"
    assert result.bound <= 1e6 + 1e-3 < result.objective


@pytest.mark.parametrize(
    ("solver", "native"),
    [
        ("highs", {"mip_max_nodes": 1}),
        ("scipy", {"node_limit": 1}),
        ("ortools:scip", {"node_limit": 1}),
        ("ortools:cp-sat", {"stop_after_first_solution": True}),
        ("pulp", {"maxNodes": 1}),
        ("cvxpy", {"mip_max_nodes": 1}),
    ],
)
def test_native_options_reach_the_backend(solver, native):
    result = ft.solve(market_split(slack=True), solver, native=native)
    assert result.status == "limit_with_solution"


@pytest.mark.parametrize("solver", ["highs", "ortools:scip", "ortools:glop", "pulp", "cvxpy"])
def test_an_unknown_native_option_is_named(solver):
    with pytest.raises(ft.FlowtrackError, match="no_such_option"):
        ft.solve(odd_cycle(), solver, native={"no_such_option": 1})


@pytest.mark.parametrize(
    ("solver", "option"),
    [("scipy", {"threads": 2}), ("ortools", {"verbose": True}), ("greedy", {"gap": 0.1})],
)
def test_an_option_without_effect_is_reported(solver, option):
    (note,) = ft.solve(crossing(), solver, **option).notes
    assert note.endswith(f"ignores the option {next(iter(option))}")


@pytest.mark.parametrize("solver", INTEGER)
def test_the_log_is_on_standard_error_and_only_on_request(solver, capfd):
    ft.solve(odd_cycle(), solver)
    assert capfd.readouterr() == ("", "")
    ft.solve(odd_cycle(), solver, verbose=True)
    out, err = capfd.readouterr()
    assert not out
    assert len(err.splitlines()) > 3


@pytest.mark.parametrize("adapter", ["highs", "scipy", "ortools", "pulp", "cvxpy"])
def test_an_unknown_backend_lists_the_known(adapter):
    with pytest.raises(ft.UnknownNameError, match=f"unknown {adapter} backend 'nope'.*known: "):
        ft.get_solver(f"{adapter}:nope")


@pytest.mark.parametrize("library", ["ortools", "pulp", "cvxpy"])
def test_a_missing_library_gives_the_install_command(library, monkeypatch):
    for module in [name for name in sys.modules if name.startswith(f"{library}.")]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"flowtrack_solvers.{library}", raising=False)
    with pytest.raises(
        ft.MissingExtraError, match=rf"flowtrack\[solvers\].*pip install .*'{library}>="
    ):
        ft.get_solver(library)


@pytest.mark.parametrize(
    "order", ["highs ortools:scip pulp cvxpy", "ortools:scip cvxpy highs pulp"]
)
def test_the_libraries_load_late_and_share_a_process(order):
    code = """
import sys, flowtrack as ft
from flowtrack.testing.problems import odd_cycle
assert not {"highspy", "ortools", "pulp", "cvxpy", "scipy.optimize"} & set(sys.modules)
assert [ft.solve(odd_cycle(), name).objective for name in sys.argv[1:]] == [-1] * 4
"""
    subprocess.run([sys.executable, "-c", code, *order.split()], check=True)


@pytest.mark.parametrize("word", ["Optimal", "NotSolved"])
def test_what_pulp_3_says_of_some_backends_at_a_limit_is_not_believed(word, monkeypatch):
    pulp = pytest.importorskip("pulp")
    if not pulp.__version__.startswith("3"):
        pytest.skip("PuLP 4 has a status for each limit")

    def stop_at_the_limit(solver, problem, **_):
        time.sleep(solver.timeLimit)
        for variable in problem.variables():
            variable.varValue = 0.0
        problem.assignStatus(getattr(pulp, f"LpStatus{word}"))
        return problem.status

    monkeypatch.setattr(pulp.HiGHS, "actualSolve", stop_at_the_limit)
    program = ft.LinearProgram([-1, -1], [[1, 1]], row_upper=1, integer=True)
    result = ft.solve(program, "pulp:highs", time_limit=1)
    assert (result.status, result.objective, result.bound) == ("limit_with_solution", 0, None)


@pytest.mark.parametrize("solver", ["pulp", "pulp:highs"])
@pytest.mark.parametrize("native", [{"gapRel": 0.5}, {"gapAbs": 500}])
def test_a_native_gap_gives_no_false_proof(solver, native):
    rng = np.random.default_rng(0)
    weights = rng.integers(10, 99, (5, 25))
    room, gain = weights.sum(axis=1) // 2, weights.mean(axis=0) + rng.random(25) * 20
    program = ft.LinearProgram(-gain, weights, row_upper=room, upper=1, integer=True)
    best, result = ft.solve(program, "highs").objective, ft.solve(program, solver, native=native)
    assert result.bound <= best + 1e-6
    assert result.status == "feasible" or result.objective == pytest.approx(best)


@pytest.mark.parametrize("solver", INTEGER)
def test_the_unit_of_the_costs_does_not_matter(solver):
    cost, matrix = np.array([-3, -4, -5, 2.0]), [[2, 3, 4, -1]]
    program = ft.LinearProgram(cost * 1e-10, matrix, row_upper=5.5, upper=1, integer=True, offset=1)
    result = ft.solve(program, solver)
    assert (result.status, list(np.asarray(result.x))) == ("optimal", [1, 1, 0, 0])
    assert result.bound == pytest.approx(1 - 7e-10, abs=1e-12)
    if solver in LINEAR:
        assert ft.solve(program, solver, relax=True).duals * 1e10 == pytest.approx([-1.25])


def test_ctrl_c_is_no_failure_of_scs(monkeypatch):
    scs = pytest.importorskip("scs")
    monkeypatch.setattr(scs, "solve", lambda *_, **__: {"info": {"status_val": scs.SIGINT}})
    with pytest.raises(KeyboardInterrupt):
        ft.solve(odd_cycle(), "cvxpy:scs", relax=True)
