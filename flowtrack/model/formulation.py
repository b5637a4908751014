"""A tracking model before it meets data: parameters, a way to make a graph, and terms."""

from __future__ import annotations

import logging
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any, ClassVar, Self

from flowtrack.data import Tracks
from flowtrack.errors import unknown_name
from flowtrack.graph import Graph
from flowtrack.io import read
from flowtrack.model.model import Model
from flowtrack.model.printing import Page, Printed, formulation_summary
from flowtrack.model.solution import Solution
from flowtrack.model.term import Term, checked_terms, with_distinct_names
from flowtrack.parameters import check_names, check_values, public_fields
from flowtrack.problem import Solver

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flowtrack.io.paths import PathLike

_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class Formulation(Printed):
    """The base of formulations. Subclass it as a frozen, keyword-only dataclass of parameters.

    `+` adds terms and `without` drops them; both give a new formulation. `print` and notebooks
    show its equations.
    """

    notation: ClassVar[Mapping[str, str]] = {}
    """The meaning of each further symbol in the terms' `latex`, shown below the equations."""

    _added: tuple[Term, ...] = field(default=(), kw_only=True)
    _dropped: tuple[str, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def graph(self, data: Any) -> Graph | Mapping[str, Graph]:
        """The candidate graph for `data`, or one per named layer."""

    @abstractmethod
    def terms(self) -> Iterable[Term]:
        """The formulation's own costs and constraints."""

    def read(self, source: Any) -> Any:
        """The data for `adapted` and `graph`: by default, what `flowtrack.read` gives."""
        return read(source)

    def adapted(self, data: Any) -> Self:
        """This formulation with the parameters that it leaves open filled in from `data`.

        Whatever is estimated from the data as a whole belongs here, so that the result treats any
        part of the sequence as it treats the whole.
        """
        return self

    def check_stream(self, data: Any) -> None:
        """Raise UnsupportedModelError if a stream that begins with `data` cannot be tracked."""

    def continued(self, solution: Solution, frame: int) -> Self:
        """In a stream: this formulation for the next stretch, with what it must remember.

        `solution` is that of the last stretch, and its tracks are final before `frame`. Only a
        formulation whose `graph` or `tracks` depends on the distant past needs this.
        """
        return self

    def tracks(self, solution: Solution) -> Tracks:
        """The finished tracks of a solution."""
        paths = solution.paths
        columns = {name: values for name, values in paths.columns.items() if name != "node"}
        return Tracks(columns, frames=paths.frames, grid=paths.grid)

    def plot(
        self, solution: Solution, path: PathLike | None = None, *, data: object = None
    ) -> Figure:
        """The picture of a solution that `--plot` draws: by default, that of `plot_tracks`."""
        from flowtrack.plot import plot_tracks

        return plot_tracks(solution.tracks, path, data=data)

    @property
    def added_terms(self) -> tuple[Term, ...]:
        """The terms that `+` has added."""
        return self._added

    @property
    def dropped_names(self) -> tuple[str, ...]:
        """The names of its own terms that `without` has dropped."""
        return self._dropped

    def all_terms(self) -> tuple[Term, ...]:
        """The terms after `+` and `without`, each under a name of its own."""
        return self._every_term

    @cached_property
    def _every_term(self) -> tuple[Term, ...]:
        own = with_distinct_names(checked_terms(self.terms()))
        return with_distinct_names([*(t for t in own if t.name not in self._dropped), *self._added])

    def build(self, data: Any) -> Model:
        """The model for `data`, or for anything that `flowtrack.read` takes."""
        started = perf_counter()
        data = self.read(data)
        formulation = self.adapted(data)
        own = [term.name for term in with_distinct_names(checked_terms(formulation.terms()))]
        for name in set(self._dropped) - set(own):
            _log.warning("for this input there is no term %r to drop", name)
        model = Model(formulation.graph(data), formulation.all_terms(), formulation=formulation)
        model.build_seconds = perf_counter() - started
        return model

    def solve(self, data: Any, solver: str | Solver = "auto", **options: Any) -> Solution:
        """`build`, then `Model.solve`."""
        return self.build(data).solve(solver, **options)

    def replace(self, **parameters: Any) -> Self:
        """This formulation with other parameters, and the same added and dropped terms."""
        return replace(self, **parameters)

    def __add__(self, terms: Term | Iterable[Term]) -> Self:
        return replace(self, _added=self._added + checked_terms(terms))

    def without(self, *terms: str | type[Term]) -> Self:
        """This formulation without the terms of these names or classes."""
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

    def __new__(cls, *values: Any, **parameters: Any) -> Self:
        check_names(cls, (name for name in parameters if not name.startswith("_")))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        check_values(self)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A method in the class itself keeps `dataclass` from writing one that omits added terms.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def _page(self) -> Page:
        return formulation_summary(self)

    def __repr__(self) -> str:
        changed = (
            f"{item.name}={value!r}"
            for item in public_fields(self)
            if repr(value := getattr(self, item.name)) != repr(item.default)
        )
        text = f"{type(self).__name__}({', '.join(changed)})"
        if self._dropped:
            text += f".without({', '.join(map(repr, self._dropped))})"
        return " + ".join([text, *map(repr, self._added)])


@dataclass(frozen=True, kw_only=True)
class Pipeline(Formulation):
    """A formulation of several programs, each built from the answer of the one before.

    `build` gives the model of the main stage, which added terms join. A term goes to another
    stage as `term.on(stage)`.
    """

    stage_names: ClassVar[tuple[str, ...]] = ("tracks",)
    """The stages that `Term.on` may name, the main one first."""

    def all_terms(self) -> tuple[Term, ...]:
        """The terms of the main stage."""
        return self.stage_terms(self.stage_names[0])

    def stage_terms(self, stage: str) -> tuple[Term, ...]:
        """The terms of one of the `stage_names`, after `+` and `without`."""
        main, terms = self.stage_names[0], self._every_term
        for name in (stage, *(term.layer or main for term in terms)):
            if name not in self.stage_names:
                raise unknown_name("stage", name, self.stage_names)
        return tuple(term._copy(layer=None) for term in terms if (term.layer or main) == stage)

    def _page(self) -> Page:
        return formulation_summary(self, {s: self.stage_terms(s) for s in self.stage_names})

    @abstractmethod
    def stages(self, solution: Solution) -> dict[str, Solution]:
        """Each stage's solution by name, in order, given the main one's. See `Solution.stages`."""
