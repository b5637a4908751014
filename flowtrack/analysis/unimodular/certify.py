"""The complete test: the quick methods first, then sums, whose pieces get the same treatment."""

from collections.abc import Generator, Iterator

import numpy as np

from flowtrack.analysis.unimodular.budget import Budget, OutOfTimeError
from flowtrack.analysis.unimodular.evidence import Certificate, Proof, ProvenBlock, Sum
from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.lines import lines_of, outwards
from flowtrack.analysis.unimodular.matrices import Part
from flowtrack.analysis.unimodular.network import find_tree, two_colour
from flowtrack.analysis.unimodular.reduction import reduce
from flowtrack.analysis.unimodular.separations import find_split
from flowtrack.analysis.unimodular.subsets import sign_subsets
from flowtrack.analysis.unimodular.sums import Split

_METHODS = (
    ("a two-colouring of the rows", two_colour, False),
    ("a two-colouring of the columns", two_colour, True),
    ("a network matrix", find_tree, False),
    ("the transpose of a network matrix", find_tree, True),
)
_FEW_ROWS = 10  # up to here, trying every subset is quicker than a sum; R10 needs 5


def certify(part: Part, budget: Budget) -> Certificate:
    """Raises `Found` for a no. The certificate's positions are right if `part` is the whole.

    Sums may nest deeper than Python's calls, so a test yields each smaller matrix to this loop,
    and gets back its certificate or its exception.
    """
    tests = [_test(part, budget)]
    outcome: Certificate | Exception | None = None
    while tests:
        try:
            if isinstance(outcome, Exception):
                smaller = tests[-1].throw(outcome)
            else:
                smaller = next(tests[-1]) if outcome is None else tests[-1].send(outcome)
        except (StopIteration, Found, OutOfTimeError) as end:
            tests.pop()
            outcome = end.value if isinstance(end, StopIteration) else end
        else:
            tests.append(_test(smaller, budget.share(1)))
            outcome = None
    if isinstance(outcome, Exception):
        raise outcome
    assert outcome is not None
    return outcome


def _test(part: Part, budget: Budget) -> Generator[Part, Certificate, Certificate]:
    with budget.step("removing zero, unit and repeated rows and columns"):
        removed, twin, twin_sign, rest = reduce(part)
    blocks = []
    for name, method, transposed in _METHODS:
        if not len(rest.rows):
            break
        with budget.step(f"{name}, on {rest.size}"):
            attempt = method(rest.flipped() if transposed else rest, budget)
        if attempt.proof is not None:
            blocks.append(_block(attempt.proven, attempt.proof))
            rest = attempt.rest.upright()
    for block in _independent_blocks(rest):
        short = block.flipped() if len(block.columns) < len(block.rows) else block
        if len(short.rows) <= _FEW_ROWS:
            with budget.step(f"Ghouila-Houri's test of every subset, on {block.size}"):
                blocks.append(_block(short, sign_subsets(short, budget)))
        else:
            with budget.step(f"pivoting into 2-sums and 3-sums, on {block.size}"):
                blocks.append(_block(block, (yield from _decompose(block, budget))))
    return Certificate(removed, twin, twin_sign, tuple(blocks))


def _decompose(block: Part, budget: Budget) -> Generator[Part, Certificate, Sum]:
    found = find_split(block, budget)
    if not isinstance(found, Split):
        if not found.all():
            yield block.take_lines(found)
        raise Found(block)
    certificates = {}
    for number, piece in sorted(enumerate(found.pieces), key=lambda pair: len(pair[1].lines)):
        try:
            certificates[number] = yield Part.whole(piece.matrix)
        except Found as inside:
            raise Found(found.lift(piece, inside.part)) from None
    pivots = np.array(found.minor.pivots, np.int64).reshape(-1, 2)
    rows, columns = np.split(found.side, [len(block.rows)])
    return Sum(pivots, rows, columns, *found.vectors, certificates[0], certificates[1])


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
