"""DeepLabCut's tables: a row per frame, and columns by individual, body part and coordinate."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.io.files.file import File
from flowtrack.io.files.numbering import frames_by_name
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.meaning.poses import centres
from flowtrack.io.tables.layout import Layout, split
from flowtrack.io.tables.parsing import read_table
from flowtrack.words import counted

SIGN = re.compile(rb'^"?bodyparts"? *([,;\t| ])[^\n]*\n\s*"?coords\b', re.MULTILINE | re.IGNORECASE)

_log = logging.getLogger("flowtrack")
_LEVELS = ("individuals", "bodyparts", "coords")
_PCUTOFF = 0.6  # DeepLabCut's own default for what it draws
_LANDMARKS = "single"


def read_deeplabcut(file: File) -> Table:
    sign = SIGN.search(file.text)
    assert sign is not None
    delimiter, stop = sign[1].decode(), file.text.find(b"\n", sign.end()) + 1 or len(file.text)
    lines = file.text[:stop].decode().splitlines()
    head = {row[0].lower(): row[1:] for line in lines if (row := split(line, delimiter))}
    levels = [head.get(level, [""] * len(head["coords"])) for level in _LEVELS]
    if len({len(names) for names in levels}) > 1:
        raise InputError(f"{file.name} is DeepLabCut's table, but its header rows differ in length")
    labels = [("", "", ""), *zip(*levels, strict=True)]
    names = [" ".join(filter(None, label)) or f"index {i}" for i, label in enumerate(labels)]
    commas = delimiter != "," and re.search(rb"\d,\d", file.text[stop : stop + 2**16])
    layout = Layout(delimiter, file.options.decimal or ("," if commas else "."), names, len(lines))
    table = read_table(file.text, file.name, file.options, layout=layout)
    return _instances(table, labels, file.options)


def is_deeplabcut(source: Any) -> bool:
    return {"bodyparts", "coords"} <= {*getattr(getattr(source, "columns", None), "names", ())}


def from_deeplabcut(frame: Any, options: ReadOptions) -> Table:
    """From the DataFrame that pandas makes of its .h5 or .csv file."""
    columns = frame.columns.to_frame()
    levels = [columns.get(level, [""] * len(columns)) for level in _LEVELS]
    labels = [("", "", ""), *(tuple(map(str, label)) for label in zip(*levels, strict=True))]
    values = [frame.index.get_level_values(-1), *(values for _, values in frame.items())]
    names = (" ".join(filter(None, label)) or "index" for label in labels)
    return _instances(Table.from_columns(dict(zip(names, values, strict=True))), labels, options)


def _instances(wide: Table, labels: Sequence[tuple[str, ...]], options: ReadOptions) -> Table:
    """A row for each individual in each frame in which any of its parts is visible."""
    named = dict(zip(labels, wide.columns, strict=True))
    index = named["", "", ""]
    numbered = wide.columns[index].dtype.kind in "iuf" or not len(wide)
    frame, video = (
        (wide.integers(index), np.empty(0))
        if numbered
        else frames_by_name(wide.columns[index], wide.source)
    )
    bodies: dict[str, list[str]] = {}
    for individual, part, coordinate in named:
        if coordinate in ("x", "y") and not all((individual, part, a) in named for a in "xy"):
            raise InputError(
                f"{wide.source}: the body part {part!r} of {individual!r} lacks x or y"
            )
        if coordinate == "x":
            bodies.setdefault(individual, []).append(part)
    if len(bodies) > 1 and _LANDMARKS in bodies:
        del bodies[_LANDMARKS]
        _log.info("%s: the unique body parts belong to no animal, and are skipped", wide.source)
    if not bodies:
        raise InputError(f"{wide.source} is DeepLabCut's table, but no body part has an x and a y")
    least = _PCUTOFF if options.min_likelihood is None else options.min_likelihood
    places: list[dict[str, Array]] = []
    doubtful = 0
    for individual, parts in bodies.items():
        values = {
            kind: np.column_stack(
                [wide.numbers(named[individual, p, kind], gaps=True) for p in parts]
            )
            for kind in ("x", "y", "z", "likelihood")
            if all((individual, part, kind) in named for part in parts)
        }
        likelihood = values.pop("likelihood", None)
        points = np.stack(list(values.values()), axis=2)
        places.append(centres(points, likelihood, least))
        doubtful += int((np.isfinite(points).any(axis=(1, 2)) & np.isnan(places[-1]["x"])).sum())
    if doubtful:
        _log.warning(
            "%s: skipped %s with no body part of likelihood %g; "
            "--read min_likelihood=... changes that",
            *(wide.source, counted(doubtful, "instance"), least),
        )
    axes = [axis for axis in "xyz" if all(axis in place for place in places)]
    columns: dict[str, Array] = {"frame": frame.repeat(len(bodies))}
    columns |= {axis: np.column_stack([place[axis] for place in places]).ravel() for axis in axes}
    columns["individual"] = np.tile(
        np.array([name or "animal" for name in bodies], object), len(wide)
    )
    if len(set(video)) > 1:
        columns["video"] = video.repeat(len(bodies))
    seen = np.flatnonzero(~np.isnan(columns["x"]))
    return Table(
        {name: values[seen] for name, values in columns.items()},
        wide.source,
        lambda row: wide.place(int(seen[row]) // len(bodies)),
        roles={"track_id": "individual"},
    )
