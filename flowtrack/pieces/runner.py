"""Solves pieces, here or on an executor, within the time limit, and keeps the account."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace

from flowtrack.clock import Deadline
from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.io.files.paths import PathLike
from flowtrack.model.repair import rejoined
from flowtrack.pieces.checkpoint import Checkpoint
from flowtrack.pieces.cut import Cut
from flowtrack.pieces.keys import Key
from flowtrack.pieces.piece import Piece
from flowtrack.pieces.tasks import losing_workers, width_of
from flowtrack.problem import (
    Options,
    Result,
    SolveOptions,
    Solver,
    SparseVector,
    Status,
    get_solver,
    solve,
)
from flowtrack.words import counted

_log = logging.getLogger("flowtrack")
_SECONDS_BETWEEN_REPORTS = 5
_MOST_NOTES = 5


class Unsolved(Exception):
    """The run ends without a solution."""

    def __init__(self, status: Status, frames: range) -> None:
        reason = "ran out of time" if status is Status.LIMIT_WITHOUT_SOLUTION else "has no solution"
        super().__init__(f"the window of frames {frames.start} to {frames.stop - 1} {reason}")
        self.status = status


@dataclass
class Account:
    """What the user is told of the pieces so far. Its dicts are sets that keep their order."""

    status: Status = Status.FEASIBLE
    solvers: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    resumed: int = 0

    @classmethod
    def of(cls, result: Result) -> "Account":
        solvers = dict.fromkeys(result.solver.split("+"))
        return cls(result.status, solvers, dict.fromkeys(result.notes))

    def add(self, other: "Account") -> None:
        if other.status is Status.LIMIT_WITH_SOLUTION:
            self.status = other.status
        self.solvers |= other.solvers
        self.notes |= dict.fromkeys([*other.notes][: _MOST_NOTES - len(self.notes)])
        self.resumed += other.resumed


class Runner:
    """The time limit is for all pieces together, or without `shared_time` for each.

    Attributes:
        left: About how many pieces are still to come, which then share the time.
    """

    def __init__(
        self,
        solver: str | Solver,
        options: SolveOptions,
        checkpoint: PathLike | None,
        *,
        shared_time: bool = True,
    ) -> None:
        self._options, self._solver = Options.of(options), solver
        if self._options.start is not None:
            raise InputError("windows and streams solve a piece at a time, so they take no start")
        if self._options.relax:
            raise InputError("windows pass whole tracks on, so they cannot solve with relax=True")
        self._identity = (get_solver(solver).name, self._options.gap, dict(self._options.native))
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, self._identity)
        self._shared_time = shared_time
        self.account, self.left = Account(), 1
        self.start_clock()

    def start_clock(self) -> None:
        self._deadline = Deadline(self._options.time_limit)
        self._next_report = Deadline(_SECONDS_BETWEEN_REPORTS)

    @property
    def solver(self) -> str:
        return "+".join(self.account.solvers) or self._identity[0]

    @property
    def is_exact(self) -> bool:
        """Whether "optimal" means that no solution is better at all."""
        return not (self._options.gap or self._options.native)

    @property
    def status(self) -> Status:
        return self.account.status

    @property
    def notes(self) -> tuple[str, ...]:
        notes, count = self.account.notes, self.account.resumed
        return (*notes, *[f"{counted(count, 'window')} came from the checkpoint"] * bool(count))

    def run(self, cut: Cut) -> Result:
        return next(self.run_all([cut]))[1]

    def run_all(
        self, cuts: Iterable[Cut], executor: Executor | None = None
    ) -> Iterator[tuple[Cut, Result]]:
        """Each cut with a solution or a status of infeasibility, in order. Few are held at once."""
        width = 1 if executor is None else width_of(executor)
        waiting: deque[tuple[Cut, Key | None, Future[Result] | Result]] = deque()
        try:
            with losing_workers():
                for cut in cuts:
                    waiting.append((cut, *self._start(cut, executor, width)))
                    if executor is None or len(waiting) > 2 * width:
                        yield self._finish(*waiting.popleft())
                while waiting:
                    yield self._finish(*waiting.popleft())
        finally:
            for _, _, answer in waiting:
                if isinstance(answer, Future):
                    answer.cancel()

    def _start(
        self, cut: Cut, executor: Executor | None, width: int
    ) -> tuple[Key | None, Future[Result] | Result]:
        """The key to save the answer under, and the answer or its promise."""
        key, options, share = None, self._options, min(1.0, 2 * width / max(self.left, 1))
        self.left -= 1
        if self._checkpoint is not None:
            key = self._checkpoint.key(cut.piece)
            if (saved := self._checkpoint.load(key, cut.piece)) is not None:
                self.account.resumed += 1
                return None, saved
        if self._shared_time:
            options = options.until(self._deadline)
        task = (cut.piece, self._solver, options, share)
        return key, solve_piece(*task) if executor is None else executor.submit(solve_piece, *task)

    def _finish(
        self, cut: Cut, key: Key | None, answer: Future[Result] | Result
    ) -> tuple[Cut, Result]:
        result = answer.result() if isinstance(answer, Future) else answer
        if result.status is Status.LIMIT_WITHOUT_SOLUTION:
            raise Unsolved(result.status, cut.frames)
        if result.status is Status.UNBOUNDED:
            raise UnsupportedModelError(
                f"the window of frames {cut.frames.start} to {cut.frames.stop - 1} is unbounded; "
                "give the variables that terms declare an upper bound"
            )
        if result.status.has_solution:
            if key is not None and self._checkpoint is not None:
                self._checkpoint.save(key, result)
            self.account.add(Account.of(result))
        self.report(cut.frames)
        return cut, result

    def report(self, solved: range) -> None:
        """Log the progress, if it is long since the last time."""
        if not self._next_report.left:
            self._next_report = Deadline(_SECONDS_BETWEEN_REPORTS)
            to_go = f"; about {counted(self.left, 'window')} to go" * (self.left > 0)
            _log.info("solved frames %d to %d%s", solved.start, solved.stop - 1, to_go)


def solve_piece(piece: Piece, solver: str | Solver, options: Options, share: float) -> Result:
    """Solve within that `share` of the time limit, or if it gives nothing, within the rest."""
    problem, deadline = piece.problem(), Deadline(options.time_limit)
    for part in dict.fromkeys([share, 1.0]):
        result = solve(problem, solver, **vars(options.until(deadline.share(part))))
        if result.status is not Status.LIMIT_WITHOUT_SOLUTION:
            break
    if result.x is None:
        return result
    return replace(result, x=rejoined(problem, SparseVector.of(result.x)), duals=None)
