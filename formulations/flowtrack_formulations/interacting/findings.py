"""Signs that interacting tracks are doubtful, each with the parameter that is probably at fault."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.graph import nearest
from flowtrack_formulations.interacting.linking import Links, likely_radius, points_of
from flowtrack_formulations.interacting.maps import CONTAINER, LAYERS, Maps
from flowtrack_formulations.interacting.sightings import Nodes, Sightings

_LIKELY, _FEWEST = 0.75, 3
_MANY = 0.25  # of the likely detections that last, or of the rows of tracks
_SHORT = 8  # rows
_TWINS = 0.1  # of the distance to any third
_NEIGHBOUR = 1.5  # cells
_LASTING = 5  # detections in a run
_MOST_CELLS = 200  # likely ones per frame, beyond which a map says nothing of single objects

_Remedy = tuple[str, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Likely:
    """The likely places of the input, of which the graphs may hold only some."""

    layers: Mapping[str, Nodes]
    frames: range
    grid: ft.Grid | None = None

    @classmethod
    def of(cls, data: Maps | Sightings) -> "Likely":
        if isinstance(data, Sightings):
            return cls(
                {name: _where(n, n["probability"] >= _LIKELY) for name, n in data.items()},
                data.frames,
            )
        layers = {}
        for name in LAYERS:
            best = data[name].max(axis=3)
            likely = best >= _LIKELY
            time, y, x = where = np.nonzero(likely & (likely.sum() <= _MOST_CELLS * len(likely)))
            layers[name] = dict(zip("xy", data.grid.centres(x + y * data.grid.width), strict=True))
            layers[name] |= {
                "frame": time + data.frames.start,
                "probability": best[where].astype(float),
            }
        return cls(layers, data.frames, data.grid)


def findings(tracks: ft.Tracks, likely: Likely, settings: Any) -> Iterator[ft.Finding]:
    """`settings` is the formulation, adapted to the input."""
    for name in LAYERS:
        layer = _Layer(name, tracks, likely, settings)
        yield from filter(None, (layer.unused() or layer.fragments(), layer.duplicates()))


@dataclass(frozen=True, eq=False)
class _Layer:
    name: str
    tracks: ft.Tracks
    likely: Likely
    settings: Any

    def unused(self) -> ft.Finding | None:
        """Lasting detections beside which no track runs, be it free or held. Clutter is not."""
        frame, points = self._links.nodes["frame"], self._links.points
        lasting = self._lasting
        apart = nearest(*self._rows(self.name), frame, points, 1)[0][:, 0]
        left = lasting & (apart > max(_NEIGHBOUR * self._side * self._on_grid, self._width, 1e-9))
        if left.sum() < max(_FEWEST, _MANY * lasting.sum()):
            return None
        things = "cells" if self._on_grid else "detections"
        seen = (
            f"{left.sum():,} of {lasting.sum():,} likely {things} of {self.name}s are in no track"
        )
        if limit := self._limit(frame[left]):
            return self._finding("limited", int(left.sum()), seen, limit)
        remedy = self._too_slow() or self._out_of_reach(left) or self._shut_in()
        return self._finding("unused", int(left.sum()), seen, remedy)

    def fragments(self) -> ft.Finding | None:
        """A containee counts as one track through its rides, however briefly it is seen."""
        rows = np.unique(
            self.tracks["track_id"][self.tracks["layer"] == self.name], return_counts=True
        )[1]
        short = rows < min(_SHORT, len(self.likely.frames) / 3)
        if short.sum() < max(_FEWEST, len(rows) / 2) or rows[short].sum() < _MANY * rows.sum():
            return None
        if len(rows) < 2 * len(self._links.tracklets):  # the objects are short-lived themselves
            return None
        seen = (
            f"{short.sum():,} of {len(rows):,} {self.name}s last at most {rows[short].max()} frames"
        )
        remedy = self._too_slow()
        if remedy is None and not self._on_grid and self.settings.max_gap is not None:
            remedy = (
                "they are missed for longer than max_gap",
                {"max_gap": 4 * self.settings.max_gap},
            )
        price = {"entry_cost": 2 * self.settings.entry_cost + 10}
        return self._finding(
            "fragments", int(short.sum()), seen, remedy or ("a new track costs too little", price)
        )

    def duplicates(self) -> ft.Finding | None:
        frame, points = self._rows(self.name, hidden=False)
        if self._on_grid or not len(frame):
            return None
        _, first, second = nearest(frame, points, frame, points, 3)[0].T
        extent = np.linalg.norm(np.ptp(points, axis=0))
        twin = first < _TWINS * np.minimum(second, min(_TWINS * extent, 10 * self._links.radius))
        if twin.sum() < max(2 * _FEWEST, 2 * _MANY * len(frame)):
            return None
        width = float(f"{1.5 * first[twin].max():.2g}") or 1e-9
        seen = (
            f"{twin.sum():,} of {len(frame):,} rows of {self.name}s are near duplicates of others"
        )
        remedy = (
            "the detector reports an object more than once",
            {f"{self.name}_size": (width, width)},
        )
        return self._finding("duplicates", int(twin.sum()), seen, remedy)

    def _limit(self, frames: Ints) -> _Remedy | None:
        parameter = f"max_{self.name}s"
        most, own = getattr(self.settings, parameter), np.sort(self._rows(self.name)[0])
        present = own.searchsorted(frames, "right") - own.searchsorted(frames)
        if most is None or np.mean(present >= most) < 0.5:
            return None
        more = int(np.unique(frames, return_counts=True)[1].max())
        return f"there are more of them than {parameter}={most}", {parameter: most + more}

    def _too_slow(self) -> _Remedy | None:
        parameter, (tail, head) = f"{self.name}_radius", self._links.runs
        way = np.abs(self._links.points[head] - self._links.points[tail])[self._lasting[tail]]
        grid = self.likely.grid
        steps = (
            np.linalg.norm(way, axis=1) / self._side
            if grid is None
            else np.rint(way / grid.sides).max(axis=1)
        )
        if not len(steps) or np.mean(steps > getattr(self.settings, parameter)) < _TWINS:
            return None
        radius = (
            float(f"{1.5 * steps.max():.2g}")
            if grid is None
            else int(np.ceil(np.quantile(steps, 0.99)))
        )
        return f"they move farther than {parameter} in a frame", {parameter: radius}

    def _out_of_reach(self, left: Bools) -> _Remedy | None:
        tips = np.concatenate(self._links.ends)
        tips = tips[
            left[tips]
            & ~np.isin(
                self._links.nodes["frame"][tips], [self.likely.frames[0], self.likely.frames[-1]]
            )
        ]
        if self.name == CONTAINER or not len(tips):
            return None
        here = self._links.nodes["frame"][tips], self._links.points[tips]
        apart = nearest(*self._rows(CONTAINER), *here, 1)[0][:, 0]
        near = apart[apart <= max(5 * self._links.radius, *(self.settings.container_size or (0,)))]
        if 2 * len(near) < len(tips) or near.max() <= self.settings.reach:
            return None
        return "they vanish or appear beyond the containers' reach", {
            "reach": float(f"{1.1 * near.max():.2g}")
        }

    def _shut_in(self) -> _Remedy:
        access, stray = f"{self.name}_access", f"{self.name}_stray_cost"
        if getattr(self.settings, access) not in (None, "all"):
            return "they begin or end far from any entrance", {access: "all"}
        prices = {"entry_cost": 0.0} | ({} if self._on_grid else {stray: 1.0})
        return "they are not seen for long enough to pay for a track", prices

    def _finding(self, kind: str, count: int, seen: str, remedy: _Remedy) -> ft.Finding:
        return ft.Finding(kind, count, seen, "", "").explained(remedy[0], **remedy[1])

    def _rows(self, name: str, *, hidden: bool = True) -> tuple[Ints, Floats]:
        rows = (self.tracks["layer"] == name) & (hidden | (self.tracks["hidden"] == 0))
        return self.tracks["frame"][rows], points_of(self.tracks.columns)[rows]

    @cached_property
    def _links(self) -> Links:
        nodes, step = self.likely.layers[self.name], self.likely.frames.step
        return Links(nodes, step, likely_radius(nodes, step, self._side * self._on_grid))

    @cached_property
    def _lasting(self) -> Bools:
        node, track = self._links.tracklets["node"], self._links.tracklets["track_id"]
        lasting = np.zeros(len(self._links.points), dtype=bool)
        lasting[node] = np.bincount(track)[track] >= _LASTING
        return lasting

    @property
    def _on_grid(self) -> bool:
        return self.likely.grid is not None

    @property
    def _side(self) -> float:
        grid = self.likely.grid
        return max(grid.sides) if grid else self.settings.cell_size or 1.0

    @property
    def _width(self) -> float:
        return float(min(getattr(self.settings, f"{self.name}_size") or (0,)))


def _where(nodes: Nodes, keep: Bools) -> Nodes:
    return {name: nodes[name][keep] for name in ("frame", "x", "y", "probability")}
