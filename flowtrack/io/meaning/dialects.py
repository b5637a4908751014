"""The tables of particular tools, each told by columns that only it has."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data.columns import Roles, key_of
from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.graph import nearest

_log = logging.getLogger("flowtrack")
_WORDS = re.compile(r"(?!nan$)[^\W\d_]{2,}([ _/.-]+[^\W\d_]+)*|[\u3040-\u9fff]")
_PERHAPS_CLASS = ("label", "labels", "labelname", "name", "type", "objecttype", "species")
_SAMPLE = 10_000
_LEAST_PAIRS = 20  # fewer neighbours agree or differ by chance
_PLACE = (
    "x",
    "y",
    "z",
    "cx",
    "cy",
    "cz",
    "left",
    "top",
    "right",
    "bottom",
    "width",
    "height",
    "box",
)


@dataclass(frozen=True)
class Dialect:
    """Names are patterns for a column's `key_of`. Of several for a role, the first counts.

    Args:
        tool: What to call it in messages.
        signs: The columns that tell it.
        frame: Names for the frame. One whose values never change is passed over.
        places: Ways to give a place, each a name for every role. A `z` may be missing.
        overrides: Whether its place counts even beside columns with the usual names of one.
        advice: What to say of a table that lacks a frame or a place.
    """

    tool: str
    signs: str
    frame: str = ""
    places: tuple[Mapping[str, str], ...] = ()
    overrides: bool = False
    advice: str = ""


def _axes(*names: str) -> dict[str, str]:
    return dict(zip("xyz", names, strict=False))


_DIALECTS = (
    Dialect(
        "ImageJ's Results table",
        signs="bx|xm by|ym",
        frame="frame slice",
        places=(
            _axes("x", "y", "z"),
            _axes("xm", "ym", "zm"),
            {"left": "bx", "top": "by", "width": "width", "height": "height"},
        ),
        overrides=True,
        advice="in Set Measurements, tick Centroid and Stack position",
    ),
    Dialect(
        "CellProfiler's table",
        signs="(image)?imagenumber",
        frame="(image)?metadata(t|time|timepoint|frame|framenumber) groupindex (image)?imagenumber",
        places=tuple(
            _axes(*(f".*{measure}center{axis}" for axis in "xyz"))
            for measure in ("location", "areashape")
        ),
        advice="give the table of one kind of object, with its Location_Center_X and _Y",
    ),
    Dialect(
        "a Shapes layer of napari",
        signs="shapetype vertexindex",
        advice="only a Points layer or a Labels layer can be tracked",
    ),
    Dialect("napari's points", "axis0 axis4", advice="keep the axes time, (z,) y and x alone"),
    Dialect("napari's points", "axis0 axis3", "axis0", (_axes("axis3", "axis2", "axis1"),)),
    Dialect("napari's points", "axis0 axis2", "axis0", (_axes("axis2", "axis1"),)),
    Dialect(
        "napari's points",
        signs="axis0 axis1",
        places=(_axes("axis1", "axis0"),),
        advice="its layer needs an axis for time, before y and x",
    ),
    Dialect(
        "TrackMate's table of edges or tracks",
        signs="spotsourceid|numberspots",
        advice="export the table of spots",
    ),
    Dialect(
        "scikit-image's regions",
        signs="bbox0 bbox3",
        places=({"top": "bbox0", "left": "bbox1", "bottom": "bbox2", "right": "bbox3"},),
    ),
)


def with_dialect(table: Table) -> Table:
    """The table with the roles of its tool, as far as it does not have them already."""
    keys = {name: key_of(name) for name in table.columns}

    def matching(pattern: str) -> list[str]:
        return [name for name, key in keys.items() if re.fullmatch(pattern, key)]

    dialect = next((d for d in _DIALECTS if all(map(matching, d.signs.split()))), None)
    if dialect is None:
        return table
    roles, found = Roles(table), {}
    frames = [name for pattern in dialect.frame.split() for name in matching(pattern)]
    timed = roles.has("frame") or roles.has("time")
    if frames and not roles.chosen("frame") and (dialect.overrides or not timed):
        counting = [name for name in frames if _counts(table, name)]
        if counting or not timed:
            found["frame"] = counting[0] if counting else frames[-1]
    chosen = any(map(roles.chosen, _PLACE))
    for place in (
        dialect.places if not chosen and (dialect.overrides or not roles.has_place()) else ()
    ):
        names = {role: matching(pattern) for role, pattern in place.items()}
        if all(names[role] for role in names if role != "z") and not matching("bbox4"):
            found |= {role: named[0] for role, named in names.items() if named}
            if "z" in found and len(np.unique(table.parsed(table.columns[found["z"]]))) == 1:
                del found["z"]
            if len(first := next(iter(names.values()))) > 1:
                _log.warning(
                    "%s: the place is %r, not %r; --read columns=x:NAME,y:NAME changes that",
                    *(table.source, *first[:2]),
                )
            break
    table = table.with_roles(found)
    roles = Roles(table)
    if dialect.advice and not (roles.has_place() and (timed or roles.has("frame"))):
        raise InputError(
            f"{table.source} is {dialect.tool}, but has no frames or no places: {dialect.advice}, "
            "or point them out with --read columns=frame:NAME,x:NAME,y:NAME"
        )
    if found:
        pairs = ", ".join(f"{role} is {name!r}" for role, name in found.items())
        _log.info("%s is read as %s: %s", table.source, dialect.tool, pairs)
    return table


def _counts(table: Table, name: str) -> bool:
    numbers = table.parsed(table.columns[name])
    numbers = numbers[~np.isnan(numbers)]
    return bool(len(numbers) and np.isfinite(numbers).all() and np.ptp(numbers) > 0)


def with_stacks(table: Table) -> Table:
    """ImageJ's `Label` begins with the title of the stack, as in `a.tif:12`."""
    label = table.columns.get("Label")
    if label is None or label.dtype.kind not in "OU" or "video" in table.columns:
        return table
    if not table.columns.keys() & {"Slice", "Frame"} or not all(":" in str(v) for v in label):
        return table
    titles = np.array([str(value).partition(":")[0] for value in label], object)
    several = len(set(titles)) > 1
    return replace(table, columns=table.columns | {"video": titles}) if several else table


def with_class(table: Table) -> Table:
    """A column such as `label` is the class if it names kinds, and not objects or pictures."""
    roles = Roles(table)
    if roles.has("class") or "class" in table.roles:
        return table
    for name, values in table.columns.items():
        if key_of(name) not in _PERHAPS_CLASS or name in table.roles.values() or values.ndim > 1:
            continue
        sample = values[:: len(values) // _SAMPLE + 1]
        if values.dtype.kind in "OU":
            kinds = {str(value) for value in sample}
            named = all(_WORDS.fullmatch(kind) for kind in kinds)
        else:  # a detector's class numbers come with scores; the labels of regions do not
            kinds = set(sample.tolist())
            named = values.dtype.kind in "iu" and roles.has("score") and "label" in key_of(name)
            named = named and (roles.has("left") or roles.has("width"))
        if named and 2 * max(len(kinds), 3) <= len(sample):
            if len(kinds) > 1:
                if not _stays_with_objects(table, values):
                    _log.info(
                        "%s: %r is not taken for the class, as objects do not seem to keep it; "
                        "--read columns=class:%s changes that",
                        *(table.source, name, name),
                    )
                    continue
                _log.info(
                    "%s: the class is %r; --read columns=class: undoes that", table.source, name
                )
            return table.with_derived({"class": values})
    return table


def _stays_with_objects(table: Table, values: Array) -> bool:
    """No track changes its class, so a status or a count within each frame must not become one."""
    roles = Roles(table)
    axes = next((p for p in (("left", "top"), ("cx", "cy"), ("x", "y")) if roles.has(*p)), None)
    if axes is None or not roles.has("frame"):
        return True
    numbers = np.column_stack(
        [table.parsed(table.columns[roles.candidates(role)[0]]) for role in ("frame", *axes)]
    )
    rows = np.flatnonzero(np.isfinite(numbers).all(axis=1))
    if len(rows) > _SAMPLE:
        rows = rows[numbers[rows, 0] <= np.partition(numbers[rows, 0], _SAMPLE)[_SAMPLE]]
    frame, points = np.unique(numbers[rows, 0], return_inverse=True)[1], numbers[rows, 1:]
    kind = np.unique(values[rows].astype(str), return_inverse=True)[1]
    if values.dtype.kind in "iu" and len(rows) and np.ptp(sizes := np.bincount(frame)):
        counted = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        ordered = values[rows][np.lexsort((values[rows], frame))]
        if sizes.max() > 2 and not np.ptp(ordered - counted):
            return False
    following = nearest(frame, points, frame + 1, points, 1)[1][:, 0]
    before, after = kind[following >= 0], kind[following[following >= 0]]
    if len(before) < _LEAST_PAIRS:
        return True
    shares = np.bincount(kind) / len(kind)
    return bool(np.mean(before != after) <= 0.7 * (1 - shares @ shares))  # well below chance
