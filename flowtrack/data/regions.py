"""The regions of label masks as detections. A frame is measured once, and then let go."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Array, Ints, ranks
from flowtrack.data.detections import Detections

LABEL, OVERLAPS = "mask_label", "mask_overlaps"
"""Attributes. The second has triples: frames back, the label there, and the pixels shared."""

FRAMES_BACK = 3
MOST_OVERLAPS = 24


@dataclass(frozen=True)
class Runs:
    """A mask as stretches of one value along its last axis. Region 0 is the background."""

    shape: tuple[int, ...]
    start: Ints
    region: Ints
    labels: Ints

    @classmethod
    def of(cls, mask: Array) -> "Runs":
        flat = mask.ravel()
        begins = np.ones(flat.size, dtype=bool)
        np.not_equal(flat[1:], flat[:-1], out=begins[1:])
        begins[:: max(mask.shape[-1], 1)] = True
        start = np.flatnonzero(begins)
        labels, region = np.unique(np.append(flat[start].astype(np.int64), 0), return_inverse=True)
        return cls(mask.shape, start, region[:-1], labels)

    @property
    def length(self) -> Ints:
        return np.diff(self.start, append=np.prod(self.shape))

    def painted(self, values: Array) -> Array:
        """The mask with a new value for each of `labels`."""
        return values[self.region].repeat(self.length).reshape(self.shape)

    def measures(self) -> dict[str, Array]:
        """Of each region: the label, the area, the centroid, and scikit-image's bounding box."""
        inside = self.region > 0
        region, length, n = self.region[inside] - 1, self.length[inside], len(self.labels) - 1
        first = np.array(np.unravel_index(self.start[inside], self.shape))
        last = first.copy()
        last[-1] += length - 1
        area = np.bincount(region, length, n).astype(np.int64)
        sums = [np.bincount(region, length * middle, n) for middle in (first + last) / 2]
        low, high = np.full((len(first), n), max(self.shape)), np.zeros((len(first), n), np.int64)
        for axis in range(len(first)):
            np.minimum.at(low[axis], region, first[axis])
            np.maximum.at(high[axis], region, last[axis] + 1)
        box = {f"bbox-{i}": side for i, side in enumerate([*low, *high])}
        return {LABEL: self.labels[1:], "area": area, **box, "points": (sums / area).T[:, ::-1]}

    def shared(self, other: "Runs") -> tuple[Ints, Ints, Ints]:
        """Each pair that overlaps: this region's number from 0, the other's label, their pixels."""
        cuts = np.sort(np.concatenate([self.start, other.start]), kind="stable")
        length = np.diff(cuts, append=np.prod(self.shape))
        ours, theirs = (r.region[r.start.searchsorted(cuts, "right") - 1] for r in (self, other))
        both, n = (ours > 0) & (theirs > 0) & (length > 0), len(other.labels)
        pairs, pair = np.unique(ours[both] * n + theirs[both], return_inverse=True)
        return pairs // n - 1, other.labels[pairs % n], np.bincount(pair, length[both]).astype(int)


def region_detections(masks: Iterable[tuple[int, Runs]], frame_rate: float | None) -> Detections:
    """From at least one frame's number and mask, in order."""
    recent: deque[tuple[int, Runs]] = deque(maxlen=FRAMES_BACK)
    tables, overlaps, numbers, n_rows = [], [np.empty((4, 0), np.int64)], [], 0
    for frame, runs in masks:
        for earlier, other in recent:
            region, label, pixels = runs.shared(other)
            back = np.full_like(label, frame - earlier)
            overlaps.append(np.stack([region + n_rows, back, label, pixels]))
        tables.append(runs.measures() | {"frame": np.full(len(runs.labels) - 1, frame)})
        n_rows += len(runs.labels) - 1
        numbers.append(frame)
        recent.append((frame, runs))
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return Detections(
        columns.pop("frame"),
        points=columns.pop("points"),
        attributes=columns | {OVERLAPS: _by_row(np.hstack(overlaps), n_rows)},
        frames=range(numbers[0], numbers[-1] + 1),
        frame_rate=frame_rate,
    )


def _by_row(overlaps: Ints, n_rows: int) -> Array:
    """A row of triples for each region, so that they go wherever its other attributes go."""
    rank = ranks(overlaps[0], -overlaps[3])
    width = min(int(rank.max(initial=0)) + 1, MOST_OVERLAPS)
    small = overlaps.max(initial=0) < 2**31
    triples = np.zeros((n_rows, width, 3), np.int32 if small else np.int64)
    triples[overlaps[0, rank < width], rank[rank < width]] = overlaps[1:, rank < width].T
    return triples.reshape(n_rows, 3 * width)
