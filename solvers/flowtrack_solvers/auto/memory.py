"""Which models are solved span by span."""

import numpy as np

import flowtrack as ft
from flowtrack.problem import Family, RowBlock

_FEW_ROWS = 50  # that reach across frames; so few are soon priced by an exact LP
_SAMPLE = 200


def has_memory(problem: ft.Problem) -> bool:
    """Whether the rows remember more than one link, or the flow may branch.

    They do if they chain variables of their own, or if many of them reach across frames.
    """
    if len(problem.networks) < len(problem.layers):
        return len(problem.layers) == 1 and problem.n_columns > 0
    rows, first_own = problem.coupling_rows, problem.columns.starts[problem.n_flow_blocks]
    if any(block.generated for block in rows):
        return True
    own = [block.matrix.indices[block.matrix.indices >= first_own] - first_own for block in rows]
    if np.bincount(np.concatenate([np.arange(0), *own])).max(initial=0) > 1:
        return True
    return sum(_rows_across_frames(problem, block) for block in rows) > _FEW_ROWS


def _rows_across_frames(problem: ft.Problem, block: RowBlock) -> int:
    """About how many rows have no frame that all their nodes and edges touch."""
    step = block.size // _SAMPLE + 1
    entries = block.matrix[::step].tocoo()
    begins, ends = np.full(entries.shape[0], -np.inf), np.full(entries.shape[0], np.inf)
    for layer in problem.layers:
        for family in Family:
            start, stop = problem.columns.span(layer.block(family))
            here = (entries.col >= start) & (entries.col < stop)
            positions = entries.col[here].astype(np.int64) - start
            first = last = family.nodes(layer.graph, positions)
            if family is Family.EDGE:
                last = layer.graph.endpoints(positions)[1]
            np.maximum.at(begins, entries.row[here], layer.graph.nodes.at("frame", first))
            np.minimum.at(ends, entries.row[here], layer.graph.nodes.at("frame", last))
    return step * int((begins > ends).sum())
