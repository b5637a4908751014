"""What a formulation states before it meets data: parameters and terms."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from flowtrack.errors import unknown_name
from flowtrack.model.printing import Page, Printed, formulation_summary
from flowtrack.model.term import Term, checked_terms, with_distinct_names
from flowtrack.parameters import check_values, document, public_fields


@dataclass(frozen=True, kw_only=True)
class Statement(Printed):
    """The part of a `Formulation` that needs no data."""

    notation: ClassVar[Mapping[str, str]] = {}
    """The meaning of each further symbol in the terms' `latex`, shown below the equations."""

    _added: tuple[Term, ...] = field(default=(), kw_only=True)
    _dropped: tuple[str, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def terms(self) -> Iterable[Term]:
        """Yield the formulation's own costs and constraints."""

    @property
    def added_terms(self) -> tuple[Term, ...]:
        """The terms that `+` has added."""
        return self._added

    @property
    def dropped_names(self) -> tuple[str, ...]:
        """The names of its own terms that `without` has dropped."""
        return self._dropped

    def all_terms(self) -> tuple[Term, ...]:
        """Return the terms after `+` and `without`, each under a name of its own."""
        return self._every_term

    @cached_property
    def _every_term(self) -> tuple[Term, ...]:
        kept = (term for term in self._own_terms() if term.name not in self._dropped)
        return with_distinct_names([*kept, *self._added])

    def _own_terms(self) -> tuple[Term, ...]:
        return with_distinct_names(checked_terms(self.terms()))

    def replace(self, **parameters: Any) -> Self:
        """Return this formulation with other parameters, and the same added and dropped terms.

        Args:
            **parameters: The new values, by name.
        """
        return replace(self, **parameters)

    def __add__(self, terms: Term | Iterable[Term]) -> Self:
        return replace(self, _added=self._added + checked_terms(terms))

    def without(self, *terms: str | type[Term]) -> Self:
        """Return this formulation without some of its terms.

        Args:
            *terms: Their names, as `print` shows them, or their classes.

        Raises:
            UnknownNameError: If the formulation has no such term.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> [term.name for term in Berclaz().without("entry_cost", ft.ExitCost).all_terms()]
            ['log_odds', 'conservation', 'capacity', 'track_count']
        """
        present = self._every_term
        names: set[str] = set()
        for wanted in terms:
            found = {
                term.name
                for term in present
                if (term.name == wanted if isinstance(wanted, str) else isinstance(term, wanted))
            }
            if not found:
                name = wanted if isinstance(wanted, str) else wanted.__name__
                raise unknown_name("term", name, (term.name for term in present))
            names |= found
        own, added = (
            present[: -len(self._added) or None],
            present[len(present) - len(self._added) :],
        )
        return replace(
            self,
            _added=tuple(term for term in added if term.name not in names),
            _dropped=self._dropped + tuple(term.name for term in own if term.name in names),
        )

    def __post_init__(self) -> None:
        check_values(self)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        document(cls)
        # A method in the class itself keeps `dataclass` from writing one that omits added terms.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def _page(self) -> Page:
        return formulation_summary(repr(self), {"": self.all_terms()}, self.notation)

    def __repr__(self) -> str:
        changed = (
            f"{item.name}={value!r}"
            for item in public_fields(self)
            if repr(value := getattr(self, item.name)) != repr(item.default)
        )
        text = f"{type(self).__name__}({', '.join(changed)})"
        if self._dropped:
            text += f".without({', '.join(map(repr, self._dropped))})"
        with np.printoptions(threshold=12, edgeitems=2):  # a term may hold a number for each node
            return " + ".join([text, *map(repr, self._added)])
