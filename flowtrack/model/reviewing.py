"""From a solution to its review page."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from flowtrack.data import Tracks
from flowtrack.errors import InputError
from flowtrack.model.bridges import row_name
from flowtrack.model.findings import Finding
from flowtrack.model.terms.edits import FORMAT, VERSION, Edits
from flowtrack.model.values import Values
from flowtrack.report.content import content
from flowtrack.report.footage import Footage, pictures
from flowtrack.report.page import page
from flowtrack.words import counted

if TYPE_CHECKING:
    import pandas as pd

_RATES = 2.0, 30.0  # frames per second, at which the page plays


def review_page(
    solution: Values,
    tracks: Tracks,
    margins: pd.DataFrame,
    findings: Iterable[Finding],
    *,
    title: str,
    footage: Footage | None,
    n_links: int,
    rate: float | None,
) -> str:
    """`margins` are those of links between nodes of the solution's own graph."""
    if not isinstance(n_links, int) or n_links < 0:
        raise InputError(f"links is {n_links!r}, but must be a whole number, at least 0")
    layers, paths = solution.model.problem.layers, solution.paths
    marks = [m for term in solution.model.terms if isinstance(term, Edits) for m in term.to_list()]
    if len(layers) > 1:  # all layers' tracks are played, with the links of the first
        first = layers[0].name
        margins = margins[margins["layer"] == first]
        paths = Tracks({name: v[paths["layer"] == first] for name, v in paths.columns.items()})
    shown = content(layers[0].graph, tracks, paths, margins[:n_links], row_name(layers[0].graph))
    summary = (
        f"{counted(len(tracks), 'track')}, {solution.status}, objective {solution.objective:.4f}"
    )
    return page(
        shown
        | {"title": title, "summary": summary, "findings": [*map(str, findings)]}
        | {"nLinks": len(margins), "rate": min(max(rate or 10.0, _RATES[0]), _RATES[1])}
        | {"edits": {"format": FORMAT, "version": VERSION, "marks": marks}}
        | {"footage": None if footage is None else pictures(footage, tracks.frames)}
    )
