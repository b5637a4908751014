"""The time that a check may take, and the record of what it tried."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from flowtrack.jit import running_time


class OutOfTimeError(Exception):
    """Unwinds a search; never reaches the user."""


@dataclass
class Budget:
    """Compiling does not count, so that a first run gives the same verdict as later ones."""

    seconds: float
    tried: list[str] = field(default_factory=list)
    _start: float = field(default_factory=running_time)

    @property
    def spent(self) -> float:
        return running_time() - self._start

    def check(self) -> None:
        if self.spent >= self.seconds:
            raise OutOfTimeError

    def share(self, fraction: float) -> "Budget":
        """A part of the remaining time, with a record of its own."""
        spent = self.spent
        return Budget(spent + fraction * (self.seconds - spent), [], self._start)

    @contextmanager
    def step(self, what: str) -> Iterator[None]:
        self.check()
        self.tried.append(what)
        try:
            yield
        except OutOfTimeError:
            self.tried[-1] += " (cut short)"
            raise
