"""The table of `flowtrack.compare` as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from flowtrack.errors import InputError
from flowtrack.io.files.paths import PathLike
from flowtrack.plot.figure import new_figure, save_figure

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PHASES = {
    "build_seconds": ("building", "#b0b7bf"),
    "handover_seconds": ("handing over", "#e69f00"),
    "solve_seconds": ("solving", "#0072b2"),
}
_WARNING = "#b2182b"
_SHORTEST = 1e-5  # seconds


def plot_comparison(table: pd.DataFrame, path: PathLike | None = None) -> Figure:
    """Draw each solver's seconds by phase, on a logarithmic axis, beside what it found.

    Args:
        table: What `flowtrack.compare` returns, or some of its rows.
        path: A .png, .svg, .pdf or .jpg file to write.

    Returns:
        The Matplotlib figure.
    """
    needed = {"solver", "status", "objective", "agrees", "seconds", *_PHASES}
    if not needed <= set(getattr(table, "columns", ())) or table.empty:
        raise InputError("plot_comparison takes rows of the table that flowtrack.compare returns")
    figure = new_figure(9, 1.3 + 0.5 * len(table))
    axes, place = figure.add_subplot(), np.arange(len(table))
    seconds = table[list(_PHASES)].to_numpy(dtype=float)
    shown = seconds[seconds >= _SHORTEST]
    left, right = (shown.min() / 3, shown.max() * 4) if shown.size else (_SHORTEST, 1.0)
    # Side by side, not stacked: on a logarithmic axis, stacked lengths would mislead.
    for number, (label, colour) in enumerate(_PHASES.values()):
        widths = np.nan_to_num(seconds[:, number])
        axes.barh(place + 0.26 * (number - 1), widths, 0.24, color=colour, label=label)
    for row, solving in zip(place, seconds[:, -1], strict=True):
        if solving >= left:
            axes.text(solving * 1.1, row + 0.27, f"{solving:.3g} s", va="center", fontsize=8)
    axes.set_xlim(left, right)
    axes.set(xscale="log", xlabel="seconds", ylim=(len(table) - 0.5, -0.5))
    names = (
        table["model"].astype(str) + ": " + table["solver"] if "model" in table else table["solver"]
    )
    axes.set_yticks(place, names, parse_math=False)
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)

    outcomes = axes.secondary_yaxis("right")
    outcomes.set_ticks(place, [_outcome(row) for row in table.itertuples()], parse_math=False)
    outcomes.tick_params(length=0)
    for text, agrees in zip(outcomes.get_yticklabels(), table["agrees"].fillna(False), strict=True):
        text.set_color("black" if agrees else _WARNING)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return save_figure(figure, path)


def _outcome(row: Any) -> str:
    status = str(row.status).replace("_", " ")
    return status if np.isnan(row.objective) else f"{status}: {row.objective:.10g}"
