"""HOTA, CLEAR and identity metrics, computed by TrackEval."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from flowtrack.arrays import Bools, Ints
from flowtrack.data import Grid, Tracks
from flowtrack.errors import needs_extra
from flowtrack.evaluation.matching import (
    DISTRACTORS,
    Comparison,
    best_matches,
    compare_places,
    distracting,
    scored_rows,
)
from flowtrack.evaluation.sequences import Sequences, loaded, paired
from flowtrack.limits import require_memory

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("flowtrack")


class Evaluation(Mapping[str, float]):
    """The metrics of all sequences together, by name. `sequences` has those of each one.

    HOTA, DetA, AssA, MOTA, MOTP, MODA, MODP and IDF1 are percentages; `switches`,
    `false_positives` and `misses` are counts.
    """

    def __init__(self, combined: dict[str, float], sequences: dict[str, dict[str, float]]) -> None:
        self._combined = combined
        self.sequences = sequences

    def __getitem__(self, name: str) -> float:
        return self._combined[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._combined)

    def __len__(self) -> int:
        return len(self._combined)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each sequence, and one for all of them if there are several."""
        import pandas as pd

        rows = list(self.sequences.items())
        rows += [("combined", self._combined)] * (len(rows) > 1)
        return pd.DataFrame([row for _, row in rows], index=[name for name, _ in rows])

    def __repr__(self) -> str:
        return self.to_dataframe().to_string(float_format="{:.1f}".format)


def evaluate(
    result: Sequences,
    truth: Sequences,
    *,
    iou: float = 0.5,
    distance: float | None = None,
    distractors: Collection[int] | None = None,
    grid: Grid | None = None,
) -> Evaluation:
    """Score tracks against ground truth.

    Args:
        result: Tracks, a DataFrame or a file; or several, as a folder or a mapping by name.
        truth: The same, or a MOTChallenge folder, which holds `SEQUENCE/gt/gt.txt`.
        iou: The overlap at which two boxes match.
        distance: How far apart two points or cells may be to match, in their own units.
            Default: 1. With a distance, boxes are matched by their centres.
        distractors: The MOTChallenge classes that a tracker may report without blame.
            Default: the benchmark's, which for a sequence named MOT20-* include class 6.
        grid: The grid of tracks that have only cell numbers, as in a .dat file.
    """
    with needs_extra("eval"):
        from trackeval.metrics import CLEAR, HOTA, Identity

    raw = {}
    for name, (found, true) in paired(result, truth).items():
        in_mot20 = "MOT20-" in name + (str(true) if isinstance(true, str | os.PathLike) else "")
        classes = (*DISTRACTORS, *[6] * in_mot20) if distractors is None else distractors
        found, true = loaded(found, grid), loaded(true, grid)
        places = compare_places(
            found.columns, true.columns, iou, distance, grid or found.grid or true.grid
        )
        data = _timesteps(found, true, places, classes)
        options = {"THRESHOLD": places.threshold, "PRINT_CONFIG": False}
        metrics = [HOTA(), CLEAR(dict(options)), Identity(dict(options))]
        raw[name] = [*(metric.eval_sequence(data) for metric in metrics), data["precision"]]
        if data["num_gt_dets"] and data["num_tracker_dets"] and not data["precision"]:
            _log.warning("%s: nothing matches; are frames and units those of the truth?", name)

    def summary(names: Collection[str]) -> dict[str, float]:
        parts = (m.combine_sequences({n: raw[n][i] for n in names}) for i, m in enumerate(metrics))
        return _summary([value for n in names for value in raw[n][-1]], *parts)

    return Evaluation(summary(raw), {name: summary([name]) for name in raw})


def _summary(precision: list[float], *parts: dict[str, Any]) -> dict[str, float]:
    hota, clear, identity = parts
    shares = {name: hota[name].mean() for name in ("HOTA", "DetA", "AssA")}
    shares |= {name: clear[name] for name in ("MOTA", "MOTP", "MODA")}
    shares |= {"MODP": np.mean(precision or [0]), "IDF1": identity["IDF1"]}
    counts = {"switches": "IDSW", "false_positives": "CLR_FP", "misses": "CLR_FN"}
    percentages = {name: 100 * float(share) for name, share in shares.items()}
    return percentages | {name: int(clear[field]) for name, field in counts.items()}


def _timesteps(
    found: Tracks, true: Tracks, places: Comparison, distractors: Collection[int]
) -> dict[str, Any]:
    """TrackEval's input, after MOTChallenge's rules, and each frame's precision for MODP."""
    counts, distracts = scored_rows(true.columns), distracting(true.columns, distractors)
    blamed = ~_copies_of_ignored(found, true, counts, places)
    steps = []
    for rows, columns, similarity in places.frames():
        if distracts[rows].any():
            row, column = best_matches(similarity, 0.5)
            blamed[columns[column[distracts[rows[row]]]]] = False
        left, right = counts[rows], blamed[columns]
        steps.append((rows[left], columns[right], similarity[left][:, right]))
    true_id, n_true = _renumbered(true["track_id"], counts)
    found_id, n_found = _renumbered(found["track_id"], blamed)
    require_memory(
        200 * n_true * n_found + 32 * (n_true + n_found) ** 2,
        f"matching {n_found:,} tracks with {n_true:,} true ones",
        "use a part of the sequence",
    )
    matches = [s[best_matches(s, places.threshold)] for _, _, s in steps]
    return {
        "num_timesteps": len(steps),
        "num_gt_ids": n_true,
        "num_tracker_ids": n_found,
        "num_gt_dets": int(counts.sum()),
        "num_tracker_dets": int(blamed.sum()),
        "gt_ids": [true_id[rows] for rows, _, _ in steps],
        "tracker_ids": [found_id[columns] for _, columns, _ in steps],
        "similarity_scores": [similarity for _, _, similarity in steps],
        "precision": [float(values.mean()) for values in matches if values.size],
    }


def _copies_of_ignored(found: Tracks, true: Tracks, counts: Bools, places: Comparison) -> Bools:
    """If the result is the ground truth itself, its rows that do not count."""
    same = np.array_equal(places.found_place, places.true_place) and all(
        np.array_equal(found[name], true[name]) for name in ("track_id", "frame")
    )
    return (
        ~counts & ~scored_rows(found.columns) if same else np.zeros(len(found["frame"]), dtype=bool)
    )


def _renumbered(ids: Ints, used: Bools) -> tuple[Ints, int]:
    distinct = np.unique(ids[used])
    return np.searchsorted(distinct, ids), len(distinct)
