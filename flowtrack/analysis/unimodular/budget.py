"""The time that a check may take, and the record of what it tried."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from flowtrack.clock import Deadline


class OutOfTimeError(Exception):
    """Unwinds a search; never reaches the user."""


@dataclass
class Budget:
    deadline: Deadline
    tried: list[str] = field(default_factory=list)

    def check(self) -> None:
        if not self.deadline.left:
            raise OutOfTimeError

    def share(self, fraction: float) -> "Budget":
        """A part of the remaining time, with a record of its own."""
        return Budget(self.deadline.share(fraction))

    @contextmanager
    def step(self, what: str) -> Iterator[None]:
        self.check()
        self.tried.append(what)
        try:
            yield
        except OutOfTimeError:
            self.tried[-1] += " (cut short)"
            raise
