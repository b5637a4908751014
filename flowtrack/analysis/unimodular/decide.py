"""Gives the verdict on a matrix: verified evidence, unless the time runs out."""

from contextlib import suppress

import numpy as np

from flowtrack.analysis.unimodular.budget import Budget, OutOfTimeError
from flowtrack.analysis.unimodular.certify import certify
from flowtrack.analysis.unimodular.evidence import Certificate, Violation
from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.matrices import Part, Sparse, position
from flowtrack.analysis.unimodular.minimise import minimise
from flowtrack.analysis.unimodular.verify import verify_unimodular
from flowtrack.arrays import Ints
from flowtrack.clock import Deadline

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
        try:
            evidence = _evidence(Part.whole(matrix.astype(np.int8)), side_rows, budget)
        except OutOfTimeError:
            budget.tried.append(f"stopped at the time limit of {time_limit:g} s")
    if evidence is not None and not verify_unimodular(matrix, evidence):
        budget.tried.append("the evidence failed verification; please report this matrix")
        evidence = None
    return evidence, tuple(budget.tried)


def _evidence(whole: Part, side_rows: Ints, budget: Budget) -> Certificate | Violation:
    try:
        _try_side_rows(whole, side_rows, budget)
        return certify(whole, budget)
    except Found as found:
        return minimise(found, budget)


def _try_side_rows(whole: Part, side_rows: Ints, budget: Budget) -> None:
    """A violation among the side rows alone is the easiest to find and to understand."""
    if 0 < len(side_rows) < len(whole.rows):
        with budget.step(f"the {len(side_rows):,} side rows alone"), suppress(OutOfTimeError):
            side = whole.take(side_rows)
            used = np.bincount(side.matrix.indices, minlength=len(side.columns)) > 1
            certify(side.take(columns=used), budget.share(0.25))
