"""The order of the columns.

Each layer has one block of columns for each `Family`, in that order. The layers follow each other,
and the variables that terms declare come last.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.graph import Graph


class Family(IntEnum):
    """The variables that every layer has."""

    NODE = 0
    EDGE = 1
    ENTRY = 2
    EXIT = 3

    def gates(self, graph: Graph) -> Ints:
        """The nodes of the entries, or of the exits."""
        return graph.entries if self is Family.ENTRY else graph.exits

    def nodes(self, graph: Graph, positions: Ints) -> Ints:
        """The node of each of these variables. That of an edge is its tail."""
        if self is Family.EDGE:
            return np.asarray(graph.edges.at("tail", positions))
        return positions if self is Family.NODE else self.gates(graph)[positions]


@dataclass(frozen=True, eq=False)
class Layer:
    """One flow: its graph, and where its node, edge, entry and exit blocks begin.

    `conservation` is the name of the term that conserves it, if one does. With `edges_only`, the
    program has no node variables for it.
    """

    name: str
    graph: Graph
    first_block: int
    conservation: str | None = None
    edges_only: bool = False

    def block(self, family: Family) -> int:
        """The number of that family's block."""
        return self.first_block + family

    @property
    def blocks(self) -> slice:
        """Its four blocks, among all."""
        return slice(self.first_block, self.first_block + len(Family))


def blocks_of(n_layers: int) -> int:
    """How many blocks that many layers have, which is the number of the next block."""
    return n_layers * len(Family)
