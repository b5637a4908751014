"""From cameras to tracks: on PETS 2009 S2L1, and on a real crowd in rendered views."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import flowtrack as ft
from flowtrack.cameras import PinholeCamera, Rig, View, render_rig
from flowtrack.occupancy import locate
from flowtrack_formulations import Berclaz, GridAffinity, MergeSplit, MultiView
from measuring import (
    cpu_timed,
    real,
    shortened,
)
from tables import QUICK, Rows, sized, table

THREE = (MultiView(), Berclaz(), GridAffinity())
COLOURLESS = GridAffinity(appearance_weight=0)


def pets() -> tuple[Rig, ft.Tracks]:
    rig = ft.read_rig(real("pets2009-views/rig.toml"))
    views = [replace(view, detections=shortened(view.detections)) for view in rig.views]
    return replace(rig, views=views), ft.read_tracks(real("mot15/PETS09-S2L1/gt/gt.txt"))


def pets_video() -> Path:
    """Under `--quick`, a copy of its first frames."""
    path = real("pets2009/S2L1-view1.avi")
    if not QUICK:
        return path
    import cv2

    source, path = cv2.VideoCapture(str(path)), Path(tempfile.mkdtemp(), path.name)
    pictures = [source.read()[1] for _ in range(60)]
    copy = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 7, pictures[0].shape[1::-1])
    for picture in pictures:
        copy.write(picture)
    copy.release()
    return path


def with_video(rig: Rig) -> Rig:
    return replace(rig, views=[replace(rig.views[0], video=pets_video()), *rig.views[1:]])


def video_alone(rig: Rig) -> Rig:
    return replace(rig, views=[View(rig.views[0].camera, video=pets_video())])


def every_third_frame(rig: Rig, truth: ft.Tracks) -> tuple[Rig, ft.Tracks]:
    """So 2.3 a second. The frames keep their numbers."""
    fewer = []
    for view in rig.views:
        seen, kept = view.detections, view.detections.frame % 3 == 1
        some = ft.Detections(seen.frame[kept], boxes=seen.boxes[kept], score=seen.score[kept])
        fewer.append(replace(view, detections=some))
    truth = ft.Tracks({name: v[truth["frame"] % 3 == 1] for name, v in truth.columns.items()})
    return replace(rig, views=fewer), truth


def tracked(
    rig: Rig, models: Iterable[ft.Formulation], thin: bool = True
) -> Iterator[tuple[str, ft.Tracks, float]]:
    """Each model's name and tracks, and the processor time from the recordings to them."""
    seen, locating = cpu_timed(locate, rig, thin=thin)
    for formulation in models:
        tracks, seconds = cpu_timed(lambda model=formulation: model.solve(seen).tracks)
        name = f"`{type(formulation).__name__}`" + " without colour" * (formulation is COLOURLESS)
        yield name, tracks, locating + seconds


@table("camera-scores", seconds=120, timed=False)
def scores() -> Rows:
    rig, truth = pets()

    def figures(tracks: ft.Tracks, truth: ft.Tracks) -> tuple[object, ...]:
        found = ft.evaluate(tracks, truth, distance=1, area=rig.bounds)
        return f"{found['MOTA']:.1f}", f"{found['IDF1']:.1f}", found["switches"]

    coloured, turned = with_video(rig), replace(rig, views=[*rig.views[1:], rig.views[0]])
    yield "Input", "Formulation", "MOTA", "IDF1", "Switches"
    for title, views, true, models in (
        ("Boxes of seven views", rig, truth, THREE),
        ("With view 1's colour", coloured, truth, (MultiView(), GridAffinity())),
        ("Unthinned, with view 1's colour", coloured, truth, (GridAffinity(), COLOURLESS)),
        ("Every third frame", *every_third_frame(rig, truth), THREE),
        ("View 3 listed first", turned, truth, THREE[:1]),
        ("Boxes of view 1", replace(rig, views=rig.views[:1]), truth, THREE[:1]),
        ("View 1's video alone", video_alone(rig), truth, (*THREE, COLOURLESS)),
    ):
        for n, (name, tracks, _) in enumerate(tracked(views, models, "Unthinned" not in title)):
            yield "" if n else title, name, *figures(tracks, true)
    boxes = MergeSplit().solve(pets_video()).tracks
    sides = np.column_stack([boxes[side] for side in ("left", "top", "width", "height")])
    x, y = rig.views[0].camera.feet(sides).T
    feet = {"track_id": boxes["track_id"], "frame": boxes["frame"], "x": x, "y": y}
    tracks = ft.Tracks({name: values[np.isfinite(x)] for name, values in feet.items()})
    yield "", "`MergeSplit`, by its boxes' feet", *figures(tracks, truth)


@table("camera-times", seconds=65)
def times() -> Rows:
    rig = pets()[0]
    warm_up()
    yield "Input", "Formulation", "Seconds"
    for title, views, models in (
        ("Boxes of seven views", rig, THREE),
        ("Unthinned, with view 1's colour", with_video(rig), THREE[2:]),
        ("View 1's video alone", video_alone(rig), THREE),
    ):
        for n, (name, _, seconds) in enumerate(tracked(views, models, "Unthinned" not in title)):
            yield "" if n else title, name, f"{seconds:.0f}"
    video = pets_video()
    yield "", "`MergeSplit`", f"{cpu_timed(lambda: MergeSplit().solve(video).tracks)[1]:.0f}"


@table("camera-crowd", seconds=90, timed=False)
def crowd() -> Rows:
    """Real walks of about 45 people at 2.5 frames a second, before seven simulated cameras."""
    walks = ft.read_tracks(real("points/students.csv"))
    frame, places = (
        np.unique(walks["frame"], return_inverse=True)[1],
        np.column_stack([walks["x"], walks["y"]]),
    )
    low, high = np.quantile(places, [0.01, 0.99], axis=0)
    middle, turn = (low + high) / 2, 0.9 * np.arange(7)
    ring = middle + 0.8 * (high - low) * np.column_stack([np.cos(turn), np.sin(turn)])
    yield "Input", *(f"`{type(formulation).__name__}`" for formulation in THREE)
    for title, record, frames, size in (
        ("Boxes", "detections", sized(400, 15), (1920, 1080)),
        ("Masks", "masks", sized(100, 8), (480, 270)),
    ):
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
        results = (tracks for _, tracks, _ in tracked(rig, THREE))
        found = (ft.evaluate(tracks, truth, distance=0.5, area=rig.bounds) for tracks in results)
        yield f"{title}, {frames} frames", *(f"{s['MOTA']:.1f} / {s['IDF1']:.1f}" for s in found)


def warm_up() -> None:
    truth = ft.Scene(frames=30, width=8, height=8, speed=0.3).truth()
    cameras = [PinholeCamera.looking((x, -6, 4), (4, 4, 0), size=(160, 120)) for x in (-4, 12)]
    for record, thin in (("detections", True), ("detections", False), ("video", True)):
        seen = locate(render_rig(truth, cameras, record=[record], frame_rate=7), thin=thin)
        for formulation in THREE if thin else THREE[2:]:
            formulation.build(seen).solve()
