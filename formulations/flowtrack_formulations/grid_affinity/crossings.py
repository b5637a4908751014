"""Simulated crossings, seen by a detector that does not thin its observations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack import parameter
from flowtrack.arrays import Floats
from flowtrack.parameters import check_values

_WALKS, _CLOTHES, _DETECTOR = range(3)  # independent streams of random numbers
_PERIOD = 50  # frames from one crossing of a pair to the next
_STRIDE = 7.0  # cells from the crossing to where a person turns round
_PITCH = 20  # cells of floor for each pair, along each axis
_PEAK, _FALL = 4.0, 0.9  # log-odds at a person, and their drop per squared cell of distance
_THRESHOLD = 0.05
_VIEWS, _BINS, _PIXELS = 4, 16, 300
_DIRECTIONS = 12


@dataclass(frozen=True, kw_only=True)
class Crossings:
    """Pairs of people who brush past each other every 50 frames, first near frame 25.

    The defaults have the size of a batch of Chen et al. Positions are in metres. The same
    parameters always give the same scene.
    """

    frames: int = parameter(50, "The number of frames.", minimum=1)
    pairs: int = parameter(2, "The number of pairs. Each adds 20 cells along x and y.", minimum=1)
    like_clothing: bool = parameter(False, "Whether all are dressed the same.")
    clearance: float = parameter(1.0, "The cells between two people as they pass.", minimum=0)
    noise: float = parameter(0.7, "The deviation of a blob from its person, in cells.", minimum=0)
    score_noise: float = parameter(0.5, "The deviation of a cell's log-odds.", minimum=0)
    misses: float = parameter(0.03, "The chance to miss a person in a frame.", minimum=0, maximum=1)
    clutter: float = parameter(5.0, "The mean number of false alarms per frame.", minimum=0)
    cell_size: float = parameter(0.15, "The side of a cell, in metres.", above=0)
    seed: int = parameter(0, "The seed of all random numbers.", minimum=0)

    def __post_init__(self) -> None:
        check_values(self)

    @property
    def grid(self) -> ft.Grid:
        """The floor."""
        side = _PITCH * self.pairs
        return ft.Grid(side, side, self.cell_size)

    @property
    def settings(self) -> dict[str, Any]:
        """The `cell_size` and `bounds` of the floor, for `GridAffinity` or `ft.rasterize`."""
        side = self.grid.width * self.cell_size
        return {"cell_size": self.cell_size, "bounds": (0.0, 0.0, side, side)}

    def truth(self) -> ft.Tracks:
        """Return where everybody is, and the `orientation` that they face."""
        position, heading = self._people
        frame, person = np.indices(heading.shape).reshape(2, -1)
        x, y = ((position + 0.5) * self.cell_size).reshape(-1, 2).T
        columns = {"track_id": person + 1, "frame": frame, "x": x, "y": y}
        return ft.Tracks(columns | {"orientation": heading.ravel()}, frames=range(self.frames))

    def detections(self) -> ft.Detections:
        """Return some 25 cells per person, with a `histogram` in 4 views and an `orientation`."""
        return self._detections

    def occupancy(self) -> ft.OccupancyMap:
        """Return the scores alone, as the map that `GridAffinity` makes of them."""
        return ft.rasterize(self._detections, background=0.2, **self.settings)

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    @cached_property
    def _people(self) -> tuple[Floats, Floats]:
        """Positions in cells, of shape (frames, people, 2), and headings."""
        from scipy.ndimage import gaussian_filter1d

        random, shape = self._random(_WALKS), (self.frames // _PERIOD + 2, self.pairs)
        # Places are complex numbers. Each walk leads from a turn through the crossing to the next.
        bearing = np.cumsum(math.pi + random.normal(0, 0.3, shape), axis=0)
        bearing += random.uniform(0, math.tau, self.pairs)
        apart = random.uniform(0.6, 1.4, self.pairs) * math.pi
        turns = _STRIDE * np.exp(1j * np.stack([bearing, bearing + apart], axis=-1))
        walks = np.diff(turns, axis=0)
        aside = 1j * np.sign(walks[..., :1] - walks[..., 1:]) * [0.5, -0.5] * self.clearance
        knots = np.stack([turns[:-1], aside], axis=1).reshape(-1, self.pairs, 2)
        knots = np.concatenate([knots, turns[-1:]])
        home = (np.arange(self.pairs) + 0.5) * _PITCH * (1 + 1j) - (0.5 + 0.5j)
        knots += (home + random.uniform(-1, 1, (self.pairs, 2)) @ [1, 1j])[:, None]
        route = knots.reshape(len(knots), -1)

        knot, share = np.divmod(np.arange(self.frames) / (_PERIOD / 2), 1)
        start, step = route[knot.astype(int)], np.diff(route, axis=0)[knot.astype(int)]
        place = start + share[:, None] * step
        heading = gaussian_filter1d(np.unwrap(np.angle(step), axis=0), 3, axis=0, mode="nearest")
        return np.stack([place.real, place.imag], axis=-1), heading % math.tau

    @cached_property
    def _detections(self) -> ft.Detections:
        (position, heading), random, grid = self._people, self._random(_DETECTOR), self.grid
        blob = position + self.noise * _smooth_noise(random, position.shape)
        y, x = np.divmod(np.arange(grid.n_cells), grid.width)
        squared = (x - blob[..., :1]) ** 2 + (y - blob[..., 1:]) ** 2
        squared[random.random(heading.shape) < self.misses] = 1e6
        log_odds = _PEAK - _FALL * squared.min(axis=1)
        log_odds += random.normal(0, self.score_noise, log_odds.shape)
        false = random.random(log_odds.shape) < self.clutter / grid.n_cells
        false &= log_odds < _logit(_THRESHOLD)
        log_odds[false] = random.uniform(_logit(_THRESHOLD), 1, false.sum())
        frame, cell = np.nonzero(log_odds >= _logit(_THRESHOLD))
        false = false[frame, cell]

        # A cell between two people shows some of each, and the heading of one of them.
        near = ((position[frame] - np.column_stack([x, y])[cell, None]) ** 2).sum(axis=2)
        shares = np.exp(near.min(axis=1, keepdims=True) - near)
        shares /= shares.sum(axis=1, keepdims=True)
        colours = np.einsum("np,pvb->nvb", shares, self._clothes())
        colours[false] = random.dirichlet(np.ones(_BINS), (false.sum(), _VIEWS))
        shown = (shares.cumsum(axis=1)[:, :-1] < random.random((len(frame), 1))).sum(axis=1)
        angle = heading[frame, shown] + random.normal(0, 0.25, len(frame))
        wild = false | (random.random(len(frame)) < 0.05)
        angle[wild] = random.uniform(0, math.tau, wild.sum())
        step = math.tau / _DIRECTIONS
        return ft.Detections(
            frame,
            points=np.column_stack(grid.centres(cell)),
            score=1 / (1 + np.exp(-log_odds[frame, cell])),
            attributes={
                "histogram": random.multinomial(_PIXELS, colours),
                "orientation": np.rint(angle / step) % _DIRECTIONS * step,
            },
            frames=range(self.frames),
        )

    def _clothes(self) -> Floats:
        colours = self._random(_CLOTHES).dirichlet(np.full(_BINS, 0.5), (2 * self.pairs, _VIEWS))
        return np.broadcast_to(colours[0], colours.shape) if self.like_clothing else colours


def _smooth_noise(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Noise of deviation 1 that changes over a few frames, as the errors of a detector do."""
    from scipy.ndimage import gaussian_filter1d

    frames, margin = 3, 12
    white = random.normal(size=(shape[0] + 2 * margin, *shape[1:]))
    blurred = gaussian_filter1d(white, frames, axis=0)[margin:-margin]
    return np.asarray(blurred * math.sqrt(2 * math.sqrt(math.pi) * frames))


def _logit(probability: float) -> float:
    return math.log(probability / (1 - probability))
