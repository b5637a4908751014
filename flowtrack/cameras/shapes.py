"""The bodies of objects, and their outlines in an image."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.cameras.models import Camera
from flowtrack.cameras.rig import PERSON
from flowtrack.parameters import check_values, parameter

# From the head to the feet: where each part ends, and its share of the width.
_FIGURE = np.array([[0.15, 0.45], [0.6, 1.0], [1.0, 0.75]])
_BANDS = 6
_CORNERS = np.array([[x, y, z] for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (0, 1)])
_PAIRS = np.triu_indices(len(_CORNERS), 1)


@dataclass(frozen=True, kw_only=True)
class Shape:
    """An upright figure; or with a `length`, a block that can turn. The default is a person."""

    height: float = parameter(PERSON, "the height, in metres", above=0)
    width: float = parameter(0.5, "the width, in metres", above=0)
    length: float | None = parameter(
        None, "the length along the object's heading, in metres (an upright figure)", above=0
    )
    orientations: int = parameter(
        1,
        "the headings: number o is turned from x towards y by o / orientations of a turn",
        minimum=1,
    )

    def __post_init__(self) -> None:
        check_values(self)

    def outline(self, camera: Camera, places: Floats, heading: Floats | float = 0.0) -> Floats:
        """Project this shape into a camera's image.

        Args:
            camera: The camera.
            places: Where the shape stands on the ground, of shape (N, 2).
            heading: The direction in which it points at each place, in radians.

        Returns:
            For each place, a stack of rectangles: left, top, right and bottom. A shape that is
            partly behind the camera gives NaN.
        """
        if self.length is None:
            left, top, width, height = camera.boxes(places, self.height, self.width).T[..., None]
            low, share = _FIGURE.T
            lean = camera.project(np.insert(places, 2, self.height, axis=1)) - camera.project(
                places
            )
            high = np.append(0, low[:-1])
            middle = left + width / 2 + lean[:, :1] * (1 - high - low) / 2
            sides = middle - share * width / 2, top + high * height
            return np.stack([*sides, middle + share * width / 2, top + low * height], axis=-1)
        x, y, z = (_CORNERS * (self.length, self.width, self.height)).T
        flat = (
            (x + 1j * y) * np.exp(1j * np.reshape(heading, (-1, 1)))
            + places[:, :1]
            + 1j * places[:, 1:]
        )
        corners = np.stack([flat.real, flat.imag, np.broadcast_to(z, flat.shape)], axis=-1)
        return _hull_bands(camera.project(corners))


def _hull_bands(points: Floats) -> Floats:
    """The convex hull of each row of points, in bands as wide as it is at their middles."""
    u, v = np.moveaxis(points, -1, 0)
    rows = np.linspace(v.min(axis=1), v.max(axis=1), _BANDS + 1)
    bands, (a, b) = [], _PAIRS
    for top, bottom in pairwise(rows):
        with np.errstate(all="ignore"):
            along = ((top + bottom)[:, None] / 2 - v[:, a]) / (v[:, b] - v[:, a])
            cross = np.where(
                (along >= 0) & (along <= 1), u[:, a] + along * (u[:, b] - u[:, a]), np.nan
            )
        left, right = np.fmin.reduce(cross, axis=1), np.fmax.reduce(cross, axis=1)
        bands.append(np.column_stack([left, top, right, bottom]))
    return np.stack(bands, axis=1)
