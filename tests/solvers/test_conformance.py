"""Every solver passes the suite, and the suite fails solvers that deserve it."""

import os
import threading
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import flowtrack as ft
from flowtrack.errors import LicenceError
from flowtrack.testing import CHECKS, check_solver

NETWORKS_ONLY = {"integrality", "limit with a solution"}
LP_ONLY = {"limit with a solution"}
SKIPPED = {
    "ksp": NETWORKS_ONLY | {"unbounded"},
    "spfa": NETWORKS_ONLY,
    "ssp": NETWORKS_ONLY,
    "hungarian": NETWORKS_ONLY | {"unbounded", "infeasible", "range rows"},
    "greedy": NETWORKS_ONLY | {"infeasible", "duals"},
    "highs": set(),
    "highs:simplex": set(),
    "highs:ipm": set(),
    "highs:mip": set(),
    "scipy": set(),
    "scipy:linprog": LP_ONLY,
    "scipy:milp": {"duals"},
    "ortools": set(),
    "ortools:min-cost-flow": NETWORKS_ONLY | {"duals"},
    "ortools:glop": LP_ONLY,
    "ortools:pdlp": LP_ONLY,
    "ortools:scip": {"duals"},
    "ortools:cp-sat": {"relaxation", "duals"},
    "pulp": set(),
    "pulp:highs": set(),
    "cvxpy": set(),
    "cvxpy:clarabel": LP_ONLY,
}


@pytest.mark.parametrize("name", SKIPPED)
def test_solver_conforms(name):
    outcomes = check_solver(name, exact=name != "greedy")
    assert tuple(outcomes) == CHECKS
    assert {check for check, outcome in outcomes.items() if outcome != "passed"} == SKIPPED[name]


@pytest.mark.parametrize("check", ["proof", "gap", "start", "silence", "interrupt"])
def test_auto_conforms(check):
    assert check_solver("auto", check) == {check: "passed"}


class Faulty:
    name, takes, honours = "faulty", (ft.LinearProgram,), ("time_limit",)

    def __init__(self, before=lambda program: program, after=lambda result: result):
        self.before, self.after = before, after

    def solve(self, problem, options):
        return self.after(ft.get_solver("highs").solve(self.before(problem), options))


def changed(**fields):
    def change(program):
        other = program.relaxed()
        vars(other).update(
            {"integer": program.integer} | {k: f(program) for k, f in fields.items()}
        )
        return other

    return change


def renamed(old, new):
    return lambda result: (
        replace(result, status=new, bound=None) if result.status == old else result
    )


def scribble(program):
    program.matrix.data *= 2
    program.row_lower, program.row_upper = 2 * program.row_lower, 2 * program.row_upper
    return program


def refuse(program):
    raise ft.UnsupportedModelError("no")


@pytest.mark.parametrize(
    ("check", "solver"),
    [
        ("optimal", Faulty(changed(cost=lambda p: 0 * p.cost))),
        ("optimal", Faulty(refuse)),
        ("integrality", Faulty(ft.LinearProgram.relaxed)),
        ("infeasible", Faulty(after=renamed("infeasible", "unbounded"))),
        ("unbounded", Faulty(changed(upper=lambda p: np.minimum(p.upper, 1e6)))),
        ("empty", Faulty(changed(cost=lambda p: p.cost - p.cost.min()))),
        ("range rows", Faulty(changed(row_lower=lambda p: np.full(p.n_rows, -np.inf)))),
        ("duals", Faulty(after=lambda result: replace(result, duals=-result.duals))),
        ("limit with a solution", Faulty(after=renamed("limit_with_solution", "optimal"))),
        ("limit without a solution", Faulty(after=renamed("limit_without_solution", "infeasible"))),
        ("input unchanged", Faulty(scribble)),
    ],
)
def test_the_suite_finds_the_fault(check, solver):
    with pytest.raises(AssertionError, match=f"faulty does not conform:\n- {check}: "):
        check_solver(solver, check)


class Careless:
    """HiGHS, with one of the faults that adapters have had."""

    name, takes, honours = "faulty", (ft.LinearProgram,), ("time_limit", "gap", "start")

    def __init__(self, fault):
        self.fault, self.released = fault, threading.Event()

    def solve(self, program, options):
        highs = ft.get_solver("highs")
        match self.fault:
            case "its own gap, and no bound":
                return replace(highs.solve(program, replace(options, gap=1e-4)), bound=None)
            case "no bound at a gap":
                return replace(highs.solve(program, options), bound=None)
            case "a gap without the offset":
                result = highs.solve(changed(offset=lambda p: 0.0)(program), options)
                return replace(result, bound=result.bound and result.bound + program.offset)
            case "a limit at the gap" if options.gap:
                return replace(highs.solve(program, options), status="limit_with_solution")
            case "no start":
                options = replace(options, start=None, time_limit=options.time_limit and 0.1)
            case "no clock":
                time.sleep(0.3)
            case "a banner":
                os.write(1, b"Restricted licence")
            case "a traceback" if program.n_columns > 2000:
                raise RuntimeError("too large")
            case "bounds as rows" if program.n_rows + 2 * program.n_columns > 1000:
                raise LicenceError("too large.")
            case "deaf":
                with suppress(KeyboardInterrupt):
                    return highs.solve(program, options)
                return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION)
            case "runs on" if options.time_limit:
                threading.Thread(target=self.released.wait, daemon=True).start()
        return highs.solve(program, options)


@pytest.mark.parametrize(
    ("check", "fault", "message"),
    [
        ("proof", "its own gap, and no bound", "one cost of −1e7"),
        ("gap", "no bound at a gap", "is above the optimum"),
        ("gap", "a gap without the offset", "with an offset: the status is feasible"),
        ("gap", "a limit at the gap", "limit_with_solution, not optimal"),
        ("start", "no start", "it was not used"),
        ("limit without a solution", "no clock", "with a time limit of"),
        ("silence", "a banner", "Restricted licence"),
        ("size", "a traceback", "RuntimeError"),
        ("size", "bounds as rows", "Are bounds passed as rows"),
        ("interrupt", "deaf", "swallowed"),
        ("interrupt", "runs on", "still running"),
    ],
)
def test_the_suite_finds_what_adapters_once_did(check, fault, message, monkeypatch):
    monkeypatch.setattr("flowtrack.testing.checks._LATE", 0.1)
    monkeypatch.setattr("flowtrack.testing.watching._SECONDS_TO_END", 0.1)
    solver = Careless(fault)
    with pytest.raises(AssertionError, match=f"- {check}: .*{message}"):
        check_solver(solver, check)
    solver.released.set()


def test_the_suite_finds_duals_that_skip_rows_of_one_variable():
    class Skipping(Faulty):
        def solve(self, problem, options):
            result = super().solve(problem, options)
            return replace(result, duals=result.duals * (np.diff(problem.matrix.indptr) > 1))

    with pytest.raises(AssertionError, match="- duals: "):
        check_solver(Skipping(), "duals")


def test_a_heuristic_may_not_say_optimal():
    with pytest.raises(AssertionError, match="optimal, not feasible"):
        check_solver("spfa", "optimal", exact=False)


def test_an_unknown_check_is_named():
    with pytest.raises(ft.UnknownNameError, match="did you mean 'duals'"):
        check_solver("highs", "dual")


OUTSIDE = """
import flowtrack as ft
from scipy.optimize import Bounds, LinearConstraint, milp

class Outside:
    name, takes, honours = "outside", (ft.LinearProgram,), ()

    def solve(self, p, options):
        if not p.n_columns:
            return ft.Result(ft.Status.OPTIMAL, [])
        rows = LinearConstraint(p.matrix, p.row_lower, p.row_upper)
        found = milp(p.cost, integrality=p.integer, bounds=Bounds(p.lower, p.upper),
                     constraints=rows, options={"mip_rel_gap": 0})
        status = {0: "optimal", 2: "infeasible", 3: "unbounded", 4: "infeasible_or_unbounded"}
        return ft.Result(ft.Status(status[found.status]), found.x)
"""


def test_an_outside_solver_is_found_through_its_entry_point(tmp_path, monkeypatch):
    (tmp_path / "outside_solver.py").write_text(OUTSIDE)
    info = tmp_path / "outside_solver-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: outside-solver\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[flowtrack.solvers]\noutside = outside_solver:Outside\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    try:
        outcomes = check_solver("outside")
    finally:
        monkeypatch.undo()
        with pytest.raises(ft.UnknownNameError):  # a miss makes the registry look again
            ft.get_solver("none")
    assert "outside" not in ft.solver_names()
    assert outcomes["optimal"] == outcomes["integrality"] == outcomes["empty"] == "passed"
    assert outcomes["limit with a solution"] == "skipped: outside takes no time limit"
