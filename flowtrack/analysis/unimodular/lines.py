"""A matrix as a bipartite graph: its lines (rows, then columns) are joined by its entries."""

from typing import NamedTuple

import numpy as np

from flowtrack.analysis.unimodular.matrices import Sparse
from flowtrack.arrays import Array, Bools, Ints
from flowtrack.jit import kernel


class Lines(NamedTuple):
    """Line i crosses the lines `other[start[i]:start[i + 1]]`, in entries of that `sign`."""

    start: Ints
    other: Ints
    sign: Array


def lines_of(matrix: Sparse) -> Lines:
    by_column = matrix.tocsc()
    return Lines(
        np.concatenate([matrix.indptr, by_column.indptr[1:].astype(np.int64) + matrix.nnz]),
        np.concatenate([matrix.indices + matrix.shape[0], by_column.indices], dtype=np.int64),
        np.concatenate([matrix.data, by_column.data], dtype=np.int8),
    )


@kernel
def outwards(lines: Lines, seed: int) -> tuple[Ints, Ints]:
    """The lines in breadth-first order from `seed`, block after block, and the block of each."""
    count = len(lines.start) - 1
    order, block = np.empty(count, np.int64), np.full(count, -1, np.int64)
    done = found = blocks = 0
    for offset in range(count):
        root = (seed + offset) % count
        if block[root] >= 0:
            continue
        block[root], order[found] = blocks, root
        found += 1
        while done < found:
            line = order[done]
            done += 1
            for entry in range(lines.start[line], lines.start[line + 1]):
                other = lines.other[entry]
                if block[other] < 0:
                    block[other], order[found] = blocks, other
                    found += 1
        blocks += 1
    return order, block


@kernel
def around(lines: Lines, first: Ints) -> tuple[Ints, Ints]:
    """The lines of a block in breadth-first order from those in `first`, and the parent of each."""
    count = len(lines.start) - 1
    order, parent = np.empty(count, np.int64), np.full(count, -1, np.int64)
    done, found = 0, len(first)
    for place in range(found):
        order[place] = parent[first[place]] = first[place]
    while done < found:
        line = order[done]
        done += 1
        for entry in range(lines.start[line], lines.start[line + 1]):
            if parent[lines.other[entry]] < 0:
                parent[lines.other[entry]], order[found] = line, lines.other[entry]
                found += 1
    return order[:found], parent


@kernel
def make_positive(lines: Lines, order: Ints) -> tuple[Array, int]:
    """A sign per line that turns every entry into 1, and the first place in the breadth-first
    `order` where that fails (−1 if nowhere)."""
    sign = np.zeros(len(order), np.int8)
    for place in range(len(order)):
        line = order[place]
        for entry in range(lines.start[line], lines.start[line + 1]):
            wanted = sign[lines.other[entry]] * lines.sign[entry]
            if wanted * sign[line] < 0:
                return sign, place
            if wanted:
                sign[line] = wanted
        if not sign[line]:
            sign[line] = 1
    return sign, -1


@kernel
def shortest_path(
    of_rows: Lines, of_columns: Lines, height: int, sources: Ints, targets: Bools, closed: Bools
) -> tuple[Ints, Bools]:
    """The lines of a shortest path, if there is one, and the lines that the search reached.

    It leaves a row by its entries in `of_rows`, and a column by those in `of_columns`. Of the
    `closed` lines it enters only the targets.
    """
    count = len(targets)
    parent, queue = np.full(count, -1, np.int64), np.empty(count, np.int64)
    reached = np.zeros(count, np.bool_)
    done, found = 0, len(sources)
    for place in range(found):
        queue[place], reached[sources[place]] = sources[place], True
    while done < found:
        line = queue[done]
        done += 1
        if targets[line]:
            first = count
            while line >= 0:
                first -= 1
                queue[first], line = line, parent[line]
            return queue[first:], reached
        start, other, _ = of_rows if line < height else of_columns
        for entry in range(start[line], start[line + 1]):
            met = other[entry]
            if not reached[met] and (targets[met] or not closed[met]):
                reached[met], parent[met], queue[found] = True, line, met
                found += 1
    return queue[:0], reached
