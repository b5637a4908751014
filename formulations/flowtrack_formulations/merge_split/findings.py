"""Doubtful tracks, judged by their blobs: the nodes of the model are whole tracklets."""

from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack_formulations.merge_split.motion import Noise, estimated_noise
from flowtrack_formulations.merge_split.tracklets import Tracklets

_FEWEST, _MANY_UNUSED = 10, 0.25
_SHORT, _IN_FRAGMENTS = 8, 0.25  # rows, and the share of all rows that lie in shorter tracks
_TRUSTING = 1e-15  # a chance of a false alarm at which a single blob pays for a track


def blob_findings(stated: Any, tracklets: Tracklets, tracks: ft.Tracks) -> list[ft.Finding]:
    blobs, found = tracklets.blobs, []
    unused = len(blobs) - len(np.unique(tracks["row"][tracks["row"] >= 0]))
    if len(blobs.frames) > 2 and unused >= max(_FEWEST, _MANY_UNUSED * len(blobs)):
        found.append(("unused", unused, f"{unused:,} of {len(blobs):,} blobs are in no track"))
    rows = np.unique(tracks["track_id"], return_counts=True)[1]
    short = rows[rows < min(_SHORT, len(blobs.frames) / 3)]
    if len(short) >= max(3, len(rows) / 2) and short.sum() >= _IN_FRAGMENTS * rows.sum():
        seen = (
            f"{len(short):,} of {len(rows):,} tracks are fragments of at most {short.max()} blobs"
        )
        found.append(("fragments", len(short), seen))
    return [_explained(ft.Finding(*finding, "", ""), stated, tracklets) for finding in found]


def _explained(finding: ft.Finding, stated: Any, tracklets: Tracklets) -> ft.Finding:
    blobs, usual = tracklets.blobs, type(stated)
    if limits := [term.name for term in stated.added_terms if isinstance(term, ft.Constraint)]:
        cause = f"{' or '.join(limits)} leaves no room for them"
        return finding.explained(cause, "if they are objects, loosen or drop it")
    if len(np.unique(blobs.steps[0])) < 0.4 * len(blobs):
        cause = "objects move by more than their own size between frames"
        return finding.explained(cause, "use Tracklets (--formulation tracklets), which allows it")
    estimates = zip(Noise._fields, estimated_noise(blobs), strict=True)
    if low := {name: float(f"{v:.2g}") for name, v in estimates if getattr(stated, name) < v / 2}:
        return finding.explained("the blobs move or vary more than the parameters allow", "", **low)
    if stated.max_gap < usual.max_gap:
        return finding.explained(
            "objects are unseen for longer than max_gap", max_gap=usual.max_gap
        )
    if finding.kind == "unused":
        return finding.explained("they last too briefly to pay for a track", false_alarm=_TRUSTING)
    return finding.explained("flickers of the foreground are taken for objects", false_alarm=0.1)
