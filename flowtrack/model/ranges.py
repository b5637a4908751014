"""The values that an expression can take, by the bounds and rows of a model that is being built."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from flowtrack.arrays import Floats, compact
from flowtrack.model.coefficients import Diagonal, Variables, cleaned
from flowtrack.model.expression import Expression
from flowtrack.problem import Problem

_Bounds = dict[Variables, tuple[Floats, Floats]]


class Ranges:
    """The `Facts` of a model, which `so_far` gives as it stands."""

    def __init__(self, so_far: Callable[[], tuple[Sequence[Variables], Problem]]) -> None:
        self._so_far = so_far
        self._whole: set[Variables] = set()

    def is_conserved(self, layer: str) -> bool:
        return any(conserved.name == layer for conserved in self._so_far()[1].networks)

    def note_whole(self, variables: Expression) -> None:
        self._whole.update(variables._parts)

    def is_whole(self, expression: Expression) -> bool:
        numbers = [compact(expression._constant)] + [
            compact(part.factor) if isinstance(part, Diagonal) else cleaned(part).data
            for part in expression._parts.values()
        ]
        has_fractions = any((values % 1).any() for values in numbers)
        return not has_fractions and all(v.integer or v in self._whole for v in expression._parts)

    def is_binary(self, expression: Expression) -> bool:
        return self.is_whole(expression) and _within(*self._range(expression, 0, 1), 0, 1)

    def range(self, expression: Expression) -> tuple[Floats, Floats]:
        return self._range(expression, -1e300, 1e300)

    def _range(self, expression: Expression, least: float, most: float) -> tuple[Floats, Floats]:
        """The rows are consulted only if the bounds do not keep it between `least` and `most`."""
        variables, problem = self._so_far()
        for bounds in (_stated_bounds, _implied_bounds):
            found = _interval(expression, dict(zip(variables, bounds(problem), strict=True)))
            if _within(*found, least, most):
                break
        return found


def _within(lower: Floats, upper: Floats, least: float, most: float) -> bool:
    return bool((compact(lower) >= least).all() and (compact(upper) <= most).all())


def _stated_bounds(problem: Problem) -> list[tuple[Floats, Floats]]:
    return [
        (block.lower, upper) for block, upper in zip(problem.blocks, problem.ceilings, strict=True)
    ]


def _implied_bounds(problem: Problem) -> list[tuple[Floats, Floats]]:
    from flowtrack.problem.propagation import implied_bounds

    rows = [block for block in problem.side_rows if not block.generated]
    matrix = vstack([csr_array((0, problem.n_columns)), *(r.matrix for r in rows)], format="csr")
    least, most = (np.concatenate([[], *(getattr(r, s) for r in rows)]) for s in ("lower", "upper"))
    lower, upper = map(np.concatenate, zip(*_stated_bounds(problem), strict=True))
    integer = np.repeat(
        [block.integer for block in problem.blocks], np.diff(problem.columns.starts)
    )
    lower, upper, _ = implied_bounds(matrix, (least, most), (lower, upper), integer)
    return [(lower[span], upper[span]) for _, span in problem.columns.spans()]


def _interval(expression: Expression, bounds: _Bounds) -> tuple[Floats, Floats]:
    least = most = expression._constant
    for variables, part in expression._parts.items():
        matrix, (lower, upper) = cleaned(part), bounds[variables]
        row = np.arange(len(expression)).repeat(np.diff(matrix.indptr))
        ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
        least = least + np.bincount(row, np.minimum(*ends), len(expression))
        most = most + np.bincount(row, np.maximum(*ends), len(expression))
    return least, most
