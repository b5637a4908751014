"""How short a track may be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flowtrack.limits import require_memory
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.term import Constraint
from flowtrack.parameters import parameter

_BYTES_PER_VARIABLE = 300


@dataclass(frozen=True)
class MinTrackLength(Constraint):
    """Every track has at least `least` nodes: its first `least` − 1 steps follow used edges.

    The variable gᵏ of an edge says that it is the k-th of its track. It exists only for edges
    that are k steps from an entry.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> p, long = np.array([[[0.9]], [[0.4]]]), Berclaz() + ft.MinTrackLength(2)
        >>> print(Berclaz().solve(p).tracks["frame"], long.solve(p).tracks["frame"])
        [0] [0 1]
    """

    least: int = parameter(2, "the fewest nodes of a track", minimum=1)
    latex = (
        r"\sum_j g^1_{ij} = s_i, \quad \sum_j g^{k+1}_{ij} = \sum_j g^k_{ji}, \quad "
        r"\sum_{k < \mathrm{least}} g^k_{ij} \le f_{ij}"
    )

    def rows(self, flow: Flow) -> Iterator[Rows]:
        graph = flow.graph
        nodes, arriving = graph.entries, flow.entry[graph.entries]
        steps: list[tuple[np.ndarray, Expression]] = []
        while len(steps) < self.least - 1 and nodes.size:
            edges = graph.successors.edges_at(nodes)
            count = len(edges) + sum(len(earlier) for earlier, _ in steps)
            what = f"a minimum track length with {count:,} variables"
            require_memory(_BYTES_PER_VARIABLE * count, what, "use fewer entries, or windows")
            tail, head = graph.endpoints(edges)
            step = flow.variables(f"step_{len(steps) + 1}", flow.edge[edges], implied_integer=True)
            yield arriving == step.sum(by=tail, groups=nodes)
            steps.append((edges, step))
            nodes, arriving = np.unique(head), step.sum(by=head)
        if steps:
            young = np.unique(np.concatenate([edges for edges, _ in steps]))
            taken = (step.sum(by=edges, groups=young) for edges, step in steps)
            yield sum(taken, -flow.edge[young]) <= 0
