"""What a solver has worked out on its way, for a later solve of a similar problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from flowtrack.arrays import Floats
from flowtrack.problem.blocks import RowBlock
from flowtrack.problem.vector import SparseVector


class Progress(NamedTuple):
    """Hints that travel with a `start`. A solver must be right whatever they hold.

    Attributes:
        potentials: For each network, the duals of its rows, at the priced costs.
        prices: One for each side row that no network holds, in order.
        rows: Those that came on demand. Only `Solution.resolve` knows that they still hold.
    """

    potentials: tuple[Floats, ...] = ()
    prices: Floats | None = None
    rows: tuple[RowBlock, ...] = ()

    @classmethod
    def of(cls, start: SparseVector | None) -> Progress:
        """Return the progress that came with a start, which may be empty.

        Args:
            start: A solver's `options.start`.
        """
        return start.progress if isinstance(start, _Resumed) else NO_PROGRESS

    def at(self, x: SparseVector) -> SparseVector:
        """Return a vector as a start that carries this progress.

        Args:
            x: One value per column.
        """
        return _Resumed(x.size, x.index, x.value, self)


NO_PROGRESS = Progress()


@dataclass(frozen=True, eq=False)
class _Resumed(SparseVector):
    progress: Progress
