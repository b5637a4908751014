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
    """A run of rows or columns that come from one term or one family of variables.

    Attributes:
        name: The name of that term or family.
        size: How many rows or columns it has.
        labels: A function from positions in the block to arrays, such as `frame`, that describe
            them.
    """

    name: str
    size: int
    labels: Labels = numbered

    def describe(self, position: int) -> str:
        """Return one entry in words, such as `capacity[frame=3, x=1, y=2]`.

        Args:
            position: Its position in the block.
        """
        labels = self.labels(np.array([position]))
        inside = ", ".join(f"{key}={_short(values[0])}" for key, values in labels.items())
        return f"{self.name}[{inside}]" if inside else self.name


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, np.floating) else str(value)


class Names:
    """The blocks that make up all rows or all columns, in order. Blocks may share a name.

    Args:
        blocks: The blocks, in order.
    """

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = tuple(blocks)
        self.starts: Ints = np.cumsum([0, *(block.size for block in self.blocks)])

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __repr__(self) -> str:
        return f"<Names: {', '.join(f'{block.name} ({block.size:,})' for block in self.blocks)}>"

    def span(self, number: int) -> tuple[int, int]:
        """Return the first position of a block, and the first after it.

        Args:
            number: The block's place among the blocks.
        """
        return int(self.starts[number]), int(self.starts[number + 1])

    def spans(self) -> list[tuple[Block, slice]]:
        """Return each block with its place among all positions."""
        edges = self.starts.tolist()
        return list(zip(self.blocks, map(slice, edges, edges[1:]), strict=True))

    def locate(self, position: int) -> tuple[Block, int]:
        """Return the block that holds a position, and the position within that block.

        Args:
            position: The number of a row or column.
        """
        if not 0 <= position < len(self):
            raise IndexError(f"position {position} is not in range({len(self)})")
        number = int(np.searchsorted(self.starts, position, side="right")) - 1
        return self.blocks[number], position - int(self.starts[number])

    def describe(self, position: int) -> str:
        """Return a row or column in words, such as `capacity[frame=3, x=1, y=2]`.

        Args:
            position: Its number.
        """
        block, within = self.locate(position)
        return block.describe(within)

    def positions(self, name: str) -> Ints:
        """Return all positions in the blocks of one name.

        Args:
            name: The name of a term, or of a family of variables.
        """
        spans = [span for block, span in self.spans() if block.name == name]
        if not spans:
            raise unknown_name("block", name, dict.fromkeys(block.name for block in self.blocks))
        return np.concatenate([np.arange(span.start, span.stop) for span in spans])

    def split(self, values: Array) -> dict[str, Array]:
        """Return an array cut up by the names of the blocks.

        Args:
            values: One value per position.
        """
        return {block.name: values[self.positions(block.name)] for block in self.blocks}
