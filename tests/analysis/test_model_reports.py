"""Unimodularity, conflicts and validation on models."""

import json
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import flowtrack as ft
from flowtrack.analysis.conflict import find_conflict
from flowtrack.analysis.unimodular.evidence import NetworkTree, TwoColouring
from flowtrack.analysis.validation import validate
from flowtrack_formulations import Berclaz

MAP = ft.Scene(frames=6, width=6, height=5, people=2).occupancy()
both_forms = pytest.mark.parametrize("edges_only", [False, True])


def node(frame, x, y):
    return (frame * 5 + y) * 6 + x


@dataclass(frozen=True)
class Exclusion(ft.Constraint):
    pairs: tuple

    def rows(self, flow):
        first, second = np.array(self.pairs).T
        yield flow.node[first] + flow.node[second] <= 1


@dataclass(frozen=True)
class Present(ft.Constraint):
    nodes: tuple

    def rows(self, flow):
        yield flow.node[np.array(self.nodes)] >= 1


@dataclass(frozen=True)
class Crowd(ft.Constraint):
    frames: tuple
    least: float | None = None
    most: float | None = None

    def rows(self, flow):
        frame = flow.graph.nodes["frame"]
        chosen = np.isin(frame, self.frames)
        yield flow.node[chosen].sum(by=frame[chosen]).between(self.least, self.most)


@dataclass(frozen=True)
class Few(Crowd):
    pass


CORNERS = node(2, 0, 0), node(2, 5, 0), node(2, 0, 4)
TRIANGLE = tuple(zip(CORNERS, CORNERS[1:] + CORNERS[:1], strict=True))


@both_forms
def test_berclaz_is_certified(edges_only):
    model = Berclaz(edges_only=edges_only, max_tracks=3).build(MAP)
    report = ft.check_unimodular(model)
    assert (report.verdict, report.integral_bounds, report.exact) == ("yes", True, True)
    (block,) = report.certificate.blocks
    assert isinstance(block.proof, NetworkTree if edges_only else TwoColouring)
    assert ft.verify_unimodular(model.program.matrix, report.certificate)
    assert report.relaxation.lp_objective == pytest.approx(model.solve("highs").objective)
    assert (report.relaxation.gap, report.relaxation.fractional_share) == (0, 0)
    assert {name: term.verdict for name, term in report.terms.items()} == dict.fromkeys(
        ["conservation", "capacity", "track_count"], "yes"
    )


def test_equation_11_is_recognised_from_its_numbers_alone():
    matrix = Berclaz(edges_only=True).build(MAP).program.matrix
    random = np.random.default_rng(0)
    for _ in range(2):
        signs = sparse.diags_array(random.choice([-1.0, 1.0], matrix.shape[0]))
        matrix = (signs @ matrix[random.permutation(matrix.shape[0])]).T.tocsr()
    (block,) = ft.check_unimodular(matrix).certificate.blocks
    assert isinstance(block.proof, NetworkTree)


@both_forms
def test_an_odd_cycle_of_exclusions_is_named_and_costs_a_gap(edges_only):
    probabilities = np.full((6, 5, 6), 0.01)
    probabilities.reshape(-1)[list(CORNERS)] = 0.9
    formulation = Berclaz(edges_only=edges_only, access="all") + Exclusion(TRIANGLE)
    model = formulation.build(ft.OccupancyMap(probabilities))
    report = ft.check_unimodular(model)
    assert sorted(report.violation.rows) == model.program.rows.positions("exclusion").tolist()
    assert "exclusion[frame=2, x=5, y=0]" in str(report)
    assert (report.terms["exclusion"].verdict, report.terms["capacity"].verdict) == ("no", "yes")
    relaxation = report.relaxation
    assert relaxation.lp_objective == pytest.approx(-1.5 * np.log(9))
    assert relaxation.ilp_objective == pytest.approx(-np.log(9))
    assert (relaxation.gap, relaxation.fractional_share) == (pytest.approx(0.5), 1)
    assert json.loads(json.dumps(report.to_dict()))["violation"]["minimal"]


@both_forms
def test_an_instance_can_be_integral_without_unimodularity(edges_only):
    formulation = Berclaz(edges_only=edges_only, access="none")
    report = ft.check_unimodular((formulation + Exclusion(TRIANGLE[:1])).build(MAP))
    assert (report.verdict, report.integral_bounds, report.relaxation.integral) == ("no", 1, 1)
    assert "exclusion" in {report.rows.locate(row)[0].name for row in report.violation.rows}


def test_a_unimodular_matrix_with_a_fractional_bound_is_not_exact():
    report = ft.check_unimodular((Berclaz(access="none") + Crowd((0,), most=1.5)).build(MAP))
    assert (report.verdict, report.integral_bounds, report.relaxation.integral) == ("yes", 0, 0)
    assert not report.exact
    assert report.fractional_bound == "crowd[frame=0] has the bound 1.5"


def test_each_term_gets_a_verdict_of_its_own():
    formulation = Berclaz(access="none") + Crowd((0,), most=2) + Exclusion(TRIANGLE)
    formulation += Exclusion(((node(4, 1, 1), node(4, 2, 2)),))
    report = ft.check_unimodular(formulation.build(MAP), solver=None)
    side = [term for term in report.terms.values() if term.role == "side rows"]
    assert [term.verdict for term in side] == ["yes", "no", "no"]
    assert all(ft.verify_unimodular(report.matrix, term.violation) for term in side[1:])
    assert report.relaxation is None


def test_names_stay_text_in_a_notebook():
    @dataclass(frozen=True)
    class Tagged(ft.Constraint):
        def rows(self, flow):
            yield (2 * flow.node[[0]] + flow.node[[1]]).labelled(tag=["<b>&"]) <= 2

    html = ft.check_unimodular((Berclaz() + Tagged()).build(MAP))._repr_html_()
    assert "tag=&lt;b&gt;&amp;" in html


def test_a_formulation_is_not_a_model():
    for analyse in (ft.check_unimodular, find_conflict, validate):
        with pytest.raises(ft.InputError, match="build"):
            analyse(Berclaz())


def test_a_feasible_model_has_no_conflict():
    assert (Berclaz() + Exclusion(TRIANGLE)).build(MAP).conflict() is None


@both_forms
def test_conflict_between_terms(edges_only):
    formulation = Berclaz(edges_only=edges_only) + Exclusion(TRIANGLE) + Present(CORNERS[:2])
    conflict = find_conflict((formulation + Crowd((0, 1), least=1)).build(MAP))
    assert conflict.describe() == [
        "present[frame=2, x=0, y=0] >= 1",
        "present[frame=2, x=5, y=0] >= 1",
        "exclusion[frame=2, x=0, y=0] <= 1",
    ]
    assert (conflict.minimal, conflict.integer_only) == (True, False)


@both_forms
def test_conflict_through_the_flow(edges_only):
    formulation = Berclaz(edges_only=edges_only, access="none")
    model = (formulation + Crowd((2,), least=2) + Few((3, 5), most=1)).build(MAP)
    conflict = model.conflict()
    assert (conflict.terms["crowd"], conflict.terms["few"], conflict.minimal) == (1, 1, True)
    assert set(conflict.terms) == {"crowd", "few", "conservation"}
    assert len(str(conflict).splitlines()) <= 6
    with pytest.raises(ft.NoSolutionError, match=r"model\.conflict\(\)"):
        _ = model.solve("highs").tracks


def test_many_rows_of_one_term_are_summed_up():
    conflict = find_conflict((Berclaz() + Crowd((1, 2, 3), least=31)).build(MAP))
    assert conflict.terms == {"crowd": 1, "capacity": 30}
    assert "x=0..5, y=0..4]  30 rows, each <= 1" in str(conflict)


def test_conflict_in_whole_numbers_only():
    @dataclass(frozen=True)
    class OneOfEach(ft.Constraint):
        def rows(self, flow):
            first, second = np.array(TRIANGLE).T
            yield flow.node[first] + flow.node[second] == 1

    conflict = find_conflict((Berclaz() + OneOfEach()).build(MAP))
    assert (conflict.terms, conflict.integer_only) == ({"one_of_each": 3}, True)
    assert "in whole numbers" in str(conflict)


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ({"matrix": [[1]], "row_lower": 2, "row_upper": 1}, ">= 2 and <= 1"),
        ({"matrix": [[0]], "row_lower": 1}, "no variables"),
        ({"lower": 2, "upper": 1}, "at least 2 and at most 1"),
        ({"lower": 0.2, "upper": 0.8, "integer": True}, "no whole number"),
        ({"matrix": [[1], [1]], "row_lower": [1e7, 0], "row_upper": [2e7, 1e7 - 1]}, "2 rows"),
    ],
)
def test_degenerate_conflicts(program, words):
    assert words in str(find_conflict(ft.LinearProgram([0], **program)))


def test_no_time_is_not_taken_for_feasibility():
    with pytest.raises(ft.SolverError, match="time limit"):
        find_conflict((Berclaz() + Crowd((1,), least=31)).build(MAP), time_limit=0)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_conflicts_are_minimal_by_enumeration(seed):
    random = np.random.default_rng(seed)
    matrix, lower = random.integers(-2, 3, (7, 5)), random.integers(-2, 2, 7)
    upper = lower + random.choice([0, 2, np.inf], 7)
    values = np.array(list(product([0, 1], repeat=5))) @ matrix.T
    holds = (values >= lower) & (values <= upper)
    program = ft.LinearProgram(
        np.zeros(5), matrix, row_lower=lower, row_upper=upper, upper=1, integer=True
    )
    conflict = find_conflict(program)
    assert (conflict is None) == holds.all(axis=1).any()
    if conflict:
        assert conflict.minimal
        assert not holds[:, conflict.rows].all(axis=1).any()
        for dropped in range(len(conflict.rows)):
            rest = np.delete(conflict.rows, dropped)
            if conflict.integer_only:
                assert holds[:, rest].all(axis=1).any()
            else:
                bounds = {"row_lower": lower[rest], "row_upper": upper[rest], "upper": 1}
                relaxed = ft.LinearProgram(np.zeros(5), matrix[rest], **bounds)
                assert ft.solve(relaxed, "highs").status == "optimal"


@both_forms
def test_the_fast_path_validates(edges_only):
    validation = Berclaz(edges_only=edges_only, max_tracks=1).build(MAP).validate()
    assert validation
    assert len(validation.checks) == 3
    assert validation.potential_bound == pytest.approx(validation.ilp.objective)


def test_validation_with_side_rows_and_without_a_solution():
    assert validate((Berclaz() + Exclusion(TRIANGLE)).build(MAP))
    validation = validate((Berclaz() + Crowd((1,), least=31)).build(MAP))
    assert validation
    assert validation.fast.status == "infeasible"


@dataclass
class Spoiled:
    """ksp, with its answer changed."""

    change: dict
    name = "spoiled"
    takes = (ft.FlowNetwork,)
    honours = ()

    def solve(self, network, options):
        result = ft.solve(network, "ksp")
        return replace(result, **{name: make(result) for name, make in self.change.items()})


EMPTY = {"x": lambda r: np.zeros(r.x.size), "objective": lambda r: 0.0, "bound": lambda r: 0.0}


@pytest.mark.parametrize(
    ("change", "passed"),
    [
        (EMPTY, [False, False, False]),
        (EMPTY | {"duals": lambda r: None}, [False, False, None]),
        ({"duals": lambda r: 0 * r.duals}, [True, True, False]),
        ({"duals": lambda r: None}, [True, True, None]),
        ({"status": lambda r: "infeasible"}, [False, False]),
        ({"status": lambda r: "limit_without_solution"}, [None, None]),
    ],
)
def test_validation_catches_a_wrong_fast_path(change, passed):
    validation = Berclaz().build(MAP).validate(Spoiled(change))
    assert [check.passed for check in validation.checks] == passed
    assert validation.verdict == ("failed" if False in passed else "inconclusive")
    assert not validation
