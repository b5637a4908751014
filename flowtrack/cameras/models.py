"""The camera models. Lengths are metres with z up; pixels count from the top left."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Bools, Floats, as_finite, as_floats, as_integers
from flowtrack.cameras.lens import Inverse, Lens, Polynomial
from flowtrack.errors import InputError


class Camera:
    """What all camera models can do. A point that has no answer gives NaN.

    Attributes:
        K: The 3 × 3 matrix from a direction to its pixel.
        pose: The 3 × 4 matrix from the world to a direction: [R | t].
        size: The image's width and height, or None if the calibration does not give them.
    """

    def __init__(self, K: Floats, pose: Floats, lens: Lens, size: ArrayLike | None) -> None:
        self.K, self.pose, self._lens, self.size = K, pose, lens, image_size(size)

    @property
    def position(self) -> Floats:
        """Where the camera is: x, y and z."""
        return np.asarray(-np.linalg.solve(self.pose[:, :3], self.pose[:, 3]), dtype=np.float64)

    def project(self, points: ArrayLike) -> Floats:
        """Return the pixels (..., 2) of points, or NaN for those behind the camera.

        Args:
            points: Shape (..., 3) in the world, or (..., 2) on the ground.
        """
        world = _rows(points, "points", (2, 3))
        seen = world @ self.pose[:, : world.shape[-1]].T + self.pose[:, 3]
        with np.errstate(all="ignore"):
            depth = np.where(seen[..., 2] > 0, seen[..., 2], np.nan)
            bent = self._lens.distorted((seen[..., 0] + 1j * seen[..., 1]) / depth)
        return np.asarray(np.stack([bent.real, bent.imag], -1) @ self.K[:2, :2].T + self.K[:2, 2])

    def rays(self, pixels: ArrayLike) -> Floats:
        """Return the direction in the world (..., 3) of each pixel, scaled to a depth of 1.

        Args:
            pixels: Shape (..., 2).
        """
        bent = (_rows(pixels, "pixels", (2,)) - self.K[:2, 2]) @ np.linalg.inv(self.K[:2, :2]).T
        with np.errstate(all="ignore"):
            point = self._lens.undistorted(bent[..., 0] + 1j * bent[..., 1])
        seen = np.stack([point.real, point.imag, np.ones(point.shape)], axis=-1)
        return np.asarray(seen @ np.linalg.inv(self.pose[:, :3]).T)

    def to_ground(self, pixels: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        """Return the x and y at which each pixel's ray has some height, or NaN if it never has.

        Args:
            pixels: Shape (..., 2).
            z: The height above the ground, in metres.
        """
        ray, origin = self.rays(pixels), self.position
        with np.errstate(all="ignore"):
            depth = (as_floats(z, "z") - origin[2]) / ray[..., 2]
        depth = np.where((depth > 0) & (depth < np.inf), depth, np.nan)
        return np.asarray(origin[:2] + depth[..., None] * ray[..., :2])

    def feet(self, boxes: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        """Return `to_ground` of the middle of each box's bottom side.

        Args:
            boxes: Rows of left, top, width and height, in pixels.
            z: The height of that side above the ground, in metres.
        """
        box = _rows(boxes, "boxes", (4,))
        return self.to_ground(box[..., :2] + box[..., 2:] * (0.5, 1), z)

    def boxes(self, places: ArrayLike, height: ArrayLike = 1.75, width: ArrayLike = 0.5) -> Floats:
        """Return the boxes (left, top, width, height) of upright figures, in pixels.

        Args:
            places: Where they stand on the ground, of shape (..., 2).
            height: Their height, in metres.
            width: Their width, in metres.
        """
        place = _rows(places, "places", (2,))
        tall = np.broadcast_to(as_floats(height, "height"), place.shape[:-1])[..., None]
        ahead = place - self.position[:2]
        angle = np.arctan2(ahead[..., 1], ahead[..., 0])
        half = as_floats(width, "width")[..., None] / 2
        aside = half * np.stack([-np.sin(angle), np.cos(angle)], axis=-1)
        hips = (aside, -aside, aside[..., ::-1] * (1, -1), aside[..., ::-1] * (-1, 1))
        points = [np.concatenate([place, up * tall], -1) for up in (0, 1)]
        points += [np.concatenate([place + side, tall / 2], -1) for side in hips]
        pixels = self.project(np.stack(points))
        low = pixels.min(axis=0)
        return np.concatenate([low, pixels.max(axis=0) - low], axis=-1)

    def sees(self, points: ArrayLike) -> Bools:
        """Return whether each point is in front of the camera and, given a `size`, in its image.

        Args:
            points: As for `project`.
        """
        pixels = self.project(points)
        low, high = (-np.inf, np.inf) if self.size is None else (0, self.size)
        return np.asarray(((pixels >= low) & (pixels <= high)).all(axis=-1))

    def rebased(self, *, scale: float = 1.0, ground: float = 0.0) -> Self:
        """Return this camera in a world with another unit and another ground.

        Args:
            scale: The factor by which lengths grow.
            ground: The z, in the new unit, that becomes 0.
        """
        if as_finite(scale, "scale") <= 0:
            raise InputError(f"scale is {scale}, but must be above 0")
        moved = copy(self)
        shift = scale * self.pose[:, 3] + as_finite(ground, "ground") * self.pose[:, 2]
        moved.pose = np.column_stack([self.pose[:, :3], shift])
        return moved

    def __repr__(self) -> str:
        x, y, z = self.position
        return f"<{type(self).__name__} at ({x:.2f}, {y:.2f}), {z:.2f} high>"


class PinholeCamera(Camera):
    """OpenCV's model: the pixel of X is K (R X + t), bent by the lens.

    Args:
        K: The camera matrix.
        R: The rotation from the world to the camera, as a matrix or as a Rodrigues vector.
        t: The world's origin as the camera sees it.
        distortion: k1, k2, p1, p2, and perhaps k3, k4 to k6, and s1 to s4.
        size: The image's width and height.
    """

    def __init__(
        self,
        K: ArrayLike,
        R: ArrayLike,
        t: ArrayLike,
        distortion: ArrayLike = (),
        *,
        size: ArrayLike | None = None,
    ) -> None:
        matrix = _shaped(K, "K", (3, 3))
        if (matrix[2] != (0, 0, 1)).any() or matrix[1, 0] or (matrix.diagonal() <= 0).any():
            hint = "; it seems to be transposed" if matrix[2, :2].any() else ""
            raise InputError(
                f"K must be [[fx, s, cx], [0, fy, cy], [0, 0, 1]] with fx and fy above 0{hint}"
            )
        pose = np.column_stack([_rotation(R), _shaped(t, "t", (3,))])
        super().__init__(matrix, pose, Polynomial(distortion), size)

    @classmethod
    def looking(
        cls,
        position: ArrayLike,
        at: ArrayLike,
        *,
        size: Sequence[int] = (640, 480),
        field: float = 60.0,
    ) -> Self:
        """Return an upright camera that looks at a point.

        Args:
            position: The camera's x, y and z, in metres.
            at: The point in the middle of its image.
            size: The image's width and height, in pixels.
            field: The horizontal angle of view, in degrees.

        Examples:
            >>> from flowtrack.cameras import PinholeCamera
            >>> camera = PinholeCamera.looking((0, -5, 3), at=(0, 0, 0), size=(640, 480))
            >>> camera.project([0, 0]).round()
            array([320., 240.])
        """
        origin = _shaped(position, "position", (3,))
        ahead = _shaped(at, "at", (3,)) - origin
        if not ahead.any() or not 0 < field < 180:
            raise InputError("a camera needs another point to look at, and a field below 180°")
        right = np.cross(ahead, (0, 0, 1)) if ahead[:2].any() else np.array([1.0, 0, 0])
        R = np.array([right, np.cross(ahead, right), ahead])
        R /= np.linalg.norm(R, axis=1, keepdims=True)
        focal = size[0] / 2 / np.tan(np.radians(field) / 2)
        return cls(_centred(focal, size), R, -R @ origin, size=size)


class TsaiCamera(Camera):
    """Tsai's model (1987), with the names that his program and the PETS files use.

    Args:
        focal: The focal length, in the unit of `dpx` and `dpy`.
        kappa1: The radial distortion, per square of that unit.
        cx: The principal point, in pixels, along x.
        cy: The same along y.
        sx: The horizontal scale factor.
        dpx: The sides of a pixel on the sensor, along x.
        dpy: The same along y.
        angles: rx, ry and rz in radians: the rotation is Rz Ry Rx.
        t: tx, ty and tz, in the world's unit.
        size: The image's width and height.
    """

    def __init__(
        self,
        *,
        focal: float,
        kappa1: float,
        cx: float,
        cy: float,
        sx: float,
        dpx: float,
        dpy: float,
        angles: ArrayLike,
        t: ArrayLike,
        size: ArrayLike | None = None,
    ) -> None:
        from scipy.spatial.transform import Rotation

        if (as_finite([focal, sx, dpx, dpy], "focal, sx, dpx and dpy") <= 0).any():
            raise InputError("focal, sx, dpx and dpy must be above 0")
        K = _shaped([focal * sx / dpx, 0, cx, 0, focal / dpy, cy, 0, 0, 1], "K", (3, 3))
        R = Rotation.from_euler("xyz", _shaped(angles, "angles", (3,))).as_matrix()
        pose = np.column_stack([R, _shaped(t, "t", (3,))])
        super().__init__(K, pose, Inverse(Polynomial([kappa1 * focal**2])), size)


class HomographyCamera(Camera):
    """A camera of which only the ground is calibrated: the pixel of (x, y) is H (x, y, 1).

    The ground is exact. For heights, the pixels are taken to be square, with the optical axis in
    the middle of the image.

    Args:
        H: The 3 × 3 homography from the ground to the image.
        size: The image's width and height.
    """

    def __init__(self, H: ArrayLike, *, size: ArrayLike) -> None:
        matrix, sides = _shaped(H, "H", (3, 3)), image_size(size)
        if sides is None:
            raise InputError("a homography needs the size of its image")
        if np.linalg.matrix_rank(matrix) < 3:
            raise InputError("H is singular, so it is no homography")
        K = _centred(_focal_length(np.linalg.solve(_centred(1, sides), matrix), sides[0]), sides)
        plane = np.linalg.solve(K, matrix)
        plane /= np.sqrt(np.linalg.norm(np.cross(plane[:, 0], plane[:, 1])))
        if np.linalg.solve(matrix, (sides[0] / 2, sides[1], 1))[2] < 0:
            plane = -plane  # the bottom of the image shows ground in front of the camera
        up = np.cross(plane[:, 0], plane[:, 1])
        up *= -np.sign(up @ plane[:, 2])  # the camera is above the ground
        super().__init__(K, np.insert(plane, 2, up, axis=1), Polynomial(()), sides)


def image_size(size: ArrayLike | None) -> tuple[int, int] | None:
    if size is None:
        return None
    sides = as_integers(size, "size")
    if sides.shape != (2,) or (sides <= 0).any():
        raise InputError(f"size is {size!r}, but must be the image's width and height in pixels")
    return int(sides[0]), int(sides[1])


def _focal_length(centred: Array, usual: float) -> float:
    """That at which the ground's two axes are equally long, and at a right angle."""
    axes = centred[:, 0] + 1j * centred[:, 1]
    across, along = axes[:2] @ axes[:2], axes[2] ** 2
    squared = -(across * along.conjugate()).real / max(abs(along) ** 2, 1e-300)
    return float(np.sqrt(squared)) if (usual / 10) ** 2 < squared < (50 * usual) ** 2 else usual


def _centred(focal: float, size: Sequence[int]) -> Floats:
    return np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]], dtype=float)


def _rotation(R: ArrayLike) -> Floats:
    values = as_finite(R, "R")
    if values.size == 3:
        from scipy.spatial.transform import Rotation

        return np.asarray(Rotation.from_rotvec(values.ravel().copy()).as_matrix())
    matrix = _shaped(values, "R", (3, 3))
    if not np.allclose(matrix @ matrix.T, np.eye(3), atol=0.02):
        raise InputError("R is no rotation: its rows must have length 1, and be at right angles")
    return matrix


def _shaped(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    array = as_finite(values, name)
    if array.size != np.prod(shape):
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array.reshape(shape).copy()


def _rows(values: ArrayLike, name: str, widths: tuple[int, ...]) -> Floats:
    array = as_floats(values, name)
    if not array.ndim or array.shape[-1] not in widths:
        wanted = " or ".join(f"(..., {width})" for width in widths)
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
    return array
