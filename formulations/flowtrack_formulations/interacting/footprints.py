"""Spatial exclusion between oriented rectangles (Eq. 6)."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, eye_array

import flowtrack as ft
from flowtrack.arrays import Ints
from flowtrack.graph import conflict_cliques
from flowtrack.limits import require_memory
from flowtrack.parameters import parameter

_TOUCHING = 1e-9
_BYTES_PER_PAIR = 150


@dataclass(frozen=True)
class FootprintExclusion(ft.Constraint):
    """Eq. 6. For each clique of nodes whose footprints all overlap: their sum ≤ 1.

    A footprint is a rectangle of `size` = (length, width) around the centre of the node's cell, in
    the units of the grid's `cell_size`, or else in cells. Its length is turned from x towards y by
    the node's `orientation`, in radians. With `form="neighbourhoods"` the rows are those of the
    paper: each node plus all nodes that overlap it.
    """

    size: Sequence[float] | None = parameter(None, "the footprint's length and width (a cell)")
    _: KW_ONLY
    form: Literal["cliques", "neighbourhoods"] = parameter(
        "cliques", "a row per clique, or per node and its neighbours"
    )
    latex = r"\sum_{k \in C} m_k^t \le 1 \quad (C \text{ a clique of overlapping footprints})"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_size("FootprintExclusion: size", self.size)

    def rows(self, flow: ft.Flow) -> Iterator[ft.Rows]:
        n = flow.graph.n_nodes
        first, second = self.overlaps(flow.graph)
        if not len(first):
            return
        if self.form == "cliques":
            sets = conflict_cliques(n, first, second)
        else:
            pairs = csr_array((np.ones(len(first)), (first, second)), shape=(n, n))
            sets = csr_array(pairs + pairs.T + eye_array(n))[np.union1d(first, second)]
        row = np.repeat(np.arange(sets.shape[0]), np.diff(sets.indptr))
        yield flow.node[sets.indices].sum(by=row) <= 1

    def overlaps(self, graph: ft.Graph) -> tuple[Ints, Ints]:
        """Return the two nodes of each pair in one frame whose footprints overlap, beyond touching.

        Args:
            graph: The graph of the objects that have this footprint.
        """
        from scipy.spatial import KDTree

        if self.size is None or not graph.n_nodes:
            return np.arange(0), np.arange(0)
        nodes, (across_x, across_y) = graph.nodes, graph.grid.sides if graph.grid else (1.0, 1.0)
        unit = min(across_x, across_y)
        length, width = np.divide(self.size, unit)
        x, y = nodes["x"] * (across_x / unit), nodes["y"] * (across_y / unit)
        reach = min(np.hypot(length, width), np.hypot(np.ptp(x), np.ptp(y)) + 1)
        tree = KDTree(np.column_stack([x, y, nodes["frame"] * 2 * reach]))
        n_pairs = int(tree.count_neighbors(tree, reach)) // 2
        what = f"comparing {n_pairs:,} pairs of footprints"
        require_memory(_BYTES_PER_PAIR * n_pairs, what, "reduce the graph, or use larger cells")
        first, second = tree.query_pairs(reach, output_type="ndarray").T
        angle = nodes.get("orientation", np.zeros(graph.n_nodes))
        dx, dy, between = x[second] - x[first], y[second] - y[first], angle[second] - angle[first]
        cos, sin = np.abs(np.cos(between)), np.abs(np.sin(between))
        # Two rectangles overlap unless a side of one of them separates them.
        along = (length + length * cos + width * sin) / 2 - _TOUCHING
        across = (width + length * sin + width * cos) / 2 - _TOUCHING
        overlap = np.ones(len(first), dtype=bool)
        for axis in (angle[first], angle[second]):
            overlap &= np.abs(dx * np.cos(axis) + dy * np.sin(axis)) < along
            overlap &= np.abs(dy * np.cos(axis) - dx * np.sin(axis)) < across
        return first[overlap], second[overlap]


def check_size(name: str, size: Sequence[float] | None) -> None:
    sides = (1, 1) if size is None else tuple(size)
    if len(sides) != 2 or not all(isinstance(s, Real) and 0 < float(s) < np.inf for s in sides):
        raise ft.InputError(f"{name} is {size!r}, but must be a length and a width above 0")
