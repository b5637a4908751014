"""The rows of a table as detections or as tracks: by column names, or else as MOTChallenge."""

import logging
from dataclasses import replace
from itertools import takewhile

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.data import Detections, Grid, Tracks
from flowtrack.data.columns import SOURCE_ROW, Observations, Roles, observations
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.data.recordings import likely_recordings, named_columns, recording_numbers
from flowtrack.data.table import Table
from flowtrack.data.tracks import NO_ROW
from flowtrack.errors import InputError
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.meaning.boxes import with_boxes_unpacked
from flowtrack.io.meaning.dialects import with_class, with_dialect, with_stacks
from flowtrack.io.meaning.headerless import choose_layout, with_layout
from flowtrack.io.meaning.poses import is_sleap, with_poses
from flowtrack.io.meaning.timing import with_frames
from flowtrack.io.tables.mot import note_ground_truth, parse_mot

_log = logging.getLogger("flowtrack")
_SUMMARIES = ("total", "sum", "mean", "average", "sd", "min", "max")
_NEEDED = ("frame", "time", "x", "y", "z", "cx", "cy", "cz", *BOX_COLUMNS, "right", "bottom")


def understood(table: Table, options: ReadOptions, needed: tuple[str, ...] = ("score",)) -> Table:
    """The table with frames and places under their roles. MOTChallenge's stays without names.

    Args:
        needed: The roles, beside those, in which `skip_empty` looks for empty cells.
    """
    if not table.columns:
        return replace(table, named=False)
    if not table.named and not options.columns:
        table = with_layout(table, choose_layout(table, options))
        if not table.named:
            return _without_empty(table, list(table.columns)[:7], options)
    table = _without_summary(table.with_roles(Roles(table, options.columns).settled))
    table = with_poses(table if is_sleap(table) else with_dialect(table), options.min_likelihood)
    roles = Roles(table)
    used = [r for r in (*_NEEDED, *needed) if r != "time" or not roles.has("frame")]
    if roles.has("left") and not roles.chosen("x"):  # x and y are then only attributes
        used = [role for role in used if role not in POINT_COLUMNS]
    used += [] if roles.has_place() else ["box"]
    table = _without_empty(table, [n for role in used for n in roles.candidates(role)[:1]], options)
    table = with_boxes_unpacked(with_stacks(table), options.box or table.box_form)
    return with_class(with_frames(table, options))


def _without_summary(table: Table) -> Table:
    """A spreadsheet's total, or what ImageJ's Summarize adds, is no detection."""
    for values in table.columns.values():
        if values.dtype.kind == "O" and values.ndim == 1:
            last = [str(value).strip().lower() for value in values[-5:]]
            count = len(list(takewhile(_SUMMARIES.__contains__, reversed(last))))
            if 0 < count < len(last) and not (values[:-count] == values[-1]).any():
                return table.without(np.arange(len(table)) >= len(table) - count, "of a summary")
    return table


def _without_empty(table: Table, names: list[str], options: ReadOptions) -> Table:
    if not options.skip_empty or not names:
        return table
    return table.without(np.any([table.empty(name) for name in names], axis=0), "with empty cells")


def as_detections(table: Table, options: ReadOptions) -> Detections:
    return detections_of(understood(table, options), options)


def detections_of(table: Table, options: ReadOptions) -> Detections:
    """From a table that is `understood`."""
    if table.named or table.roles:
        seen = _in_pixels(observations(Roles(table)), options)
    else:
        ids, seen = parse_mot(table)
        note_ground_truth(ids, seen := _in_pixels(seen, options), table.source)
    if not len(seen.frame):
        _log.warning("%s holds no detections", table.source)
    else:
        for name in set(options.by) & table.columns.keys() - seen.others.keys():
            seen.others[f"input_{name}"] = table.kept(name)  # it has a role as well
        _note_recordings(seen, named_columns(options.by, seen.others), table.source)
    if table.rows is not None and table.rows.max(initial=-1) >= len(table):
        seen.others[SOURCE_ROW] = table.rows
    return Detections(
        seen.frame,
        boxes=seen.boxes,
        points=seen.points,
        score=seen.score,
        attributes=seen.others,
        frames=None if "frame" in options.columns else table.frames,
        frame_rate=options.frame_rate or table.frame_rate,
    )


def _note_recordings(seen: Observations, by: list[str], source: str) -> None:
    def count(names: list[str]) -> int:
        return (
            int(recording_numbers([seen.others[name] for name in names]).max()) + 1 if names else 1
        )

    likely = list(dict.fromkeys(by + likely_recordings(seen.others, seen.frame)))
    if len(likely) > len(by) and count(likely) > count(by):
        _log.warning(
            "%s seems to hold %d recordings, which would be linked to each other; track them "
            "apart with --by %s, or in Python with by=%r",
            *(source, count(likely), ",".join(likely), ",".join(likely)),
        )


def _in_pixels(seen: Observations, options: ReadOptions) -> Observations:
    """Shares of the picture, times its size."""
    if (size := options.image_size) is None:
        return seen
    if seen.boxes is not None:
        return replace(seen, boxes=seen.boxes * np.tile(size, 2))
    assert seen.points is not None
    return replace(seen, points=seen.points * np.append(size, 1)[: seen.points.shape[1]])


def as_tracks(table: Table, options: ReadOptions, grid: Grid | None) -> Tracks:
    columns: dict[str, Array]
    if (
        table.named
        and len(table)
        and (names := Roles(table, options.columns).candidates("track_id"))
    ):
        untracked = table.empty(names[0])
        if untracked.all():
            raise InputError(f"{table.source} holds detections, not tracks: {names[0]!r} is empty")
        if "row" in table.columns or table.roles or "frame_idx" in table.columns:
            table = table.without(untracked, "that no track has")
    table = understood(table, options, needed=("track_id",))
    if table.named or table.roles:
        roles = Roles(table)
        ids = _ids(table, roles.take("track_id"))
        seen = _in_pixels(observations(roles, tracks=True), options)
        columns = _track_columns(seen)
        for name in roles.unread():
            if name.lower() in ("row", "cell"):
                columns.pop(name, None)
                gaps = NO_ROW if name.lower() == "row" else None
                columns[name.lower()] = table.integers(name, gaps=gaps)
    else:
        ids, seen = parse_mot(table)
        columns = _track_columns(_in_pixels(seen, options))
        if "score" in columns:
            columns["score"] = np.where(columns["score"] == -1, np.nan, columns["score"])
    _require_one_place(table, ids, seen.frame)
    return Tracks(columns | {"track_id": ids}, grid=grid)


def _ids(table: Table, name: str) -> Ints:
    """Names, such as those of animals, are numbered from 1."""
    values = table.columns[name]
    if values.dtype.kind in "OU" and values.ndim == 1 and np.isinf(table.parsed(values)).all():
        return recording_numbers([values]) + 1
    return table.integers(name)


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
