"""Formulations of several programs."""

from dataclasses import dataclass, replace
from typing import ClassVar

from flowtrack.errors import unknown_name
from flowtrack.io import Data
from flowtrack.model.lifecycle import Formulation, Prepared, Solution
from flowtrack.model.printing import Page, formulation_summary
from flowtrack.model.term import Term


@dataclass(frozen=True, kw_only=True)
class Pipeline(Formulation):
    """A formulation of several programs, each built from the answer of the one before.

    `build` gives the model of the main stage, which added terms join. A term goes to another
    stage as `term.on(stage)`. Write `staged` to solve stages before the main one, and `stages` to
    solve some after it.
    """

    stage_names: ClassVar[tuple[str, ...]] = ("tracks",)
    """The stages that `Term.on` may name, the main one first."""

    streams: ClassVar[bool] = False
    """Whether every stage looks only a link's length into the past and the future."""

    def all_terms(self) -> tuple[Term, ...]:
        """Return the terms of the main stage."""
        return self.stage_terms(self.stage_names[0])

    def stage_terms(self, stage: str) -> tuple[Term, ...]:
        """Return the terms of one stage, after `+` and `without`.

        Args:
            stage: One of the `stage_names`.
        """
        main, terms = self.stage_names[0], self._every_term
        for name in (stage, *(term.layer or main for term in terms)):
            if name not in self.stage_names:
                raise unknown_name("stage", name, self.stage_names)
        own = [term for term in terms if (term.layer or main) == stage]
        asked = (term._in_other_stages() for term in terms if (term.layer or main) == main != stage)
        return tuple(term._copy(layer=None) for term in (*own, *filter(None, asked)))

    def staged(self, data: Data) -> Prepared:
        """Return the main stage's graph, with the solutions of the stages that lead to it.

        Args:
            data: What `read` gives.
        """
        return Prepared(self, self.graph(data))

    def stages(self, solution: Solution) -> dict[str, Solution]:
        """Return each stage's solution by name, in order, for `Solution.stages`.

        Args:
            solution: That of the main stage.
        """
        prepared = solution.model.prepared
        return {**(prepared.stages if prepared else {}), self.stage_names[0]: solution}

    def _prepared(self, data: Data) -> Prepared:
        """A `graph` that a subclass writes after `staged` has the last word."""
        prepared, kinds = self.staged(data), type(self).__mro__
        last = next(kind for kind in kinds if vars(kind).keys() & {"staged", "graph"})
        if "staged" in vars(last) or type(self).staged is Pipeline.staged:
            return prepared
        return replace(prepared, graph=self.graph(data))

    def _page(self) -> Page:
        stages = {stage: self.stage_terms(stage) for stage in self.stage_names}
        return formulation_summary(repr(self), stages, self.notation)
