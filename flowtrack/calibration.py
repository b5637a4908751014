"""Detector scores, on any scale, as probabilities. No ground truth is needed."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from flowtrack.arrays import Array, Floats, Ints, require
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.errors import InputError
from flowtrack.graph.candidates import overlapping_links
from flowtrack.graph.nodes import nearest_distances

__all__ = ["ScoreScale", "probabilities", "score_scale"]

ScoreScale = Literal["auto", "probability", "calibrate", "blend", "ignore"]
"""How scores become probabilities; see `probabilities`."""

_UNSCORED = 0.95  # a detector that gives no scores has already chosen what it believes
_CALIBRATED_SHARE = 0.25
_TOP = 0.95
_BINS = 16
_SMALLEST_BIN = 20
_RANGE = (0.02, 0.98)


def score_scale(score: Floats | None) -> ScoreScale:
    """Return what "auto" means for some scores: "ignore", "probability" or "calibrate".

    Args:
        score: The detector's scores, or None if there are none.
    """
    if score is None or not score.size or (least := score.min()) == (most := score.max()):
        return "ignore"
    return "probability" if least >= 0 and most <= 1 else "calibrate"


def probabilities(nodes: Mapping[str, Array], scores: ScoreScale = "auto") -> Floats:
    """Return the probability that each node is an object.

    Args:
        nodes: The result of `detection_nodes`.
        scores: "probability" takes the scores as they are, "calibrate" estimates what they mean,
            "blend" stretches scores in [0, 1] so that the best are 1 and moves them towards that
            estimate, and "ignore" gives every node 0.95. "auto" ignores absent or constant scores,
            takes those in [0, 1] as they are, and calibrates the others.
    """
    if scores == "auto":
        scores = score_scale(nodes.get("score"))
    if scores == "ignore":
        return np.full(len(nodes["frame"]), _UNSCORED)
    if "score" not in nodes:
        raise InputError(f"scores is {scores!r}, but the detections have no scores")
    score = nodes["score"]
    if scores == "calibrate":
        return calibrate(score, _persistence(nodes))
    require((score >= 0) & (score <= 1), score, "score", "in [0, 1] to be a probability")
    if scores == "probability" or not score.any():
        return score
    stretched = np.minimum(score / np.quantile(score[score > 0], _TOP), 1)
    estimate = calibrate(score, _persistence(nodes))
    return np.asarray(stretched + _CALIBRATED_SHARE * (estimate - stretched))


def calibrate(score: Floats, persistence: Floats) -> Floats:
    """Probabilities that rise with the score as persistence does.

    `persistence`, in [0, 1], says how well a detection is repeated in the frames around it. Objects
    persist and clutter does not, so if the best scored detections are objects, the mean
    persistence at a score, as a share of theirs, tells how many at that score are objects too.
    The share is squared because clutter is repeated more often than by chance.
    """
    from scipy.optimize import isotonic_regression

    ranked = np.sort(score)
    if not score.size or ranked[0] == ranked[-1]:
        return np.full(len(score), _UNSCORED)
    n_bins = int(np.clip(len(score) // _SMALLEST_BIN, 2, _BINS))
    borders = ranked[np.arange(1, n_bins) * len(score) // n_bins]
    group = np.searchsorted(borders, score) + np.searchsorted(borders, score, side="right")
    # A score on a border joins the bin above, unless it is common enough to fill a bin itself.
    common = np.searchsorted(ranked, borders, "right") - np.searchsorted(ranked, borders)
    label = np.arange(2 * n_bins - 1)
    label[1::2] += common < len(score) // n_bins
    group = label[group]
    count = np.bincount(group)
    used = count > 0
    centre, mean = (np.bincount(group, x)[used] / count[used] for x in (score, persistence))
    rising = isotonic_regression(mean, weights=count[used]).x
    share = rising / rising[-1] if rising[-1] > 0 else np.ones_like(rising)
    return np.asarray(np.interp(score, centre, np.clip(share**2, *_RANGE)))


def _persistence(nodes: Mapping[str, Array]) -> Floats:
    """The worse of each detection's best matches in the frames before and after its own."""
    rank: Ints = np.unique(nodes["frame"], return_inverse=True)[1]
    if "width" in nodes and "height" in nodes and "left" in nodes:
        boxes = np.column_stack([nodes[name] for name in BOX_COLUMNS])
        tail, head, iou = overlapping_links(rank, boxes, 0.2)
        best = np.zeros((2, len(rank)))
        np.maximum.at(best[0], head, iou)
        np.maximum.at(best[1], tail, iou)
        mutual = (iou == best[0, head]) & (iou == best[1, tail])
        best[:] = 0
        best[0, head[mutual]] = best[1, tail[mutual]] = iou[mutual]
    else:
        points = np.column_stack([nodes[name] for name in POINT_COLUMNS if name in nodes])
        distance = np.stack([nearest_distances(rank, points, step) for step in (-1, 1)])
        moves = distance[np.isfinite(distance) & (distance > 0)]
        best = np.exp(-distance / (3 * np.median(moves) if moves.size else 1.0))
    # The first and the last frame have one side only.
    first, last = rank == 0, rank == rank.max(initial=0)
    best[0, first], best[1, last] = best[1, first], best[0, last]
    return np.asarray(best.min(axis=0))
