"""Signs of a wrong calibration in one camera's own boxes."""

import logging

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.cameras import Camera, PinholeCamera, View
from flowtrack.errors import InputError
from flowtrack.occupancy.sightings import implied_height

_IMPOSSIBLE, _ODD = 2.2, 1.35  # ratios to the usual height
_OF_BLOBS = 2.0  # how much more is allowed where a box may be a part or a group
_UNITS = {"mm": 1000, "cm": 100}
_CONVENTION = "a pixel must be K (R X + t), with X in metres, z up, and the ground at z = 0"
_log = logging.getLogger("flowtrack")


def checked_height(view: View, boxes: Floats, usual: float) -> float:
    """How tall the objects in these sure boxes are. An error, if the calibration cannot be."""
    camera, leeway = view.camera, _OF_BLOBS if view.detections is None else 1.0
    if len(boxes) and np.median(view.shown(boxes)) < 0.3:
        raise InputError(
            f"{view.name}: most boxes lie outside its image of {view.size[0]}×{view.size[1]}; "
            "check its size, and that boxes are left, top, width and height in pixels"
        )
    if fault := _fault(camera, boxes, usual, leeway):
        raise InputError(f"{view.name}: {fault}; {_remedy(camera, boxes, usual)}")
    height = implied_height(camera, boxes)
    if _ratio(height, usual) > _ODD * leeway:
        _log.warning(
            "%s: its objects are %.2f m tall, not about %.2f m; check its calibration and the "
            "height of the ground, or give the rig their height",
            *(view.name, height, usual),
        )
    return usual if np.isnan(height) or view.detections is None else height


def check_pose(view: View, usual: float) -> None:
    """What can be said without objects of a known height."""
    checked_height(view, np.zeros((0, 4)), usual)


def _fault(camera: Camera, boxes: Floats, usual: float, leeway: float = 1.0) -> str | None:
    if (up := camera.position[2]) <= 0:
        return f"the calibration puts it {-up:.3g} m below the ground"
    if len(boxes) and np.isnan(camera.feet(boxes)[:, 0]).mean() > 0.5:
        return "most of its objects would stand above the horizon"
    if _ratio(height := implied_height(camera, boxes), usual) > _IMPOSSIBLE * leeway:
        return f"it would be {up:,.4g} m high, and its objects {height:,.4g} m tall"
    if np.isnan(height) and up > 300 * usual:
        return f"it would be {up:,.4g} m high"
    return None


def _remedy(camera: Camera, boxes: Floats, usual: float) -> str:
    """The usual mistake, if any, without which the objects have their usual height."""
    rebased = {
        f'its lengths seem to be in {unit}: set unit = "{unit}"': camera.rebased(scale=1 / factor)
        for unit, factor in _UNITS.items()
    }
    rebased['its lengths seem to be in m: set unit = "m"'] = camera.rebased(scale=1000)
    R, t = camera.pose[:, :3], camera.pose[:, 3]
    poses = {
        "t seems to be the camera's position: give −R t": (R, -R @ t),
        "R and t seem to lead from the camera to the world: give Rᵀ and −Rᵀ t": (R.T, -R.T @ t),
        "R seems to be transposed": (R.T, t),
        "z seems to point down: negate the last column of R": (R * (1, 1, -1), t),
        "it seems to look along −z: negate the last two rows of R and t": (
            R * [[1], [-1], [-1]],
            t * (1, -1, -1),
        ),
    }
    if isinstance(camera, PinholeCamera):
        rebased |= {words: PinholeCamera(camera.K, *pose) for words, pose in poses.items()}
    fits = {
        words: ratio
        for words, other in rebased.items()
        if not _fault(other, boxes, usual)
        and (ratio := _ratio(implied_height(other, boxes), usual)) < _ODD
    }
    if fits:
        return min(fits, key=fits.__getitem__)
    return (
        f"{_CONVENTION}; if the objects are not about {usual:g} m tall, give the rig their height"
    )


def _ratio(height: float, usual: float) -> float:
    return np.inf if height <= 0 else max(height / usual, usual / height)
