"""Foreground blobs of a fixed camera's video, as detections."""

import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Detections
from flowtrack.errors import InputError, unknown_name
from flowtrack.video.background import Background, working_size
from flowtrack.video.descriptors import SIDE, region_covariance
from flowtrack.video.frames import PathLike, Video, opencv

_MOST_PIXELS = 600_000
_SPECK = 1e-4  # of the frame: never an object
_FRAGMENT = 0.15  # of the median blob
_log = logging.getLogger("flowtrack")


def read_blobs(
    path: PathLike,
    *,
    threshold: float | str | None = None,
    min_area: float | str | None = None,
    **unknown: Any,
) -> Detections:
    """The connected regions that differ from the learned background, in frames from 1.

    The video is read twice, a frame at a time. The attributes are `area` in pixels, `covariance`
    (a 7 × 7 descriptor), `image_width` and `image_height`.

    Args:
        path: The video.
        threshold: The distance in RGB, from 0 to 255 each, at which a pixel is foreground.
            Default: from the video's noise.
        min_area: The fewest pixels of a blob. Default: a share of the median blob.
    """
    for name in unknown:
        raise unknown_name("reading option for a video", name, ["threshold", "min_area"])
    threshold, min_area = _positive(threshold, "threshold"), _positive(min_area, "min_area")
    video, cv2 = Video(path), opencv()
    shape = working_size(video.width, video.height, _MOST_PIXELS)
    scale = np.divide((video.width, video.height), shape)

    def frames() -> Iterator[Array]:
        return (cv2.resize(frame, shape, interpolation=cv2.INTER_AREA) for frame in video)

    least = max(_SPECK * math.prod(shape), 4) if min_area is None else min_area / scale.prod()
    grain = math.sqrt(min(least, _SPECK * math.prod(shape))) / 2.2
    background = Background(frames(), grain, threshold)
    rows, number = [np.zeros((0, 6 + SIDE**2))], 0
    for number, frame in enumerate(frames(), 1):
        found = _regions(frame, background.foreground(frame), least)
        rows.append(np.array([[number, *region] for region in found]).reshape(-1, 6 + SIDE**2))
    table = np.vstack(rows)
    if min_area is None and len(table):
        area = np.sort(table[:, 5])  # the median pixel's blob: specks are many, but small
        least = max(least, _FRAGMENT * area[area.cumsum().searchsorted(area.sum() / 2)])
        table = table[table[:, 5] >= least]
    _log.info(
        "%s: %d blobs in %d frames, with threshold=%.3g and min_area=%.0f",
        *(path, len(table), number, background.threshold, least * scale.prod()),
    )
    return Detections(
        table[:, 0],
        boxes=table[:, 1:5] * np.tile(scale, 2),
        attributes={
            "area": table[:, 5] * scale.prod(),
            "covariance": table[:, 6:].reshape(-1, SIDE, SIDE),
            "image_width": np.full(len(table), video.width),
            "image_height": np.full(len(table), video.height),
        },
        frames=range(1, number + 1),
        frame_rate=video.rate,
    )


def _regions(frame: Array, mask: Array, least: float) -> Iterator[list[float]]:
    """Left, top, width, height, area and descriptor of each region of at least `least` pixels."""
    _, labels, stats, _ = opencv().connectedComponentsWithStats(mask)
    for label in np.flatnonzero(stats[1:, 4] >= least) + 1:
        left, top, width, height, _ = stats[label]
        window = np.s_[top : top + height, left : left + width]
        yield [*stats[label], *region_covariance(frame[window], labels[window] == label).flat]


def _positive(value: float | str | None, name: str) -> float | None:
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{name} is {value!r}, but must be a number above 0")
    return number
