"""APIDIS and MEVA as `Interacting` takes them, with their truth. Lengths are in metres."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from flowtrack.io.rigs import read_camera

MEVA_GROUND = {"G328": -1.0, "G505": 2.3, "G506": 3.1}
MEVA_RATE = 30
_HELD = 16
_EVENTS = {"person_enters_vehicle": "enters", "person_exits_vehicle": "leaves"}


def apidis(folder: Path) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The players and the ball as detected, and the true ball with its column `held`."""
    cells = pd.read_csv(folder / "players_pom.csv")
    players = cells.assign(x=cells["col"] * 28 / 127, y=cells["row"] * 15 / 71, score=cells["p"])
    ball, truth = (_ball(folder / f"ball_{name}.txt") for name in ("det", "gt"))
    data = {
        "container": players[["frame", "x", "y", "score"]],
        "containee": ball[["frame", "x", "y", "z", "score"]],
    }
    return data, truth[["frame", "x", "y"]].assign(track_id=1, held=truth["state"] == _HELD)


def _ball(path: Path) -> pd.DataFrame:
    ball = pd.read_csv(path, sep=" ", skiprows=1, names=["frame", "x", "y", "z", "score", "state"])
    return ball.assign(x=ball["x"] / 1e3 + 1.6, y=ball["y"] / 1e3 + 2.6, z=-ball["z"] / 1e3)


def meva(
    folder: Path, clip: str, stride: int = 1, *, boxes: bool = True
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The vehicles and people of every `stride`-th frame, and the true events.

    Each lies on the ground under its box. Without `boxes`, only that point is kept.
    A boarding is where and when its person is last boxed, and an alighting where first.
    """
    table = pd.read_csv(folder / f"{clip}.boxes.csv")
    corners = table[["xmin", "ymin", "xmax", "ymax"]].to_numpy(dtype=float)
    in_view = np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])
    camera = read_camera(folder / f"{clip}.krtd", size=(1920, 1072), ground=MEVA_GROUND[clip])
    table[["x", "y"]] = camera.feet(in_view)
    table = table.dropna()
    people, events = table[table["type"] == "person"].sort_values("frame"), []
    for line in (folder / f"{clip}.activities.yml").read_text().replace("'", "").splitlines():
        for name, event in _EVENTS.items():
            if name in line and "act2" in line:
                actors = [int(number) for number in re.findall(r"id1: *(\d+)", line)]
                rows = people.loc[people["id"].isin(actors), ["frame", "x", "y"]]
                events.append(rows.iloc[[-1 if event == "enters" else 0]].assign(event=event))
    sampled = table[table["frame"] % stride == 0]
    columns = ["frame", "x", "y"]
    if boxes:
        sampled = sampled.rename(columns={"x": "world_x", "y": "world_y"})
        columns = ["frame", "world_x", "world_y", "xmin", "ymin", "xmax", "ymax"]
    data = {
        layer: sampled.loc[sampled["type"] == kind, columns]
        for layer, kind in (("container", "vehicle"), ("containee", "person"))
    }
    return data, pd.concat(events, ignore_index=True)
