"""Several recordings in one table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.data.columns import key_of, usual_role
from flowtrack.data.detections import Detections
from flowtrack.errors import InputError, unknown_name

RATE = "recording_frame_rate"
"""The attribute that holds each row's frame rate, if the recordings differ in it."""

_SAMPLE = 1000
_USUAL_NAME = re.compile(
    r"(?:image)?(?:metadata)?(?:source|stage|xy)?"
    r"(?:video|vid|recording|movie|clip|sequence|seq|scene|series|well|plate|site|position|pos|"
    r"fov|field|fieldofview|session|trial|run|experiment|sample|replicate|dataset|camera|cam|file|"
    r"group)(?:id|idx|index|name|number|num|no|nr|path|file)?"
)


def named_columns(by: Sequence[str], columns: Mapping[str, Array]) -> list[str]:
    """The columns that `by` means, in any letter case, and also after they were given a role."""
    found = []
    for name in by:
        alike = [column for column in columns if column.casefold() == name.casefold()]
        known = [n for n in (name, f"input_{name}", *alike, usual_role(name)) if n in columns]
        if not known:
            raise unknown_name("column to track by", name, columns)
        values = columns[known[0]]
        if values.ndim != 1 or (values.dtype == object and not all(map(np.isscalar, values))):
            raise InputError(f"cannot track by {name!r}: it must have one value per row")
        found.append(known[0])
    return found


def recording_numbers(columns: Sequence[Array]) -> Ints:
    """A number for each combination of values, from 0 in the order in which they first come."""
    import pandas as pd

    number = np.zeros(len(columns[0]), dtype=np.int64)
    for values in columns:
        codes, kinds = pd.factorize(values, use_na_sentinel=False)
        number = pd.factorize(number * len(kinds) + codes)[0]
    return number


def likely_recordings(columns: Mapping[str, Array], frame: Array) -> list[str]:
    """The columns that seem to tell recordings apart, by their name or by how time starts anew."""
    likely = []
    for name, values in columns.items():
        named = _USUAL_NAME.fullmatch(key_of(name))
        if name == "layer":  # kinds of object in one recording, as tracks name them
            continue
        if usual_role(name) or values.ndim != 1 or len(values) < 4:
            continue
        if values.dtype.kind == "f" and not (named and (values == np.rint(values)).all()):
            continue
        if values.dtype.kind == "O" and not isinstance(values[0], str | int):
            continue
        if not named and not _starts_anew(values[:_SAMPLE], frame, at_least=0):
            continue
        if not named and not _starts_anew(values, frame, at_least=1):
            continue
        number = recording_numbers([values])
        count, pictures = number.max() + 1, recording_numbers([number, frame]).max() + 1
        # A file for each frame is no recording, and neither is the name of a single object.
        in_blocks = named or (
            count == np.count_nonzero(np.diff(number)) + 1 and len(values) >= 1.5 * pictures
        )
        if count > 1 and pictures >= 2 * count and in_blocks:
            likely.append(name)
    return likely


def _starts_anew(values: Array, frame: Array, at_least: int) -> bool:
    """Whether time goes back wherever the value changes."""
    changes = np.flatnonzero(values[1:] != values[:-1])
    return len(changes) >= at_least and bool((frame[changes + 1] < frame[changes]).all())


def split(data: Detections, names: Sequence[str]) -> Iterator[tuple[Any, Ints, Detections]]:
    """Each recording: its value or values in those attributes, its rows, and its detections."""
    for rows in rows_of_each(recording_numbers([data.attributes[name] for name in names])):
        attributes = {name: values[rows] for name, values in data.attributes.items()}
        value = tuple(attributes[name][:1].tolist()[0] for name in names)
        rate = attributes.pop(RATE, [np.nan])[0]
        part = Detections(
            data.frame[rows],
            boxes=None if data.boxes is None else data.boxes[rows],
            points=data.points[rows] if data.boxes is None else None,
            score=None if data.score is None else data.score[rows],
            attributes=attributes,
            frame_rate=rate if rate > 0 else data.frame_rate,
        )
        yield value if len(names) > 1 else value[0], rows, part


def rows_of_each(number: Ints) -> list[Ints]:
    return np.split(np.argsort(number, kind="stable"), np.cumsum(np.bincount(number)))[:-1]
