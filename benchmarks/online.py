"""The online trackers of the `trackers` package, as functions from detections to tracks."""

import time

import numpy as np
import supervision as sv
import trackers

import flowtrack as ft

BOX = ("left", "top", "width", "height")
TRACKERS = {
    "ByteTrack": (trackers.ByteTrackTracker, {}),
    "OC-SORT": (trackers.OCSORTTracker, {}),
    "BoT-SORT": (trackers.BoTSORTTracker, {"enable_cmc": False}),  # that needs the video
    "C-BIoU": (trackers.CBIoUTracker, {}),
}


def track_online(
    name: str, detections: ft.Detections, *, shortest: int = 0, longest_gap: int = 20
) -> tuple[ft.Tracks, float]:
    """The tracks, with short gaps filled, and the processor time of the tracker's updates alone.

    With `shortest`, duplicates are suppressed before, and shorter tracks are dropped after.
    """
    kind, options = TRACKERS[name]
    tracker = kind(frame_rate=detections.frame_rate, **options)
    corners = np.hstack(
        [detections.boxes[:, :2], detections.boxes[:, :2] + detections.boxes[:, 2:]]
    )
    chosen = (detections.frame == frame for frame in detections.frames)
    inputs = [sv.Detections(corners[rows], confidence=detections.score[rows]) for rows in chosen]
    if shortest:
        inputs = [boxes.with_nms(0.7, class_agnostic=True) for boxes in inputs]
    started = time.process_time()
    outputs = [tracker.update(boxes) for boxes in inputs]
    seconds = time.process_time() - started

    rows = [
        np.column_stack([found.tracker_id, np.full(len(found), frame), found.xyxy])
        for frame, found in zip(detections.frames, outputs, strict=True)
        if len(found)
    ]
    table = np.concatenate(rows)
    table = table[table[:, 0] >= 0]
    ids = table[:, 0].astype(int)
    table = table[np.bincount(ids)[ids] >= shortest]
    table[:, 4:] -= table[:, 2:4]
    table[:, 0] += 1
    columns = dict(zip(("track_id", "frame", *BOX), table.T, strict=True))
    return _filled(ft.Tracks(columns | {"row": np.arange(len(table))}), longest_gap), seconds


def _filled(tracks: ft.Tracks, longest_gap: int) -> ft.Tracks:
    filled = tracks.interpolated()
    seen = filled["row"] >= 0
    gap = seen.cumsum()
    keep = seen | (np.bincount(gap)[gap] <= longest_gap + 1)
    return ft.Tracks({name: values[keep] for name, values in filled.columns.items()})
