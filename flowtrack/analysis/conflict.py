"""Why has a model no solution? A small set of rows that cannot all hold, in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowtrack.analysis.display import Displayed, Section, number
from flowtrack.analysis.infeasible_rows import RowFilter
from flowtrack.analysis.subjects import Subject, require_subject
from flowtrack.arrays import Array, Ints
from flowtrack.clock import Deadline
from flowtrack.errors import SolverError
from flowtrack.problem import (
    Block,
    FlowNetwork,
    LinearProgram,
    Options,
    Problem,
    Solver,
    Status,
    get_solver,
)
from flowtrack.problem.blocks import crossed
from flowtrack.problem.solving import rounds_for
from flowtrack.words import counted

_UNDECIDED = "the time limit passed before a solution or a conflict was found"
_MOST_SHOWN = 6  # rows of one term


def find_conflict(
    model: Subject, solver: str | Solver = "highs", *, time_limit: float | None = 60.0
) -> "Conflict | None":
    """`Model.conflict`, for a model or any of the forms that a solver takes."""
    subject, deadline = require_subject(model), Deadline(time_limit)
    if isinstance(subject, Problem) and subject.on_demand:
        rounds = rounds_for(subject, get_solver(solver), Options(time_limit=deadline.limit(0.5)))
        if (status := rounds.run().status).has_solution:
            return None
        if status is Status.LIMIT_WITHOUT_SOLUTION:
            raise SolverError(_UNDECIDED)
        subject = rounds.stated
    if isinstance(subject, Problem):
        program = subject._make_program(bounds_as_rows=True)
        stated = [rows in subject.bounds + subject.side_rows for rows in program.rows.blocks]
    else:
        program = subject.program if isinstance(subject, FlowNetwork) else subject
        stated = [True] * len(program.rows.blocks)
    if reason := crossed(program.columns.describe, program.lower, program.upper):
        return Conflict(program, np.arange(0), minimal=True, integer_only=False, note=reason)
    is_stated = np.repeat(np.array(stated, dtype=bool), np.diff(program.rows.starts))
    for integer_only in (False, True) if program.integer.any() else (False,):
        search = RowFilter(program, is_stated, integer_only, solver, deadline)
        rows = search.first_conflict()
        if rows is not None:
            return Conflict(program, *search.shrink(rows), integer_only)
        if search.undecided:
            raise SolverError(_UNDECIDED)
    return None


@dataclass(frozen=True, eq=False, repr=False)
class Conflict(Displayed):
    """Rows that no values within the variables' declared bounds satisfy together.

    Attributes:
        program: The model, with what terms say about single variables written as rows.
        rows: Positions in `program.rows`.
        minimal: Whether it is proven that without any one of the rows, the others can hold.
        integer_only: Whether the model's LP relaxation has a solution.
        note: The cause, where it lies in the declared bounds alone.
    """

    program: LinearProgram
    rows: Ints
    minimal: bool
    integer_only: bool
    note: str = ""

    @property
    def terms(self) -> dict[str, int]:
        """How many of the rows each term has, fewest first."""
        counts: dict[str, int] = {}
        for block, _, rows in self._groups():
            counts[block.name] = counts.get(block.name, 0) + len(rows)
        return counts

    def describe(self) -> list[str]:
        """Return every row in words, with its bounds."""
        return [" ".join(self._row(row)) for row in self.rows]

    def to_dict(self) -> dict[str, Any]:
        """Return the conflict as plain values for JSON."""
        flags = {"minimal": self.minimal, "integer_only": self.integer_only, "note": self.note}
        return {
            "terms": self.terms,
            "rows": self.rows.tolist(),
            "row_names": self.describe(),
            **flags,
        }

    def _groups(self) -> list[tuple[Block, int, Ints]]:
        groups = [
            (block, span.start, self.rows[(self.rows >= span.start) & (self.rows < span.stop)])
            for block, span in self.program.rows.spans()
        ]
        return sorted((group for group in groups if len(group[2])), key=lambda group: len(group[2]))

    def _row(self, row: int) -> tuple[str, str]:
        lower, upper = self.program.row_lower[row], self.program.row_upper[row]
        sides = [("=", lower)] if lower == upper else [(">=", lower), ("<=", upper)]
        rule = " and ".join(f"{sign} {number(side)}" for sign, side in sides if np.isfinite(side))
        if self.program.matrix.indptr[row] == self.program.matrix.indptr[row + 1]:
            rule += ", but it has no variables"
        return self.program.rows.describe(row), rule

    def _sections(self) -> list[Section]:
        if not len(self.rows):
            reason = self.note or "a variable has no whole number within its bounds"
            return [Section(f"The model has no solution: {reason}.")]
        table: list[tuple[str, str]] = []
        for block, start, rows in self._groups():
            if len(rows) <= _MOST_SHOWN:
                table += map(self._row, rows)
            else:
                labels = block.labels(rows - start).items()
                extent = ", ".join(f"{key}={_extent(values)}" for key, values in labels)
                rules = {self._row(row)[1] for row in rows[_distinct_bounds(self.program, rows)]}
                rule = f", each {rules.pop()}" if len(rules) == 1 else ""
                table.append((f"{block.name}[{extent}]", counted(len(rows), "row") + rule))
        many = len(self.rows) > 1
        heading = f"These {len(self.rows):,} rows cannot all hold" if many else "This cannot hold"
        heading += " in whole numbers" if self.integer_only else ""
        if many:
            heading += "; each is needed" if self.minimal else "; fewer may be enough"
        return [Section(f"The model has no solution. {heading}:", table)]

    def __repr__(self) -> str:
        return f"<Conflict: {counted(len(self.rows), 'row')} of {', '.join(self.terms) or 'none'}>"


def _distinct_bounds(program: LinearProgram, rows: Ints) -> Ints:
    """Two of `rows`, by position, whose bounds differ if any do."""
    lower, upper = program.row_lower[rows], program.row_upper[rows]
    return np.array([0, np.argmax((lower != lower[0]) | (upper != upper[0]))])


def _extent(values: Array) -> str:
    """The values that a label takes, such as `3..7` or `in|out`."""
    values = np.asarray(values)
    distinct = np.unique(values if values.dtype.kind in "iuf" else values.astype(str))
    show = "{:.6g}".format if distinct.dtype.kind == "f" else str
    if len(distinct) <= 2:
        return "|".join(map(show, distinct))
    return f"{show(distinct[0])}..{show(distinct[-1])}"
