"""Making and saving figures, with no window and none of pyplot's global state."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.errors import InputError, needs_extra
from flowtrack.io.files.paths import PathLike, atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["new_figure", "save_figure", "track_colours"]

# Without the date, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any] | None] = {
    ".png": None,
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
    ".jpg": None,
    ".jpeg": None,
}


def new_figure(width: float, height: float) -> Figure:
    """Return an empty Matplotlib figure, which a notebook shows without pyplot.

    Args:
        width: In inches.
        height: In inches.
    """
    with needs_extra("plot"):
        from flowtrack.plot.notebook import NotebookFigure
    return NotebookFigure(figsize=(width, height), layout="constrained")


def check_figure_format(path: PathLike) -> None:
    """Raise an error unless matplotlib is installed and the suffix names a kind of picture."""
    if Path(path).suffix.lower() not in _METADATA:
        raise InputError(f"cannot draw to {path}: end its name in {' or '.join(_METADATA)}")
    with needs_extra("plot"):
        import matplotlib  # noqa: F401


def save_figure(figure: Figure, path: PathLike | None) -> Figure:
    """Return a figure, after writing it completely or not at all.

    Args:
        figure: The figure.
        path: A .png, .svg, .pdf or .jpg file, or None to write nothing.
    """
    if path is not None:
        check_figure_format(path)
        from matplotlib import rc_context

        with atomic_path(path) as temporary, rc_context({"svg.hashsalt": "flowtrack"}):
            figure.savefig(temporary, dpi=130, metadata=_METADATA[temporary.suffix.lower()])
    return figure


def track_colours(count: int) -> Array:
    """Return a row of red, green, blue and alpha for each track, in the order of their ids.

    Args:
        count: The number of tracks.
    """
    from matplotlib import colormaps

    palette = np.delete(colormaps["tab10"](np.arange(10)), 7, axis=0)  # grey is the data's
    return np.asarray(palette[np.arange(count) % len(palette)])
