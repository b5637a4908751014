"""Graphs with the attributes that the terms for a reach read."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Floats, Ints, concatenated_ranges
from flowtrack.limits import require_memory
from flowtrack_formulations.interacting.linking import Links
from flowtrack_formulations.interacting.reach import ground

_BYTES_PER_NODE = 2000  # through building the model
_AT_AN_ENTRANCE = 0.5  # the share of the stray cost
_MOST_UPKEEP = 3.0  # so that a sighting after a gap is still worth having


class Moves(NamedTuple):
    """Links between detections, with their prices and the doubt of an event in their gaps."""

    tail: Ints
    head: Ints
    price: Floats
    doubt: Floats


class Doors(NamedTuple):
    """The detections where tracks may begin, where they may end, and where either is cheap."""

    entries: Bools
    exits: Bools
    cheap: Bools


def motion(links: Links, step: int) -> dict[str, Array]:
    """For each detection, what its tracklet says of it. Speeds are per `step` frames.

    `pace` is how fast the layer's objects go, and `upkeep` the price of the link that leads there.
    """
    node, track = links.tracklets["node"], links.tracklets["track_id"]
    tracklet = np.zeros(len(links.points), dtype=np.int64)
    tracklet[node] = track
    used = np.stack([node[:-1], node[1:]])[:, np.diff(track) == 0]
    price = links.price(used)
    upkeep = np.full(len(tracklet), price.mean() if price.size else 0.0)
    upkeep[used[1]] = price
    velocity, per_step = links.velocity(), step / links.step
    speed = np.linalg.norm(velocity[node], axis=1)
    pace = max(np.quantile(speed, 0.9) if speed.size else 0.0, links.radius / 10)
    return {
        "vx": velocity[:, 0] * per_step,
        "vy": velocity[:, 1] * per_step,
        "pace": np.full(len(tracklet), pace * per_step),
        "tracklet": tracklet,
        "upkeep": np.minimum(upkeep, _MOST_UPKEEP),
    }


def with_reach(graph: ft.Graph, radius: int, reach: float) -> ft.Graph:
    """A graph on a grid, with a reach and with the motion of its likely cells."""
    assert graph.grid is not None
    likely = graph.nodes["probability"] > 0.5
    nodes = {name: graph.nodes[name][likely] for name in ("frame", "probability")}
    nodes |= dict(zip("xy", ground(graph)[likely].T, strict=True))
    links = Links(nodes, 1, max(radius, 0.5) * float(np.hypot(*graph.grid.sides)))
    attributes = {"reach": np.full(graph.n_nodes, reach)}
    for name, values in motion(links, 1).items():
        attributes[name] = np.zeros(graph.n_nodes, dtype=values.dtype)
        attributes[name][likely] = values
    attributes["pace"][:] = attributes["pace"].max(initial=0) or links.radius
    attributes["upkeep"][:] = 0  # a move on a grid is free
    return graph.with_attributes(attributes)


def filled(nodes: Mapping[str, Array], moves: Moves, doors: Doors, frames: range) -> ft.Graph:
    """The graph in which each link has a node of its own in every one of `frames` that it skips."""
    tail, head, n = moves.tail, moves.head, len(nodes["frame"])
    gap = (nodes["frame"][head] - nodes["frame"][tail]) // frames.step
    size = n + int((gap - 1).sum())
    advice = "lower max_gap, or leave reduce=True"
    require_memory(_BYTES_PER_NODE * size, f"a graph of {size:,} nodes", advice)
    step, link = concatenated_ranges(np.ones_like(gap), gap)
    extra = {name: values[tail[link]] for name, values in nodes.items()}
    extra |= {"frame": extra["frame"] + step * frames.step, "doubt": moves.doubt[link]}
    for axis, speed in (("x", "vx"), ("y", "vy")):
        extra[speed] = (nodes[axis][head] - nodes[axis][tail])[link] / gap[link]
        extra[axis] = extra[axis] + step * extra[speed]
    blank = {"probability": 0.5, "row": -1, "score": np.nan, "reachable": False}
    extra |= {name: np.full(len(link), value) for name, value in blank.items()}
    table = {name: np.concatenate([values, extra[name]]) for name, values in nodes.items()}

    own, first = np.arange(n, size), n + link.searchsorted(np.arange(len(gap)))
    onward = np.where(step + 1 < gap[link], own + 1, head[link])
    tail, head = np.r_[tail, own], np.r_[np.where(gap > 1, first, head), onward]
    order = np.argsort(table["frame"], kind="stable")
    number = np.argsort(order)
    edges = {
        "tail": number[tail],
        "head": number[head],
        "price": np.pad(moves.price, (0, len(link))),
        "distance": np.hypot(*(table[axis][head] - table[axis][tail] for axis in "xy")),
    }
    if "moving" in table:
        edges["moving"] = table["moving"][tail] & table["moving"][head]

    table = {name: values[order] for name, values in table.items()}
    entries, exits, cheap = (np.pad(mask, (0, len(link)))[order] for mask in doors)
    at_start, at_end = table["frame"] == frames.start, table["frame"] + frames.step >= frames.stop
    share = np.where(cheap, _AT_AN_ENTRANCE, 1.0)
    return ft.Graph(
        table | {"entry_share": share * ~at_start, "exit_share": share * ~at_end},
        edges,
        entries=entries | at_start,
        exits=exits | at_end,
        frames=range(frames.start, frames.stop),
    )
