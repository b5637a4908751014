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
    """A proof by signs for the rows, under which no column has two 1s or two −1s.

    Attributes:
        colour: The factor of each row, 1 or −1.
    """

    colour: Array


@dataclass(frozen=True, eq=False)
class NetworkTree:
    """A proof that a matrix is a network matrix.

    Each column lists the path through the forest from its own arc's tail to its head, with 1 along
    an arc and −1 against it.

    Attributes:
        row_arcs: A (tail, head) pair for each row. They form a forest.
        column_arcs: A (tail, head) pair for each column.
    """

    row_arcs: Array
    column_arcs: Array


@dataclass(frozen=True, eq=False)
class SubsetSigns:
    """A proof by Ghouila-Houri's condition, for every subset of the rows.

    Attributes:
        negated: For each subset, as a bit mask, the mask of the rows to subtract. With its other
            rows added, every column sums to 0 or ±1.
    """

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

    Attributes:
        pivots: The (row, column) pairs to pivot on, in order.
        rows: A mask of the rows of A.
        columns: A mask of the columns of A.
        a: The column vector a, over the rows of A.
        b: The row vector b, over the columns of B.
        c: The row vector c, over the columns of A.
        d: The column vector d, over the rows of B.
        first: The certificate of the part that holds A.
        second: The certificate of the part that holds B.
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
    """A submatrix that shares no entry with other blocks, and its proof.

    Attributes:
        rows: Its rows.
        columns: Its columns.
        transposed: Whether the proof is for its transpose.
        proof: Why it is totally unimodular.
    """

    rows: Ints
    columns: Ints
    transposed: bool
    proof: Proof


@dataclass(frozen=True, eq=False)
class Certificate:
    """Why a matrix is totally unimodular: reductions, then a proof for each block that is left.

    Lines are the rows, followed by the columns.

    Attributes:
        removed: The lines that go, in that order.
        twin: For each of them, the line that it repeats at its turn, or −1 if it then has at most
            one entry.
        twin_sign: The factor by which it repeats that line.
        blocks: What is left, with the proofs.
    """

    removed: Ints
    twin: Ints
    twin_sign: Array
    blocks: tuple[ProvenBlock, ...]


@dataclass(frozen=True, eq=False)
class Violation:
    """A square submatrix whose determinant is not 0 or ±1.

    Attributes:
        rows: Its rows.
        columns: Its columns.
        determinant: Its determinant.
        minimal: Whether all its proper submatrices are proven totally unimodular.
    """

    rows: Ints
    columns: Ints
    determinant: float
    minimal: bool
