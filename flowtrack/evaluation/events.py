"""Events, such as a person getting into a car, against the true ones."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from flowtrack.arrays import Array, Bools
from flowtrack.data import Grid, Tracks
from flowtrack.evaluation.matching import compared_points
from flowtrack.graph.candidates import candidate_links

EVENT = "event"
_NO_EVENT = ("", "nan", "None", "<NA>")  # an empty field, as text


class Tally(NamedTuple):
    true: int
    found: int
    matched: int

    def figures(self) -> dict[str, float]:
        return {
            "event_precision": 100 * self.matched / max(self.found, 1),
            "event_recall": 100 * self.matched / max(self.true, 1),
            "found_events": self.found,
            "true_events": self.true,
        }


def total(tallies: list[Tally]) -> Tally:
    return Tally(*(sum(counts) for counts in zip(Tally(0, 0, 0), *tallies, strict=True)))


def is_list_of_events(table: Tracks) -> bool:
    """Whether every row is an event, so that there are no tracks to score."""
    return EVENT in table.columns and len(table[EVENT]) > 0 and bool(_happens(table[EVENT]).all())


def tally_events(
    found: Tracks, true: Tracks, frames: int, distance: float, grid: Grid | None
) -> dict[str, Tally]:
    """For each kind of event, the most pairs that lie within `frames` and `distance`."""
    sides = [
        {name: values[_happens(table[EVENT])] for name, values in table.columns.items()}
        for table in (found, true)
    ]
    kinds = [side[EVENT].astype(str) for side in sides]
    tail = head = np.arange(0)
    if all(map(len, kinds)):
        places = compared_points(sides[0], sides[1], grid)
        ours, theirs = (np.flatnonzero(np.isfinite(place).all(axis=1)) for place in places)
        tail, head = candidate_links(
            *(sides[0]["frame"][ours], places[0][ours], distance),
            min_gap=-frames,
            max_gap=frames,
            heads=(sides[1]["frame"][theirs], places[1][theirs]),
        )
        tail, head = ours[tail], theirs[head]
    alike = kinds[0][tail] == kinds[1][head]
    ends = tail[alike].astype(np.int32), head[alike].astype(np.int32)
    pairs = csr_array((np.ones(alike.sum()), ends), shape=(len(kinds[0]), len(kinds[1])))
    matched = kinds[0][maximum_bipartite_matching(pairs, perm_type="column") >= 0]
    return {
        str(kind): Tally(*(int((some == kind).sum()) for some in (kinds[1], kinds[0], matched)))
        for kind in np.union1d(*kinds)
    }


def _happens(event: Array) -> Bools:
    return ~np.isin(event.astype(str), _NO_EVENT)
