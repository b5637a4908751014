"""Ground truth as a loss that is linear in the flow, so that a solver can optimise it."""

import logging
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Array, Bools, Ints
from flowtrack.data import Tracks
from flowtrack.data.tracks import COORDINATES
from flowtrack.evaluation.matching import (
    DISTRACTORS,
    best_matches,
    compare_places,
    distracting,
    scored_rows,
)
from flowtrack.graph import Graph
from flowtrack.model import Expression, Flow

_NOBODY = -1
_NEAR = 0.6  # of the similarity of a match: enough to tell whose detection it is
_SKIP = 0.1  # prefers the link to an object's next detection over one that passes it
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True)
class Labels:
    """What the truth says about each node.

    Attributes:
        track: The true track that the node lies on or near, numbered from 0, or -1.
        matched: Whether it is the one node that stands for that track in its frame.
        known: Whether the truth says anything about it.
        parent: For each true track its parent or -1; one more entry, -1, stands for no track.
    """

    track: Ints
    matched: Bools
    known: Bools
    parent: Ints


def label(
    graph: Graph, truth: Tracks, *, iou: float, distance: float | None, partial: bool
) -> Labels:
    """Match nodes to the truth, frame by frame, as the evaluation does."""
    places = compare_places(_places(graph), truth.columns, iou, distance, graph.grid or truth.grid)
    counts, distracts = scored_rows(truth.columns), distracting(truth.columns, DISTRACTORS)
    ids, first, number = np.unique(truth["track_id"], return_index=True, return_inverse=True)
    track, matched = np.full(graph.n_nodes, _NOBODY), np.zeros(graph.n_nodes, dtype=bool)
    excused = matched.copy()
    for rows, nodes, similarity in places.frames():
        row, column = best_matches(similarity, places.threshold)
        excused[nodes[column[distracts[rows[row]]]]] = True
        rows, similarity = rows[counts[rows]], similarity[counts[rows]]
        if similarity.size:
            near = similarity.max(axis=0) >= _NEAR * places.threshold
            track[nodes[near]] = number[rows[similarity.argmax(axis=0)[near]]]
            row, column = best_matches(similarity, places.threshold)
            track[nodes[column]], matched[nodes[column]] = number[rows[row]], True
    frame = graph.nodes["frame"]
    known = track != _NOBODY if partial else _in_labelled_frames(frame, truth["frame"])
    parent = np.full(len(ids) + 1, _NOBODY)
    if "parent_id" in truth.columns:
        named = truth["parent_id"][first]
        has_parent = np.isin(named, ids) & (named != 0)
        parent[:-1][has_parent] = np.searchsorted(ids, named[has_parent])
    return Labels(track, matched, known & (matched | ~excused), parent)


def loss(flow: Flow, labels: Labels, switch: float) -> Expression:
    """The errors of a flow, up to a constant.

    A missed or false node counts 1, and so does each frame that a link bridges wrongly or fails to
    bridge. Each end of a broken true link counts `switch`, and a false link as much again.
    """
    frame, tail, head = flow.graph.nodes["frame"], *(flow.graph.edges[n] for n in ("tail", "head"))
    track, known = labels.track, labels.known
    since, until = _steps_to_matches(frame, labels)
    gap = frame[head] - frame[tail]
    descends = (labels.parent[track[head]] == track[tail]) & (since[head] == gap)
    right = (track[tail] != _NOBODY) & ((track[head] == track[tail]) | descends)
    broken = (since[head] > 0).astype(float) + (until[tail] > 0)
    wrong = switch * broken + (known[tail] & known[head]) * (switch * (broken > 0) + gap - 1)
    passes = (since[head] > 0) & (since[head] < gap)
    gain = np.maximum(np.minimum(gap, since[head]) - 1, 0) - _SKIP * passes
    errors: Expression = (
        flow.node @ np.where(labels.matched, -1.0, known)
        + flow.edge @ np.where(right, -gain, wrong)
        + flow.entry @ (switch * (since > 0))
        + flow.exit @ (switch * (until > 0))
    )
    return errors


def _steps_to_matches(frame: Ints, labels: Labels) -> tuple[Ints, Ints]:
    """The frames back and on to the nearest matched node of each node's lineage; 0 without one."""
    steps = np.zeros((2, len(frame)), dtype=np.int64)
    if not labels.matched.any():
        return steps[0], steps[1]
    time = frame - frame.min()
    span, track = int(time.max()) + 1, labels.track
    keys = np.sort((track * span + time)[labels.matched])
    owner, when = np.divmod(np.r_[-2 * span, keys, -2 * span], span)
    before = np.searchsorted(keys, track * span + time)
    after = np.searchsorted(keys, track * span + time, side="right") + 1
    # Beyond the ends of a track lie its parent's last match and its children's first.
    last, birth = np.full(len(labels.parent), span), np.full(len(labels.parent), span)
    last[owner[1:-1]] = when[1:-1]
    np.minimum.at(birth, labels.parent[owner[1:-1]], when[1:-1])
    birth[_NOBODY] = span
    earlier = np.where(owner[before] == track, when[before], last[labels.parent[track]])
    later = np.where(owner[after] == track, when[after], birth[track])
    return np.maximum(time - earlier, 0), np.where(later < span, np.maximum(later - time, 0), 0)


def _in_labelled_frames(frame: Ints, labelled: Ints) -> Bools:
    inside = np.isin(frame, labelled)
    if not inside.all():
        _log.info("%d frames have no truth and are left open", len(np.unique(frame[~inside])))
    return inside


def _places(graph: Graph) -> dict[str, Array]:
    names = ("frame", "cell") if graph.grid else ("frame", *COORDINATES, "world_x", "world_y")
    return {name: graph.nodes[name] for name in names if name in graph.nodes}
