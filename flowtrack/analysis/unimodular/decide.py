"""Runs the methods from the cheapest to the dearest, until one gives evidence."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from flowtrack.analysis.unimodular.budget import Budget, OutOfTimeError
from flowtrack.analysis.unimodular.evidence import Certificate, Proof, ProvenBlock, Violation
from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.lines import lines_of, outwards
from flowtrack.analysis.unimodular.matrices import Part, Sparse, position
from flowtrack.analysis.unimodular.network import find_tree, two_colour
from flowtrack.analysis.unimodular.reduction import reduce
from flowtrack.analysis.unimodular.search import search_outwards
from flowtrack.analysis.unimodular.subsets import MOST_ROWS, sign_subsets
from flowtrack.analysis.unimodular.verify import determinant, verify_unimodular
from flowtrack.arrays import Bools, Ints
from flowtrack.clock import Deadline

_METHODS = (
    ("a two-colouring of the rows", two_colour, False),
    ("a two-colouring of the columns", two_colour, True),
    ("a network matrix", find_tree, False),
    ("the transpose of a network matrix", find_tree, True),
)
_FEW_ROWS = 10  # up to here, trying every subset is quicker than searching
_SEEDS = 4  # of each kind
_NO_ROWS: Ints = np.empty(0, np.int64)


def decide(
    matrix: Sparse, time_limit: float, side_rows: Ints = _NO_ROWS
) -> tuple[Certificate | Violation | None, tuple[str, ...]]:
    """Verified evidence, if any was found, and what was tried. `matrix` comes from `as_matrix`."""
    budget = Budget(Deadline(time_limit))
    evidence: Certificate | Violation | None = None
    wrong = np.flatnonzero(np.abs(matrix.data) != 1)
    budget.tried.append("looking for an entry other than 0 and ±1")
    if len(wrong):
        row, column = position(matrix, wrong[0])
        evidence = Violation(
            np.array([row]), np.array([column]), matrix.data[wrong[0]].item(), True
        )
    else:
        whole = Part.whole(matrix.astype(np.int8))
        try:
            _try_side_rows(whole, side_rows, budget)
            evidence = _certify(whole, side_rows, budget)
        except Found as found:
            evidence = _minimise(found, budget)
        except OutOfTimeError:
            budget.tried.append(f"stopped at the time limit of {time_limit:g} s")
    if evidence is not None and not verify_unimodular(matrix, evidence):
        budget.tried.append("the evidence failed verification; please report this matrix")
        evidence = None
    return evidence, tuple(budget.tried)


def _try_side_rows(whole: Part, side_rows: Ints, budget: Budget) -> None:
    """A violation among the side rows alone is the easiest to find and to understand."""
    if 0 < len(side_rows) < len(whole.rows):
        with budget.step(f"the {len(side_rows):,} side rows alone"), suppress(OutOfTimeError):
            side = whole.take(side_rows)
            used = np.bincount(side.matrix.indices, minlength=len(side.columns)) > 1
            _certify(side.take(columns=used), _NO_ROWS, budget.share(0.25))


def _certify(part: Part, side_rows: Ints, budget: Budget) -> Certificate | None:
    """Raises `Found` for a no. The certificate's positions are right if `part` is the whole."""
    with budget.step("removing zero, unit and repeated rows and columns"):
        removed, twin, twin_sign, rest = reduce(part)
    blocks, stuck = [], {False: _NO_ROWS, True: _NO_ROWS}
    for name, method, transposed in _METHODS:
        if not len(rest.rows):
            break
        with budget.step(f"{name}, on {rest.size}"):
            attempt = method(rest.flipped() if transposed else rest, budget)
        if attempt.proof is not None:
            blocks.append(_block(attempt.proven, attempt.proof))
            rest = attempt.rest.upright()
        stuck[transposed] = attempt.stuck
    complete = True
    for block in _independent_blocks(rest):
        short = block.flipped() if len(block.columns) < len(block.rows) else block
        if len(short.rows) > _FEW_ROWS:
            seeds = _seeds(block, side_rows, stuck_rows=stuck[True], stuck_columns=stuck[False])
            with budget.step(f"a search for odd cycles and by pivoting, on {block.size}"):
                search_outwards(block, seeds, budget)
        if len(short.rows) <= MOST_ROWS:
            with budget.step(f"Ghouila-Houri's test of every subset, on {block.size}"):
                blocks.append(_block(short, sign_subsets(short, budget)))
        else:
            budget.tried.append(f"no exact test: both sides of {block.size} exceed {MOST_ROWS}")
            complete = False
    return Certificate(removed, twin, twin_sign, tuple(blocks)) if complete else None


def _block(part: Part, proof: Proof) -> ProvenBlock:
    if part.transposed:
        return ProvenBlock(part.columns, part.rows, True, proof)
    return ProvenBlock(part.rows, part.columns, False, proof)


def _independent_blocks(part: Part) -> Iterator[Part]:
    """Smallest first, so that a large one cannot use up the time of an easy one."""
    if len(part.rows):
        _, block = outwards(lines_of(part.matrix), 0)
        sizes = np.bincount(block)
        members = np.split(np.argsort(block, kind="stable"), np.cumsum(sizes)[:-1])
        for label in np.argsort(sizes, kind="stable"):
            yield part.take_lines(members[label])


def _seeds(block: Part, side_rows: Ints, stuck_rows: Ints, stuck_columns: Ints) -> Ints:
    """Where to search from: side rows, the lines that fitted no tree, and lines spread evenly."""

    def some(chosen: Bools) -> Ints:
        lines = np.flatnonzero(chosen)
        return lines[np.linspace(0, len(lines) - 1, min(_SEEDS, len(lines)), dtype=int)]

    stuck = np.r_[np.isin(block.rows, stuck_rows), np.isin(block.columns, stuck_columns)]
    return np.concatenate([some(np.isin(block.rows, side_rows)), some(stuck), some(~stuck)])


def _minimise(found: Found, budget: Budget) -> Violation:
    """Every proper square submatrix lacks some row, so leave out each row in turn."""
    with suppress(OutOfTimeError):
        while not found.minimal:
            square, proven = found.square, True
            try:
                for row in square.rows:
                    fewer = square.take(square.rows != row)
                    proven &= _certify(fewer, _NO_ROWS, budget.share(1)) is not None
            except Found as smaller:
                found = smaller
            else:
                found.minimal = proven
                break
    square = found.square
    return Violation(square.rows, square.columns, float(determinant(square.matrix)), found.minimal)
