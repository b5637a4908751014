"""The frames of a stream that have come in and are still needed."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from flowtrack.arrays import Array, Ints, as_integers
from flowtrack.data import Detections, OccupancyMap
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.io import read, read_parts

_Columns = dict[str, Array]
_ATTRIBUTE = "attribute "


class Buffer:
    """Parts of any length go in, and any run of frames comes out as data of the same kind.

    Attributes:
        frames: All frames that have come in, dropped ones too.
        ended: Whether the source has no more.
        latest: The part that came in last.
    """

    def __init__(self, source: Any) -> None:
        self._parts = _parts(source)
        self._first: Any = None
        self.latest: Any = None
        self._held: list[_Columns] = []
        self._n_parts = self._n_rows = 0
        self.frames, self.ended = range(0), False

    def fill(self, stop: int | None = None) -> None:
        """Read until the frames before `stop` are whole and another has begun, or any frame has."""
        while not self.ended and (
            not self.frames or (stop is not None and self.frames.stop <= stop)
        ):
            self._read()

    def fill_rows(self, count: int) -> int:
        """Read whole frames until they hold `count` detections. Returns the next frame."""
        while not self.ended and self._n_rows < count:
            self._read()
        stop = int(np.concatenate([columns["frame"] for columns in self._held])[:count][-1]) + 1
        self.fill(stop)
        return stop

    def next_occupied(self, frame: int) -> int | None:
        """The first frame from that one on which has data."""
        while True:
            for columns in self._held:
                if columns["frame"][-1] >= frame:
                    return int(columns["frame"][columns["frame"].searchsorted(frame)])
            if self.ended:
                return None
            self._read()

    def take(self, frames: range) -> tuple[Any, Ints | None]:
        """The data of `frames`, and for detections their rows. Earlier frames are dropped."""
        frames = range(max(frames.start, self.frames.start), min(frames.stop, self.frames.stop))
        if len(self._held) > 1:
            self._held = [{n: np.concatenate([c[n] for c in self._held]) for n in self._held[0]}]
        [held] = self._held
        start, stop = held["frame"].searchsorted([frames.start, frames.stop])
        self._held = [
            {name: values[min(start, len(values) - 1) :] for name, values in held.items()}
        ]
        columns = {name: values[start:stop] for name, values in held.items()}
        return _as_data(columns, frames, self._first), columns.get("row")

    def _read(self) -> None:
        try:
            part = next(self._parts)
        except StopIteration:
            self.ended = True
            return
        self._n_parts += 1
        try:
            self.latest = _checked(part)
            self._add(self.latest)
        except InputError as error:
            raise InputError(f"part {self._n_parts} of the stream: {error}") from error

    def _add(self, part: Any) -> None:
        columns, frames = self._rows(part) if isinstance(part, Detections) else self._maps(part)
        if len(columns["frame"]):
            self._first = part if self._first is None else self._first
            if (form := _form(part)) != _form(self._first):
                raise InputError(f"it has {form}, but the first had {_form(self._first)}")
            self._held.append(columns)
        if frames:
            first = self.frames.start if self.frames else frames.start
            self.frames = range(first, max(frames.stop, self.frames.stop if self.frames else first))

    def _rows(self, part: Detections) -> tuple[_Columns, range]:
        if len(part) and self.frames and part.frame.min() < self.frames[-1]:
            raise InputError(
                f"frame {part.frame.min()} comes after frame {self.frames[-1]}; "
                "a stream must be in the order of its frames, so sort them, or solve without one"
            )
        columns: _Columns = {"frame": part.frame, "row": self._n_rows + np.arange(len(part))}
        columns |= {"points": part.points} if part.boxes is None else {"boxes": part.boxes}
        columns |= {} if part.score is None else {"score": part.score}
        columns |= {_ATTRIBUTE + name: values for name, values in part.attributes.items()}
        self._n_rows += len(part)
        order = np.argsort(part.frame, kind="stable")
        return {name: values[order] for name, values in columns.items()}, part.frames

    def _maps(self, part: Any) -> tuple[_Columns, range]:
        """Maps that start at frame 0 have no numbers of their own, and are counted on."""
        maps = _by_name(part)
        starts = [m.frames.start for m in maps.values() if isinstance(m, OccupancyMap)]
        first = (
            starts[0] if starts else as_integers(part.get("first_frame", 0), "first_frame").item()
        )
        if self.frames and first not in (0, self.frames.stop):
            raise InputError(f"it starts at frame {first}, but frame {self.frames.stop} is next")
        columns = {_ATTRIBUTE + name: _values(values) for name, values in maps.items()}
        if len(lengths := {len(values) for values in columns.values()}) != 1:
            raise InputError("its maps differ in their numbers of frames")
        first = self.frames.stop if self.frames else first
        frames = range(first, first + lengths.pop())
        return columns | {"frame": np.arange(frames.start, frames.stop)}, frames


def _parts(source: Any) -> Iterator[Any]:
    is_one = isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns")
    if isinstance(source, np.ndarray) and source.ndim != 3:
        is_one = True
        source = read(source)
    for part in [source] if is_one or not isinstance(source, Iterable) else source:
        yield from read_parts(part) if isinstance(part, str | os.PathLike) else [part]


def _checked(part: Any) -> Any:
    if isinstance(part, np.ndarray) and part.ndim == 2:
        return OccupancyMap(part[None])
    if isinstance(part, Mapping) and any(isinstance(m, OccupancyMap) for m in part.values()):
        return part
    if isinstance(part := read(part), Graph):
        raise UnsupportedModelError("a graph is whole already, so it cannot be a stream")
    return part


def _by_name(part: Any) -> Mapping[str, Any]:
    """The maps of a part. Beside them, an .npz file may have settings, which have no frames."""
    if isinstance(part, OccupancyMap):
        return {"": part}
    return {name: values for name, values in part.items() if _values(values).ndim >= 3}


def _values(layer: Any) -> Array:
    return layer.probabilities if isinstance(layer, OccupancyMap) else np.asarray(layer)


def _form(part: Any) -> str:
    """All that must be the same in every part, in words."""
    if isinstance(part, Detections):
        place = f"{part.points.shape[1]}D points" if part.boxes is None else "boxes"
        return ", ".join([place, *["scores"] * (part.score is not None), *sorted(part.attributes)])
    return ", ".join(
        f"{name} {layer.grid if isinstance(layer, OccupancyMap) else layer.shape[1:]}".strip()
        for name, layer in _by_name(part).items()
    )


def _as_data(columns: _Columns, frames: range, like: Any) -> Any:
    named = {n.removeprefix(_ATTRIBUTE): v for n, v in columns.items() if n.startswith(_ATTRIBUTE)}
    if isinstance(like, Detections):
        return Detections(
            columns["frame"],
            boxes=columns.get("boxes"),
            points=columns.get("points"),
            score=columns.get("score"),
            attributes=named,
            frames=frames,
            frame_rate=like.frame_rate,
        )
    maps: dict[str, Any] = dict(named)
    for name, layer in _by_name(like).items():
        if isinstance(layer, OccupancyMap):
            maps[name] = OccupancyMap(
                named[name],
                first_frame=frames.start,
                cell_size=layer.grid.cell_size,
                origin=layer.grid.origin,
                defaults=layer.defaults,
            )
    if isinstance(like, OccupancyMap):
        return maps[""]
    return {**like, **maps} | (
        {} if OccupancyMap in map(type, maps.values()) else {"first_frame": np.array(frames.start)}
    )
