"""What the page shows, as plain values: things in frames, and links between them."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flowtrack.arrays import Array, Ints
from flowtrack.data import Tracks
from flowtrack.errors import UnsupportedModelError
from flowtrack.graph import Graph

_PLACE = ("x", "y", "z", "width", "height")
_WORDS = ("tail_instead", "head_instead", "stage")


def content(
    graph: Graph, tracks: Tracks, paths: Tracks, links: pd.DataFrame, row: str
) -> dict[str, Any]:
    """The things are the rows of the tracks, and the nodes that none has; on a map, only rivals.

    `row` is the node attribute by which marks name them.
    """
    if not {"x", "y"} <= tracks.columns.keys():
        raise UnsupportedModelError("the review page needs tracks with the places x and y")
    by_row, lasts = "row" in graph.nodes and not graph.grid, "last_frame" in graph.nodes
    ends = links[["tail", "head", "new_head", "new_tail"]].to_numpy()
    if by_row:
        thing = _positions(tracks["row"], graph.nodes["row"])
        others = np.flatnonzero(thing < 0)
    else:
        key = "cell" if "cell" in tracks.columns and "cell" in paths.columns else "track_id"
        size = max(tracks[key].max(initial=0), paths[key].max(initial=0)) + 2
        thing = np.full(graph.n_nodes, -1)
        thing[paths["node"]] = _positions(*(t["frame"] * size + t[key] for t in (tracks, paths)))
        others = np.unique(ends[ends >= 0]) if graph.grid else np.arange(graph.n_nodes)
        others = others[thing[others] < 0]
    thing[others] = len(tracks["frame"]) + np.arange(len(others))
    last = thing
    if "last_row" in graph.nodes:
        last = _positions(tracks["row"], graph.nodes["last_row"])
        last = np.where(last < 0, thing, last)
    unused = _unused(graph, others)
    things = {
        name: np.append(tracks[name], unused.get(name, np.zeros(len(others))))
        for name in ("frame", "track_id", "row", *_PLACE)
        if name in tracks.columns
    }
    things["is_filled"] = np.append(~np.isin(np.arange(len(tracks["frame"])), thing), 0 * others)
    if by_row:
        things["is_filled"] = things["row"] < 0
        things["row"][thing] = graph.nodes[row]
    listed = {
        name: np.where(nodes < 0, -1, to[nodes])
        for name, nodes, to in zip(
            ("tail", "head", "new_head", "new_tail"),
            ends.T,
            (last, thing, thing, last),
            strict=True,
        )
    }
    margins = links[["margin", "estimate", "exact"]].astype(float).clip(upper=1e300)
    tail, head = tracks.links()
    return {
        "things": _packed(things),
        "joins": _packed({"tail": tail, "head": head}),
        "links": _packed(listed | {name: margins[name].to_numpy() for name in map(str, margins)}),
        "words": {name: links[name].tolist() for name in _WORDS if name in links},
        "marksLinks": by_row and ("last_row" in graph.nodes or not lasts),
        "marksPairs": by_row and not lasts,
    }


def _positions(known: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` first is among the `known`, or -1."""
    values, first = np.unique(known, return_index=True)
    return np.asarray(np.append(first, -1)[pd.Index(values).get_indexer(pd.Index(wanted))])


def _unused(graph: Graph, nodes: Ints) -> dict[str, Array]:
    found = {n: graph.nodes.at(n, nodes) for n in ("frame", "row", *_PLACE) if n in graph.nodes}
    if graph.grid and "cell" in graph.nodes:
        found["x"], found["y"] = graph.grid.centres(graph.nodes.at("cell", nodes))
    return {"row": np.full(len(nodes), -1)} | found


def _packed(columns: Mapping[str, Array]) -> dict[str, Any]:
    """Columns of one length as deflated doubles, byte plane by byte plane, which packs better."""
    table = np.array([np.asarray(values, dtype="<f8") for values in columns.values()])
    planes = table.reshape(-1, 1).view(np.uint8).T.tobytes()
    return {"names": [*columns], "bytes": base64.b64encode(zlib.compress(planes, 3)).decode()}
