"""Occupancy maps: the probability that each cell of a grid holds an object, frame by frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from flowtrack.arrays import Array, Floats, Ints, as_finite, as_floats, as_integers, frozen, require
from flowtrack.errors import InputError
from flowtrack.words import counted


@dataclass(frozen=True)
class Grid:
    """The cells of one frame. Cell number `x + y * width` is in column x and row y.

    Attributes:
        height: The number of rows.
        width: The number of columns.
        cell_size: The side of a cell in world units, or its sides along x and along y. Without it,
            positions are columns and rows.
        origin: The world position of the outer corner of cell 0.
    """

    height: int
    width: int
    cell_size: float | tuple[float, float] | None = None
    origin: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if self.cell_size is not None:
            sides = as_finite(self.cell_size, "cell_size")
            if sides.shape not in ((), (2,)) or (sides <= 0).any():
                raise InputError(
                    f"cell_size is {self.cell_size}, but must be above 0: a number or a pair (x, y)"
                )
            x, y = sides.tolist() if sides.shape else [sides.item()] * 2
            object.__setattr__(self, "cell_size", x if x == y else (x, y))
        if as_finite(self.origin, "origin").shape != (2,):
            raise InputError(f"origin must be a pair (x, y), not {self.origin!r}")

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return self.height * self.width

    @property
    def sides(self) -> tuple[float, float]:
        """A cell's sides along x and along y; 1 without a `cell_size`."""
        size = self.cell_size or 1.0
        return size if isinstance(size, tuple) else (size, size)

    def centres(self, cell: Ints) -> tuple[Array, Array]:
        """Return the x and y of cells: in the world with a `cell_size`, else as column and row.

        Args:
            cell: Cell numbers.
        """
        y, x = divmod(cell, max(self.width, 1))
        if self.cell_size is None:
            return x, y
        left, top = self.origin
        return left + (x + 0.5) * self.sides[0], top + (y + 0.5) * self.sides[1]


class OccupancyMap:
    """Probabilities of presence, of shape (frames, height, width).

    Args:
        probabilities: Values in [0, 1].
        first_frame: The number of the frame `probabilities[0]`.
        cell_size: The side of a cell in world units, or its two sides. Tracks are in those units.
        origin: The world position of the outer corner of cell 0.
        defaults: Parameters that came with the data, for a formulation that leaves them open. A
            `.ksp` file gives `radius`, `access` (a tuple of cell numbers) and `max_tracks`.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> floor = ft.OccupancyMap([[[0.9, 0.1]], [[0.1, 0.9]]], cell_size=0.5)
        >>> Berclaz().solve(floor).tracks["x"]  # the centres of the cells
        array([0.25, 0.75])
    """

    def __init__(
        self,
        probabilities: ArrayLike,
        *,
        first_frame: int = 0,
        cell_size: float | tuple[float, float] | None = None,
        origin: tuple[float, float] = (0.0, 0.0),
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        values = as_floats(probabilities, "probabilities")
        if values.ndim != 3:
            raise InputError(
                f"probabilities must have shape (frames, height, width), not {values.shape}"
            )
        require((values >= 0) & (values <= 1), values, "probabilities", "in [0, 1]")
        first = int(as_integers(first_frame, "first_frame"))
        self.probabilities: Floats = frozen(values.copy())
        self.frames = range(first, first + len(values))
        self.grid = Grid(values.shape[1], values.shape[2], cell_size, origin)
        self.defaults = dict(defaults or {})

    def __repr__(self) -> str:
        cells = f"{self.grid.width}×{self.grid.height}"
        return f"<OccupancyMap: {cells} cells in {counted(len(self.frames), 'frame')}>"
