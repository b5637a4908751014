"""What a worker does for a parallel stream. Each task reads its own frames and builds their model.

A seam is solved first, over enough frames on both sides of its border, and fixes the links that
cross it. A window is then solved between its two seams, so it fits its neighbours without a word
from them. A task's result depends on its arguments alone, so a lost one can be done again.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.data import Tracks
from flowtrack.errors import UnsupportedModelError
from flowtrack.graph import Graph
from flowtrack.io.row_groups import ParquetFrames
from flowtrack.logs import held_back
from flowtrack.model import Finding, Formulation, Model, Pipeline, Prepared, Solution, Stretch
from flowtrack.pieces.bound import border_prices, priced_bound
from flowtrack.pieces.cut import Cut, Known
from flowtrack.pieces.decisions import Decisions
from flowtrack.pieces.runner import Account, Runner, Unsolved
from flowtrack.pieces.spanning import require_local
from flowtrack.problem import Family, Result, SolveOptions, Solver, SparseVector, Status
from flowtrack.problem.timeline import Timeline, within
from flowtrack.streaming.handover import Handover
from flowtrack.streaming.idle_rows import broken_empty_row
from flowtrack.streaming.stream import tracks_of, verified_cost
from flowtrack.streaming.stretches import changes, estimation_note, renumbered, require_margin
from flowtrack.threads import thread_limit

_FITTED = "costs or links are fitted to each window, as when scores are calibrated"


class Solving(NamedTuple):
    """All that makes a stream's Runner, here or on a worker."""

    solver: str | Solver
    options: SolveOptions
    checkpoint: Path | None

    def runner(self) -> Runner:
        return Runner(self.solver, self.options, self.checkpoint, shared_time=False)


class Failure(NamedTuple):
    """Why there are no tracks."""

    status: Status
    reason: str


class Survey(NamedTuple):
    """What the first frames show: the parameters for all windows, and how far their model sees."""

    formulation: Formulation
    reach: int
    notes: list[str]
    warnings: dict[str, str]


class Seam(NamedTuple):
    """The flow around the border before a frame.

    Attributes:
        fixed: The frames just before the border that keep the seam's values, so that no side row
            has variables that two windows choose.
        prices: Those of the nodes in the margin after the border, for the bound.
        costs: A summary of the model there, which shows whether a window has the same.
    """

    fixed: range
    flow: Handover
    prices: Floats | None
    costs: Floats
    account: Account


class Window(NamedTuple):
    """A solved window. Its tracks reach a margin beyond its frames, and all else is about those.

    Attributes:
        bound: Its part of the bound on the optimum, or why it has none.
        counts: How many tracks start in it, and the fewest and most that all windows may have.
    """

    frames: range
    tracks: Tracks
    objective: float
    bound: float | str
    counts: tuple[float, float, float]
    has_constants: bool
    findings: tuple[Finding, ...]
    warnings: dict[str, str]
    account: Account


@dataclass(frozen=True)
class Work:
    """What all tasks share.

    Attributes:
        margin: How many frames around itself a model may depend on.
        sight: How many frames beyond its margins a seam is solved.
        size: The most frames that a side row may span.
    """

    formulation: Formulation
    solving: Solving
    margin: int
    sight: int
    size: int

    def around_seam(self, border: int) -> range:
        """The frames that the task of a seam reads."""
        return _widened(range(border, border), 2 * self.margin + self.sight)

    def around_window(self, frames: range) -> range:
        return _widened(frames, 2 * self.margin)

    def survey(self, source: ParquetFrames, frames: range) -> Survey:
        with self._quietly() as records:
            sample, given = source.read(frames)[0], self.formulation
            adapted = given.adapted(sample)
        with self._quietly():
            work = replace(self, formulation=adapted)
            first = frames[: max(self.size, 3 * self.margin, 4 * adapted.longest_link())]
            _, timeline = work._built(work._prepared(source, first, first))
        notes = [estimation_note(given, adapted, sample)] * bool(changes(given, adapted))
        return Survey(adapted, timeline.reach, notes, _warnings(records))

    def seam(self, source: ParquetFrames, border: int) -> Seam | Failure:
        with self._quietly():  # the windows will warn of the same
            return self._seam(source, border)

    def window(
        self, source: ParquetFrames, frames: range, before: Seam | None, after: Seam | None
    ) -> Window | Failure:
        with self._quietly() as records:
            found = self._window(source, frames, before, after)
        return found._replace(warnings=_warnings(records)) if isinstance(found, Window) else found

    @contextmanager
    def _quietly(self) -> Iterator[list[logging.LogRecord]]:
        """The other cores are those of other workers, so a task has one thread by default."""
        with held_back() as records, thread_limit(self.solving.options.get("threads") or 1):
            yield records

    def _seam(self, source: ParquetFrames, border: int) -> Seam | Failure:
        kept, runner = _widened(range(border, border), self.margin), self.solving.runner()
        frames = _widened(kept, self.sight)
        _, timeline = self._built(self._prepared(source, self.around_seam(border), frames))
        require_margin(timeline.reach, self.margin, border)
        cut = Cut(timeline, Decisions(timeline), frames, Known.NOTHING)
        if isinstance(x := _solved(cut, runner), Failure):
            return x
        fixed, prices = range(border - (timeline.reach - timeline.link), border), None
        if self._why_no_bound(timeline) is None:
            nodes = timeline.layers[0].nodes(range(border, kept.stop))
            prices = border_prices(timeline, cut, nodes)
        flow = Handover.of(x, timeline, kept, fixed).with_links(x, timeline)
        return Seam(fixed, flow, prices, _summary(timeline, kept, fixed), runner.account)

    def _window(
        self, source: ParquetFrames, frames: range, before: Seam | None, after: Seam | None
    ) -> Window | Failure:
        seams, runner = [seam for seam in (before, after) if seam], self.solving.runner()
        inner = _widened(frames, self.margin)
        prepared = self._prepared(source, self.around_window(frames), inner)
        graph = cast(Graph, prepared.graph)
        for seam in seams:
            graph = seam.flow.completed(graph)
        model, timeline = self._built(replace(prepared, graph=graph))
        require_margin(timeline.reach, self.margin, frames.start)
        if reason := broken_empty_row(model.problem, frames):
            return Failure(Status.INFEASIBLE, reason)
        decisions, free = Decisions(timeline), frames
        for seam in seams:
            decisions.replace(seam.flow.frames, seam.flow.placed(timeline))
        if after is not None:
            free = range(frames.start, after.fixed.start)
        found = _solved(Cut(timeline, decisions, free, Known.ALL), runner)
        if isinstance(found, Failure):
            if not seams or found.status is Status.LIMIT_WITHOUT_SOLUTION:
                return found
            advice = "there may be one, which a larger lookahead or Windows.solve can find"
            return Failure(
                Status.LIMIT_WITHOUT_SOLUTION, f"{found.reason} between its seams; {advice}"
            )
        decisions.replace(free, found)
        x, problem = decisions.within(), model.problem
        objective = verified_cost(timeline, x, frames)
        bound = self._why_no_bound(timeline) or (
            self._bound(timeline, frames, seams) if graph is prepared.graph else _FITTED
        )
        # As it is: to rejoin tracks now could change the seams.
        solution = Solution(model, Result(Status.FEASIBLE, x), _rejoin=False)
        return Window(
            *(frames, tracks_of(solution), objective, bound),
            *(_counts(timeline, x, frames), bool(problem.offset), solution.findings),
            *({}, runner.account),
        )

    def _prepared(self, source: ParquetFrames, frames: range, inner: range) -> Prepared:
        data, rows = source.read(frames)
        prepared, name = self.formulation.prepare(data, Stretch()), type(self.formulation).__name__
        if changed := changes(self.formulation, prepared.formulation):
            raise UnsupportedModelError(
                f"{name}.adapted changes parameters that are set already ({', '.join(changed)}), "
                "so the windows would not solve the same model; make it keep them"
            )
        graph = prepared.graph
        if not isinstance(graph, Graph) or graph.grid is not None or "row" not in graph.nodes:
            raise UnsupportedModelError(
                f"the nodes of {name} are not the detections, in one layer, so its stream cannot "
                "have workers; a stream without them can track it, or Windows.solve with them"
            )
        graph = renumbered(graph.as_stretch(None if data.frames == source.frames else inner), rows)
        return replace(prepared, graph=graph)

    def _built(self, prepared: Prepared) -> tuple[Model, Timeline]:
        model = prepared.build()
        require_local(timeline := Timeline(model.problem, self.size))
        return model, timeline

    def _why_no_bound(self, timeline: Timeline) -> str | None:
        if isinstance(self.formulation, Pipeline):
            return "each window's model is built on its own earlier stages"
        return None if timeline.problem.networks else "the flow may branch"

    def _bound(self, timeline: Timeline, frames: range, seams: list[Seam]) -> float | str:
        prices = np.zeros(timeline.layers[0].graph.n_nodes)
        for seam in seams:
            costs = _summary(timeline, seam.flow.frames, seam.fixed)
            if costs.shape != seam.costs.shape or not np.allclose(costs, seam.costs, 1e-10, 1e-9):
                return _FITTED
            after = range(seam.fixed.stop, seam.flow.frames.stop)
            prices[timeline.layers[0].nodes(after)] = seam.prices
        solving = self.solving if timeline.problem.obstacle else Solving("auto", {}, None)
        bound = priced_bound(timeline, frames, prices, solving.runner())
        return "the solver has proved none for a window" if bound is None else bound


def _solved(cut: Cut, runner: Runner) -> SparseVector | Failure:
    try:
        result = runner.run(cut)
    except Unsolved as failure:
        return Failure(failure.status, str(failure))
    if result.x is None:
        return Failure(result.status, str(Unsolved(result.status, cut.frames)))
    return cut.placed(SparseVector.of(result.x))


def _summary(timeline: Timeline, frames: range, own: range) -> Floats:
    """For each block, the number of variables there, and sums of their costs and bounds."""
    problem, sums = timeline.problem, []
    for number, block in enumerate(problem.blocks):
        at = timeline.positions(number, frames if number < problem.n_flow_blocks else own)
        if len(at):
            upper = np.minimum(block.upper[at], 2**20)
            sums += [
                len(at),
                block.cost[at].sum(),
                block.lower[at].clip(-(2**20)).sum(),
                upper.sum(),
            ]
    return np.array(sums)


def _counts(timeline: Timeline, x: SparseVector, frames: range) -> tuple[float, float, float]:
    for layer, network in timeline.problem.networks.items():
        entries = x.where(timeline.block_of(x.index) == layer.block(Family.ENTRY))
        count = entries.value[within(timeline.frame_of(entries.index), frames)].sum()
        return float(count), network.min_tracks, network.max_tracks
    return 0, 0, np.inf


def _widened(frames: range, more: int) -> range:
    return range(frames.start - more, frames.stop + more)


def _warnings(records: list[logging.LogRecord]) -> dict[str, str]:
    """The first warning of each wording, for the client."""
    warnings: dict[str, str] = {}
    for record in records:
        if record.levelno >= logging.WARNING:
            wording = record.getMessage() if record.msg == "%s" else str(record.msg)
            warnings.setdefault(wording, record.getMessage())
    return warnings
