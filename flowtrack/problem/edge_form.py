"""The program without node variables (Berclaz et al., Eq. 11): a node's value is its outflow."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.sparse import coo_array, csr_array

from flowtrack.arrays import Array, Ints, uniform
from flowtrack.problem.blocks import RowBlock
from flowtrack.problem.layout import Family
from flowtrack.problem.names import Names
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.program import LinearProgram
from flowtrack.problem.vector import SparseVector


class EdgeForm:
    """Removes the node variables of `networks`, each given with its term and first column."""

    def __init__(self, columns: Names, networks: Sequence[tuple[str, int, FlowNetwork]]) -> None:
        self._networks = networks
        removed = [network.node for _, _, network in networks]
        self._kept_columns = Names(block for block in columns.blocks if block not in removed)
        self._is_kept = np.repeat(
            [block not in removed for block in columns.blocks], np.diff(columns.starts)
        )

    @cached_property
    def expansion(self) -> csr_array:
        """The matrix that turns a vector without node variables into one with them."""
        kept = np.flatnonzero(self._is_kept)
        target, source = [kept], [kept]
        for _, first, network in self._networks:
            target += [first + network.graph.edges["tail"], first + network.graph.exits]
            source += [
                first + np.arange(*network.columns.span(f)) for f in (Family.EDGE, Family.EXIT)
            ]
        rows, columns = np.concatenate(target), kept.searchsorted(np.concatenate(source))
        shape = (len(self._is_kept), len(kept))
        return coo_array((np.ones(len(rows)), (rows, columns)), shape=shape).tocsr()

    def reduced(self, x: SparseVector) -> SparseVector:
        return SparseVector.of(np.asarray(x)[self._is_kept])

    def conservation_rows(self) -> list[RowBlock]:
        """`outflow − inflow ≤ 0` at each node, made tight by `Σ entry − Σ exit ≤ 0`."""
        return [
            RowBlock(
                name,
                size,
                labels,
                make_matrix=partial(make, network, first),
                lower=uniform(-np.inf, size),
                upper=uniform(0, size),
            )
            for name, first, network in self._networks
            for size, labels, make in (
                (network.graph.n_nodes, network.node.labels, self._balance),
                (1, _whole_graph, self._total),
            )
        ]

    def _balance(self, network: FlowNetwork, first: int) -> csr_array:
        rows = network.conservation_rows("", first, len(self._is_kept)).matrix
        return rows[network.graph.n_nodes :] - rows[: network.graph.n_nodes]

    def _total(self, network: FlowNetwork, first: int) -> csr_array:
        gates = first + np.arange(network.columns.starts[Family.ENTRY], network.n_columns)
        signs = np.repeat([1.0, -1.0], [network.entry.size, network.exit.size])
        return csr_array((signs, gates, [0, len(gates)]), shape=(1, len(self._is_kept)))

    def removes_a_variable_of(self, rows: RowBlock) -> bool:
        return not self._is_kept[rows.matrix.indices].all()

    def substituted(self, program: LinearProgram) -> LinearProgram:
        return LinearProgram(
            program.cost @ self.expansion,
            program.matrix @ self.expansion,
            row_lower=program.row_lower,
            row_upper=program.row_upper,
            lower=program.lower[self._is_kept],
            upper=program.upper[self._is_kept],
            integer=program.integer[self._is_kept],
            offset=program.offset,
            rows=program.rows,
            columns=self._kept_columns,
        )


def _whole_graph(positions: Ints) -> dict[str, Array]:
    return {"side": np.full(len(positions), "source and sink")}
