"""The models of a stream, one for each window.

Each is built on a stretch that reaches a margin beyond its window. So the window's cut is the one
that the model of the whole sequence would give, and no seam looks like a beginning or an end.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from flowtrack.arrays import Ints, as_integers
from flowtrack.data import Detections
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.model import Formulation, Model
from flowtrack.parameters import public_fields
from flowtrack.problem import SparseVector
from flowtrack.windows.buffer import Buffer
from flowtrack.windows.spanning import require_local
from flowtrack.windows.splice import spliced
from flowtrack.windows.timeline import Timeline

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
        if margin is None:
            margin = _SPARE_FRAMES + (getattr(formulation, "max_gap", None) or 0)
        if as_integers(margin, "margin").ndim or margin < 1:
            raise InputError(f"margin is {margin}, but must be at least 1")
        self.formulation, self.margin = formulation, int(margin)
        self.notes: list[str] = []
        self._buffer, self._size, self._is_first = buffer, size, True

    def build(self, inner: range, past: Past | None) -> tuple[Model, Timeline]:
        """The model for a window that can change the frames `inner`."""
        self._buffer.fill(inner.stop + self.margin - 1)
        frames = range(inner.start - 2 * self.margin, inner.stop + self.margin)
        data, rows = self._buffer.take(frames)
        if self._is_first:
            self._adapt(data, frames)
        graph, come = self.formulation.graph(data), self._buffer.frames
        is_whole = self._buffer.ended and frames.start <= come.start and come.stop <= frames.stop
        graphs = {
            name: _as_stretch(layer, rows, None if is_whole else inner)
            for name, layer in (graph if isinstance(graph, Mapping) else {"": graph}).items()
        }
        if past is not None:
            for layer in past.timeline.problem.layers:
                graphs[layer.name] = spliced(layer.graph, graphs[layer.name], past.stop)
        model = Model(graphs, self.formulation.all_terms(), formulation=self.formulation)
        timeline = Timeline(model.problem, self._size)
        require_local(timeline)
        if timeline.reach <= self.margin:
            self._is_first = False
            return model, timeline
        if not self._is_first:
            raise UnsupportedModelError(
                f"links or rows near frame {inner.start} reach over {timeline.reach} frames; "
                f"give the stream a margin of at least that, not {self.margin}"
            )
        self.margin = timeline.reach + _SPARE_FRAMES
        return self.build(inner, past)

    def _adapt(self, data: Any, frames: range) -> None:
        """Fill in the open parameters from the first frames, or from more if those hold little."""
        self.formulation.check_stream(data)
        given, self.formulation = self.formulation, self.formulation.adapted(data)
        if not isinstance(data, Detections) or not _changes(given, self.formulation):
            return
        if len(data) < _FEWEST_TO_ESTIMATE:
            stop = self._buffer.fill_rows(_FEWEST_TO_ESTIMATE)
            data, _ = self._buffer.take(range(frames.start, stop))
            self.formulation = given.adapted(data)
        changes = ", ".join(_changes(given, self.formulation))
        self.notes.append(f"taken from the first {len(data):,} detections: {changes}")


def _changes(old: Formulation, new: Formulation) -> list[str]:
    values = ((f.name, getattr(old, f.name), getattr(new, f.name)) for f in public_fields(old))
    return [f"{name}={now!r}" for name, was, now in values if repr(was) != repr(now)]


def _as_stretch(graph: Graph, rows: Ints | None, inner: range | None) -> Graph:
    """`graph` as a part, with the `row` of each node counted from the beginning of the stream."""
    graph = copy(graph)
    graph.inner_frames = inner
    if rows is None or "row" not in graph.nodes:
        return graph
    return graph.with_attributes({"row": np.append(rows, -1)[graph.nodes["row"]]})
