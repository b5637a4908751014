"""Cuts a matrix into the two pieces of a sum, as in Schrijver (1986), chapter 20.

The matrix is totally unimodular if both pieces are, and only then: each line that a piece gains
stands for a few lines of the other side, so a violation in a piece leads to one in the matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.lines import shortest_path
from flowtrack.analysis.unimodular.matrices import Part, Sparse
from flowtrack.analysis.unimodular.minors import Minor
from flowtrack.arrays import Array, Bools, Ints


class Piece(NamedTuple):
    """`lines` are the minor's; −1 is a gained line, for which the minor has `stand_ins`."""

    matrix: Sparse
    lines: Ints
    stand_ins: Ints


class Split(NamedTuple):
    """`minor` is the sum of `pieces`. `vectors` are the a, b, c and d of a `Sum`."""

    minor: Minor
    side: Bools
    vectors: tuple[Array, Array, Array, Array]
    pieces: tuple[Piece, Piece]

    def lift(self, piece: Piece, part: Part) -> Part:
        """A submatrix of the original that is not totally unimodular, from one of `piece`."""
        lines = piece.lines[part.lines(piece.matrix.shape[0])]
        if (lines < 0).any():
            lines = np.concatenate([lines[lines >= 0], piece.stand_ins])
        return self.minor.original.take_lines(self.minor.support(lines))


def split(minor: Minor, side: Bools) -> Split | None:
    """`side` marks the lines of A. None for a 3-sum with a side that is a pair of 2-sums, which
    may have a piece that is not totally unimodular although the matrix is."""
    matrix, height = minor.matrix, minor.height
    rows, columns = side[:height], side[height:]
    upper, lower = matrix[rows], matrix[~rows]
    left, right = upper[:, columns], lower[:, ~columns]
    (a, b), (d, c) = _factors(upper[:, ~columns]), _factors(lower[:, columns])
    top, front, bottom, back = (
        np.flatnonzero(mask) + offset
        for mask, offset in ((rows, 0), (columns, height), (~rows, 0), (~columns, height))
    )
    if not c.any():
        first = Piece(_joined([[left, a[:, None]]]), np.r_[top, front, -1], back[b != 0][:1])
        second = Piece(_joined([[b[None]], [right]]), np.r_[-1, bottom, back], top[a != 0][:1])
        return Split(minor, side, (a, b, c, d), (first, second))
    weight = np.zeros(len(side), np.int64)
    weight[np.r_[top, front, bottom, back]] = np.r_[a, c, d, b]
    ours, theirs = (_routes(minor, matrix, weight * half, ~half) for half in (side, ~side))
    if ours is None or theirs is None:
        return None
    if ours.corner != theirs.corner:  # their shortest paths join into an odd hole
        raise Found(minor.original.take_lines(minor.support(np.r_[ours.lines, theirs.lines])))
    c, d, one, zero = c * ours.corner, d * ours.corner, np.ones((1, 1)), np.zeros((1, 1))
    first = Piece(
        _joined([[left, a[:, None], a[:, None]], [c[None], zero, one]]),
        np.r_[top, -1, front, -1, -1],
        theirs.lines,
    )
    second = Piece(
        _joined([[one, zero, b[None]], [d[:, None], d[:, None], right]]),
        np.r_[-1, bottom, -1, -1, back],
        ours.lines,
    )
    return Split(minor, side, (a, b, c, d), (first, second))


class _Routes(NamedTuple):
    """Lines of one side that pivot down to the entries 0 and `corner` in the other's piece."""

    lines: Ints
    corner: int


def _routes(minor: Minor, matrix: Sparse, weight: Ints, outside: Bools) -> _Routes | None:
    """`weight` holds the entries of the two vectors on one side, and `outside` marks the other."""
    lines, height = minor.lines, minor.height
    rows, columns = np.flatnonzero(weight[:height]), np.flatnonzero(weight[height:])
    targets = np.zeros(len(weight), bool)
    targets[columns + height] = True
    path, _ = shortest_path(lines, lines, height, rows, targets, outside)
    if not len(path):
        return None
    total = matrix[path[::2]][:, path[1::2] - height].sum() + weight[path[0]] + weight[path[-1]]
    corner = 1 if total % 4 == 3 else -1  # the one that closes the path to an even hole
    for row in rows.tolist():
        if len(apart := np.setdiff1d(columns + height, minor.crossing(row), assume_unique=True)):
            return _Routes(np.r_[path, row, apart[0]], corner)
    # Every row crosses every column, so the 0 takes a detour that cancels such an entry.
    closed = outside | (weight != 0)
    beside = np.unique(matrix[rows].indices).astype(np.int64) + height
    detour, _ = shortest_path(lines, lines, height, beside[~closed[beside]], targets, closed)
    if not len(detour):
        return None
    return _Routes(np.r_[path, np.intersect1d(rows, minor.crossing(detour[0]))[0], detour], corner)


def _factors(corner: Sparse) -> tuple[Array, Array]:
    """A column and a row whose product is `corner`, which has rank 1 or 0."""
    if not corner.nnz:
        return np.zeros(corner.shape[0], np.int8), np.zeros(corner.shape[1], np.int8)
    across = corner[[np.diff(corner.indptr).argmax()]].toarray()[0]
    return np.sign(corner @ across.astype(np.int64)).astype(np.int8), across


def _joined(layout: list[list[Sparse]]) -> Sparse:
    blocks = [[sparse.csr_array(block, dtype=np.int8) for block in row] for row in layout]
    return sparse.block_array(blocks, format="csr")
