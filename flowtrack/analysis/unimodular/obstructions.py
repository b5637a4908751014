"""Shrinks a matrix that is no network matrix to the small minor that is to blame.

By Tutte (1959) the pattern of a minimal one is the Fano plane or its dual, which no signs make
totally unimodular, or is the transposed network matrix of K₅ or K₃,₃.
"""

from itertools import combinations

import numpy as np

from flowtrack.analysis.unimodular.budget import Budget
from flowtrack.analysis.unimodular.found import Found
from flowtrack.analysis.unimodular.lines import around, outwards
from flowtrack.analysis.unimodular.matrices import Part
from flowtrack.analysis.unimodular.minors import Minor
from flowtrack.analysis.unimodular.network import realise
from flowtrack.analysis.unimodular.reduction import removable
from flowtrack.analysis.unimodular.subsets import sign_subsets
from flowtrack.arrays import Ints


def obstruction(whole: Minor, seed: int, budget: Budget, *, transposed: bool) -> Minor:
    """A minor of 9 or 10 lines that keeps `whole` (or its transpose) from being a network matrix,
    sought from the line `seed` outwards. Raises `Found` if it is not totally unimodular."""

    def misfit(minor: Minor) -> Minor | None:
        """What is left of a block that fits no tree, if there is one."""
        if len(minor.names) < 7:
            return None
        order, block = outwards(minor.lines, 0)
        columns = order[(order >= minor.height) != transposed]
        column = realise(minor.lines, columns, block, budget)[1].max()
        if column < 0:
            return None
        kept = block == block[column]
        kept[columns[(columns == column).argmax() + 1 :]] = False
        return _reduced(minor.take(kept))

    minor = _reduced(_skeleton(whole, seed, transposed, budget))
    minor = misfit(_shortened(minor, budget)) or minor
    group, size = np.empty_like(whole.names), len(minor.names)
    while (size := min(size, len(minor.names)) // 2) > 1:  # drop ever shorter runs of lines
        order, _ = outwards(minor.lines, 0)
        group[minor.names[order[::-1]]] = np.arange(len(order)) // size
        for number in range(-(-len(order) // size)):
            if not (kept := group[minor.names] != number).all():
                minor = misfit(minor.take(kept)) or minor
    for name in minor.names:  # then each line, as the row or column that it is, or as the other
        if not (kept := minor.names != name).all():
            smaller = misfit(minor.take(kept))
            if smaller is None:
                turned = minor.turn(minor.place(name))
                smaller = misfit(turned.take(turned.names != name))
            minor = smaller or minor
    try:
        sign_subsets(Part.whole(minor.matrix), budget)
    except Found as found:
        lines = minor.support(found.part.lines(minor.height))
        raise Found(whole.original.take_lines(lines)) from None
    return minor


def _skeleton(minor: Minor, seed: int, transposed: bool, budget: Budget) -> Minor:
    """A thin submatrix that fits no tree, however far apart its causes lie.

    Columns are tried outwards from the skeleton. The first that fits no tree joins it, with
    shortest paths to its rows, until the skeleton fails by itself.
    """
    is_column = (np.arange(len(minor.names)) >= minor.height) != transposed
    block, skeleton = np.zeros_like(minor.names), np.array([seed])
    while True:
        order, parent = around(minor.lines, skeleton)
        (column,) = realise(minor.lines, order[is_column[order]], block, budget)[1]
        kept = np.zeros(len(block), bool)
        kept[skeleton] = True
        if kept[column]:
            return minor.take(kept | ~is_column)
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        rows = minor.crossing(column)
        for line in (column, *rows[place[rows] < place[column]]):
            while not kept[line]:
                kept[line], line = True, parent[line]
        skeleton = order[kept[order]]


def _shortened(minor: Minor, budget: Budget) -> Minor:
    """Pivots away the middle of each long chain of lines that have two entries."""
    while True:
        budget.check()
        start, other, _ = minor.lines
        inner = np.diff(start) == 2
        for _step in range(2):
            first = start[:-1][inner]
            inner[inner.copy()] = inner[other[first]] & inner[other[first + 1]]
        if not inner.any():
            return minor
        line = int(inner.argmax())
        pair, kept = [line, minor.crossing(line)[0]], np.ones(len(inner), bool)
        kept[pair] = False
        minor = minor.pivot(*pair).take(kept)


def anchors(minor: Minor) -> list[Ints]:
    """A few triples of lines of an obstruction, by name, that stand for it in any separation.

    A 2- or 3-sum leaves the obstruction on one side, but for two lines at most, or a triangle or a
    triad. Some triple avoids those, and none fits among them, so each takes the rest along.
    """
    count = len(minor.names)
    own = 1 << np.arange(count)
    crossed = np.array([own[minor.crossing(line)].sum() for line in range(count)])
    is_row = np.arange(count) < minor.height
    triples = np.array(list(combinations(range(count), 3)))
    small = np.zeros(len(triples), bool)
    for vectors in (np.where(is_row, own, crossed), np.where(is_row, crossed, own)):
        small |= np.bitwise_xor.reduce(vectors[triples], axis=1) == 0
    strays = np.concatenate([(own[:, None] | own).ravel(), own[triples[small]].sum(axis=1)])
    triples, chosen = triples[~small], []
    avoids = own[triples].sum(axis=1)[:, None] & strays == 0
    while avoids.size:
        best = avoids.sum(axis=1).argmax()
        chosen.append(minor.names[triples[best]])
        avoids = avoids[:, ~avoids[best]]
    return chosen


def _reduced(minor: Minor) -> Minor:
    return minor.take(removable(minor.lines)[-1])
