"""How good finished tracks are, quickly enough to be asked hundreds of times."""

from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.data import Tracks
from flowtrack.evaluation.matching import DISTRACTORS, compare_places, distracting, scored_rows

_LEAST_SIMILARITY = 0.2


@dataclass(frozen=True)
class Scorer:
    """HOTA against one truth, with each match counted by its similarity instead of thresholds.

    Frames without truth are left out. If only a `labelled` share of the objects is in the truth,
    a row that matches nothing counts for less, such that reporting a kind of detection pays off
    on average if more than half of them are real.
    """

    truth: Tracks
    iou: float
    distance: float | None
    labelled: float = 1.0

    def sums(self, found: Tracks) -> Floats:
        """What `soft_hota` needs. The sums of several sequences can be added."""
        truth = self.truth
        places = compare_places(
            found.columns, truth.columns, self.iou, self.distance, found.grid or truth.grid
        )
        true, row, similarity = places.pairs(_LEAST_SIMILARITY)
        if "layer" in found.columns and "layer" in truth.columns:
            similarity = similarity * (truth["layer"][true] == found["layer"][row])
        counts, blamed = scored_rows(truth.columns), np.isin(found["frame"], truth["frame"])
        best = _matched(true, row, similarity) & (similarity >= places.threshold)
        blamed[row[best & distracting(truth.columns, DISTRACTORS)[true]]] = False
        valid = counts[true] & blamed[row] & (similarity > 0)
        true, row, similarity = true[valid], row[valid], similarity[valid]

        true_id, found_id = (
            np.cumsum(np.diff(t["track_id"], prepend=0) != 0) for t in (truth, found)
        )
        pair = np.unique(true_id[true] * (len(found_id) + 1) + found_id[row], return_inverse=True)[
            1
        ]
        used = _matched(true, row, similarity * np.bincount(pair, similarity)[pair])
        blame = blamed * self.labelled / (2 - self.labelled)
        blame[row[used]] = 1
        lengths = np.bincount(true_id, counts)[true_id[true]]
        lengths += np.bincount(found_id, blame)[found_id[row]]
        shared = np.bincount(pair, similarity * used)[pair]
        association = (similarity * shared / (lengths - shared))[used].sum()
        return np.array([association, counts.sum() + blame.sum() - similarity[used].sum()])


def soft_hota(sums: Floats) -> float:
    """In percent."""
    return 100 * float(np.sqrt(sums[0] / max(sums[1], 1e-9)))


def _matched(first: Ints, second: Ints, value: Floats) -> Bools:
    """One-to-one pairs: those that are the best of both their ends, then again among the rest."""
    used, free = np.zeros(len(value), dtype=bool), np.arange(len(value))
    value = value * (1 + 1e-12 * free / max(len(free), 1))  # breaks ties
    for _ in range(2):
        top = np.ones(len(free), dtype=bool)
        for end in (first[free], second[free]):
            best = np.zeros(end.max(initial=0) + 1)
            np.maximum.at(best, end, value[free])
            top &= value[free] == best[end]
        used[free[top]] = True
        free = free[~np.isin(first[free], first[used]) & ~np.isin(second[free], second[used])]
    return used
