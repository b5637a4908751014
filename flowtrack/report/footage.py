"""The pictures behind the tracks, small enough to go inside the page."""

import base64
import logging
import os
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.errors import InputError
from flowtrack.io import PathLike
from flowtrack.video.frames import Video, opencv, quiet_opencv

Footage = PathLike | Array | Sequence[Array]

_SUFFIXES = {".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}
_PIXELS, _FEWEST_PIXELS, _MOST_PIXELS = 3e8, 320 * 180, 1280 * 720  # of all pictures, and of one
_QUALITY = 60
_log = logging.getLogger("flowtrack")


def check_footage(footage: PathLike) -> None:
    """Raise an error unless it is a video, a stack of pictures, or a folder of them."""
    opencv()
    path = Path(footage)
    (_files if path.is_dir() else _pages if path.suffix.lower() in _SUFFIXES else Video)(path)


def pictures(footage: Footage, frames: range) -> dict[str, Any]:
    """A JPEG for each frame that has a picture, and the size of the originals."""
    cv2, found, size = opencv(), {}, (0, 0)
    pixels = np.clip(_PIXELS / max(len(frames), 1), _FEWEST_PIXELS, _MOST_PIXELS)
    step = int(len(frames) * pixels / _PIXELS / 2) + 1  # of a very long sequence, only some frames
    for frame, picture in _numbered(footage, frames):
        if frame >= frames.stop:
            break
        if frame in frames[::step]:
            size = picture.shape[1], picture.shape[0]
            scale = min(float(np.sqrt(pixels / np.prod(size))), 1.0)
            smaller = [max(round(side * scale), 1) for side in size]
            small = cv2.resize(_as_bytes(picture), smaller, interpolation=cv2.INTER_AREA)
            jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, _QUALITY])[1]
            found[frame] = base64.b64encode(jpeg.tobytes()).decode()
    if missing := len(frames[::step]) - len(found):
        _log.warning(
            "the footage has no picture for %d of the %d frames", missing, len(frames[::step])
        )
    if step > 1:
        _log.warning("to keep the page small, it has a picture for one frame in %d", step)
    return {"size": size, "step": step, "first": frames.start, "frames": found}


def _numbered(footage: Footage, frames: range) -> Iterator[tuple[int, Array]]:
    """A video begins at frame 1, or 0 if the tracks do. Files have the number in their name."""
    first = min(frames.start, 1)
    if not isinstance(footage, str | os.PathLike):
        for frame, picture in zip(count(first), map(np.asarray, footage)):
            if picture.ndim not in (2, 3) or picture.dtype.kind not in "biuf" or not picture.size:
                raise InputError(f"the picture of frame {frame} has the shape {picture.shape}")
            is_colour = picture.ndim == 3 and picture.shape[2] in (3, 4)
            yield frame, picture[..., 2::-1] if is_colour else _flattened(picture)
    elif (path := Path(footage)).is_dir():
        files = _files(path)
        numbers = [_number(file) for file in files]
        is_numbered = len({*numbers}) == len(files) and numbers[0] >= 0
        for frame, file in zip(numbers if is_numbered else count(first), files, strict=False):
            if frame in frames:
                pages = _pages(file)
                is_stack = len({page.shape for page in pages}) == 1
                yield frame, np.max(pages, axis=0) if is_stack else pages[0]
    elif path.suffix.lower() in _SUFFIXES:
        yield from enumerate(_pages(path), first)
    else:
        yield from enumerate(Video(path), first)


def _files(folder: Path) -> list[Path]:
    files = [file for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES]
    if not (files := [file for file in files if not file.name.startswith(".")]):
        raise InputError(f"{folder} has no pictures ({', '.join(sorted(_SUFFIXES))})")
    return sorted(files, key=lambda file: (_number(file), file.name))


def _number(file: Path) -> int:
    return int([-1, *re.findall(r"[0-9]+", file.stem)][-1])


def _pages(file: Path) -> list[Array]:
    with quiet_opencv() as cv2:
        decoded, pages = cv2.imreadmulti(
            str(file.absolute()), flags=cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
        )
    if not decoded:
        raise InputError(f"cannot decode the picture {file}")
    return list(pages)


def _flattened(picture: Array) -> Array:
    """A stack of planes as its brightest values."""
    return picture if picture.ndim == 2 else np.asarray(picture.max(axis=0))


def _as_bytes(picture: Array) -> Array:
    """A microscope's counts are stretched to the range of a screen."""
    if picture.dtype == np.uint8:
        return np.ascontiguousarray(picture)
    values = np.nan_to_num(picture.astype(np.float32), posinf=0, neginf=0)
    low, high = np.percentile(values[::2, ::2], (0.5, 99.9))
    return np.asarray((255 * (values - low) / (high - low or 1)).clip(0, 255), dtype=np.uint8)
