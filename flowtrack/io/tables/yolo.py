"""A folder with a text file for each frame, as YOLO saves its labels and predictions.

A line has the class; then a box (centre and size), an outline, or a box and its keypoints, all as
shares of the picture; then perhaps a confidence, and perhaps a track's id.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from flowtrack.arrays import Array, Floats, Ints, concatenated_ranges
from flowtrack.data.table import Table
from flowtrack.io.files.numbering import frames_by_name, role_of, with_clock_as_number
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.text import as_utf8, content_lines, read_bytes, require_size
from flowtrack.io.tables import kitti

_log = logging.getLogger("flowtrack")
_NAME_THEM = "name the fields with --read header=class,score,x1,y1,x2,y2 or the like"


def read_yolo(folder: Path, paths: Sequence[Path], options: ReadOptions) -> Table:
    source = str(folder)
    frames, videos = frames_by_name((with_clock_as_number(path.name) for path in paths), source)
    order = np.lexsort((frames, videos.astype(str)))
    fields: list[str] = []
    lines: list[tuple[int, int, int]] = []  # the file, the line in it, and its number of fields
    size = 0
    for number in order.tolist():
        text = as_utf8(read_bytes(paths[number]), str(paths[number]), options.encoding)
        require_size(size := size + 4 * len(text), source)
        for line, content in content_lines(text):
            words = content.split()
            words = (
                words
                if len(words) > 4 and words[0][-1] != ","
                else content.replace(",", " ").split()
            )
            fields += words
            lines.append((number, line, len(words)))
    file, line_in_file, count = np.array(lines, dtype=np.int64).reshape(-1, 3).T
    columns: dict[str, Array] = {role_of(frames): frames[file]}
    if len(set(videos)) > 1:
        columns["video"] = videos[file]
    table = Table(
        columns,
        source,
        lambda row: f"{paths[file[row]].name}, line {line_in_file[row]}",
        frames=range(frames.min(), frames.max() + 1) if "frame" in columns else None,
    )
    cells = np.array(fields, dtype=object)
    if options.header:
        return _named(table, cells, count, options.header)
    if fields and not fields[0][0].isdigit() and count[0] - len(kitti.OBJECT) in (0, 1):
        return kitti.objects(_named(table, cells, count, [*kitti.OBJECT, "score"][: count[0]]))
    return replace(table, columns=columns | _boxes(table, cells, count))


def _named(table: Table, cells: Array, count: Ints, names: Sequence[str]) -> Table:
    if (wrong := np.flatnonzero(count != len(names))).size:
        raise table.error(int(wrong[0]), f"{count[wrong[0]]} fields, but {len(names)} are due")
    named = dict(zip(names, cells.reshape(-1, len(names)).T, strict=True))
    return replace(table, columns=table.columns | named)


def _boxes(table: Table, cells: Array, count: Ints) -> dict[str, Array]:
    values, stop = table.parsed(cells), np.cumsum(count)
    start = stop - count
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        problem = f"{cells[wrong[0]][:40]!r} is no number, as YOLO's fields are; {_NAME_THEM}"
        raise table.error(int(stop.searchsorted(wrong[0], "right")), problem)
    if (wrong := np.flatnonzero(count < 5)).size:
        raise table.error(int(wrong[0]), f"{count[wrong[0]]} fields, but YOLO writes at least 5")
    columns = {"class": values[start]}
    last = values[stop - 1]
    is_id = (count > 5) & (last == np.rint(last)) & (last >= 1)
    # A confidence or a coordinate may be 1, and a keypoint's visibility 1 or 2, but ids go on.
    posed = _has_keypoints(values, start, count)
    is_id &= last[is_id].max(initial=0) > (2 if posed and (count[0] - 5) % 3 == 0 else 1) or (
        len(count) > 0 and (count <= 7).all() and (count == 7).any() and is_id[count == 7].all()
    )
    spare = count - is_id - 5
    is_outline = not posed and (spare > 1).any()
    scored = spare % 3 == 1 if posed and spare[0] % 3 != 2 else spare % 2 == 1
    if is_outline:
        index, _ = concatenated_ranges(start + 1, stop - is_id - scored)
        corners, first = values[index].reshape(-1, 2), index.searchsorted(start + 1) // 2
        low, high = np.minimum.reduceat(corners, first), np.maximum.reduceat(corners, first)
        box = np.hstack([(low + high) / 2, high - low])
    else:
        box = values[start[:, None] + np.arange(1, 5)]
    if (wrong := np.flatnonzero((np.abs(box) > 2).any(axis=1))).size:
        raise table.error(
            int(wrong[0]), f"YOLO's coordinates are shares of the picture; {_NAME_THEM}"
        )
    checked = replace(table, columns=columns)
    columns = {"class": checked.integers("class")}
    columns |= zip(("cx", "cy", "width", "height"), box.T, strict=True)
    if scored.any():
        columns["score"] = np.where(scored, values[stop - 1 - is_id], np.nan)
    if is_id.any():
        columns["id"] = np.where(is_id, last, np.nan)
    shape = "outlines" if is_outline else "boxes with keypoints" if posed else "boxes"
    _log.info(
        "%s is read as YOLO's %s, with%s scores", table.source, shape, "out" * (not scored.any())
    )
    return columns


def _has_keypoints(values: Floats, start: Ints, count: Ints) -> bool:
    """An outline's second corner is near its first. A size is not, but the first keypoint is."""
    if not len(count) or count.min() < 8 or np.ptp(count) > 1:
        return False
    first, second, third = (values[start[:, None] + np.arange(i, i + 2)] for i in (1, 3, 5))
    shown = np.abs(third).sum(axis=1) > 0
    inside = (np.abs(third - first) <= 0.6 * second)[shown].all(axis=1)
    farther = np.abs(second - first)[shown].sum() > 2 * np.abs(third - first)[shown].sum()
    return not shown.any() or bool(farther and inside.mean() > 0.8)
