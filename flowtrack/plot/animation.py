"""Tracks in motion, as a GIF."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flowtrack.arrays import as_finite
from flowtrack.data import Tracks
from flowtrack.errors import InputError, TooLargeError
from flowtrack.io.files.paths import PathLike, atomic_path
from flowtrack.plot.figure import new_figure, track_colours
from flowtrack.plot.snapshot import Snapshots

if TYPE_CHECKING:
    from PIL.Image import Image

_USUAL_FRAMES, _MOST_FRAMES = 300, 3000


@dataclass(frozen=True, repr=False)
class Animation:
    """An animated picture, which a notebook plays.

    Attributes:
        gif: The bytes of its GIF file.
    """

    gif: bytes

    def _repr_html_(self) -> str:
        return f'<img alt="tracks" src="data:image/gif;base64,{b64encode(self.gif).decode()}">'

    def __repr__(self) -> str:
        return f"<Animation: a GIF of {len(self.gif):,} bytes>"


def animate_tracks(
    tracks: Tracks,
    path: PathLike | None = None,
    *,
    data: object = None,
    frames: Iterable[int] | None = None,
    trail: int | None = 30,
    frame_rate: float = 10.0,
) -> Animation:
    """Play the tracks from above, each as a ring with a trail.

    Args:
        tracks: The tracks.
        path: A .gif file to write.
        data: The input, drawn in grey: an occupancy map, or detections.
        frames: The frames to play. Default: all, or every n-th so that there are at most 300.
        trail: How many frames a trail reaches back. None is all.
        frame_rate: Pictures per second.

    Returns:
        The animation, which a notebook plays.
    """
    if path is not None and Path(path).suffix.lower() != ".gif":
        raise InputError(f"cannot write an animation to {path}: end its name in .gif")
    if not 0.1 <= as_finite(frame_rate, "frame_rate") <= 50:  # what viewers of GIFs honour
        raise InputError(f"frame_rate is {frame_rate}, but must be in [0.1, 50]")
    snapshots = Snapshots(tracks, data, trail)
    shown = snapshots.chosen(frames, _USUAL_FRAMES)
    if len(shown) > _MOST_FRAMES:
        raise TooLargeError(f"{len(shown):,} frames are more than {_MOST_FRAMES:,}; give fewer")
    pictures, gif = _pictures(snapshots, shown), BytesIO()
    next(pictures).save(
        gif, "GIF", save_all=True, append_images=pictures, duration=1000 / frame_rate, loop=0
    )
    if path is not None:
        with atomic_path(path) as temporary:
            temporary.write_bytes(gif.getvalue())
    return Animation(gif.getvalue())


def _pictures(snapshots: Snapshots, frames: list[int]) -> Iterator[Image]:
    figure = new_figure(4.8, 4.3 * snapshots.aspect + 0.7)
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image  # comes with matplotlib

    canvas: Any = FigureCanvasAgg(figure)  # its methods have no annotations
    axes = figure.add_subplot()
    snapshots.prepare(axes)
    heading = axes.set_title(f"frame {frames[0]}", animated=True)
    canvas.draw()  # the axes take most of the time, so they are drawn once
    empty = canvas.copy_from_bbox(figure.bbox)
    palette = Image.new("P", (1, 1))
    palette.putpalette(_palette())
    for frame in frames:
        canvas.restore_region(empty)
        heading.set_text(f"frame {frame}")
        drawn = snapshots.draw(axes, frame)
        for artist in (*drawn, *axes.spines.values(), heading):
            axes.draw_artist(artist)
        for artist in drawn:
            artist.remove()
        picture = Image.frombytes("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
        yield picture.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE)


def _palette() -> bytes:
    """Greys, and tints of the tracks' colours. With one for all frames, only changes are stored."""
    greys = np.linspace(1, 0, 32)[:, None].repeat(3, axis=1)
    tints = 1 - np.array([1, 0.66, 0.33])[:, None, None] * (1 - track_colours(9)[:, :3])
    return bytes(np.rint(255 * np.vstack([greys, *tints])).astype(np.uint8))
