"""From cameras to tracks: on PETS 2009 S2L1, and on a real crowd in rendered views.

Usage: FLOWTRACK_DATA=folder python benchmarks/cameras.py [views] [slow] [colour] [video] [crowd]

No parameter is set, but those that a row names. Times are those of the processor, without
compiling; memory is the peak of the process, so run `colour` alone for its figure.
"""

import argparse
import os
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import flowtrack as ft
from flowtrack.cameras import PinholeCamera, Rig, View, render_rig
from flowtrack.occupancy import locate
from flowtrack_formulations import Berclaz, GridAffinity, MergeSplit, MultiView

THREE = (MultiView(), Berclaz(), GridAffinity())
COLOURLESS = GridAffinity(appearance_weight=0)


def real(name: str) -> Path:
    return Path(os.environ["FLOWTRACK_DATA"], name)


def pets() -> tuple[Rig, ft.Tracks]:
    truth = ft.read_tracks(real("mot15/PETS09-S2L1/gt/gt.txt"))
    return ft.read_rig(real("pets2009-views/rig.toml")), truth


def with_video(rig: Rig) -> Rig:
    first = replace(rig.views[0], video=real("pets2009/S2L1-view1.avi"))
    return replace(rig, views=[first, *rig.views[1:]])


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def row(
    name: str, tracks: ft.Tracks, truth: ft.Tracks, area: Any, more: str, within: float = 1
) -> None:
    found = ft.evaluate(tracks, truth, distance=within, area=area)
    figures = f"{found['MOTA']:.1f} | {found['IDF1']:.1f} | {found['switches']:.0f}"
    print(f"| {name} | {len(tracks)} | {figures} | {more} |", flush=True)


def table(
    name: str, rig: Rig, truth: ft.Tracks, models: Any, within: float = 1, **how: Any
) -> None:
    seen, locating = timed(lambda: locate(rig, **how))
    print(f"\n{name}: {seen} in {locating:.1f} s")
    for formulation in models:
        tracks, seconds = timed(lambda model=formulation: model.solve(seen).tracks)
        total, peak = locating + seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        cost = f"{total:.0f} s, {len(seen.frames) / total:.0f} frames/s, {peak / 1e6:.1f} GB"
        row(f"`{formulation!r}`", tracks, truth, rig.bounds, cost, within)


def views() -> None:
    rig, truth = pets()
    table("Seven views", rig, truth, THREE)
    table("View 1", replace(rig, views=rig.views[:1]), truth, THREE[:1])
    table(
        "View 3 as the first", replace(rig, views=[*rig.views[1:], rig.views[0]]), truth, THREE[:1]
    )


def slow() -> None:
    """Every third frame, so 2.3 a second. The frames keep their numbers."""
    rig, truth = pets()
    fewer = []
    for view in rig.views:
        seen, kept = view.detections, view.detections.frame % 3 == 1
        some = ft.Detections(seen.frame[kept], boxes=seen.boxes[kept], score=seen.score[kept])
        fewer.append(replace(view, detections=some))
    truth = ft.Tracks({name: v[truth["frame"] % 3 == 1] for name, v in truth.columns.items()})
    table("Every third frame", replace(rig, views=fewer), truth, THREE)


def colour() -> None:
    rig, truth = pets()
    rig = with_video(rig)
    table("Unthinned, with view 1's colour", rig, truth, (GridAffinity(), COLOURLESS), thin=False)
    table("Thinned", rig, truth, (GridAffinity(), MultiView()))


def video() -> None:
    rig, truth = pets()
    camera, path = rig.views[0].camera, real("pets2009/S2L1-view1.avi")
    alone = replace(rig, views=[View(camera, video=path)])
    table("View 1's video", alone, truth, (*THREE, COLOURLESS, MultiView(embeddings=False)))
    boxes, seconds = timed(lambda: MergeSplit().solve(path).tracks)
    x, y = camera.feet(np.column_stack([boxes[n] for n in ("left", "top", "width", "height")])).T
    feet = {"track_id": boxes["track_id"], "frame": boxes["frame"], "x": x, "y": y}
    tracks = ft.Tracks({name: values[np.isfinite(x)] for name, values in feet.items()})
    row("`MergeSplit()`", tracks, truth, rig.bounds, f"{seconds:.0f} s")
    everyone = ft.Tracks(truth.columns | {"score": np.ones(len(truth["frame"]))})
    row("the same, with the ignored boxes as truth", tracks, everyone, rig.bounds, "")


def crowd() -> None:
    """Real walks of about 45 people at 2.5 frames a second, before seven simulated cameras."""
    walks = ft.read_tracks(real("points/students.csv"))
    frame, places = (
        np.unique(walks["frame"], return_inverse=True)[1],
        np.column_stack([walks["x"], walks["y"]]),
    )
    low, high = np.quantile(places, [0.01, 0.99], axis=0)
    middle, turn = (low + high) / 2, 0.9 * np.arange(7)
    ring = middle + 0.8 * (high - low) * np.column_stack([np.cos(turn), np.sin(turn)])
    for record, frames, size in (("detections", 400, (1920, 1080)), ("masks", 100, (480, 270))):
        truth = ft.Tracks(
            {k: v[frame < frames] for k, v in (walks.columns | {"frame": frame}).items()}
        )
        cameras = [
            PinholeCamera.looking((*place, 2 + 0.3 * n), (*middle, 0.5), size=size)
            for n, place in enumerate(ring)
        ]
        rig = render_rig(
            truth, cameras, record=[record], bounds=(*low + 1, *high - 1), frame_rate=2.5
        )
        table(f"A crowd, from {record}", rig, truth, THREE, within=0.5)


def warm_up() -> None:
    truth = ft.Scene(frames=30, width=8, height=8, speed=0.3).truth()
    cameras = [PinholeCamera.looking((x, -6, 4), (4, 4, 0), size=(160, 120)) for x in (-4, 12)]
    for record, thin in (("detections", True), ("detections", False), ("video", True)):
        seen = locate(render_rig(truth, cameras, record=[record], frame_rate=7), thin=thin)
        for formulation in THREE if thin else THREE[2:]:
            formulation.build(seen).solve()


def main() -> None:
    topics = {f.__name__: f for f in (views, slow, colour, video, crowd)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"some of {', '.join(topics)}; default: all")
    names = parser.parse_args().topics or topics
    if unknown := set(names) - {*topics}:
        parser.error(f"unknown topic {min(unknown)!r}")
    warm_up()
    print("| Formulation | Tracks | MOTA | IDF1 | Switches | Cost |")
    for name in names:
        topics[name]()


if __name__ == "__main__":
    main()
