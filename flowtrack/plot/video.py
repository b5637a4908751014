"""A video written back with its tracks drawn."""

import colorsys
import logging
import os
from collections.abc import Iterator
from itertools import chain, starmap
from pathlib import Path

import numpy as np

from flowtrack.arrays import Array
from flowtrack.cameras import GroundDetections, Rig, View
from flowtrack.data import Tracks
from flowtrack.data.detections import BOX_COLUMNS
from flowtrack.errors import InputError
from flowtrack.graph import frame_step
from flowtrack.io import read
from flowtrack.io.files.paths import PathLike, atomic_path
from flowtrack.io.rigs.rig_file import is_rig, parse_rig
from flowtrack.plot.rig import boxes_in, detected_boxes, pictures_of, rig_of, tiling
from flowtrack.video.frames import Video, is_video, opencv, quiet_opencv

_CODECS = {".avi": "XVID", ".mkv": "mp4v", ".mov": "mp4v", ".mp4": "mp4v"}
_TRAIL_SECONDS, _USUAL_RATE = 2, 10.0
_WIDEST = 1920
_GOLDEN = 0.618034  # successive ids get hues that are far apart
_FAR = 1e6  # OpenCV draws with 32-bit coordinates
_log = logging.getLogger("flowtrack")


def check_drawing(source: PathLike, path: PathLike) -> None:
    """Raise an error if the names show that `draw_tracks` cannot work, or OpenCV is missing."""
    if not is_video(source) and not is_rig(source):
        raise InputError(f"cannot draw tracks on {source}: it is not a video or a rig")
    _check_output(path)
    if Path(path).exists() and Path(source).exists() and Path(path).samefile(source):
        raise InputError(f"cannot write {path}: that would overwrite the input {source}")


def draw_tracks(tracks: Tracks, source: PathLike | Rig | GroundDetections, path: PathLike) -> None:
    """Copy a video with each track's box, id and trail drawn in.

    Args:
        tracks: The tracks. Their frame 1 is the video's first. The id of an object in a group gets
            a star.
        source: The video. With a rig in its place, tracks on the ground are drawn into all of its
            views, side by side.
        path: The video to write, completely or not at all.
    """
    if isinstance(source, str | os.PathLike):
        check_drawing(source, path)
        if not is_rig(source):
            _draw_on_video(tracks, source, path)
            return
        source = parse_rig(Path(source), read)
    _check_output(path)
    rig = rig_of(source)
    frames = tracks.frames[:: frame_step(tracks["frame"])]
    if len(tracks):  # in step with the frames that have rows
        frames = tracks.frames[(tracks["frame"][0] - frames.start) % frames.step :: frames.step]
    _write(_mosaics(tracks, rig, frames), rig.frame_rate or _USUAL_RATE, path)


def _check_output(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _CODECS:
        raise InputError(f"cannot write a video to {path}: end its name in {' or '.join(_CODECS)}")
    opencv()


def _draw_on_video(tracks: Tracks, source: PathLike, path: PathLike) -> None:
    if not tracks.columns.keys() >= set(BOX_COLUMNS):
        raise InputError("only tracks of boxes can be drawn on a video")
    video, frame = Video(source), tracks["frame"]
    painter = _Painter(tracks, np.column_stack([tracks[name] for name in BOX_COLUMNS]), video.rate)
    number = _write(starmap(painter.paint, enumerate(video, 1)), video.rate, path)
    if outside := int(((frame < 1) | (frame > number)).sum()):
        _log.warning("%d boxes are not drawn: %s has the frames 1 to %d", outside, source, number)


def _mosaics(tracks: Tracks, rig: Rig, frames: range) -> Iterator[Array]:
    rows, columns = tiling(len(rig.views))
    width = min(rig.views[0].size[0], _WIDEST // columns) // 2 * 2
    size = width, round(width * rig.views[0].size[1] / rig.views[0].size[0] / 2) * 2
    for tiles in zip(*(_tiles(tracks, rig, view, frames, size) for view in rig.views), strict=True):
        every = [*tiles, *[np.zeros_like(tiles[0])] * (rows * columns - len(tiles))]
        yield np.vstack(
            [np.hstack(every[at : at + columns]) for at in range(0, len(every), columns)]
        )


def _tiles(
    tracks: Tracks, rig: Rig, view: View, frames: range, size: tuple[int, int]
) -> Iterator[Array]:
    """A view without pictures shows its detector's boxes on grey."""
    cv2, scale = opencv(), np.tile(np.divide(size, view.size), 2)
    painter = _Painter(tracks, boxes_in(rig, view, tracks) * scale, rig.frame_rate or _USUAL_RATE)
    pictures, nothing = pictures_of(view), (np.inf, np.zeros(0))
    number, picture = next(pictures, nothing)
    for frame in frames:
        while number < frame:
            number, picture = next(pictures, nothing)
        if number == frame:
            tile = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
        else:
            tile = np.full((size[1], size[0], 3), 60, np.uint8)
            for box in np.rint(detected_boxes(view, frame) * scale).clip(-_FAR, _FAR):
                cv2.rectangle(tile, box.astype(int).tolist(), (150, 150, 150), 1)
        cv2.rectangle(tile, (0, 0, *size), (0, 0, 0), 1)
        cv2.putText(tile, view.name, (6, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (255, 255, 255), 1)
        yield painter.paint(frame, tile)


def _write(images: Iterator[Array], rate: float, path: PathLike) -> int:
    """Returns how many there were."""
    if (first := next(images, None)) is None:
        raise InputError(f"cannot write {path}: there are no frames")
    count = 0
    with atomic_path(path) as temporary:
        with quiet_opencv() as cv2:
            codec = cv2.VideoWriter.fourcc(*_CODECS[temporary.suffix.lower()])
            writer = cv2.VideoWriter(
                str(temporary), cv2.CAP_FFMPEG, codec, rate, first.shape[1::-1]
            )
        try:
            if not writer.isOpened():
                raise InputError(f"cannot write {path}: OpenCV cannot encode it")
            for image in chain([first], images):
                writer.write(image)
                count += 1
        finally:
            writer.release()
        try:  # the writer reports no failure, not even a full disk
            complete = Video(temporary).stated_frames >= count - 1
        except InputError:
            complete = False
        if not complete:
            raise InputError(f"cannot write {path}: the video came out incomplete")
    return count


class _Painter:
    """Draws any frame of tracks with these boxes. Rows whose box is NaN are left out."""

    def __init__(self, tracks: Tracks, boxes: Array, rate: float) -> None:
        shown = np.isfinite(boxes).all(axis=1)
        self._ids, frame = tracks["track_id"][shown], tracks["frame"][shown]
        self._boxes = boxes = boxes[shown].clip(-_FAR, _FAR)
        self._feet = np.rint(boxes[:, :2] + boxes[:, 2:] * (0.5, 1)).astype(np.int32)
        self._grouped = tracks.columns.get("group_size", np.ones(len(tracks["frame"])))[shown] > 1
        row, span = np.arange(len(frame)), round(_TRAIL_SECONDS * rate)
        returns = np.diff(frame, prepend=frame[:1]) > span * frame_step(frame)
        since = np.maximum(self._ids.searchsorted(self._ids), np.maximum.accumulate(row * returns))
        self._trail, self._order = np.maximum(row - span, since), np.argsort(frame, kind="stable")
        self._frames = frame[self._order]

    def paint(self, frame: int, image: Array) -> Array:
        for row in self._order[slice(*self._frames.searchsorted([frame, frame + 1]))]:
            identity, trail = int(self._ids[row]), self._feet[self._trail[row] : row + 1]
            _draw(
                image,
                self._boxes[row],
                trail,
                identity,
                f"{identity}{'*' * int(self._grouped[row])}",
            )
        return image


def _draw(image: Array, box: Array, trail: Array, identity: int, label: str) -> None:
    cv2, weight = opencv(), max(round(len(image) / 576), 1)
    colour = [255 * part for part in colorsys.hsv_to_rgb(identity * _GOLDEN % 1, 0.85, 1)]
    left, top, width, height = (round(side) for side in box.tolist())
    cv2.polylines(image, [trail], False, colour, weight, cv2.LINE_AA)
    cv2.rectangle(image, (left, top), (left + width, top + height), colour, 2 * weight)
    font = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * weight
    (across, up), _ = cv2.getTextSize(label, *font, weight)
    left, top = max(left, 0), max(top, up + 4)
    cv2.rectangle(image, (left, top - up - 4), (left + across + 2, top), colour, cv2.FILLED)
    cv2.putText(image, label, (left + 1, top - 2), *font, (0, 0, 0), weight, cv2.LINE_AA)
