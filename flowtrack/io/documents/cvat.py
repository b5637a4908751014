"""CVAT's XML, for video (shapes in tracks) and for images (shapes in images)."""

import logging
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.io.documents.xml import Element, table_of

_log = logging.getLogger("flowtrack")
_CORNERS = ("xtl", "ytl", "xbr", "ybr")
_AREAS = ("box", "polygon", "polyline", "ellipse", "mask", "cuboid")
_POINTS = ("points", "skeleton")


def read_cvat(found: Iterable[Element], source: str) -> Table:
    """Shapes with an extent as boxes. If there is none, points and skeletons as their centres."""
    shapes: list[Element] = []
    inner: dict[int, list[Element]] = {}
    for element in found:
        parent = element.parent
        if parent is None or element.values.get("outside") == "1":
            continue
        if parent.tag in ("track", "image") and element.tag in (*_AREAS, *_POINTS):
            shapes.append(element)
        elif shapes and parent is shapes[-1]:
            inner.setdefault(id(parent), []).append(element)
    if any(shape.tag in _AREAS for shape in shapes):
        for tag, count in Counter(s.tag for s in shapes if s.tag in _POINTS).items():
            _log.warning("%s: skipped %d of the shape %s, beside boxes", source, count, tag)
        shapes = [shape for shape in shapes if shape.tag in _AREAS]
    records, lines = [], []
    for shape in shapes:
        for record in _records(shape, inner.get(id(shape), []), source):
            records.append(record)
            lines.append(shape.line)
    return table_of(records, lines, source)


def _records(shape: Element, inner: list[Element], source: str) -> list[dict[str, Any]]:
    assert shape.parent is not None
    own, outer = shape.values, shape.parent.values
    record: dict[str, Any] = {"class": own.get("label") or outer.get("label", "")}
    if shape.parent.tag == "track":
        record |= {"frame": own.get("frame"), "track": outer.get("id")}
    else:
        record["frame"] = outer.get("id")
    if "task_id" in outer:
        record["video"] = outer["task_id"]
    record |= {name: own[name] for name in ("occluded", "rotation") if name in own}
    notes = {e.values.get("name", ""): e.text.strip() for e in inner if e.tag == "attribute"}
    record = {
        f"attribute {name}" if name != "track_id" else "track": v for name, v in notes.items()
    } | record
    if shape.tag == "box":
        return [record | {name: own.get(name) for name in _CORNERS}]
    try:
        points = _points(shape, inner)
    except (KeyError, ValueError) as error:
        problem = f"CVAT's {shape.tag} lacks a coordinate, or one is no number ({error})"
        raise InputError(f"{source}, line {shape.line}: {problem}") from error
    if shape.tag in _AREAS:
        return [
            record | dict(zip(_CORNERS, [*points.min(axis=0), *points.max(axis=0)], strict=True))
        ]
    if len(points) and (shape.tag == "skeleton" or shape.parent.tag == "track"):
        points = points.mean(axis=0, keepdims=True)
    return [record | {"x": x, "y": y} for x, y in points.tolist()]


def _points(shape: Element, inner: list[Element]) -> Any:
    """Points that span the shape."""
    own = shape.values
    if shape.tag == "ellipse":
        x, y, rx, ry = (float(own[name]) for name in ("cx", "cy", "rx", "ry"))
        return np.array([[x - rx, y - ry], [x + rx, y + ry]])
    if shape.tag == "mask":
        x, y, width, height = (float(own[name]) for name in ("left", "top", "width", "height"))
        return np.array([[x, y], [x + width, y + height]])
    if shape.tag == "cuboid":
        corners = [f"{corner}{face}" for corner in ("tl", "bl", "tr", "br") for face in "12"]
        return np.array([[own[f"x{corner}"], own[f"y{corner}"]] for corner in corners], float)
    parts = [e for e in inner if e.tag == "points"] if shape.tag == "skeleton" else [shape]
    pairs = [pair.split(",") for part in parts for pair in part.values["points"].split(";")]
    return np.array(pairs, dtype=np.float64).reshape(len(pairs), 2)
