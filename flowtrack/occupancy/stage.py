"""A rig once its views have been checked against the ground, and against each other."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowtrack.arrays import Floats, as_finite
from flowtrack.cameras import Rig, View
from flowtrack.data import Grid
from flowtrack.errors import InputError
from flowtrack.occupancy.agreement import Agreement
from flowtrack.occupancy.checks import check_pose, checked_height
from flowtrack.occupancy.foreground import Foreground
from flowtrack.occupancy.sightings import WIDTH, Sightings, sightings_of, sure_boxes

_MARGIN = 2.3  # around the bounds, in heights of an object: who stands there hides who is inside
_CELL, _MOST_CELLS = 1 / 7, 40_000  # likewise in heights
_log = logging.getLogger("flowtrack")


@dataclass(frozen=True)
class Stage:
    """What maps and objects are made from.

    Attributes:
        rig: With what it left open filled in.
        foregrounds: Those of the views that are trusted. The other attributes follow their order.
        heights: How tall each view measures an object.
        seen: All their boxes; of masks, the blobs of some frames.
        area: Where objects are looked for: the bounds and a margin.
    """

    rig: Rig
    foregrounds: Sequence[Foreground]
    heights: Floats
    seen: Sightings
    area: Floats

    @classmethod
    def of(cls, rig: Rig, *, one_size: bool = True) -> Stage:
        """Without `one_size`, a box says nothing of the scale, and so of its object's place."""
        if not isinstance(rig, Rig):
            raise InputError(f"expected a Rig, as `read_rig` gives, not {type(rig).__name__}")
        if not one_size:
            for view in rig.views:
                check_pose(view, rig.height)
        foregrounds, heights, parts = [Foreground(view) for view in rig.views], [], []
        for number, (view, foreground) in enumerate(zip(rig.views, foregrounds, strict=True)):
            frame, boxes, chance = foreground.blobs()
            if not len(frame):
                _log.warning("%s shows no object", view.name)
            sure = sure_boxes(view, boxes, chance)
            heights.append(checked_height(view, sure, rig.height) if one_size else rig.height)
            parts.append(sightings_of(view, number, frame, boxes, chance, heights[-1]))
        seen = Sightings.joined(parts)
        lags, trusted = np.zeros(len(parts), dtype=np.int64), np.ones(len(parts), dtype=bool)
        if one_size and len(parts) > 1:
            agreement = Agreement(rig.views, seen, rig.height)
            lags, trusted = agreement.lags(), agreement.trusted()
        for foreground, lag in zip(foregrounds, lags.tolist(), strict=True):
            foreground.view = replace(foreground.view, offset=(foreground.view.offset or 0) + lag)
        seen = replace(seen, frame=seen.frame + lags[seen.view])[trusted[seen.view]]
        seen = Sightings.joined([replace(seen, view=(trusted.cumsum() - 1)[seen.view])])
        rates = (f.rate or getattr(f.view.detections, "frame_rate", None) for f in foregrounds)
        rig = replace(
            rig,
            views=[foreground.view for foreground in foregrounds],
            frame_rate=rig.frame_rate or next(filter(None, rates), None),
        )
        kept = [foregrounds[number] for number in np.flatnonzero(trusted)]
        margin = _MARGIN * rig.height * np.array([-1, -1, 1, 1])
        if rig.bounds is None:
            from_boxes = all(view.detections is not None for view in rig.views)
            area = (
                _busy_area(seen, rig.height) + margin / 2
                if from_boxes
                else _common_field(rig, seen)
            )
        else:
            area = rig.bounds + margin
            _check_fields(rig, rig.bounds)
        return cls(rig, kept, np.array(heights)[trusted], seen, area)

    @property
    def views(self) -> list[View]:
        return [foreground.view for foreground in self.foregrounds]

    @property
    def has_only_boxes(self) -> bool:
        return all(view.detections is not None for view in self.views)

    def grids(self, cell_size: float | Sequence[float] | None) -> tuple[Grid, Grid]:
        """The cells of the bounds; and the same cells, continued over the area."""
        if cell_size is None:
            least = np.sqrt((self.area[2:] - self.area[:2]).prod() / _MOST_CELLS)
            cell_size = float(f"{max(_CELL * self.rig.height, least):.2g}")
        sides = np.array(Grid(1, 1, as_finite(cell_size, "cell_size").tolist()).sides)
        low, high = np.reshape(self.rig.bounds or self.area, (2, 2))
        size, margin = np.ceil((high - low) / sides - 1e-9), np.ceil((low - self.area[:2]) / sides)

        def grid(extra: Floats) -> Grid:
            (width, height), (x, y) = size + 2 * extra, (low - extra * sides).tolist()
            return Grid(int(height), int(width), (sides[0], sides[1]), (x, y))

        return grid(0 * margin), grid(margin)


def _busy_area(seen: Sightings, height: float) -> Floats:
    """Around nearly all of the likelier boxes that are near enough to tell a place."""
    if not len(seen):
        return np.zeros(4)
    doubt = np.sqrt(seen.spread.trace(axis1=1, axis2=2))
    good = (seen.chance >= min(0.7, np.quantile(seen.chance, 0.8))) & (seen.misfit < 3)
    good = good if good.any() else seen.chance >= 0
    good &= doubt <= max(height, 2 * np.median(doubt[good]))
    return np.asarray(np.quantile(seen.place[good], [0.002, 0.998], axis=0).ravel())


def _common_field(rig: Rig, seen: Sightings) -> Floats:
    """Of masks only some frames are surveyed, and others may show objects elsewhere."""
    busy = _busy_area(seen, rig.height)
    wide = busy + (np.ptp(busy.reshape(2, 2), axis=0).max() / 2 + 5 * rig.height) * np.array(
        [-1, -1, 1, 1]
    )
    places, shown = _shown(rig, wide)
    watched = places[(shown > 0.9).sum(axis=0) >= min(len(rig.views), 2)]
    corners = np.vstack([watched, busy[:2] - rig.height, busy[2:] + rig.height])
    return np.concatenate([corners.min(axis=0), corners.max(axis=0)])


def _check_fields(rig: Rig, bounds: Sequence[float]) -> None:
    blind = [v.name for v, s in zip(rig.views, _shown(rig, bounds)[1], strict=True) if not s.any()]
    advice = "check the calibration, and that the bounds are in metres"
    if len(blind) == len(rig.views):
        raise InputError(f"nothing within the bounds is seen by {' or '.join(blind)}; {advice}")
    for name in blind:
        _log.warning("%s sees nothing within the bounds; %s", name, advice)


def _shown(rig: Rig, area: Sequence[float] | Floats) -> tuple[Floats, Floats]:
    """Places all over the area, and the share of an object there that each view shows."""
    places = np.stack(np.meshgrid(*np.linspace(area[:2], area[2:], 60).T), axis=-1).reshape(-1, 2)
    sizes = rig.height, WIDTH * rig.height
    return places, np.array([view.shown(view.camera.boxes(places, *sizes)) for view in rig.views])
