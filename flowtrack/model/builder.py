"""Reads terms, and assembles the Problem that they state."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import Floats, as_finite, compact, frozen, uniform
from flowtrack.errors import FlowtrackError, InputError, ModelError, unknown_name
from flowtrack.graph import Graph
from flowtrack.model.balance import Balance
from flowtrack.model.bounds import as_bounds
from flowtrack.model.coefficients import Variables, with_column_sums
from flowtrack.model.declarations import Declarations
from flowtrack.model.expression import LINEARISER, Expression, Rows
from flowtrack.model.flow import Flow
from flowtrack.model.logic import Logic
from flowtrack.model.ranges import Ranges
from flowtrack.model.row_blocks import row_block
from flowtrack.model.term import ADDED, Constraint, Cost, Term, stated_rows
from flowtrack.problem import Columns, Layer, Problem, RowBlock
from flowtrack.problem.layout import blocks_of


@contextmanager
def blaming(term: str) -> Iterator[None]:
    """Name the term in any error of the block."""
    try:
        yield
    except FlowtrackError as error:
        raise type(error)(f"term {term!r}: {error}") from error
    except Exception as error:
        error.add_note(f"in the term {term!r}")
        raise


class Builder:
    """Collects what terms state about the flow on `graphs`."""

    def __init__(self, graphs: Mapping[str, Graph]) -> None:
        self.graphs = graphs
        self._declare(Declarations())
        self.features: dict[str, Mapping[str, Expression]] = {}
        self.track_columns: dict[str, dict[str, Expression]] = {}
        self._layers = {
            name: Layer(name, graph, blocks_of(number))
            for number, (name, graph) in enumerate(graphs.items())
        }
        self._costs: dict[Variables, Floats] = {}
        self._limits: dict[Variables, tuple[Floats, Floats]] = {}
        self._bounds: list[tuple[str, Rows]] = []
        self._side_rows: list[tuple[str, Rows]] = []
        self._offset = 0.0
        self._blocks: dict[tuple[bool, int], RowBlock] = {}  # bounds and side rows, by number
        self._n_families = 0  # of variables, when those were made

    def _declare(self, declarations: Declarations) -> None:
        self._declarations = declarations
        self.flow = Flow("", None, self.graphs, declarations)
        self.flows = self.flow.layers
        if len(self.graphs) == 1:
            [self.flow] = self.flows.values()

    def branched(self) -> "Builder":
        """A builder that goes on from here, and leaves this one as it is."""
        branch = copy(self)
        vars(branch).update({k: copy(v) for k, v in vars(self).items() if type(v) in (dict, list)})
        branch.track_columns = {layer: {**each} for layer, each in self.track_columns.items()}
        branch._declare(self._declarations.branched())
        return branch

    def set_cost(self, family: str, cost: ArrayLike) -> None:
        """Replace what the terms so far make a family of variables cost."""
        if (variables := self._declarations.variables.get(family)) is None:
            raise unknown_name("family of variables", family, self._declarations.variables)
        values = as_finite(cost, f"the costs of {family}")
        if values.shape not in ((), (variables.size,)):
            raise InputError(
                f"the costs of {family} have shape {values.shape}, not ({variables.size},)"
            )
        self._costs[variables] = (
            values.copy() if values.ndim else uniform(float(values), variables.size)
        )

    @property
    def variables(self) -> tuple[Variables, ...]:
        return tuple(self._declarations.variables.values())

    def add(self, term: Term) -> None:
        with self._reading(term.name):
            if term.layer is not None and term.layer not in self.flows:
                raise unknown_name("layer", term.layer, filter(None, self.flows))
            flow = self.flow if term.layer is None else self.flows[term.layer]
            if isinstance(term, Constraint):
                self._add_rows(term.name, stated_rows(term.rows(flow)))
            if isinstance(term, Cost):
                self._add_cost(term, flow)
            for column, values in term.track_columns(flow).items():
                self.track_columns.setdefault(flow.name, {})[column] = values

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        self._declarations.term = name
        token = LINEARISER.set(Logic(self._declarations))
        try:
            with blaming(name):
                yield
        finally:
            self._declarations.term = None
            LINEARISER.reset(token)

    def _conserve(self, name: str, stated: list[Rows]) -> list[Rows]:
        """Mark each layer that `stated` balances on both sides as a network. Returns the rest."""
        for layer in self.flows:
            own = [rows for rows in stated if isinstance(rows, Balance) and rows.flow.name == layer]
            if len({rows.side for rows in own}) == 2:
                self._layers[layer] = replace(
                    self._layers[layer], conservation=name, edges_only=own[0].edges_only
                )
                stated = [rows for rows in stated if rows not in own]
        return stated

    def _add_rows(self, name: str, stated: Iterable[Rows]) -> None:
        for rows in self._conserve(name, list(stated)):
            self._check_owned(rows.expression)
            bounds = as_bounds(rows)
            (self._side_rows if bounds is None else self._bounds).append((name, rows))
            for bound in bounds or ():
                self._limits[bound.variables] = bound.tighten(*self._limits_of(bound.variables))

    def _add_cost(self, term: Cost, flow: Flow) -> None:
        features = self.features[term.name] = term.features(flow)
        if not isinstance(features, Mapping) or not all(
            isinstance(feature, Expression) for feature in features.values()
        ):
            raise ModelError('features() must map weights to expressions: {"weight": flow.edge}')
        for name, feature in features.items():
            if not hasattr(term, name):
                raise ModelError(f"features() names the weight {name!r}, which the term lacks")
            self._check_owned(feature)
            weighted = feature * float(as_finite(getattr(term, name), name))
            if compact(weighted._constant).any():
                self._offset += float(weighted._constant.sum())
            for variables, part in weighted._parts.items():
                cost = with_column_sums(self._costs.get(variables), part)
                as_finite(compact(cost), f"the cost of {variables.name}")
                self._costs[variables] = cost

    def _check_owned(self, expression: Expression) -> None:
        if not set(expression._parts) <= set(self.variables):
            raise ModelError("the expression belongs to another model")

    def _limits_of(self, variables: Variables) -> tuple[Floats, Floats]:
        return self._limits.get(variables, (variables.lower, variables.upper))

    def problem(self) -> Problem:
        """The problem of all terms so far, and of the variables that they derive."""
        definitions, facts = self._declarations.definitions, Ranges(self._so_far)
        for name, definition in definitions:
            with self._reading(name):
                self._add_rows(name, definition(facts))
        definitions.clear()
        return self._so_far()[1]

    def price_added_edges(self) -> None:
        """An edge that a term has added costs a little more than the dearest end and start."""
        for flow in self.flows.values():
            if ADDED in flow.graph.edges:
                edge, *gates = (
                    self._declarations.variables[flow._qualified(family)]
                    for family in ("edge", "entry", "exit")
                )
                price = sum(self._costs.get(gate, np.zeros(0)).max(initial=0) for gate in gates)
                added = flow.graph.edges[ADDED]
                cost = self._costs.get(edge, uniform(0, edge.size))
                self._costs[edge] = np.where(added > 0, price + max(price, 1) * added / 100, cost)

    def _so_far(self) -> tuple[Sequence[Variables], Problem]:
        variables = self.variables
        if len(variables) != self._n_families:
            self._blocks, self._n_families = {}, len(variables)

        bounds, side_rows = self._written(self._bounds, False), self._written(self._side_rows, True)
        blocks = list(map(self._columns, self.variables))
        layers = list(self._layers.values())
        return variables, Problem(blocks, layers, bounds, side_rows, self._offset)

    def _written(self, stated: list[tuple[str, Rows]], are_side_rows: bool) -> list[RowBlock]:
        """A branch shares its origin's blocks, with their matrices, until it has more columns."""
        for number, (name, rows) in enumerate(stated):
            if (key := (are_side_rows, number)) not in self._blocks:
                self._blocks[key] = row_block(name, self.variables, rows, rescale=are_side_rows)
        return [self._blocks[are_side_rows, number] for number in range(len(stated))]

    def _columns(self, variables: Variables) -> Columns:
        lower, upper = map(frozen, self._limits_of(variables))
        return Columns(
            variables.name,
            variables.size,
            variables.labels,
            cost=frozen(self._costs.get(variables, uniform(0, variables.size))),
            lower=lower,
            upper=upper,
            integer=variables.integer,
            implied_integer=variables.implied_integer,
            declared=(variables.lower, variables.upper),
        )
