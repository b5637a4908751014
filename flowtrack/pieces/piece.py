"""The problem of one window as plain arrays: all that a worker gets, and a checkpoint's key."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Floats, Ints
from flowtrack.data import Grid, OccupancyMap
from flowtrack.graph import Graph, GridGraph
from flowtrack.problem import Columns, Layer, Problem, RowBlock
from flowtrack.problem.layout import blocks_of


class PlainColumns(NamedTuple):
    """A block of variables. Equal values are stored once."""

    name: str
    size: int
    cost: Floats
    lower: Floats
    upper: Floats
    integer: bool

    def columns(self) -> Columns:
        cost, lower, upper = (
            np.broadcast_to(values, (self.size,)) for values in (self.cost, self.lower, self.upper)
        )
        return Columns(
            self.name, self.size, cost=cost, lower=lower, upper=upper, integer=self.integer
        )


class SideRows(NamedTuple):
    name: str
    matrix: csr_array
    lower: Floats
    upper: Floats

    def block(self) -> RowBlock:
        return RowBlock(
            self.name,
            len(self.lower),
            make_matrix=lambda: self.matrix,
            lower=self.lower,
            upper=self.upper,
        )


class Stencil(NamedTuple):
    """A grid's graph, which stays a grid so that its fast solver applies."""

    shape: tuple[int, int, int]
    radius: int

    def graph(self) -> Graph:
        return GridGraph(OccupancyMap(np.zeros(self.shape)), radius=self.radius, access="none")


class Links(NamedTuple):
    """Any other graph."""

    nodes: dict[str, Ints]
    tail: Ints
    head: Ints
    grid: Grid | None

    def graph(self) -> Graph:
        return Graph(self.nodes, {"tail": self.tail, "head": self.head}, grid=self.grid)


class FlowLayer(NamedTuple):
    name: str
    conservation: str | None
    structure: Stencil | Links
    entries: Ints
    exits: Ints


class Piece(NamedTuple):
    layers: tuple[FlowLayer, ...]
    families: tuple[PlainColumns, ...]
    rows: tuple[SideRows, ...]

    def problem(self) -> Problem:
        layers = [
            Layer(
                name, structure.graph().with_gates(entries, exits), blocks_of(number), conservation
            )
            for number, (name, conservation, structure, entries, exits) in enumerate(self.layers)
        ]
        blocks = [family.columns() for family in self.families]
        return Problem(blocks, layers, side_rows=[rows.block() for rows in self.rows])
