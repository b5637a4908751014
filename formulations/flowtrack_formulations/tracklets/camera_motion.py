"""The camera's motion as the user gives it: an affine map for each frame."""

import os
import re
from pathlib import Path

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats, as_finite, as_integers
from flowtrack_formulations._motion.camera import Camera

_SHAPES = "(frames, 2, 3), (frames, 3, 3), (frames, 6), or (rows, 7) with the frame first"
_WIDEST_ZOOM = 1e30


def motion_table(given: object, frames: range) -> Floats:
    """Rows of a frame and the six numbers of its map. Maps without frames begin at the first."""
    is_file = isinstance(given, str | os.PathLike)
    name = str(given) if is_file else "camera_motion"
    table = _read(Path(name)) if is_file else as_finite(given, name)  # type: ignore[arg-type]
    if table.shape[1:] == (3, 3) and not np.allclose(table[:, 2], [0, 0, 1]):
        raise ft.InputError(f"{name}: a map is not affine; its last row must be 0, 0, 1")
    if table.shape[1:] in ((2, 3), (3, 3)):
        table = table[:, :2].reshape(-1, 6)
    if table.shape[1:] == (6,):
        table = np.column_stack([frames.start + np.arange(len(table)), table])
    if table.shape[1:] != (7,):
        raise ft.InputError(f"{name} has the shape {table.shape}, but must have {_SHAPES}")
    table = table[np.argsort(as_integers(table[:, 0], f"the frames of {name}"), kind="stable")]
    flat = table[:, 1] * table[:, 5] == table[:, 2] * table[:, 4]
    for wrong, fault in ((np.diff(table[:, 0]) == 0, "has two maps"), (flat, "has a singular map")):
        if wrong.any():
            raise ft.InputError(f"{name}: frame {table[wrong.argmax(), 0]:.0f} {fault}")
    return table


def camera_of(given: object, data: ft.Detections) -> Camera:
    table, needed = motion_table(given, data.frames), np.unique(data.frame)
    if not needed.size:
        return Camera()
    if (lacking := np.setdiff1d(needed[1:], table[:, 0])).size:
        raise ft.InputError(
            f"camera_motion has no map for frame {lacking[0]}; its maps are for "
            f"{len(table)} frames, and the detections' frames are {needed[0]} to {needed[-1]}"
        )
    table = table[(table[:, 0] > needed[0]) & (table[:, 0] <= needed[-1])]
    frame = np.append(needed[0], table[:, 0].astype(np.int64))
    with np.errstate(all="ignore"):
        camera = Camera.moved_by(
            frame, np.vstack([np.eye(2, 3)[None], table[:, 1:].reshape(-1, 2, 3)])
        )
        zoom = camera.zoom(frame)
    if (wild := ~((zoom < _WIDEST_ZOOM) & (zoom > 1 / _WIDEST_ZOOM))).any():
        raise ft.InputError(
            f"camera_motion has zoomed beyond all bounds by frame {frame[wild.argmax()]}; each map "
            "must lead from the frame before, not from the first"
        )
    return camera


def _read(path: Path) -> Floats:
    try:
        if path.suffix == ".npy":
            return as_finite(np.load(path, allow_pickle=False), str(path))
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, ValueError, EOFError) as error:
        raise ft.InputError(f"camera_motion: cannot read {path}: {error}") from error
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        fields = re.findall(r"[^\s,;]+", line.partition("#")[0])
        try:
            values = [*map(float, fields)]
        except ValueError:
            if number == 1 and not re.search(r"(^|[\s,;])[-+.\d]", line):
                continue  # a header
            raise ft.InputError(f"{path}, line {number}: it holds more than numbers") from None
        if values and (len(values) != len(rows[0]) if rows else len(values) not in (6, 7)):
            wanted = len(rows[0]) if rows else "6, or 7 with the frame first"
            raise ft.InputError(f"{path}, line {number}: {len(values)} numbers, but not {wanted}")
        rows += [values] if values else []
    return as_finite(rows, str(path))
