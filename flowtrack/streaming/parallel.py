"""A stream whose windows are read, built and solved by workers, and only joined here."""

import logging
import os
import pickle
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import TypeVar

from flowtrack.data import Tracks
from flowtrack.errors import InputError, SolverError, UnsupportedModelError
from flowtrack.io.row_groups import ParquetFrames
from flowtrack.io.tables.arrow import ROWS_PER_GROUP
from flowtrack.model import Formulation
from flowtrack.pieces.plan import Plan
from flowtrack.pieces.tasks import Workers
from flowtrack.streaming.stream import WITHOUT_CONSTANTS, TrackStream
from flowtrack.streaming.stretches import margin_for
from flowtrack.streaming.worker import Failure, Seam, Solving, Window, Work
from flowtrack.words import counted

_T = TypeVar("_T")
_log = logging.getLogger("flowtrack")
_SAMPLE = 100_000  # detections from which parameters are estimated
_WASTEFUL = 10  # times that each row is decoded


class ParallelStream(TrackStream):
    """It holds the tracks of about two windows for each worker, and no detections."""

    def __init__(
        self,
        formulation: Formulation,
        source: object,
        plan: Plan,
        solving: Solving,
        margin: int | None,
        executor: Executor,
    ) -> None:
        super().__init__(formulation, (), plan, solving.runner(), margin)
        if isinstance(source, str | os.PathLike):
            source = ParquetFrames(source)
        if not isinstance(source, ParquetFrames):
            raise InputError(
                "the workers of a stream read their own frames, so give it the path of a Parquet "
                f"file or folder, not {type(source).__name__}; Windows.solve shares out any data"
            )
        if type(formulation).continued is not Formulation.continued:
            raise UnsupportedModelError(
                f"{type(formulation).__name__} hands its past from window to window, so its "
                "stream cannot have workers"
            )
        self._source, self._is_chosen = source, margin is not None
        self._workers = Workers(executor)
        self._work = Work(formulation, solving, self._stretches.margin, plan.overlap, plan.size)
        if isinstance(executor, ProcessPoolExecutor):
            _require_picklable(self._work)
        self._warned: set[str] = set()
        self._sum: float | None = 0.0  # of the windows' parts of the bound
        self._n_begun = 0.0

    @property
    def delay(self) -> int:
        return self._size + 2 * self._work.margin + self._work.sight

    @property
    def notes(self) -> tuple[str, ...]:
        count = f"solved by workers, in {counted(self._n_windows, 'window')}"
        if self.bound is not None:
            distance = max(self.objective - self.bound, 0.0)
            count += f"; no solution is better by more than {distance:.4f} ({self.gap:.4%})"
        return (*self._runner.notes, count, *self._notes)

    @property
    def _size(self) -> int:
        """A window has room for the margins of both seams, and for a link between them."""
        return max(self._plan.step, 3 * self._work.margin)

    def _run(self) -> Generator[Tracks, None, None]:
        source = self._source
        if not source.n_rows:
            _log.warning("%s holds no detections", source._path)
            return
        with closing(self._workers):
            self._survey()
            starts = source._occupied(self._size)
            windows = [range(*ends) for ends in pairwise([*starts, source.frames.stop])]
            self._warn_of_waste(windows)
            with closing(self._solved(windows)) as solved:
                for window in solved:
                    self._take(window, left=len(windows) - self._n_windows - 1)
                    yield self._identities.part(window.tracks, window.frames)
        if self._sum is not None and self._sum > self.objective + 1e-6 * (1 + abs(self.objective)):
            raise SolverError(f"the bound {self._sum} is above the objective {self.objective}")
        self.bound = None if self._sum is None else min(self._sum, self.objective)

    def _survey(self) -> None:
        """Have a worker settle the parameters and the margin, for all windows."""
        work, frames = self._work, self._source._opening(_SAMPLE)
        [found] = self._workers.in_order([partial(work.survey, self._source._only(frames), frames)])
        reach = max(found.reach, 0 if self._is_chosen else found.formulation.longest_link())
        margin = margin_for(reach, work.margin)
        self._work = replace(work, formulation=found.formulation, margin=margin)
        self._notes |= dict.fromkeys(found.notes)
        self._warn(found.warnings, frames)
        if self._size > self._plan.step:
            note = f"each window decides {self._size} frames, to hold the margins of two seams"
            self._notes[note] = None

    def _solved(self, windows: list[range]) -> Generator[Window, None, None]:
        """Seams run a little ahead of the windows that wait for them."""
        work, only = self._work, self._source._only
        borders = (frames.start for frames in windows[1:])
        asked = (partial(work.seam, only(work.around_seam(border)), border) for border in borders)
        with closing(self._workers.in_order(asked)) as answers:
            seams: Iterator[Seam | None] = chain([None], map(self._accounted, answers), [None])
            tasks = (
                partial(work.window, only(work.around_window(frames)), frames, *ends)
                for frames, ends in zip(windows, pairwise(seams), strict=True)
            )
            with closing(self._workers.in_order(tasks)) as solved:
                yield from map(self._accounted, solved)

    def _accounted(self, answer: _T | Failure) -> _T:
        if isinstance(answer, Failure):
            self._fail(answer.status, f"no tracks: {answer.reason}")
        assert isinstance(answer, Seam | Window)
        self._runner.account.add(answer.account)
        self.status = self._runner.status
        return answer

    def _take(self, window: Window, left: int) -> None:
        self.objective += window.objective
        self._n_windows, self._runner.left = self._n_windows + 1, left
        begun, least, most = window.counts
        self._n_begun += begun
        if self._n_begun > most:
            raise _budget_error(f"more than {most:.0f} by frame {window.frames[-1]}")
        if self._n_begun < least and not left:
            raise _budget_error(f"fewer than {least:.0f}")
        if self._sum is not None and isinstance(window.bound, str):
            self._notes[f"better tracks may exist; there is no bound, since {window.bound}"] = None
            self._sum = None
        elif self._sum is not None:
            self._sum += float(window.bound)
        if window.has_constants:
            self._notes[WITHOUT_CONSTANTS] = None
        self._warn(window.warnings, window.frames)
        every, margin = self._source.frames, self._work.margin
        start, stop = window.frames.start - margin, window.frames.stop + margin
        self._examine(window.findings, range(max(start, every.start), min(stop, every.stop)))
        self._runner.report(window.frames)

    def _warn(self, warnings: Mapping[str, str], frames: range) -> None:
        for wording, message in warnings.items():
            if wording not in self._warned:
                self._warned.add(wording)
                _log.warning("in frames %d to %d: %s", frames.start, frames.stop - 1, message)

    def _warn_of_waste(self, windows: list[range]) -> None:
        source = self._source
        times = sum(source._cost(frames) for frames in windows) / source.n_rows
        if times > _WASTEFUL and source.n_rows > 4 * ROWS_PER_GROUP:
            _log.warning(
                "the workers will decode each row over %d times, since a row group has the frames "
                "of many windows; use larger windows, or sort the rows by frame and write smaller "
                "row groups",
                times,
            )


def _budget_error(count: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"the number of tracks is limited, and the windows together have {count}; workers cannot "
        "share that limit, but a stream without them can carry it"
    )


def _require_picklable(work: Work) -> None:
    try:
        pickle.dumps(work)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the formulation and the solver cannot be sent to other processes: {error}; define "
            "your terms and functions at the top level of a module"
        ) from error
