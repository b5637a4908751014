"""JSON: COCO's results and annotations, and any other list of detections."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data.columns import Roles
from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.io.files.file import File
from flowtrack.io.files.numbering import frames_by_name, role_of, with_clock_as_number
from flowtrack.io.meaning.poses import centres
from flowtrack.limits import require_memory

_MEMORY_PER_BYTE = 25
_OTHERS = {  # by a key at the top
    "shapes": "LabelMe's JSON for one picture",
    "people": "OpenPose's JSON for one picture",
    "features": "GeoJSON",
    "cells": "a notebook",
}


def read_json(file: File) -> Table:
    document, source = _parse(file), file.name
    about: dict[str, Any] = {}
    if isinstance(document, dict):
        about, lists = document, [k for k, v in document.items() if _are_records(v) and v]
        if "annotations" in document:
            document = document["annotations"]
        elif document and all(key.isdecimal() for key in document):
            document = [{"frame": int(key[:18]), "objects": v} for key, v in document.items()]
        elif len(lists) == 1 and not _OTHERS.keys() & document.keys() and "images" not in lists:
            document = document[lists[0]]
        elif kind := next((_OTHERS[key] for key in _OTHERS if key in document), None):
            raise InputError(f"{source} is {kind}, which flowtrack does not read; export COCO")
    if isinstance(document, list) and document and all(map(_are_records, document)):
        document = [{"frame": frame, "objects": rows} for frame, rows in enumerate(document)]
    if not _are_records(document):
        raise InputError(f"{source} is JSON, but neither COCO's nor a list of detections")
    table = Table.from_records([row for record in document for row in _flat(record)], source)
    table = replace(table, place="entry {}".format)
    if "bboxes" in table.columns and "video_id" in table.columns:
        raise InputError(f"{source} is YouTube-VIS's JSON, which flowtrack does not read")
    return _with_coco(table, about) if "image_id" in table.columns else table


def _parse(file: File) -> Any:
    require_memory(_MEMORY_PER_BYTE * len(file.text), f"reading {file.name}", "split it by frames")
    number, text = 0, file.text
    if b"```" in text or b"//" in text:
        text = re.sub(rb"(?m)^[ \t]*(```|//).*", b"", text)
    if not text.strip():
        return []
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        values = []
        for number, line in enumerate(text.split(b"\n")):  # noqa: B007 (JSON Lines)
            values += [json.loads(line)] if line.strip() else []
        return values
    except json.JSONDecodeError as error:
        place = f"{file.name}, line {number + error.lineno}"
        raise InputError(f"{place}: this is JSON, but damaged: {error.msg}") from error
    except RecursionError:
        raise InputError(f"{file.name} is JSON that is nested too deeply") from None
    except ValueError as error:  # a number with thousands of digits
        raise InputError(f"{file.name} is JSON, but damaged: {error}") from error


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _flat(record: dict[str, Any], *, outer: bool = True) -> Iterator[dict[str, Any]]:
    """The record with the fields of those within it; or a row for each one that it lists."""
    row: dict[str, Any] = {}
    listed = None
    for key, value in record.items():
        if key == "segmentation":
            continue
        if isinstance(value, dict):
            prefix = "" if key == "attributes" else f"{key}."
            row |= {prefix + name: inner for name, inner in value.items()}
        elif outer and "image_id" not in record and _are_records(value):
            listed = listed or value
        else:
            row[key] = value
    if listed is None:
        yield row
    for item in listed or ():
        yield row | next(_flat(item, outer=False))


def _with_coco(table: Table, about: dict[str, Any]) -> Table:
    columns = dict(table.columns)
    if "id" in columns:  # of the annotation, not of an object
        columns["annotation_id"] = columns.pop("id")
    images = _listed(table, about, "images", "image_id")
    kinds = _listed(table, about, "categories", "category_id")
    found = {} if Roles(table).has("frame") else _frames(table, images)
    if kinds is not None and "name" in kinds[0].columns:
        found["class"] = kinds[0].columns["name"][kinds[1]]
    if "video" in found:
        columns.setdefault("video_id", found.pop("video"))
    table = replace(table, columns=columns)
    if "instance_id" in columns and "track_id" not in columns:
        table = table.with_roles({"track_id": "instance_id"})
    if "timestamp" in found:
        table = replace(table, columns={"timestamp": found.pop("timestamp")} | columns)
    table = table.with_derived(found) if found else table
    if "iscrowd" in columns:
        table = table.without(table.columns["iscrowd"] == 1, "that mark crowds")
    if "bbox" in columns:
        return replace(table, box_form="xywh")
    parts = table.columns.get("keypoints", np.empty(0))
    if parts.ndim == 2 and parts.shape[1] % 3 == 0:
        triples = parts.reshape(len(parts), -1, 3).astype(np.float64)
        place = centres(triples[..., :2], triples[..., 2], np.finfo(float).tiny)
        return table.with_derived(place).without(np.isnan(place["x"]), "with no visible keypoint")
    if not Roles(table).has_place() and not Roles(table).has("box"):
        raise InputError(f"{table.source} is COCO's JSON, but has no bbox and no keypoints")
    return table


def _listed(table: Table, about: dict[str, Any], key: str, by: str) -> tuple[Table, Array] | None:
    """One of the document's lists, and the entry of it that each row refers to."""
    if not about.get(key) or not _are_records(about[key]) or by not in table.columns:
        return None
    entry = {str(record.get("id")): i for i, record in enumerate(about[key])}
    index = np.array([entry.get(str(value), -1) for value in table.columns[by].tolist()], np.int64)
    if key == "categories" and (index < 0).any():
        return None
    table.require(index >= 0, by, f"the id of one of the {key}")
    listed = Table.from_records(about[key], table.source)
    return replace(listed, place=f"entry {{}} of the {key}".format), index


def _frames(table: Table, images: tuple[Table, Array] | None) -> dict[str, Array]:
    """An image's own frame number; or else the number in its file's name; or else its id."""
    if images is None:
        ids = table.columns["image_id"]
        if ids.dtype.kind != "O":
            return {"frame": table.integers("image_id")}
        names, index = np.unique([str(name) for name in ids], return_inverse=True)
        images = Table({"id": names, "file_name": names}, table.source), index
    listed, index = images
    found, roles = {}, Roles(listed)
    if roles.has("frame"):
        found["frame"] = listed.integers(roles.take("frame"))
    elif "file_name" in listed.columns:
        with suppress(InputError):
            files = map(with_clock_as_number, listed.columns["file_name"])
            frame, video = frames_by_name(files, table.source)
            if len(set(video)) <= max(len(video) / 2, 1):
                found = {role_of(frame): frame} | ({"video": video} if len(set(video)) > 1 else {})
    if "video_id" in listed.columns:
        found["video"] = listed.columns["video_id"]
    if not found.keys() & {"frame", "timestamp"}:
        found["frame"] = listed.integers("id")
    return {name: values[index] for name, values in found.items()}
