"""Finds where a matrix is a 2-sum or a 3-sum.

A separation parts the lines in two sides. Its rank is that of the entries between the sides: 1 for
a 2-sum, and 2 for a 3-sum. By Seymour (1980) a totally unimodular matrix is made by such sums of
network matrices, their transposes and R10. If it is neither of the first two, it has an
obstruction to each. Unless both lie in one R10 they lie in different pieces, so a separation runs
between them. Truemper (1990) grows a separation from its restriction to a minor; here the minor
is three lines of each obstruction, which leaves a few candidates whatever the size of the matrix.
"""

from itertools import product

import numpy as np

from flowtrack.analysis.unimodular.budget import Budget
from flowtrack.analysis.unimodular.lines import shortest_path
from flowtrack.analysis.unimodular.matrices import Part
from flowtrack.analysis.unimodular.minors import Minor
from flowtrack.analysis.unimodular.obstructions import anchors, obstruction
from flowtrack.analysis.unimodular.sums import Split, split
from flowtrack.arrays import Bools, Ints


def find_split(block: Part, budget: Budget) -> Split | Bools:
    """`block` is connected and reduced, and is not R10, a network matrix or the transpose of one.

    If it is no sum either, it is not totally unimodular. That gives the lines that ruled out each
    candidate, which most often hold a violation; or raises `Found`, if one turns up on the way.
    """
    whole = Minor.whole(block)
    first = obstruction(whole, 0, budget, transposed=False)
    # Starting nearby keeps the paths between the two short, and so the pivots few.
    second = obstruction(whole, first.names[0], budget, transposed=True)
    ours, theirs = anchors(first), anchors(second)
    candidates = [(*pair, 2) for pair in product(ours, theirs) if not set(pair[0]) & set(pair[1])]
    # R10 is an obstruction and one more line. Whatever else there is hangs on those by 2-sums.
    for line in (*first.names, np.setdiff1d(whole.names[:11], first.names)[0]):
        candidates.append((next(near for near in ours if line not in near), np.array([line]), 1))
    involved = first.support() | second.support()
    for near, far, most in candidates:
        minor, side = _separate(whole, near, far, most, budget)
        if side is not None and (~side).sum() > most and (found := split(minor, side)):
            return found
        involved |= minor.exchanged
    return involved


def _separate(
    minor: Minor, near: Ints, far: Ints, most: int, budget: Budget
) -> tuple[Minor, Bools | None]:
    """The smallest side with the lines `near` and without `far`, among the separations of least
    rank; None if that rank exceeds `most`. The minor has been pivoted into the form of a `Sum`.

    This is matroid intersection. With `near` as rows and `far` as columns, the rank of the entries
    between them is a lower bound. Pivots along a shortest path raise it by one, and where no path
    is left, the lines that were reached are a side that meets it.
    """
    fixed = near[:0]
    for names, as_rows in ((near, True), (far, False)):
        for name in names:
            if ((line := minor.place(name)) < minor.height) != as_rows:
                minor = minor.turn(line, fixed)
            fixed = np.append(fixed, name)
    rows, columns = (np.array([minor.place(name) for name in names]) for names in (near, far))
    while True:
        budget.check()
        steps, sources, targets = [minor], rows, np.zeros(len(minor.names), bool)
        closed = targets.copy()
        targets[columns] = closed[columns] = closed[rows] = True
        for row in rows:  # eliminate the entries between `near` and `far`
            crossing = steps[-1].crossing(row)
            for column in crossing[targets[crossing]][:1]:
                if len(steps) > most:
                    return minor, None
                steps.append(steps[-1].pivot(row, column))
                sources, targets[column] = sources[sources != row], False
        path, side = shortest_path(
            steps[-1].lines, minor.lines, minor.height, sources, targets, closed
        )
        if not len(path):
            side[rows], side[columns] = True, False
            if len(steps) < 3:
                return minor, side
            named = np.empty_like(side)  # one pivot shares the rank between the two corners
            named[minor.names] = side
            return steps[1], named[steps[1].names]
        for column, row in path[1:-1].reshape(-1, 2):
            budget.check()
            minor = minor.pivot(row, column)
