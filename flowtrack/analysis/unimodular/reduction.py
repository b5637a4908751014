"""Removes zero, unit and repeated lines, which never decide total unimodularity."""

from typing import NamedTuple

import numpy as np

from flowtrack.analysis.unimodular.lines import Lines, lines_of
from flowtrack.analysis.unimodular.matrices import Part
from flowtrack.arrays import Array, Bools, Ints
from flowtrack.jit import kernel


class Reduction(NamedTuple):
    """The first three are as in a `Certificate`."""

    removed: Ints
    twin: Ints
    twin_sign: Array
    rest: Part


def reduce(part: Part) -> Reduction:
    removed, twin, twin_sign, kept = removable(lines_of(part.matrix))
    return Reduction(removed, twin[removed], twin_sign[removed], part.take_lines(kept))


def removable(lines: Lines) -> tuple[Ints, Ints, Array, Bools]:
    """The lines to remove in turn; and each line's twin, their sign, and whether it stays."""
    return _remove(lines, np.random.default_rng(0).integers(1, 2**63, len(lines.start) - 1))


@kernel
def _remove(lines: Lines, weights: Ints) -> tuple[Ints, Ints, Array, Bools]:
    """Lines are compared by a 64-bit linear hash, which follows each removal in constant time.

    The verifier compares them entry by entry, so a collision cannot become a wrong answer.
    """
    start, other, sign = lines
    count = len(weights)
    hashes, entries = np.zeros(count, np.int64), np.zeros(count, np.int64)
    waiting = np.empty(count, np.int64)  # a ring of the lines to look at
    for line in range(count):
        waiting[line], entries[line] = line, start[line + 1] - start[line]
        for entry in range(start[line], start[line + 1]):
            hashes[line] += sign[entry] * weights[other[entry]]
    queued, gone = np.ones(count, np.bool_), np.zeros(count, np.bool_)
    removed, twin = np.empty(count, np.int64), np.full(count, -1, np.int64)
    twin_sign = np.zeros(count, np.int8)
    holder = {0: 0}  # the line that last had each hash, up to sign
    done, added, steps = 0, count, 0
    while done < added:
        line = waiting[done % count]
        done += 1
        queued[line] = False
        if gone[line]:
            continue
        if entries[line] > 1:
            key = abs(hashes[line])
            same = holder.setdefault(key, line)
            if same == line or gone[same] or abs(hashes[same]) != key:
                holder[key] = line
                continue
            # Keeping the line that was shorter at first bounds the verifier's work.
            if start[same + 1] - start[same] > start[line + 1] - start[line]:
                line, same = same, line
                holder[key] = same
            twin[line], twin_sign[line] = same, 1 if hashes[line] == hashes[same] else -1
        gone[line], removed[steps] = True, line
        steps += 1
        for entry in range(start[line], start[line + 1]):
            crossed = other[entry]
            entries[crossed] -= 1
            hashes[crossed] -= sign[entry] * weights[line]
            if not (gone[crossed] or queued[crossed]):
                queued[crossed], waiting[added % count] = True, crossed
                added += 1
    return removed[:steps], twin, twin_sign, ~gone
