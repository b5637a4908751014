"""Objects on the ground from the boxes of all views, with each view's habits learned on the way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack.cameras import View
from flowtrack.cameras.occlusion import hidden_share
from flowtrack.data import Grid
from flowtrack.occupancy.grouping import Ground, gaussian_terms, gaussians, groups_of
from flowtrack.occupancy.habits import Habits
from flowtrack.occupancy.sightings import WIDTH, Sightings
from flowtrack.occupancy.votes import votes_of

_SAMPLE_FRAMES, _ROUNDS = 120, 3
_CELLS = 128  # along the longer side, for the fields of view
_FAINT = -4.0  # log-odds
_LEAST_SUPPORT = 0.3
_EVEN, _KEEN = (
    0.42,
    10.0,
)  # the share of support at which a cell is as likely as not; the slope there


@dataclass(frozen=True)
class Objects:
    """Groups of sightings, in the order of their frames.

    Attributes:
        members: For each view, the row of the object's sighting, or -1.
        shown: For each view, the share of the object that is in the image.
        hidden: For each view, the share that is behind other objects.
    """

    frame: Ints
    place: Floats
    log_odds: Floats
    members: Ints
    shown: Floats
    hidden: Floats


@dataclass(frozen=True)
class Fusion:
    """`heights` are those of an object as each view measures them."""

    views: Sequence[View]
    heights: Floats
    area: Floats
    seen: Sightings

    @property
    def spans(self) -> list[range]:
        """The frames of the rig in which each view records."""
        own = [
            (v.detections.frames if v.detections else range(0), v.offset or 0) for v in self.views
        ]
        return [range(span.start + offset, span.stop + offset) for span, offset in own]

    def objects(self) -> Objects:
        return self._found(self.seen, self._habits())

    def votes(self, grid: Grid) -> tuple[Ints, Floats, Floats, Ints]:
        """The frame, place, support and `members` of each cell that many of its views support."""
        habits, side = self._habits(), np.array(grid.sides)
        place, spread = habits.corrected(self.seen)
        place, spread = (
            (place - grid.origin) / side - 0.5,
            spread / np.outer(side, side) + np.eye(2) / 2,
        )
        chance, centres = (
            expit(habits.log_odds(self.seen)),
            np.column_stack(grid.centres(np.arange(grid.n_cells))),
        )
        expected = habits.chance_of_box(self._shown(self._boxes(centres)))
        shape = grid.height, grid.width, len(self.views)
        parts = [(self.seen.frame[:0], centres[:0], chance[:0], np.zeros((0, shape[2]), np.int64))]
        for rows in _frames(self.seen):
            frame, view = self.seen.frame[rows][:1], self.seen.view[rows]
            support, best = votes_of(view, place[rows], spread[rows], chance[rows], shape)
            support, best = support.reshape(-1, shape[2]), best.reshape(-1, shape[2])
            cell = np.flatnonzero(support.sum(axis=1) > _LEAST_SUPPORT)
            voters = np.maximum(expected[cell] * self._recording(frame), support[cell]).sum(axis=1)
            share = support[cell].sum(axis=1) / np.maximum(voters, 1)
            cell, share = cell[share > _LEAST_SUPPORT], share[share > _LEAST_SUPPORT]
            members = np.where(best[cell] >= 0, best[cell] + rows.start, -1)
            parts.append(
                (frame.repeat(len(cell)), centres[cell], expit(_KEEN * (share - _EVEN)), members)
            )
        frame, places, shares, members = map(np.concatenate, zip(*parts, strict=True))
        return frame, places, shares, members

    def _habits(self) -> Habits:
        frames = np.unique(self.seen.frame)
        sample = self.seen[np.isin(self.seen.frame, frames[:: len(frames) // _SAMPLE_FRAMES + 1])]
        habits = Habits.usual(sample, len(self.views), self.area, float(np.median(self.heights)))
        for _ in range(_ROUNDS if len(self.views) > 1 else 0):
            found = self._found(sample, habits)
            habits = habits.learnt(sample, found.members, found.log_odds, found.shown, found.hidden)
        return habits

    def _found(self, seen: Sightings, habits: Habits) -> Objects:
        place, spread = habits.corrected(seen)
        weight = habits.log_odds(seen) - np.log(habits.density)
        terms = gaussian_terms(place - self.area[:2], spread, weight)
        cell = float((self.area[2:] - self.area[:2]).max() / _CELLS)
        x, y = (np.arange(self.area[k] + cell / 2, self.area[k + 2] + cell, cell) for k in (0, 1))
        shown = self._shown(self._boxes(np.stack(np.meshgrid(x, y), axis=-1)))
        unseen = np.log1p(-habits.chance_of_box(shown))
        groups = [np.zeros((0, len(self.views)), dtype=np.int64)]
        for rows in _frames(seen):
            recording = self._recording(seen.frame[rows][:1])[0]
            ground = Ground(
                unseen if recording.all() else unseen * recording, cell, np.log(habits.density)
            )
            members = groups_of(terms[rows], seen.view[rows], ground)
            groups.append(np.where(members >= 0, members + rows.start, -1))
        members = np.vstack(groups)
        place, _, support = gaussians(np.vstack([terms, np.zeros(6)])[members].sum(axis=1))
        support += np.log(habits.density)
        kept = support > _FAINT
        return self._judged(seen, members[kept], place[kept] + self.area[:2], support[kept], habits)

    def _judged(
        self, seen: Sightings, members: Ints, place: Floats, support: Floats, habits: Habits
    ) -> Objects:
        """A view without a box speaks against an object only as far as it could have seen it."""
        frame, boxes = seen.frame[members.max(axis=1, initial=-1)], self._boxes(place)
        shown = self._shown(boxes) * self._recording(frame)

        def log_odds(hidden: Floats | None) -> Floats:
            missed = np.log1p(-habits.chance_of_box(shown, hidden))
            return np.asarray(support + (missed * (members < 0)).sum(axis=1))

        opacity, hidden = expit(log_odds(None)), np.zeros(members.shape)
        for number, view in enumerate(self.views):
            depth = np.linalg.norm(place - view.camera.position[:2], axis=1)
            hidden[:, number] = hidden_share(frame, boxes[number], depth, opacity)
        odds = log_odds(hidden)
        kept = odds > _FAINT
        columns: list[Array] = [frame, place, odds, members, shown, hidden]
        return Objects(*(column[kept] for column in columns))

    def _boxes(self, places: Floats) -> list[Floats]:
        sizes = zip(self.views, self.heights, strict=True)
        return [view.camera.boxes(places, height, WIDTH * height) for view, height in sizes]

    def _shown(self, boxes: list[Floats]) -> Floats:
        return np.stack([v.shown(b) for v, b in zip(self.views, boxes, strict=True)], axis=-1)

    def _recording(self, frame: Ints) -> Bools:
        start, stop = np.array([(span.start, span.stop) for span in self.spans]).T
        return np.asarray((frame[:, None] >= start) & (frame[:, None] < stop))


def _frames(seen: Sightings) -> list[slice]:
    starts = np.unique(seen.frame, return_index=True)[1]
    return [slice(*ends) for ends in pairwise([*starts, len(seen)])]
