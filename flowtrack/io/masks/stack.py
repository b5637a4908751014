"""A sequence of label masks, wherever it is stored."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Detections, Tracks
from flowtrack.data.regions import LABEL, Runs, region_detections
from flowtrack.errors import InputError, TooLargeError
from flowtrack.limits import require_memory

_log = logging.getLogger("flowtrack")
_MOST_PIXELS = 2**31
_WHITE = (1, 2**8 - 1, 2**16 - 1)


@dataclass(frozen=True)
class Masks:
    """Masks of one shape, with 0 for the background.

    Args:
        source: What to call them in messages.
        frames: The number of each, in rising order.
        load: Yields each as an array, anew at every call.
        frame_rate: Frames per second, if the file says.
    """

    source: str
    frames: Sequence[int]
    load: Callable[[], Iterator[Array]]
    frame_rate: float | None = None

    @classmethod
    def of(cls, stack: Array | Sequence[Array], source: str) -> "Masks":
        return cls(source, range(len(stack)), lambda: iter(stack))

    def detections(self, frame_rate: float | None = None) -> Detections:
        if not self.frames:
            raise InputError(f"{self.source} holds no masks")
        if self._are_binary:
            _log.info("%s has one label only, so each connected part is a region", self.source)
        return region_detections(self, frame_rate or self.frame_rate)

    def tracks(self) -> Tracks:
        """For masks in which a label is a track's id."""
        tables = [
            runs.measures() | {"frame": np.full(len(runs.labels) - 1, frame)}
            for frame, runs in self._runs(binary=False)
        ]
        columns = {name: np.concatenate([t[name] for t in tables]) for name in tables[0]}
        columns |= zip("xyz", columns.pop("points").T, strict=False)
        columns["track_id"] = columns.pop(LABEL)
        return Tracks(columns, frames=range(self.frames[0], self.frames[-1] + 1))

    def __iter__(self) -> Iterator[tuple[int, Runs]]:
        return self._runs(binary=self._are_binary)

    def _runs(self, *, binary: bool) -> Iterator[tuple[int, Runs]]:
        shape = None
        for frame, mask in zip(self.frames, self.load(), strict=True):
            place = f"{self.source}, frame {frame}"
            if mask.shape != (shape := shape or mask.shape):
                raise InputError(f"{place}: its shape is {mask.shape}, but the first is {shape}")
            if binary:
                from scipy.ndimage import label

                mask = label(mask)[0]
            yield frame, _checked(mask, place)

    @cached_property
    def _are_binary(self) -> bool:
        """Black and white throughout. Most masks show at their first frame that they are not."""
        white = 0
        for mask in self.load():
            if mask.dtype.kind not in "biuf":
                return False
            white = white or mask.max(initial=0).item()
            if white and (white not in _WHITE or ((mask != 0) & (mask != white)).any()):
                return False
        return bool(white)


def _checked(mask: Array, place: str) -> Runs:
    if mask.ndim not in (2, 3) or not mask.size or mask.dtype.kind not in "biuf":
        raise InputError(f"{place}: {mask.dtype} of shape {mask.shape} is no 2D or 3D label mask")
    if mask.dtype.kind == "f" and not (np.isfinite(mask) & (mask == np.rint(mask))).all():
        raise InputError(f"{place}: labels are whole numbers, so this is a picture; segment it")
    if mask.min() < 0 or mask.max() >= 2**63:
        raise InputError(f"{place}: labels must be from 1 to 2^63, and 0 for the background")
    changes = np.count_nonzero(mask[..., 1:] != mask[..., :-1])
    require_memory(200 * int(changes), f"{place}, if it is a mask,", "crop it, or segment it first")
    runs = Runs.of(mask)
    # In a picture, each value is strewn over far more rows than a region of its size could have.
    pieces = np.bincount(runs.region)[1:]
    if changes > mask.size / 4 and pieces.size and mask.size > 500:
        area = np.bincount(runs.region, runs.length)[1:]
        if np.median(pieces) > 8 and np.median(area / pieces) < 1.5:
            raise InputError(f"{place} looks like a picture, not like a label mask; segment it")
    return runs


def require_room(shape: Sequence[int], item_size: int, source: str) -> None:
    """Refuse a frame that a file claims, before it is loaded."""
    pixels, what = math.prod(shape), f"{source}: a frame of {'×'.join(map(str, shape))} pixels"
    if pixels > _MOST_PIXELS:
        raise TooLargeError(f"{what} is over the limit of {_MOST_PIXELS:,}; crop it")
    require_memory(pixels * (2 * item_size + 3), what, "crop it")


def are_labels(values: Array) -> bool:
    """Whole numbers up to 1 are an occupancy map, unless there is a third axis of space."""
    if values.dtype.kind not in "biu" or values.ndim not in (3, 4):
        return False
    return values.ndim == 4 or bool(values.max(initial=0) > 1)
