"""Masks in files: a TIFF stack, an .npy array, or a folder with a file for each frame."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data.times import SECONDS
from flowtrack.errors import FlowtrackError, InputError, TooLargeError, needs_extra
from flowtrack.io.arrays.numpy_files import parse_arrays, read_header
from flowtrack.io.files.numbering import frames_by_name, role_of
from flowtrack.io.files.text import read_bytes
from flowtrack.io.masks.stack import Masks, are_labels, require_room

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SUFFIXES = (".tif", ".tiff", ".png", ".npy")

_log = logging.getLogger("flowtrack")
_MOST_PACKED = 2**15  # bytes of pixels for each byte of a file; zlib reaches 1,032
_MASK_NAME = re.compile("mask|seg|label|man_track", re.IGNORECASE)


def library() -> Any:
    with needs_extra("masks"):
        import tifffile
    return tifffile


def tiff_masks(path: Path, channel: int | None) -> Masks:
    """The first axis is time, unless the file names another."""
    with _tiff(path) as tiff:
        planes, _ = _planes(tiff, path, channel)
        rate = _calibration(tiff, path)
    if planes.ndim > 2:
        raise InputError(f"{path} has {planes.ndim + 2} axes, but masks have time, (z,) y and x")

    def load() -> Iterator[Array]:
        with _tiff(path) as tiff:
            plane = _planes(tiff, path, channel)[1]
            for numbers in np.atleast_1d(planes):
                yield _gathered(numbers, plane, path)

    return Masks(str(path), range(len(np.atleast_1d(planes))), load, rate)


def npy_masks(path: Path) -> Masks | None:
    """Those of an .npy file, if it holds masks that lie frame by frame."""
    if not path.is_file():  # a pipe cannot be read twice
        return None
    try:
        with path.open("rb") as file:
            shape, fortran_order, dtype = read_header(file, path.stat().st_size, str(path))
            offset = file.tell()
    except Exception:  # the reader of arrays says what is wrong
        return None
    if fortran_order or dtype.kind not in "biu" or len(shape) not in (3, 4) or 0 in shape:
        return None

    def load() -> Iterator[Array]:
        require_room(shape[1:], dtype.itemsize, str(path))
        with path.open("rb") as file:
            file.seek(offset)
            for _ in range(shape[0]):
                yield np.fromfile(file, dtype, math.prod(shape[1:])).reshape(shape[1:])

    labelled = any(are_labels(mask[None]) for mask in load())
    return Masks(str(path), range(shape[0]), load) if labelled else None


def folder_masks(folder: Path, paths: Sequence[Path], channel: int | None) -> Masks:
    """Where masks lie beside their pictures, their names tell them."""
    paths = [path for path in paths if _MASK_NAME.search(path.name)] or paths
    paths = [
        path for path in paths if not path.name.endswith("_seg.npy")
    ] or paths  # Cellpose's own
    frames, series = frames_by_name((path.name for path in paths), str(folder))
    order = np.argsort(frames, kind="stable")
    again = np.flatnonzero(np.diff(frames[order]) == 0)
    if again.size or len(set(series)) > 1:
        pair = (
            order[again[0] :][:2] if again.size else np.array([0, np.argmax(series != series[0])])
        )
        raise InputError(
            f"{folder}: {' and '.join(paths[i].name for i in pair)} are not of one sequence; "
            "choose its files with --read pattern='mask*.tif' or the like"
        )
    numbers = frames[order].tolist() if role_of(frames) == "frame" else range(len(order))
    return Masks(str(folder), numbers, lambda: (_picture(paths[i], channel) for i in order))


def _picture(path: Path, channel: int | None) -> Array:
    """One frame, in 2D or 3D."""
    if path.suffix.lower() == ".npy":
        return next(iter(parse_arrays(read_bytes(path), str(path)).values()))
    if path.suffix.lower() == ".png":
        with needs_extra("masks"):
            from PIL import Image
        with _reading(path, "PNG"), Image.open(path, formats=["PNG"]) as image:
            require_room(image.size, 4, str(path))
            if len(image.getbands()) > 1:
                raise _in_colour(path)
            return np.asarray(image)
    with _tiff(path) as tiff:
        return _gathered(*_planes(tiff, path, channel), path)


def _in_colour(path: Path) -> InputError:
    return InputError(f"{path} is a picture in colour, but a label mask has one number per pixel")


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (FlowtrackError, MemoryError):
        raise
    except Exception as error:  # damage shows as an error of any codec
        raise InputError(f"{path} is a {kind} file that cannot be read: {error}") from error


@contextmanager
def _tiff(path: Path) -> Iterator[Any]:
    """tifffile only logs that a file is cut short or contradicts itself, and reads on."""
    tifffile, log = library(), logging.getLogger("tifffile")
    faults: list[str] = []

    def noted(record: logging.LogRecord) -> bool:
        faults.extend([record.getMessage()] * (record.levelno >= logging.ERROR))
        return False

    log.addFilter(noted)
    try:
        # An OME file may name others, which are not opened.
        with _reading(path, "TIFF"), tifffile.TiffFile(path, _multifile=False) as tiff:
            if not tiff.series or faults:
                raise ValueError(faults[0].partition("> ")[2] if faults else "it has no image")
            yield tiff
    finally:
        log.removeFilter(noted)


def _planes(tiff: Any, path: Path, channel: int | None) -> tuple[Array, Callable[[int], Array]]:
    """The numbers of the planes of y and x, arranged by time and z; and what loads one."""
    first = tiff.series[0]
    parts = [series for series in tiff.series if series.shape == first.shape]
    if len(parts) < len(tiff.series):
        raise InputError(f"{path} holds images of several shapes; save the masks alone")
    axes, shape = "Q" + first.axes, (len(parts), *first.shape)
    if axes.endswith("S"):
        raise _in_colour(path)
    require_room(shape[-2:], first.dtype.itemsize, str(path))
    if (claimed := math.prod(shape) * first.dtype.itemsize) > _MOST_PACKED * tiff.filehandle.size:
        raise TooLargeError(
            f"{path} claims {claimed:,} bytes of pixels, but the file has {tiff.filehandle.size:,}"
        )
    each = math.prod(shape[1:-2])
    require_room((len(parts) * each,), 8, str(path))
    numbers = np.arange(len(parts) * each).reshape(shape[:-2])
    if "C" in axes and (channel or "T" in axes or numbers.squeeze().ndim > 2):
        count = shape[axes.index("C")]
        if channel is None or channel > count:
            raise InputError(
                f"{path} has {count} channels; choose the masks' with --read channel=N"
            )
        numbers, axes = numbers.take(channel - 1, axes.index("C")), axes.replace("C", "")
    numbers = np.moveaxis(numbers, max(axes.find("T"), 0), 0).squeeze()
    last: dict[Any, Array] = {}

    def plane(number: int) -> Array:
        series, number = parts[number // each], number % each
        if series.dataoffset is not None:
            size, dtype = math.prod(shape[-2:]), series.dtype.newbyteorder(tiff.byteorder)
            tiff.filehandle.seek(series.dataoffset + number * size * dtype.itemsize)
            return np.asarray(tiff.filehandle.read_array(dtype, size).reshape(shape[-2:]))
        require_room(series.keyframe.shape, series.dtype.itemsize, str(path))
        page, within = divmod(number, each // len(series))
        if (key := (id(series), page)) not in last:
            last.clear()
            if series[page] is None:
                raise ValueError(f"its page {page + 1} is missing")
            last[key] = series[page].asarray(maxworkers=1).reshape(-1, *shape[-2:])
        return np.asarray(last[key][within])

    return numbers, plane


def _gathered(numbers: Array, plane: Callable[[int], Array], path: Path) -> Array:
    first = plane(int(numbers.flat[0]))
    require_room((*numbers.shape, *first.shape), first.itemsize, str(path))
    planes = [first, *map(plane, numbers.ravel()[1:].tolist())]
    return np.stack(planes).reshape(*numbers.shape, *first.shape) if numbers.ndim else first


def _calibration(tiff: Any, path: Path) -> float | None:
    """The frame rate that ImageJ has noted. Places stay in pixels, so a spacing is pointed out."""
    notes = tiff.imagej_metadata or {}
    depth = float(notes.get("spacing", 0)) * tiff.pages.first.resolution[0]
    if (
        notes.get("slices", 1) > 1
        and notes.get("frames", 1) > 1
        and depth
        and abs(depth - 1) > 0.05
    ):
        _log.warning("%s: its voxels are not cubes; use --set voxel_size=1,1,%.3g", path, depth)
    seconds = float(notes.get("finterval", 0)) * SECONDS.get(str(notes.get("tunit", "s")), 0)
    return 1 / seconds if 0 < seconds < math.inf else None
