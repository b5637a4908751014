"""The parts of a unimodularity report, in words."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from flowtrack.analysis.display import Section, number
from flowtrack.analysis.relaxation import Relaxation
from flowtrack.analysis.terms import TermVerdict, Verdict
from flowtrack.analysis.unimodular.evidence import (
    Certificate,
    NetworkTree,
    ProvenBlock,
    Sum,
    TwoColouring,
    Violation,
)
from flowtrack.analysis.unimodular.matrices import Sparse
from flowtrack.problem import Names, Status
from flowtrack.words import counted

_MOST_SHOWN = 15


def certificate_section(certificate: Certificate, height: int) -> Section:
    rows: Counter[str] = Counter()
    columns: Counter[str] = Counter()
    if len(certificate.removed):
        what = "zero, unit or repeated"
        rows[what] = int((certificate.removed < height).sum())
        columns[what] = len(certificate.removed) - rows[what]
    for block in certificate.blocks:
        rows[_method(block)] += len(block.rows)
        columns[_method(block)] += len(block.columns)
    table = [(counted(rows[how], "row"), counted(columns[how], "column"), how) for how in rows]
    return Section("Certificate, verified in exact arithmetic:", table)


class Branch(NamedTuple):
    """A block in the tree of sums. Those that follow it, one level deeper, are its pieces."""

    depth: int
    rows: int
    columns: int
    method: str


def branches(certificate: Certificate) -> Iterator[Branch]:
    """Every block that is a sum, each followed by the blocks of its pieces."""
    waiting = [(0, block) for block in certificate.blocks[::-1] if isinstance(block.proof, Sum)]
    while waiting:
        depth, block = waiting.pop()
        yield Branch(depth, len(block.rows), len(block.columns), _method(block))
        if isinstance(block.proof, Sum):
            below = block.proof.first.blocks + block.proof.second.blocks
            waiting += [(depth + 1, piece) for piece in below[::-1]]


def sum_section(tree: list[Branch]) -> Section:
    table = [
        ("· " * depth + method, f"{rows:,} × {columns:,}")
        for depth, rows, columns, method in tree[:_MOST_SHOWN]
    ]
    if len(tree) > _MOST_SHOWN:
        table.append((f"and {len(tree) - _MOST_SHOWN:,} more", ""))
    return Section("The tree of sums:", table)


def _method(block: ProvenBlock) -> str:
    if isinstance(block.proof, Sum):
        return f"{block.proof.order}-sum"
    if isinstance(block.proof, TwoColouring):
        return f"two-colouring of the {'columns' if block.transposed else 'rows'}"
    if isinstance(block.proof, NetworkTree):
        return f"tree of a {'transposed ' if block.transposed else ''}network matrix"
    return "signs for every subset (Ghouila-Houri)"


def violation_section(violation: Violation, matrix: Sparse, rows: Names, columns: Names) -> Section:
    size = len(violation.rows)
    square = f"{'minimal ' if violation.minimal else ''}{size:,} × {size:,} submatrix"
    heading = f"This {square} has determinant {str(violation.determinant).removesuffix('.0')}:"
    shown_rows, shown_columns = violation.rows[:_MOST_SHOWN], violation.columns[:_MOST_SHOWN]
    letters = [chr(ord("a") + k) for k in range(len(shown_columns))]
    table = [("".join(f"{letter:>3}" for letter in letters), "")]
    for row, values in zip(shown_rows, matrix[shown_rows][:, shown_columns].toarray(), strict=True):
        entries = "".join(f" {number(value) if value else '.':>2}" for value in values)
        table.append((entries, rows.describe(row)))
    for letter, column in zip(letters, shown_columns, strict=True):
        table.append((f"  {letter} is".rjust(len(table[0][0])), columns.describe(column)))
    if size > _MOST_SHOWN:
        table.append(("", f"and {size - _MOST_SHOWN:,} more rows and columns"))
    return Section(heading, table)


def optimum_row(relaxation: Relaxation | None) -> tuple[str, str]:
    """The answer to "is this instance's LP optimum integral", and its detail."""
    if relaxation is None:
        return "not solved", ""
    if relaxation.integral is None:
        if relaxation.lp_status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return "none", f"the LP is {relaxation.lp_status}"
        return "unknown", f"the LP ended as {relaxation.lp_status}"
    flows = counted(relaxation.n_nonzero, "non-zero flow")
    detail = (
        f"{relaxation.n_fractional:,} of {flows} fractional ({relaxation.fractional_share:.1%})"
    )
    return "yes" if relaxation.integral else "no", detail


def objective_section(relaxation: Relaxation) -> Section:
    table = [
        ("LP", number(relaxation.lp_objective), str(relaxation.lp_status)),
        ("ILP", number(relaxation.ilp_objective), str(relaxation.ilp_status)),
    ]
    if relaxation.gap is not None:
        proven = relaxation.ilp_status is Status.OPTIMAL
        table.append(("gap", f"{100 * relaxation.gap:.3g}%", "" if proven else "at most"))
    return Section("Objectives:", table)


def term_section(terms: dict[str, TermVerdict], whole: Verdict) -> Section:
    heading = "Terms, each alone with the flow network"
    if whole is Verdict.NO and all(term.verdict is Verdict.YES for term in terms.values()):
        heading += " (only their combination breaks it)"
    table = [(name, str(term.verdict), str(term)) for name, term in terms.items()]
    return Section(f"{heading}:", table)
