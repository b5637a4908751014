"""Rows on single variables become bounds, which leave a network a network."""

from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Floats, Ints, combined, compact
from flowtrack.model.coefficients import Diagonal, Variables, cleaned
from flowtrack.model.expression import Rows
from flowtrack.problem import Scatter


@dataclass(frozen=True)
class Bound:
    """Limits on the variables at `positions`, or on all of the family."""

    variables: Variables
    positions: Ints | None
    lower: Floats
    upper: Floats

    def tighten(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return (
            self._applied(np.maximum, lower, self.lower),
            self._applied(np.minimum, upper, self.upper),
        )

    def _applied(self, tighter: np.ufunc, old: Floats, new: Floats) -> Floats:
        if self.positions is None:
            return combined(tighter, old, new)
        if np.array_equal(tighter(old[self.positions], new), old[self.positions]):
            return old  # stays one number, where it was
        result = old.copy()
        tighter.at(result, self.positions, new)
        return result


def as_bounds(rows: Rows) -> list[Bound] | None:
    """`rows` as bounds, or None unless each row limits one variable to whole numbers or is idle."""
    parts = rows.expression._parts
    if any(isinstance(part, Scatter) for part in parts.values()):
        return None
    if len(parts) == 1:
        [(variables, part)] = parts.items()
        if isinstance(part, Diagonal) and compact(part.factor).all():
            bound = _solved(variables, None, part.factor, rows.lower, rows.upper)
            return [bound] if _is_whole(bound) else None
    matrices = {variables: cleaned(part) for variables, part in parts.items()}
    counts = sum((np.diff(m.indptr) for m in matrices.values()), np.zeros(len(rows), np.int64))
    idle = (rows.lower <= 0) & (rows.upper >= 0)
    if not ((counts == 1) | ((counts == 0) & idle)).all():
        return None
    bounds = []
    for variables, matrix in matrices.items():
        row = np.flatnonzero(np.diff(matrix.indptr))
        bounds.append(
            _solved(variables, matrix.indices, matrix.data, rows.lower[row], rows.upper[row])
        )
    return bounds if all(map(_is_whole, bounds)) else None


def _solved(
    variables: Variables, positions: Ints | None, factor: Floats, lower: Floats, upper: Floats
) -> Bound:
    lower, upper = combined(np.divide, lower, factor), combined(np.divide, upper, factor)
    if (compact(factor) < 0).any():
        lower, upper = np.where(factor < 0, upper, lower), np.where(factor < 0, lower, upper)
    return Bound(variables, positions, lower, upper)


def _is_whole(bound: Bound) -> bool:
    limits = map(compact, (bound.lower, bound.upper))
    return not bound.variables.integer or all((v == np.rint(v)).all() for v in limits)
