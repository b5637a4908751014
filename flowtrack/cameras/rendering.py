"""What cameras would record of known tracks, for teaching and for tests."""

import colorsys
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from flowtrack.arrays import Array, Floats
from flowtrack.cameras.models import Camera
from flowtrack.cameras.occlusion import hidden_share
from flowtrack.cameras.rig import Rig, View
from flowtrack.cameras.shapes import Shape
from flowtrack.data import Detections, Tracks
from flowtrack.errors import InputError, unknown_name
from flowtrack.limits import require_memory

Recording = Literal["detections", "masks", "video"]

_GOLDEN = 0.618034
_FLOOR = 150  # its grey


def render_rig(
    truth: Tracks,
    cameras: Sequence[Camera],
    *,
    record: Sequence[Recording] = ("detections",),
    shapes: Mapping[str, Shape] | None = None,
    noise: float = 0.03,
    seed: int = 0,
    **settings: Any,
) -> Rig:
    """Simulate a rig. Objects hide each other, and the detector misses those that are hidden.

    Args:
        truth: Tracks in metres. A column `heading` turns blocks, in radians.
        cameras: Each with the size of its image.
        record: What each view gets: "detections", "masks" or "video".
        shapes: The shape for each value of the column `layer`. Default: all are people.
        noise: The deviation of a box's sides as a share of its height, and the share of a mask's
            pixels that are wrong.
        seed: The same seed gives the same result.
        **settings: `bounds`, `frame_rate` and `height`, for the rig.

    Returns:
        The rig, with one view for each camera.
    """
    for kind in set(record) - {"detections", "masks", "video"}:
        raise unknown_name("recording", kind, ["detections", "masks", "video"])
    place, rng, views = np.column_stack([truth["x"], truth["y"]]), np.random.default_rng(seed), []
    for camera in cameras:
        if camera.size is None:
            raise InputError("a camera needs the size of its image to be rendered")
        outlines = _outlines(truth, place, camera, shapes)
        depth = np.linalg.norm(place - camera.position[:2], axis=1)
        made: dict[str, Any] = {}
        if "detections" in record:
            made["detections"] = _detected(truth, outlines, depth, camera.size, noise, rng)
        if {"masks", "video"} & {*record}:
            paint = _painted(truth, outlines, depth, camera.size)
            if "masks" in record:
                made["masks"] = (paint > 0) ^ (rng.random(paint.shape, np.float32) < noise)
            if "video" in record:
                made["video"] = _palette(int(paint.max(initial=0)))[paint]
        views.append(View(camera, first_frame=truth.frames.start, **made))
    return Rig(views, **settings)


def _outlines(
    truth: Tracks, place: Floats, camera: Camera, shapes: Mapping[str, Shape] | None
) -> Floats:
    if shapes is None:
        return Shape().outline(camera, place)
    heading, parts = truth.columns.get("heading", np.zeros(len(place))), {}
    for layer in np.unique(truth["layer"]):
        if layer not in shapes:
            raise unknown_name("layer", layer, shapes)
        rows = truth["layer"] == layer
        parts[layer] = shapes[layer].outline(camera, place[rows], heading[rows])
    outlines = np.empty((len(place), max((p.shape[1] for p in parts.values()), default=1), 4))
    for layer, part in parts.items():
        outlines[truth["layer"] == layer] = part[:, np.arange(outlines.shape[1]) % part.shape[1]]
    return outlines


def _detected(
    truth: Tracks,
    outlines: Floats,
    depth: Floats,
    size: tuple[int, int],
    noise: float,
    rng: np.random.Generator,
) -> Detections:
    corners = np.hstack([outlines[..., :2].min(axis=1), outlines[..., 2:].max(axis=1)])
    sides = corners[:, 2:] - corners[:, :2]
    clear = 1 - hidden_share(truth["frame"], np.hstack([corners[:, :2], sides]), depth)
    corners = (corners + rng.normal(0, noise, corners.shape) * sides[:, 1:]).clip(
        0, np.tile(size, 2)
    )
    boxes = np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])
    clear *= np.nan_to_num(boxes[:, 2:].clip(0).prod(axis=1) / sides.prod(axis=1)).clip(0, 1)
    seen = rng.random(len(boxes)) < np.interp(clear, (0.2, 0.7), (0, 0.97))
    score = (0.55 + 0.4 * clear + rng.normal(0, 0.05, len(boxes))).clip(0.05, 0.99)
    return Detections(
        truth["frame"][seen], boxes=boxes[seen], score=score[seen], frames=truth.frames
    )


def _painted(truth: Tracks, outlines: Floats, depth: Floats, size: tuple[int, int]) -> Array:
    """0 for the floor, and a number for each track's upper and lower half."""
    shape = len(truth.frames), size[1], size[0]
    require_memory(10 * np.prod(shape, dtype=float), "rendering", "use fewer frames or pixels")
    paint, track = np.zeros(shape, np.uint16), np.unique(truth["track_id"], return_inverse=True)[1]
    corners = np.rint(np.nan_to_num(outlines).clip(0, np.tile(size, 2))).astype(np.int64)
    for row in np.argsort(-depth):
        image = paint[truth["frame"][row] - truth.frames.start]
        for band, (left, top, right, bottom) in enumerate(corners[row]):
            image[top:bottom, left:right] = 2 * track[row] + 1 + (band % 3 == 2)
    return paint


def _palette(highest: int) -> Array:
    hues = (
        colorsys.hsv_to_rgb(n * _GOLDEN % 1, 0.8, 0.5 + 0.4 * (n % 2))
        for n in range(1, highest + 1)
    )
    return np.vstack([[_FLOOR] * 3, *(255 * np.array(hue) for hue in hues)]).astype(np.uint8)
