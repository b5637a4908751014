"""Gurobi, CPLEX, Xpress and SCIP by every route, each if it is installed with a valid licence.

With FLOWTRACK_BACKENDS set, as in CI, one that is not installed is a failure.
"""

import json
import os
import re
import subprocess
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import brute_force
import flowtrack as ft
import model_readers
from flowtrack.errors import LicenceError
from flowtrack.problem import Block, Names
from flowtrack.problem.routes import ROUTES
from flowtrack.testing import check_solver, problems
from flowtrack_formulations import Berclaz

DIRECT = ["gurobi", "scip"]
LICENSED = ["gurobi", "pulp:gurobi", "pulp:cplex-py", "pulp:xpress-py"]
LICENSED += ["cvxpy:gurobi", "cvxpy:cplex", "cvxpy:xpress"]
BACKENDS = [*LICENSED, "scip", "pulp:scip-py", "cvxpy:scip"]
MANUAL = (Path(__file__).parents[2] / "docs/reference/solvers.md").read_text()


@cache
def obstacle(name):
    try:
        ft.solve(problems.odd_cycle(), name, relax="cp-sat" not in name and "flow" not in name)
    except ft.MissingExtraError as error:
        assert not (os.environ.get("FLOWTRACK_BACKENDS") and name in BACKENDS), error
        return str(error)
    except LicenceError as error:  # those that come with the libraries expire
        return str(error)
    except ft.UnsupportedModelError:
        return None


def need(name):
    if reason := obstacle(name):
        pytest.skip(reason)


@pytest.mark.parametrize("name", BACKENDS)
def test_it_conforms(name):
    need(name)
    skipped = {check for check, outcome in check_solver(name).items() if outcome != "passed"}
    assert skipped <= ({"duals"} if name == "pulp:scip-py" else set())


@pytest.mark.parametrize("name", ["cvxpy:scipy", "cvxpy:scs", "cvxpy:glop", "cvxpy:pdlp"])
def test_what_comes_with_cvxpy_conforms(name):
    try:
        check_solver(name)
    except ft.MissingExtraError as error:  # each CVXPY takes only some versions of OR-Tools
        pytest.skip(str(error))


def manual_rows():
    table = MANUAL.partition("## What each back end honours")[2].partition("\n## ")[0]
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in table.splitlines()
        if line.startswith("|")
    )
    for row in rows:
        for name in re.findall("`(.*?)`", row[0]):
            yield name, dict(zip((title.strip("`") for title in header), row, strict=True))


@pytest.mark.parametrize(("name", "row"), dict(manual_rows()).items(), ids=dict(manual_rows()))
def test_the_manuals_table_is_what_is_seen(name, row):
    need(name)
    solver = ft.get_solver(name)
    for option in ("time_limit", "gap", "threads", "start"):
        assert (row[option] != "no") == (option in solver.honours), option
    if row["Duals"] in ("yes", "no"):
        assert (row["Duals"] == "yes") == (check_solver(name, "duals")["duals"] == "passed")
    if row["Bound at a limit"] == "yes":
        tries = (
            ft.solve(problems.market_split(slack=True), name, time_limit=s) for s in (0.1, 1, 9)
        )
        assert next(found.bound for found in tries if found.x) == pytest.approx(0, abs=1e-3)


def test_the_manuals_table_has_every_backend():
    assert set(BACKENDS) <= dict(manual_rows()).keys()


@pytest.mark.parametrize("name", LICENSED)
@pytest.mark.parametrize("time_limit", [None, 60])
def test_a_model_too_large_for_the_licence_is_named_as_that(name, time_limit):
    need(name)
    case = problems.chain(5100, 2) if time_limit is None else problems.chain(7000, 6999)
    try:
        assert ft.solve(case.problem, name, time_limit=time_limit).objective == case.answer
    except LicenceError as error:
        assert f"licence of {name} does not cover a model of {case.problem.n_columns:,}" in str(
            error
        )


def test_no_banner_lands_on_standard_output(tmp_path):
    names = [name for name in BACKENDS if not obstacle(name)]
    code = f"""
import flowtrack as ft
from flowtrack.testing.problems import odd_cycle
assert all(ft.solve(odd_cycle(), name).objective == -1 for name in {names})
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == ""


def test_json_stands_alone_whatever_a_library_prints(tmp_path, monkeypatch, capfd):
    from flowtrack.cli import main
    from flowtrack_solvers.highs import Highs

    run = Highs._run
    monkeypatch.setattr(Highs, "_run", lambda *given: os.write(1, b"banner") and run(*given))
    ft.export(problems.crossing(), source := tmp_path / "in.dimacs")
    with pytest.raises(SystemExit):
        main(["track", str(source), "--solver", "highs", "--json"])
    out, err = capfd.readouterr()
    assert json.loads(out)["objective"] == -14 and "banner" in err


def exported_cases():
    kinds = ("optimal", "integrality", "empty", "range_rows", "bounds", "gaps", "dual_traps")
    for kind in kinds:
        yield from (case for case in getattr(problems, kind)() if case.problem.n_columns)
    model = (Berclaz() + ft.ObjectsPerFrame(most=1)).build(
        ft.Scene(frames=4, width=4, height=3, people=2).occupancy()
    )
    yield problems.Case("a model with side rows", model.problem, model.solve("highs").objective)
    for word in ("bin", "end", "2nd", "e1", "a b:\n>= 3", "x" * 500):
        names = Names([Block(word, 3, lambda at, w=word: {w: np.full(3, w)[at], f"{w}2": at})])
        named = {"rows": names, "columns": names, "integer": True, "offset": -0.5}
        program = ft.LinearProgram([-2, -2, -3], 1 - np.eye(3), row_upper=1, **named)
        yield problems.Case(f"names from {word[:9]!r}", program, -3.5)
    signs = {"lower": [-np.inf, -5, 0], "upper": [-2, -1, np.inf], "integer": True}
    program = ft.LinearProgram([-1, 1, -1], [[0, 0, 2]], row_upper=7, **signs)
    yield problems.Case("whole numbers below 0, and with no upper bound", program, -6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("name", model_readers.BY_SOLVER)
def test_each_library_reads_each_format_back(name, suffix, tmp_path):
    need(name)
    for case in exported_cases():
        ft.export(case.problem, path := tmp_path / f"model{suffix}")
        optimum = model_readers.BY_SOLVER[name](path)
        assert optimum == pytest.approx(case.answer, abs=1e-7), case.title


class EvenLength(ft.LazyConstraint):
    def broken_rows(self, flow, candidate):
        edges = flow.graph.edges
        for _, nodes in candidate.paths.to_dataframe().groupby("track_id").node:
            if len(path := list(nodes)) % 2:
                links = ((edges["tail"] == i) & (edges["head"] == j) for i, j in pairwise(path))
                steps = sum(links, np.zeros(flow.graph.n_edges)) > 0
                yield flow.entry[path[0]] + flow.edge[steps].sum() + flow.exit[path[-1]] <= len(
                    path
                )


@pytest.mark.parametrize("name", DIRECT)
def test_rows_on_demand_come_during_the_search(name, capfd):
    need(name)
    asked = 0
    for seed in range(6):
        graph = brute_force.random_graph(seed)
        model = ft.Model(graph, [*brute_force.PRICED, EvenLength()])
        free = ft.Model(graph, brute_force.PRICED).solve("highs")
        found, expected = model.solve(name, start=free), model.solve("highs").objective
        assert (found.status, found.objective) == ("optimal", pytest.approx(expected))
        assert found.notes[-1].endswith("came on demand, during the search")
        assert model.solve(name, start=found, time_limit=0).objective == found.objective
        asked += expected > free.objective + 1e-6
    assert asked and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", DIRECT)
def test_a_program_without_node_variables_takes_a_start_and_rows_on_demand(name):
    class OneInFrameTwo(ft.LazyConstraint):
        def broken_rows(self, flow, candidate):
            yield flow.node[flow.graph.nodes["frame"] == 2].sum() <= 1

    need(name)
    occupancy = ft.Scene(frames=4, width=4, height=3, people=2).occupancy()
    model = (Berclaz(edges_only=True) + OneInFrameTwo()).build(occupancy)
    expected = model.solve("highs")
    assert expected.objective > Berclaz().solve(occupancy).objective
    for start in (None, expected):
        assert model.solve(name, start=start).objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("name", DIRECT)
def test_an_error_in_a_term_on_demand_reaches_the_caller(name):
    class Broken(ft.LazyConstraint):
        def broken_rows(self, flow, candidate):
            raise ZeroDivisionError("mine")

    need(name)
    model = ft.Model(brute_force.random_graph(0), [*brute_force.PRICED, Broken()])
    with pytest.raises(Exception, match="mine") as expected:
        model.solve("highs")
    with pytest.raises(expected.type, match="mine"):
        model.solve(name)


@pytest.mark.parametrize("name", DIRECT)
def test_auto_can_use_it_and_its_duals_are_those_of_highs(name):
    need(name)
    assert ft.solve(problems.odd_cycle(), f"auto:{name}").objective == -1

    class Budget(ft.Constraint):
        def rows(self, flow):
            yield 2 * flow.node.sum() <= 7

    model = ft.Model(brute_force.random_graph(1), [*brute_force.PRICED, Budget()])
    found = model.solve(f"auto:{name}")
    assert (found.status, found.objective) == ("optimal", pytest.approx(model.solve().objective))
    own, other = (model.solve(solver, relax=True).duals["budget"] for solver in (name, "highs"))
    assert own == pytest.approx(other) and own[0] < 0


@pytest.mark.parametrize(("name", "nodes"), [("gurobi", "NodeLimit"), ("scip", "limits/nodes")])
def test_native_options_and_the_log(name, nodes, capfd):
    need(name)
    result = ft.solve(problems.market_split(slack=True), name, native={nodes: 1})
    assert (result.status, capfd.readouterr()) == ("limit_with_solution", ("", ""))
    ft.solve(problems.odd_cycle(), name, verbose=True)
    assert len(capfd.readouterr().err.splitlines()) > 3
    with pytest.raises(ft.InputError, match="no_such_option"):
        ft.solve(problems.odd_cycle(), name, native={"no_such_option": 1})


@pytest.mark.parametrize("name", ["cvxpy", "pulp:highs"])
def test_an_unknown_backend_proves_no_more_than_its_relaxation(name, monkeypatch):
    """HiGHS stands in for a backend that stops at a gap of its own and tells no bound."""
    from flowtrack_solvers import cvxpy, pulp

    solver, (_, case) = ft.get_solver(name), problems.proofs()
    if name == "cvxpy":
        solver._words = cvxpy._Words()
        monkeypatch.setattr(
            cvxpy.cp.Problem, "solver_stats", type("Few", (), {"extra_stats": None})
        )
    else:
        solver._backend, make = "OTHER", pulp.pulp.getSolver
        monkeypatch.setattr(pulp.pulp, "getSolver", lambda *_, **__: make("HiGHS", msg=False))
    result = ft.solve(case.problem, solver)
    assert result.objective > case.answer + 1 and result.bound <= case.answer
    assert result.status == "feasible"


def test_the_bound_that_cbc_logs_when_it_is_cut_short_is_not_believed():
    from flowtrack_solvers.pulp import _cbc_bound

    def bound(lower, gap, nodes):
        log = "Continuous objective value is 2 - 0.00 seconds\nResult - Stopped on time limit\n"
        log += f"Lower bound:   {lower}\nGap:   {gap}\nEnumerated nodes:   {nodes}\n"
        return _cbc_bound(log, ft.Status.LIMIT_WITH_SOLUTION, 10.5, ft.Options())

    assert 1.9999 < bound(10.5, 0, 0) == bound(10.5, 0, 7) == bound(9.5, 0.1, 0) <= 2
    assert bound("9.500", 0.1, 7) == pytest.approx(9.4995)


@pytest.mark.parametrize(
    ("asked", "route"),
    [
        ("cplex", "pulp:cplex-py"),
        ("XPRESS", "pulp:xpress-py"),
        ("cpsat", "ortools:cp-sat"),
        ("Gurobi", "gurobi"),
        ("auto:cbc", "pulp:cbc"),
        ("hihgs", "highs"),
    ],
)
def test_an_unknown_name_suggests_the_route(asked, route):
    with pytest.raises(ft.UnknownNameError, match=f"did you mean '{route}'"):
        ft.get_solver(asked)


def test_every_suggested_route_exists():
    from contextlib import suppress

    for route in {route for routes in ROUTES.values() for route in routes}:
        with suppress(ft.MissingExtraError):
            assert ft.get_solver(route).name == route
