"""Reads terms, and assembles the Problem that they state."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array

from flowtrack.arrays import Floats, as_finite, combined, compact, frozen, uniform
from flowtrack.errors import FlowtrackError, ModelError, unknown_name
from flowtrack.graph import Graph
from flowtrack.model.bounds import as_bounds
from flowtrack.model.coefficients import Variables, cleaned, column_sums
from flowtrack.model.expression import Expression, Rows
from flowtrack.model.flow import Declarations, Flow
from flowtrack.model.scaling import rescaled
from flowtrack.model.term import Constraint, Cost, Term, stated_rows
from flowtrack.model.terms.network import Balance
from flowtrack.problem import Columns, Layer, Problem, RowBlock
from flowtrack.problem.layout import blocks_of


class Builder:
    """Collects what terms state about the flow on `graphs`."""

    def __init__(self, graphs: Mapping[str, Graph]) -> None:
        self._declarations = Declarations()
        self.flow = Flow("", None, graphs, self._declarations)
        self.flows = self.flow.layers
        if len(graphs) == 1:
            [self.flow] = self.flows.values()
        self.features: dict[str, Mapping[str, Expression]] = {}
        self._layers = {
            name: Layer(name, graph, blocks_of(number))
            for number, (name, graph) in enumerate(graphs.items())
        }
        self._costs: dict[Variables, Floats] = {}
        self._limits: dict[Variables, tuple[Floats, Floats]] = {}
        self._bounds: list[tuple[str, Rows]] = []
        self._side_rows: list[tuple[str, Rows]] = []
        self._offset = 0.0

    @property
    def variables(self) -> tuple[Variables, ...]:
        return tuple(self._declarations.variables.values())

    def add(self, term: Term) -> None:
        with self._reading(term):
            if term.layer is not None and term.layer not in self.flows:
                raise unknown_name("layer", term.layer, filter(None, self.flows))
            flow = self.flow if term.layer is None else self.flows[term.layer]
            if isinstance(term, Constraint):
                self._add_rows(term, flow)
            if isinstance(term, Cost):
                self._add_cost(term, flow)

    @contextmanager
    def _reading(self, term: Term) -> Iterator[None]:
        self._declarations.term = term.name
        try:
            yield
        except FlowtrackError as error:
            raise type(error)(f"term {term.name!r}: {error}") from error
        except Exception as error:
            error.add_note(f"in the term {term.name!r}")
            raise
        finally:
            self._declarations.term = None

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

    def _add_rows(self, term: Constraint, flow: Flow) -> None:
        for rows in self._conserve(term.name, list(stated_rows(term, flow))):
            self._check_owned(rows.expression)
            bounds = as_bounds(rows)
            (self._side_rows if bounds is None else self._bounds).append((term.name, rows))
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
                cost = column_sums(part)
                if variables in self._costs:
                    cost = combined(np.add, self._costs[variables], cost)
                as_finite(compact(cost), f"the cost of {variables.name}")
                self._costs[variables] = cost

    def _check_owned(self, expression: Expression) -> None:
        if not set(expression._parts) <= set(self.variables):
            raise ModelError("the expression belongs to another model")

    def _limits_of(self, variables: Variables) -> tuple[Floats, Floats]:
        return self._limits.get(variables, (variables.lower, variables.upper))

    def problem(self) -> Problem:
        variables = self.variables
        bounds = [_row_block(name, variables, rows) for name, rows in self._bounds]
        side_rows = [_row_block(name, variables, *rescaled(rows)) for name, rows in self._side_rows]
        blocks = list(map(self._columns, self.variables))
        return Problem(blocks, list(self._layers.values()), bounds, side_rows, self._offset)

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
            declared=(variables.lower, variables.upper),
        )


def _row_block(
    name: str, variables: Sequence[Variables], rows: Rows, scale: Floats | float = 1.0
) -> RowBlock:
    return RowBlock(
        name,
        len(rows),
        rows.expression._labels,
        make_matrix=partial(_matrix, rows.expression, variables),
        lower=rows.lower,
        upper=rows.upper,
        scale=scale,
    )


def _matrix(expression: Expression, variables: Sequence[Variables]) -> csr_array:
    starts = np.cumsum([0, *(block.size for block in variables)])
    shape, pieces = (len(expression), int(starts[-1])), []
    for block, start in zip(variables, starts, strict=False):
        if block in expression._parts:
            part = cleaned(expression._parts[block])
            pieces.append(csr_array((part.data, part.indices + start, part.indptr), shape))
    return reduce(add, pieces) if pieces else csr_array(shape)
