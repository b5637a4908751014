"""Writing comma-separated text. Numbers keep every digit, and text stays text."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Detections, Tracks
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.data.table import FORMULA, distinct
from flowtrack.data.tracks import NO_ROW
from flowtrack.threads import ranges

_ROWS = 4096
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def format_tracks(tracks: Tracks) -> str:
    return format_columns(track_columns(tracks))


def track_columns(tracks: Tracks) -> dict[str, Array]:
    return tracks.columns | {"row": np.ma.masked_equal(tracks["row"], NO_ROW)}


def format_detections(detections: Detections) -> str:
    return format_columns(detection_columns(detections))


def detection_columns(detections: Detections) -> dict[str, Array]:
    columns: dict[str, Array] = {"frame": detections.frame}
    if detections.boxes is None:
        columns |= zip(POINT_COLUMNS, detections.points.T, strict=False)
    else:
        columns |= zip(BOX_COLUMNS, detections.boxes.T, strict=True)
    if detections.score is not None:
        columns["score"] = detections.score
    names = distinct([*columns, *detections.attributes])
    arrays = [*columns.values(), *detections.attributes.values()]
    return dict(zip(names, arrays, strict=True))


def format_columns(columns: Mapping[str, Array]) -> str:
    """With a header. What is masked or NaN becomes an empty cell."""
    flat = {}
    for name, values in columns.items():
        if values.ndim == 1:
            flat[name] = values
        else:
            parts = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
            flat |= {f"{name}[{i}]": part for i, part in enumerate(parts)}
    return ",".join(map(_field, flat)) + "\n" + delimited_rows(list(flat.values()))


def delimited_rows(columns: Sequence[Array]) -> str:
    line = ",".join(["%s"] * len(columns)) + "\n"

    def lines(block: slice) -> str:
        cells = np.empty((block.stop - block.start, len(columns)), dtype=object)
        for k, values in enumerate(columns):
            cells[:, k] = _cells(values[block])
        return line * len(cells) % tuple(cells.ravel().tolist())

    return "".join(map(lines, ranges(max(map(len, columns), default=0), _ROWS)))


def _cells(values: Array) -> Array | list[str]:
    """Numbers stay numbers, so that one call can format them all."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), "", values.data.astype(object))
    if values.dtype.kind == "M":
        return [text.replace("NaT", "") for text in np.datetime_as_string(values).tolist()]
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind in "iuf":
        return np.where(np.isnan(values), "", values.astype(object))
    return list(map(_field, values.tolist()))


def _field(value: object) -> str:
    if isinstance(value, int | float | np.number):
        return str(value) if value == value else ""
    text = "" if value is None else str(value)
    if FORMULA.match(text.lstrip(" ")) and not _NUMBER.fullmatch(text):
        text = "'" + text.lstrip(" ")
    if any(mark in text for mark in ',;"\t\r\n#'):
        text = '"' + text.replace('"', '""') + '"'
    return text
