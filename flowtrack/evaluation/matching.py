"""Which estimated places are which true ones."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack.data import Grid
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.errors import InputError
from flowtrack.geometry import box_iou
from flowtrack.graph.candidates import candidate_links, overlapping_links
from flowtrack.limits import require_memory

Columns = Mapping[str, Array]

# Person on a vehicle, static person, distractor and reflection; MOT20 adds class 6.
DISTRACTORS = (2, 7, 8, 12)
_PEDESTRIAN = 1
_EPSILON = np.finfo(float).eps
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True)
class Comparison:
    """Two tables of places. A pair is a match if its similarity, in [0, 1], reaches `threshold`."""

    true_frame: Ints
    found_frame: Ints
    true_place: Floats
    found_place: Floats
    threshold: float
    distance: float | None
    notes: tuple[str, ...] = ()

    def frames(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each frame that is not empty: its true rows, its found rows and their similarity."""
        frames = np.union1d(self.true_frame, self.found_frame)
        groups = [_by_frame(side, frames) for side in (self.true_frame, self.found_frame)]
        pairs = [len(true) * len(found) for true, found in zip(*groups, strict=True)]
        size = 16 * sum(pairs) + 64 * max(pairs, default=0)
        for note in self.notes:
            _log.info("%s", note)
        require_memory(size, "comparing every pair in each frame", "use a part of the sequence")
        for true, found in zip(*groups, strict=True):
            first, second = self.true_place[true][:, None], self.found_place[found]
            if self.distance is None:
                yield true, found, box_iou(first, second)
            else:
                apart = np.linalg.norm(first - second, axis=2)
                yield true, found, np.maximum(1 - apart / (2 * self.distance), 0)

    def pairs(self, least: float) -> tuple[Ints, Ints, Floats]:
        """The true rows, found rows and similarities of all pairs that reach `least`."""
        heads = self.found_frame, self.found_place
        if self.distance is None:
            return overlapping_links(
                self.true_frame, self.true_place, least, min_gap=0, max_gap=0, heads=heads
            )
        true, found = (
            np.flatnonzero(np.isfinite(place).all(axis=1))
            for place in (self.true_place, self.found_place)
        )
        tail, head = candidate_links(
            *(self.true_frame[true], self.true_place[true], 2 * self.distance * (1 - least)),
            min_gap=0,
            max_gap=0,
            heads=(self.found_frame[found], self.found_place[found]),
        )
        apart = np.linalg.norm(self.true_place[true[tail]] - self.found_place[found[head]], axis=1)
        return true[tail], found[head], 1 - apart / (2 * self.distance)


def compare_places(
    found: Columns, true: Columns, iou: float, distance: float | None, grid: Grid | None = None
) -> Comparison:
    """Boxes by overlap, unless there is a `distance`; anything else by distance."""
    if not 0 < iou <= 1:
        raise InputError(f"iou is {iou}, but must be above 0 and at most 1")
    if distance is not None and not 0 < distance < np.inf:
        raise InputError(f"distance is {distance}, but must be a finite number above 0")
    frames = true["frame"], found["frame"]
    if not len(frames[0]) or not len(frames[1]):
        return Comparison(
            *frames, np.zeros((len(frames[0]), 4)), np.zeros((len(frames[1]), 4)), iou, None
        )
    boxed = [all(name in side for name in BOX_COLUMNS) for side in (true, found)]
    if all(boxed) and distance is None:
        return Comparison(*frames, _stack(true, BOX_COLUMNS), _stack(found, BOX_COLUMNS), iou, None)
    found_place, true_place = compared_points(found, true, grid)
    notes = []
    if sum(boxed) == 1 and "world_x" in (true if boxed[0] else found):
        notes.append("the boxes have world positions; comparing those with the points")
    if distance is None:
        notes.append("points match within a distance of 1; the option `distance` changes that")
    return Comparison(*frames, true_place, found_place, 0.5, distance or 1.0, tuple(notes))


def compared_points(found: Columns, true: Columns, grid: Grid | None) -> tuple[Floats, Floats]:
    """The points of both. Boxes meet points on the ground, if they have a place there."""
    boxed = [all(name in side for name in BOX_COLUMNS) for side in (true, found)]
    true_place = _points(true, "the truth", grid, on_ground=boxed == [True, False])
    found_place = _points(found, "the result", grid, on_ground=boxed == [False, True])
    if true_place.shape[1] != found_place.shape[1] and true_place.size and found_place.size:
        raise InputError(
            f"the truth has {true_place.shape[1]} coordinates, but the result has "
            f"{found_place.shape[1]}"
        )
    return found_place, true_place


def best_matches(similarity: Floats, threshold: float) -> tuple[Ints, Ints]:
    """The rows and columns of the one-to-one matches with the greatest total similarity."""
    from scipy.optimize import linear_sum_assignment

    allowed = np.where(similarity >= threshold - _EPSILON, similarity, 0)
    rows, columns = linear_sum_assignment(-allowed)
    matched = allowed[rows, columns] > _EPSILON
    return rows[matched], columns[matched]


def scored_rows(truth: Columns) -> Bools:
    """The rows that count. MOTChallenge marks others by a score of 0 or by their class."""
    keep = truth["score"] != 0 if "score" in truth else np.ones(len(truth["frame"]), dtype=bool)
    return np.asarray(keep & (truth["class"] == _PEDESTRIAN) if _has_classes(truth) else keep)


def distracting(truth: Columns, classes: Collection[int]) -> Bools:
    """The rows that a tracker may report or miss, without reward or blame."""
    if not _has_classes(truth):
        return np.zeros(len(truth["frame"]), dtype=bool)
    return np.isin(truth["class"], list(classes))


def _has_classes(truth: Columns) -> bool:
    """Whether the columns are those of MOT16 and later, so that classes have their meaning."""
    return all(name in truth for name in ("score", "class", "visibility"))


def _points(table: Columns, what: str, grid: Grid | None, *, on_ground: bool) -> Floats:
    if on_ground and "world_x" in table and "world_y" in table:
        return np.nan_to_num(_stack(table, ("world_x", "world_y")), nan=np.inf)
    if "x" in table and "y" in table:
        return _stack(table, [name for name in POINT_COLUMNS if name in table])
    if all(name in table for name in BOX_COLUMNS):
        return _stack(table, ("left", "top")) + _stack(table, ("width", "height")) / 2
    if not len(table["frame"]):
        return np.zeros((0, 2))
    if "cell" not in table:
        raise InputError(f"{what} has no boxes, points or cells")
    if grid is None:
        raise InputError(f"{what} has only cell numbers; give their grid (--grid WIDTHxHEIGHT)")
    return np.column_stack(grid.centres(table["cell"])).astype(float)


def _stack(table: Columns, names: Collection[str]) -> Floats:
    return np.column_stack([table[name] for name in names]).astype(float)


def _by_frame(frame: Ints, frames: Ints) -> list[Ints]:
    order = np.argsort(frame, kind="stable")
    return np.split(order, np.searchsorted(frame[order], frames))[1:]
