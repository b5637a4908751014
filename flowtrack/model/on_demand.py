"""Constraints that look at a solution, and state only the rows that it breaks."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from flowtrack.model.builder import blaming
from flowtrack.model.expression import Rows
from flowtrack.model.flow import Flow
from flowtrack.model.row_blocks import row_block
from flowtrack.model.term import Constraint, stated_rows
from flowtrack.model.values import Values
from flowtrack.problem import RowBlock, out_of_bounds


class LazyConstraint(Constraint):
    """A constraint with too many rows to list. The model is solved until it finds none broken."""

    def rows(self, flow: Flow) -> Iterable[Rows]:
        """Return the rows to begin with: none, unless a subclass has some."""
        return ()

    @abstractmethod
    def broken_rows(self, flow: Flow, candidate: Values) -> Iterable[Rows]:
        """Yield rows that a candidate breaks, or none if it is acceptable.

        Every acceptable solution must keep them. Rows that the candidate keeps are ignored.

        Args:
            flow: The variables and the graph.
            candidate: A `Solution` of the rows so far.
        """


def broken_blocks(term: LazyConstraint, candidate: Values) -> list[RowBlock]:
    model, blocks = candidate.model, []
    flow = model.flow if term.layer is None else model.flow.layers[term.layer]
    with blaming(term.name):
        for rows in stated_rows(term.broken_rows(flow, candidate) or ()):
            block = row_block(term.name, model._variables, rows)
            at = np.flatnonzero(out_of_bounds(block.values(candidate.x), block.lower, block.upper))
            if at.size:
                broken = Rows(rows.expression[at], rows.lower[at], rows.upper[at])
                blocks.append(row_block(term.name, model._variables, broken))
    return blocks
