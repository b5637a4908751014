"""What a proofreader asks of a solution: its margins, the next best ones, and the review page."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, Unpack

from numpy.typing import ArrayLike

from flowtrack.data import Tracks
from flowtrack.errors import FlowtrackError
from flowtrack.io import PathLike
from flowtrack.model.findings import Finding
from flowtrack.model.term import Term
from flowtrack.model.terms import Forbid
from flowtrack.model.values import Values
from flowtrack.problem import Layer, Result, SolveOptions, Solver, get_solver

if TYPE_CHECKING:
    import pandas as pd

    from flowtrack.report.footage import Footage

_LP_SECONDS = 60.0
_SHOWN_COLUMNS, _SHOWN_LINKS, _SHOWN_SECONDS = 3_000_000, 200, 5.0  # in a notebook


class Proofreading(Values):
    """The part of a `Solution` that doubts it. The abstract members need the formulation."""

    @cached_property
    @abstractmethod
    def tracks(self) -> Tracks:
        """The finished tracks."""

    @cached_property
    @abstractmethod
    def findings(self) -> tuple[Finding, ...]:
        """The reasons to doubt them."""

    @cached_property
    @abstractmethod
    def stages(self) -> Mapping[str, Values]:
        """The solution of each stage, by name."""

    @abstractmethod
    def _open_to_change(self) -> Proofreading:
        """In a model without the shortcuts that a formulation takes while no term is added."""

    @abstractmethod
    def _without(self, forbid: Term, time_limit: float | None) -> Result:
        """The result of solving again with this term."""

    @abstractmethod
    def _all_margins(self, links: pd.DataFrame) -> pd.DataFrame:
        """The margins of its own model, as the formulation completes them."""

    @abstractmethod
    def _title_and_rate(self) -> tuple[str, float | None]:
        """The default title of the review page, and the frames per second of the input."""

    def margins(
        self, exact: ArrayLike | bool = False, *, time_limit: float | None = _LP_SECONDS
    ) -> pd.DataFrame:
        """Say how sure each used link is, and what would take its place.

        A link's margin is the rise of the optimum if the link is forbidden. It is exact for a
        network, and otherwise a proved lower bound.

        Args:
            exact: Edges whose margins are made exact, by a solve for each; or True for all.
            time_limit: The seconds for each of those solves, and for the LP of the lower bounds.

        Returns:
            A row for each used link, the least sure first. It has `edge`, `tail`, `head`, `frame`,
            `margin` and `exact`, and the further columns that the proofreading guide lists.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> p = np.array([[[0.9, 0.1]], [[0.4, 0.5]]])
            >>> links = Berclaz(access="none").solve(p).margins()
            >>> links[["tail", "head", "margin", "new_head"]].round(2)
               tail  head  margin  new_head
            0     0     3    0.41         2
        """
        from flowtrack.model.doubt.margins import completed, least_sure_first, margin_table

        _ = self.paths  # raises unless the solution is whole
        origin = self._open_to_change()

        def without(layer: Layer, edge: int) -> Result:
            forbid = Forbid(edges=[edge])
            forbid = forbid.on(layer.name) if layer.name else forbid
            return origin._without(forbid, time_limit)

        result = replace(self.result, x=self.x)
        table = margin_table(origin.model.problem, result, without, exact, time_limit)
        return least_sure_first(completed(table, exact, self._all_margins))

    def tracks_with_margins(self, cut_below: float | None = None) -> Tracks:
        """Return the `tracks` with a column `margin`: that of the link which leads to each row.

        Args:
            cut_below: If given, a track ends before each link whose margin is lower.
        """
        from flowtrack.model.doubt.cutting import with_margins

        return with_margins(self.tracks, self.paths, self._own_margins(_LP_SECONDS), cut_below)

    def alternatives(
        self,
        k: int,
        *,
        frames: range | None = None,
        solver: str | Solver = "auto",
        **options: Unpack[SolveOptions],
    ) -> list[Self]:
        """Return the best solutions with distinct flows, the best first.

        Args:
            k: How many. There are fewer if no more exist.
            frames: Only nodes in these frames, and links between them, may differ from this
                solution.
            solver: The solver of each of about `k` solves.
            **options: The fields of `Options`, for each of those solves.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> solution = Berclaz(access="none").solve(np.array([[[0.9, 0.1]], [[0.4, 0.5]]]))
            >>> [other.tracks["x"].tolist() for other in solution.alternatives(2)]
            [[0, 1], [0, 0]]
        """
        from flowtrack.model.doubt.alternatives import best_solutions

        _ = self.paths  # raises unless the solution is whole
        model, result = self._open_to_change().model, replace(self.result, x=self.x)
        found = best_solutions(model.problem, result, k, frames, get_solver(solver), options)
        return [type(self)(model, each, _rejoin=False) for each in found]

    def report(
        self,
        path: PathLike,
        *,
        footage: Footage | None = None,
        links: int = 1000,
        title: str | None = None,
    ) -> None:
        """Write the review page: one HTML file that plays the tracks, and takes marks for `Edits`.

        Args:
            path: Its name ends in .html.
            footage: What is shown behind the tracks: a video, a folder of pictures, or an array
                with a picture for each frame.
            links: How many of the least sure links are listed.
            title: By default, the name of the formulation.
        """
        from flowtrack.report.page import check_name, save

        check_name(path)
        save(self._review(footage, links, title, _LP_SECONDS), path)

    def _repr_html_(self) -> str | None:
        """A notebook shows the review page, unless there is none or it would take long to make."""
        from flowtrack.report.page import framed

        if self.model.problem.n_columns <= _SHOWN_COLUMNS:
            with suppress(FlowtrackError):
                return framed(self._review(None, _SHOWN_LINKS, None, _SHOWN_SECONDS))
        return None

    def _review(
        self, footage: Footage | None, links: int, title: str | None, seconds: float
    ) -> str:
        from flowtrack.model.reviewing import review_page

        table, (name, rate) = self._own_margins(seconds), self._title_and_rate()
        return review_page(
            self,
            self.tracks,
            table,
            self.findings,
            title=title or name,
            footage=footage,
            n_links=links,
            rate=rate,
        )

    def _own_margins(self, time_limit: float) -> pd.DataFrame:
        """The `margins`, without those of stages that have other nodes."""
        from flowtrack.model.doubt.margins import same_nodes

        table = self.margins(time_limit=time_limit)
        if "stage" not in table:
            return table
        own, *graphs = (s.model.problem.layers[0].graph for s in (self, *self.stages.values()))
        alike = [n for n, graph in zip(self.stages, graphs, strict=True) if same_nodes(graph, own)]
        return table[table["stage"].isin(alike)]
