"""Products with a binary expression, as linear rows (McCormick's, which are then exact)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from flowtrack.errors import ModelError
from flowtrack.model.declarations import Declarations, Facts
from flowtrack.model.expression import Expression, Rows

_ADVICE = "bound its variables, as Capacity does, and keep them whole"


@dataclass(frozen=True)
class Logic:
    """The `Lineariser` of a model."""

    declarations: Declarations

    def product(self, a: Expression, b: Expression, /, *, both_binary: bool) -> Expression:
        name = self.declarations.unused_name("and" if both_binary else "product")
        product = self.declarations.declare(name, len(a), a._labels, -np.inf, integer=both_binary)
        if both_binary:
            self.require_binary(a)
            self.require_binary(b)
        self.declarations.define(partial(_product_rows, product, a, b))
        return product

    def require_binary(self, expression: Expression) -> None:
        self.declarations.define(partial(_no_rows_if_binary, expression))


def _no_rows_if_binary(expression: Expression, facts: Facts) -> tuple[()]:
    if not facts.is_binary(expression):
        raise ModelError(
            f"&, |, ~ and implies take expressions that can only be 0 or 1, but "
            f"{_range_in_words(expression, facts)}; {_ADVICE}"
        )
    return ()


def _product_rows(
    product: Expression, a: Expression, b: Expression, facts: Facts
) -> Iterator[Rows]:
    if not facts.is_binary(a):
        if not facts.is_binary(b):
            raise ModelError(
                "a product of two expressions is not linear unless one can only be 0 or 1, but "
                f"{_range_in_words(a, facts)}, and {_range_in_words(b, facts)}"
            )
        a, b = b, a
    least, most = facts.range(b)
    if not (np.isfinite(least).all() and np.isfinite(most).all()):
        raise ModelError(f"a product needs a bounded factor, but {_range_in_words(b, facts)}")
    if facts.is_whole(b):
        facts.note_whole(product)
    yield product.between(np.minimum(least, 0), np.maximum(most, 0))
    yield product <= a * most
    if least.any():
        yield product >= a * least
    yield product <= b - (1 - a) * least
    yield product >= b - (1 - a) * most


def _range_in_words(expression: Expression, facts: Facts) -> str:
    least, most = facts.range(expression)
    names = ", ".join(repr(variables.name) for variables in expression._parts)
    kind = "any whole number" if facts.is_whole(expression) else "any fraction"
    return f"one over {names} may be {kind} from {least.min():g} to {most.max():g}"
