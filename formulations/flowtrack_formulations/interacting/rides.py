"""From flows to identities: who rides in which container, as far as the counts tell."""

from collections import deque
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Ints, concatenated_ranges
from flowtrack_formulations.interacting.held import with_held_places
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER, ENTERS, LEAVES
from flowtrack_formulations.interacting.meetings import declares, partners, sights
from flowtrack_formulations.interacting.reach import ground
from flowtrack_formulations.interacting.tracks import InteractingTracks
from flowtrack_formulations.interacting.variables import counters, transfers

_NEVER = np.iinfo(np.int64).max
_LEAVING, _SEEN, _ENTERING = range(3)


@dataclass(eq=False)
class _Rider:
    """A containee. Its `identity` is its first visible path, and 0 while it has none."""

    identity: int = 0
    seen: bool = False
    hidden_from: int = -_NEVER  # the frame in which the present ride began
    doubtful_from: int = _NEVER
    tracklet: int = 0  # the one on which it was last seen, if that is known
    shown_until: int = -_NEVER  # the last frame of its present sightings while held


class Aboard(NamedTuple):
    """Who is where in one frame: by cell, the visible containees and each container's riders."""

    frame: int
    visible: dict[int, _Rider]
    inside: dict[int, list[_Rider]]


def tracks_with_rides(solution: ft.Solution, past: Aboard | None) -> InteractingTracks:
    """The solution's paths from `past` on, with those of one containee joined through its rides."""
    story = _Story(solution, past)
    story.play()
    table, riders = story.table, story.riders

    size = max([len(solution.paths), *(rider.identity for rider in story.everyone)]) + 1
    track, doubtful_from = np.arange(size), np.full(size, _NEVER)
    track[list(riders)] = [rider.identity for rider in riders.values()]
    for rider in story.everyone:
        doubtful_from[rider.identity] = rider.doubtful_from
    identity, start, stop = story.all_rides()
    row, ride = concatenated_ranges(start, stop)
    riding = {name: values[row] for name, values in table.items()}
    riding |= {"track_id": identity[ride], "container_id": table["track_id"][row]}
    fixed = {
        "layer": CONTAINEE,
        "hidden": 1,
        "load": 0,
        "orientation": np.nan,
        "orientation_index": -1,
    }
    riding |= {name: np.full(len(row), value) for name, value in fixed.items()}

    has_reach = "container_x" in table
    if has_reach:
        riding |= {"container_x": riding["x"], "container_y": riding["y"]}
        riding |= _sighted(story, riding)

    columns = {name: np.concatenate([table[name], riding[name]]) for name in table}
    columns["track_id"] = track[columns["track_id"]]
    columns["ambiguous"] = (columns["frame"] >= doubtful_from[columns["track_id"]]).astype(int)
    ids = np.union1d(0, columns["track_id"])
    columns |= {name: ids.searchsorted(columns[name]) for name in ("track_id", "container_id")}
    del columns["node"], columns["arriving"], columns["tracklet"]
    if has_reach:
        columns = with_held_places(ft.Tracks(columns).columns, solution.paths.grid)
    return InteractingTracks(columns, frames=solution.paths.frames, grid=solution.paths.grid)


def _sighted(story: "_Story", riding: Mapping[str, Array]) -> dict[str, Array]:
    """The columns that change where a rider is seen, and which rows only `coast` along."""
    nodes, sights = story.containees.nodes, story.sights
    identity = np.array([rider.identity for rider in story.shown], dtype=np.int64)
    wanted = np.stack([identity[sights.stretch], nodes["frame"][sights.node]])
    keys = np.hstack([np.stack([riding["track_id"], riding["frame"]]), wanted])
    key, n = np.unique(keys, axis=1, return_inverse=True)[1].ravel(), len(riding["frame"])
    node_of = np.full(len(key), -1)
    node_of[key[n:]] = sights.node
    node = node_of[key[:n]]
    own = dict(zip("xy", ground(story.containees).T, strict=True))
    own |= {name: nodes[name] for name in ("row", "score") if name in nodes}
    unseen: dict[str, Any] = {"x": riding["x"], "y": riding["y"], "row": -1, "score": np.nan}
    changed = {
        name: np.where(node >= 0, np.append(own[name], 0)[node] if name in own else value, value)
        for name, value in unseen.items()
    }
    return changed | {"coasts": node < 0}


def aboard_in(solution: ft.Solution, past: Aboard | None, frame: int) -> Aboard:
    """Who is where in that frame. Those who have a track there have an identity."""
    story = _Story(solution, past)
    story.play(until=frame)
    visible = {cell: story.rider_on(path) for cell, path in story.paths_in(frame, CONTAINEE)}
    inside = {cell: [*story.inside(path)] for cell, path in story.paths_in(frame, CONTAINER)}
    then = {rider: replace(rider) for rider in story.everyone}
    story.play()
    for rider, copy in then.items():
        copy.identity = rider.identity  # one who leaves later has rows back to here
        if not rider.identity:
            copy.hidden_from = frame + 1
    return Aboard(
        frame,
        {cell: then[rider] for cell, rider in visible.items()},
        {cell: [then[rider] for rider in riders] for cell, riders in inside.items()},
    )


def _with_counts(solution: ft.Solution) -> dict[str, Array]:
    """The paths' columns, and each row's load, event and container."""
    flow, table = solution.model.flow, dict(solution.paths.columns)
    node, size = table["node"], len(table["node"])
    containers, containees = (np.flatnonzero(table["layer"] == n) for n in (CONTAINER, CONTAINEE))

    def values(per_node: ft.Expression, rows: Ints) -> Ints:
        whole = np.zeros(size, dtype=np.int64)
        whole[rows] = np.rint(solution.value(per_node)[node[rows]])
        return whole

    load = arriving = enters = leaves = np.zeros(size, dtype=np.int64)
    if declares(solution, f"{CONTAINER}.load"):
        h = counters(flow)
        load, arriving = values(h.outflow, containers), values(h.inflow, containers)
    if declares(solution, f"{CONTAINEE}.enters"):
        a = transfers(flow)
        enters, leaves = values(a.enters, containees), values(a.leaves, containees)

    partner = partners(solution, containers, containees)
    if "reach" in flow.layers[CONTAINER].graph.nodes:
        table |= {f"container_{axis}": table[axis][partner] for axis in "xy"}
        table["coasts"] = np.zeros(size, dtype=bool)
    tracklet, nodes = np.zeros(size, dtype=np.int64), flow.layers[CONTAINEE].graph.nodes
    if "tracklet" in nodes:
        tracklet[containees] = nodes["tracklet"][node[containees]]
    # A rounded LP can claim a transfer in the middle of a path, or where no container is.
    first = np.diff(table["track_id"], prepend=0) != 0
    last = np.diff(table["track_id"], append=0) != 0
    met = partner >= 0
    event = np.select([met & last & (enters > 0), met & first & (leaves > 0)], [ENTERS, LEAVES], "")
    return table | {
        "load": load,
        "arriving": arriving,
        "container_id": np.where(event != "", table["track_id"][partner], 0),
        "tracklet": tracklet,
        "event": event,
        "hidden": np.zeros(size, dtype=np.int64),
    }


class _Story:
    """The events of a solution, played in order.

    Attributes:
        table: The rows of the paths, from the frame of `past` on.
        riders: The rider on each visible path that has one so far.
        everyone: All riders so far.
        shown: The rider that each stretch of the `sights` shows.
    """

    def __init__(self, solution: ft.Solution, past: Aboard | None) -> None:
        table, since = _with_counts(solution), -_NEVER if past is None else past.frame
        self.table = {name: values[table["frame"] >= since] for name, values in table.items()}
        self.riders: dict[int, _Rider] = {}
        self.everyone: list[_Rider] = []
        self._inside: dict[int, list[_Rider]] = {}
        self._rides: list[tuple[int, ...]] = []
        frame = self.table["frame"]
        events = np.flatnonzero((self.table["event"] != "") & (frame > since))
        self.containees, self.sights = (
            solution.model.flow.layers[CONTAINEE].graph,
            sights(solution, since),
        )
        self.shown = [_Rider() for _ in self.sights.stretches]
        self._n_paths = len(solution.paths)
        # In one frame, those who leave do so before the rest are seen, and before others enter.
        turn = np.where(self.table["event"][events] == LEAVES, _LEAVING, _ENTERING)
        seen = [
            (stretch.first, _SEEN, number) for number, stretch in enumerate(self.sights.stretches)
        ]
        self._events = deque(
            sorted(
                [*zip(frame[events].tolist(), turn.tolist(), events.tolist(), strict=True), *seen]
            )
        )
        if past is not None:
            self._resume(deepcopy(past), len(solution.paths))

    def _resume(self, past: Aboard, n_paths: int) -> None:
        """Identities keep their order, which is all that tells riders in one place apart."""
        visible, inside = (self.paths_in(past.frame, layer) for layer in (CONTAINEE, CONTAINER))
        self.riders = {path: past.visible[cell] for cell, path in visible}
        self._inside = {path: past.inside[cell] for cell, path in inside}
        self.everyone = [*dict.fromkeys(chain(self.riders.values(), *self._inside.values()))]
        named = sorted((r for r in self.everyone if r.identity), key=lambda r: r.identity)
        for identity, rider in enumerate(named, n_paths + 1):
            rider.identity = identity
        for rider in self.everyone:  # tracklets and sightings are those of another stretch
            rider.tracklet, rider.shown_until = 0, -_NEVER

    def paths_in(self, frame: int, layer: str) -> list[tuple[int, int]]:
        """The cell and the number of each path of that layer in that frame."""
        rows = (self.table["frame"] == frame) & (self.table["layer"] == layer)
        return list(zip(*(self.table[n][rows].tolist() for n in ("cell", "track_id")), strict=True))

    def rider_on(self, path: int) -> _Rider:
        if path not in self.riders:
            self.riders[path] = self._new(identity=path, seen=True)
        return self.riders[path]

    def inside(self, container: int) -> list[_Rider]:
        if container not in self._inside:
            arriving = self.table["arriving"][self.table["track_id"].searchsorted(container)]
            self._inside[container] = [self._new() for _ in range(arriving)]
        return self._inside[container]

    def play(self, until: int = _NEVER) -> None:
        table = self.table
        while self._events and self._events[0][0] <= until:
            now, turn, row = self._events.popleft()
            if turn == _SEEN:
                self._show(row)
                continue
            path, container, tracklet = (
                int(table[n][row]) for n in ("track_id", "container_id", "tracklet")
            )
            inside = self.inside(container)
            if turn == _ENTERING:
                inside.append(rider := self.rider_on(path))
                rider.hidden_from, rider.tracklet = now + 1, tracklet
                continue
            rider = _who_leaves(inside, now, tracklet) if inside else self._new(hidden_from=now)
            rider.identity, rider.seen, self.riders[path] = rider.identity or path, True, rider
            self._rides.append(self._ride(rider, container, now))

    def _show(self, number: int) -> None:
        """Give a stretch of sightings to the rider who was on that tracklet, or else to another."""
        container, tracklet, first, last = self.sights.stretches[number]
        if idle := [rider for rider in self.inside(container) if rider.shown_until < first]:
            rider = max(idle, key=lambda r: (r.tracklet == tracklet > 0, r.seen))
            named = max([self._n_paths, *(other.identity for other in self.everyone)])
            rider.identity, rider.seen = rider.identity or named + 1, True
            rider.tracklet, rider.shown_until = tracklet or rider.tracklet, last
            self.shown[number] = rider

    def all_rides(self) -> Ints:
        """The identity, and the range of the container's rows, of each ride that has a track."""
        lasting = (
            self._ride(rider, container, _NEVER)
            for container, inside in self._inside.items()
            for rider in inside
            if rider.identity
        )
        return np.array([*self._rides, *lasting], dtype=np.int64).reshape(-1, 3).T

    def _ride(self, rider: _Rider, container: int, until: int) -> tuple[int, ...]:
        first, stop = self.table["track_id"].searchsorted([container, container + 1])
        rows = first + self.table["frame"][first:stop].searchsorted([rider.hidden_from, until])
        return rider.identity, *rows

    def _new(self, **state: Any) -> _Rider:
        self.everyone.append(rider := _Rider(**state))
        return rider


def _who_leaves(inside: list[_Rider], now: int, tracklet: int) -> _Rider:
    """Take one from `inside`. Of several, the guess is the one who was seen to enter first."""
    able = [rider for rider in inside if rider.shown_until < now] or inside
    if followed := [rider for rider in able if rider.tracklet == tracklet > 0]:
        able = followed
    elif able[-1].seen and able[-1].hidden_from == now:  # it was never out of sight
        able = able[-1:]
    # Those who were never seen are all alike, so a choice among them alone is no guess.
    if len(able) > 1 and any(r.seen or r.doubtful_from < _NEVER for r in able):
        for rider in able:
            rider.doubtful_from = min(rider.doubtful_from, now)
    inside.remove(leaving := next((rider for rider in able if rider.seen), able[0]))
    return leaving
