"""What a fixed camera sees when nobody is there, and the pixels that differ from it."""

from collections.abc import Iterable

import numpy as np

from flowtrack.arrays import Array
from flowtrack.video.frames import opencv

_MOST_SAMPLES = 100
_STRIP = 32  # rows whose median is taken at once
_LEAST_THRESHOLD = 35.0  # compression alone changes the pixels around an object by less
_SPARSE = 16  # pixels between those that measure the light
_BUSY = 6  # samples with an object on either side of a pixel that never shows one


class Background:
    """Learned from 50 to 100 frames, evenly spread over a video of any length.

    Attributes:
        image: The median of each pixel.
        threshold: The colour distance from it at which a pixel is likelier to be an object.
        grain: The finest detail of a mask, in pixels.
        occluders: The pixels of posts and signs that objects pass behind.
    """

    def __init__(self, frames: Iterable[Array], grain: float, threshold: float | None) -> None:
        cv2, samples = opencv(), _spread_samples(frames)
        rough = np.median([sample[::_SPARSE, ::_SPARSE] for sample in samples], axis=0)
        for sample in samples:  # all in the same light
            cv2.convertScaleAbs(sample, sample, 1 / _gain(sample, rough))
        self.image, self.grain = np.empty(samples[0].shape, np.float32), grain
        for top in range(0, len(self.image), _STRIP):
            strips = np.stack([sample[top : top + _STRIP] for sample in samples], axis=-1)
            self.image[top : top + _STRIP] = np.sort(strips, kind="stable")[..., len(samples) // 2]
        sparse = np.stack([sample[::8, ::8] for sample in samples]) - self.image[::8, ::8]
        noise = float(np.median(np.linalg.norm(sparse, axis=-1)))
        self.threshold = threshold or max(_LEAST_THRESHOLD, 5 * noise)

        self.occluders = np.zeros(self.image.shape[:2], dtype=bool)
        traffic = np.asarray(sum(map(self.foreground, samples)))
        across = np.ones((1, int(15 * grain) | 1), np.uint8)
        beside = cv2.morphologyEx(traffic, cv2.MORPH_CLOSE, across, borderValue=0)
        self.occluders = (traffic == 0) & (beside >= _BUSY)
        self._visible = self._neighbourhood(~self.occluders) + 1e-6

    def foreground(self, frame: Array) -> Array:
        """A mask of 0 and 1.

        Neighbours vote on each pixel, which stands in for a graph cut. Objects are taken to stand
        upright: flat streaks are removed, and parts that are above each other are joined.
        """
        from flowtrack.video.difference import belief

        cv2, grain = opencv(), self.grain
        gain = _gain(frame, self.image[::_SPARSE, ::_SPARSE])
        votes = belief(frame, self.image, gain, self.threshold)
        if self.occluders.any():  # these take the mean of the visible pixels around them
            hidden = self.occluders
            votes[hidden] = 0
            votes[hidden] = self._neighbourhood(votes)[hidden] / self._visible[hidden]
        mask = (cv2.GaussianBlur(votes, (0, 0), grain / 2) > 0.5).astype(np.uint8)
        for operation, shape, height in (
            (cv2.MORPH_OPEN, cv2.MORPH_RECT, 2.4),
            (cv2.MORPH_CLOSE, cv2.MORPH_ELLIPSE, 5),
        ):
            brush = cv2.getStructuringElement(shape, (int(grain) | 1, int(height * grain) | 1))
            mask = cv2.morphologyEx(mask, operation, brush)
        return np.asarray(mask)

    def _neighbourhood(self, values: Array) -> Array:
        blurred = opencv().GaussianBlur(values.astype(np.float32), (0, 0), 2 * self.grain)
        return np.asarray(blurred)


def working_size(width: int, height: int, most_pixels: int) -> tuple[int, int]:
    """The sides of a frame that is shrunk, if need be, to bound the time and the memory."""
    shrink = min((most_pixels / (width * height)) ** 0.5, 1)
    return max(round(width * shrink), 1), max(round(height * shrink), 1)


def _gain(frame: Array, sparse_background: Array) -> float:
    """How much brighter the whole frame is than the background."""
    return float(np.median((frame[::_SPARSE, ::_SPARSE] + 1.0) / (sparse_background + 1)))


def _spread_samples(frames: Iterable[Array]) -> list[Array]:
    samples: list[Array] = []
    stride = 1
    for number, frame in enumerate(frames):
        if number % stride == 0:
            samples.append(frame)
        if len(samples) > _MOST_SAMPLES:
            samples, stride = samples[::2], 2 * stride
    return samples
