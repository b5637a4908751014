"""Candidate links between detections, from a spatial index."""

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Floats, Ints, as_finite, as_integers, frozen, require
from flowtrack.errors import InputError
from flowtrack.geometry import area, over_union
from flowtrack.graph.adjacency import Adjacency
from flowtrack.limits import require_memory
from flowtrack.threads import each, ranges

_BYTES_PER_LINK = 250  # through graph, model and solver
_BYTES_PER_LISTED_LINK = 70
_SAMPLE = 256
_FARTHEST = 1e150  # its square is still a number
_ADVICE = "use a tighter gate or a smaller max_gap, or track in windows"


def candidate_links(
    frame: ArrayLike,
    points: ArrayLike,
    radius: ArrayLike,
    *,
    max_gap: int = 1,
    min_gap: int = 1,
    growth: ArrayLike = 0.0,
    heads: tuple[ArrayLike, ArrayLike] | None = None,
) -> tuple[Ints, Ints]:
    """Find all links between nearby points.

    A link's gap is the difference of its frame numbers. It is a candidate if the gap is from
    `min_gap` to `max_gap` and its length is at most `radius + growth * (gap - min_gap)`.
    More links than a model could hold in memory are refused before any is made.

    Args:
        frame: The frame number of each point.
        points: Shape (N, 2) or (N, 3).
        radius: The longest link at the smallest gap: one number, or one for each tail.
        max_gap: The largest gap. 1 links only consecutive frames.
        min_gap: The smallest gap. 0 also links the points of one frame.
        growth: What each further frame adds to the radius: one number, or one for each tail.
        heads: The frames and points that links lead to, if not the ones that they leave.

    Returns:
        The tails and the heads, as positions among the points, sorted by tail and then by gap.
    """
    lists = _lists(frame, points, radius, growth, min_gap, max_gap, heads, _BYTES_PER_LINK)
    tail = np.repeat(np.arange(lists.stop), np.diff(lists.start))
    return tail, lists.neighbour.astype(np.int64)


def candidate_lists(
    frame: ArrayLike,
    points: ArrayLike,
    radius: ArrayLike,
    *,
    max_gap: int = 1,
    growth: ArrayLike = 0.0,
) -> Adjacency:
    """Find the `candidate_links`, in the form that a `Graph` holds in the least memory.

    Args:
        frame: The frame number of each point.
        points: Shape (N, 2) or (N, 3).
        radius: The longest link to the next frame: one number, or one for each tail.
        max_gap: The largest gap.
        growth: What each further frame adds to the radius: one number, or one for each tail.

    Returns:
        The successors of each point.
    """
    return _lists(frame, points, radius, growth, 1, max_gap, None, _BYTES_PER_LISTED_LINK)


def _lists(
    frame: ArrayLike,
    points: ArrayLike,
    radius: ArrayLike,
    growth: ArrayLike,
    min_gap: int,
    max_gap: int,
    heads: tuple[ArrayLike, ArrayLike] | None,
    bytes_per_link: int,
) -> Adjacency:
    from flowtrack.graph import strips

    tail_frame, tail_axes = _located(frame, points)
    head_frame, head_axes = (tail_frame, tail_axes) if heads is None else _located(*heads)
    if len(tail_axes) != len(head_axes):
        raise InputError("tails and heads must have the same number of coordinates")
    size = len(tail_frame)
    radii, growths = _lengths(radius, "radius", size), _lengths(growth, "growth", size)
    start = np.zeros(size + 1, np.int64)
    if not size or not len(head_frame):
        return Adjacency._of_runs(start, np.empty(0, np.int32))
    max_gap = min(max_gap, int(head_frame.max()) - int(tail_frame.min()))
    usual = float(np.median(radii[:: len(radii) // 64 + 1]))
    index = strips.build(head_frame, head_axes, 4 * usual)
    query = strips.Query(tail_frame, tail_axes, radii, growths, int(min_gap), int(max_gap))

    def afford(count: int) -> None:
        require_memory(count * bytes_per_link, f"a graph of about {count:,} links", _ADVICE)

    step = size // _SAMPLE + 1
    sampled = np.empty(-(-size // step), np.int64)
    estimate = strips.search(index, query, 0, step, sampled, np.empty(1, np.int32)) * step
    afford(estimate)
    counts: list[int] = []

    def heads_of(tails: slice) -> Array:
        ends = start[1:][tails]
        found = np.empty(len(ends) * (2 * estimate // size + 2), np.int32)
        counts.append(count := strips.search(index, query, tails.start, 1, ends, found))
        if count >= len(found):
            afford(sum(counts))
            strips.search(
                index, query, tails.start, 1, ends, found := np.empty(count + 1, np.int32)
            )
        return found[:count]

    blocks = ranges(size)
    parts = each(heads_of, blocks)
    firsts = np.cumsum([0, *map(len, parts)])
    neighbour = np.empty(firsts[-1], np.int32)

    def join(k: int) -> None:
        neighbour[firsts[k] : firsts[k + 1]] = parts[k]
        start[1:][blocks[k]] += firsts[k]

    each(join, range(len(blocks)))
    return Adjacency._of_runs(start, neighbour)


def overlapping_links(
    frame: ArrayLike,
    boxes: ArrayLike,
    min_iou: float,
    *,
    max_gap: int = 1,
    min_gap: int = 1,
    heads: tuple[ArrayLike, ArrayLike] | None = None,
) -> tuple[Ints, Ints, Floats]:
    """Find all links between boxes that overlap.

    Args:
        frame: The frame number of each box.
        boxes: Rows of left, top, width and height.
        min_iou: The least intersection over union of two linked boxes.
        max_gap: The largest difference of their frame numbers.
        min_gap: The smallest such difference.
        heads: The frames and boxes that links lead to, if not the ones that they leave.

    Returns:
        The tail, the head and the intersection over union of each link.
    """
    from flowtrack.graph.strips import shared_areas

    tails = _boxes(boxes)
    head_frame, others = (frame, tails) if heads is None else (heads[0], _boxes(heads[1]))
    # Centres are farthest apart when a box lies in the corner of one 1/min_iou times as large.
    reach = (tails[:, 2:] + others[:, 2:].max(initial=0, axis=0)) / 2
    if min_iou > 0:
        reach = np.minimum(reach, tails[:, 2:] * (1 - min_iou) / (2 * min_iou))
    unit = tails[:, 2:].sum(axis=0) / max(len(tails), 1)
    unit[unit == 0] = 1
    tail, head = candidate_links(
        frame,
        (tails[:, :2] + tails[:, 2:] / 2) / unit,
        np.hypot(*(reach / unit).T) + 1e-6,
        max_gap=max_gap,
        min_gap=min_gap,
        heads=(head_frame, (others[:, :2] + others[:, 2:] / 2) / unit),
    )
    shared = shared_areas(np.array(tails, order="C"), np.array(others, order="C"), tail, head)
    iou = over_union(shared, area(tails)[tail], area(others)[head])
    keep = (iou >= min_iou) & (iou > 0)
    return tail[keep], head[keep], iou[keep]


def _located(frame: ArrayLike, points: ArrayLike) -> tuple[Ints, Floats]:
    """The frames, and a row for each axis. Read-only, so that one kernel serves every caller."""
    frames, places = as_integers(frame, "frame"), as_finite(points, "points")
    if frames.ndim != 1 or places.shape not in ((len(frames), 2), (len(frames), 3)):
        raise InputError(f"points must have shape ({frames.size}, 2 or 3), not {places.shape}")
    return frozen(np.ascontiguousarray(frames)), frozen(np.ascontiguousarray(places.T))


def _lengths(values: ArrayLike, name: str, size: int) -> Floats:
    lengths = as_finite(values, name)
    require(lengths >= 0, lengths, name, "at least 0")
    if lengths.shape not in ((), (size,)):
        raise InputError(f"{name} must be one number or {size}, not of shape {lengths.shape}")
    return np.minimum(lengths.reshape(-1), _FARTHEST)


def _boxes(boxes: ArrayLike) -> Floats:
    array = as_finite(boxes, "boxes")
    if array.shape[1:] != (4,):
        raise InputError(f"boxes must have shape (N, 4), not {array.shape}")
    return array
