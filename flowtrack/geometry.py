"""Boxes, as left, top, width and height on the last axis of an array."""

import numpy as np

from flowtrack.arrays import Floats

__all__ = ["area", "box_iou", "centred", "far_corner", "from_centres", "hull", "shared_area"]


def from_centres(shapes: Floats) -> Floats:
    """Return boxes as left, top, width and height.

    Args:
        shapes: Rows of the centre's x and y, the width and the height.
    """
    return np.concatenate([shapes[..., :2] - shapes[..., 2:] / 2, shapes[..., 2:]], axis=-1)


def centred(boxes: Floats) -> Floats:
    """Return the centre, width and height of each box: the form in which boxes move.

    Args:
        boxes: Rows of left, top, width and height.
    """
    return np.concatenate([boxes[..., :2] + boxes[..., 2:] / 2, boxes[..., 2:]], axis=-1)


def far_corner(boxes: Floats) -> Floats:
    """Return the right and bottom sides of each box.

    Args:
        boxes: Rows of left, top, width and height.
    """
    return boxes[..., :2] + boxes[..., 2:]


def area(boxes: Floats) -> Floats:
    """Return the area of each box.

    Args:
        boxes: Rows of left, top, width and height.
    """
    return boxes[..., 2] * boxes[..., 3]


def hull(first: Floats, second: Floats) -> Floats:
    """Return the smallest box around each pair of boxes.

    Args:
        first: Boxes of shape (..., 4).
        second: Boxes that broadcast against them.
    """
    near = np.minimum(first[..., :2], second[..., :2])
    return np.concatenate([near, np.maximum(far_corner(first), far_corner(second)) - near], axis=-1)


def shared_area(first: Floats, second: Floats) -> Floats:
    """Return the area of the intersection of pairs of boxes.

    Args:
        first: Boxes of shape (..., 4).
        second: Boxes that broadcast against them.
    """
    return intersection(np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0))


def box_iou(first: Floats, second: Floats) -> Floats:
    """Return the intersection over union of pairs of boxes. It is 0 without any area.

    Args:
        first: Boxes of shape (..., 4).
        second: Boxes that broadcast against them.
    """
    return over_union(shared_area(first, second), area(first), area(second))


def intersection(a: Floats, b: Floats) -> Floats:
    """`shared_area` with the four numbers on the first axis, so that kernels can compile it."""
    width = np.minimum(a[0] + a[2], b[0] + b[2]) - np.maximum(a[0], b[0])
    height = np.minimum(a[1] + a[3], b[1] + b[3]) - np.maximum(a[1], b[1])
    shared: Floats = np.maximum(width, 0.0) * np.maximum(height, 0.0)
    return shared


def over_union(shared: Floats, first_area: Floats, second_area: Floats) -> Floats:
    union = first_area + second_area - shared
    return np.asarray(np.minimum(shared / np.where(union > 0, union, np.inf), 1))
