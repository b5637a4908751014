"""How a saved window is recognised, on any machine.

Costs differ in their last bits between processors and between builds of a library, and however they
were rounded, some would fall on either side of a step. So only whole numbers are hashed, and the
others are compared within a tolerance.
"""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Floats
from flowtrack.data import Grid
from flowtrack.pieces.piece import Piece, PlainColumns

_WEIGHTS = 2 + np.sin(np.arange(1, 33))  # no whole multiples of these cancel
_TOLERANCE = 1e-12


class Key(NamedTuple):
    """What a piece is known by.

    Attributes:
        structure: A hash of all but the real numbers.
        sums: Weighted sums of the real numbers, each of a short run.
        slack: How far each sum may be off through rounding.
    """

    structure: str
    sums: Floats
    slack: Floats

    @classmethod
    def of(cls, piece: Piece, *others: object) -> "Key":
        digest, runs = sha256(), [np.zeros((0, len(_WEIGHTS)))]
        for part in _parts((piece, others)):
            if isinstance(part, np.ndarray) and part.dtype.kind == "f":
                finite = np.isfinite(part)
                padded = np.pad(np.where(finite, part, 0), (0, -len(part) % len(_WEIGHTS)))
                runs.append(padded.reshape(-1, len(_WEIGHTS)))
                data = np.where(finite, 0, np.sign(part)).astype(np.int8).tobytes()
            elif isinstance(part, np.ndarray):
                data = part.astype("<i8").tobytes()
            else:
                data = repr(part.item() if isinstance(part, np.generic) else part).encode()
            digest.update(len(data).to_bytes(8) + data)
        sums = np.concatenate([run @ _WEIGHTS for run in runs])
        sizes = np.concatenate([np.abs(run) @ _WEIGHTS for run in runs])
        return cls(digest.hexdigest()[:32], sums, _TOLERANCE * sizes)

    @property
    def total(self) -> float:
        """One number that tells most pieces of the same structure apart."""
        return float(self.sums @ np.sin(np.arange(1, len(self.sums) + 1)))

    def may_have(self, total: float) -> bool:
        return bool(abs(total - self.total) <= self.slack.sum())

    def has(self, sums: Floats) -> bool:
        return sums.shape == self.sums.shape and bool((abs(sums - self.sums) <= self.slack).all())


def exact_key(piece: Piece, *others: object) -> str:
    """The hash of every bit, by which files of version 1 are named."""
    digest = sha256()
    for part in _parts((piece, others), exact=True):
        data = part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        digest.update(len(data).to_bytes(8) + data)
    return digest.hexdigest()[:32]


def _parts(value: Any, exact: bool = False) -> Iterator[Any]:
    if isinstance(value, csr_array):
        value = value.shape, value.data, value.indices, value.indptr
    elif isinstance(value, dict):
        value = tuple(sorted(value.items()))
    elif isinstance(value, Grid) and not exact:
        value = value.height, value.width
    elif isinstance(value, PlainColumns) and not exact:  # the last bit decides what is stored once
        columns = value.columns()
        value = value.name, columns.cost, columns.lower, columns.upper, value.integer
    if isinstance(value, tuple):
        for item in (len(value), *value):
            yield from _parts(item, exact)
    else:
        yield value
