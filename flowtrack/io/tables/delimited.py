"""Writing comma-separated text. Numbers keep every digit, and text stays text."""

from collections.abc import Mapping, Sequence

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Detections, Tracks
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.data.table import FORMULA, distinct
from flowtrack.data.tracks import NO_ROW


def format_tracks(tracks: Tracks) -> str:
    row = tracks["row"].astype(object)
    row[tracks["row"] == NO_ROW] = None
    return _with_header(tracks.columns | {"row": row})


def format_detections(detections: Detections) -> str:
    columns: dict[str, Array] = {"frame": detections.frame}
    if detections.boxes is None:
        columns |= zip(POINT_COLUMNS, detections.points.T, strict=False)
    else:
        columns |= zip(BOX_COLUMNS, detections.boxes.T, strict=True)
    if detections.score is not None:
        columns["score"] = detections.score
    names = distinct([*columns, *detections.attributes])
    arrays = [*columns.values(), *detections.attributes.values()]
    return _with_header(dict(zip(names, arrays, strict=True)))


def _with_header(columns: Mapping[str, Array]) -> str:
    flat = {}
    for name, values in columns.items():
        if values.ndim == 1:
            flat[name] = values
        else:
            parts = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
            flat |= {f"{name}[{i}]": part for i, part in enumerate(parts)}
    return ",".join(map(_field, flat)) + "\n" + delimited_rows(list(flat.values()))


def delimited_rows(columns: Sequence[Array]) -> str:
    fields = [_fields(values) for values in columns]
    return "".join([",".join(row) + "\n" for row in zip(*fields, strict=True)])


def _fields(values: Array) -> list[str]:
    plain = values.dtype.kind in "iu" or (values.dtype.kind == "f" and not np.isnan(values).any())
    return list(map(str if plain else _field, values.tolist()))


def _field(value: object) -> str:
    if isinstance(value, int | float | np.number):
        return str(value) if value == value else ""
    text = "" if value is None else str(value)
    if FORMULA.match(text.lstrip(" ")):
        text = "'" + text.lstrip(" ")
    if any(mark in text for mark in ',;"\t\r\n#'):
        text = '"' + text.replace('"', '""') + '"'
    return text
