"""The rows by which the builder knows a network."""

from functools import cached_property

from flowtrack.arrays import uniform
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow


class Balance(Rows):
    """`side == flow.node`, written out only if it is read. A layer with both sides is a network."""

    def __init__(self, flow: Flow, side: str, edges_only: bool) -> None:
        self.flow, self.side, self.edges_only = flow, side, edges_only
        vars(self).update(dict.fromkeys(("lower", "upper"), uniform(0, flow.graph.n_nodes)))

    @cached_property
    def expression(self) -> Expression:
        side: Expression = getattr(self.flow, self.side)
        return side - self.flow.node
