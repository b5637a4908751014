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
        """Return the nodes of the entries for `ENTRY`, and otherwise those of the exits.

        Args:
            graph: The layer's graph.
        """
        return graph.entries if self is Family.ENTRY else graph.exits

    def nodes(self, graph: Graph, positions: Ints) -> Ints:
        """Return the node of each of some variables. That of an edge is its tail.

        Args:
            graph: The layer's graph.
            positions: The variables, numbered within this family.
        """
        if self is Family.EDGE:
            return np.asarray(graph.edges.at("tail", positions))
        return positions if self is Family.NODE else self.gates(graph)[positions]


@dataclass(frozen=True, eq=False)
class Layer:
    """One flow among the blocks of a problem.

    Attributes:
        name: The layer's name, which is empty in a model of one unnamed graph.
        graph: Its nodes and edges.
        first_block: Where its node, edge, entry and exit blocks begin.
        conservation: The name of the term that conserves it, if one does.
        edges_only: Whether the program leaves its node variables out.
    """

    name: str
    graph: Graph
    first_block: int
    conservation: str | None = None
    edges_only: bool = False

    def block(self, family: Family) -> int:
        """Return the number of one of this layer's blocks, among all blocks.

        Args:
            family: The family of variables.
        """
        return self.first_block + family

    @property
    def blocks(self) -> slice:
        """Its four blocks, among all."""
        return slice(self.first_block, self.first_block + len(Family))


def blocks_of(n_layers: int) -> int:
    """How many blocks that many layers have, which is the number of the next block."""
    return n_layers * len(Family)
