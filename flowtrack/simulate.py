"""Simulated scenes: people who walk, a detector that errs, and the truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints, concatenated_ranges
from flowtrack.data import Detections, Grid, OccupancyMap, Tracks
from flowtrack.data.detections import BOX_COLUMNS
from flowtrack.data.tracks import NO_ROW
from flowtrack.errors import InputError
from flowtrack.graph import access_cells
from flowtrack.parameters import check_values, parameter

_WALKS, _MISSES, _DETECTOR, _MAP, _SHIRTS = range(5)  # independent streams of random numbers
_BLOCK = 64  # frames of a map that share a stream, so that any part can be made alone
_SLOWEST = 0.5  # as a share of the top speed


class _People(NamedTuple):
    """One row for each person in each frame, sorted by frame."""

    frame: Ints
    identity: Ints
    position: Floats
    cell: Ints
    seen: Bools


@dataclass(frozen=True, kw_only=True)
class Scene:
    """People who walk between random waypoints on a floor of `width` × `height` cells.

    Positions are in cells, with the centre of the first cell at (0, 0). People do not avoid
    each other. The same parameters always give the same scene.

    Examples:
        >>> scene = ft.Scene(frames=20, width=12, height=9, people=3)
        >>> scene.truth(), scene.occupancy().probabilities.shape
        (<Tracks: 3 tracks, 60 rows>, (20, 9, 12))
    """

    frames: int = parameter(100, "The number of frames.", minimum=0)
    width: int = parameter(28, "The number of cells along x.", minimum=1)
    height: int = parameter(28, "The number of cells along y.", minimum=1)
    people: int = parameter(4, "How many people are present in every frame.", minimum=0)
    speed: float = parameter(0.6, "The top speed, in cells per frame.", above=0)
    stay: int | None = parameter(
        None,
        "About how many frames pass until a person leaves and another enters; at least two "
        "walks across the floor. None: nobody leaves.",
        minimum=1,
    )
    access: Literal["border", "all"] | Sequence[int] = parameter(
        "border", "The cells where people enter and leave."
    )
    misses: float = parameter(0.05, "The chance to miss a person in a frame.", minimum=0, maximum=1)
    clutter: float = parameter(0.5, "The mean number of false alarms per frame.", minimum=0)
    noise: float = parameter(
        0.1, "The deviation of a detection from its person, in cells.", minimum=0
    )
    box: float | None = parameter(
        None, "The side of a detected box, in cells. Without it, detections are points.", above=0
    )
    shirts: float = parameter(
        0.0,
        "The chance that a detection shows its person's number, as the attribute `shirt`. That "
        "is 0 where no number is legible.",
        minimum=0,
        maximum=1,
    )
    seed: int = parameter(0, "The seed of all random numbers.", minimum=0)

    def __post_init__(self) -> None:
        check_values(self)
        if self.stay is not None and not len(self._doors):
            raise InputError("Scene: people can only leave if there is an access cell")

    def truth(self) -> Tracks:
        """Return where everybody is. `row` is the person's row in `detections()`, unless missed."""
        people = self._people
        row = np.full(len(people.frame), NO_ROW)
        row[people.seen] = self._detected[1]
        columns = dict(zip("xy", people.position.T, strict=True))
        if self.box is not None:
            columns |= zip(BOX_COLUMNS, self._boxes(people.position).T, strict=True)
        return Tracks(
            {"track_id": people.identity, "frame": people.frame, "row": row, "cell": people.cell}
            | columns,
            frames=range(self.frames),
            grid=Grid(self.height, self.width),
        )

    def detections(self) -> Detections:
        """Return a detector's output, sorted by frame. Scores are probabilities."""
        return self._detected[0]

    def occupancy(self, frames: range | None = None) -> OccupancyMap:
        """Return a map whose peaks are as sharp as those of real ones.

        Args:
            frames: Consecutive frames. By default, all. A frame is the same in whichever part it
                is.
        """
        frames = range(self.frames) if frames is None else frames
        if frames.step != 1 or not 0 <= frames.start <= frames.stop <= self.frames:
            raise InputError(f"frames is {frames}, but must be a part of range({self.frames})")
        values = np.empty((len(frames), self.height * self.width))
        for first in range(frames.start - frames.start % _BLOCK, frames.stop, _BLOCK):
            start, stop = max(first, frames.start), min(first + _BLOCK, frames.stop)
            block = self._map_block(first)[start - first : stop - first]
            values[start - frames.start : stop - frames.start] = block
        return OccupancyMap(values.reshape(-1, self.height, self.width), first_frame=frames.start)

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    def _places(self, random: np.random.Generator, *shape: int) -> Floats:
        return random.random((*shape, 2)) * [self.width - 1, self.height - 1]

    def _boxes(self, centres: Floats) -> Floats:
        size = np.full_like(centres, self.box)
        return np.hstack([centres - size / 2, size])

    @cached_property
    def _doors(self) -> Floats:
        grid = Grid(self.height, self.width)
        return np.column_stack(grid.centres(access_cells(grid, self.access))).astype(float)

    def _legs(self, count: int, per_visit: int | None) -> tuple[Floats, Floats, Ints, Bools]:
        """For each of the places that one person after another fills, `count` straight walks.

        Returns their starts, their ends, their numbers of steps, and which of them end a visit.
        """
        random, shape = self._random(_WALKS), (self.people, count)
        start = self._places(random, *shape)
        end = np.roll(start, -1, axis=1)
        leaves = np.zeros(shape, dtype=bool)
        if per_visit is not None:
            phase = random.integers(per_visit, size=(self.people, 1))
            leaves = (np.arange(count) + phase) % per_visit == 0
            enters = np.roll(leaves, 1, axis=1)
            end[leaves] = random.choice(self._doors, leaves.sum())
            start[enters] = random.choice(self._doors, enters.sum())
        pace = self.speed * random.uniform(_SLOWEST, 1, shape)
        steps = np.ceil(np.linalg.norm(end - start, axis=2) / pace)
        return start, end, np.maximum(steps, 1).astype(np.int64), leaves

    @cached_property
    def _people(self) -> _People:
        mean_leg = 1 + 0.37 * np.hypot(self.width - 1, self.height - 1) / (0.72 * self.speed)
        per_visit = None if self.stay is None else max(2, round(self.stay / mean_leg))
        count = int(1.2 * self.frames / mean_leg) + 4
        while True:
            start, end, steps, leaves = self._legs(count, per_visit)
            duration = steps + leaves  # the last frame of a visit is spent in the door
            finish = np.cumsum(duration, axis=1)
            if (finish[:, -1] >= self.frames).all():
                break
            count *= 2
        begin = finish - duration
        frame, leg = concatenated_ranges(
            np.minimum(begin, self.frames).ravel(), np.minimum(finish, self.frames).ravel()
        )
        by_frame = np.arange(len(frame)).reshape(self.people, self.frames).T.ravel()
        frame, leg = frame[by_frame], leg[by_frame]
        share = (frame - begin.ravel()[leg]) / steps.ravel()[leg]
        position = start.reshape(-1, 2)[leg] + share[:, None] * (end - start).reshape(-1, 2)[leg]

        enters = np.roll(leaves, 1, axis=1)
        enters[:, 0] = True
        identity = np.cumsum(enters & (begin < self.frames), dtype=np.int64)[leg]
        x, y = np.floor(position + 0.5).astype(np.int64).T
        seen = self._random(_MISSES).random(len(frame)) >= self.misses
        return _People(frame, identity, position, x + y * self.width, seen)

    @cached_property
    def _detected(self) -> tuple[Detections, Ints]:
        """The detections, and the row of each person who was seen."""
        people, random = self._people, self._random(_DETECTOR)
        false_frame = np.repeat(np.arange(self.frames), random.poisson(self.clutter, self.frames))
        n_true, n_false = int(people.seen.sum()), len(false_frame)
        frame = np.concatenate([people.frame[people.seen], false_frame])
        blurred = people.position[people.seen] + random.normal(0, self.noise, (n_true, 2))
        points = np.vstack([blurred, self._places(random, n_false)])
        score = np.concatenate([random.beta(9, 1, n_true), random.beta(3, 4, n_false)])
        order = np.argsort(frame + random.random(len(frame)) / 2)  # a row gives no identity away
        row = np.empty_like(order)
        row[order] = np.arange(len(order))
        legible = self._random(_SHIRTS).random(n_true) < self.shirts
        shirt = np.pad(people.identity[people.seen] * legible, (0, n_false))
        detections = Detections(
            frame[order],
            points=points[order] if self.box is None else None,
            boxes=None if self.box is None else self._boxes(points[order]),
            score=score[order],
            attributes={"shirt": shirt[order]} if self.shirts else None,
            frames=range(self.frames),
        )
        return detections, row[:n_true]

    def _map_block(self, first: int) -> Floats:
        people, random = self._people, self._random(_MAP, first)
        shape = (_BLOCK, self.height * self.width)
        values = _background()[random.integers(2**16, size=shape, dtype=np.uint16)]
        n_false = random.poisson(self.clutter * _BLOCK)
        values.flat[random.integers(values.size, size=n_false)] = random.uniform(0.5, 0.99, n_false)
        rows = slice(first * self.people, (first + _BLOCK) * self.people)
        seen = people.seen[rows]
        doubt = 10 ** random.uniform(-5, -1, len(seen)) * (random.random(len(seen)) > 0.2)
        peak = np.where(seen, 1 - doubt, random.uniform(0.01, 0.3, len(seen)))
        np.maximum.at(values, (people.frame[rows] - first, people.cell[rows]), peak)
        return values


@cache
def _background() -> Floats:
    """The quantiles of an empty cell in real maps: 30% zeros, median 4e-6, 90% below 0.01."""
    share = np.linspace(0, 1, 2**16)
    exponent = np.interp(share, [0.3, 0.5, 0.9, 0.99, 1], np.log10([1e-9, 4e-6, 0.01, 0.05, 0.3]))
    return np.where(share < 0.3, 0.0, 10**exponent)
