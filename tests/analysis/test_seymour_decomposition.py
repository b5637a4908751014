"""The complete test: against all determinants, and on sums whose truth is known."""

import inspect
import json
import os
import sys
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack.analysis.unimodular import certify
from flowtrack.analysis.unimodular.budget import Budget, OutOfTimeError
from flowtrack.analysis.unimodular.evidence import Certificate, ProvenBlock, Sum
from flowtrack_formulations import MinCostFlow
from unimodular_sums import (
    R10,
    assert_minimal_violation,
    by_determinants,
    changed,
    complete_graph,
    pivoted,
    random_sum,
    scrambled,
    three_sum,
    two_sum,
    with_triangle,
)

# The smallest matrix that needs a 3-sum.
R12 = np.array(
    [
        [1, 0, 1, 1, 0, 0],
        [0, 1, 1, 1, 0, 0],
        [1, 0, 1, 0, 1, 1],
        [0, -1, 0, -1, 1, 1],
        [1, 0, 1, 0, 1, 0],
        [0, -1, 0, -1, 0, 1],
    ]
)
NOTHING = np.arange(0)


@pytest.fixture(autouse=True, scope="module")
def only_r10_by_subsets():
    """Otherwise matrices that are small enough for brute force would never be decomposed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(certify, "_FEW_ROWS", 5)
        yield


def methods(report):
    return [branch["method"] for branch in report.to_dict()["sums"]]


def grown(matrix, random):
    """With one more row and column that are sums of two others modulo 3, like most of its own."""
    for _ in range(2):
        first, second = random.choice(matrix, 2, replace=False)
        matrix = np.vstack([matrix, (first + random.choice([-1, 1]) * second + 1) % 3 - 1]).T
    return matrix


def test_r12_is_a_3_sum_in_every_form():
    random = np.random.default_rng(0)
    assert by_determinants(R12)
    for _ in range(40):
        top, *pieces = methods(ft.check_unimodular(scrambled(R12, random, 6)))
        assert (top, len(pieces)) == ("3-sum", 2)


def test_small_sums_and_their_neighbours_agree_with_all_determinants():
    random, decomposed = np.random.default_rng(0), []
    starts = [
        R12,
        two_sum(complete_graph(5), complete_graph(5).T)[:8, :8],
        two_sum(R10, R10)[1:, 1:],
    ]
    for case in range(450):
        matrix = scrambled(starts[case % 3], random, 5)
        if case >= 60:
            matrix = grown(matrix, random) if len(matrix) < 8 else changed(matrix, random)
        report = ft.check_unimodular(matrix)
        assert report.verdict == ("yes" if by_determinants(matrix) else "no"), matrix
        if report.violation:
            assert_minimal_violation(matrix, report.violation)
        if "2-sums" in report.tried[-1]:
            decomposed.append(report.verdict)
    assert decomposed.count("yes") > 40
    assert decomposed.count("no") > 100


@settings(max_examples=50)
@given(st.integers(0, 2**32), st.sampled_from([(0.1, 0.3, 0.6), (0, 0, 1), (0, 1, 0)]))
def test_every_sum_is_yes_and_no_changed_entry_makes_it_unknown(seed, shares):
    random = np.random.default_rng(seed)
    matrix = random_sum(random, random.integers(15, 60), random.integers(6, 16), shares)
    assert ft.check_unimodular(matrix).verdict == "yes"
    report = ft.check_unimodular(matrix := changed(matrix, random))
    assert report.verify()
    if report.violation:
        assert_minimal_violation(matrix, report.violation)


@pytest.mark.parametrize("order", [2, 3])
def test_a_sum_of_a_network_and_a_transposed_one(order):
    random, network = np.random.default_rng(0), complete_graph(12)
    if order == 2:
        matrix = two_sum(network, network.T)
    else:  # a new node joined to three others gives the transpose a triangle
        star = np.vstack([np.pad(network, ((0, 0), (0, 2))), np.zeros(57, int)])
        star[-1, -2:], star[:3, -2], star[:6, -1] = 1, 1, 1
        pair = network, pivoted(star, 0, -2).T
        matrix = three_sum(*(with_triangle(piece, random) for piece in pair))
    report = ft.check_unimodular(scrambled(matrix, random, 30))
    top, *pieces = methods(report)
    assert top == f"{order}-sum"
    assert sorted(pieces) == ["tree of a network matrix", "tree of a transposed network matrix"]
    assert f"The tree of sums:\n  {order}-sum" in str(report)
    assert [branch["depth"] for branch in json.loads(json.dumps(report.to_dict()))["sums"]] == [
        0,
        1,
        1,
    ]


@pytest.mark.parametrize("lines", [1, 2, 10])
def test_r10_with_networks_on_its_lines(lines):
    """Both obstructions may lie in the R10, and then no separation runs between them."""
    for seed in range(10):
        random = np.random.default_rng(seed)
        matrix = scrambled(R10, random, 3)
        for _ in range(lines):  # on the last line of R10's that is still free
            joined = two_sum(matrix, complete_graph(4)[::-1])
            matrix = np.roll(joined, 3, axis=1).T if lines > 1 else joined
        found = methods(ft.check_unimodular(scrambled(matrix, random, 5)))
        assert found.count("signs for every subset (Ghouila-Houri)") == 1


def test_a_row_on_two_distant_arcs_gives_a_violation_as_long_as_the_way_between():
    length = 300
    tails = np.r_[0 : length - 1, 0 : length - 2, 0 : length - 3]
    heads = np.r_[1:length, 2:length, 3:length]
    matrix = np.zeros((length + 1, len(tails)), int)
    matrix[tails, np.arange(len(tails))], matrix[heads, np.arange(len(tails))] = -1, 1
    matrix[-1, [5, length - 7]] = 1
    violation = ft.check_unimodular(matrix).violation
    assert_minimal_violation(matrix, violation)
    assert len(violation.rows) > 90


def test_sums_may_nest_deeper_than_calls():
    matrix = R10
    for _ in range(60):
        matrix = two_sum(matrix, R10)
    ft.check_unimodular(R12)  # compiling needs the room
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack()) + 45)
    try:
        tree = ft.check_unimodular(matrix).to_dict()["sums"]
    finally:
        sys.setrecursionlimit(limit)
    assert max(branch["depth"] for branch in tree) > 45


def test_the_time_limit_may_strike_anywhere(monkeypatch):
    random = np.random.default_rng(3)
    hole = np.eye(9, dtype=int) + np.roll(np.eye(9, dtype=int), 1, axis=0)
    good = scrambled(two_sum(complete_graph(6), complete_graph(6).T), random, 9)
    bad = two_sum(good, np.vstack([hole[0], hole]))
    outcomes = set()
    for matrix in (good, bad):
        for patience in count(step=3):
            checks = count()

            def check(budget, checks=checks, patience=patience):
                if next(checks) >= patience:
                    raise OutOfTimeError

            monkeypatch.setattr(Budget, "check", check)
            report = ft.check_unimodular(matrix)
            assert report.verify() or "time limit" in report.tried[-1]
            outcomes.add((matrix is good, report.verdict))
            if report.certificate or (report.violation and report.violation.minimal):
                break
    assert outcomes == {(True, "unknown"), (True, "yes"), (False, "unknown"), (False, "no")}


def claimed(matrix, proof):
    block = ProvenBlock(*map(np.arange, matrix.shape), False, proof)
    return ft.verify_unimodular(matrix, Certificate(NOTHING, NOTHING, NOTHING, (block,)))


def test_verifier_accepts_a_3_sum_of_any_two_unimodular_pieces_and_that_is_sound():
    random, accepted = np.random.default_rng(0), 0
    for _ in range(200):
        first, second = random.choice([-1, 0, 1], (2, 4, 5), p=[0.1, 0.55, 0.35])
        for piece in (first, second):
            piece[:, -2], piece[-1, -2:], piece[-1, 0] = piece[:, -1], (0, 1), 1
        turned = np.roll(second, (1, 2), axis=(0, 1))[:, [1, 0, 2, 3, 4]]
        proofs = [ft.check_unimodular(piece).certificate for piece in (first, turned)]
        vectors = first[:-1, -1], second[-1, :-2], first[-1, :-2], second[:-1, -1]
        side, matrix = np.arange(6) < 3, three_sum(first, second)
        holds = claimed(matrix, Sum(NOTHING.reshape(0, 2), side, side, *vectors, *proofs))
        assert holds == all(proofs)
        assert by_determinants(matrix) or not holds
        accepted += holds
    assert accepted > 15


@pytest.mark.parametrize("matrix", [R12, two_sum(R10, R10)])
def test_verifier_refuses_a_spoiled_sum(matrix):
    (block,) = ft.check_unimodular(matrix).certificate.blocks
    proof = block.proof
    assert claimed(matrix, proof)
    spoiled = [
        {"pivots": np.vstack([np.argwhere(matrix == 0)[0], proof.pivots])},
        {"pivots": np.array([[0, 99]])},
        {"pivots": np.vstack([proof.pivots, np.argwhere(matrix)[0]])},
        {"rows": ~proof.rows},
        {"columns": proof.columns[1:]},
        {"columns": proof.columns.astype(int)},
        {"a": -proof.a},
        {"a": 2 * proof.a, "b": proof.b / 2},
        {"b": proof.b[1:]},
        {"c": np.ones_like(proof.c), "d": np.ones_like(proof.d)},
        {"first": None},
        {"second": Certificate(NOTHING, NOTHING, NOTHING, ())},
    ]
    assert [change for change in spoiled if claimed(matrix, replace(proof, **change))] == []
    for place in np.ndindex(matrix.shape):
        other = matrix.copy()
        other[place] = -other[place] or 1
        assert not claimed(other, proof)


@pytest.mark.skipif("FLOWTRACK_DATA" not in os.environ, reason="needs FLOWTRACK_DATA")
def test_one_side_row_on_pets_is_decided():
    @dataclass(frozen=True)
    class AtMostTwo(ft.Constraint):
        def rows(self, flow):
            yield flow.node[flow.graph.nodes["frame"] == 400].sum() <= 2

    detections = ft.read(Path(os.environ["FLOWTRACK_DATA"]) / "mot15/PETS09-S2L1/det/det.txt")
    report = ft.check_unimodular((MinCostFlow() + AtMostTwo()).build(detections), solver=None)
    violation = report.violation
    square = report.matrix[violation.rows][:, violation.columns].toarray()
    assert violation.minimal
    assert abs(np.linalg.det(square)) == pytest.approx(2)
    assert np.abs(np.linalg.inv(square)) == pytest.approx(0.5)
    assert report.terms["at_most_two"].verdict == "no"
