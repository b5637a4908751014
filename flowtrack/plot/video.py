"""A video written back with its tracks drawn."""

import colorsys
import logging
from pathlib import Path

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Tracks
from flowtrack.data.detections import BOX_COLUMNS
from flowtrack.errors import InputError
from flowtrack.io.files.paths import PathLike, atomic_path
from flowtrack.video.frames import Video, is_video, opencv, quiet_opencv

_CODECS = {".avi": "XVID", ".mkv": "mp4v", ".mov": "mp4v", ".mp4": "mp4v"}
_TRAIL_SECONDS = 2
_GOLDEN = 0.618034  # successive ids get hues that are far apart
_FAR = 1e6  # OpenCV draws with 32-bit coordinates
_log = logging.getLogger("flowtrack")


def check_drawing(source: PathLike, path: PathLike) -> None:
    """Raise an error if the names show that `draw_tracks` cannot work, or OpenCV is missing."""
    if not is_video(source):
        raise InputError(f"cannot draw tracks on {source}: it is not a video")
    if Path(path).suffix.lower() not in _CODECS:
        raise InputError(f"cannot write a video to {path}: end its name in {' or '.join(_CODECS)}")
    if Path(path).exists() and Path(source).exists() and Path(path).samefile(source):
        raise InputError(f"cannot write {path}: that would overwrite the input {source}")
    opencv()


def draw_tracks(tracks: Tracks, source: PathLike, path: PathLike) -> None:
    """Copy the video `source` to `path` with each track's box, id and trail, whole or not at all.

    Frame 1 of the tracks is the video's first. The id of an object in a group has a star.
    """
    check_drawing(source, path)
    if not tracks.columns.keys() >= set(BOX_COLUMNS):
        raise InputError("only tracks of boxes can be drawn on a video")
    video, ids, frame = Video(source), tracks["track_id"], tracks["frame"]
    boxes = np.column_stack([tracks[name] for name in BOX_COLUMNS]).clip(-_FAR, _FAR)
    feet = np.rint(boxes[:, :2] + boxes[:, 2:] * (0.5, 1)).astype(np.int32)
    grouped = tracks.columns.get("group_size", np.ones(len(ids))) > 1
    trail = np.arange(len(ids)) - round(_TRAIL_SECONDS * video.rate)
    trail = np.maximum(trail, ids.searchsorted(ids))
    order = np.argsort(frame, kind="stable")
    sorted_frames, number = frame[order], 0
    with atomic_path(path) as temporary:
        with quiet_opencv() as cv2:
            codec = cv2.VideoWriter.fourcc(*_CODECS[temporary.suffix.lower()])
            shape = video.width, video.height
            writer = cv2.VideoWriter(str(temporary), cv2.CAP_FFMPEG, codec, video.rate, shape)
        try:
            if not writer.isOpened():
                raise InputError(f"cannot write {path}: OpenCV cannot encode it")
            for number, image in enumerate(video, 1):
                for row in order[slice(*sorted_frames.searchsorted([number, number + 1]))]:
                    label = f"{ids[row]}{'*' * int(grouped[row])}"
                    _draw(image, boxes[row], feet[trail[row] : row + 1], int(ids[row]), label)
                writer.write(image)
        finally:
            writer.release()
        try:  # the writer reports no failure, not even a full disk
            complete = Video(temporary).stated_frames >= number - 1
        except InputError:
            complete = False
        if not complete:
            raise InputError(f"cannot write {path}: the video came out incomplete")
    if outside := int(((frame < 1) | (frame > number)).sum()):
        _log.warning("%d boxes are not drawn: %s has the frames 1 to %d", outside, source, number)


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
