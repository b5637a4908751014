"""Terms: the costs and constraints that a formulation lists."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import is_dataclass
from typing import Any, ClassVar, Self

from flowtrack.errors import ModelError
from flowtrack.graph import Graph
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.parameters import check_names, check_values, document

ADDED = "added"
"""An edge attribute: above 0 for the edges that a term has added, whose prices it orders."""


class Term:
    """The base of Constraint and Cost. A term that is both states rows and pays for them.

    Write a term as a frozen dataclass whose docstring begins with its equation in words.
    """

    name: ClassVar[str]
    """Names the term's rows. Default: the class's name in snake case."""
    layer: ClassVar[str | None] = None
    latex: ClassVar[str | None] = None
    """The equation, for notebooks."""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        document(cls)

    def __post_init__(self) -> None:
        check_values(self)

    def named(self, name: str) -> Self:
        """Return this term under another name.

        Args:
            name: What messages, duals and `without` call it.
        """
        return self._copy(name=name)

    def on(self, layer: str) -> Self:
        """Return this term for one layer of a model, or for one stage of a pipeline.

        Args:
            layer: The name of that layer or stage.
        """
        return self._copy(layer=layer)

    def replace(self, **parameters: Any) -> Self:
        """Return this term with other parameters, under the same name and on the same layer.

        Args:
            **parameters: The new values, by name.
        """
        changed = self._copy(**parameters)
        if is_dataclass(self):
            check_names(type(self), parameters)
            changed.__post_init__()
        return changed

    def track_columns(self, flow: Flow) -> Mapping[str, Expression]:
        """Return further columns for the tracks, each as an expression with one entry per node.

        Args:
            flow: The variables and the graph.
        """
        return {}

    def _widened(self, graph: Graph) -> Graph:
        """`graph`, with any further edges that the term needs after its own."""
        return graph

    def _in_other_stages(self) -> Term | None:
        """What a term of a pipeline's main stage asks of the other stages, if anything."""
        return None

    def __add__(self, other: Term | Iterable[Term]) -> Terms:
        return Terms([self]) + other

    def _copy(self, **attributes: Any) -> Self:
        changed = copy(self)
        for name, value in attributes.items():
            object.__setattr__(changed, name, value)  # frozen, and perhaps with slots
        return changed


class Terms:
    """Several terms as one value, which `term + term` gives. It adds to a formulation.

    Args:
        terms: The costs and constraints.
    """

    def __init__(self, terms: Iterable[Term]) -> None:
        self._terms = checked_terms(terms)

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def __add__(self, other: Term | Iterable[Term]) -> Terms:
        return Terms(self._terms + checked_terms(other))

    def on(self, layer: str) -> Terms:
        """Return all of these terms for one layer, or for one stage.

        Args:
            layer: The name of that layer or stage.
        """
        return Terms(term.on(layer) for term in self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terms) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(self._terms)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self)) or "Terms([])"


class Constraint(Term, ABC):
    """A term that rules solutions out.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> class OnePerFrame(ft.Constraint):
        ...     def rows(self, flow):
        ...         yield flow.node.sum(by="frame") <= 1
        >>> p = np.array([[[0.8, 0.9]]])
        >>> print(Berclaz().solve(p).tracks["x"], (Berclaz() + OnePerFrame()).solve(p).tracks["x"])
        [0 1] [1]
    """

    @abstractmethod
    def rows(self, flow: Flow) -> Iterable[Rows]:
        """Yield comparisons of expressions, such as `flow.node <= 1`.

        Args:
            flow: The variables and the graph.
        """


class Cost(Term, ABC):
    """A term of the objective: features times weights.

    Examples:
        >>> from dataclasses import dataclass
        >>> from flowtrack_formulations import Berclaz
        >>> @dataclass(frozen=True)
        ... class KeepLeft(ft.Cost):
        ...     weight: float
        ...
        ...     def features(self, flow):
        ...         return {"weight": flow.node * flow.graph.nodes["x"]}
        >>> (Berclaz() + KeepLeft(1.5)).solve(np.array([[[0.9, 0.9, 0.9]]])).tracks["x"]
        array([0, 1])
    """

    @abstractmethod
    def features(self, flow: Flow) -> Mapping[str, Expression]:
        """State what the term's weights multiply.

        Args:
            flow: The variables and the graph.

        Returns:
            For the name of each attribute that is a weight, an expression. The objective gains the
            weight times the sum of its entries.
        """


def stated_rows(stated: Iterable[Rows]) -> Iterator[Rows]:
    several = isinstance(stated, Iterable) and not isinstance(stated, Expression)
    for rows in stated if several else [stated]:
        if not isinstance(rows, Rows):
            given = "a list; use `yield from`" if isinstance(rows, list) else repr(rows)
            given += "; a condition that must hold is `== 1`" * isinstance(rows, Expression)
            raise ModelError(f"rows() must yield comparisons such as flow.node <= 1, not {given}")
        yield rows


def with_distinct_names(terms: Iterable[Term]) -> tuple[Term, ...]:
    """`terms`, each layer's under `layer.name`, and a repeated name as `name_2`, `name_3`..."""
    named: dict[str, Term] = {}
    for term in terms:
        prefix = f"{term.layer}." if term.layer else ""
        name = base = prefix + term.name.removeprefix(prefix)
        number = 1
        while name in named:
            number += 1
            name = f"{base}_{number}"
        named[name] = term if name == term.name else term.named(name)
    return tuple(named.values())


def checked_terms(terms: Term | Iterable[Term]) -> tuple[Term, ...]:
    given = terms if isinstance(terms, Iterable) else (terms,)
    listed = tuple(t for item in given for t in (item if isinstance(item, Terms) else (item,)))
    for term in listed:
        if not isinstance(term, Constraint | Cost):
            hint = "; call the class to make one" if isinstance(term, type) else ""
            raise ModelError(f"{term!r} is neither a Constraint nor a Cost{hint}")
    return listed


def unheard_in(stage: str, terms: Sequence[Term]) -> Iterator[str]:
    """Advice on each added constraint that this stage of a pipeline knows nothing of."""
    told = {type(term) for term in terms if term.layer == stage}
    for term in terms:
        is_unheard = not (term.layer or type(term) in told or term._in_other_stages())
        if is_unheard and isinstance(term, Constraint):
            yield (
                f"the stage {stage!r} has fixed links without {term.name}, so try adding that "
                f"term there too, with .on({stage!r})"
            )
