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
    uses = np.zeros(problem.n_columns - first_own, dtype=np.int64)
    for block in rows if uses.size else ():
        np.add.at(
            uses, own := block.matrix.indices[block.matrix.indices >= first_own] - first_own, 1
        )
        if (uses[own] > 1).any():
            return True
    return sum(_rows_across_frames(problem, block) for block in rows) > _FEW_ROWS


def _rows_across_frames(problem: ft.Problem, block: RowBlock) -> int:
    """About how many rows lie in no one frame. An edge lies in those before its head's."""
    step = block.size // _SAMPLE + 1
    entries = block.matrix[::step].tocoo()
    begins, ends = np.full(entries.shape[0], -np.inf), np.full(entries.shape[0], np.inf)
    for layer in problem.layers:
        for family in Family:
            start, stop = problem.columns.span(layer.block(family))
            here = (entries.col >= start) & (entries.col < stop)
            positions = entries.col[here].astype(np.int64) - start
            first = last = layer.graph.nodes.at("frame", family.nodes(layer.graph, positions))
            if family is Family.EDGE:
                last = layer.graph.nodes.at("frame", layer.graph.endpoints(positions)[1]) - 1
            np.maximum.at(begins, entries.row[here], first)
            np.minimum.at(ends, entries.row[here], last)
    return step * int((begins > ends).sum())
