"""KITTI's tracking text: frame, id, and the fields of its object benchmark."""

import logging
import re
from dataclasses import replace
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Tracks
from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.io.tables.delimited import delimited_rows

# Each field after the id, and what KITTI's development kit takes for "unknown".
OBJECT: dict[str, Any] = {
    **{"class": "Misc", "truncated": -1, "occluded": -1, "alpha": -10},
    **dict.fromkeys(("x1", "y1", "x2", "y2"), 0),
    **dict.fromkeys(("height_3d", "width_3d", "length_3d"), -1),
    **dict.fromkeys(("x_3d", "y_3d", "z_3d"), -1000),
    "rotation_y": -10,
}
_FRAME_RATE = 10.0
_log = logging.getLogger("flowtrack")


def objects(table: Table) -> Table:
    """The rows of a table with KITTI's columns that are objects."""
    unlabelled = np.char.lower(table.kept("class").astype(str)) == "dontcare"
    return replace(table, frame_rate=_FRAME_RATE).without(unlabelled, "of the type DontCare")


def format_tracks(tracks: Tracks) -> str:
    """Rows by frame. The fields that `tracks` have no column for are unknown."""
    c, size = tracks.columns, len(tracks["frame"])
    if size and "left" not in c:
        raise InputError("KITTI's format needs boxes, but these tracks have none; write .csv")
    if size and c["frame"].min() < 0:
        raise InputError("KITTI's format has no frames below 0")
    if not size:
        return ""
    if "class" not in c:
        _log.warning("KITTI's format needs a class, so every track is of the type Misc")
    fields: dict[str, Array] = {}
    for name, unknown in OBJECT.items():
        values = c.get(name, np.full(size, unknown))
        fields[name] = np.where(values != values, unknown, values) if name != "class" else values
    words = [re.sub(r'[\s,;"#]+', "_", str(kind)) or "Misc" for kind in fields["class"].tolist()]
    fields |= {"class": np.array(words), "x1": c["left"], "y1": c["top"]}
    fields |= {"x2": c["left"] + c["width"], "y2": c["top"] + c["height"]}
    for name in ("truncated", "occluded"):
        if (fields[name] == np.rint(fields[name])).all():
            fields[name] = fields[name].astype(np.int64)
    score = c.get("score", np.ones(size))
    known = np.maximum.accumulate(np.where(np.isnan(score), 0, np.arange(size)))
    columns = [c["frame"], c["track_id"], *fields.values(), np.nan_to_num(score[known], nan=1)]
    order = np.lexsort((c["track_id"], c["frame"]))
    return delimited_rows([values[order] for values in columns]).replace(",", " ")
