"""The constraint matrix with its blocks, and a submatrix that breaks total unimodularity."""

from __future__ import annotations

from itertools import groupby
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from flowtrack.analysis.subjects import Matrix, Subject, subject_of
from flowtrack.analysis.unimodular.evidence import Violation
from flowtrack.analysis.unimodular.matrices import Sparse, as_matrix
from flowtrack.analysis.unimodularity import UnimodularityReport
from flowtrack.arrays import Floats, Ints
from flowtrack.io.files.paths import PathLike
from flowtrack.plot.figure import new_figure, save_figure
from flowtrack.problem import Block, LinearProgram, Names
from flowtrack.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KINDS = {"+1": "#0072b2", "−1": "#e69f00", "other": "#222222"}
_MARK = "#d7191c"
_PIXELS = 250, 400  # fewer than the picture has, so that no entry is lost in drawing
_MOST_NAMED, _MOST_RULED = 20, 80
_LONGEST_NAME = 48


def plot_matrix(
    model: Subject | Matrix | UnimodularityReport,
    path: PathLike | None = None,
    *,
    title: str | None = None,
) -> Figure:
    """Draw the non-zeros of a constraint matrix, with its rows by term and its columns by family.

    Args:
        model: A model; a dense or sparse matrix; or the report of `check_unimodular`, whose
            violating submatrix is then ringed, and enlarged beside the matrix.
        path: A .png, .svg, .pdf or .jpg file to write.
        title: The heading. Default: the matrix's size, and a report's verdict.

    Returns:
        The Matplotlib figure.
    """
    matrix, rows, columns = _named(model)
    report = model if isinstance(model, UnimodularityReport) else None
    violation = report.violation if report else None
    heading = f"{counted(len(rows), 'row')}, {counted(len(columns), 'column')}"
    heading += f"; totally unimodular: {report.verdict}" if report else ""
    figure = new_figure(12.5 if violation else 8.5, 5.5)
    figure.suptitle(title or heading, parse_math=False)
    if violation:
        panels = figure.add_gridspec(1, 2, width_ratios=(5, 3))
        left, right = figure.add_subfigure(panels[0]), figure.add_subfigure(panels[1])
        axes = left.add_subplot()
        _draw_violation(axes, right.add_subplot(), violation, matrix, rows, columns)
    else:
        axes = figure.add_subplot()
    _draw_entries(axes, matrix)
    _label_blocks(axes, rows, columns)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False)
    return save_figure(figure, path)


def _named(model: Subject | Matrix | UnimodularityReport) -> tuple[Sparse, Names, Names]:
    if isinstance(model, UnimodularityReport):
        return model.matrix, model.rows, model.columns
    if (subject := subject_of(model)) is not None:
        program = subject if isinstance(subject, LinearProgram) else subject.program
        return program.matrix, program.rows, program.columns
    matrix = as_matrix(model)
    height, width = matrix.shape
    return matrix, Names([Block("row", height)]), Names([Block("column", width)])


def _draw_entries(axes: Axes, matrix: Sparse) -> None:
    """In a large matrix a pixel stands for many entries, and shows the last kind among them."""
    from matplotlib.colors import to_rgb

    height, width = (max(side, 1) for side in matrix.shape)
    up, across = min(height, _PIXELS[0]), min(width, _PIXELS[1])
    entries, picture = matrix.tocoo(), np.ones((up, across, 3))
    kind = np.where(entries.data == 1, 0, np.where(entries.data == -1, 1, 2))
    for number, (label, colour) in enumerate(_KINDS.items()):
        row, column = (index[kind == number].astype(np.int64) for index in entries.coords)
        picture[row * up // height, column * across // width] = to_rgb(colour)
        if row.size:
            axes.plot([], [], "s", color=colour, label=label)
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    axes.imshow(picture, extent=extent, aspect="auto", interpolation="nearest")
    if max(height, width) <= _MOST_RULED:
        axes.hlines(np.arange(height - 1) + 0.5, *extent[:2], color="white", lw=0.8, zorder=1)
        axes.vlines(np.arange(width - 1) + 0.5, *extent[2:], color="white", lw=0.8, zorder=1)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.spines[:].set_position(("outward", 2))  # or they would cover the outermost entries


def _label_blocks(axes: Axes, rows: Names, columns: Names) -> None:
    for names, vertical in ((rows, False), (columns, True)):
        runs = groupby((block for block in names.blocks if block.size), key=lambda b: b.name)
        sizes = [(name, sum(block.size for block in blocks)) for name, blocks in runs]
        edges = np.cumsum([0, *(size for _, size in sizes)]) - 0.5
        for edge in edges[1:-1]:
            (axes.axvline if vertical else axes.axhline)(edge, color="0.55", lw=0.6, zorder=2)
        middles = (edges[1:] + edges[:-1]) / 2 + 0.5
        shares = middles / max(len(names), 1)
        for (name, size), middle, spread in zip(sizes, shares, _spread(shares), strict=True):
            axes.annotate(
                f"{_short(name)} ({size:,})",
                (middle, 1) if vertical else (0, 1 - middle),
                (spread, 1.04) if vertical else (-0.04, 1 - spread),
                xycoords="axes fraction",
                ha="left" if vertical else "right",
                va="center",
                rotation=40 * vertical,
                rotation_mode="anchor",
                size=9,
                parse_math=False,
                arrowprops={
                    "arrowstyle": "-",
                    "color": "0.55",
                    "lw": 0.6,
                    "relpos": (0, 0) if vertical else (1, 0.5),
                    "patchA": None,
                },
            )
    axes.set(xticks=[], yticks=[])


def _spread(places: Floats) -> Floats:
    """Ascending places in [0, 1], moved apart so that their labels do not overlap."""
    room = min(0.055, 1 / max(len(places), 1)) * np.arange(len(places))
    return np.asarray(np.minimum(np.maximum.accumulate(places - room), 1 - room[-1:]) + room)


def _draw_violation(
    whole: Axes, axes: Axes, violation: Violation, matrix: Sparse, rows: Names, columns: Names
) -> None:
    part, size = matrix[violation.rows][:, violation.columns], len(violation.rows)
    entries = part.tocoo()
    row, column = violation.rows[entries.row], violation.columns[entries.col]
    ring: dict[str, Any] = {"facecolors": "none", "clip_on": False, "zorder": 4}
    whole.scatter(column, row, 130, edgecolors="white", linewidths=4, **ring)
    whole.scatter(column, row, 130, edgecolors=_MARK, linewidths=2, label="the submatrix", **ring)
    _draw_entries(axes, part)
    ends = (size - 1) / 2 + np.array([-0.5, 0.5]) * max(size, 3)  # or one entry would fill it
    axes.set(xticks=[], yticks=[], xlim=ends, ylim=ends[::-1], aspect="equal")
    axes.spines[:].set_color(_MARK)
    axes.set_title(f"{size:,} × {size:,}\ndeterminant {violation.determinant:g}", color=_MARK)
    if size <= _MOST_NAMED:
        style: dict[str, Any] = {"size": 8, "parse_math": False}
        axes.set_yticks(range(size), _described(rows, violation.rows), **style)
        axes.set_xticks(range(size), _described(columns, violation.columns), rotation=90, **style)
        for i, j, value in zip(entries.row, entries.col, entries.data, strict=True):
            axes.text(j, i, f"{value:g}", color="white", size=9, ha="center", va="center")


def _described(names: Names, positions: Ints) -> list[str]:
    """On two or three lines each, where there are few enough to have the room."""
    described = map(names.describe, positions)
    if len(positions) > 6:
        return list(map(_short, described))
    return [
        fill(name.replace("[", " [", 1), 26, max_lines=3, placeholder="…") for name in described
    ]


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
