"""Timers, and child processes that keep one measurement from spoiling the next. Linux only."""

import multiprocessing
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from peers import Peer

import flowtrack as ft
from tables import sized

T = TypeVar("T")

_REPEATS = 15
_ENOUGH = sized(1.0, 0.02)  # seconds after which a job is not repeated


class Timing(NamedTuple):
    """Without an objective, the solver was stopped after `seconds`."""

    seconds: float
    objective: float | None

    def __str__(self) -> str:
        return f"{'> ' if self.objective is None else ''}{milliseconds(self.seconds)}"


def quickest(runs: Iterable[Timing]) -> Timing:
    return min(runs, key=lambda run: run.seconds)


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.{(seconds < 0.1) + (seconds < 0.002)}f}"


def once(job: Callable[[], T]) -> tuple[float, T]:
    started = time.perf_counter()
    result = job()
    return time.perf_counter() - started, result


def best(job: Callable[[], T], repeats: int = _REPEATS) -> tuple[float, T]:
    """The least time of several runs, and the result of the last."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < _ENOUGH:
        seconds, result = once(job)
        times.append(seconds)
    return min(times), result


def by_peer(peer: Peer, network: ft.FlowNetwork, limit: float = 0.0) -> Timing:
    """As `best`, but a solve is stopped after `limit` seconds. 0 is no limit."""
    return quickest(peer_runs(peer, network, limit))


def peer_runs(peer: Peer, network: ft.FlowNetwork, limit: float = 0.0) -> Iterator[Timing]:
    runs: list[Timing] = []
    while len(runs) < sized(_REPEATS, 1) and sum(run.seconds for run in runs) < _ENOUGH:
        runs.append(_in_child(peer, network, limit))
        yield runs[-1]


def _in_child(peer: Peer, network: ft.FlowNetwork, limit: float) -> Timing:
    def run() -> None:
        solve, objective = peer(network)
        signal.setitimer(signal.ITIMER_REAL, limit)
        seconds, result = once(solve)
        signal.setitimer(signal.ITIMER_REAL, 0)
        sender.send(Timing(seconds, objective(result)))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    child.join()
    if child.exitcode == -signal.SIGALRM:
        return Timing(limit, None)
    assert child.exitcode == 0, f"{peer.__name__} ended with {child.exitcode}"
    timing: Timing = receiver.recv()
    return timing


def of_command(words: Sequence[str], environment: Mapping[str, str]) -> float:
    """The least time of five runs, after one that fills the caches."""
    run = partial(subprocess.run, words, env=environment, check=True, capture_output=True)
    run()
    return min(once(run)[0] for _ in range(sized(5, 1)))
