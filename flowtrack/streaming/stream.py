"""Windows in order, on frames that are still coming. Frames are final a margin before a window."""

from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from inspect import GEN_CREATED, getgeneratorstate
from time import perf_counter
from typing import NoReturn, Self

import numpy as np

from flowtrack.data import Detections, Tracks
from flowtrack.errors import InputError, NoSolutionError, SolverError
from flowtrack.io import Source
from flowtrack.io.files.paths import PathLike
from flowtrack.io.parts import write_parts
from flowtrack.model import Finding, Formulation, Solution, Stretch
from flowtrack.pieces.cut import Cut, Known
from flowtrack.pieces.decisions import Decisions
from flowtrack.pieces.extension import extend, undoing
from flowtrack.pieces.plan import Plan
from flowtrack.pieces.runner import Runner, Unsolved
from flowtrack.pieces.spanning import exhaustion_note
from flowtrack.problem import Family, Result, SparseVector, Status
from flowtrack.problem.timeline import Timeline, within
from flowtrack.streaming.buffer import Buffer
from flowtrack.streaming.handover import handed_over
from flowtrack.streaming.identities import Identities
from flowtrack.streaming.idle_rows import broken_empty_row, require_idle
from flowtrack.streaming.stretches import Past, Stretches
from flowtrack.words import counted

WITHOUT_CONSTANTS = "the objective leaves out the constant parts of the costs"


class TrackStream:
    """An iterator of Tracks: the rows that have become final, under ids that last.

    `Windows.stream` makes one. It runs once, as it is iterated over or written.

    Attributes:
        status: "feasible", unless a limit was reached or a window has no solution. It is
            "infeasible" only on proof; a window that final frames have left without a solution
            gives "limit_without_solution".
        objective: The cost of all that has come out.
        bound: A cost that no solution of the entire sequence is below. Only a stream with workers
            has one, once it has ended; if it cannot prove one, a note says why.
        seconds: The time spent so far, without that of the loop which takes the tracks.
    """

    def __init__(
        self,
        formulation: Formulation,
        frames: Source | Iterable[Source],
        plan: Plan,
        runner: Runner,
        margin: int | None,
    ) -> None:
        self.objective, self.seconds = 0.0, 0.0
        self.bound: float | None = None
        self.status = Status.FEASIBLE
        self._plan, self._runner = plan, runner
        self._buffer, self._identities = Buffer(frames), Identities()
        self._stretches = Stretches(formulation, self._buffer, plan.size, margin)
        self._notes: dict[str, None] = {}
        self._findings: dict[str, Finding] = {}
        self._n_windows = self._undone = 0
        self._parts = self._run()

    @property
    def solver(self) -> str:
        """The names of the solvers that have done the work, joined by "+"."""
        return self._runner.solver

    @property
    def gap(self) -> float | None:
        """(objective − bound) / max(1, |objective|), or None without a bound."""
        return Result(self.status, objective=self.objective, bound=self.bound).gap

    @property
    def n_tracks(self) -> int:
        """How many tracks have begun. Their ids count from 1."""
        return self._identities.count

    @property
    def active(self) -> frozenset[int]:
        """The ids of the tracks that will have more rows. All others are finished."""
        return self._identities.active

    @property
    def delay(self) -> int:
        """The most frames that are needed after a frame before its rows come out."""
        return self._plan.size + 2 * self._stretches.margin

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Of each kind, the finding of the first window that had one."""
        return tuple(self._findings.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know so far, such as the parameters that were estimated."""
        count = f"solved as a stream of {counted(self._n_windows, 'window')}"
        better = f"{count}; the whole may have a better solution"
        own = (*undoing(self._undone), *self._stretches.notes, *self._notes)
        return (*self._runner.notes, better, *own)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Tracks:
        started = perf_counter()
        try:
            return next(self._parts)
        finally:
            self.seconds += perf_counter() - started

    def finished(self) -> Iterator[Tracks]:
        """Run the stream, and give each track once it has ended. Until then, its rows are held.

        Yields:
            All rows of one track.

        Raises:
            InputError: If something has been taken from the stream already.
        """
        self._require_unread("finished")
        held = defaultdict(list)
        for part in self:
            ids, starts = np.unique(part["track_id"], return_index=True)
            stops = [*starts[1:], len(part["track_id"])]
            for track, start, stop in zip(ids.tolist(), starts, stops, strict=False):
                held[track].append({n: v[start:stop].copy() for n, v in part.columns.items()})
            for track in sorted(held.keys() - self.active):
                rows = held.pop(track)
                columns = {name: np.concatenate([r[name] for r in rows]) for name in rows[0]}
                yield type(part)(columns, grid=part.grid)

    def write(self, path: PathLike) -> None:
        """Run to the end, and write the rows as they come. The file appears once it is complete.

        Args:
            path: A .parquet or .csv file, or a .txt file in MOTChallenge's format.

        Raises:
            InputError: If something has been taken from the stream already.
        """
        self._require_unread("write")
        write_parts(self, path)

    def _require_unread(self, method: str) -> None:
        if getgeneratorstate(self._parts) != GEN_CREATED:
            raise InputError(
                f"{method}() needs the stream from its beginning, but that was taken already; "
                "a stream runs once, so start another"
            )

    def _run(self) -> Generator[Tracks, None, None]:
        buffer, stretches = self._buffer, self._stretches
        buffer.fill()
        plan = self._plan = replace(self._plan, first=buffer.frames.start)
        number, final = -1, plan.first
        past: Past | None = None
        stretch = Stretch()
        spent: dict[str, float] = defaultdict(float)  # the tracks of each layer in final frames
        timeline: Timeline | None = None
        while (ahead := buffer.next_occupied(final)) is not None:
            number = max(number + 1, plan.first_to_reach(np.array([ahead]))[0])
            window = plan.window(number)
            if past is None or ahead > final + 2 * stretches.margin + plan.size:
                # Nothing reaches across so many empty frames.
                past, opened = None, max(final, window.start - stretches.margin)
            else:
                needed = window.start + max(plan.pinned or 0, past.timeline.reach)
                past, opened = past._replace(stop=min(past.stop, needed)), final
            model, timeline = stretches.build(range(opened, window.stop), past, stretch)
            is_last = buffer.ended and window.stop >= buffer.frames.stop
            if reason := broken_empty_row(model.problem, range(final, window.stop)):
                self._fail(Status.INFEASIBLE, f"no tracks from frame {opened} on: {reason}")
            require_idle(timeline, range(final, opened))
            decisions = self._decisions(past, timeline, opened, spent)
            self._decide(timeline, decisions, number, opened)

            stop = plan.window(number + 1).start - stretches.margin
            frames = range(final, buffer.frames.stop if is_last else max(final, stop))
            x = decisions.within()
            # As it is: to rejoin tracks now could change what has come out already.
            solution = Solution(model, Result(Status.FEASIBLE, x), _rejoin=False)
            past, final = Past(timeline, x, window.stop), frames.stop
            if frames:
                self.objective += verified_cost(timeline, x, frames)
                self._count_tracks(timeline, x, frames, spent)
                examined = range(opened, min(window.stop, buffer.frames.stop))
                self._examine(solution.findings, examined)
                yield self._identities.part(tracks_of(solution), frames)
            stretch = Stretch(solution, final)
        self._check_ending(timeline, spent)

    def _examine(self, findings: Iterable[Finding], frames: range) -> None:
        for finding in findings:
            if finding.kind not in self._findings:
                seen = f"in frames {frames.start} to {frames.stop - 1}, {finding.observation}"
                self._findings[finding.kind] = replace(finding, observation=seen)
                self._findings[finding.kind].log()

    def _check_ending(self, timeline: Timeline | None, spent: Mapping[str, float]) -> None:
        """A stream can end in empty frames, when no window knew that it was the last."""
        if timeline is not None:
            for layer, network in timeline.problem.networks.items():
                if spent[layer.name] < network.min_tracks:
                    self._fail(
                        Status.LIMIT_WITHOUT_SOLUTION,
                        f"the stream ended with {spent[layer.name]:.0f} tracks, but the model "
                        f"asks for {network.min_tracks:.0f}; Windows.solve can plan for that",
                    )
        elif isinstance(empty := self._buffer.latest, Detections) and (
            reason := self._stretches.formulation.build(empty).problem.contradiction()
        ):
            self._fail(Status.INFEASIBLE, f"no tracks in a stream without detections: {reason}")

    def _fail(self, status: Status, message: str) -> NoReturn:
        self.status = status
        raise NoSolutionError(message) from None

    def _decisions(
        self, past: Past | None, timeline: Timeline, opened: int, spent: Mapping[str, float]
    ) -> Decisions:
        decisions, first = Decisions(timeline), opened - self._stretches.margin
        if past is not None:
            frames = range(first, past.stop)
            decisions.replace(frames, handed_over(past.x, past.timeline, timeline, frames))
        final = decisions.within(range(first, opened))
        for layer in timeline.problem.layers:
            entry = layer.block(Family.ENTRY)
            decisions.totals[entry] += (
                spent[layer.name] - timeline.problem.split(final)[entry].value.sum()
            )
        return decisions

    def _decide(self, timeline: Timeline, decisions: Decisions, number: int, opened: int) -> None:
        if timeline.problem.offset:
            self._notes[WITHOUT_CONSTANTS] = None
        stop = self._plan.window(number).stop
        goes_on = not self._buffer.ended or self._buffer.next_occupied(stop) is not None
        try:
            self._undone += extend(
                *(timeline, decisions, self._plan, number, self._runner, opened),
                follows=self._n_windows > 0,
                later_tracks=dict.fromkeys(timeline.problem.layers, np.inf if goes_on else 0),
            )
        except Unsolved as failure:
            status, message = failure.status, f"no tracks from frame {opened} on: {failure}"
            has_past = self._n_windows > 0 and opened > self._plan.first
            timed_out = status is Status.LIMIT_WITHOUT_SOLUTION
            if has_past and not timed_out and not self._is_hopeless(timeline, range(opened, stop)):
                status = Status.LIMIT_WITHOUT_SOLUTION
                message += (
                    " that goes on from the final frames; the whole may have one, which a larger "
                    "margin or Windows.solve can find"
                )
            self._fail(status, message)
        self.status = self._runner.status
        self._n_windows += 1

    def _is_hopeless(self, timeline: Timeline, frames: range) -> bool:
        """Whether `frames` have no solution, whatever is chosen before and after them."""
        try:
            alone = Cut(timeline, Decisions(timeline), frames, Known.NOTHING)
            return self._runner.run(alone).x is None
        except Unsolved:
            return False

    def _count_tracks(
        self, timeline: Timeline, x: SparseVector, frames: range, spent: dict[str, float]
    ) -> None:
        problem = timeline.problem
        frame, block = timeline.frame_of(x.index), timeline.block_of(x.index)
        inside = within(frame, frames)
        for layer, network in problem.networks.items():
            spent[layer.name] += x.value[inside & (block == layer.block(Family.ENTRY))].sum()
            if spent[layer.name] >= network.max_tracks:
                names = (r.name for r in problem.side_rows if problem.counted_gate(r, layer))
                self._notes |= dict.fromkeys(map(exhaustion_note, names))


def verified_cost(timeline: Timeline, x: SparseVector, frames: range) -> float:
    """The cost of `x` in `frames`. Each variable and row is checked once, when they are final."""
    problem = timeline.problem
    if fault := problem.violation(x, scope=timeline.scope(frames)):
        raise SolverError(f"the joined windows failed verification: {fault}")
    return problem.objective(x.where(within(timeline.frame_of(x.index), frames))) - problem.offset


def tracks_of(solution: Solution) -> Tracks:
    tracks, layers = solution.tracks, solution.model.problem.layers
    lacks_parents = "parent_id" in tracks.id_columns and "parent_id" not in tracks.columns
    if not lacks_parents or all(layer.conservation for layer in layers):
        return tracks
    # This flow may branch later on, and all parts must have the same columns.
    columns = tracks.columns | {"parent_id": np.zeros_like(tracks["frame"])}
    return Tracks(columns, frames=tracks.frames, grid=tracks.grid)
