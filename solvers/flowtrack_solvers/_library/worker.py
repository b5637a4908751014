"""Time limits that hold: a large problem is solved in a process that can be ended.

Libraries do not look at the clock while they read a model, presolve it or factorise it, and some
have no clock. A solver program runs there too, so that neither it nor its files outlive the caller,
however that ends. A process that finishes in time is kept for the next problem.
"""

import atexit
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import IO, Any

import flowtrack as ft
from flowtrack.clock import Deadline
from flowtrack_solvers._library.running import POLL_SECONDS, Log, check_stop

Solve = Callable[[Any, ft.Options], ft.Result]

_SMALL = 20_000
"""With no more columns and non-zeros than this, no step of a library takes long."""
_GRACE_SECONDS, _GRACE_SHARE = 1.0, 0.05
_DONE, _OFFER, _ERROR, _GONE = range(4)

_idle: list["_Worker"] = []
_parent: IO[bytes] | None = None  # set inside a worker
_writing = threading.Lock()


def within_limit(
    solve: Solve, problem: Any, options: ft.Options, size: float, *, apart: bool = False
) -> ft.Result:
    """`solve(problem, options)`, ended by force if it runs well over the time limit.

    With `apart`, it runs in another process even without a limit.
    """
    if options.time_limit == 0:
        return ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION)
    if not _needs_worker(options, size, apart):
        return solve(problem, options)
    try:
        pickle.dumps((solve, options))
    except (pickle.PicklingError, AttributeError, TypeError):
        result = solve(problem, options)
        note = "the native options cannot be sent to a process, so the time limit was not enforced"
        return replace(result, notes=result.notes + (note,) * (options.time_limit is not None))
    worker = _ready_worker(solve)
    try:
        return worker.solve(solve, problem, options)
    finally:
        worker.release()


def warm_up(solve: Solve, options: ft.Options, size: float, *, apart: bool = False) -> None:
    """Start the process that `within_limit` would start, if any."""
    if _needs_worker(options, size, apart):
        _ready_worker(solve).release()


def offer(result: ft.Result) -> None:
    """Leave `result` as the answer in case this process is ended."""
    if _parent is not None:
        _reply(_OFFER, result)


def _needs_worker(options: ft.Options, size: float, apart: bool) -> bool:
    limited = options.time_limit is not None and options.time_limit < threading.TIMEOUT_MAX / 2
    return (apart or (limited and size > _SMALL)) and _parent is None


class _Worker:
    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="flowtrack-", ignore_cleanup_errors=True)
        self._log = Log(Path(self._folder.name, "log"))
        with self._log.path.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ
                | dict.fromkeys(("TMPDIR", "TMP"), self._folder.name)
                | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,  # so that a solver program which it starts ends with it
            )
        self._replies: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._busy, self._owner = False, os.getpid()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def usable(self) -> bool:
        return self._owner == os.getpid() and not self._busy and self._process.poll() is None

    def load(self, module: str) -> None:
        self._send(_load, module)
        self._receive(None)

    def solve(self, solve: Solve, problem: Any, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        allowed = deadline.left * (1 + _GRACE_SHARE) + _GRACE_SECONDS
        self._send(solve, problem, options)
        sending = deadline.elapsed
        best = ft.Result(ft.Status.LIMIT_WITHOUT_SOLUTION)
        while self._busy and (left := allowed - deadline.elapsed) > 0:
            check_stop()
            with suppress(Empty):
                best = self._receive(min(left, POLL_SECONDS))
        notes = ("the solver ran past the time limit and was ended",) * self._busy
        handover = best.handover_seconds + sending
        return replace(best, notes=best.notes + notes, handover_seconds=handover)

    def release(self) -> None:
        if self.usable:
            _idle.append(self)
        else:
            self.end()

    def end(self) -> None:
        if self._owner != os.getpid():  # inherited through a fork
            return
        if self._process.returncode is None:
            _kill(self._process.pid)
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._folder.cleanup()

    def _send(self, *task: Any) -> None:
        assert self._process.stdin is not None
        self._busy = True
        with suppress(BrokenPipeError):  # the listener reports it
            pickle.dump(task, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()

    def _receive(self, timeout: float | None) -> Any:
        try:
            kind, value = self._replies.get(timeout=timeout)
        finally:
            self._log.show()
        if kind == _GONE:
            raise ft.SolverError("the solver's process ended early; it may have run out of memory")
        self._busy = kind == _OFFER
        if kind == _ERROR:
            raise value
        return value

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as replies, suppress(Exception):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put((_GONE, None))


def _ready_worker(solve: Solve) -> _Worker:
    """A worker that has imported the library. Like any import, this is not held to the limit."""
    worker = _idle_worker() or _Worker()
    try:
        worker.load(getattr(solve, "__self__", solve).__module__)
    except BaseException:
        worker.end()
        raise
    return worker


def _idle_worker() -> _Worker | None:
    with suppress(IndexError):
        while not (worker := _idle.pop()).usable:
            worker.end()
        return worker
    return None


@atexit.register
def _end_idle_workers() -> None:
    while _idle:
        _idle.pop().end()


def _kill(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _load(module: str) -> None:
    import_module(module)


def _reply(kind: int, value: object) -> None:
    assert _parent is not None
    with _writing, suppress(BrokenPipeError):  # the listener sees to that
        _parent.write(pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))
        _parent.flush()


def _serve() -> None:
    """The worker's main program."""
    global _parent
    _parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        with suppress(Exception):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        shutil.rmtree(os.environ["TMPDIR"], ignore_errors=True)  # the parent is gone
        _kill(os.getpid())

    threading.Thread(target=listen, daemon=True).start()
    while True:
        _perform(*tasks.get())


def _perform(function: Callable[..., object], *arguments: object) -> None:
    try:
        _reply(_DONE, function(*arguments))
    except (ft.FlowtrackError, MemoryError) as error:
        _reply(_ERROR, error)
    except Exception as error:
        _reply(_ERROR, ft.SolverError(f"{type(error).__name__}: {error}"))
