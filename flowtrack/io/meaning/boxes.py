"""A box that is written into one cell."""

import logging
import re
from dataclasses import replace
from typing import Any

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.data.columns import Roles, key_of
from flowtrack.data.table import Table

_log = logging.getLogger("flowtrack")
_NUMBER = re.compile(r"(?<![\w.])(?<!cuda:)[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_FORMS = {
    "xywh": ("left", "top", "width", "height"),
    "xyxy": ("left", "top", "right", "bottom"),
    "cxcywh": ("cx", "cy", "width", "height"),
}
_NAMED_FORMS = {
    "xywh": ("tlwh", "ltwh"),
    "xyxy": ("xyxy", "tlbr", "ltrb", "bboxxyxy", "xyxyn"),
    "cxcywh": ("cxcywh", "xywhn"),
}


def are_likelier_corners(left: Floats, top: Floats, third: Floats, fourth: Floats) -> bool:
    """Than a width and a height: an object's size changes less than its place does."""
    return bool(np.var(third - left) + np.var(fourth - top) < np.var(third) + np.var(fourth))


def with_boxes_unpacked(table: Table, form: str | None) -> Table:
    """A table whose only place is such a cell, with a column for each of its four numbers."""
    roles = Roles(table)
    spread = [name for name in table.columns if re.fullmatch(r"(bbox|box|xyxy|xywh)\[[0-3]]", name)]
    if len(spread) == 4 and not roles.has_place():  # as an array is saved
        others = {name: values for name, values in table.columns.items() if name not in spread}
        whole = np.column_stack([table.numbers(name) for name in sorted(spread)])
        roles = Roles(table := replace(table, columns=others | {spread[0][:-3]: whole}))
    if not roles.has("box") or (roles.has_place() and not roles.chosen("box")):
        return table
    name = roles.take("box")
    boxes = _four_numbers(table, name)
    form = form or next((f for f, keys in _NAMED_FORMS.items() if key_of(name) in keys), None)
    form = form or _likely_form(boxes[~np.isnan(boxes).any(axis=1)], table.source, name)
    sides = {f"{name}: {role}": values for role, values in zip(_FORMS[form], boxes.T, strict=True)}
    others = {column: values for column, values in table.columns.items() if column != name}
    unused = dict.fromkeys(("box", *_FORMS["xywh"], "right", "bottom", "cx", "cy"), "")
    chosen = unused | dict(zip(_FORMS[form], sides, strict=True))
    return replace(table, columns=others | sides).with_roles(chosen)


def _four_numbers(table: Table, name: str) -> Floats:
    """NaN for an empty cell."""
    cells = table.columns[name]
    if cells.shape[1:] == (4,) and cells.dtype.kind in "iuf":
        return cells.astype(np.float64)
    empty = table.empty(name)
    rows = [[np.nan] * 4 if gap else _numbers(cell) for cell, gap in zip(cells, empty, strict=True)]
    table.require(np.array([len(row) == 4 for row in rows], bool), name, "a box of four numbers")
    return np.array(rows, dtype=np.float64).reshape(-1, 4)


def _numbers(cell: Any) -> list[str]:
    return _NUMBER.findall(str(cell.tolist() if isinstance(cell, np.ndarray) else cell))


def _likely_form(boxes: Floats, source: str, name: str) -> str:
    possible = len(boxes) and (boxes[:, 2:] > boxes[:, :2]).all() and "xywh" not in key_of(name)
    corners = possible and are_likelier_corners(*boxes.T)
    form, others = ("xyxy", "xywh") if corners else ("xywh", "xyxy" if possible else "cxcywh")
    _log.log(
        logging.WARNING if possible or "xywh" in key_of(name) else logging.INFO,
        "%s: taking %r for %s; if it is %s, use --read box=%s",
        *(source, name, ", ".join(_FORMS[form]), ", ".join(_FORMS[others]), others),
    )
    return form
