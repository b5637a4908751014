"""Which terms keep a model's matrix totally unimodular, and which break it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from flowtrack.analysis.unimodular.evidence import Certificate, Violation
from flowtrack.arrays import Bools
from flowtrack.clock import Deadline
from flowtrack.problem import LinearProgram, Problem
from flowtrack.problem.verification import AnyProblem
from flowtrack.words import counted

Evidence = Certificate | Violation | None


class Verdict(StrEnum):
    """Whether a matrix is totally unimodular. "yes" and "no" come with a proof."""

    YES = "yes"
    NO = "no"
    UNKNOWN = "unknown"


def verdict_of(evidence: Evidence) -> Verdict:
    if evidence is None:
        return Verdict.UNKNOWN
    return Verdict.YES if isinstance(evidence, Certificate) else Verdict.NO


@dataclass(frozen=True)
class TermVerdict:
    """Whether the flow network is totally unimodular with this term's rows and no other side rows.

    Attributes:
        verdict: The answer.
        role: What the term's rows are: "network", "bounds" or "side rows".
        n_rows: How many rows it has.
        violation: The proof of a "no", with positions in the entire program.
    """

    verdict: Verdict
    role: str
    n_rows: int
    violation: Violation | None = None

    def __str__(self) -> str:
        nouns = {"network": "network row", "bounds": "bound", "side rows": "side row"}
        return counted(self.n_rows, nouns[self.role])


def side_mask(subject: AnyProblem, program: LinearProgram) -> Bools:
    """The rows that are not part of a flow network."""
    if not isinstance(subject, Problem):
        return np.full(program.n_rows, isinstance(subject, LinearProgram))
    side = [block in subject.coupling_rows for block in program.rows.blocks]
    return np.repeat(np.array(side, dtype=bool), np.diff(program.rows.starts))


def judge_terms(
    subject: AnyProblem, program: LinearProgram, whole: Evidence, time_limit: float | None
) -> dict[str, TermVerdict]:
    """`whole` is the evidence for the whole matrix, which settles some terms at once."""
    from flowtrack.analysis.unimodular.decide import decide

    deadline, side = Deadline(time_limit), side_mask(subject, program)
    names = dict.fromkeys(block.name for block in program.rows.blocks)
    rows = {name: program.rows.positions(name) for name in names}
    side_terms = [name for name in names if side[rows[name]].any()]

    def judge(kept: Bools, share: float) -> tuple[Verdict, Violation | None]:
        if isinstance(whole, Certificate):
            return Verdict.YES, None
        if kept.all() or (whole is not None and kept[whole.rows].all()):
            return verdict_of(whole), whole
        seconds = share * deadline.left
        evidence, _ = decide(program.matrix[kept], seconds, np.flatnonzero(side[kept]))
        if not isinstance(evidence, Violation):
            return verdict_of(evidence), None
        positions = np.flatnonzero(kept)[evidence.rows]
        found = Violation(positions, evidence.columns, evidence.determinant, evidence.minimal)
        return Verdict.NO, found

    network, violation = judge(~side, 1 / (len(side_terms) + 1))
    terms = {name: TermVerdict(network, "network", len(rows[name]), violation) for name in names}
    for block in subject.bounds if isinstance(subject, Problem) else ():
        if block.name not in names:
            before = terms[block.name].n_rows if block.name in terms else 0
            terms[block.name] = TermVerdict(Verdict.YES, "bounds", before + block.size)
    for done, name in enumerate(side_terms):
        kept = ~side
        kept[rows[name]] = True
        verdict, violation = judge(kept, 1 / (len(side_terms) - done))
        terms[name] = TermVerdict(verdict, "side rows", len(rows[name]), violation)
    return terms
