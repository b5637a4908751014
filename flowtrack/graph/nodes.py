"""Detections as the nodes of a graph."""

import logging
from collections.abc import Mapping

import numpy as np

from flowtrack.arrays import Array, Floats, Ints, gathered
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS, Detections
from flowtrack.graph.ordering import by_frame_and_x, whole_frames
from flowtrack.threads import each, thread_count

_MANY = 100_000  # queries that are worth further threads
_log = logging.getLogger("flowtrack")


def detection_nodes(detections: Detections, *, keep_repeats: bool = False) -> dict[str, Array]:
    """Make node attributes of detections, sorted by frame and place.

    The order of the input therefore changes nothing.

    Args:
        detections: The detections.
        keep_repeats: Keep all rows with the same frame, coordinates and `class`. By default only
            the one with the best score is kept.

    Returns:
        `frame`, `row`, the coordinates, `score` if there is one, and the detections' own
        attributes.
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
    return {name: gathered(values, row) for name, values in table.items()} | {"row": row}


def class_numbers(nodes: Mapping[str, Array]) -> Ints:
    """Return each node's `class` as a number from 0. Without classes, all are 0.

    Args:
        nodes: The node attributes of a graph, or the result of `detection_nodes`.
    """
    if "class" not in nodes:
        return np.zeros(len(nodes["frame"]), dtype=np.int64)
    kind = nodes["class"]
    return np.unique(kind if kind.dtype.kind in "iuf" else kind.astype(str), return_inverse=True)[1]


def nearest(
    frame: Ints, points: Floats, at_frame: Ints, at_points: Floats, count: int
) -> tuple[Floats, Ints]:
    """Find the nearest points in the frame of each query.

    Args:
        frame: The frame of each point.
        points: Their coordinates, a row each.
        at_frame: The frame of each query.
        at_points: The coordinates of the queries.
        count: How many points to find for each query.

    Returns:
        The distances and the points' numbers, each of shape (queries, count), the nearest first.
        Where a frame has too few points, the distance is infinite and the number is -1.
    """
    from scipy.spatial import KDTree

    if not len(frame) or not len(at_frame):
        return np.full((len(at_frame), count), np.inf), np.full((len(at_frame), count), -1)
    # Time is one more axis, stretched so that other frames are farther than any point of this one.
    apart = 2 * float(np.linalg.norm(np.ptp(np.vstack([points, at_points]), axis=0))) or 1.0
    tree = KDTree(np.column_stack([(frame - frame[0]) * apart, points]), balanced_tree=False)
    query = np.column_stack([(at_frame - frame[0]) * apart, at_points])
    workers = thread_count() if len(query) > _MANY else 1
    distance, found = tree.query(
        query, range(1, count + 1), distance_upper_bound=0.75 * apart, workers=workers
    )
    return distance, np.where(np.isfinite(distance), found, -1)


def nearest_distances(frame: Ints, points: Floats, step: int) -> Floats:
    """Return each point's distance from the nearest other one, or infinity if there is none.

    Args:
        frame: The frame of each point.
        points: Their coordinates, a row each.
        step: How many occupied frames later to look. It may be 0 or negative.
    """
    rank = np.unique(frame, return_inverse=True)[1]
    order = np.argsort(rank, kind="stable")
    rank, points, distances = rank[order], points[order], np.empty(len(rank))

    def measure(block: slice) -> None:
        wanted = rank[block] + step
        others = slice(*rank.searchsorted([wanted[0], wanted[-1] + 1]))
        found = nearest(rank[others], points[others], wanted, points[block], 1 if step else 2)
        distances[order[block]] = found[0][:, -1]

    each(measure, whole_frames(rank) if len(rank) else [])
    return distances


def frame_step(frame: Ints) -> int:
    """Return the step at which frames were sampled: 5 for the frames 0, 5, 10, 20.

    Args:
        frame: Frame numbers, in any order. Fewer than three distinct ones give 1.
    """
    present = np.unique(frame)
    return int(np.gcd.reduce(np.diff(present))) if len(present) > 2 else 1


def _sorted_rows(detections: Detections, keep_repeats: bool) -> Ints:
    frame, x = detections.frame, detections.points[:, 0]
    order, tied = by_frame_and_x(frame, x)
    if not tied.size:
        return order
    # Only the few rows that share a frame and an x need the slow sort by everything else.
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
