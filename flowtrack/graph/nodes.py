"""Detections as the nodes of a graph."""

import logging
from collections.abc import Mapping

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS, Detections

_MANY = 100_000  # queries that are worth a second thread
_log = logging.getLogger("flowtrack")


def detection_nodes(detections: Detections, *, keep_repeats: bool = False) -> dict[str, Array]:
    """Node attributes, sorted by frame and place so that the order of the input changes nothing.

    They are `frame`, `row`, the coordinates, `score` if there is one, and the detections' own
    attributes. Of rows with the same frame, coordinates and `class`, the best scored one is kept,
    or with `keep_repeats` all of them.
    """
    row = _sorted_rows(detections, keep_repeats)
    if repeats := len(detections) - len(row):
        _log.warning("%d detections repeat another in the same frame and are left out", repeats)
    columns: dict[str, Array] = {"frame": detections.frame}
    columns.update(zip(POINT_COLUMNS, detections.points.T, strict=False))
    if detections.boxes is not None:
        columns.update(zip(BOX_COLUMNS, detections.boxes.T, strict=True))
    if detections.score is not None:
        columns["score"] = detections.score
    table = detections.attributes | columns
    return {name: values[row] for name, values in table.items()} | {"row": row}


def class_numbers(nodes: Mapping[str, Array]) -> Ints:
    """Each node's `class` as a number from 0; all 0 without classes."""
    if "class" not in nodes:
        return np.zeros(len(nodes["frame"]), dtype=np.int64)
    kind = nodes["class"]
    return np.unique(kind if kind.dtype.kind in "iuf" else kind.astype(str), return_inverse=True)[1]


def nearest(
    frame: Ints, points: Floats, at_frame: Ints, at_points: Floats, count: int
) -> tuple[Floats, Ints]:
    """For each of `at_points`: how far the `count` nearest `points` of its frame are, and which.

    Where there are too few, the distance is infinite and the number is -1.
    """
    from scipy.spatial import KDTree

    if not len(frame) or not len(at_frame):
        return np.full((len(at_frame), count), np.inf), np.full((len(at_frame), count), -1)
    # Time is one more axis, stretched so that other frames are farther than any point of this one.
    apart = 2 * float(np.linalg.norm(np.ptp(np.vstack([points, at_points]), axis=0))) or 1.0
    tree = KDTree(np.column_stack([(frame - frame[0]) * apart, points]), balanced_tree=False)
    query = np.column_stack([(at_frame - frame[0]) * apart, at_points])
    workers = 2 if len(query) > _MANY else 1
    distance, found = tree.query(
        query, range(1, count + 1), distance_upper_bound=0.75 * apart, workers=workers
    )
    return distance, np.where(np.isfinite(distance), found, -1)


def nearest_distances(frame: Ints, points: Floats, step: int) -> Floats:
    """How far each point is from the nearest other one, `step` occupied frames later.

    `step` may be 0 or negative. The distance is infinite where there is no such point.
    """
    rank = np.unique(frame, return_inverse=True)[1]
    return nearest(rank, points, rank + step, points, 1 if step else 2)[0][:, -1]


def frame_step(frame: Ints) -> int:
    """The step at which frames were sampled: 5 for the frames 0, 5, 10, 20."""
    present = np.unique(frame)
    return int(np.gcd.reduce(np.diff(present))) if len(present) > 2 else 1


def _sorted_rows(detections: Detections, keep_repeats: bool) -> Ints:
    frame, x = detections.frame, detections.points[:, 0]
    order = np.lexsort((x, frame))
    same = (np.diff(frame[order]) == 0) & (np.diff(x[order]) == 0)
    if not same.any():
        return order
    # Only the few rows that share a frame and an x need the slow sort by everything else.
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    row = order[tied]
    place = detections.points if detections.boxes is None else detections.boxes
    keys: list[Array] = [frame[row], x[row], *place[row].T]
    if "class" in detections.attributes:
        keys.append(
            np.unique(detections.attributes["class"][row].astype(str), return_inverse=True)[1]
        )
    best_first = [] if detections.score is None else [-detections.score[row]]
    within = np.lexsort([*keys, *best_first][::-1])
    order[tied] = row[within]
    repeated = np.all([np.diff(key[within]) == 0 for key in keys], axis=0)
    return order if keep_repeats else np.delete(order, tied[1:][repeated])
