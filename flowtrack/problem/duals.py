"""Duals, from a solver's rows to the terms that stated them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.errors import unknown_name
from flowtrack.problem.names import Block
from flowtrack.problem.problem import Problem

if TYPE_CHECKING:
    import pandas as pd


def from_network_duals(problem: Problem, duals: Floats) -> Floats | None:
    """Duals of `problem.network` as duals of `problem.program`, unless that has no node columns."""
    layer, network, price = problem.layers[0], problem.network, duals[-1]
    if layer.edges_only:
        return None
    if not problem.side_rows:
        return duals[:-1]
    potentials, counts = duals[:-1], np.zeros(len(problem.side_rows))
    for number, rows in enumerate(problem.side_rows):
        if (price > 0 and rows.lower[0] == network.min_tracks) or (
            price < 0 and rows.upper[0] == network.max_tracks
        ):
            counts[number] = price
            if problem.counted_gate(rows, layer) == "exit":
                # Σ entry = Σ exit + the inflow rows − the outflow rows
                potentials = potentials + np.repeat([price, -price], layer.graph.n_nodes)
            break
    return np.concatenate([potentials, counts])


def by_block(problem: Problem, duals: Floats) -> tuple[dict[Block, Floats], dict[Block, Floats]]:
    """The duals of each block of rows, and the reduced costs of each family of variables.

    A term that became a bound takes over the reduced cost of each variable that it holds there.
    """
    program = problem.program
    reduced = program.reduced_costs(duals)
    in_program = np.repeat(
        [block in program.columns.blocks for block in problem.blocks],
        np.diff(problem.columns.starts),
    )
    renumbered = np.cumsum(in_program) - 1
    parts = {rows: duals[span] for rows, span in program.rows.spans()}
    for rows in problem.bounds:
        if rows in parts:
            continue
        row = np.flatnonzero(np.diff(rows.matrix.indptr))
        column, factor = renumbered[rows.matrix.indices], rows.matrix.data
        dual = reduced[column] / factor
        stated = np.where(dual > 0, rows.lower[row], rows.upper[row]) / factor
        active = np.where(reduced[column] > 0, program.lower[column], program.upper[column])
        holding = np.flatnonzero(stated == active)
        holding = holding[np.unique(column[holding], return_index=True)[1]]
        parts[rows] = np.zeros(rows.size)
        parts[rows][row[holding]] = dual[holding]
        reduced[column[holding]] = 0
    parts = {rows: values * getattr(rows, "scale", 1.0) for rows, values in parts.items()}
    return parts, {block: reduced[span] for block, span in program.columns.spans()}


def by_name(parts: Mapping[Block, Floats]) -> dict[str, Floats]:
    """The values of all blocks of each name."""
    return {
        name: np.concatenate([values for block, values in parts.items() if block.name == name])
        for name in dict.fromkeys(block.name for block in parts)
    }


def labelled(
    parts: Mapping[Block, Floats], name: str | None, kind: str, value: str
) -> pd.DataFrame:
    """A row for each value of the blocks of that name, or of all, with the block's labels."""
    import pandas as pd

    names = dict.fromkeys(block.name for block in parts)
    if name is not None and name not in names:
        raise unknown_name(kind, name, names)
    tables = []
    for block, values in parts.items():
        if name in (None, block.name) and block.size:
            labels = {  # whole numbers stay whole beside the blanks of other blocks
                label + "_label" * (label in (kind, value)): (
                    pd.array(entries, "Int64") if entries.dtype.kind == "i" else entries
                )
                for label, entries in block.labels(np.arange(block.size)).items()
            }
            tables.append(pd.DataFrame({kind: block.name, **labels, value: values}))
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[kind, value])
    return table[[kind, *(label for label in table if label not in (kind, value)), value]]
