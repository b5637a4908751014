"""Points in the order of their frames, and of x within a frame."""

from itertools import pairwise

import numpy as np

from flowtrack.arrays import Floats, Ints, ascends, gathered
from flowtrack.threads import each, ranges


def whole_frames(frame: Ints) -> list[slice]:
    """Blocks of ascending frame numbers, such that no frame is in two."""
    starts = np.unique(frame.searchsorted(frame[[block.start for block in ranges(len(frame))]]))
    return [slice(*ends) for ends in pairwise([*starts.tolist(), len(frame)])]


def by_frame_and_x(frame: Ints, x: Floats) -> tuple[Ints, Ints]:
    """`np.lexsort((x, frame))`, several times as fast; and the places in it of all that tie."""
    if not len(frame):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    if not ascends(frame):
        by_frame = np.argsort(frame, kind="stable")
        within, tied = by_frame_and_x(gathered(frame, by_frame), gathered(x, by_frame))
        return gathered(by_frame, within), tied
    order = np.empty(len(frame), np.int64)

    def sort(block: slice) -> Ints:
        within, tied = _sorted(frame[block], x[block])
        np.add(within, block.start, out=order[block])
        return np.asarray(tied + block.start)

    return order, np.concatenate(each(sort, whole_frames(frame)))


def _sorted(frame: Ints, x: Floats) -> tuple[Ints, Ints]:
    """One integer holds the frame's rank, a rounded x and the position: NumPy sorts those fast."""
    position_bits = len(x).bit_length()
    rank = np.cumsum(np.diff(frame, prepend=frame[0]) != 0)
    x_bits = min(62 - position_bits - int(rank[-1]).bit_length(), 52)
    share = (x / 2 - x.min() / 2) / (x.max() / 2 - x.min() / 2 or 1.0)
    key = (rank << x_bits) + (share * (2**x_bits - 1)).astype(np.int64)
    key = np.sort((key << position_bits) + np.arange(len(x)))
    order, rounded = key & (2**position_bits - 1), key >> position_bits
    close = _in_runs(rounded[1:] == rounded[:-1])
    rows = order[close]
    order[close] = rows = rows[np.lexsort((x[rows], frame[rows]))]
    return order, close[_in_runs((np.diff(frame[rows]) == 0) & (x[rows][1:] == x[rows][:-1]))]


def _in_runs(equals_next: np.ndarray) -> Ints:
    first = np.flatnonzero(equals_next)
    return np.union1d(first, first + 1)
