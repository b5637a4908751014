"""Simulated scenes with their truth: scripted motion, seen by a detector that errs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Array
from flowtrack_formulations.interacting.formulation import Interacting
from flowtrack_formulations.interacting.maps import (
    CONTAINEE,
    CONTAINER,
    ENTERS,
    LAYERS,
    LEAVES,
)
from flowtrack_formulations.interacting.tracks import InteractingTracks

__all__ = ["Simulation", "car_park", "changing_cars", "detect", "left_bag", "missed_car", "pick_up"]

_Waypoints = Sequence[tuple[int, int, int]]  # frame, column, row


class Simulation(NamedTuple):
    """A simulated scene with its solution.

    Attributes:
        maps: The input of `Interacting`.
        truth: The true tracks.
        formulation: A formulation that suits the scene.
    """

    maps: dict[str, Any]
    truth: InteractingTracks
    formulation: Interacting


def missed_car(seed: int = 0) -> Simulation:
    """Simulate three people who get into a car that the detector misses in every frame.

    Args:
        seed: It chooses the detector's errors.

    Returns:
        A scene of 90 frames of 40×40 cells.
    """
    car = [(10, 0, 20), (30, 20, 20), (62, 20, 20), (81, 39, 20)]
    people = [
        _Containee([(8, 8, 0), (38, 20, 20)], [_Ride(1, 38)]),
        _Containee([(16, 30, 39), (47, 20, 20)], [_Ride(1, 47)]),
        _Containee([(24, 34, 0), (56, 20, 20)], [_Ride(1, 56)]),
    ]
    truth = _scripted([car], people, 90, ft.Grid(40, 40, 0.5), orientations=12)
    maps = detect(truth, orientations=(12, 1), unseen=[1], seed=seed)
    return Simulation(maps, truth, Interacting(preset="cars-people", container_radius=1))


def changing_cars(seed: int = 0) -> Simulation:
    """Simulate two people who get into a car, ride in it, get out, and drive off in another.

    Args:
        seed: It chooses the detector's errors.

    Returns:
        A scene of 120 frames of 40×40 cells.
    """
    first = [(0, 8, 12), (30, 8, 12), (50, 28, 12), (119, 28, 12)]
    second = [(0, 18, 28), (94, 18, 28), (115, 39, 28)]
    people = [
        _Containee(
            [(0, 2, 0), (18, 8, 12), (56, 28, 12), (80, 18, 28)], [_Ride(1, 18, 56), _Ride(2, 80)]
        ),
        _Containee(
            [(2, 0, 28), (26, 8, 12), (63, 28, 12), (76, 30, 22), (90, 18, 28)],
            [_Ride(1, 26, 63), _Ride(2, 90)],
        ),
    ]
    truth = _scripted([first, second], people, 120, ft.Grid(40, 40, 0.5), orientations=12)
    maps = detect(truth, orientations=(12, 1), seed=seed)
    return Simulation(maps, truth, Interacting(preset="cars-people"))


def left_bag(seed: int = 0) -> Simulation:
    """Simulate three passers-by, of whom one brings a bag, puts it down and walks on.

    Args:
        seed: It chooses the detector's errors.

    Returns:
        A scene of 100 frames of 40×40 cells.
    """
    owner = [(5, 0, 14), (35, 19, 19), (40, 19, 19), (70, 39, 30)]
    others = [[(0, 6, 32), (60, 39, 36)], [(30, 30, 0), (90, 26, 39)]]
    bag = _Containee([(5, 0, 14), (40, 19, 19), (42, 18, 21), (99, 18, 21)], [_Ride(1, 5, 40)])
    truth = _scripted([owner, *others], [bag], 100, ft.Grid(40, 40, 0.25))
    maps = detect(truth, orientations=(1, 2), seed=seed)
    return Simulation(maps, truth, Interacting(preset="people-bags"))


def pick_up(seed: int = 0) -> Simulation:
    """Simulate a car that sets down one person and picks up another.

    Args:
        seed: It chooses the routes and the detector's errors. If it is odd, the detector misses the
            car in every frame.

    Returns:
        A scene of 16 frames of 7×7 cells, which are few enough for the full graph.
    """
    random = np.random.default_rng(seed)
    x, y, lane, away, origin = (int(value) for value in random.integers(2, 5, 5))
    car = [(0, 0, lane), (4, x, y), (11, x, y), (15, 6, lane)]
    people = [
        _Containee([car[0], (6, x, y), (12, away, 0)], [_Ride(1, 0, 6)]),
        _Containee([(2, origin, 6), (9, x, y)], [_Ride(1, 9)]),
    ]
    truth = _scripted([car], people, 16, ft.Grid(7, 7))
    maps = detect(truth, clutter=0.2, unseen=[1] * (seed % 2), seed=seed)
    return Simulation(maps, truth, Interacting())


def car_park(seed: int = 0) -> Simulation:
    """Simulate eight cars that stop, set down and pick up, among passers-by.

    Args:
        seed: It chooses the routes and the detector's errors.

    Returns:
        A scene of 500 frames of 100×100 cells.
    """
    random, cars, people = np.random.default_rng(seed), [], []
    for number in range(1, 9):
        lane, bay = 10 * number + 5, int(random.integers(25, 75))
        arrives = int(random.integers(0, 150))
        parks, starts = arrives + 50, arrives + int(random.integers(200, 280))
        cars.append([(arrives, 0, lane), (parks, bay, lane), (starts, bay, lane)])
        cars[-1].append((starts + 50, 99, lane))
        x, y = (int(value) for value in random.integers(5, 95, 2))
        out = [(arrives, 0, lane), (parks + 8, bay, lane), (parks + 118, x, 99 * (lane > 50))]
        back = [(starts - 118, 99 * (bay > 50), y), (starts - 8, bay, lane)]
        people += [_Containee(out, [_Ride(number, arrives, parks + 8)])]
        people += [_Containee(back, [_Ride(number, starts - 8)])]
        people += [_Containee([(40 * number, y, 0), (40 * number + 140, x, 99)], [])]
    truth = _scripted(cars, people, 500, ft.Grid(100, 100, 0.5), orientations=12)
    maps = detect(truth, orientations=(12, 1), seed=seed)
    return Simulation(maps, truth, Interacting(preset="cars-people"))


def detect(
    truth: InteractingTracks,
    *,
    orientations: tuple[int, int] = (1, 1),
    misses: tuple[float, float] = (0.1, 0.1),
    clutter: float = 0.5,
    noise: float = 0.0,
    unseen: Collection[int] = (),
    seed: int = 0,
) -> dict[str, Any]:
    """Simulate a detector, with the background and the false alarms of `flowtrack.Scene`.

    A seen object has a probability of 0.8 to 0.999, a missed one of 0.01 to 0.3, a hidden one none.

    Args:
        truth: Tracks on a grid.
        orientations: How many the containers and the containees have.
        misses: The chance to miss a container, and a containee, in a frame.
        clutter: The mean number of false alarms per frame and layer.
        noise: The deviation of a detection from its object, in cells.
        unseen: The tracks that are missed in every frame.
        seed: The same seed gives the same result.

    Returns:
        The maps of both layers, as `Interacting` takes them.
    """
    grid, n_frames = truth.grid, len(truth.frames)
    if grid is None:
        raise ft.InputError("detect takes tracks on a grid")
    maps: dict[str, Any] = {"first_frame": truth.frames.start}
    if grid.cell_size is not None:
        maps |= {"cell_size": grid.cell_size, "origin": grid.origin}
    for number, (name, count) in enumerate(zip(LAYERS, orientations, strict=True)):
        shown, random = truth.layer(name, hidden=False), np.random.default_rng([seed, number])
        empty = ft.Scene(
            frames=n_frames,
            height=grid.height,
            width=grid.width,
            people=0,
            clutter=clutter,
            seed=2 * seed + number,
        )
        # Each empty cell's probability goes to one orientation, and a trace of it to the others.
        background = empty.occupancy().probabilities.astype(np.float32)[..., None]
        values = np.repeat(background / count, count, axis=3)
        np.put_along_axis(values, random.integers(count, size=background.shape), background, axis=3)

        size = len(shown["frame"])
        seen = (random.random(size) >= misses[number]) & ~np.isin(shown["track_id"], list(unseen))
        peak = np.where(
            seen, 1 - 10 ** random.uniform(-3, -0.7, size), random.uniform(0.01, 0.3, size)
        )
        place = np.column_stack([shown["x"], shown["y"]])
        if grid.cell_size is not None:
            place = (place - grid.origin) / grid.cell_size - 0.5
        place = np.rint(place + random.normal(0, noise, place.shape)).astype(int)
        x, y = place.clip(0, [grid.width - 1, grid.height - 1]).T
        heading = shown.columns.get("orientation_index", np.zeros(size, dtype=int)).clip(
            0, count - 1
        )
        np.maximum.at(values, (shown["frame"] - truth.frames.start, y, x, heading), peak)
        maps[name] = values if count > 1 else values[..., 0]
    return maps


@dataclass(frozen=True)
class _Ride:
    """The container's number from 1, and the frames of entering and leaving."""

    container: int
    enters: int
    leaves: int | None = None


@dataclass(frozen=True)
class _Containee:
    waypoints: _Waypoints
    rides: Sequence[_Ride]


def _scripted(
    containers: Sequence[_Waypoints],
    containees: Sequence[_Containee],
    n_frames: int,
    grid: ft.Grid,
    orientations: int = 1,
) -> InteractingTracks:
    tables = [_walk(CONTAINER, waypoints, grid, orientations) for waypoints in containers]
    for containee in containees:
        waypoints, rides = list(containee.waypoints), containee.rides
        if rides and rides[-1].leaves is None:
            waypoints.append(containers[rides[-1].container - 1][-1])
        own = _walk(CONTAINEE, waypoints, grid, 1)
        for ride in rides:
            carrier, frame = tables[ride.container - 1], own["frame"]
            stop = n_frames if ride.leaves is None else ride.leaves
            during = (frame >= ride.enters) & (frame <= stop)
            own["cell"][during] = carrier["cell"][frame[during] - carrier["frame"][0]]
            own["container_id"][during] = ride.container
            own["event"][(frame == ride.enters) & (frame > frame[0])] = ENTERS
            own["event"][frame == stop] = LEAVES
            own["hidden"][during & (own["event"] == "")] = 1
            carrier["load"] += (carrier["frame"] >= ride.enters) & (carrier["frame"] < stop)
        tables.append(own)
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    columns["track_id"] = np.repeat(np.arange(len(tables)), [len(t["frame"]) for t in tables]) + 1
    columns["x"], columns["y"] = grid.centres(columns["cell"])
    return InteractingTracks(columns, frames=range(n_frames), grid=grid)


def _walk(layer: str, waypoints: _Waypoints, grid: ft.Grid, orientations: int) -> dict[str, Array]:
    """Straight from one waypoint to the next, facing from the first towards the last."""
    times, columns, rows = np.transpose(waypoints)
    frame = np.arange(times[0], times[-1] + 1)
    x, y = (np.rint(np.interp(frame, times, values)).astype(int) for values in (columns, rows))
    heading = round(np.arctan2(y[-1] - y[0], x[-1] - x[0]) / (2 * np.pi) * orientations)
    zeros = ("load", "container_id", "hidden", "ambiguous")
    return {name: np.zeros(len(frame), dtype=int) for name in zeros} | {
        "frame": frame,
        "cell": x + y * grid.width,
        "orientation_index": np.full(len(frame), heading % orientations),
        "layer": np.full(len(frame), layer),
        "event": np.full(len(frame), "", dtype="U6"),
    }
