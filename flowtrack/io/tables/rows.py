"""The rows of a table as detections or as tracks: by column names, or else as MOTChallenge."""

import logging
from dataclasses import replace

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.data import Detections, Grid, Tracks
from flowtrack.data.columns import Observations, Roles, observations
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS, detections_from
from flowtrack.data.table import Table
from flowtrack.data.tracks import NO_ROW
from flowtrack.errors import InputError
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.tables.mot import note_ground_truth, parse_mot

_log = logging.getLogger("flowtrack")


def as_detections(
    table: Table, options: ReadOptions, frame_rate: float | None = None
) -> Detections:
    if not table.named and len(table.columns) == 3 and not options.columns:
        _log.warning(
            "%s has no header; taking its columns for frame, x and y. "
            "If they are not, name them with --read header=x,y,frame or the like",
            table.source,
        )
        options = replace(options, columns={"frame": "1", "x": "2", "y": "3"})
    if table.named or (options.columns and table.columns):
        seen = observations(Roles(table, options.columns))
    else:
        ids, seen = parse_mot(table)
        note_ground_truth(ids, seen, table.source)
    if not len(seen.frame):
        _log.warning("%s holds no detections", table.source)
    return detections_from(seen, frame_rate)


def as_tracks(table: Table, options: ReadOptions, grid: Grid | None) -> Tracks:
    columns: dict[str, Array]
    if table.named or (options.columns and table.columns):
        roles = Roles(table, options.columns)
        ids = table.integers(roles.take("track_id"))
        seen = observations(roles, tracks=True)
        columns = _track_columns(seen)
        for name in roles.unread():
            if name.lower() in ("row", "cell"):
                columns.pop(name, None)
                gaps = NO_ROW if name.lower() == "row" else None
                columns[name.lower()] = table.integers(name, gaps=gaps)
    else:
        ids, seen = parse_mot(table)
        columns = _track_columns(seen)
        if "score" in columns:
            columns["score"] = np.where(columns["score"] == -1, np.nan, columns["score"])
    _require_one_place(table, ids, seen.frame)
    return Tracks(columns | {"track_id": ids}, grid=grid)


def _track_columns(seen: Observations) -> dict[str, Array]:
    columns: dict[str, Array] = {"frame": seen.frame}
    points = seen.points
    if seen.boxes is not None:
        columns |= zip(BOX_COLUMNS, seen.boxes.T, strict=True)
        points = seen.boxes[:, :2] + seen.boxes[:, 2:] / 2
    if points is not None:
        columns |= zip(POINT_COLUMNS, points.T, strict=False)
    if seen.score is not None:
        columns["score"] = seen.score
    for name, values in seen.others.items():
        parts = {f"{name}[{i}]": v for i, v in enumerate(values.T)} if values.ndim > 1 else {}
        columns |= parts or {name: values}
    return columns


def _require_one_place(table: Table, ids: Ints, frame: Ints) -> None:
    if len(ids) and (ids == -1).all():
        raise InputError(f"{table.source} holds detections, not tracks: every id is -1")
    order = np.lexsort((frame, ids))
    again = order[1:][(np.diff(ids[order]) == 0) & (np.diff(frame[order]) == 0)]
    if again.size:
        row = int(again.min())
        raise table.error(row, f"track {ids[row]} is in frame {frame[row]} twice")
