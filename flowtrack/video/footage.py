"""Numbered pictures, from a video, a folder of images or an array."""

import re
from collections.abc import Iterator
from os import PathLike as OsPath
from pathlib import Path

import numpy as np

from flowtrack.arrays import Array
from flowtrack.errors import InputError
from flowtrack.video.frames import PathLike, Video, opencv, quiet_opencv

Pictures = PathLike | Array

_IMAGES = {".bmp", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"}


class Footage:
    """Each iteration reads it anew, as pairs of a frame's number and its picture.

    A file in a folder is the frame that the last number in its name gives; other pictures count
    from `first`. Colour is blue, green and red.

    Attributes:
        size: The width and height of the pictures.
        rate: Frames per second, if it is a video.
    """

    def __init__(self, source: Pictures, first: int = 1) -> None:
        self._first, self.rate = first, None
        self._source: Video | Array | dict[int, Path]
        if not isinstance(source, str | OsPath):
            self._source = np.asarray(source)
            shape = self._source.shape
            if len(shape) < 3 or shape[3:] not in ((), (3,)) or 0 in shape:
                raise InputError(
                    f"pictures must have shape (frames, height, width), perhaps with 3 colours, "
                    f"not {shape}"
                )
        elif Path(source).is_dir():
            self._source = image_files(Path(source))
        else:
            self._source = Video(source)
            self.rate = self._source.rate
        self.size: tuple[int, int] = next(iter(self))[1].shape[1::-1]

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        if not isinstance(self._source, dict):
            yield from enumerate(self._source, self._first)
            return
        shape = None
        for number, path in self._source.items():
            picture = _decoded(path)
            if picture.shape != (shape := shape or picture.shape):
                raise InputError(f"{path} differs in size from the images before it")
            yield number, picture

    def colours(self) -> Iterator[tuple[int, Array]]:
        """The same, with three channels of 0 to 255 whatever the source."""
        for number, picture in self:
            if picture.dtype != np.uint8:
                raise InputError(f"colour pictures must be of type uint8, not {picture.dtype}")
            grey = picture.ndim == 2
            yield number, opencv().merge([picture] * 3) if grey else picture


def image_files(folder: Path) -> dict[int, Path]:
    """By ascending frame number."""
    files: dict[int, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _IMAGES and not path.name.startswith("."):
            if not (numbers := re.findall(r"[0-9]+", path.stem)):
                raise InputError(f"{path} has no frame number in its name")
            if (other := files.setdefault(int(numbers[-1]), path)) != path:
                raise InputError(f"{other} and {path.name} have the same frame number")
    if not files:
        raise InputError(f"{folder} holds no images")
    return dict(sorted(files.items()))


def _decoded(path: Path) -> Array:
    try:
        content = np.fromfile(path, np.uint8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    with quiet_opencv() as cv2:
        picture = cv2.imdecode(content, cv2.IMREAD_COLOR) if content.size else None
    if picture is None:
        raise InputError(f"cannot decode {path}: it is empty, damaged or no image")
    return np.asarray(picture)
