"""A built model: flow networks, further variables, and the rows that tie them together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Floats, combined, compact, uniform
from flowtrack.errors import UnsupportedModelError
from flowtrack.limits import require_memory
from flowtrack.problem.blocks import Columns, RowBlock, Scope
from flowtrack.problem.edge_form import EdgeForm
from flowtrack.problem.layout import Family, Layer, blocks_of
from flowtrack.problem.names import Names
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.program import LinearProgram
from flowtrack.problem.vector import SparseVector

_BYTES_PER_COLUMN = 200  # the peak while the matrix is assembled


class OnDemand(NamedTuple):
    """A term's name, and the function that gives those of its rows which a solution breaks."""

    name: str
    broken_rows: Callable[[SparseVector], list[RowBlock]]


class Problem:
    """Everything that a solver could need, with the network structure still in plain sight.

    Attributes:
        blocks: The families of variables, with costs and bounds.
        layers: The flows among them.
        n_flow_blocks: How many blocks belong to the layers. The others are terms' own variables.
        bounds: Rows on single variables. They are already part of the blocks' bounds.
        side_rows: All other rows, except conservation.
        on_demand: Terms that state further rows only once a solution breaks them. `solve` asks
            them, between solves or on a solver's call.
        offset: A constant in the objective.
    """

    def __init__(
        self,
        blocks: Sequence[Columns],
        layers: Sequence[Layer],
        bounds: Sequence[RowBlock] = (),
        side_rows: Sequence[RowBlock] = (),
        offset: float = 0.0,
        on_demand: Sequence[OnDemand] = (),
    ) -> None:
        self.blocks, self.layers = tuple(blocks), tuple(layers)
        self.bounds, self.side_rows = tuple(bounds), tuple(side_rows)
        self.offset, self.on_demand = offset, tuple(on_demand)
        self.columns = Names(self.blocks)
        self.n_columns, self.n_flow_blocks = len(self.columns), blocks_of(len(self.layers))

    def first_column(self, layer: Layer) -> int:
        """Return the number of a layer's first column.

        Args:
            layer: One of `layers`.
        """
        return int(self.columns.starts[layer.first_block])

    @cached_property
    def networks(self) -> dict[Layer, FlowNetwork]:
        """Each conserved layer alone, with the side rows that count its tracks and no others."""
        networks = {}
        for layer in self.layers:
            if layer.conservation is not None:
                counts = [rows for rows in self.side_rows if self.counted_gate(rows, layer)]
                node, edge, entry, exit = self.blocks[layer.blocks]
                least = max([0.0, *(float(rows.lower[0]) for rows in counts)])
                most = min([np.inf, *(float(rows.upper[0]) for rows in counts)])
                networks[layer] = FlowNetwork(layer.graph, node, edge, entry, exit, least, most)
        return networks

    @cached_property
    def ceilings(self) -> list[Floats]:
        """Each block's upper bounds. No part of a conserved flow can carry more than a node."""
        ceilings = [block.upper for block in self.blocks]
        for layer in self.layers:
            if layer.conservation is not None:
                most = compact(ceilings[layer.block(Family.NODE)]).max(initial=0)
                ceilings[layer.blocks] = [
                    combined(np.minimum, upper, uniform(most, len(upper)))
                    for upper in ceilings[layer.blocks]
                ]
        return ceilings

    def replace(self, **parts: Any) -> Problem:
        """Return this problem with some of its parts replaced.

        Args:
            **parts: New values for arguments of the constructor, such as `side_rows`.
        """
        names = ("blocks", "layers", "bounds", "side_rows", "offset", "on_demand")
        return Problem(**{name: getattr(self, name) for name in names} | parts)

    def counted_gate(self, rows: RowBlock, layer: Layer) -> str | None:
        """Return "entry" or "exit" if a row only bounds the number of tracks, and otherwise None.

        Args:
            rows: A block. It counts if it is one row that bounds the sum of all entries, or of all
                exits, by integers.
            layer: The layer whose tracks are meant.
        """
        if rows.size != 1 or any(b != np.rint(b) for b in (rows.lower[0], rows.upper[0])):
            return None
        for gate in (Family.ENTRY, Family.EXIT):
            columns = np.arange(*self.columns.span(layer.block(gate)))
            if np.array_equal(rows.matrix.indices, columns) and (rows.matrix.data == 1).all():
                return gate.name.lower()
        return None

    @cached_property
    def coupling_rows(self) -> tuple[RowBlock, ...]:
        """The side rows that `networks` leave out."""
        return tuple(
            rows
            for rows in self.side_rows
            if not any(self.counted_gate(rows, layer) for layer in self.networks)
        )

    @cached_property
    def obstacle(self) -> str | None:
        """What keeps this problem from being a plain flow network, in words."""
        if self.coupling_rows:
            terms = dict.fromkeys(repr(rows.name) for rows in self.coupling_rows)
            return f"side rows from {', '.join(terms)}"
        if self.on_demand:
            return f"rows on demand from {', '.join(repr(term.name) for term in self.on_demand)}"
        if len(self.layers) != 1:
            return f"the flow layers {', '.join(repr(layer.name) for layer in self.layers)}"
        if extra := [repr(block.name) for block in self.blocks[self.n_flow_blocks :] if block.size]:
            return f"the variables {', '.join(extra)}"
        return None if self.networks else "no term that conserves the flow"

    @cached_property
    def network(self) -> FlowNetwork:
        """The entire problem as a flow network. Raises UnsupportedModelError if it is more."""
        if self.obstacle:
            raise UnsupportedModelError(f"the model is not a flow network: it has {self.obstacle}")
        return replace(self.networks[self.layers[0]], offset=self.offset)

    @cached_property
    def program(self) -> LinearProgram:
        """The entire problem with its matrix written out: conservation rows, then side rows."""
        return self._make_program()

    def _make_program(self, *, bounds_as_rows: bool = False) -> LinearProgram:
        """With `bounds_as_rows`, what terms say about single variables keeps its name, as rows."""
        for term in self.on_demand:
            raise UnsupportedModelError(
                f"the term {term.name!r} states its rows on demand, so the model has no complete "
                "matrix; it can be solved, and asked for its conflict()"
            )
        require_memory(
            _BYTES_PER_COLUMN * self.n_columns,
            f"a linear program of {self.n_columns:,} columns",
            "use the solver 'auto' or 'ksp', windows, pruning or a smaller radius",
        )
        blocks = self.blocks
        rows = [
            network.conservation_rows(
                str(layer.conservation), self.first_column(layer), self.n_columns
            )
            for layer, network in self.networks.items()
            if not layer.edges_only
        ]
        if self._edge_form:
            rows += self._edge_form.conservation_rows()
        if bounds_as_rows:
            blocks = tuple(map(_as_declared, blocks))
            rows += self.bounds
        elif self._edge_form:
            rows += filter(self._edge_form.removes_a_variable_of, self.bounds)
        rows += self.side_rows
        program = LinearProgram._from_blocks(blocks, rows, self.offset)
        return self._edge_form.substituted(program) if self._edge_form else program

    def from_program(self, x: SparseVector) -> SparseVector:
        """Return a vector over `columns`, which always include the nodes.

        Args:
            x: The same vector over `program.columns`.
        """
        return SparseVector.of(x.times(self._edge_form.expansion)) if self._edge_form else x

    def to_program(self, x: SparseVector) -> SparseVector:
        """Return a vector over `program.columns`.

        Args:
            x: The same vector over `columns`.
        """
        return self._edge_form.reduced(x) if self._edge_form else x

    def rows_to_program(self, matrix: csr_array) -> csr_array:
        """Return rows over `program.columns`.

        Args:
            matrix: The same rows over `columns`.
        """
        return matrix @ self._edge_form.expansion if self._edge_form else matrix

    @cached_property
    def _edge_form(self) -> EdgeForm | None:
        reduced = [
            (str(layer.conservation), self.first_column(layer), network)
            for layer, network in self.networks.items()
            if layer.edges_only
        ]
        return EdgeForm(self.columns, reduced) if reduced else None

    def split(self, x: SparseVector) -> list[SparseVector]:
        """Return the part of a vector in each block.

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

    def violation(
        self, x: SparseVector, *, relax: bool = False, scope: Scope | None = None
    ) -> str | None:
        """Return the first bound, row or integrality that a vector breaks, in words, or None.

        Args:
            x: One value per column.
            relax: Whether integer variables may be fractional.
            scope: Which variables and rows to check. By default, all are checked.
        """
        for block, part in zip(self.blocks, self.split(x), strict=True):
            if found := block.violation(part, relax=relax, scope=scope):
                return found
        for rows in self.side_rows:
            if found := rows.violation(x, scope=scope):
                return found
        for layer, network in self.networks.items():
            start = self.first_column(layer)
            if found := network._imbalance(x.part(start, start + network.n_columns), scope):
                return found
        return next((rows.violation(x) for rows in self.broken_rows(x)), None)

    def broken_rows(self, x: SparseVector) -> list[RowBlock]:
        """Return the rows on demand that a vector breaks.

        Args:
            x: One value per column. A fractional vector has no tracks, and so breaks none.
        """
        parts = zip(self.blocks, self.split(x) if self.on_demand else (), strict=False)
        if any(block.integer and (part.value % 1).any() for block, part in parts):
            return []
        return [rows for term in self.on_demand for rows in term.broken_rows(x)]

    def contradiction(self) -> str | None:
        """Return a single variable or row that nothing can satisfy, in words, or None."""
        return self._contradiction

    @cached_property
    def _contradiction(self) -> str | None:
        parts: tuple[Columns | RowBlock, ...] = (*self.blocks, *self.side_rows)
        return next(filter(None, (part.contradiction() for part in parts)), None)

    def __repr__(self) -> str:
        side = sum(rows.size for rows in self.side_rows)
        return f"<Problem: {self.n_columns:,} columns, {side:,} side rows>"


def _as_declared(block: Columns) -> Columns:
    lower, upper = block.declared or (block.lower, block.upper)
    return replace(block, lower=lower, upper=upper)
