"""Colour histograms of boxes."""

import logging

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.data import Detections
from flowtrack.errors import InputError
from flowtrack.video.footage import Footage, Pictures
from flowtrack.video.frames import opencv

_PATCH = (6, 20)  # the samples across and down
_BODY = np.array([0.25, 0.15, 0.75, 0.85])  # of a box: the rest is mostly background
_PARTS = 2  # upper and lower
_LEVELS, _HUES = 4, 3  # bins of lightness, and of each of the two axes of colour
_VIVID = 14.0  # the distance from grey, of 128, at which a colour is wholly in an outer bin
_BINS = _PARTS * _LEVELS * _HUES**2
_log = logging.getLogger("flowtrack")


def with_colours(detections: Detections, video: Pictures, *, first_frame: int = 1) -> Detections:
    """Add the colours inside each box to detections.

    Args:
        detections: Boxes in the video's pixels.
        video: A video, a folder of images that are named by their frames, or an array.
        first_frame: The number of the first frame of a video or an array.

    Returns:
        The boxes with the attributes `histogram`, for `GridAffinity`, and `embedding`, for
        `Tracklets`.
    """
    if not isinstance(detections, Detections) or detections.boxes is None:
        raise InputError("colours are taken from boxes, as Detections")
    counts = histograms(
        Footage(video, first_frame), detections.frame, detections.boxes, "the video"
    )
    colours = {"histogram": counts, "embedding": embeddings(counts[:, None])}
    return Detections(
        detections.frame,
        boxes=detections.boxes,
        score=detections.score,
        attributes=detections.attributes | colours,
        frames=detections.frames,
        frame_rate=detections.frame_rate,
    )


def histograms(footage: Footage, frame: Ints, boxes: Floats, name: str) -> Array:
    """Of the upper and the lower body. They sum to 1, or are zeros for a box out of sight."""
    cv2, order = opencv(), np.argsort(frame, kind="stable")
    corners = np.tile(boxes[:, :2], 2) + np.tile(boxes[:, 2:], 2) * _BODY + (0, 0, 1, 1)
    corners = corners.clip(0, np.tile(footage.size, 2)).astype(np.int64)
    counts, reached, ordered = np.zeros((len(frame), _BINS), np.float32), 0, frame[order]
    for number, picture in footage.colours():
        rows = order[slice(*ordered.searchsorted([number, number + 1]))]
        reached += len(rows)
        if len(rows := rows[(corners[rows, 2:] > corners[rows, :2]).all(axis=1)]):
            cuts = (picture[top:bottom, left:right] for left, top, right, bottom in corners[rows])
            patches = np.vstack(
                [cv2.resize(cut, _PATCH, interpolation=cv2.INTER_AREA) for cut in cuts]
            )
            counts[rows] = _binned(cv2.cvtColor(patches, cv2.COLOR_BGR2YCrCb), len(rows))
        if reached == len(frame):
            break
    if missed := len(frame) - reached:
        _log.warning(
            "%s has no picture for %d of %d boxes, which get no colour", name, missed, len(frame)
        )
    return counts


def embeddings(counts: Array) -> Array:
    """From histograms (N, views, bins). Each view's mean goes, since cameras differ in colour."""
    roots, seen = np.sqrt(counts), counts.any(axis=2, keepdims=True)
    centred = (roots - roots.sum(axis=0, dtype=float) / np.maximum(seen.sum(axis=0), 1)) * seen
    return np.asarray(centred.sum(axis=1).round(4), dtype=np.float32)


def _binned(pixels: Array, n: int) -> Array:
    """Each pixel is shared between neighbouring bins, so that a small change stays small."""
    light, red, blue = np.moveaxis(pixels.reshape(n, _PARTS, -1, 3).astype(np.float32), -1, 0)
    places = np.sqrt(light / 255) * _LEVELS - 1, (red - 128) / _VIVID + 1, (blue - 128) / _VIVID + 1
    shares = (
        np.maximum(1 - np.abs(place.clip(0, bins - 1)[..., None] - np.arange(bins)), 0)
        for place, bins in zip(places, (_LEVELS, _HUES, _HUES), strict=True)
    )
    return np.asarray(np.einsum("npsa,npsb,npsc->npabc", *shares).reshape(n, -1) / np.prod(_PATCH))
