"""Names of rows and columns, kept per block and spelled out only on request."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from flowtrack.arrays import Array, Ints
from flowtrack.errors import unknown_name

Labels = Callable[[Ints], Mapping[str, Array]]
"""Says what the entries at some positions stand for, such as their frames and cells."""


def numbered(positions: Ints) -> Mapping[str, Array]:
    return {"index": positions}


def unlabelled(positions: Ints) -> Mapping[str, Array]:
    return {}


def selected(labels: Labels, chosen: Ints) -> Labels:
    """The labels of the entries `chosen`."""
    return partial(_selected, labels, chosen)


def _selected(labels: Labels, chosen: Ints, positions: Ints) -> Mapping[str, Array]:
    return labels(chosen[positions])


@dataclass(frozen=True, eq=False)
class Block:
    """A run of rows or columns that come from one term or one family of variables."""

    name: str
    size: int
    labels: Labels = numbered

    def describe(self, position: int) -> str:
        """One entry in words, such as `capacity[frame=3, x=1, y=2]`."""
        labels = self.labels(np.array([position]))
        inside = ", ".join(f"{key}={_short(values[0])}" for key, values in labels.items())
        return f"{self.name}[{inside}]" if inside else self.name


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, np.floating) else str(value)


class Names:
    """The blocks that make up all rows or all columns, in order. Blocks may share a name."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = tuple(blocks)
        self.starts: Ints = np.cumsum([0, *(block.size for block in self.blocks)])

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __repr__(self) -> str:
        return f"<Names: {', '.join(f'{block.name} ({block.size:,})' for block in self.blocks)}>"

    def span(self, number: int) -> tuple[int, int]:
        """The first position of that block, and the first after it."""
        return int(self.starts[number]), int(self.starts[number + 1])

    def spans(self) -> list[tuple[Block, slice]]:
        """Each block with its place among all positions."""
        edges = self.starts.tolist()
        return list(zip(self.blocks, map(slice, edges, edges[1:]), strict=True))

    def locate(self, position: int) -> tuple[Block, int]:
        """The block that holds `position`, and the position within it."""
        if not 0 <= position < len(self):
            raise IndexError(f"position {position} is not in range({len(self)})")
        number = int(np.searchsorted(self.starts, position, side="right")) - 1
        return self.blocks[number], position - int(self.starts[number])

    def describe(self, position: int) -> str:
        block, within = self.locate(position)
        return block.describe(within)

    def positions(self, name: str) -> Ints:
        """All positions in blocks of that name."""
        spans = [span for block, span in self.spans() if block.name == name]
        if not spans:
            raise unknown_name("block", name, dict.fromkeys(block.name for block in self.blocks))
        return np.concatenate([np.arange(span.start, span.stop) for span in spans])

    def split(self, values: Array) -> dict[str, Array]:
        """One value per position, cut up by name."""
        return {block.name: values[self.positions(block.name)] for block in self.blocks}
