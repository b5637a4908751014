"""HOTA, CLEAR, VACE and identity metrics, computed by TrackEval; and those of events."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from flowtrack.arrays import Bools, Ints
from flowtrack.data import Grid, Tracks
from flowtrack.errors import InputError, needs_extra
from flowtrack.evaluation.events import EVENT, is_list_of_events, tally_events, total
from flowtrack.evaluation.matching import (
    DISTRACTORS,
    Comparison,
    best_matches,
    compare_places,
    distracting,
    scored_rows,
)
from flowtrack.evaluation.selection import checked_area, in_area, in_layer
from flowtrack.evaluation.sequences import (
    Sequences,
    loaded_or_events,
    paired,
    warn_of_other_numbering,
)
from flowtrack.limits import require_memory

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("flowtrack")


class Evaluation(Mapping[str, float]):
    """The metrics of all sequences together, by name. `sequences` has those of each one.

    HOTA, DetA, AssA, MOTA, MOTP, MODA, MODP, IDF1, SFDA and ATA are percentages; `switches`,
    `false_positives` and `misses` are counts. If both sides have events, there are also
    `event_precision`, `event_recall`, `found_events` and `true_events`, and `events` has these
    four for each kind of event.

    Args:
        combined: The metrics of all sequences together.
        sequences: The metrics of each sequence, by its name.
        events: The figures of each kind of event.
    """

    def __init__(
        self,
        combined: dict[str, float],
        sequences: dict[str, dict[str, float]],
        events: dict[str, dict[str, float]] | None = None,
    ) -> None:
        self.events = events or {}
        self._combined = combined
        self.sequences = sequences

    def __getitem__(self, name: str) -> float:
        return self._combined[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._combined)

    def __len__(self) -> int:
        return len(self._combined)

    def to_dataframe(self) -> pd.DataFrame:
        """Return a table with a row for each sequence, and one for all if there are several."""
        import pandas as pd

        rows = list(self.sequences.items())
        rows += [("combined", self._combined)] * (len(rows) > 1)
        return pd.DataFrame([row for _, row in rows], index=[name for name, _ in rows])

    def __repr__(self) -> str:
        import pandas as pd

        tables = [self.to_dataframe()]
        if len(self.events) > 1:
            tables.append(pd.DataFrame.from_dict(self.events, orient="index"))
        return "\n\n".join(table.to_string(float_format="{:.1f}".format) for table in tables)


def evaluate(
    result: Sequences,
    truth: Sequences,
    *,
    iou: float = 0.5,
    distance: float | None = None,
    distractors: Collection[int] | None = None,
    grid: Grid | None = None,
    area: Sequence[float] | None = None,
    layer: str | None = None,
    event_frames: int = 5,
    event_distance: float | None = None,
) -> Evaluation:
    """Score tracks against ground truth.

    Args:
        result: Tracks, a DataFrame or a file; or several, as a folder or a mapping by name.
        truth: The same, or a MOTChallenge folder, which holds `SEQUENCE/gt/gt.txt`.
        iou: The overlap at which two boxes match.
        distance: How far apart two points or cells may be to match, in their own units. Default: 1.
            With a distance, boxes are matched by their centres.
        distractors: The MOTChallenge classes that a tracker may report without blame. Default: the
            benchmark's, which for a sequence named MOT20-* include class 6.
        grid: The grid of tracks that have only cell numbers, as in a .dat file.
        area: Least x, least y, greatest x, greatest y. Rows of either side that lie outside are
            left out. A box lies at its centre, or at its world position if it meets points.
        layer: The one layer to score, of tracks that have several.
        event_frames: How many frames early or late an event may be. Events are the rows with text
            in a column `event`; either side may be a table of those rows alone.
        event_distance: How far an event may be from the true one. Default: `distance`.

    Returns:
        The metrics by name, such as "HOTA", "MOTA" and "IDF1", in per cent.

    Examples:
        >>> truth = ft.Tracks({"track_id": [1] * 4, "frame": range(4), "x": [0] * 4, "y": [0] * 4})
        >>> broken = ft.Tracks(truth.columns | {"track_id": [1, 1, 2, 2]})
        >>> scores = ft.evaluate(broken, truth)
        >>> scores["MOTA"], scores["IDF1"], scores["switches"]
        (75.0, 50.0, 1)
    """
    corners = None if area is None else checked_area(area)
    if not isinstance(event_frames, Integral) or event_frames < 0:
        raise InputError(f"event_frames is {event_frames}, but must be a whole number from 0")
    if event_distance is not None and not 0 < event_distance < np.inf:
        raise InputError(f"event_distance is {event_distance}, but must be a finite number above 0")

    raw, tallies, metrics = {}, {}, []
    sequences = paired(result, truth)
    for name, (found, true) in sequences.items():
        in_mot20 = "MOT20-" in name + (str(true) if isinstance(true, str | os.PathLike) else "")
        classes = (*DISTRACTORS, *[6] * in_mot20) if distractors is None else distractors
        found, true = loaded_or_events(found, grid), loaded_or_events(true, grid)
        cells = grid or found.grid or true.grid
        only_events = is_list_of_events(found) or is_list_of_events(true)
        if not only_events:
            warn_of_other_numbering(name, found, true)
        if layer is not None:
            found, true = in_layer(found, true, layer)
        if corners is not None:
            n_true = len(true["frame"])
            found, true = in_area(found, true, corners, cells)
            if n_true and not len(true["frame"]):
                _log.warning("%s: none of the truth is in the area; is it in the same units?", name)
        places = compare_places(found.columns, true.columns, iou, distance, cells)
        if EVENT in found.columns and EVENT in true.columns:
            reach = event_distance or distance or 1.0
            tallies[name] = tally_events(found, true, event_frames, reach, cells)
        elif only_events:
            side = "truth" if EVENT in found.columns else "result"
            raise InputError(f"{name}: to score events, the {side} needs a column {EVENT!r} too")
        if only_events:
            continue
        data, metrics = _timesteps(found, true, places, classes), _metrics(places.threshold)
        raw[name] = [*(metric.eval_sequence(data) for metric in metrics), data["precision"]]
        if data["num_gt_dets"] and data["num_tracker_dets"] and not data["precision"]:
            _log.warning("%s: nothing matches; are frames and units those of the truth?", name)

    def summary(names: Collection[str]) -> dict[str, float]:
        figures = {}
        if scored := {name: raw[name] for name in names if name in raw}:
            figures = _summary(metrics, scored)
        if counted := [tallies[name] for name in names if name in tallies]:
            figures |= total([tally for kinds in counted for tally in kinds.values()]).figures()
        return figures

    events = {
        kind: total([kinds[kind] for kinds in tallies.values() if kind in kinds]).figures()
        for kind in sorted(set().union(*tallies.values()))
    }
    return Evaluation(summary(sequences), {name: summary([name]) for name in sequences}, events)


def _metrics(threshold: float) -> list[Any]:
    with needs_extra("eval"):
        from trackeval.metrics import CLEAR, HOTA, VACE, Identity

    options = {"THRESHOLD": threshold, "PRINT_CONFIG": False}
    vace = VACE()
    vace.threshold = threshold - np.finfo(float).eps  # as lenient as CLEAR
    # It divides by the numbers of tracks and of frames, which may be 0.
    vace._compute_final_fields = lambda sums: {
        "ATA": 2 * sums["STDA"] / max(sums["VACE_IDs"] + sums["VACE_GT_IDs"], 1),
        "SFDA": sums["FDA"] / max(sums["num_non_empty_timesteps"], 1),
    }
    return [HOTA(), CLEAR(dict(options)), Identity(dict(options)), vace]


def _summary(metrics: list[Any], raw: Mapping[str, list[Any]]) -> dict[str, float]:
    hota, clear, identity, vace = (
        metric.combine_sequences({name: parts[i] for name, parts in raw.items()})
        for i, metric in enumerate(metrics)
    )
    precision = [value for parts in raw.values() for value in parts[-1]]
    shares = {name: hota[name].mean() for name in ("HOTA", "DetA", "AssA")}
    shares |= {name: clear[name] for name in ("MOTA", "MOTP", "MODA")}
    shares |= {"MODP": np.mean(precision or [0]), "IDF1": identity["IDF1"]}
    shares |= {name: vace[name] for name in ("SFDA", "ATA")}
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
