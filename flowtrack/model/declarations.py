"""The variables of a model, while its terms are read."""

from collections.abc import Callable, Hashable, Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Floats, uniform
from flowtrack.errors import ModelError, unknown_name
from flowtrack.model.coefficients import Diagonal, Variables
from flowtrack.model.expression import Expression, Rows
from flowtrack.problem.names import Labels


class Facts(Protocol):
    """What is known only once all terms have been read."""

    def is_conserved(self, layer: str) -> bool: ...

    def note_whole(self, variables: Expression) -> None:
        """Take note that these variables are whole in every solution, though not declared so."""

    def is_whole(self, expression: Expression) -> bool: ...

    def is_binary(self, expression: Expression) -> bool: ...

    def range(self, expression: Expression) -> tuple[Floats, Floats]: ...


Definition = Callable[[Facts], Iterable[Rows]]


class Declarations:
    """All variables of a model in the order of their columns, and the term that is being read.

    Attributes:
        definitions: The rows of derived variables, each with its term. They are stated last, so
            that they may rely on the `Facts`, whatever the order of the terms.
        derived: Those variables by what they stand for, so that asking again gives the same ones.
    """

    def __init__(self) -> None:
        self.variables: dict[str, Variables] = {}
        self.term: str | None = None
        self.definitions: list[tuple[str, Definition]] = []
        self.derived: dict[Hashable, Expression] = {}

    def branched(self) -> "Declarations":
        """A copy, between two terms."""
        branch = Declarations()
        branch.variables, branch.derived = {**self.variables}, {**self.derived}
        return branch

    @property
    def reading(self) -> str:
        """The name of the term that is being read."""
        if self.term is None:
            raise ModelError("variables can be declared only by a term, while the model is built")
        return self.term

    def define(self, definition: Definition) -> None:
        self.definitions.append((self.reading, definition))

    def unused_name(self, kind: str) -> str:
        """`term.kind`, then `term.kind_2` and so on."""
        name, number = f"{self.reading}.{kind}", 1
        while (unused := name + f"_{number}" * (number > 1)) in self.variables:
            number += 1
        return unused

    def declare(
        self,
        name: str,
        size: int,
        labels: Labels,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        integer: bool = True,
        implied_integer: bool = False,
    ) -> Expression:
        if name not in self.variables:
            bounds = Expression({}, uniform(0, size), labels).between(lower, upper)
            self.variables[name] = Variables(
                name,
                size,
                labels,
                lower=bounds.lower,
                upper=bounds.upper,
                integer=integer,
                implied_integer=implied_integer,
            )
        elif (known := self.variables[name]).size != size:
            raise ModelError(f"{name!r} has {known.size} variables, not {size}")
        elif (integer and not known.integer) or any(
            np.any(asked != default) and np.any(asked != declared)
            for asked, default, declared in (
                (-np.inf if lower is None else lower, 0, known.lower),
                (np.inf if upper is None else upper, np.inf, known.upper),
            )
        ):
            raise ModelError(
                f"{name!r} was declared with another lower, upper or integer; "
                "give them where it is first asked for"
            )
        return self.expression(name)

    def expression(self, name: str) -> Expression:
        if name not in self.variables:
            raise unknown_name("family of variables", name, self.variables)
        block = self.variables[name]
        ones, zeros = uniform(1, block.size), uniform(0, block.size)
        return Expression({block: Diagonal(ones)}, zeros, block.labels)
