"""Is the LP exact? Total unimodularity of a model or a matrix, with evidence."""

import time
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flowtrack.analysis.display import Displayed, Section
from flowtrack.analysis.relaxation import Relaxation, relax
from flowtrack.analysis.subjects import Matrix, Subject, subject_of
from flowtrack.analysis.terms import (
    Evidence,
    TermVerdict,
    Verdict,
    judge_terms,
    side_mask,
    verdict_of,
)
from flowtrack.analysis.unimodular.evidence import Certificate, Violation
from flowtrack.analysis.unimodular.matrices import Sparse, as_matrix
from flowtrack.analysis.unimodular.verify import verify_unimodular
from flowtrack.analysis.wording import (
    branches,
    certificate_section,
    objective_section,
    optimum_row,
    sum_section,
    term_section,
    violation_section,
)
from flowtrack.clock import Deadline
from flowtrack.problem import Block, LinearProgram, Names, Solver, Status, get_solver
from flowtrack.problem.verification import AnyProblem
from flowtrack.words import counted


def check_unimodular(
    model: Subject | Matrix,
    solver: str | Solver | None = "auto",
    *,
    time_limit: float | None = 60.0,
) -> "UnimodularityReport":
    """Decide whether a constraint matrix is totally unimodular, which makes the LP exact.

    Args:
        model: A model or any form that a solver takes; or a dense or sparse matrix.
        solver: Solves the LP and the ILP for `relaxation`. None leaves that part out.
        time_limit: Seconds for the verdict, after which it is "unknown". The report's `terms` and
            `relaxation` are worked out when first read or shown, and each gets as long again.

    Returns:
        The verdict with its evidence. Print it to read the reasons.

    Examples:
        >>> triangle = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
        >>> report = ft.check_unimodular(triangle)
        >>> print(report.verdict, abs(report.violation.determinant))
        no 2.0
        >>> from flowtrack_formulations import Berclaz
        >>> ft.check_unimodular(Berclaz().build(np.full((3, 2, 2), 0.6))).exact
        True
    """
    seconds, subject = Deadline(time_limit).seconds, subject_of(model)
    backend = None if subject is None or solver is None else get_solver(solver)
    started = time.perf_counter()
    if subject is None:
        program, matrix, side = None, as_matrix(model), np.arange(0)
    else:
        program = subject if isinstance(subject, LinearProgram) else subject.program
        matrix, side = program.matrix, np.flatnonzero(side_mask(subject, program))

    from flowtrack.analysis.unimodular.decide import decide

    evidence, tried = decide(matrix, seconds, side)
    elapsed = time.perf_counter() - started
    return UnimodularityReport(matrix, evidence, tried, elapsed, subject, program, backend, seconds)


@dataclass(frozen=True, eq=False, repr=False)
class UnimodularityReport(Displayed):
    """Three separate facts: `verdict` on the matrix, `integral_bounds`, and `relaxation`.

    Attributes:
        matrix: What was checked, as a CSR array. For a model it is `model.problem.program.matrix`.
        evidence: A `Certificate`, a `Violation`, or None if the time ran out.
        tried: The methods that ran, in words.
        seconds: The time that the verdict took.
    """

    matrix: Sparse
    evidence: Evidence
    tried: tuple[str, ...]
    seconds: float
    _subject: AnyProblem | None
    _program: LinearProgram | None
    _solver: Solver | None
    _time_limit: float

    @property
    def verdict(self) -> Verdict:
        """Whether the matrix is totally unimodular: "yes", "no" or "unknown"."""
        return verdict_of(self.evidence)

    @property
    def certificate(self) -> Certificate | None:
        """The proof of a "yes", and otherwise None."""
        return self.evidence if isinstance(self.evidence, Certificate) else None

    @property
    def violation(self) -> Violation | None:
        """The proof of a "no", and otherwise None."""
        return self.evidence if isinstance(self.evidence, Violation) else None

    @property
    def rows(self) -> Names:
        """`rows.describe(i)` says row i in words."""
        return self._program.rows if self._program else Names([Block("row", self.matrix.shape[0])])

    @property
    def columns(self) -> Names:
        """`columns.describe(j)` says column j in words."""
        if self._program is None:
            return Names([Block("column", self.matrix.shape[1])])
        return self._program.columns

    def verify(self) -> bool:
        """Return whether the evidence holds when it is checked again. Without any, it is False."""
        return self.evidence is not None and verify_unimodular(self.matrix, self.evidence)

    @cached_property
    def fractional_bound(self) -> str | None:
        """The first bound or right-hand side that is no integer, in words."""
        if (program := self._program) is None:
            return None
        for names, bounds in (
            (program.rows, program.row_lower),
            (program.rows, program.row_upper),
            (program.columns, program.lower),
            (program.columns, program.upper),
        ):
            for position in np.flatnonzero(bounds != np.rint(bounds))[:1]:
                return f"{names.describe(position)} has the bound {float(bounds[position])}"
        return None

    @property
    def integral_bounds(self) -> bool | None:
        """Whether all finite bounds and right-hand sides are integers. None for a bare matrix."""
        return None if self._program is None else self.fractional_bound is None

    @property
    def exact(self) -> bool:
        """Whether it is proven that every vertex of the LP is integral, whatever the costs."""
        return self.verdict is Verdict.YES and bool(self.integral_bounds)

    @cached_property
    def terms(self) -> dict[str, TermVerdict]:
        """A verdict for each constraint term, by name. Empty for a bare matrix."""
        if self._subject is None or self._program is None:
            return {}
        return judge_terms(self._subject, self._program, self.evidence, self._time_limit)

    @cached_property
    def relaxation(self) -> Relaxation | None:
        """This instance's LP against its ILP. None for a bare matrix, or without a solver."""
        if self._subject is None or self._solver is None:
            return None
        return relax(self._subject, self._solver, self._time_limit)

    def to_dict(self) -> dict[str, Any]:
        """Return the report as plain values for JSON, without the certificate's arrays."""
        relaxation, violation = self.relaxation, self.violation
        derived = ("integral", "fractional_share", "gap")
        return {
            "verdict": self.verdict,
            "shape": list(self.matrix.shape),
            "integral_bounds": self.integral_bounds,
            "exact": self.exact,
            "relaxation": relaxation
            and asdict(relaxation) | {name: getattr(relaxation, name) for name in derived},
            "violation": violation
            and {
                "rows": violation.rows.tolist(),
                "columns": violation.columns.tolist(),
                "row_names": list(map(self.rows.describe, violation.rows)),
                "column_names": list(map(self.columns.describe, violation.columns)),
                "determinant": violation.determinant,
                "minimal": violation.minimal,
            },
            "sums": self.certificate
            and [branch._asdict() for branch in branches(self.certificate)],
            "terms": {name: term.verdict for name, term in self.terms.items()},
            "tried": list(self.tried),
            "seconds": self.seconds,
        }

    def _sections(self) -> list[Section]:
        height, width = self.matrix.shape
        size = f"{counted(height, 'row')}, {counted(width, 'column')}"
        facts = [("matrix totally unimodular", str(self.verdict), size)]
        if self._program is not None:
            whole = "yes" if self.integral_bounds else "no"
            facts += [
                ("bounds and right-hand sides integral", whole, self.fractional_bound or ""),
                ("this instance's LP optimum integral", *optimum_row(self.relaxation)),
            ]
        sections = [Section(self._conclusion(), facts)]
        if self.certificate:
            sections.append(certificate_section(self.certificate, height))
            if tree := list(branches(self.certificate)):
                sections.append(sum_section(tree))
        elif self.violation:
            sections.append(violation_section(self.violation, self.matrix, self.rows, self.columns))
        else:
            sections.append(Section("Tried:", [(step,) for step in self.tried]))
        if self.relaxation:
            sections.append(objective_section(self.relaxation))
        if self.terms:
            sections.append(term_section(self.terms, self.verdict))
        return sections

    def _conclusion(self) -> str:
        if self._program is None:
            return {
                Verdict.YES: "The matrix is totally unimodular.",
                Verdict.NO: "The matrix is not totally unimodular.",
                Verdict.UNKNOWN: "Neither a certificate nor a violation was found.",
            }[self.verdict]
        if self.exact:
            return "The LP is exact for any costs: all its vertices are integral."
        relaxation = self.relaxation
        if relaxation and relaxation.lp_status is Status.INFEASIBLE:
            return "The model has no solution, not even a fractional one."
        if relaxation and relaxation.integral:
            return "The LP is exact for these costs, but that is not proven for others."
        if relaxation and relaxation.n_fractional:
            return "The LP's optimum is fractional: solve the ILP."
        return "The LP is not proven exact."

    def __repr__(self) -> str:
        height, width = self.matrix.shape
        return f"<UnimodularityReport: {self.verdict}, {height:,} × {width:,}; print it for more>"
