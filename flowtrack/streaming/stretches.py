"""The models of a stream, one for each window.

Each is built on a stretch that reaches a margin beyond its window. So the window's cut is the one
that the model of the whole sequence would give, and no seam looks like a beginning or an end.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowtrack.arrays import Ints, as_integers
from flowtrack.data import Detections
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.io import Data
from flowtrack.model import Formulation, Model, Prepared, Stretch
from flowtrack.parameters import public_fields
from flowtrack.pieces.spanning import require_local
from flowtrack.problem import SparseVector
from flowtrack.problem.timeline import Timeline
from flowtrack.streaming.buffer import Buffer
from flowtrack.streaming.splice import spliced

_SPARE_FRAMES = 16
_FEWEST_TO_ESTIMATE = 50


class Past(NamedTuple):
    """The solved stretch before, whose graph and flow are kept up to the frame `stop`."""

    timeline: Timeline
    x: SparseVector
    stop: int


class Stretches:
    """Builds the models, all with the parameters that the first frames gave.

    Attributes:
        notes: Which parameters those are.
    """

    def __init__(
        self, formulation: Formulation, buffer: Buffer, size: int, margin: int | None
    ) -> None:
        self._is_chosen = margin is not None
        if margin is None:
            margin = _SPARE_FRAMES + formulation.longest_link()
        if as_integers(margin, "margin").ndim or margin < 1:
            raise InputError(f"margin is {margin}, but must be at least 1")
        self.formulation, self.margin = formulation, int(margin)
        self.notes: list[str] = []
        self._buffer, self._size = buffer, size

    def build(self, inner: range, past: Past | None, stretch: Stretch) -> tuple[Model, Timeline]:
        """The model for a window that can change the frames `inner`."""
        self._buffer.fill(inner.stop + self.margin - 1)
        frames = range(inner.start - 2 * self.margin, inner.stop + self.margin)
        data, rows = self._buffer.take(frames)
        prepared = self.formulation.prepare(data, stretch)
        if is_first := stretch.previous is None:
            prepared = self._estimated_well(prepared, data, frames)
        self.formulation, graph, come = prepared.formulation, prepared.graph, self._buffer.frames
        is_whole = self._buffer.ended and frames.start <= come.start and come.stop <= frames.stop
        graphs = {
            name: renumbered(layer.as_stretch(None if is_whole else inner), rows)
            for name, layer in (graph if isinstance(graph, Mapping) else {"": graph}).items()
        }
        if past is not None:
            for layer in past.timeline.problem.layers:
                graphs[layer.name] = spliced(layer.graph, graphs[layer.name], past.stop)
        model = replace(prepared, graph=graphs).build()
        timeline = Timeline(model.problem, self._size)
        require_local(timeline)
        reach = max(timeline.reach, 0 if self._is_chosen else self.formulation.longest_link())
        if is_first and reach > self.margin:
            self.margin = margin_for(reach, self.margin)
            return self.build(inner, past, stretch)
        require_margin(reach, self.margin, inner.start)
        return model, timeline

    def _estimated_well(self, prepared: Prepared, data: Data, frames: range) -> Prepared:
        """`prepared`, with parameters from more frames if the first ones hold little."""
        given, sample = self.formulation, data
        if not isinstance(sample, Detections) or not changes(given, prepared.formulation):
            return prepared
        if len(sample) < _FEWEST_TO_ESTIMATE:
            stop = self._buffer.fill_rows(_FEWEST_TO_ESTIMATE)
            sample, _ = self._buffer.take(range(frames.start, stop))
            prepared = given.adapted(sample).prepare(data, Stretch())
        self.notes.append(estimation_note(given, prepared.formulation, sample))
        return prepared


def margin_for(reach: int, margin: int) -> int:
    """That margin if it holds links and rows of that reach, or else one that does."""
    return margin if reach <= margin else reach + _SPARE_FRAMES


def require_margin(reach: int, margin: int, frame: int) -> None:
    if reach > margin:
        raise UnsupportedModelError(
            f"links or rows near frame {frame} reach over {reach} frames; "
            f"give the stream a margin of at least that, not {margin}"
        )


def estimation_note(given: Formulation, adapted: Formulation, sample: Detections) -> str:
    return f"taken from the first {len(sample):,} detections: {', '.join(changes(given, adapted))}"


def changes(old: Formulation, new: Formulation) -> list[str]:
    values = ((f.name, getattr(old, f.name), getattr(new, f.name)) for f in public_fields(old))
    return [f"{name}={now!r}" for name, was, now in values if repr(was) != repr(now)]


def renumbered(graph: Graph, rows: Ints | None) -> Graph:
    """`graph` with the `row` of each node counted from the beginning of the stream."""
    if rows is None or "row" not in graph.nodes:
        return graph
    return graph.with_attributes({"row": np.append(rows, -1)[graph.nodes["row"]]})
