"""From flows to identities: who rides in which container, as far as the counts tell."""

from collections import deque
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array, Ints, concatenated_ranges
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER, ENTERS, LEAVES
from flowtrack_formulations.interacting.tracks import InteractingTracks
from flowtrack_formulations.interacting.variables import counters, transfers

_NEVER = np.iinfo(np.int64).max


@dataclass(eq=False)
class _Rider:
    """A containee. Its `identity` is its first visible path, and 0 while it has none."""

    identity: int = 0
    seen: bool = False
    hidden_from: int = -_NEVER  # the frame in which the present ride began
    doubtful_from: int = _NEVER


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

    columns = {name: np.concatenate([table[name], riding[name]]) for name in table}
    columns["track_id"] = track[columns["track_id"]]
    columns["ambiguous"] = (columns["frame"] >= doubtful_from[columns["track_id"]]).astype(int)
    ids = np.union1d(0, columns["track_id"])
    columns |= {name: ids.searchsorted(columns[name]) for name in ("track_id", "container_id")}
    del columns["node"], columns["arriving"]
    return InteractingTracks(columns, frames=solution.paths.frames, grid=solution.paths.grid)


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
    assert solution.paths.grid is not None
    node, size = table["node"], len(table["node"])
    containers, containees = (np.flatnonzero(table["layer"] == n) for n in (CONTAINER, CONTAINEE))

    def values(per_node: ft.Expression, rows: Ints) -> Ints:
        whole = np.zeros(size, dtype=np.int64)
        whole[rows] = np.rint(solution.value(per_node)[node[rows]])
        return whole

    load = arriving = enters = leaves = np.zeros(size, dtype=np.int64)
    declared = {block.name for block in solution.model.problem.blocks}  # terms may be dropped
    if f"{CONTAINER}.load" in declared:
        h = counters(flow)
        load, arriving = values(h.outflow, containers), values(h.inflow, containers)
    if f"{CONTAINEE}.enters" in declared:
        a = transfers(flow)
        enters, leaves = values(a.enters, containees), values(a.leaves, containees)

    location = table["frame"] * solution.paths.grid.n_cells + table["cell"]
    _, place = np.unique(location, return_inverse=True)
    container_at = np.zeros(size, dtype=np.int64)
    container_at[place[containers]] = table["track_id"][containers]
    # A rounded LP can claim a transfer in the middle of a path, or where no container is.
    first = np.diff(table["track_id"], prepend=0) != 0
    last = np.diff(table["track_id"], append=0) != 0
    met = container_at[place] > 0
    event = np.select([met & last & (enters > 0), met & first & (leaves > 0)], [ENTERS, LEAVES], "")
    return table | {
        "load": load,
        "arriving": arriving,
        "container_id": np.where(event != "", container_at[place], 0),
        "event": event,
        "hidden": np.zeros(size, dtype=np.int64),
    }


class _Story:
    """The events of a solution, played in order.

    Attributes:
        table: The rows of the paths, from the frame of `past` on.
        riders: The rider on each visible path that has one so far.
        everyone: All riders so far.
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
        self._events = deque(events[np.argsort(frame[events], kind="stable")].tolist())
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
        while self._events and table["frame"][self._events[0]] <= until:
            row = self._events.popleft()
            path, container, now = (
                int(table[n][row]) for n in ("track_id", "container_id", "frame")
            )
            inside = self.inside(container)
            if table["event"][row] == ENTERS:
                inside.append(rider := self.rider_on(path))
                rider.hidden_from = now + 1
                continue
            rider = _who_leaves(inside, now) if inside else self._new(hidden_from=now)
            rider.identity, rider.seen, self.riders[path] = rider.identity or path, True, rider
            self._rides.append(self._ride(rider, container, now))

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


def _who_leaves(inside: list[_Rider], now: int) -> _Rider:
    """Take one from `inside`. Of several, the guess is the one who was seen to enter first."""
    if inside[-1].seen and inside[-1].hidden_from == now:  # it was never out of sight
        return inside.pop()
    # Those who were never seen are all alike, so a choice among them alone is no guess.
    if len(inside) > 1 and any(r.seen or r.doubtful_from < _NEVER for r in inside):
        for rider in inside:
            rider.doubtful_from = min(rider.doubtful_from, now)
    return inside.pop(next((i for i, rider in enumerate(inside) if rider.seen), 0))
