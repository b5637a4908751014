"""The public face of windows."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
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
from flowtrack.streaming.parallel import ParallelStream
from flowtrack.streaming.worker import Solving
from flowtrack.windows.parallel import solve_in_parallel
from flowtrack.windows.sequential import solve_in_order

_OVERLAP, _LOOKAHEAD = 10, 30


@document
@dataclass(frozen=True)
class Windows:
    """Solves a sequence in overlapping windows, which is quicker, and close to the optimum.

    A track that crosses into a window is pinned there, and pays no exit or entry at the seam.

    Examples:
        >>> from flowtrack_formulations import MinCostFlow
        >>> detections = ft.Scene(frames=200, people=3).detections()
        >>> formulation = MinCostFlow(max_distance=1.5)
        >>> solution = ft.Windows(size=50).solve(formulation, detections)
        >>> bool(np.isclose(solution.objective, formulation.solve(detections).objective))
        True
    """

    size: int = parameter(100, "the frames of a window", minimum=1)
    overlap: int | None = parameter(
        None,
        "the frames that a window shares with the one before (10, or half of a smaller window)",
        minimum=0,
    )
    _: KW_ONLY
    pin: bool = parameter(False, "keep all nodes of the overlap as the window before chose them")
    lookahead: int | None = parameter(
        None,
        "the frames after a window that it solves but does not decide (30, or the size of a "
        "smaller window)",
        minimum=0,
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
        """Build the model of the entire sequence, solve it window by window, and verify the result.

        Args:
            formulation: What to solve, with any added terms.
            data: Detections, a map or a graph, or anything that `flowtrack.read` takes.
            solver: The solver of each window, by name or as an object.
            executor: A `concurrent.futures.Executor` or a Dask Client, to solve in parallel.
            checkpoint: A folder that keeps each solved window, so that the same call can resume.
            options: Those of `Model.solve`. The time limit is for all windows together.

        Returns:
            A solution of the entire model. Its status is "feasible" and it has no bound, unless
            one window and its lookahead hold all frames.

        Raises:
            UnsupportedModelError: If a term spans more frames than these windows can carry.
        """
        _require_formulation(formulation)
        runner = Runner(solver, options, checkpoint)
        pool = self._pool(executor)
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
        executor: ExecutorLike | None = None,
        margin: int | None = None,
        checkpoint: PathLike | None = None,
        **options: Unpack[SolveOptions],
    ) -> TrackStream:
        """Track frames as they come, in memory that does not grow with their number.

        Args:
            formulation: What to solve. The parameters that it leaves open are estimated once,
                from the first frames.
            data: An iterable of consecutive parts of the sequence, each Detections, an
                OccupancyMap, a mapping of maps, one frame's array of shape (height, width), or a
                path. Or one path: maps, plain tables and Parquet are then read a part at a time.
                With an executor, it is the path of a Parquet file or folder, or `ParquetFrames`.
            solver: The solver of each window, by name or as an object.
            executor: A `concurrent.futures.Executor` or a Dask Client. Its workers each read their
                own frames, and build and solve their model, so they must see the same path. The
                stream then also proves a `bound` where it can.
            margin: How many frames around a window its model can depend on, and how far back a
                window can undo. Default: 16 more than the formulation's `max_gap`.
            checkpoint: A folder that keeps each solved window, so that the same call can resume.
            options: Those of `Model.solve`. The time limit is for each window.

        Returns:
            An iterator of the rows that have become final. Nothing is solved until it is used.

        Raises:
            UnsupportedModelError: If the formulation needs the entire sequence. For a term that
                does, the error comes once the stream runs.

        Examples:
            >>> from flowtrack_formulations import MinCostFlow
            >>> frames = (
            ...     ft.Detections([t, t], points=[[0.1 * t, 0], [0.1 * t, 5]]) for t in range(300)
            ... )
            >>> stream = ft.Windows(size=50).stream(MinCostFlow(max_distance=1), frames)
            >>> [len(track["frame"]) for track in stream.finished()]
            [300, 300]
        """
        _require_formulation(formulation)
        if isinstance(formulation, Pipeline) and not formulation.streams:
            raise UnsupportedModelError(
                f"the stages of {type(formulation).__name__} need the whole sequence, so it "
                "cannot stream; windows in order or in parallel can solve it"
            )
        folder = None if checkpoint is None else Path(checkpoint).absolute()
        solving = Solving(solver, options, folder)
        if (pool := self._pool(executor)) is None:
            return TrackStream(formulation, data, self._plan(0), solving.runner(), margin)
        return ParallelStream(formulation, data, self._plan(0), solving, margin, pool)

    def _pool(self, executor: ExecutorLike | None) -> Executor | None:
        if executor is not None and self.pin:
            raise InputError("Windows: pin is for windows in order; parallel ones share no past")
        return None if executor is None else as_executor(executor)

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
