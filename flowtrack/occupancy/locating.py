"""The objects that a rig sees, as points on the ground."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack.cameras import GroundDetections, Rig, Shape
from flowtrack.cameras.occlusion import hidden_share
from flowtrack.cameras.rig import within
from flowtrack.data import Grid
from flowtrack.occupancy.foreground import footage_of
from flowtrack.occupancy.peaks import peaks
from flowtrack.occupancy.sightings import WIDTH
from flowtrack.occupancy.silhouettes import Silhouettes
from flowtrack.occupancy.stage import Stage
from flowtrack.video.colours import embeddings, histograms
from flowtrack.words import counted

_FAINT = 0.05
_MOST_HIDDEN = 0.3
_log = logging.getLogger("flowtrack")


class Found(NamedTuple):
    """In the order of the frames. `members` has, for each view, a row of the sightings or -1."""

    frames: range
    frame: Ints
    place: Floats
    chance: Floats
    members: Ints | None = None

    def chosen(self, rows: Bools) -> "Found":
        members = None if self.members is None else self.members[rows]
        return Found(self.frames, self.frame[rows], self.place[rows], self.chance[rows], members)


def locate(rig: Rig, *, thin: bool = True, cell_size: float | None = None) -> GroundDetections:
    """Find the objects on the ground that explain what a rig's cameras see.

    A calibration that cannot be right is an error. A view that disagrees with the others is left
    out, and one that is out of step gets an offset, each with a warning that names it. Views with
    a video give the attributes `histogram` (N, views, bins) and `embedding`.

    Args:
        rig: The cameras and their recordings.
        thin: False gives every likely cell instead, many for each object, for `GridAffinity`.
        cell_size: The side of those cells, and of the map of masks. Default: a seventh of an
            object's height.

    Returns:
        One point for each object and frame, in metres, with its probability as the score.
    """
    stage = Stage.of(rig)
    grid = stage.grids(cell_size)[1]
    found = objects_of(stage, grid, thin=thin)
    found = found.chosen(_followed(stage, found.place))
    inside = within(found.place, stage.rig.bounds or stage.area) & (found.chance > 0.5)
    views, frames = counted(len(stage.views), "view"), counted(len(found.frames), "frame")
    if inside.any():
        things = counted(int(inside.sum()), "object" if thin else "likely cell")
        _log.info("%s in %s of %s", things, frames, views)
    else:
        _log.warning("no object is found within the bounds, in %s of %s", frames, views)
    attributes: dict[str, Array] = {}
    if (colours := _colours(stage, found)) is not None:
        attributes = {"histogram": colours, "embedding": embeddings(colours)}
    return GroundDetections(
        found.frame,
        rig=stage.rig,
        cell_size=grid.sides[0],
        thinned=thin,
        points=found.place,
        score=found.chance,
        attributes=attributes,
        frames=found.frames,
    )


def objects_of(stage: Stage, grid: Grid, *, thin: bool = True) -> Found:
    return (_from_boxes if stage.has_only_boxes else _from_masks)(stage, grid, thin)


def usual_shape(stage: Stage) -> Shape:
    return Shape(height=stage.rig.height, width=WIDTH * stage.rig.height)


def _followed(stage: Stage, place: Floats) -> Bools:
    """An object has left once it is beyond the bounds, and out of the first camera's sight."""
    first, slack = stage.views[0], WIDTH * stage.rig.height * np.array([-1, -1, 1, 1])
    in_sight = first.shown(first.camera.boxes(place, *_sizes(stage))) > 0.5
    in_bounds = within(place, slack + (stage.rig.bounds or stage.area))
    return within(place, stage.area) & (in_bounds | in_sight)


def _from_boxes(stage: Stage, grid: Grid, thin: bool) -> Found:
    from scipy.special import expit

    from flowtrack.occupancy.fusion import Fusion

    fusion = Fusion(stage.views, stage.heights, stage.area, stage.seen)
    spans = [span for span in fusion.spans if span] or [range(0)]
    frames = range(min(span.start for span in spans), max(span.stop for span in spans))
    if not thin:
        return Found(frames, *fusion.votes(grid))
    objects = fusion.objects()
    return Found(frames, objects.frame, objects.place, expit(objects.log_odds), objects.members)


def _from_masks(stage: Stage, grid: Grid, thin: bool) -> Found:
    rows, numbers = [np.zeros((0, 4))], []
    for frame, (chance,) in Silhouettes(stage.views, [usual_shape(stage)], grid).maps(
        stage.foregrounds
    ):
        if thin:
            place, likely = peaks(chance, grid, stage.rig.height)
        else:
            cell = np.flatnonzero(chance > _FAINT)
            place, likely = np.column_stack(grid.centres(cell)), chance.ravel()[cell]
        rows.append(np.column_stack([np.full(len(place), frame), place, likely]))
        numbers.append(frame)
    table, frames = np.vstack(rows), range(numbers[0], numbers[-1] + 1)
    return Found(frames, table[:, 0].astype(np.int64), table[:, 1:3], table[:, 3])


def _colours(stage: Stage, found: Found) -> Array | None:
    """Zeros where a view has no clear sight of the object."""
    layers = []
    for number, view in enumerate(stage.views):
        if view.video is None:
            continue
        if found.members is None:
            frame, boxes = found.frame, view.camera.boxes(found.place, *_sizes(stage))
            place, opacity, row = found.place, found.chance, np.arange(len(frame))
        else:
            own = np.flatnonzero(stage.seen.view == number)
            seen, row = stage.seen[own], found.members[:, number]
            frame, boxes, place, opacity = seen.frame, seen.box, seen.place, seen.chance.round()
            row = np.where(row >= 0, own.searchsorted(row), -1)
        depth = np.linalg.norm(place - view.camera.position[:2], axis=1)
        clear = hidden_share(frame, boxes, depth, opacity) < _MOST_HIDDEN
        clear &= (view.shown(boxes) > 1 - _MOST_HIDDEN) & np.isin(np.arange(len(frame)), row)
        footage = footage_of(view, view.video)
        scaled = boxes[clear] * footage.size[0] / view.size[0]
        counts = histograms(footage, frame[clear] - (view.offset or 0), scaled, view.name)
        position = np.append(np.where(clear, clear.cumsum() - 1, -1), -1)[row]
        layers.append(np.pad(counts, [(0, 1), (0, 0)])[position])
    return np.stack(layers, axis=1) if layers else None


def _sizes(stage: Stage) -> Sequence[float]:
    return stage.rig.height, WIDTH * stage.rig.height
