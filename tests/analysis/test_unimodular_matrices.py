"""Verdicts on bare matrices, against determinants and against matrices of known kind."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import block_diag

from flowtrack.analysis.unimodular.evidence import (
    Certificate,
    NetworkTree,
    ProvenBlock,
    SubsetSigns,
    TwoColouring,
    Violation,
)
from flowtrack.analysis.unimodular.verify import determinant, verify_unimodular
from flowtrack.analysis.unimodularity import check_unimodular
from flowtrack.errors import InputError
from unimodular_sums import (
    R10,
    assert_minimal_violation,
    by_determinants,
    complete_graph,
    disguised,
    paths,
    two_sum,
)

FANO = np.array([[1, 1, 0, 1], [1, 0, 1, 1], [0, 1, 1, 1]])
NOTHING = np.arange(0)


def cycle(length):
    steps = np.arange(length)
    return sparse.csr_array(
        (np.ones(2 * length), (np.r_[steps, steps], np.r_[steps, steps - 1] % length))
    )


def network(random, height, width):
    """Deep or bushy trees, with far or near ends: from 3-connected to nearly series-parallel."""
    nodes = np.arange(1, height + 1)
    parents = random.integers(np.maximum(nodes - random.integers(1, height + 1), 0), nodes)
    tails, reach = random.integers(height + 1, size=width), random.choice([3, 6, height])
    heads = np.clip(tails + random.integers(-reach, reach + 1, width), 0, height)
    return disguised(paths(parents, tails, heads), random)


def small_matrix(random):
    height, width = random.integers(2, 9, 2)
    kind = random.integers(4)
    if kind == 0:
        signs = random.choice([1, -1 if random.random() < 0.5 else 1], (height, width))
        return signs * (random.random((height, width)) < random.uniform(0.2, 0.7))
    if kind == 1:
        matrix = disguised(two_sum(R10, network(random, 4, 4)), random)
    else:
        matrix = network(random, height, width) if kind == 2 else network(random, 8, 8).T
    if random.random() < 0.6:
        matrix[tuple(random.integers(matrix.shape))] = random.integers(-1, 2)
    return matrix


def test_small_matrices_agree_with_all_determinants():
    random, verdicts = np.random.default_rng(0), []
    for _ in range(2000):
        matrix = small_matrix(random)
        report = check_unimodular(matrix)
        assert report.verdict == ("yes" if by_determinants(matrix) else "no"), matrix
        if report.violation:
            assert_minimal_violation(matrix, report.violation)
        verdicts.append(report.verdict)
    assert min(verdicts.count("yes"), verdicts.count("no")) > 400


@settings(max_examples=400)
@given(st.integers(0, 2**32), st.integers(4, 80), st.floats(0.5, 2.5))
def test_every_network_matrix_is_recognised_as_one(seed, height, ratio):
    matrix = network(np.random.default_rng(seed), height, int(height * ratio))
    report = check_unimodular(matrix)
    assert report.verdict == "yes"
    assert not any("transpose" in step for step in report.tried)
    assert not any("Ghouila" in step for step in check_unimodular(matrix.T).tried)


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_two_sums_of_small_networks_are_networks(seed):
    """Their graphs can be flipped in many places, and only some flips admit a later column."""
    random = np.random.default_rng(seed)
    matrix = complete_graph(5)
    for _ in range(12):
        matrix = disguised(two_sum(matrix, network(random, *random.integers(2, 6, 2))), random)
    report = check_unimodular(matrix)
    assert report.verdict == "yes"
    assert not any("transpose" in step for step in report.tried)


def test_one_wrong_entry_in_a_large_network_gives_a_minimal_violation():
    random, found = np.random.default_rng(1), 0
    for _ in range(60):
        matrix = network(random, 40, 90)
        matrix[tuple(random.integers(matrix.shape))] = 1
        if violation := check_unimodular(matrix).violation:
            assert_minimal_violation(matrix, violation)
            found += 1
    assert found > 30


def test_pivoting_finds_a_violation_that_is_no_odd_cycle():
    matrix = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]])
    hidden = two_sum(complete_graph(25), np.vstack([matrix[1], matrix]))
    report = check_unimodular(hidden)
    assert_minimal_violation(hidden, report.violation)
    assert "pivoting" in report.tried[-1]


def test_r10_needs_the_exact_test():
    (block,) = check_unimodular(R10).certificate.blocks
    assert isinstance(block.proof, SubsetSigns)
    assert check_unimodular(FANO).verdict == "no"


@pytest.mark.parametrize("length", [3, 5, 101, 5001])
def test_odd_cycles_are_no_and_even_ones_yes(length):
    violation = check_unimodular(cycle(length)).violation
    assert sorted(violation.rows) == sorted(violation.columns) == list(range(length))
    assert abs(violation.determinant) == 2
    assert check_unimodular(cycle(length + 1)).verdict == "yes"


def mixed():
    parts = [R10, complete_graph(7), complete_graph(7).T, cycle(6).toarray(), np.ones((3, 4))]
    return disguised(block_diag(*parts), np.random.default_rng(0))


def test_each_independent_block_gets_its_own_proof():
    blocks = check_unimodular(mixed()).certificate.blocks
    assert [(type(block.proof), block.transposed) for block in blocks] == [
        (TwoColouring, False),
        (NetworkTree, False),
        (NetworkTree, True),
        (SubsetSigns, False),
    ]


@pytest.mark.parametrize("entry", [2, 0.5, -1 - 1e-12, 257])
def test_any_other_entry_is_a_violation(entry):
    violation = check_unimodular([[1, 0], [-1, entry]]).violation
    assert (*violation.rows, *violation.columns, violation.determinant) == (1, 1, entry)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (2, 2)])
def test_a_matrix_without_entries_is_yes(shape):
    assert check_unimodular(np.zeros(shape)).verdict == "yes"


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia"])
def test_sparse_formats(form):
    assert check_unimodular(sparse.coo_matrix(FANO).asformat(form)).verdict == "no"


def test_stored_duplicates_are_summed_and_the_input_is_left_alone():
    matrix = sparse.csr_array(([1.0, 1.0, 0.0], [0, 0, 1], [0, 3]), shape=(1, 2))
    assert check_unimodular(matrix).violation.determinant == 2
    assert matrix.data.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([1, 0], "two dimensions"),
        ([[1, np.nan]], r"matrix\[0, 1\] is nan"),
        (sparse.csr_array([[0, 0], [0, np.inf]]), r"matrix\[1, 1\] is inf"),
        (sparse.csr_array([[1j]]), "complex"),
        ([["a"]], "must hold numbers"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(InputError, match=message):
        check_unimodular(matrix)


def test_unknown_says_what_was_tried():
    report = check_unimodular(R10, time_limit=0)
    assert (report.verdict, report.verify()) == ("unknown", False)
    assert "time limit of 0 s" in str(report)
    with pytest.raises(InputError, match="time_limit"):
        check_unimodular(R10, time_limit=float("nan"))


def test_determinant_agrees_with_lapack():
    random = np.random.default_rng(0)
    for size in random.integers(1, 7, 200):
        square = random.integers(-2, 3, (size, size))
        assert determinant(sparse.csr_array(square)) == round(np.linalg.det(square))


def test_verifier_never_accepts_a_certificate_for_a_changed_matrix_that_is_not_unimodular():
    random, refused = np.random.default_rng(2), 0
    matrix = mixed()
    certificate = check_unimodular(matrix).certificate
    assert verify_unimodular(matrix, certificate)
    entries = np.argwhere(matrix)
    for row, column in [*entries, *random.integers(matrix.shape, size=(100, 2))]:
        changed = matrix.copy()
        changed[row, column] = -changed[row, column] or 1
        if verify_unimodular(changed, certificate):
            assert check_unimodular(changed).verdict == "yes"
        else:
            refused += 1
    assert refused > 100


def test_verifier_refuses_wrong_evidence():
    odd, three = cycle(3), np.arange(3)

    def proves(proof, rows=three, columns=three):
        blocks = (ProvenBlock(rows, columns, False, proof),)
        return verify_unimodular(odd, Certificate(NOTHING, NOTHING, NOTHING, blocks))

    loops = np.zeros((3, 2), int)
    assert not proves(TwoColouring(np.array([1, -1, 0])))
    assert not proves(TwoColouring(np.array([1, -1])), rows=three[:2])
    assert not proves(NetworkTree(loops, loops))
    assert not proves(SubsetSigns(np.zeros(8, int)))
    for twin in (np.full(6, -1), np.arange(6)):
        assert not verify_unimodular(odd, Certificate(np.arange(6), twin, np.ones(6), ()))
    violation = check_unimodular(odd).violation
    assert verify_unimodular(odd, violation)
    assert not verify_unimodular(odd, replace(violation, determinant=3))
    assert not verify_unimodular(odd, replace(violation, rows=three + 1))
    assert not verify_unimodular(odd, Violation(three[:2], three[:2], 1, True))
