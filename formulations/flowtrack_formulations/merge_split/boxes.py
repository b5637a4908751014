"""A box of its own for each object in each frame, inside groups too."""

from collections.abc import Callable

import numpy as np

import flowtrack as ft
from flowtrack import geometry
from flowtrack.arrays import Bools, Floats, Ints, concatenated_ranges
from flowtrack_formulations.merge_split.blobs import feet_of
from flowtrack_formulations.merge_split.identities import Identities
from flowtrack_formulations.merge_split.tracklets import Tracklets

# Spans of time, as the sizes that an object moves in them.
_PLACE_BLUR = 0.2
_SIZE_BLUR = 0.5
_SIZE_MEMORY = 15.0
_MOST_BLUR = 10.0  # frames
_WHOLE = (0.6, 0.2)  # how far the logarithms of a whole object's width and height vary
_ROUNDS = 10


def object_tracks(tracklets: Tracklets, found: Identities, *, smooth: bool) -> ft.Tracks:
    """The tracks, with skipped frames filled in, and `group` and `group_size` for each row."""
    blobs = tracklets.blobs
    order = np.lexsort((found.tracklet, found.identity))
    blob, visit = tracklets.blobs_of(found.tracklet[order])
    identity, tracklet = found.identity[order][visit], found.tracklet[order][visit]
    count = np.bincount(found.tracklet, minlength=len(tracklets))
    group_number = np.cumsum(count > 1) * (count > 1)

    # One row per object and time; `seen` are those with a blob.
    time = blobs.time[blob]
    gap = np.ones(len(blob), dtype=np.int64)
    gap[:-1] = np.where(np.diff(identity) == 0, np.diff(time), 1)
    step, before = concatenated_ranges(np.zeros_like(gap), gap)
    seen, track = step == 0, identity[before]
    size = np.where(seen, count[tracklet][before], 1)
    boxes = blobs.boxes[blob[before]]
    if len(boxes):
        alone = seen & (size == 1)
        usual = blobs.perspective(blob[before[alone]] if alone.any() else blob)
        rows = {"track": track, "blob": blob[before], "seen": seen, "alone": alone}
        boxes = _own_boxes(boxes, usual, **rows, speed=tracklets.noise.speed, smooth=smooth)
    columns = {
        "track_id": track + 1,
        "frame": blobs.frames.start + (time[before] + step) * blobs.frames.step,
        **dict(zip(("x", "y", "width", "height"), boxes.T, strict=True)),
        **dict(zip(("left", "top"), geometry.from_centres(boxes).T[:2], strict=True)),
        "row": np.where(seen, blobs.columns["row"][blob[before]], -1),
        "group": np.where(seen, group_number[tracklet[before]], 0),
        "group_size": size,
    }
    return ft.Tracks(columns, frames=range(blobs.frames.start, blobs.frames.stop))


def _own_boxes(
    around: Floats,
    perspective: Callable[[Floats], Floats],
    *,
    track: Ints,
    blob: Ints,
    seen: Bools,
    alone: Bools,
    speed: float,
    smooth: bool,
) -> Floats:
    """Boxes for rows whose blobs have the boxes `around`.

    An object keeps the size that it has alone, in perspective. Where a blob is more or less than
    the object, its path is by turns fitted into the blob and smoothed.
    """
    usual = perspective(feet_of(around))
    ratio = around[:, 2:] / usual
    typical = _medians(ratio, alone, track, _SIZE_MEMORY / speed)
    typical = _filled(typical, alone, track, np.ones_like(ratio))
    whole = alone & (np.abs(np.log(ratio / typical)) < _WHOLE).all(axis=1) if smooth else alone
    own = _blurred(np.where(whole[:, None], ratio, typical), track, _SIZE_BLUR / speed)
    sides = own * _filled(usual, seen, track, usual)
    grouped, loose = seen & ~alone, seen & ~whole
    if not smooth:
        sides[alone] = around[alone, 2:]
    centre = _filled(around[:, :2], whole, track, around[:, :2])
    for _ in range(_ROUNDS):
        # Whoever is at the back of a group is smaller than the blob's own bottom would say.
        sides[grouped] = (own * perspective(centre[:, 1] + sides[:, 1] / 2))[grouped]
        sides[grouped] = np.minimum(sides[grouped], around[grouped, 2:])
        centre[loose] = _fitted(centre[loose], sides[loose], around[loose], blob[loose])
        centre = _filled(centre, seen, track, centre)
        centre[~whole] = _blurred(centre, track, _PLACE_BLUR / speed)[~whole]
    centre[loose] = _fitted(centre[loose], sides[loose], around[loose], blob[loose])
    return np.hstack([_blurred(centre, track, _PLACE_BLUR / speed) if smooth else centre, sides])


def _fitted(centre: Floats, sides: Floats, around: Floats, blob: Ints) -> Floats:
    """The nearest centres at which the members of each blob stay inside it and touch its sides."""
    slack = np.abs(around[:, 2:] - sides) / 2
    fitted = centre.clip(around[:, :2] - slack, around[:, :2] + slack)
    _, first, size = np.unique(np.sort(blob), return_index=True, return_counts=True)
    first, size = first[size > 1], size[size > 1]
    for axis in range(2):
        edge = [centre[:, axis] + sign * sides[:, axis] / 2 for sign in (-1, 1)]
        least, most = (
            np.lexsort((edge[0], blob))[first],
            np.lexsort((edge[1], blob))[first + size - 1],
        )
        for sign, member in ((-1, least), (1, most)):
            fitted[member, axis] = around[member, axis] + sign * slack[member, axis]
        both = least[least == most]
        fitted[both, axis] = around[both, axis]
    return fitted


def _medians(values: Floats, known: Bools, track: Ints, span: float) -> Floats:
    """At each known row, the median of about `span` known rows of its track around it."""
    import pandas as pd

    window = pd.DataFrame(values[known]).groupby(track[known])
    medians = values.copy()
    if known.any():
        medians[known] = window.rolling(int(span) | 1, min_periods=1, center=True).median()
    return medians


def _filled(values: Floats, known: Bools, track: Ints, otherwise: Floats) -> Floats:
    """`values` where `known`, straight lines between those, and level beyond the outermost."""
    row = np.arange(len(track))
    before = np.maximum.accumulate(np.where(known, row, 0))
    after = np.minimum.accumulate(np.where(known, row, len(row) - 1)[::-1])[::-1]
    has_before, has_after = (known[end] & (track[end] == track) for end in (before, after))
    before, after = np.where(has_before, before, after), np.where(has_after, after, before)
    share = ((row - before) / np.maximum(after - before, 1))[:, None]
    line = values[before] + share * (values[after] - values[before])
    return np.where((has_before | has_after)[:, None], line, otherwise)


def _blurred(values: Floats, track: Ints, sigma: float) -> Floats:
    """A Gaussian mean along each track, as far back as ahead so that straight lines stay."""
    sigma = min(sigma, _MOST_BLUR)
    total, weight = values.copy(), np.ones(len(values))
    for shift in range(1, min(int(2.5 * sigma), (len(values) - 1) // 2) + 1):
        early, late, middle = slice(None, -2 * shift), slice(2 * shift, None), slice(shift, -shift)
        share = (track[early] == track[late]) * np.exp(-((shift / sigma) ** 2) / 2)
        total[middle] += share[:, None] * (values[early] + values[late])
        weight[middle] += 2 * share
    return total / weight[:, None]
