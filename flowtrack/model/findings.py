"""Signs that a result is doubtful, however optimal it is."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.calibration import probabilities
from flowtrack.data import Tracks
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.graph import Graph, nearest, overlapping_links
from flowtrack.model.statement import Statement
from flowtrack.model.term import Constraint
from flowtrack.model.values import Values
from flowtrack.words import counted

_LIKELY, _FEWEST = 0.75, 3
_MANY_UNUSED = 0.15
_STEADILY_UNUSED = 0.03, 0.8  # a smaller share counts if so many of the frames have one
_SHORT, _IN_FRAGMENTS = 8, 0.25  # rows, and the share of all rows that lie in shorter tracks
_MANY_TWINS, _TWIN_IOU, _TWIN_RATIO, _MOST_TWINS = 0.3, 0.7, 0.1, 3
_SAMPLE = 5000
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True)
class Finding:
    """A reason to doubt a solution.

    Attributes:
        kind: "duplicates", "fragments", or a formulation's own word. For likely detections in no
            track it is "limited" if a constraint keeps them out, "low_scores" if none is likely,
            and otherwise "unused".
        count: How many detections or tracks it is about.
        observation: What was seen, with that count.
        cause: What probably led to it.
        remedy: One thing to do about it.
        settings: The parameters that carry out the remedy, for `Formulation.replace`.
    """

    kind: str
    count: int
    observation: str
    cause: str
    remedy: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.observation}, probably because {self.cause}; {self.remedy}"

    def log(self) -> None:
        """Log this finding as a warning, or as information if the user's own limit explains it."""
        _log.log(logging.INFO if self.kind == "limited" else logging.WARNING, "%s", self)

    def explained(self, cause: str, remedy: str = "", **settings: Any) -> "Finding":
        """Return this finding with a formulation's own cause and remedy.

        Args:
            cause: The words that follow "probably because".
            remedy: What to do about it. By default, it is to set the `settings`.
            **settings: The parameters that carry out the remedy.
        """
        remedy = remedy or "set " + " and ".join(f"{k}={v}" for k, v in settings.items())
        return replace(self, cause=cause, remedy=remedy, settings=settings)


def common_findings(solution: Values, stated: Statement) -> list[Finding]:
    """Those that show in any one layer of places. Of a stream's stretch, the inner frames count."""
    layers = solution.model.problem.layers
    if len(layers) != 1 or not {"x", "y"} <= {*(graph := layers[0].graph).nodes}:
        return []
    if "cost" in graph.nodes and not {"probability", "score"} & {*graph.nodes}:
        return []  # nothing says which nodes are likely
    paths = solution.paths
    found = (
        _duplicates(graph, np.sort(paths["node"]), stated),
        _unused(graph, paths, stated),
        _fragments(graph, paths),
    )
    return [finding for finding in found if finding is not None]


def _unused(graph: Graph, paths: Tracks, stated: Statement) -> Finding | None:
    nodes, used = graph.nodes, paths["node"]
    chance = nodes["probability"] if "probability" in nodes else probabilities(nodes)
    likely = np.flatnonzero(chance >= _LIKELY)
    if all_faint := not (likely.size or used.size or graph.grid):
        likely = np.arange(graph.n_nodes)
    frame, inner = nodes.at("frame", likely), graph.inner_frames or graph.frames
    likely, frame = (v[(frame >= inner.start) & (frame < inner.stop)] for v in (likely, frame))
    left, n_frames = likely[~np.isin(likely, used, kind="table")], _n_distinct(frame)

    def is_doubtful() -> bool:
        share = len(left) / max(len(likely), 1)
        steady = _n_distinct(nodes.at("frame", left)) >= _STEADILY_UNUSED[1] * n_frames
        return len(left) >= _FEWEST and share > (_STEADILY_UNUSED[0] if steady else _MANY_UNUSED)

    if n_frames < 2 or not is_doubtful():
        return None
    left = left[~_accounted_for(graph, left, used)]
    if not is_doubtful():
        return None
    things = "detections" if all_faint else "likely cells" if graph.grid else "likely detections"
    seen = len(left), f"{len(left):,} of {len(likely):,} {things} are in no track"
    if all_faint:
        remedy = _setting(stated, "rescale the scores, or leave them out", scores="ignore")
        return Finding("low_scores", *seen, "all scores are low", *remedy)
    if len(paths) == getattr(stated, "max_tracks", None):
        cause = f"there are more objects than max_tracks={len(paths)}"
        return Finding("limited", *seen, cause, "raise it, or leave it unset", {"max_tracks": None})
    if limits := [term.name for term in stated.added_terms if isinstance(term, Constraint)]:
        cause = f"{' or '.join(limits)} leaves no room for them"
        return Finding("limited", *seen, cause, "if they are objects, loosen or drop it")
    return Finding("unused", *seen, "no link reaches them", "allow longer links")


def _setting(stated: Statement, otherwise: str, **setting: Any) -> tuple[str, dict[str, Any]]:
    """The remedy of one parameter, if the formulation has it."""
    ((name, value),) = setting.items()
    return (f"set {name}={value}", setting) if hasattr(stated, name) else (otherwise, {})


def _n_distinct(frame: Ints) -> int:
    return len(np.unique(frame[np.diff(frame, prepend=frame[:1] - 1) != 0]))


def _accounted_for(graph: Graph, left: Ints, used: Ints) -> Bools:
    """Whether each unused node only repeats a used one, or on a grid lies next to one."""
    if graph.grid is not None:
        places = ((graph.nodes.at("frame", nodes), _place(graph, nodes)) for nodes in (used, left))
        return np.asarray(nearest(*next(places), *next(places), 1)[0][:, 0] < 1.5)
    beside = np.isin(graph.nodes.at("frame", used), graph.nodes.at("frame", left))
    nodes = np.union1d(left, used[beside])
    one, other, _ = _twins(graph, nodes) if _has_twins(graph, nodes) else (left[:0],) * 3
    return np.isin(left, one[np.isin(other, used)])


def _fragments(graph: Graph, paths: Tracks) -> Finding | None:
    frames = len(graph.frames) if graph.grid else _n_distinct(graph.nodes["frame"])
    track, rows = np.unique(paths["track_id"], return_counts=True)
    short = rows < min(_SHORT, frames / 3)
    if "parent_id" in paths.columns:
        family = paths["parent_id"] > 0
        short &= ~np.isin(track, [paths["track_id"][family], paths["parent_id"][family]])
    count = int(short.sum())
    if count < max(_FEWEST, len(track) / 2) or rows[short].sum() < _IN_FRAGMENTS * rows.sum():
        return None
    longest = counted(int(rows[short].max()), "detection")
    return Finding(
        "fragments",
        count,
        f"{count:,} of {len(track):,} tracks are fragments of at most {longest}",
        "objects move farther, or are missed for longer, than a link reaches",
        "allow longer links",
    )


def _duplicates(graph: Graph, used: Ints, stated: Statement) -> Finding | None:
    used = used[np.diff(used, prepend=-1) > 0]  # a node with several tracks is no twin of itself
    if graph.grid is not None or not _has_twins(graph, used):
        return None
    one, _, apart = _twins(graph, used)
    count, distance = len(np.unique(one)), float(f"{1.5 * apart.max():.2g}") or 1e-9
    limit = f"max_iou={_TWIN_IOU}" if "width" in graph.nodes else f"min_distance={distance:g}"
    return Finding(
        "duplicates",
        count,
        f"{count:,} of {len(used):,} tracked detections are near duplicates of others",
        "the detector reports an object more than once",
        *_setting(stated, f"add SpatialExclusion({limit})", min_distance=distance),
    )


def _has_twins(graph: Graph, nodes: Ints) -> bool:
    """Judged on some of the frames, since most inputs have none."""
    frame = graph.nodes.at("frame", nodes)
    some = nodes[np.isin(frame, np.unique(frame)[:: len(nodes) // _SAMPLE + 1])]
    return len(np.unique(_twins(graph, some)[0])) > max(_MANY_TWINS * len(some), 2 * _FEWEST - 1)


def _twins(graph: Graph, nodes: Ints) -> tuple[Ints, Ints, Floats]:
    """Pairs, both ways, of boxes that coincide or of points far nearer than any third; how near."""
    frame, place = graph.nodes.at("frame", nodes), _place(graph, nodes)
    if {*BOX_COLUMNS} <= {*graph.nodes}:
        boxes = np.column_stack([graph.nodes.at(name, nodes) for name in BOX_COLUMNS])
        one, other, _ = overlapping_links(frame, boxes, _TWIN_IOU, min_gap=0, max_gap=0)
    else:
        distance, found = nearest(frame, place, frame, place, _MOST_TWINS + 2)
        extent = np.linalg.norm(np.ptp(place, axis=0)) if len(place) else 0.0
        # Where a frame holds no third point, only the whole view gives a scale.
        beyond = np.where(np.isfinite(distance), distance, _TWIN_RATIO * extent)
        is_cut = np.asarray(distance[:, 1:-1] < _TWIN_RATIO * beyond[:, 2:])
        n_twins = (is_cut * np.arange(1, _MOST_TWINS + 1)).max(axis=1)
        one, rank = np.nonzero(np.arange(_MOST_TWINS + 1) <= n_twins[:, None])
        other = found[one, rank]
    alike = one != other
    if "class" in graph.nodes:
        kind = graph.nodes.at("class", nodes)
        alike &= kind[one] == kind[other]
    one, other = one[alike], other[alike]
    return nodes[one], nodes[other], np.linalg.norm(place[one] - place[other], axis=1)


def _place(graph: Graph, nodes: Ints) -> Floats:
    axes = [graph.nodes.at(name, nodes) for name in POINT_COLUMNS if name in graph.nodes]
    return np.column_stack(axes).astype(np.float64)
