"""The array and the graph of napari's Tracks layer."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowtrack.arrays import as_finite, as_integers
from flowtrack.data import Tracks
from flowtrack.data.ancestry import parent_columns
from flowtrack.errors import InputError

_log = logging.getLogger("flowtrack")


def is_napari(source: object) -> bool:
    """A layer, or its array and its graph."""
    if isinstance(source, tuple):
        return len(source) == 2 and isinstance(source[1], Mapping)
    return hasattr(source, "data") and isinstance(getattr(source, "graph", None), Mapping)


def from_napari(source: Any) -> Tracks:
    data, graph = source if isinstance(source, tuple) else (source.data, source.graph)
    rows = as_finite(data, "napari's tracks")
    if rows.ndim != 2 or rows.shape[1] not in (4, 5):
        raise InputError(f"napari's tracks have shape {rows.shape}, not (N, 4) or (N, 5)")
    track = as_integers(rows[:, 0], "track_id")
    pairs = [(p, child) for child, parents in graph.items() for p in np.atleast_1d(parents)]
    parent, child = as_integers(pairs, "napari's graph").reshape(-1, 2).T
    if (absent := np.setdiff1d([parent, child], track)).size:
        raise InputError(f"napari's graph names track {absent[0]}, which the array lacks")
    if shift := 1 - int(parent.min(initial=1)):
        _log.warning("all track ids are raised by %d, since parent 0 means none", shift)
    columns = {"track_id": track + shift, "frame": rows[:, 1]}
    columns |= zip("xyz", rows[:, :1:-1].T, strict=False)
    return Tracks(columns | parent_columns(track + shift, parent + shift, child + shift))
