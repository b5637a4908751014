"""The performance profile of Dolan and Moré (2002), from the table of `flowtrack.compare`."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from flowtrack.errors import InputError, unknown_name
from flowtrack.io.files.paths import PathLike
from flowtrack.plot.figure import new_figure, save_figure, track_colours

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MEASURES = ("seconds", "solve_seconds")
_SETTLED = ("optimal", "infeasible", "unbounded")
_SHORTEST = 1e-6  # seconds


def plot_profile(
    table: pd.DataFrame, path: PathLike | None = None, *, measure: str = "seconds"
) -> Figure:
    """Draw the share of models that each solver solved within each factor of the quickest.

    A model counts as solved if the solver proved its answer, and no other solver refuted that.

    Args:
        table: What `flowtrack.compare` returns for several models.
        path: A file to write the picture to.
        measure: The column of times: "seconds" in all, or "solve_seconds" alone.

    Returns:
        The Matplotlib figure.
    """
    ratios = _ratios(table, measure)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    right = 1.5 * finite.max(initial=1.5)
    figure = new_figure(8, 4.5)
    axes, styles = figure.add_subplot(), cycle(("-", "--", "-.", ":"))
    for (name, column), colour in zip(ratios.items(), track_colours(ratios.shape[1]), strict=True):
        solved = np.sort(column[np.isfinite(column)])
        factors = np.concatenate([[1], solved, [right]])
        shares = solved.searchsorted(factors, "right") / len(column)
        label = f"{name} ({len(solved)} of {len(column)})"
        axes.step(factors, shares, where="post", color=colour, ls=next(styles), lw=2, label=label)
    axes.set_xscale("log", base=2 if right < 100 else 10)
    axes.set(xlim=(1, right), ylim=(-0.03, 1.03), ylabel="share of models solved")
    axes.set_xlabel(f"{measure.replace('_', ' ')}, as a multiple of the quickest solver's")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.grid(color="0.9")
    lines = axes.get_lines()
    legend = figure.legend(
        lines, [str(line.get_label()) for line in lines], loc="outside right upper", frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return save_figure(figure, path)


def _ratios(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A row for each model and a column for each solver. What was not solved is infinite."""
    if measure not in _MEASURES:
        raise unknown_name("measure", measure, _MEASURES)
    needed = {"solver", "status", "agrees", measure}
    if not needed <= set(getattr(table, "columns", ())) or table.empty:
        raise InputError("plot_profile takes rows of the table that flowtrack.compare returns")
    solved = table["status"].isin(_SETTLED) & table["agrees"].eq(True).fillna(False)
    if "same_model" in table:
        solved &= table["same_model"]
    seconds = table[measure].clip(lower=_SHORTEST).where(solved)
    times = table.assign(model=table.get("model", ""), time=seconds)
    wide = times.groupby(["model", "solver"], sort=False)["time"].min().unstack()
    wide = wide.reindex(columns=table["solver"].unique())
    return wide.div(wide.min(axis=1), axis=0).fillna(np.inf)
