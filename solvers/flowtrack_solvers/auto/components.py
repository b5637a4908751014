"""Parts of a model that share no edge and no side row."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import flowtrack as ft
from flowtrack.arrays import Floats, Ints
from flowtrack.problem import Family
from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed, is_counted


class Components:
    """Attributes:
    of_nodes: The component of each node, network after network.
    """

    def __init__(self, model: Lagrangian) -> None:
        self._model = model
        networks = list(model.networks.values())
        self._first_node = np.cumsum([0, *(network.graph.n_nodes for network in networks)])
        n_nodes, n_rows = self._first_node[-1], model.matrix.shape[0]
        first_row = n_nodes + len(model.loose)
        size = first_row + n_rows
        self.count, self._label = 1, np.broadcast_to(0, size)
        if not any(map(_is_one_piece, networks)):
            entries = model.matrix.tocoo()
            links = [np.stack([first_row + entries.row, self._owners(entries.col)])] + [
                np.stack([network.graph.edges["tail"], network.graph.edges["head"]]) + first
                for network, first in zip(networks, self._first_node, strict=False)
            ]
            ends = np.concatenate(links, axis=1)
            graph = csr_array((np.ones(ends.shape[1], dtype=bool), tuple(ends)), (size, size))
            self.count, self._label = connected_components(graph, directed=False)
        self.of_nodes: Ints = self._label[:n_nodes]
        self._of_rows = self._label[first_row:]

    def costs(self, x: ft.SparseVector) -> Floats:
        """What `x` costs in each component."""
        terms = self._model.gather("cost", x.index) * x.value
        return np.bincount(self._label[self._owners(x.index)], terms, self.count).astype(float)

    def bounds(self, relaxed: Relaxed) -> Floats:
        """Each component's part of the relaxation's bound."""
        model = self._model
        terms = model.price_terms(relaxed.prices) - relaxed.prices * relaxed.x.times(model.matrix)
        return self.costs(relaxed.x) + np.bincount(self._of_rows, terms, self.count)

    def _owners(self, columns: Ints) -> Ints:
        """For each column: a node that it touches, or after the nodes, the loose column itself."""
        owner = self._first_node[-1] + self._model.loose.searchsorted(columns)
        for (start, network), first in zip(
            self._model.networks.items(), self._first_node, strict=False
        ):
            graph, starts = network.graph, start + network.columns.starts
            block = starts.searchsorted(columns, side="right") - 1
            for family in Family:
                here = block == family
                owner[here] = first + family.nodes(graph, columns[here] - starts[family])
        return np.asarray(owner)


def _is_one_piece(network: ft.FlowNetwork) -> bool:
    """A count of tracks joins everything, and a grid is not worth writing out to check."""
    return is_counted(network) or isinstance(network.graph, ft.GridGraph)
