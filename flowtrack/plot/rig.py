"""A rig's ground plan, and tracks as each of its cameras sees them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from flowtrack.arrays import Array, Floats, as_integers
from flowtrack.cameras import GroundDetections, Rig, View
from flowtrack.data import Tracks
from flowtrack.errors import InputError
from flowtrack.io.files.paths import PathLike
from flowtrack.plot.figure import new_figure, save_figure, track_colours
from flowtrack.plot.lines import MOST_LABELS, draw_lines
from flowtrack.video.footage import Footage
from flowtrack.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 0.3  # of an object's height
_TRAIL_SECONDS = 2


def plot_rig(
    rig: Rig | GroundDetections, tracks: Tracks | None = None, path: PathLike | None = None
) -> Figure:
    """Draw the ground plan with the bounds and the tracks, and beside it each camera's field.

    The darker the ground, the more cameras see it. Objects that a rig has found are grey dots.

    Args:
        rig: A rig, or the objects that it has found.
        tracks: Tracks on the ground, in metres.
        path: A .png, .svg, .pdf or .jpg file to write.

    Returns:
        The Matplotlib figure.
    """
    from matplotlib.patches import Rectangle

    found, rig = rig, rig_of(rig)
    n_columns = -(-len(rig.views) // 3)
    figure = new_figure(8 + 2.4 * n_columns, 7)
    panels = figure.add_gridspec(
        -(-len(rig.views) // n_columns), n_columns + 1, width_ratios=[3.3] + [1] * n_columns
    )
    plan = figure.add_subplot(panels[:, 0])
    low, high = _extent(rig, tracks)
    x, y = np.linspace(low, high, 200).T
    fields = [view.camera.sees(np.stack(np.meshgrid(x, y), axis=-1)) for view in rig.views]
    extent = (low[0], high[0], low[1], high[1])
    plan.imshow(sum(fields), "Greys", vmin=0, vmax=4 * len(fields), origin="lower", extent=extent)
    if isinstance(found, GroundDetections) and found.score is not None:
        dots = found.points[found.score > 0.5]
        plan.plot(
            *dots[:: len(dots) // 50_000 + 1].T,
            ".",
            color="0.55",
            ms=1.5,
            zorder=1,
            rasterized=True,
        )
    if tracks is not None:
        labels = len(tracks) <= MOST_LABELS
        draw_lines(
            plan, tracks["track_id"], tracks["x"], tracks["y"], labels=labels, frame=tracks["frame"]
        )
    every = [plan]
    for number, (view, field) in enumerate(zip(rig.views, fields, strict=True)):
        axes = figure.add_subplot(panels[number // n_columns, 1 + number % n_columns])
        axes.imshow(field, "Blues", vmin=0, vmax=3, origin="lower", extent=extent)
        axes.set(xticks=[], yticks=[])
        axes.set_title(view.name, fontsize=8, parse_math=False)
        for panel in (plan, axes):
            _mark_camera(panel, view, number + 1, low, high)
        every.append(axes)
    for axes in every:
        if rig.bounds is not None:
            left, bottom, right, top = rig.bounds
            axes.add_patch(
                Rectangle((left, bottom), right - left, top - bottom, fill=False, ls="--")
            )
        axes.set(xlim=extent[:2], ylim=extent[2:], aspect="equal")
    counts = counted(len(rig.views), "camera") + (
        "" if tracks is None else f", {counted(len(tracks), 'track')}"
    )
    plan.set(xlabel="x in metres", ylabel="y in metres", title=counts)
    return save_figure(figure, path)


def plot_views(
    rig: Rig | GroundDetections, tracks: Tracks | None, frame: int, path: PathLike | None = None
) -> Figure:
    """Draw one frame of each view: its picture or mask, its boxes in grey, and the tracks.

    Args:
        rig: A rig, or the objects that it has found.
        tracks: Tracks on the ground, which are projected into the views; or None.
        frame: The number of the frame.
        path: A .png, .svg, .pdf or .jpg file to write.

    Returns:
        The Matplotlib figure.
    """
    from matplotlib.patches import Rectangle

    rig, frame = rig_of(rig), int(as_integers(frame, "frame"))
    if tracks is not None and frame not in tracks.frames:
        raise InputError(f"there is no frame {frame}; the frames are {tracks.frames}")
    rows, columns = tiling(len(rig.views))
    figure = new_figure(4.2 * columns, 3.4 * rows)
    for number, view in enumerate(rig.views, 1):
        axes, (width, height) = figure.add_subplot(rows, columns, number), view.size
        picture = next(
            (p if n == frame else None for n, p in pictures_of(view) if n >= frame), None
        )
        if picture is not None:
            axes.imshow(picture[..., ::-1], extent=(0, width, height, 0))
        for left, top, across, down in detected_boxes(view, frame):
            axes.add_patch(Rectangle((left, top), across, down, fill=False, color="0.55", ls=":"))
        if tracks is not None:
            _draw_back(axes, rig, view, tracks, frame)
        axes.set(xlim=(0, width), ylim=(height, 0), xticks=[], yticks=[], aspect="equal")
        axes.set_title(view.name, fontsize=9, parse_math=False)
    return save_figure(figure, path)


def rig_of(source: object) -> Rig:
    rig = source.rig if isinstance(source, GroundDetections) else source
    if not isinstance(rig, Rig):
        raise InputError(f"expected a Rig, or what was found with one, not {type(source).__name__}")
    return rig


def tiling(n_views: int) -> tuple[int, int]:
    """Rows and columns."""
    columns = int(np.ceil(np.sqrt(n_views)))
    return -(-n_views // columns), columns


def boxes_in(rig: Rig, view: View, tracks: Tracks) -> Floats:
    """For each row of tracks on the ground, its box in the view; NaN if that does not show it."""
    boxes = view.camera.boxes(
        np.column_stack([tracks["x"], tracks["y"]]), rig.height, _WIDTH * rig.height
    )
    return np.where(view.shown(boxes)[:, None] > 0.1, boxes, np.nan)


def pictures_of(view: View) -> Iterator[tuple[int, Array]]:
    """Its video, or else its masks, in colour and in the rig's frames."""
    source = view.masks if view.video is None else view.video
    for number, picture in () if source is None else Footage(source, view.first_frame):
        if view.video is None:
            picture = np.where(picture > picture.max() / 2, 90, 255).astype(np.uint8)
        yield (
            number + (view.offset or 0),
            np.dstack([picture] * 3) if picture.ndim == 2 else picture,
        )


def detected_boxes(view: View, frame: int) -> Floats:
    """The likelier half of the range of scores."""
    if (seen := view.detections) is None or seen.boxes is None or not len(seen):
        return np.zeros((0, 4))
    likely = True if seen.score is None else seen.score >= (seen.score.min() + seen.score.max()) / 2
    return np.asarray(seen.boxes[likely & (seen.frame + (view.offset or 0) == frame)])


def _draw_back(axes: Axes, rig: Rig, view: View, tracks: Tracks, frame: int) -> None:
    from matplotlib.patches import Rectangle

    boxes, ids = boxes_in(rig, view, tracks), tracks["track_id"]
    colours = track_colours(len(tracks))[np.unique(ids, return_inverse=True)[1]]
    ago = frame - tracks["frame"]
    recent = (ago >= 0) & (ago <= _TRAIL_SECONDS * (rig.frame_rate or 10))
    for row in np.flatnonzero((ago == 0) & np.isfinite(boxes[:, 0])):
        left, top, width, height = boxes[row]
        trail = boxes[recent & (ids == ids[row])]
        axes.plot(*(trail[:, :2] + trail[:, 2:] * (0.5, 1)).T, color=colours[row], lw=1)
        axes.add_patch(
            Rectangle((left, top), width, height, fill=False, color=colours[row], lw=1.5)
        )
        axes.text(
            left,
            top,
            str(ids[row]),
            color=colours[row],
            size=8,
            weight="bold",
            va="bottom",
            clip_on=True,
        )


def _extent(rig: Rig, tracks: Tracks | None) -> tuple[Floats, Floats]:
    """Around the bounds and the tracks, and the cameras that are not far from them."""
    cameras = np.array([view.camera.position[:2] for view in rig.views])
    points = np.reshape(rig.bounds or (), (-1, 2))
    if tracks is not None:
        points = np.vstack([points, np.column_stack([tracks["x"], tracks["y"]])])
    if not len(points):
        feet = [view.camera.to_ground(np.multiply(view.size, (0.5, 0.7))) for view in rig.views]
        points = np.vstack([cameras, *(foot for foot in feet if np.isfinite(foot).all())])
    low, high = points.min(axis=0), points.max(axis=0)
    size = max((high - low).max(), rig.height)
    near = np.abs(cameras - cameras.clip(low, high)).max(axis=1) < 0.4 * size
    points = np.vstack([low, high, cameras[near]])
    return points.min(axis=0) - 0.1 * size, points.max(axis=0) + 0.1 * size


def _mark_camera(axes: Axes, view: View, number: int, low: Floats, high: Floats) -> None:
    """One that is off the plan stands at its edge, in white."""
    size, middle = (high - low).max(), (low + high) / 2
    away = view.camera.position[:2] - middle
    beyond = max(np.abs(away / ((high - low) / 2 - 0.04 * size)).max(), 1)
    place, ahead = middle + away / beyond, view.camera.rays(np.divide(view.size, 2))[:2]
    tip = place + 0.09 * size * np.nan_to_num(ahead) / (np.linalg.norm(ahead) or 1)
    face, ink = ("white", "black") if beyond > 1 else ("black", "white")
    circle, arrow = {"boxstyle": "circle", "fc": face}, {"arrowstyle": "->"}
    axes.annotate(
        str(number),
        tuple(tip),
        tuple(place),
        color=ink,
        size=7,
        ha="center",
        va="center",
        bbox=circle,
        arrowprops=arrow,
    )
