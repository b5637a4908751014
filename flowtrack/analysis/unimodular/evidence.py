"""What a yes or a no comes with. All positions count from 0."""

from dataclasses import dataclass

from flowtrack.arrays import Array, Bools, Ints

__all__ = [
    "Certificate",
    "NetworkTree",
    "ProvenBlock",
    "SubsetSigns",
    "Sum",
    "TwoColouring",
    "Violation",
]


@dataclass(frozen=True, eq=False)
class TwoColouring:
    """With each row multiplied by its `colour` (±1), no column has two 1s or two −1s."""

    colour: Array


@dataclass(frozen=True, eq=False)
class NetworkTree:
    """Arcs as (tail, head) pairs. Those of the rows form a forest, and each column lists the path
    through it from its own arc's tail to its head: 1 along an arc, −1 against it."""

    row_arcs: Array
    column_arcs: Array


@dataclass(frozen=True, eq=False)
class SubsetSigns:
    """Ghouila-Houri's condition. For each subset s of the rows, as a bit mask: with the rows in
    `negated[s]` subtracted and its others added, every column sums to 0 or ±1."""

    negated: Ints


@dataclass(frozen=True, eq=False)
class Sum:
    """A 2-sum or 3-sum of two smaller matrices, which `first` and `second` certify.

    The `pivots` come first, as (row, column) pairs. A pivot on an entry p = ±1 negates it, leaves
    the rest of its row and column, and takes p × (their product) from every other entry. Then the
    masks `rows` and `columns` pick A, and leave B, in one of these forms:

    ```text
    matrix        first        second
    A   ab        A a          b            a 2-sum: c and d are zero
    0   B                      B

    A   ab        A a a        1 0 b        a 3-sum
    dc  B         c 0 1        d d B
    ```
    """

    pivots: Ints
    rows: Bools
    columns: Bools
    a: Array
    b: Array
    c: Array
    d: Array
    first: "Certificate"
    second: "Certificate"

    @property
    def order(self) -> int:
        """2 for a 2-sum, and 3 for a 3-sum."""
        return 3 if self.c.any() else 2


Proof = TwoColouring | NetworkTree | SubsetSigns | Sum


@dataclass(frozen=True, eq=False)
class ProvenBlock:
    """Rows and columns that share no entry with other blocks, and the proof for their submatrix
    (or for its transpose)."""

    rows: Ints
    columns: Ints
    transposed: bool
    proof: Proof


@dataclass(frozen=True, eq=False)
class Certificate:
    """Why a matrix is totally unimodular: reductions, then a proof for each block that is left.

    Lines are the rows, followed by the columns. Those in `removed` go in that order. At its turn
    each has one entry at most (its `twin` is −1), or equals `twin_sign` times the line `twin`.
    """

    removed: Ints
    twin: Ints
    twin_sign: Array
    blocks: tuple[ProvenBlock, ...]


@dataclass(frozen=True, eq=False)
class Violation:
    """A square submatrix whose determinant is not 0 or ±1.

    `minimal` says that all its proper submatrices are proven totally unimodular.
    """

    rows: Ints
    columns: Ints
    determinant: float
    minimal: bool
