"""Between the picture and a scene in which the camera stands still."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from flowtrack.arrays import Floats, Ints


@dataclass(frozen=True)
class Camera:
    """Places are rows of coordinates, followed by width and height for a box.

    Attributes:
        frame: The frames of the `pose`s, ascending.
        pose: For each, the given affine map of x and y from the scene to the picture, as 3 × 3.
        shift_frame: The frames of the `shift`s, ascending.
        shift: For each, how far the whole scene was found to have moved besides.
    """

    frame: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    pose: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))
    shift_frame: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    shift: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def moved_by(cls, frame: Ints, steps: Floats) -> Camera:
        """`steps` are 2 × 3 maps, each from the frame before into its own."""
        pose = np.concatenate([steps, np.broadcast_to([0.0, 0, 1], (len(steps), 1, 3))], axis=1)
        for span in 2 ** np.arange(len(pose).bit_length()):  # a running product
            pose[span:] = pose[span:] @ pose[:-span]
        return cls(frame, pose)

    def zoom(self, frame: Ints) -> Floats:
        """The picture's lengths per length of the scene."""
        if not len(self.frame):
            return np.ones(len(frame))
        return np.asarray(np.sqrt(np.abs(np.linalg.det(self.pose)))[self._at(frame)])

    def to_scene(self, frame: Ints, place: Floats, *, boxes: bool) -> Floats:
        place = self._mapped(np.asarray(np.linalg.inv(self.pose), float), frame, place, boxes)
        return place - self._shift(frame, place.shape[1])

    def to_picture(self, frame: Ints, place: Floats, *, boxes: bool) -> Floats:
        return self._mapped(self.pose, frame, place + self._shift(frame, place.shape[1]), boxes)

    def _at(self, frame: Ints) -> Ints:
        return np.maximum(self.frame.searchsorted(frame, "right") - 1, 0)

    def _mapped(self, maps: Floats, frame: Ints, place: Floats, boxes: bool) -> Floats:
        if not len(maps):
            return place
        at, place = self._at(frame), place.copy()
        place[:, :2] = np.einsum("nij,nj->ni", maps[at, :2, :2], place[:, :2]) + maps[at, :2, 2]
        if boxes:
            place[:, 2:] *= np.sqrt(np.abs(np.linalg.det(maps)))[at, None]
        return place

    def _shift(self, frame: Ints, n_axes: int) -> Floats:
        shift, since = np.zeros((len(frame), n_axes)), self.shift_frame[:1]
        for axis, path in enumerate(self.shift.T):
            shift[:, axis] = np.interp(frame - since, self.shift_frame - since, path)
        return shift
