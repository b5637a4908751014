"""The constraints that make variables a set of disjoint paths."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

from flowtrack.model.balance import Balance
from flowtrack.model.expression import Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint, Term
from flowtrack.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Conservation(Constraint):
    """At every node: inflow = node = outflow.

    With this term, a layer is a flow network, and these rows are written out only for solvers that
    need a matrix. With `edges_only`, that matrix has no node variables (Berclaz et al., Eq. 11).
    """

    edges_only: bool = parameter(False, "write the program without node variables")
    latex = r"s_i + \sum_{j \to i} f_{ji} \;=\; m_i \;=\; e_i + \sum_{i \to j} f_{ij}"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        yield Balance(flow, "inflow", self.edges_only)
        yield Balance(flow, "outflow", self.edges_only)


@dataclass(frozen=True)
class Capacity(Constraint):
    """At every node: node ≤ `most`."""

    most: int = parameter(1, "the most objects on a node", minimum=0)
    latex = r"m_i \le \mathrm{most}"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        yield flow.node <= self.most


def warn_of_idle_capacity(terms: Iterable[Term]) -> None:
    """All constraints hold at once, so a larger capacity does not replace an earlier one."""
    capacities = [term for term in terms if type(term) is Capacity]
    for first, second in combinations(capacities, 2):
        if first.layer == second.layer and first.most < second.most:
            logging.getLogger("flowtrack").warning(
                "Capacity(%d) changes nothing while the term %r allows %d; drop that with without",
                *(second.most, first.name, first.most),
            )


@dataclass(frozen=True, kw_only=True)
class TrackCount(Constraint):
    """`least` ≤ the sum of all entries ≤ `most`. Give `exactly` for both.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> (Berclaz() + ft.TrackCount(most=2)).solve(np.array([[[0.9, 0.6, 0.8]]])).tracks["x"]
        array([0, 2])
    """

    least: int | None = parameter(None, "the fewest tracks", minimum=0)
    most: int | None = parameter(None, "the most tracks", minimum=0)
    exactly: int | None = parameter(None, "the number of tracks", minimum=0)
    latex = r"\mathrm{least} \le \sum_i s_i \le \mathrm{most}"

    def rows(self, flow: Flow) -> Iterator[Rows]:
        if self.least or self.most is not None:
            yield flow.entry.sum().between(self.least, self.most)
        if self.exactly is not None:
            yield flow.entry.sum() == self.exactly
