"""Named arrays over the nodes or the edges of a graph."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Ints, frozen, gathered
from flowtrack.errors import InputError, unknown_name
from flowtrack.limits import require_memory

Rule = Callable[[Ints], Array]

_BYTES_PER_VALUE = 40  # the result, and the arrays that a rule needs to make it


class Attributes(Mapping[str, Array]):
    """Read-only arrays of one length. An attribute given as a rule takes no memory until read.

    Args:
        kind: "node" or "edge", for messages.
        size: The length of every array.
        sources: For each name, an array, or a rule: a function from positions to their values.
    """

    def __init__(self, kind: str, size: int, sources: Mapping[str, Array | Rule]) -> None:
        self._kind = kind
        self._size = size
        self._sources = dict(sources)
        self._read_at_once: set[str] = set()
        for name, source in sources.items():
            if isinstance(source, np.ndarray):
                if source.shape[:1] != (size,):
                    raise InputError(
                        f"{kind} attribute {name!r} has shape {source.shape}, for {size} {kind}s"
                    )
                self._sources[name] = frozen(source)

    def __getitem__(self, name: str) -> Array:
        source = self._source(name)
        if not isinstance(source, np.ndarray):
            require_memory(
                _BYTES_PER_VALUE * self._size,
                f"the {self._kind} attribute {name!r}, for {self._size:,} {self._kind}s,",
                "use windows, pruning or a smaller radius",
            )
            source = self._sources[name] = frozen(source(np.arange(self._size)))
        return source

    def at(self, name: str, positions: Ints) -> Array:
        """Return `self[name][positions]`, without making the entire array.

        Args:
            name: The attribute.
            positions: Node or edge numbers.
        """
        source = self._source(name)
        return gathered(source, positions) if isinstance(source, np.ndarray) else source(positions)

    def _is_blockwise(self, name: str) -> bool:
        return callable(self._source(name)) and name not in self._read_at_once

    def _extended(
        self,
        arrays: Mapping[str, ArrayLike | Rule],
        fixed: tuple[str, ...],
        blockwise: bool = False,
    ) -> "Attributes":
        if clash := arrays.keys() & fixed:
            raise InputError(f"the {self._kind} attribute {min(clash)!r} cannot be replaced")
        added = {name: v if callable(v) else np.array(v) for name, v in arrays.items()}
        extended = Attributes(self._kind, self._size, self._sources | added)
        earlier = self._read_at_once
        extended._read_at_once = earlier - set(added) if blockwise else earlier | set(added)
        return extended

    def _source(self, name: str) -> Array | Rule:
        if name not in self._sources:
            raise unknown_name(f"{self._kind} attribute", name, self._sources)
        return self._sources[name]

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"<{self._size:,} {self._kind}s: {', '.join(self)}>"
