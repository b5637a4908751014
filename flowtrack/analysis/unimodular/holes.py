"""Finds the odd hole behind a conflict of signs: a cycle of lines with no chord, whose entries sum
to 2 modulo 4. Such a submatrix has two entries in each line and determinant ±2, and is minimal."""

import numpy as np

from flowtrack.analysis.unimodular.lines import Lines
from flowtrack.arrays import Ints
from flowtrack.jit import kernel


@kernel
def odd_hole(lines: Lines, order: Ints) -> Ints:
    """The lines of an odd hole, in their order round it. The last line of `order` closes it with a
    shortest path among the others, and is the first whose signs conflict."""
    start, other, sign = lines
    count, new = len(start) - 1, order[-1]
    unseen, crossing = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    parent, queue = np.empty(count, np.int64), np.empty(count, np.int64)
    total = np.empty(count, np.int64)  # of the entries since the path last crossed the new line
    for place in range(len(order) - 1):
        unseen[order[place]] = True
    for entry in range(start[new], start[new + 1]):
        if unseen[other[entry]]:
            queue[0], crossing[other[entry]] = other[entry], sign[entry]
    unseen[queue[0]], total[queue[0]] = False, crossing[queue[0]]
    done, found = 0, 1
    while done < found:
        line = queue[done]
        done += 1
        for entry in range(start[line], start[line + 1]):
            reached = other[entry]
            if not unseen[reached]:
                continue
            unseen[reached], parent[reached], queue[found] = False, line, reached
            found += 1
            total[reached] = total[line] + sign[entry]
            if not crossing[reached]:
                continue
            if (total[reached] + crossing[reached]) % 4:
                queue[0], queue[1], queue[2], length = new, reached, line, 3
                while not crossing[line]:
                    line = queue[length] = parent[line]
                    length += 1
                return queue[:length]
            total[reached] = crossing[reached]
    raise AssertionError("a conflict of signs always closes a hole")
