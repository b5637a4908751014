"""The README's constraint, for floors of any width."""

from dataclasses import dataclass

import flowtrack as ft


@dataclass(frozen=True)
class LeftHalfCapacity(ft.Constraint):
    """In every frame t: the sum of m_i^t over cells with x < `middle` is at most `limit`."""

    limit: int
    middle: float = 14

    def rows(self, flow):
        inside = flow.graph.nodes["x"] < self.middle
        yield flow.node[inside].sum(by=flow.graph.nodes["frame"][inside]) <= self.limit
