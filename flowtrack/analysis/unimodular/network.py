"""Recognises incidence and network matrices: first where the entries are, then their signs.

A pattern has at most one totally unimodular signing, up to negating lines (Camion 1965). So once
the pattern fits, either the signs fit too or the matrix is not totally unimodular.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowtrack.analysis.unimodular.budget import Budget
from flowtrack.analysis.unimodular.evidence import NetworkTree, Proof, TwoColouring
from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.holes import odd_hole
from flowtrack.analysis.unimodular.lines import Lines, lines_of, make_positive, outwards
from flowtrack.analysis.unimodular.matrices import Part
from flowtrack.analysis.unimodular.members import EDGES, Tree, assemble, new_edge, with_room
from flowtrack.analysis.unimodular.paths import NO_PATH, NO_ROOM, add_column
from flowtrack.arrays import Array, Bools, Ints
from flowtrack.jit import kernel

_COLUMNS_PER_CALL = 20_000  # the clock is read between calls


class Attempt(NamedTuple):
    """The blocks that a method proved, and the rest."""

    proven: Part
    proof: Proof | None
    rest: Part


def two_colour(part: Part, budget: Budget) -> Attempt:
    """Prove the blocks that have two entries in every column. `part` is reduced."""
    height = len(part.rows)
    pairs = np.bincount(part.matrix.indices, minlength=len(part.columns)) == 2
    fits = np.concatenate([np.ones(height, bool), pairs])
    if not pairs.all():
        _, block = outwards(lines_of(part.matrix[:, pairs]), 0)
        crowded = abs(part.matrix) @ (~pairs).astype(np.int64) > 0
        fits[fits.copy()] = ~np.isin(block, block[:height][crowded])
    proven, proof = part.take_lines(fits), None
    if fits.any():
        by_column = proven.matrix.tocsc()
        by_column.data[1::2] *= -1
        proof = TwoColouring(_signs(proven, by_column)[: len(proven.rows)])
    return Attempt(proven, proof, part.take_lines(~fits))


def find_tree(part: Part, budget: Budget) -> Attempt:
    """Prove the blocks that are network matrices. `part` is reduced."""
    height, count = len(part.rows), sum(part.matrix.shape)
    lines = lines_of(part.matrix)
    order, block = outwards(lines, 0)
    tree, stuck = realise(lines, order[order >= height], block, budget)
    fits: Bools = stuck[block] < 0
    proven, proof = part.take_lines(fits), None
    if fits.any():
        arcs, tall = assemble(tree, count)[fits], len(proven.rows)
        arcs = (np.cumsum(np.bincount(arcs.ravel()) > 0) - 1)[arcs]
        by_column = proven.matrix.tocsc()
        start, rows = by_column.indptr.astype(np.int64), by_column.indices.astype(np.int64)
        by_column.data *= _directions(start, rows, arcs[:tall], arcs[tall:], arcs.max() + 1)
        arcs = np.where(_signs(proven, by_column)[:, None] > 0, arcs, arcs[:, ::-1])
        proof = NetworkTree(arcs[:tall], arcs[tall:])
    return Attempt(proven, proof, part.take_lines(~fits))


def realise(lines: Lines, columns: Ints, block: Ints, budget: Budget) -> tuple[Tree, Ints]:
    """Make paths of `columns`, which come in breadth-first order, whatever their signs. Also gives
    the first column of each block that fits no tree, or −1."""
    tree, stuck, done = with_room(2 * len(block) + 16), np.full(block.max() + 1, -1), 0
    while done < len(columns):
        budget.check()
        batch = columns[done : done + _COLUMNS_PER_CALL]
        added = _add_columns(tree, lines, batch, block, stuck)
        if added < len(batch):
            tree = with_room(2 * len(tree.edges), tree)
        done += added
    return tree, stuck


def _signs(part: Part, agreement: sparse.csc_array) -> Array:
    """The lines to negate so that `part` has the wanted signs; `agreement` is 1 where it does."""
    lines = lines_of(agreement.tocsr())
    order, _ = outwards(lines, 0)
    sign, conflict = make_positive(lines, order)
    if conflict >= 0:
        raise Found(
            part.take_lines(odd_hole(lines_of(part.matrix), order[: conflict + 1])), minimal=True
        )
    return sign


@kernel
def _add_columns(tree: Tree, lines: Lines, columns: Ints, block: Ints, stuck: Ints) -> int:
    """The number of `columns` dealt with before room ran out."""
    while tree.used[EDGES] < len(block):
        new_edge(tree)  # line i is edge i
    for place in range(len(columns)):
        column = columns[place]
        rows = lines.other[lines.start[column] : lines.start[column + 1]]
        if stuck[block[column]] < 0 and len(rows) > 1:
            outcome = add_column(tree, column, rows)
            if outcome == NO_ROOM:
                return place
            if outcome == NO_PATH:
                stuck[block[column]] = column
    return len(columns)


@kernel
def _directions(start: Ints, rows: Ints, row_arcs: Ints, column_arcs: Ints, nodes: int) -> Array:
    """For each entry, 1 if its column's path runs along its row's arc and −1 if against it."""
    direction = np.empty(len(rows), np.int8)
    meeting = np.zeros(nodes, np.int64)  # the XOR of the entries of the path at each node
    for column in range(len(column_arcs)):
        for entry in range(start[column], start[column + 1]):
            meeting[row_arcs[rows[entry], 0]] ^= entry
            meeting[row_arcs[rows[entry], 1]] ^= entry
        node = column_arcs[column, 0]
        for _ in range(start[column], start[column + 1]):
            entry = meeting[node]
            tail, head = row_arcs[rows[entry], 0], row_arcs[rows[entry], 1]
            direction[entry] = 1 if node == tail else -1
            meeting[tail] ^= entry
            meeting[head] ^= entry
            node = tail + head - node
    return direction
