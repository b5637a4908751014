"""A table without a header, tested against the layouts that it could have."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from flowtrack.arrays import Array, Floats
from flowtrack.data.table import Table
from flowtrack.errors import InputError, unknown_name
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.meaning.boxes import are_likelier_corners
from flowtrack.io.tables import kitti

_log = logging.getLogger("flowtrack")
_SAMPLE = 2000
_Columns = Mapping[str, Floats]


@dataclass(frozen=True)
class Layout:
    """The names of the columns, and a test beyond what those names demand of their numbers."""

    header: str
    name: str = ""
    needs: Callable[[_Columns], object] = lambda columns: True

    def names(self, width: int) -> list[str]:
        """Those after a bar may be missing, and `...` stands for any further columns."""
        required, _, optional = self.header.partition("|")
        names = [*required.split(","), *filter(None, optional.split(","))]
        if names[-1] == "...":
            names[-1:] = [f"column_{number}" for number in range(len(names), width + 1)]
        return names[:width] if required.count(",") < width <= len(names) else []

    def option(self, width: int) -> str:
        return f"layout={self.name}" if self.name else f"header={','.join(self.names(width))}"


def _whole(values: Floats, least: float = 0, most: float = np.inf) -> bool:
    return bool(((values == np.rint(values)) & (values >= least) & (values <= most)).all())


def _shares(*columns: Floats) -> bool:
    return all(((values >= 0) & (values <= 1)).all() for values in columns)


def _are_ids(c: _Columns) -> bool:
    pairs = np.unique(c["frame"] + 1j * c["id"])
    return _whole(c["id"], -1) and (len(pairs) == len(c["id"]) or np.ptp(c["id"]) == 0)


def _point_ids(c: _Columns) -> bool:
    return (
        _are_ids(c) and 2 * len(np.unique(c["id"])) <= len(c["id"]) and not _whole(c["x"], -np.inf)
    )


def _scored(c: _Columns) -> bool:
    return "score" not in c or _shares(c["score"])


def _mot(c: _Columns) -> bool:
    height_is_score = c["height"].max() <= 1 < c["width"].min() and (c["id"] > 0).any()
    return _whole(c["id"], -np.inf) and not height_is_score


def _visdrone(c: _Columns) -> bool:
    flags = _whole(c["truncation"], 0, 2) and _whole(c["occlusion"], 0, 2)
    filler = all((c[name] == c["class"][0]).all() for name in ("class", "truncation", "occlusion"))
    return _mot(c) and flags and _whole(c["class"], 0, 11) and not filler


def _yolo(c: _Columns) -> bool:
    ids = _are_ids({"frame": c["frame"], "id": c["class"]}) and np.ptp(c["class"]) > 0
    return _shares(c["cx"], c["cy"], c["width"], c["height"]) and _scored(c) and not ids


MOT = Layout("frame,id,left,top,width,height|score,...", "mot", _mot)
_CORNERS = Layout("frame,id,x1,y1,x2,y2|score,...", "corners", lambda c: _whole(c["id"], -1))
_VISDRONE = Layout(
    "frame,id,left,top,width,height,score,class,truncation,occlusion", "visdrone", _visdrone
)
_KITTI = Layout(f"frame,id,{','.join(kitti.OBJECT)}|score", "kitti", lambda c: "class" not in c)
# Of those that fit, the first is taken; but corners must be likelier than a width and a height.
_LAYOUTS = (
    *(_KITTI, _CORNERS, _VISDRONE),
    Layout("frame,class,cx,cy,width,height|score", needs=_yolo),
    MOT,
    Layout("frame,x1,y1,x2,y2|score,class", needs=_scored),
    Layout("frame,id,x,y|z", needs=_point_ids),
    Layout("frame,x,y,score", needs=lambda c: _scored(c) and not _shares(c["x"], c["y"])),
    Layout("frame,x,y,z,score", needs=lambda c: _scored(c) and not _shares(c["z"])),
    Layout("frame,left,top,width,height|score,class", needs=_scored),
    Layout("frame,x,y|z"),
    Layout("x,y,frame"),
    Layout("x,y,z,frame"),
    Layout("time,x,y|z"),
)


def choose_layout(table: Table, options: ReadOptions, *, per_frame: bool = False) -> Layout:
    """With `per_frame`, the first column is known to be the frame, and the second is no id."""
    width = len(table.columns)
    if options.layout is not None:
        named = {layout.name: layout for layout in _LAYOUTS if layout.name}
        if (layout := named.get(options.layout.lower())) is None:
            raise unknown_name("layout", options.layout, named)
        if not layout.names(width):
            raise InputError(f"{table.source} has {width} columns, not {layout.header}")
        return layout
    sample = [_as_numbers(table, name) for name in table.columns]
    layouts = [a for a in _LAYOUTS if not per_frame or a.header.startswith(("frame,x", "frame,l"))]
    if width == 3 and len(table) < 2:
        layouts = [Layout("frame,x,y")]
    elif len(table) < 2 and not per_frame:  # one row allows too much
        layouts = [_KITTI, MOT]
    fitting = [(a, c) for a in layouts if (c := _possible(a, sample)) is not None]
    fitting.sort(key=lambda pair: _doubt(pair[1]))
    if not per_frame:
        _refuse_yolo(table, sample)
    if not fitting:
        return Layout("frame,x,y") if width == 3 else MOT  # whose reader names the line at fault
    taken, *others = (layout for layout, _ in fitting)
    if others or (not taken.name and not per_frame):
        rivals = " or ".join(f"--read {layout.option(width)}" for layout in others[:3])
        _log.log(
            logging.INFO if taken is MOT else logging.WARNING,
            "%s has no header; taking its columns for %s. If they are not, %s",
            *(table.source, ",".join(taken.names(width)[:10])),
            f"its numbers also allow {rivals}" if others else "name them with --read header=...",
        )
    return taken


def with_layout(table: Table, layout: Layout) -> Table:
    """The table with names. MOTChallenge's, which has a reader of its own, stays without."""
    if layout is MOT:
        return table
    if layout is _CORNERS:
        sizes = {b: table.numbers(b) - table.numbers(a) for a, b in ("35", "46")}
        return replace(table, columns=table.columns | sizes)
    names = layout.names(len(table.columns))
    table = replace(
        table, columns=dict(zip(names, table.columns.values(), strict=True)), named=True
    )
    if layout is _VISDRONE:
        # A detector that counts its classes from 0 gives them a score.
        ignored = (table.numbers("class") == 0) & (table.numbers("score") == 0)
        return table.without(ignored, "that mark ignored regions")
    return kitti.objects(table) if layout is _KITTI else table


def _as_numbers(table: Table, name: str) -> Floats | None:
    """The first rows of a column, with NaN for what is no number; None if there is none."""
    values = table.columns[name][:_SAMPLE]
    numbers = values.astype(np.float64) if values.dtype.kind in "iuf" else table.parsed(values)
    finite = np.isfinite(numbers)
    return np.where(finite, numbers, np.nan) if finite.any() else None


def _possible(layout: Layout, sample: list[Floats | None]) -> _Columns | None:
    """The columns by name, if their numbers can be what the layout says."""
    names = layout.names(len(sample))
    c: dict[str, Array] = {n: v for n, v in zip(names, sample, strict=False) if v is not None}
    if not names or {*names} - {*c} - {"class", *(n for n in names if n.startswith("column_"))}:
        return None
    whole = np.all([~np.isnan(v) for n, v in c.items() if not n.startswith("column_")], axis=0)
    c = {name: values[whole] for name, values in c.items()}
    if not whole.any() or ("class" in names and "class" not in c and "x1" not in c):
        return None
    rules: dict[str, Callable[[], object]] = {
        "frame": lambda: _whole(c["frame"], -np.inf),
        "time": lambda: not _whole(c["time"], -np.inf) and (np.diff(c["time"]) >= 0).all(),
        "class": lambda: _whole(c["class"]),
        "width": lambda: min(c["width"].min(), c["height"].min()) >= 0 or layout is MOT,
        "x2": lambda: layout is _KITTI or ((c["x2"] > c["x1"]) & (c["y2"] > c["y1"])).all(),
    }
    return c if all(rule() for n, rule in rules.items() if n in c) and layout.needs(c) else None


def _doubt(c: _Columns) -> tuple[bool, bool]:
    """Files go frame by frame or track by track, and objects keep their size as they move."""
    steps = np.diff(c["frame" if "frame" in c else "time"])
    shuffled = bool((steps < 0).any() and np.mean(steps == 1) <= 0.5)
    corners = "x2" in c and "alpha" not in c
    if not corners:
        return shuffled, False
    likely = are_likelier_corners(*(c[name] for name in ("x1", "y1", "x2", "y2")))
    if "id" in c:  # MOTChallenge's layout is far more common, so this takes real evidence
        sizes = np.minimum(c["x2"] - c["x1"], c["y2"] - c["y1"])
        likely = likely and len(sizes) >= 6 and bool(np.ptp(c["frame"])) and sizes.min() >= 2
    return shuffled, not likely


def _refuse_yolo(table: Table, sample: list[Floats | None]) -> None:
    """Its first column is the class, which would pass for frames in disorder, or for one frame."""
    first, box = sample[0], [values for values in sample[1:5] if values is not None]
    if first is None or len(sample) not in (5, 6, 7) or len(box) < 4 or not _shares(*box):
        return
    if _whole(first) and not _whole(box[0]) and (np.ptp(first) == 0 or (np.diff(first) < 0).any()):
        raise InputError(
            f"{table.source} looks like YOLO's labels of one frame; give the folder of all frames, "
            "or name the columns with --read header=..."
        )
