"""Descriptors of detections, however the input holds them."""

import re
from collections.abc import Mapping

import numpy as np

from flowtrack.arrays import Array, Floats, as_finite


def vectors_named(name: str, nodes: Mapping[str, Array]) -> Floats:
    """One attribute as a row of numbers per node, or a table's columns `name_0`, `name_1`..."""
    pattern, count = re.compile(rf"{name}([_ -]?\d+)?"), len(nodes["frame"])
    parts = (as_finite(nodes[column], column) for column in nodes if pattern.fullmatch(column))
    flat = (part.reshape(count, int(np.prod(part.shape[1:]))) for part in parts)
    return np.hstack([np.zeros((count, 0)), *flat])
