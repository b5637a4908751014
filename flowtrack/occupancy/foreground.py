"""Each view's foreground, frame by frame: from its masks, its video, or its boxes."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.cameras import View
from flowtrack.errors import InputError
from flowtrack.graph import frame_step
from flowtrack.occupancy.sightings import scored_boxes
from flowtrack.video.background import Background, working_size
from flowtrack.video.footage import Footage, Pictures
from flowtrack.video.frames import opencv

_MOST_PIXELS = 150_000  # of the frames in which a video's foreground is found
_SURVEYED_FRAMES = 150


class Foreground:
    """`rate` is the frames per second of its pictures, if they are a video."""

    def __init__(self, view: View) -> None:
        self.view, self._background = view, None
        source = view.video if view.masks is None else view.masks
        self._footage = None if view.detections is not None else footage_of(view, source)
        self.rate = None if self._footage is None else self._footage.rate
        if self._footage is not None and view.masks is None:
            self._size = working_size(*self._footage.size, _MOST_PIXELS)
            pictures = (picture for _, picture in self._colours())
            self._background = Background(pictures, np.sqrt(np.prod(self._size)) / 220, None)

    def shares(self, size: tuple[int, int]) -> Iterator[tuple[int, Array]]:
        """For each of its frames, the share of foreground in each pixel of an image of `size`."""
        if self._footage is None:
            yield from self._painted(size)
            return
        for frame, mask in self._masks():
            yield frame, _resized(mask.astype(np.float32), size)

    def occluders(self, size: tuple[int, int]) -> Array:
        """Likewise, the share of each pixel that objects pass behind, as far as that is known."""
        if self._background is None:
            return np.zeros(size[::-1], np.float32)
        return _resized(self._background.occluders.astype(np.float32), size)

    def blobs(self) -> tuple[Ints, Floats, Floats]:
        """As `scored_boxes`: the larger regions of the first frames that have some."""
        if self._footage is None:
            return scored_boxes(self.view)
        from scipy.ndimage import find_objects, label

        found, size = [np.zeros((0, 5))], working_size(*self._footage.size, _MOST_PIXELS)
        scale = np.tile(np.divide(self.view.size, size), 2)
        busy = ((frame, mask) for frame, mask in self._masks() if mask.any())
        for frame, mask in islice(busy, _SURVEYED_FRAMES):
            share = _resized(mask.astype(np.float32), size)
            regions = find_objects(label(opencv().blur(share, (3, 3)) > 0.5)[0])
            boxes = [(x.start, y.start, x.stop - x.start, y.stop - y.start) for y, x in regions]
            found.append(np.insert(np.reshape(boxes, (-1, 4)) * scale, 0, frame, axis=1))
        table = np.vstack(found)
        if len(table):
            area = table[:, 3] * table[:, 4]
            ranked = np.sort(area)  # the median pixel's blob: specks are many, but small
            table = table[area >= 0.15 * ranked[ranked.cumsum().searchsorted(area.sum() / 2)]]
        return table[:, 0].astype(np.int64), table[:, 1:], np.full(len(table), 0.9)

    def _colours(self) -> Iterator[tuple[int, Array]]:
        assert self._footage is not None
        return ((n, _resized(picture, self._size)) for n, picture in self._footage.colours())

    def _masks(self) -> Iterator[tuple[int, Array]]:
        assert self._footage is not None
        offset = self.view.offset or 0
        if self._background is not None:
            yield from ((n + offset, self._background.foreground(p)) for n, p in self._colours())
            return
        for number, picture in self._footage:
            mask = picture if picture.ndim == 2 else np.maximum.reduce(picture.T).T
            # Of 0 and 255, 127 is OpenCV's shadow; a video's black has a little noise.
            least = 127 if mask.max() > 127 or self.rate else 0.5
            yield number + offset, mask > least

    def _painted(self, size: tuple[int, int]) -> Iterator[tuple[int, Array]]:
        assert self.view.detections is not None
        frame, boxes, chance = scored_boxes(self.view)
        corners = np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:]]) / np.tile(
            self.view.size, 2
        )
        corners = np.rint(corners.clip(0, 1) * np.tile(size, 2)).astype(np.int64)
        span, offset, step = self.view.detections.frames, self.view.offset or 0, frame_step(frame)
        start = span.start + offset if step == 1 else int(frame[0])
        for number in range(start, span.stop + offset, step):
            image = np.zeros(size[::-1], np.float32)
            for row in range(*frame.searchsorted([number, number + 1])):
                left, top, right, bottom = corners[row]
                image[top:bottom, left:right] = image[top:bottom, left:right].clip(chance[row])
            yield number, image


def footage_of(view: View, source: Pictures | None) -> Footage:
    """Pictures may be scaled against the calibration, but not cropped."""
    assert source is not None
    try:
        footage = Footage(source, view.first_frame)
    except InputError as error:
        raise InputError(f"{view.name}: {error}") from error
    across, down = np.divide(footage.size, view.size)
    if abs(across / down - 1) > 0.02:
        raise InputError(
            f"{view.name}: its pictures are {footage.size[0]}×{footage.size[1]}, but its "
            f"calibration is for {view.size[0]}×{view.size[1]}"
        )
    return footage


def _resized(image: Array, size: tuple[int, int]) -> Array:
    if image.shape[1::-1] == size:
        return image
    cv2 = opencv()
    return np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA))
