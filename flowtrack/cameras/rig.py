"""Several cameras over one ground plane, and what they have found on it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Bools, Floats, as_finite, as_integers
from flowtrack.cameras.models import Camera
from flowtrack.data import Detections
from flowtrack.errors import InputError
from flowtrack.video.footage import Pictures
from flowtrack.words import counted

PERSON = 1.75  # metres


@dataclass(frozen=True, eq=False)
class View:
    """A camera and what it has recorded. Objects are found in the first of the three that it has.

    Attributes:
        camera: Its calibration, with a `size`.
        detections: A detector's boxes.
        masks: Foreground masks: a video, a folder of images, or an array (frames, height, width).
        video: Colour images, in the same forms. They also give the objects' colours.
        offset: What is added to its frame numbers to give the rig's. Default: estimated for boxes.
        first_frame: The camera's number for the first picture of a video or an array.
        name: What messages and pictures call it. A rig numbers those that have none.
    """

    camera: Camera
    _: KW_ONLY
    detections: Detections | None = None
    masks: Pictures | None = None
    video: Pictures | None = None
    offset: int | None = None
    first_frame: int = 1
    name: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.camera, Camera) or self.camera.size is None:
            raise InputError("a view needs a camera with the size of its image: [width, height]")
        if self.detections is None and self.masks is None and self.video is None:
            raise InputError("a view needs detections, masks or a video")
        seen = self.detections
        if seen is not None and not isinstance(seen, Detections):
            raise InputError(f"a view's detections must be Detections, not {type(seen).__name__}")
        if seen is not None and seen.boxes is None and len(seen):
            raise InputError("a view's detections must be boxes in its image, but these are points")
        for name in ("offset", "first_frame"):
            if (given := getattr(self, name)) is not None:
                if (number := as_integers(given, name)).ndim:
                    raise InputError(f"{name} is {given}, but must be one whole number")
                object.__setattr__(self, name, int(number))

    @property
    def size(self) -> tuple[int, int]:
        """The image's width and height."""
        assert self.camera.size is not None
        return self.camera.size

    def shown(self, boxes: Floats) -> Floats:
        """Return the share of each box that lies in the image.

        Args:
            boxes: Rows of left, top, width and height, in pixels.
        """
        low, high = boxes[..., :2], boxes[..., :2] + boxes[..., 2:]
        with np.errstate(all="ignore"):
            inside = (high.clip(0, self.size) - low.clip(0, self.size)) / boxes[..., 2:]
        return np.asarray(np.nan_to_num(inside.prod(axis=-1)))


@dataclass(frozen=True, eq=False)
class Rig:
    """Views of one ground plane, which is z = 0, in metres.

    Attributes:
        views: The cameras and their recordings.
        bounds: The area of interest: least x, least y, greatest x, greatest y. Default: where
            objects are seen.
        frame_rate: Frames per second. Default: that of a view's detections or video.
        height: The usual height of an object. Default: a person's.
    """

    views: Sequence[View]
    _: KW_ONLY
    bounds: Sequence[float] | None = None
    frame_rate: float | None = None
    height: float = PERSON

    def __post_init__(self) -> None:
        if not self.views or not all(isinstance(view, View) for view in self.views):
            raise InputError("a rig needs at least one camera, each as a View")
        named = (replace(v, name=v.name or f"camera {n}") for n, v in enumerate(self.views, 1))
        object.__setattr__(self, "views", tuple(named))
        if self.bounds is not None:
            corners = as_finite(self.bounds, "bounds")
            if corners.shape != (4,) or (corners[:2] >= corners[2:]).any():
                raise InputError(
                    f"bounds is {self.bounds}, but must be least x, least y, greatest x, greatest y"
                )
            object.__setattr__(self, "bounds", tuple(corners.tolist()))
        for name in ("frame_rate", "height"):
            if (given := getattr(self, name)) is not None:
                if (number := as_finite(given, name)).ndim or number <= 0:
                    raise InputError(f"{name} is {given}, but must be a number above 0")
                object.__setattr__(self, name, float(number))

    def __repr__(self) -> str:
        return f"<Rig: {counted(len(self.views), 'camera')}>"


class GroundDetections(Detections):
    """Points on the ground, found by a rig. Some lie outside its bounds, so that tracks can return.

    Args:
        frame: The frame number of each point.
        **columns: The other arguments of `Detections`.

    Attributes:
        rig: The rig, with its estimated bounds, offsets and frame rate filled in.
        cell_size: The side of a cell that suits these points.
        thinned: Whether there is one point for each object, or one for each likely cell.
    """

    def __init__(
        self, frame: ArrayLike, *, rig: Rig, cell_size: float, thinned: bool = True, **columns: Any
    ) -> None:
        super().__init__(frame, frame_rate=rig.frame_rate, **columns)
        self.rig, self.cell_size, self.thinned = rig, cell_size, thinned


def within(points: Floats, bounds: Sequence[float] | Floats) -> Bools:
    return np.asarray(((points >= bounds[:2]) & (points <= bounds[2:])).all(axis=-1))
