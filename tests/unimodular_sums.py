"""Total unimodularity by brute force, and by construction from network, co-network and R10 pieces.

benchmarks/unimodularity.py uses the constructions too. Nothing here comes from flowtrack.
"""

from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

R10 = np.array([np.roll([1, -1, 0, 0, -1], k) for k in range(5)])


def by_determinants(matrix):
    for size in range(1, min(matrix.shape) + 1):
        rows, columns = (np.array(list(combinations(range(n), size))) for n in matrix.shape)
        squares = matrix[rows[:, None, :, None], columns[None, :, None, :]]
        if np.abs(np.linalg.det(squares)).max() > 1.5:
            return False
    return True


def assert_minimal_violation(matrix, violation):
    square = matrix[np.ix_(violation.rows, violation.columns)]
    assert violation.minimal
    assert np.isclose(np.linalg.det(square), violation.determinant)
    assert abs(violation.determinant) == 2
    assert np.allclose(np.abs(np.linalg.inv(square)), 0.5)  # it holds for every minimal one
    if len(square) <= 8:
        assert all(by_determinants(np.delete(square, row, 0)) for row in range(len(square)))


def disguised(matrix, random):
    height, width = matrix.shape
    signs = random.choice([-1, 1], (height, 1)) * random.choice([-1, 1], width)
    return (matrix * signs)[random.permutation(height)][:, random.permutation(width)]


def paths(parents, tails, heads):
    """The network matrix of a tree in which node k + 1 hangs from parents[k]."""
    to_root = np.zeros((len(parents) + 1, len(parents)), int)
    for arc, parent in enumerate(parents):
        to_root[arc + 1] = to_root[parent]
        to_root[arc + 1, arc] = 1
    return (to_root[heads] - to_root[tails]).T


def complete_graph(nodes):
    """A network matrix whose transpose is none, from 5 nodes on."""
    return paths(np.arange(nodes - 1), *np.triu_indices(nodes, 2))


def pivoted(matrix, row, column):
    pivot = matrix[row, column]
    result = matrix - pivot * np.outer(matrix[:, column], matrix[row])
    result[row], result[:, column] = pivot * matrix[row], pivot * matrix[:, column]
    result[row, column] = -pivot
    return result


def scrambled(matrix, random, pivots):
    for row in random.integers(len(matrix), size=pivots):
        if matrix[row].any():
            matrix = pivoted(matrix, row, random.choice(np.flatnonzero(matrix[row])))
    return disguised(matrix, random)


def two_sum(first, second):
    """Totally unimodular if both are."""
    joined = block_diag(first[:, :-1], second[1:])
    joined[: len(first), first.shape[1] - 1 :] = np.outer(first[:, -1], second[0])
    return joined


def three_sum(first, second):
    """Totally unimodular if both are. Each has the form that `with_triangle` gives."""
    a, c, d, b = first[:-1, -1], first[-1, :-2], second[:-1, -1], second[-1, :-2]
    return np.block([[first[:-1, :-2], np.outer(a, b)], [np.outer(d, c), second[:-1, :-2]]])


def with_triangle(matrix, random):
    """`matrix` as [[A, a, a], [c, 0, 1]], if two of its columns differ in one row alone."""
    pattern = np.abs(matrix).astype(float)
    sizes, shared = pattern.sum(axis=0), pattern.T @ pattern
    pairs = np.argwhere((shared == sizes[:, None]) & (shared == sizes - 1) & (shared > 0))
    if not len(pairs):
        return None
    short, long = random.choice(pairs)
    row = (pattern[:, long] - pattern[:, short]).argmax()
    rows = [*np.delete(np.arange(len(matrix)), row), row]
    matrix = matrix[rows][:, [*np.delete(np.arange(len(sizes)), [short, long]), short, long]]
    matrix[:, -1] *= np.sign(matrix[:, -1] @ matrix[:, -2])
    matrix[-1] *= matrix[-1, -1]
    return matrix


def piece(random, height):
    """The network matrix of a ring with a chord at each node, or its transpose. The graph is seldom
    planar, and has triangles and nodes of three arcs, so that 3-sums fit on either."""
    chords = random.permutation(height + 1)
    more = random.integers(height + 1, size=(2, height // 3))
    corners = random.integers(height - 1, size=1 + height // 4)
    tails = np.r_[0, chords[::2], more[0], corners]
    heads = np.r_[height, np.roll(chords, -1)[::2], more[1], corners + 2]
    ends = np.unique(np.sort([tails, heads], axis=0), axis=1)
    matrix = paths(np.arange(height), *ends[:, ends[1] > ends[0] + 1])
    return matrix.T if random.random() < 0.5 else matrix


def random_sum(random, height, largest, shares=(0.05, 0.25, 0.7)):
    """A disguised tree of sums with `height` rows, of pieces that have at most about `largest`.

    `shares` are those of 1-sums, 2-sums and 3-sums. R10 fits no 3-sum, and is in half of the rest.
    """
    matrix = piece(random, random.integers(5, largest + 1))
    while len(matrix) < height:
        order = random.choice([1, 2, 3], p=shares)
        size = random.integers(5, max(min(largest, height - len(matrix) + 1), 5) + 1)
        other = R10 if order < 3 and random.random() < 0.5 else piece(random, size)
        if order < 3:
            pair = (scrambled(part, random, 3) for part in (matrix, other))
            matrix = block_diag(*pair) if order == 1 else two_sum(*pair)
            continue
        turn = np.transpose if random.random() < 0.5 else np.asarray
        pair = [with_triangle(scrambled(turn(part), random, 5), random) for part in (matrix, other)]
        if pair[0] is not None and pair[1] is not None:
            matrix = turn(three_sum(*pair))
        elif random.random() < 0.1:  # there may be no triangle left
            matrix = two_sum(disguised(matrix, random), other)
    return scrambled(matrix, random, random.integers(height + 1))[:height]


def changed(matrix, random):
    """With one entry changed, as often a zero as not. It may or may not be totally unimodular."""
    matrix = matrix.copy()
    place = tuple(random.choice(np.argwhere((matrix != 0) == (random.random() < 0.5))))
    matrix[place] = random.choice([value for value in (-1, 0, 1) if value != matrix[place]])
    return matrix
