"""MOTChallenge text: frame, id, left, top, width, height, score, x, y, z."""

import logging
import os
import re
from pathlib import Path

import numpy as np

from flowtrack.arrays import Array, Floats, Ints, uniform
from flowtrack.data import Detections, Tracks
from flowtrack.data.columns import Observations, world_position
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.data.table import Table, given_up, parse_number
from flowtrack.errors import InputError
from flowtrack.io.files.text import as_utf8, content_lines, read_bytes
from flowtrack.io.tables.delimited import delimited_rows

_log = logging.getLogger("flowtrack")
_ABSENT = -1
_LARGEST_ID = 10**7  # TrackEval makes an array as long as the largest id
_FRAME_RATE = re.compile(r"frameRate\s*[=:]([^;]*).*", re.IGNORECASE)
_NAME_THEM = "name the columns with --read header=frame,x,y,score or the like"


def parse_mot(table: Table) -> tuple[Ints, Observations]:
    """The ids and the rest of a table whose columns have no names."""
    width = len(table.columns)
    if not len(table):
        nothing = np.empty(0, dtype=np.int64)
        return nothing, Observations(nothing, np.empty((0, 4)), None, None, {})
    if width < 6:
        raise InputError(
            f"{table.source} has {width} columns and no header, but MOTChallenge rows have at "
            f"least 6; {_NAME_THEM}"
        )
    frame = table.integers("1")
    try:
        ids = table.integers("2")
    except InputError as error:
        raise InputError(f"{error}; if it is no MOTChallenge id, {_NAME_THEM}") from error
    boxes = given_up(np.stack([table.numbers(name) for name in "3456"])).T
    score = table.numbers("7") if width > 6 else None
    if score is not None and _absent(score):
        score = None
    unused = uniform(_ABSENT, len(table))
    rest = [
        unused if values.dtype.kind == "i" and _absent(values) else table.numbers(name)
        for name, values in list(table.columns.items())[7:]
    ]
    others: dict[str, Array] = {"embedding": np.stack(rest[3:], axis=1)} if rest[3:] else {}
    if len(rest) >= 2 and _absent(boxes):
        axes = rest[:2] if len(rest) == 2 or _absent(rest[2]) else rest[:3]
        return ids, Observations(frame, None, np.stack(axes, axis=1), score, others)
    if (
        len(rest) >= 3
        and not boxes[0, 2]
        and not boxes[:, 2:].any()
        and _absent(rest[0])
        and _absent(rest[1])
    ):
        points = boxes[:, :2] if _absent(rest[2]) else np.column_stack([boxes[:, :2], rest[2]])
        return ids, Observations(frame, None, points, score, others)
    table.require(boxes[:, 2] >= 0, "5", "at least 0, as a width")
    table.require(boxes[:, 3] >= 0, "6", "at least 0, as a height")
    if width == 6 and boxes[:, 3].max() <= 1 < boxes[:, 2].min() and (ids > 0).any():
        raise InputError(
            f"{table.source}: column 6 looks like a score, not like MOTChallenge's height; "
            "name the columns with --read header=frame,left,top,width,height,score or the like"
        )
    return ids, Observations(frame, boxes, None, score, _after_score(rest[:3]) | others)


def _absent(values: Floats) -> bool:
    return bool(values.flat[0] == _ABSENT and (values == _ABSENT).all())


def _after_score(columns: list[Floats]) -> dict[str, Array]:
    """Columns 8 to 10: a world position, or a class and a visibility as from MOT16 on."""
    given = {number: values for number, values in enumerate(columns, 8) if not _absent(values)}
    classes = 8 in given and np.all((given[8] == np.rint(given[8])) & (np.abs(given[8]) < 2**31))
    shares = 9 in given and np.all((given[9] == _ABSENT) | ((given[9] >= 0) & (given[9] <= 1)))
    if 8 in given and 9 in given and not (len(columns) == 2 and classes and shares):
        return world_position(columns)
    named: dict[str, Array] = {"class": given.pop(8).astype(np.int64)} if classes else {}
    if shares:
        named["visibility"] = given.pop(9)
    return named | {f"column_{number}": values for number, values in given.items()}


def note_ground_truth(ids: Ints, seen: Observations, source: str) -> None:
    """Say so if detections look like ground truth with rows that are marked to be ignored."""
    if seen.score is None or not len(ids) or ids.min() < 0:
        return
    ignored = int(np.count_nonzero(seen.score == 0))
    if ignored and ignored + np.count_nonzero(seen.score == 1) == len(ids):
        _log.warning(
            "%s looks like ground truth: its ids are not used, and the %d rows that it marks "
            "to be ignored count as detections of score 0",
            *(source, ignored),
        )


def frame_rate_beside(path: Path) -> float | None:
    """The frame rate in the seqinfo.ini of the sequence that a file belongs to, if there is one."""
    folders = Path(os.path.abspath(path)).parents[:2]  # noqa: PTH100 (a link stays in its sequence)
    for info in filter(os.path.isfile, (folder / "seqinfo.ini" for folder in folders)):
        for number, line in content_lines(as_utf8(read_bytes(info), str(info))):
            if match := _FRAME_RATE.fullmatch(line):
                rate = parse_number(match[1].strip("\"' "))
                if rate is None or not 0 < rate < np.inf:
                    raise InputError(f"{info}, line {number}: frameRate must be a number above 0")
                return rate
    return None


def format_tracks(tracks: Tracks) -> str:
    """Rows by frame, with the frames and ids that TrackEval accepts."""
    frame, ids, columns = tracks["frame"], tracks["track_id"], tracks.columns
    if len(frame) and (shift := 1 - tracks.frames.start) > 0:
        _log.warning("MOTChallenge counts frames from 1, so %d is added to every frame", shift)
        frame = frame + shift
    if len(ids) and not 0 <= ids.min() <= ids.max() <= _LARGEST_ID:
        _log.warning("TrackEval cannot take these track ids, so tracks are numbered from 1")
        ids = np.unique(ids, return_inverse=True)[1] + 1
    box, point = [], []
    if columns.keys() >= {*BOX_COLUMNS}:
        box = [columns[name] for name in BOX_COLUMNS]
    elif columns.keys() >= {"x", "y"}:
        # TrackEval takes column 8 for a class and refuses an x there, so a point is an empty box.
        box = [columns["x"], columns["y"], np.zeros_like(frame), np.zeros_like(frame)]
        absent = np.full(len(frame), _ABSENT)
        point = [absent, absent, columns.get("z", absent)]
    elif len(frame):
        raise InputError("these tracks have no boxes or points for a MOTChallenge file; write .csv")
    score = np.nan_to_num(columns.get("score", np.ones_like(frame)), nan=_ABSENT)
    order = np.lexsort((ids, frame))
    return delimited_rows([values[order] for values in _ten(frame, ids, box, score, point)])


def format_detections(detections: Detections) -> str:
    absent = np.full(len(detections), _ABSENT)
    attributes = dict(detections.attributes)
    box, point = [], list(detections.points.T)
    if detections.boxes is not None:
        box = list(detections.boxes.T)
        world = [attributes.pop(f"world_{a}") for a in POINT_COLUMNS if f"world_{a}" in attributes]
        point = [np.nan_to_num(values, nan=_ABSENT) for values in world]
    if attributes:
        _log.warning("MOTChallenge has no column for %s; .csv has", ", ".join(attributes))
    score = absent if detections.score is None else detections.score
    return delimited_rows(_ten(detections.frame, absent, box, score, point))


def _ten(frame: Ints, ids: Ints, box: list[Array], score: Array, point: list[Array]) -> list[Array]:
    absent = [np.full(len(frame), _ABSENT)]
    return [frame, ids, *(box or absent * 4), score, *(point + absent * 3)[:3]]
