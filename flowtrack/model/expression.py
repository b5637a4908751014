"""Arrays of linear expressions: a sparse matrix times the variables, plus a constant."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, eye_array, issparse

from flowtrack.arrays import (
    Array,
    Floats,
    Ints,
    as_finite,
    as_floats,
    as_integers,
    combined,
    compact,
    is_uniform,
    require,
    uniform,
)
from flowtrack.errors import ModelError
from flowtrack.model.coefficients import (
    Coefficients,
    Diagonal,
    Variables,
    added,
    as_matrix,
    column_sums,
    scaled,
    taken,
)
from flowtrack.model.grouping import Grouping
from flowtrack.problem import Scatter
from flowtrack.problem.names import Labels, numbered, selected, unlabelled


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A one-dimensional array of linear expressions. Terms get these from the flow.

    Index it, add it, multiply it by numbers, sum it by groups or put a sparse matrix before it with
    `@`, always an entire array at a time. Comparing it with `<=`, `>=` or `==` gives rows.

    Expressions that can only be 0 or 1 also have `&`, `|`, `~` and `implies`, and can multiply any
    bounded expression. These are linearised exactly.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> model = Berclaz(access="none").build(np.full((3, 1, 2), 0.9))
        >>> per_frame = model.flow.node.sum(by="frame")
        >>> model.solve().value(10 * per_frame + 1)
        array([21., 21., 21.])
        >>> len(per_frame <= 1)  # a row for each frame
        3
    """

    _parts: Mapping[Variables, Coefficients]
    _constant: Floats
    _labels: Labels
    _groups: Grouping | None = None

    __array_ufunc__ = None  # NumPy then leaves `array * expression` to this class
    __pandas_priority__ = 5000  # and pandas, `series * expression`

    def __len__(self) -> int:
        return len(self._constant)

    def __repr__(self) -> str:
        return f"<Expression: {len(self):,} entries over {', '.join(v.name for v in self._parts)}>"

    def __getitem__(self, index: Any) -> Expression:
        rows = _positions(index, len(self))
        parts = {variables: taken(part, rows) for variables, part in self._parts.items()}
        return Expression(parts, self._constant[rows], selected(self._labels, rows))

    def sum(self, by: Any = None, *, groups: ArrayLike | None = None) -> Expression:
        """Return the sum of all entries, or one sum per group.

        Args:
            by: One key per entry, a tuple of such arrays, or a label's name such as "frame". A
                function from positions to the numbers of their groups, with `groups=n`, lets a
                solver generate only those of a family's variables that it needs.
            groups: The keys to give sums for, in order; a number n stands for `range(n)`. A key
                without entries sums to 0. Default: the keys that occur, ascending.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> model = Berclaz().build(np.array([[[0.9, 0.9, 0.1]]]))
            >>> model.solve().value(model.flow.node.sum(by=[0, 0, 2], groups=3))
            array([2., 0., 0.])
        """
        if by is None:
            parts = {v: csr_array(column_sums(part)[None]) for v, part in self._parts.items()}
            return Expression(parts, self._constant.sum(keepdims=True), unlabelled)
        if callable(by):
            return self._scattered(by, groups)
        grouping = Grouping(len(self), self._labels, by, groups)
        return replace(self.__rmatmul__(grouping.matrix()), _labels=grouping, _groups=grouping)

    def _scattered(self, group_of: Callable[[Ints], Ints], groups: object) -> Expression:
        if not isinstance(groups, int | np.integer):
            raise ModelError("a function in by= needs the number of groups, as in groups=n")
        factors = {v: part.factor for v, part in self._parts.items() if isinstance(part, Diagonal)}
        is_plain = len(factors) == len(self._parts) and all(map(is_uniform, factors.values()))
        if not is_plain or compact(self._constant).any():
            return self.sum(by=group_of(np.arange(len(self))), groups=groups)
        n, rule = int(groups), partial(_checked_groups, group_of, int(groups))
        parts = {v: Scatter(n, v.size, rule, float(factor[0])) for v, factor in factors.items()}
        return Expression(parts, uniform(0, n), numbered)

    def labelled(self, **labels: ArrayLike) -> Expression:
        """Return the same entries under other labels, which describe them in messages and files.

        Args:
            **labels: For each label, an array with one value per entry, or one value for all.
        """
        arrays = {name: self._spread(np.asarray(values), name) for name, values in labels.items()}
        return replace(self, _labels=partial(_looked_up, arrays))

    def __add__(self, other: Expression | ArrayLike) -> Expression:
        if not isinstance(other, Expression):
            this, numbers = self._with(as_finite(other, "a constant"))
            return replace(this, _constant=combined(np.add, this._constant, numbers))
        this, other = self._stretched(len(other)), other._stretched(len(self))
        if len(this) != len(other):
            raise ModelError(f"cannot combine {len(this)} expressions with {len(other)}")
        if this._groups and other._groups and not _same_keys(this._groups, other._groups):
            raise ModelError("the two sums have different groups; give both the same groups=")
        parts = dict(this._parts)
        for variables, part in other._parts.items():
            parts[variables] = added(parts[variables], part) if variables in parts else part
        leading = other if len(self) < len(other) else this
        constant = combined(np.add, this._constant, other._constant)
        return Expression(parts, constant, leading._labels, leading._groups)

    def __mul__(self, factor: Expression | ArrayLike) -> Expression:
        if isinstance(factor, Expression):
            return self._times(factor, both_binary=False)
        this, numbers = self._with(as_finite(factor, "a factor"))
        parts = {variables: scaled(part, numbers) for variables, part in this._parts.items()}
        if not compact(this._constant).any():
            return replace(this, _parts=parts)
        return replace(this, _parts=parts, _constant=combined(np.multiply, this._constant, numbers))

    def _times(self, other: Expression, *, both_binary: bool) -> Expression:
        if (linearise := LINEARISER.get(None)) is None:
            raise ModelError(
                "a product of two expressions is not linear; it needs variables of its own, so "
                "only a term's rows() or features() can form one"
            )
        this, other = self._stretched(len(other)), other._stretched(len(self))
        if len(this) != len(other):
            raise ModelError(f"cannot combine {len(this)} expressions with {len(other)}")
        return linearise.product(this, other, both_binary=both_binary)

    def __and__(self, other: Expression | ArrayLike) -> Expression:
        if isinstance(other, Expression):
            return self._times(other, both_binary=True)
        return self._binary() * _truths(other)

    def __or__(self, other: Expression | ArrayLike) -> Expression:
        return 1 - (~self & (~other if isinstance(other, Expression) else 1 - _truths(other)))

    def __invert__(self) -> Expression:
        return 1 - self._binary()

    def implies(self, consequence: Expression | Rows) -> Rows:
        """Return the rows which say that wherever this expression is 1, something else holds.

        Args:
            consequence: An expression that must then be 1 too, or rows that must then hold.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> class Escort(ft.Constraint):
            ...     def rows(self, flow):
            ...         yield flow.node[0].implies(flow.node[1])
            >>> p = np.array([[[0.9, 0.4]]])
            >>> print(Berclaz().solve(p).tracks["x"], (Berclaz() + Escort()).solve(p).tracks["x"])
            [0] [0 1]
        """
        if isinstance(consequence, Expression):
            return self._binary() <= consequence._binary()
        if not isinstance(consequence, Rows):
            raise ModelError(f"implies() takes an expression or a comparison, not {consequence!r}")
        value = self._binary() * consequence.expression
        sides: list[Expression] = []
        for sign, bound in ((1, consequence.upper), (-1, consequence.lower)):
            limit = value._spread(bound, "a bound")
            if (at := np.flatnonzero(np.isfinite(limit))).size or not sides:
                sides.append((value - self * np.nan_to_num(limit, posinf=0, neginf=0))[at] * sign)
        return _stacked(sides) <= 0

    def _binary(self) -> Expression:
        """This expression, which the model will refuse unless it can only be 0 or 1."""
        if (linearise := LINEARISER.get(None)) is not None:
            linearise.require_binary(self)
        return self

    def __rmatmul__(self, matrix: Any) -> Expression:
        dense = None if issparse(matrix) else np.atleast_2d(as_floats(matrix, "a matrix"))
        rows = csr_array(matrix if dense is None else dense, dtype=np.float64)
        as_finite(rows.data, "a matrix's data")
        if rows.shape[1:] != (len(self),):
            raise ModelError(f"cannot put a {rows.shape} matrix before {len(self)} expressions")
        parts = {variables: rows @ as_matrix(part) for variables, part in self._parts.items()}
        return Expression(parts, rows @ self._constant, numbered)

    def __matmul__(self, weights: ArrayLike) -> Expression:
        return (self * weights).sum()

    def __neg__(self) -> Expression:
        return self * -1.0

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> NoReturn:
        raise ModelError(
            "abs() is not linear; write e.between(-b, b), with numbers, or with variables v of "
            "the term's own, e <= v and -e <= v"
        )

    def __sub__(self, other: Expression | ArrayLike) -> Expression:
        return self + -(other if isinstance(other, Expression) else as_floats(other, "a constant"))

    def __rsub__(self, other: ArrayLike) -> Expression:
        return -self + other

    def __truediv__(self, divisor: ArrayLike) -> Expression:
        numbers = as_finite(divisor, "a divisor")
        require(numbers != 0, numbers, "a divisor", "other than 0")
        return self * (1 / numbers)

    __radd__ = __add__
    __rmul__ = __mul__
    __rand__ = __and__
    __ror__ = __or__

    def between(self, lower: ArrayLike | None, upper: ArrayLike | None) -> Rows:
        """Return the rows `lower ≤ self ≤ upper`.

        Args:
            lower: One number, or one per entry. None or minus infinity leaves this side open.
            upper: One number, or one per entry. None or infinity leaves this side open.
        """
        this, least = self._with(_limit(lower, "a lower bound", -np.inf))
        this, most = this._with(_limit(upper, "an upper bound", np.inf))
        least, most = (
            combined(np.subtract, this._spread(bound, "a bound"), this._constant)
            for bound in (least, most)
        )
        return Rows(replace(this, _constant=uniform(0, len(this))), least, most)

    def __le__(self, other: Expression | ArrayLike) -> Rows:
        return (self - other) <= 0 if isinstance(other, Expression) else self.between(None, other)

    def __ge__(self, other: Expression | ArrayLike) -> Rows:
        return (self - other) >= 0 if isinstance(other, Expression) else self.between(other, None)

    def __eq__(self, other: Expression | ArrayLike) -> Rows:  # type: ignore[override]
        return (self - other) == 0 if isinstance(other, Expression) else self.between(other, other)

    def __lt__(self, other: object) -> NoReturn:
        raise ModelError("a linear program has no <, > or !=; use <=, >= or ==")

    __gt__ = __ne__ = __lt__

    def __iter__(self) -> NoReturn:
        raise ModelError("an expression is a whole array: use .sum() or indexing, not a loop")

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.sum and len(arguments) == 1 and not keywords:
            return self.sum()
        if function is np.dot and len(arguments) == 2 and not keywords:
            first, second = arguments
            return self @ second if first is self else self.__rmatmul__(first)
        if function in (np.ndim, np.shape):  # SciPy asks before it leaves `@` to this class
            return function(self.__array__())
        raise ModelError(
            f"numpy.{function.__name__} does not take expressions; use indexing, arithmetic, "
            ".sum(by=) or matrix @ expression"
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """An opaque scalar, which makes SciPy leave `matrix @ expression` to this class."""
        box = np.empty((), dtype=object)
        box[()] = self
        return box

    def _with(self, numbers: Floats) -> tuple[Expression, Floats]:
        """This expression and `numbers`, broadcast to one length."""
        this = self._stretched(len(numbers)) if numbers.ndim == 1 else self
        return this, this._spread(numbers, "an array")

    def _stretched(self, size: int) -> Expression:
        return self[np.zeros(size, dtype=np.int64)] if len(self) == 1 != size else self

    def _spread(self, values: Array, name: str) -> Array:
        if values.shape not in ((), (1,), (len(self),)):
            raise ModelError(f"{name} of shape {values.shape} does not fit {len(self)} expressions")
        if not values.ndim and values.dtype == np.float64:
            return uniform(float(values), len(self))
        return np.broadcast_to(values, (len(self),))


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower ≤ expression ≤ upper`, entry by entry. This is what a constraint yields.

    Attributes:
        expression: What is bounded.
        lower: The least value of each entry, or minus infinity.
        upper: The greatest value of each entry, or infinity.
    """

    expression: Expression
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.expression)

    def __bool__(self) -> NoReturn:
        raise ModelError("rows are neither true nor false; for a ≤ e ≤ b write e.between(a, b)")


class Lineariser(Protocol):
    def product(self, a: Expression, b: Expression, /, *, both_binary: bool) -> Expression: ...

    def require_binary(self, expression: Expression) -> None: ...


LINEARISER: ContextVar[Lineariser] = ContextVar("lineariser")
"""Set while a term is read, since an operator has no other way to the model's variables."""


def _truths(values: ArrayLike) -> Floats:
    numbers = as_floats(values, "an operand of & or |")
    require((numbers == 0) | (numbers == 1), numbers, "an operand of & or |", "0 or 1")
    return numbers


def _stacked(parts: list[Expression]) -> Expression:
    starts = np.cumsum([0, *map(len, parts)])
    first, *others = (
        eye_array(starts[-1], len(part), k=-start, format="csr") @ part
        for part, start in zip(parts, starts, strict=False)
    )
    return replace(sum(others, first), _labels=numbered) if others else parts[0]


def _checked_groups(group_of: Callable[[Ints], Ints], n_groups: int, positions: Ints) -> Ints:
    group = as_integers(group_of(positions), "by=")
    if group.size and not 0 <= group.min() <= group.max() < n_groups:
        raise ModelError(f"the function in by= gives a group outside range({n_groups})")
    return group


def _limit(values: ArrayLike | None, name: str, absent: float) -> Floats:
    numbers = as_floats(absent if values is None else values, name)
    require(~np.isnan(numbers) & (numbers != -absent), numbers, name, f"a number or {absent}")
    return numbers


def _positions(index: Any, size: int) -> Ints:
    if isinstance(index, tuple):
        if len(index) != 1:
            raise ModelError(
                f"an expression has one dimension, not {len(index)}; index it with a list of "
                "positions, or with a mask made from flow.graph.nodes"
            )
        [index] = index  # as np.where gives it
    if isinstance(index, slice):
        return np.arange(*index.indices(size))
    chosen = np.atleast_1d(index)
    if chosen.dtype == bool and chosen.shape == (size,):
        return np.flatnonzero(chosen)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise ModelError(
            f"an index must be positions or a mask of {size} values, "
            f"not {chosen.dtype} of shape {chosen.shape}"
        )
    positions = chosen.astype(np.int64)
    require((positions >= -size) & (positions < size), positions, "index", f"in range({size})")
    return np.where(positions < 0, positions + size, positions)


def _looked_up(arrays: Mapping[str, Array], positions: Ints) -> Mapping[str, Array]:
    return {name: values[positions] for name, values in arrays.items()}


def _same_keys(first: Grouping, second: Grouping) -> bool:
    return len(first.keys) == len(second.keys) and all(map(np.array_equal, first.keys, second.keys))
