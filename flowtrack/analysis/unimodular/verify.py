"""Checks evidence in exact arithmetic. It shares no reasoning with the code that finds it."""

from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flowtrack.analysis.subjects import Matrix
from flowtrack.analysis.unimodular.evidence import (
    Certificate,
    NetworkTree,
    SubsetSigns,
    Sum,
    TwoColouring,
    Violation,
)
from flowtrack.analysis.unimodular.matrices import Sparse, as_matrix
from flowtrack.arrays import Array


def verify_unimodular(matrix: Matrix, evidence: Certificate | Violation) -> bool:
    """Return whether evidence proves what it claims about a matrix.

    Args:
        matrix: A dense or sparse matrix.
        evidence: A certificate that it is totally unimodular, or a violation that shows it is not.
    """
    matrix = as_matrix(matrix)
    if isinstance(evidence, Violation):
        rows, columns = evidence.rows, evidence.columns
        if len(rows) != len(columns) or not _inside(matrix, rows, columns):
            return False
        value = determinant(matrix[rows][:, columns])
        return value not in (-1, 0, 1) and float(value) == evidence.determinant
    claims = [(matrix, evidence)]  # a list, since sums may nest deeper than Python's calls
    while claims:
        matrix, certificate = claims.pop()
        if not isinstance(certificate, Certificate) or (np.abs(matrix.data) != 1).any():
            return False
        matrix = matrix.astype(np.int64)
        if not (_covers(matrix, certificate) and _reduces(matrix, certificate)):
            return False
        for block in certificate.blocks:
            part, proof = matrix[block.rows][:, block.columns], block.proof
            part = part.T if block.transposed else part
            if isinstance(proof, Sum) and (pieces := _pieces(part.tocsr(), proof)):
                claims += zip(pieces, (proof.first, proof.second), strict=True)
            elif isinstance(proof, Sum) or not _holds(part, proof):
                return False
    return True


def determinant(square: Sparse) -> Fraction:
    """Sparse elimination on ratios of Python's unbounded integers."""
    pivots: dict[int, dict[int, Fraction]] = {}
    value = Fraction(1)
    for start, stop in zip(square.indptr[:-1], square.indptr[1:], strict=True):
        entries = map(Fraction, square.data[start:stop].tolist())
        row = dict(zip(square.indices[start:stop].tolist(), entries, strict=True))
        while row and (lead := min(row)) in pivots:
            factor = row[lead] / pivots[lead][lead]
            for column, entry in pivots[lead].items():
                row[column] = row.get(column, 0) - factor * entry
            row = {column: entry for column, entry in row.items() if entry}
        if not row:
            return Fraction(0)
        pivots[lead] = row
        value *= row[lead]
    permutation = np.column_stack([np.arange(len(pivots)), list(pivots)]).astype(np.int64)
    return -value if _rank(permutation, len(pivots)) % 2 else value


def _inside(matrix: Sparse, rows: Array, columns: Array) -> bool:
    sides = zip((rows, columns), matrix.shape, strict=True)
    return all(((lines >= 0) & (lines < size)).all() for lines, size in sides)


def _covers(matrix: Sparse, certificate: Certificate) -> bool:
    """Every line is removed or in a block, once, and no entry joins two blocks."""
    height, blocks = matrix.shape[0], certificate.blocks
    if not all(_inside(matrix, block.rows, block.columns) for block in blocks):
        return False
    groups = [certificate.removed, *(np.r_[block.rows, block.columns + height] for block in blocks)]
    lines = np.concatenate(groups)
    if not np.array_equal(np.sort(lines), np.arange(sum(matrix.shape))):
        return False
    group = np.empty_like(lines)
    group[lines] = np.repeat(np.arange(len(groups)), [len(members) for members in groups])
    row, column = matrix.tocoo().coords
    first, second = group[row], group[column + height]
    return bool(((first == second) | (first == 0) | (second == 0)).all())


def _reduces(matrix: Sparse, certificate: Certificate) -> bool:
    removed, twin, sign = certificate.removed, certificate.twin, certificate.twin_sign
    height, count, steps = matrix.shape[0], sum(matrix.shape), np.arange(len(removed))
    if not (twin.shape == sign.shape == removed.shape and (twin < count).all()):
        return False
    turn = np.full(count, len(removed))
    turn[removed] = steps
    copy = twin >= 0
    alike = (twin < height) == (removed < height)
    if not (alike & (turn[np.maximum(twin, 0)] > steps) & (np.abs(sign) == 1))[copy].all():
        return False
    if not len(removed):
        return True
    lines = sparse.block_array([[None, matrix], [matrix.T, None]], format="csr")
    twins = lines[np.where(copy, twin, 0)].multiply((sign * copy).astype(np.int64)[:, None])
    step, other = (lines[removed] - twins).nonzero()
    left = np.bincount(step[turn[other] > step], minlength=len(removed))
    return bool((left <= np.where(copy, 0, 1)).all())


def _pieces(matrix: Sparse, proof: Sum) -> list[Sparse]:
    """The two matrices whose sum `matrix` is after the pivots. Empty if it is no such sum."""
    if proof.pivots.shape[1:] != (2,) or not _inside(matrix, *proof.pivots.T):
        return []
    for row, column in proof.pivots.tolist():
        pivot, down, across = matrix[row, column], matrix[:, [column]], matrix[[row]]
        if abs(pivot) != 1:
            return []
        down.data[down.indptr[row]] = across.data[across.indices == column] = 0
        matrix = matrix - down @ (pivot * across)
        matrix[row, column] = -pivot
        if np.abs(matrix.data).max() > 1:
            return []
    rows, columns, vectors = proof.rows, proof.columns, (proof.a, proof.b, proof.c, proof.d)
    if not (rows.dtype == columns.dtype == bool and rows.shape + columns.shape == matrix.shape):
        return []
    for vector, mask in zip(vectors, (rows, ~columns, columns, ~rows), strict=True):
        if vector.shape != (mask.sum(),) or not np.isin(vector, (-1, 0, 1)).all():
            return []
    a, b, c, d = (sparse.csr_array(vector[None].astype(np.int64)) for vector in vectors)
    upper, lower = matrix[rows], matrix[~rows]
    if (upper[:, ~columns] != a.T @ b).nnz or (lower[:, columns] != d.T @ c).nnz:
        return []
    left, right, one = upper[:, columns], lower[:, ~columns], sparse.csr_array([[1]])
    if c.nnz:
        layouts = [[left, a.T, a.T], [c, None, one]], [[one, None, b], [d.T, d.T, right]]
    else:
        layouts = [[left, a.T]], [[b], [right]]
    return [sparse.block_array(layout, format="csr") for layout in layouts]


def _holds(matrix: Sparse, proof: TwoColouring | NetworkTree | SubsetSigns) -> bool:
    height, width = matrix.shape
    if isinstance(proof, TwoColouring):
        if proof.colour.shape != (height,) or (np.abs(proof.colour) != 1).any():
            return False
        counts, sums = abs(matrix).sum(axis=0), proof.colour.astype(np.int64) @ matrix
        return bool((counts + np.abs(sums) <= 2).all())
    if isinstance(proof, NetworkTree):
        tree, arcs = proof.row_arcs, proof.column_arcs
        if tree.shape != (height, 2) or arcs.shape != (width, 2):
            return False
        ends = np.concatenate([tree, arcs])
        nodes = int(ends.max(initial=0)) + 1
        if (ends < 0).any() or _rank(tree, nodes) != height:
            return False
        return not (_incidence(tree, nodes) @ matrix - _incidence(arcs, nodes)).count_nonzero()
    if proof.negated.shape != (2**height,):
        return False
    bits = np.arange(height)
    for subsets in np.array_split(np.arange(2**height)[:, None], 2 ** max(height - 12, 0)):
        signs = (subsets >> bits & 1) * (1 - 2 * (proof.negated[subsets] >> bits & 1))
        if (np.abs(signs @ matrix) > 1).any():
            return False
    return True


def _rank(arcs: Array, nodes: int) -> int:
    """The number of arcs in a spanning forest."""
    graph = sparse.coo_array((np.ones(len(arcs)), (arcs[:, 0], arcs[:, 1])), shape=(nodes, nodes))
    return nodes - int(connected_components(graph, directed=False)[0])


def _incidence(arcs: Array, nodes: int) -> Sparse:
    entries = np.tile(np.array([-1, 1]), len(arcs)), arcs.ravel(), np.arange(len(arcs) + 1) * 2
    return sparse.csc_array(entries, shape=(nodes, len(arcs))).tocsr()
