"""A flow problem as costs and bounds on a graph, with no matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from flowtrack.arrays import Floats, Ints, uniform
from flowtrack.graph import Graph
from flowtrack.problem.blocks import Columns, RowBlock, Scope, placed
from flowtrack.problem.layout import Family
from flowtrack.problem.names import Block, Names
from flowtrack.problem.program import LinearProgram
from flowtrack.problem.vector import TOLERANCE, SparseVector


@dataclass(frozen=True, eq=False)
class FlowNetwork:
    """Minimise the cost of a flow that enters, follows edges and exits.

    The columns are `node`, `edge`, `entry` and `exit`, in that order. The rows, in the order of a
    result's duals, are `inflow − node = 0` for each node, `outflow − node = 0` for each node, and
    `min_tracks ≤ Σ entry ≤ max_tracks`. All bounds are integers or infinite, and no lower bound is
    negative.

    Attributes:
        graph: The nodes and the edges.
        node: The cost and the bounds of the flow through each node.
        edge: Those of the flow along each edge.
        entry: Those of the flow that starts at each of `graph.entries`.
        exit: Those of the flow that ends at each of `graph.exits`.
        min_tracks: The least flow in total.
        max_tracks: The most flow in total.
        offset: A constant in the objective.
    """

    graph: Graph
    node: Columns
    edge: Columns
    entry: Columns
    exit: Columns
    min_tracks: float = 0.0
    max_tracks: float = np.inf
    offset: float = 0.0

    @property
    def blocks(self) -> tuple[Columns, Columns, Columns, Columns]:
        """The four families of variables, in the order of the columns."""
        return self.node, self.edge, self.entry, self.exit

    @cached_property
    def columns(self) -> Names:
        """The names of the columns."""
        return Names(self.blocks)

    @property
    def n_columns(self) -> int:
        """The number of variables."""
        return len(self.columns)

    def with_costs(self, node: Floats, edge: Floats, entry: Floats, exit: Floats) -> FlowNetwork:
        """Return the same graph and bounds at other costs.

        Args:
            node: The cost of each node.
            edge: The cost of each edge.
            entry: The cost of each entry.
            exit: The cost of each exit.
        """
        return replace(
            self,
            node=replace(self.node, cost=node),
            edge=replace(self.edge, cost=edge),
            entry=replace(self.entry, cost=entry),
            exit=replace(self.exit, cost=exit),
        )

    def unit_flow(self, nodes: Ints, edges: Ints, entries: Ints, exits: Ints) -> SparseVector:
        """Return the vector that is 1 at the given positions, which ascend in each block.

        Args:
            nodes: The nodes in use.
            edges: The edges in use.
            entries: Positions in `graph.entries`.
            exits: Positions in `graph.exits`.
        """
        parts = zip((nodes, edges, entries, exits), self.columns.starts, strict=False)
        index = np.concatenate([part + start for part, start in parts], dtype=np.int64)
        return SparseVector(self.n_columns, index, np.ones(len(index)))

    def split(self, x: SparseVector) -> list[SparseVector]:
        """Return the node, edge, entry and exit parts of a vector.

        Args:
            x: One value per column.
        """
        return [x.part(span.start, span.stop) for _, span in self.columns.spans()]

    def objective(self, x: SparseVector) -> float:
        """Return the cost of a vector, with the offset.

        Args:
            x: One value per column.
        """
        parts = zip(self.blocks, self.split(x), strict=True)
        return sum(block.objective(part) for block, part in parts) + self.offset

    def violation(self, x: SparseVector, *, relax: bool = False) -> str | None:
        """Return the first bound, row or integrality that a vector breaks, in words, or None.

        Args:
            x: One value per column.
            relax: Whether integer variables may be fractional.
        """
        for block, part in zip(self.blocks, self.split(x), strict=True):
            if found := block.violation(part, relax=relax):
                return found
        return self._imbalance(x, None)

    def _imbalance(self, x: SparseVector, scope: Scope | None) -> str | None:
        node, edge, entry, exit = self.split(x)
        tail, head = self.graph.endpoints(edge.index)
        excess = np.empty(self.graph.n_nodes)
        for side, ends, gate, gates in (
            ("into", head, entry, self.graph.entries),
            ("out of", tail, exit, self.graph.exits),
        ):
            excess.fill(0.0)
            excess[node.index] = -node.value
            np.add.at(excess, ends, edge.value)
            np.add.at(excess, gates[gate.index], gate.value)
            if max(excess.max(initial=0.0), -excess.min(initial=0.0)) <= TOLERANCE:
                continue
            broken = np.flatnonzero(np.abs(excess) > TOLERANCE)
            if (broken := broken if scope is None else broken[scope(self.node, broken)]).size:
                name, amount = self.node.describe(int(broken[0])), excess[broken[0]]
                return f"the flow {side} {name} differs from its value by {amount:.9g}"
        count = entry.value.sum()
        if (
            scope is None
            and not self.min_tracks - TOLERANCE <= count <= self.max_tracks + TOLERANCE
        ):
            return f"there are {count:.9g} tracks, not {self.min_tracks:g} to {self.max_tracks:g}"
        return None

    def contradiction(self) -> str | None:
        """Return a single variable or row that nothing can satisfy, in words, or None."""
        if self.min_tracks > self.max_tracks:
            return f"there must be at least {self.min_tracks:g} tracks, at most {self.max_tracks:g}"
        return next(filter(None, (block.contradiction() for block in self.blocks)), None)

    def incidence(self, columns: ArrayLike | None = None) -> csc_array:
        """Return the matrix of the inflow rows above the outflow rows.

        Args:
            columns: The columns to write out, in ascending order. By default, all are.
        """
        n, starts = self.graph.n_nodes, self.columns.starts
        chosen = np.arange(self.n_columns) if columns is None else np.asarray(columns)
        parts = np.split(chosen, chosen.searchsorted(starts[1:-1]))
        nodes, edges, entries, exits = (p - s for p, s in zip(parts, starts, strict=False))
        tail, head = self.graph.endpoints(edges)
        paired = 2 * (len(nodes) + len(edges))
        rows = np.empty(paired + len(entries) + len(exits), dtype=np.int64)
        rows[0:paired:2] = np.concatenate([nodes, head])
        rows[1:paired:2] = np.concatenate([nodes, tail]) + n
        rows[paired:] = np.concatenate([self.graph.entries[entries], self.graph.exits[exits] + n])
        values = np.ones(len(rows))
        values[: 2 * len(nodes)] = -1
        first = np.concatenate([np.arange(0, paired, 2), np.arange(paired, len(rows) + 1)])
        return csc_array((values, rows, first), shape=(2 * n, len(chosen)))

    def conservation_rows(self, name: str, first_column: int, n_columns: int) -> RowBlock:
        """Return the inflow and outflow rows, as rows of a larger program.

        Args:
            name: The name of the block.
            first_column: Where this network's columns start in that program.
            n_columns: The number of that program's columns.
        """
        size = 2 * self.graph.n_nodes
        return RowBlock(
            name,
            size,
            partial(_sides, self.node),
            make_matrix=partial(self._placed_incidence, first_column, n_columns),
            lower=uniform(0, size),
            upper=uniform(0, size),
        )

    def _placed_incidence(self, first_column: int, n_columns: int) -> csr_array:
        return placed(self.incidence().tocsr(), first_column, n_columns)

    @cached_property
    def program(self) -> LinearProgram:
        """The same problem with its matrix written out."""
        return LinearProgram._from_blocks(self.blocks, self.rows(0, self.n_columns), self.offset)

    def rows(self, first_column: int, n_columns: int) -> list[RowBlock]:
        """Return all rows, in the order of the duals, as rows of a larger program.

        Args:
            first_column: Where this network's columns start in that program.
            n_columns: The number of that program's columns.
        """
        count = RowBlock(
            "track_count",
            1,
            make_matrix=partial(self._count_matrix, first_column, n_columns),
            lower=np.array([self.min_tracks]),
            upper=np.array([self.max_tracks]),
        )
        return [self.conservation_rows("conservation", first_column, n_columns), count]

    def _count_matrix(self, first_column: int, n_columns: int) -> csr_array:
        entries = first_column + np.arange(*self.columns.span(Family.ENTRY))
        return csr_array((np.ones(len(entries)), entries, [0, len(entries)]), shape=(1, n_columns))

    def __repr__(self) -> str:
        return f"<FlowNetwork: {self.graph.n_nodes:,} nodes, {self.graph.n_edges:,} edges>"


def _sides(node: Block, positions: Ints) -> dict[str, np.ndarray]:
    side, nodes = np.divmod(positions, node.size)
    return {"side": np.array(["in", "out"])[side], **node.labels(nodes)}
