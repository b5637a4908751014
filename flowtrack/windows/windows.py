"""The public face of windows."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from time import perf_counter
from typing import Unpack

from flowtrack.errors import InputError, SolverError, TooLargeError, UnsupportedModelError
from flowtrack.executors import ExecutorLike, as_executor
from flowtrack.io import Source
from flowtrack.io.files.paths import PathLike
from flowtrack.model import Formulation, Model, Pipeline, Solution
from flowtrack.model.lifecycle import examined
from flowtrack.parameters import check_values, document, parameter
from flowtrack.pieces.plan import Plan
from flowtrack.pieces.runner import Runner, Unsolved
from flowtrack.pieces.spanning import exhausted_terms
from flowtrack.problem import Result, SolveOptions, Solver, SparseVector
from flowtrack.problem.timeline import Timeline
from flowtrack.streaming import TrackStream
from flowtrack.windows.parallel import solve_in_parallel
from flowtrack.windows.sequential import solve_in_order

_OVERLAP, _LOOKAHEAD = 10, 30


@document
@dataclass(frozen=True)
class Windows:
    """Solves a sequence in overlapping windows, which is quicker, and close to the optimum.

    A track that crosses into a window is pinned there, and pays no exit or entry at the seam.
    """

    size: int = parameter(100, "the frames of a window", minimum=1)
    overlap: int | None = parameter(
        None, "the frames that it shares with the one before (10, or half of it)", minimum=0
    )
    _: KW_ONLY
    pin: bool = parameter(False, "keep all nodes of the overlap as the window before chose them")
    lookahead: int | None = parameter(
        None, "the frames after it that it solves but does not decide (30, or its size)", minimum=0
    )

    def __post_init__(self) -> None:
        check_values(self)
        if self.overlap is not None and self.overlap >= self.size:
            raise InputError(
                f"Windows: overlap is {self.overlap}, but must be below the size, {self.size}"
            )

    def solve(
        self,
        formulation: Formulation,
        data: Source,
        solver: str | Solver = "auto",
        *,
        executor: ExecutorLike | None = None,
        checkpoint: PathLike | None = None,
        **options: Unpack[SolveOptions],
    ) -> Solution:
        """Build the whole model, solve it window by window, and verify the result as a whole.

        The status is "feasible", unless one window and its lookahead hold all frames.

        Args:
            executor: A `concurrent.futures.Executor` or a Dask Client, to solve in parallel.
            checkpoint: A folder that keeps each solved window, so that the same call can resume.
            options: Those of `Model.solve`. The time limit is for all windows together.
        """
        _require_formulation(formulation)
        runner = Runner(solver, options, checkpoint)
        pool = None if executor is None else as_executor(executor)
        if pool is not None and self.pin:
            raise InputError("Windows: pin is for windows in order; parallel ones share no past")
        try:
            model = formulation.build(data).for_solver(solver)
        except TooLargeError as error:
            advice = "only a stream (Windows.stream, --stream) does not build the whole model"
            raise TooLargeError(f"{error}; of the ways to use windows, {advice}") from error
        problem, frames = model.problem, [layer.graph.frames for layer in model.problem.layers]
        first, stop = min(span.start for span in frames), max(span.stop for span in frames)
        plan = self._plan(first)
        if stop - first <= plan.size or not problem.n_columns or problem.contradiction():
            return examined(model.solve(solver, **options))

        started = perf_counter()
        runner.start_clock()
        timeline = Timeline(problem, plan.size)
        if pool is not None and stop - first <= plan.size_for_seams(timeline.reach):
            return examined(model.solve(solver, **options))
        try:
            if pool is None:
                x, notes = solve_in_order(timeline, plan, runner)
                notes += exhausted_terms(timeline, x)
            else:
                x, notes = solve_in_parallel(timeline, plan, runner, pool)
            if isinstance(formulation, Pipeline):
                notes.append("only the main stage is solved in windows; the others see all frames")
            result = Result(
                runner.status, x, objective=_verified_cost(model, x), notes=tuple(notes)
            )
        except Unsolved as failure:
            result = Result(failure.status, notes=(str(failure),))
        seconds, all_notes = perf_counter() - started, runner.notes + result.notes
        result = replace(result, solver=runner.solver, notes=all_notes, seconds=seconds)
        return examined(Solution(model, result))

    def stream(
        self,
        formulation: Formulation,
        data: Source | Iterable[Source],
        solver: str | Solver = "auto",
        *,
        margin: int | None = None,
        checkpoint: PathLike | None = None,
        **options: Unpack[SolveOptions],
    ) -> TrackStream:
        """Track frames as they come, in memory that does not grow with their number.

        Args:
            data: An iterable of consecutive parts of the sequence, each Detections, an
                OccupancyMap, a mapping of maps, one frame's array of shape (height, width), or a
                path. Or one path: maps and plain tables are then read a part at a time.
            margin: How many frames around a window its model can depend on, and how far back a
                window can undo. Default: 16 more than the formulation's `max_gap`.
            checkpoint: A folder that keeps each solved window, so that the same call can resume.
            options: Those of `Model.solve`. The time limit is for each window.
        """
        _require_formulation(formulation)
        if isinstance(formulation, Pipeline) and not formulation.streams:
            raise UnsupportedModelError(
                f"the stages of {type(formulation).__name__} need the whole sequence, so it "
                "cannot stream; windows in order or in parallel can solve it"
            )
        runner = Runner(solver, options, checkpoint, shared_time=False)
        return TrackStream(formulation, data, self._plan(0), runner, margin)

    def _plan(self, first: int) -> Plan:
        size = int(self.size)
        overlap = min(_OVERLAP, size // 2) if self.overlap is None else int(self.overlap)
        ahead = min(_LOOKAHEAD, size) if self.lookahead is None else int(self.lookahead)
        return Plan(first, size + ahead, overlap + ahead, overlap if self.pin else None)


def _require_formulation(formulation: object) -> None:
    if not isinstance(formulation, Formulation):
        raise InputError(f"windows take a Formulation, not {formulation!r}")


def _verified_cost(model: Model, x: SparseVector) -> float:
    if fault := x.fault(model.problem.n_columns) or model.problem.violation(x):
        raise SolverError(f"the joined windows failed verification: {fault}")
    return model.problem.objective(x)
