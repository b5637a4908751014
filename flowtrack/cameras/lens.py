"""How a lens bends rays. Points are complex numbers x + iy on the plane at unit depth."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Floats, as_finite
from flowtrack.errors import InputError

_RADII = np.tan(np.linspace(0, 1.5, 3001))  # out to 86° from the axis
_NUDGE = 1e-7


class Lens(Protocol):
    """Both ways give NaN beyond the radius at which the model folds back on itself."""

    def distorted(self, point: Array) -> Array: ...

    def undistorted(self, point: Array) -> Array: ...


class Polynomial:
    """OpenCV's model: k1, k2, p1, p2, and perhaps k3, k4 to k6, and s1 to s4."""

    def __init__(self, coefficients: ArrayLike) -> None:
        given = as_finite(coefficients, "distortion").ravel()
        if len(given) not in (0, 1, 2, 4, 5, 8, 12, 14) or given[12:].any():
            raise InputError(
                f"distortion has {len(given)} numbers, but must be k1, k2, p1, p2 and perhaps "
                "k3, k4 to k6, and s1 to s4; a tilted sensor is not supported"
            )
        self._k: Floats = np.pad(given[:12], (0, 12 - len(given[:12])))
        bent = _RADII * self._radial(_RADII**2)
        stop = int(np.append(np.diff(bent) > 0, False).argmin()) + 1
        self._radii, self._bent = _RADII[:stop], bent[:stop]

    def _radial(self, r2: Floats) -> Floats:
        k1, k2, _, _, k3, k4, k5, k6 = self._k[:8]
        above, below = 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), 1 + r2 * (k4 + r2 * (k5 + r2 * k6))
        return np.asarray(above / below)

    def _moved(self, point: Array) -> Array:
        x, y, (p1, p2), (s1, s2, s3, s4) = point.real, point.imag, self._k[2:4], self._k[8:]
        r2 = x * x + y * y
        across = 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + s2 * r2)
        down = 2 * p2 * x * y + p1 * (r2 + 2 * y * y) + r2 * (s3 + s4 * r2)
        return np.asarray(point * self._radial(r2) + across + 1j * down)

    def distorted(self, point: Array) -> Array:
        if not self._k.any():
            return point
        return np.where(np.abs(point) <= self._radii[-1], self._moved(point), np.nan * 1j)

    def undistorted(self, point: Array) -> Array:
        """Newton's method, from the answer for the radial part alone."""
        if not self._k.any():
            return point
        guess = np.interp(np.abs(point), self._bent, self._radii) * np.exp(1j * np.angle(point))
        for _ in range(12):
            reached = self._moved(guess)
            error = point - reached
            if not (np.abs(error) > 1e-11).any():
                break
            by_x, by_y = ((self._moved(guess + _NUDGE * d) - reached) / _NUDGE for d in (1, 1j))
            guess = guess + (_cross(error, by_y) + 1j * _cross(by_x, error)) / _cross(by_x, by_y)
        return np.where(np.abs(self.distorted(guess) - point) < 1e-6, guess, np.nan * 1j)


class Inverse:
    """A model that is stated from the distorted point to the undistorted one, as Tsai's is."""

    def __init__(self, lens: Lens) -> None:
        self._lens = lens

    def distorted(self, point: Array) -> Array:
        return self._lens.undistorted(point)

    def undistorted(self, point: Array) -> Array:
        return self._lens.distorted(point)


def _cross(first: Array, second: Array) -> Floats:
    return np.asarray((first.conj() * second).imag)
