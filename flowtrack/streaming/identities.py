"""Track ids that last through a stream, though each stretch numbers its tracks anew."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from flowtrack.arrays import Ints
from flowtrack.data import Tracks
from flowtrack.data.ancestry import PARENTS

_PLACE = ("frame", "layer", "row", "cell", "x", "y")
_Ids = tuple[int, ...]


class Identities:
    """A track that goes on is known again by the last row of it that was given out.

    Attributes:
        count: How many ids there are, from 1.
        active: The ids of the tracks that go on after the last part.
    """

    def __init__(self) -> None:
        self.count = 0
        self.active: frozenset[int] = frozenset()
        self._known: dict[tuple[object, ...], list[_Ids]] = {}

    def part(self, tracks: Tracks, frames: range) -> Tracks:
        """The rows of `tracks` in `frames`, which follow the last call's, with lasting ids."""
        local, frame = tracks["track_id"], tracks["frame"]
        # For each track, its lasting id and those of its parents. No track has the id 0.
        ids: dict[int, _Ids] = {0: (0, 0, 0)}
        for own, place in _last_places(tracks, frames.start):
            if self._known.get(place):
                ids[own] = self._known[place].pop(0)
        rows = np.flatnonzero((frame >= frames.start) & (frame < frames.stop))
        first = np.unique(local[rows], return_index=True)[1]
        parents = [tracks.columns.get(name, np.zeros_like(local)) for name in PARENTS]
        for row in rows[first[np.argsort(frame[rows[first]], kind="stable")]].tolist():
            if (own := int(local[row])) not in ids:
                self.count += 1
                ids[own] = self.count, *(ids[int(parent[row])][0] for parent in parents)

        self._known = defaultdict(list)
        for own, place in _last_places(tracks, frames.stop):
            if own in ids:
                self._known[place].append(ids[own])
        later = np.unique(local[frame >= frames.stop]).tolist()
        self.active = frozenset(ids[own][0] for own in later if own in ids)

        columns = {name: values[rows] for name, values in tracks.columns.items()}
        for name in columns.keys() & set(tracks.id_columns) - set(PARENTS):
            columns[name] = _lasting(ids, columns[name])[:, 0]
        for name, values in zip(("track_id", *PARENTS), _lasting(ids, local[rows]).T, strict=True):
            if name in columns or values.any():
                columns[name] = values
        return type(tracks)(columns, frames=frames, grid=tracks.grid)


def _lasting(ids: Mapping[int, _Ids], local: Ints) -> Ints:
    present, index = np.unique(local, return_inverse=True)
    return np.array([ids[own] for own in present.tolist()], np.int64).reshape(-1, 3)[index]


def _last_places(tracks: Tracks, stop: int) -> list[tuple[int, tuple[object, ...]]]:
    """Each track's id, and its last row before that frame.

    A detection is known by its number alone, since each stretch may smooth and fill differently.
    """
    before: Ints = np.flatnonzero(tracks["frame"] < stop)
    names = [name for name in _PLACE if name in tracks.columns]
    if "row" in names and not {"cell", "layer"} & {*names} and (tracks["row"] >= 0).any():
        before, names = before[tracks["row"][before] >= 0], ["frame", "row"]
    last = before[np.diff(tracks["track_id"][before], append=-1) != 0]
    places = zip(*(tracks[name][last].tolist() for name in names), strict=True)
    return list(zip(tracks["track_id"][last].tolist(), places, strict=True))
