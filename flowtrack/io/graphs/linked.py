"""Nodes and edges with named properties, as a candidate graph or as finished tracks."""

import logging
from collections.abc import Sized
from dataclasses import dataclass, replace

import numpy as np

from flowtrack.arrays import Array, Ints, as_floats
from flowtrack.data import Detections, Tracks
from flowtrack.data.ancestry import PARENTS, identities, parent_columns
from flowtrack.data.columns import Roles
from flowtrack.data.table import Table
from flowtrack.errors import InputError
from flowtrack.graph import Graph
from flowtrack.io.files.options import ReadOptions

_log = logging.getLogger("flowtrack")
_VECTORS = ("pos", "position", "centroid")  # in an image's order: (z,) y, x


@dataclass(frozen=True)
class Linked:
    """What a networkx graph and a GEFF store have in common. `tail` and `head` are positions."""

    source: str
    ids: Array
    nodes: dict[str, Array]
    tail: Ints
    head: Ints
    edges: dict[str, Array]
    directed: bool
    roles: dict[str, str]

    def candidates(self, options: ReadOptions) -> Graph | Detections:
        """The graph; or, if it has points and no edges, the detections to be linked."""
        nodes = self._node_columns(options) | {"row": np.arange(len(self.ids))}
        if not len(self.tail) and "y" in nodes:
            points = np.column_stack([nodes.pop(axis) for axis in "xyz" if axis in nodes])
            frame, score, _ = nodes.pop("frame"), nodes.pop("score", None), nodes.pop("row")
            return Detections(frame, points=points, score=score, attributes=nodes)
        tail, head = self._forward(nodes["frame"])
        return Graph(nodes, self.edges | {"tail": tail, "head": head})

    def tracks(self, options: ReadOptions) -> Tracks:
        """The unbranched stretches, under the nodes' `track_id` if that names just those."""
        nodes = self._node_columns(options, gaps=True)
        tail, head = self._forward(nodes["frame"])
        crowded = np.flatnonzero(np.bincount(head) > 2)
        if crowded.size:
            raise InputError(
                f"{self.source} holds candidates, not tracks: node {self._name(crowded[0])} "
                "has more than two predecessors"
            )
        found = identities(nodes["frame"], tail, head)
        own, track = nodes.get("track_id"), found["track_id"]
        if own is not None and own.dtype.kind in "iu" and own.min(initial=1) > 0:
            pairs = np.unique(np.stack([own.astype(np.int64), track]), axis=1).shape[1]
            if pairs == len(np.unique(own)) == track.max(initial=0):
                own = own.astype(np.int64)
                parts = own[tail] != own[head]
                found = {"track_id": own} | parent_columns(own, own[tail[parts]], own[head[parts]])
        flat = {n: v for n, v in nodes.items() if v.ndim == 1 and n not in PARENTS}
        if "track_id" in flat and not np.array_equal(flat["track_id"], found["track_id"]):
            flat["input_track_id"] = flat["track_id"]
        return Tracks({"row": np.arange(len(self.ids))} | flat | found)

    def _node_columns(self, options: ReadOptions, *, gaps: bool = False) -> dict[str, Array]:
        if not len(self.ids):
            return {"frame": np.empty(0, np.int64), "x": np.empty(0), "y": np.empty(0)}
        table = Table(self.nodes, self.source, lambda row: f"node {self._name(row)}")
        chosen = self.roles | dict(options.columns)
        vector = next(filter(self.nodes.__contains__, _VECTORS), None)
        if vector and not any(map(Roles(table, chosen).has, ("x", "cx"))):
            table = replace(table, columns=self.nodes | _axes(table, vector))
        roles = Roles(table, chosen)
        time = roles.take("frame")
        columns: dict[str, Array] = {"frame": table.integers(time), "node_id": self.ids}
        for axis in "xyz":
            if role := next(filter(roles.has, (axis, f"c{axis}")), None):
                columns[axis] = table.numbers(roles.take(role))
        if roles.has("score"):
            columns["score"] = table.numbers(roles.take("score"), gaps=gaps)
        return {name: values for name, values in self.nodes.items() if name != time} | columns

    def _forward(self, frame: Ints) -> tuple[Ints, Ints]:
        """The edges from earlier to later. Some tools point all of them at the parent."""
        back = frame[self.head] < frame[self.tail]
        wrong = frame[self.head] == frame[self.tail]
        if self.directed and not back.all():
            wrong |= back
        if wrong.any():
            ends = " to ".join(self._name(end[wrong.argmax()]) for end in (self.tail, self.head))
            raise InputError(f"{self.source}: the edge from {ends} does not lead to a later frame")
        if self.directed and back.any():
            _log.info("%s: all edges point back in time, and are turned round", self.source)
        return np.where(back, self.head, self.tail), np.where(back, self.tail, self.head)

    def _name(self, node: int) -> str:
        return repr(self.ids[node : node + 1].tolist()[0])


def _axes(table: Table, name: str) -> dict[str, Array]:
    """A column of vectors as x, y and z."""
    values = table.columns[name]
    if values.dtype == object:  # they are not all alike
        sizes = np.array([len(v) if isinstance(v, Sized) else 0 for v in values])
        table.require((sizes == sizes.max()) & (sizes > 0), name, "a position like the others")
        values = as_floats(values.tolist(), f"{table.source}: {name}")
    place = values.reshape(len(values), -1)
    if place.shape[1] > 3:
        raise InputError(f"{table.source}: {name!r} must hold y, x or z, y, x")
    return dict(zip("xyz", place.T[::-1], strict=False))
