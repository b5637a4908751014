"""Whether the views show the same objects at the same time."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import connected_components

from flowtrack.arrays import Bools, Floats, Ints, concatenated_ranges
from flowtrack.cameras import View
from flowtrack.graph import frame_step
from flowtrack.occupancy.sightings import WIDTH, Sightings

_SAMPLE, _FEWEST = 200, 30
_MOST_LAG = 30  # steps
_CLEARLY_BETTER = 1.3
_LONE = 0.4  # the least share of the foreground in blobs of one object
_AGREES, _AS_OTHERS = 0.08, 0.4  # in itself, and as a share of what other views reach
_SLIP = 0.08  # of an object's height
_log = logging.getLogger("flowtrack")


class Agreement:
    """Compares the sure sightings of each view with those of every other that sees their places."""

    def __init__(self, views: Sequence[View], seen: Sightings, height: float) -> None:
        self._views, self._height = views, height
        likely = seen.chance >= min(0.7, np.quantile(seen.chance, 0.8) if len(seen) else 0)
        sure = seen[likely & (seen.misfit < 3)]
        self._seen = [sure[sure.view == number] for number in range(len(views))]
        area = seen.box[:, 2] * seen.box[:, 3]
        for number, view in enumerate(views):  # in a crowd, blobs are groups and tell no place
            own = seen.view == number
            if (
                view.detections is None
                and area[own & (seen.misfit < 3)].sum() < _LONE * area[own].sum()
            ):
                self._seen[number] = sure[np.arange(0)]
        self._step = min((frame_step(own.frame) for own in self._seen if len(own)), default=1)
        self._sample = [own[np.arange(0, len(own), len(own) // _SAMPLE + 1)] for own in self._seen]

    def lags(self) -> Ints:
        """What to add to each view's frames. The first camera keeps its clock against one other."""
        lags, tried = np.zeros(len(self._views), dtype=np.int64), np.arange(2 * _MOST_LAG + 1)
        tried = (tried - _MOST_LAG) * self._step
        open_views = [n for n, view in enumerate(self._views) if view.offset is None]
        if len(open_views) == len(self._views) == 2:
            open_views = [1]
        while open_views:
            excess = np.array([self._pairs(n, tried)[0].sum(axis=0) for n in open_views])
            total = np.array([self._pairs(n, tried[:1] * 0)[1].sum() for n in open_views])
            best, now = excess.max(axis=1), excess[:, _MOST_LAG]
            clear = (best > _CLEARLY_BETTER * now) & (
                best > np.maximum(3 * _AGREES * total, _FEWEST)
            )
            if not clear.any():
                break
            chosen = int(np.argmax(clear * (best - now) / np.maximum(total, 1)))
            number = open_views.pop(chosen)
            lags[number] = lag = tried[excess[chosen].argmax()]
            for kept in (self._seen, self._sample):
                kept[number] = replace(kept[number], frame=kept[number].frame + lag)
            message = "%s is out of step with the other views, so it gets offset = %d"
            _log.warning(message, self._views[number].name, lag)
        return lags

    def trusted(self) -> Bools:
        """False for views that disagree with a majority. Any disagreement is logged."""
        n, no_lag = len(self._views), np.zeros(1, dtype=np.int64)
        excess, total = np.array([self._pairs(view, no_lag) for view in range(n)])[..., 0].swapaxes(
            0, 1
        )
        excess, total = excess + excess.T, total + total.T
        compared = total >= _FEWEST
        share = np.where(compared, excess / np.maximum(total, 1), 0)
        agree = share > max(
            _AGREES,
            _AS_OTHERS
            * np.median(share.max(axis=1)[compared.any(axis=1)] if compared.any() else 0),
        )
        group = connected_components(agree, directed=False)[1]
        size = np.bincount(group)[group]
        majority = 2 * size > compared.any(axis=1).sum()
        at_odds = compared & (group[None] != group[:, None])
        outvoted, tied = (at_odds & majority).any(axis=1), at_odds.any(axis=1) & ~majority
        advice = "check the calibration, that the recording is that camera's, and its offset"
        for number in np.flatnonzero(outvoted).tolist():
            message = "%s disagrees with the other views on where objects are, and is left out; %s"
            _log.warning(message, self._views[number].name, advice)
        if names := [view.name for view in compress(self._views, tied & ~outvoted)]:
            message = "%s disagree on where objects are, so the tracks are not to be trusted; %s"
            _log.warning(message, " and ".join(names), advice)
        return np.asarray(~outvoted)

    def _pairs(self, number: int, lags: Ints) -> tuple[Floats, Floats]:
        """For each other view and lag: the matches beyond chance, and the most that could be."""
        own, height = self._sample[number], self._height
        excess, total = np.zeros((2, len(self._views), len(lags)))
        for other, (view, theirs) in enumerate(zip(self._views, self._seen, strict=True)):
            if other == number or not len(theirs):
                continue
            shown = view.shown(view.camera.boxes(own.place, height, WIDTH * height)) > 0.9
            asked = own[shown & (own.frame >= theirs.frame[0]) & (own.frame <= theirs.frame[-1])]
            turn = np.arange(len(asked)) * 2.4
            aside = asked.place + height * np.column_stack([np.cos(turn), np.sin(turn)])
            chance = self._matches(replace(asked, place=aside), theirs, 0)
            excess[other] = [self._matches(asked, theirs, lag) - chance for lag in lags]
            total[other] = len(asked) - chance
        return excess, total

    def _matches(self, asked: Sightings, theirs: Sightings, lag: int) -> float:
        """The sum, over `asked`, of how near the nearest of `theirs` is: from 0 to 1 each."""
        start, stop = (
            theirs.frame.searchsorted(asked.frame + lag, side) for side in ("left", "right")
        )
        other, own = concatenated_ranges(start, stop)
        x, y = (asked.place[own] - theirs.place[other]).T
        spread = (
            asked.spread[own] + theirs.spread[other] + 2 * (_SLIP * self._height) ** 2 * np.eye(2)
        )
        (xx, xy), (_, yy) = spread.T
        squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        best = np.zeros(len(asked))
        np.maximum.at(best, own, np.exp(-squared / 2))
        return float(best.sum())
