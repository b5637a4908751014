"""Which numbers of a formulation are weights, and what each one multiplies."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, is_dataclass
from numbers import Real
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.errors import InputError, unknown_name
from flowtrack.model import Expression, Formulation, Model
from flowtrack.model.coefficients import column_sums
from flowtrack.parameters import public_fields

_F = TypeVar("_F", bound=Formulation)
_NUDGE = 2**-10


@dataclass(frozen=True)
class Weight:
    """A parameter of a formulation, or with `term`, of the added term at that position."""

    name: str
    attribute: str
    term: int | None
    start: float
    lower: float
    upper: float
    default: float

    def set(self, formulation: _F, value: float) -> _F:
        if self.term is None:
            return formulation.replace(**{self.attribute: value})
        added = list(formulation.added_terms)
        added[self.term] = added[self.term].replace(**{self.attribute: value})
        return formulation.replace(_added=tuple(added))

    def value(self, model: Model) -> float:
        """The value that a model was built with; it may have been estimated from the data."""
        formulation = _formulation(model)
        owner = formulation if self.term is None else formulation.added_terms[self.term]
        return float(getattr(owner, self.attribute))

    def slopes(self, model: Model) -> dict[tuple[str, str], float]:
        """How much each weight of the model's terms grows with this one.

        It is empty unless the terms' weights are linear in this number.
        """
        formulation = _formulation(model)
        step = _NUDGE if self.start + 2 * _NUDGE <= self.upper else -_NUDGE
        try:
            first, second, third = (
                _term_weights(self.set(formulation, self.start + k * step), model) for k in range(3)
            )
        except InputError:  # the parameter has rules beyond its range
            return {}
        if not first.keys() == second.keys() == third.keys():
            return {}
        slopes = {key: (second[key] - first[key]) / step for key in first}
        if not np.allclose([(third[k] - second[k]) / step for k in first], [*slopes.values()]):
            return {}
        return {key: slope for key, slope in slopes.items() if slope}

    def feature(self, model: Model) -> Floats:
        """What a unit of this weight adds to the cost of each column."""
        total = np.zeros(model.problem.n_columns)
        for (term, name), slope in self.slopes(model).items():
            total += slope * coefficients(model.features[term][name], model)
        return total


def coefficients(expression: Expression, model: Model) -> Floats:
    """The coefficient of each of the model's columns in the sum of an expression."""
    parts = expression._parts
    return np.concatenate(
        [column_sums(parts[v]) if v in parts else np.zeros(v.size) for v in model._variables]
    )


def free_weights(models: Sequence[Model], names: Collection[str] | None) -> list[Weight]:
    """The weights with these names, or all. Those of added terms are called `term.attribute`."""
    found = {
        weight.name: weight
        for weight in _numbers(_formulation(models[0]))
        if any(weight.slopes(model) for model in models)
    }
    if not found:
        kind = type(models[0].formulation).__name__
        raise InputError(f"{kind} has no parameter that is the weight of a cost on this input")
    if names is None:
        return list(found.values())
    wanted = dict.fromkeys([names] if isinstance(names, str) else names)
    if not wanted:
        raise InputError(f"weights is empty; name some of {', '.join(found)}")
    for name in wanted:
        if name not in found:
            raise unknown_name("weight", name, found)
    return [found[name] for name in wanted]


def _numbers(formulation: Formulation) -> Iterator[Weight]:
    terms = formulation._every_term
    added = terms[len(terms) - len(formulation.added_terms) :]
    owners: list[tuple[str, int | None, Any]] = [("", None, formulation)]
    owners += [(f"{t.name}.", k, t) for k, t in enumerate(added) if is_dataclass(t)]
    for prefix, position, owner in owners:
        for item in public_fields(owner):
            value, limits = getattr(owner, item.name), item.metadata
            if isinstance(value, Real) and _takes_fractions(owner, item.name):
                lower, above, upper = map(limits.get, ("minimum", "above", "maximum"))
                if position is None and isinstance(item.default, float | int) and item.default > 0:
                    # Little data can make a sign look right that the model's author ruled out.
                    lower = max(min(float(value), 0), -np.inf if lower is None else lower)
                if above is not None:
                    lower = min(above + _NUDGE, float(value))
                lower, upper = (
                    -np.inf if lower is None else lower,
                    np.inf if upper is None else upper,
                )
                default = item.default if position is None else None
                numbers = value, lower, upper, default if isinstance(default, Real) else value
                yield Weight(prefix + item.name, item.name, position, *map(float, numbers))


def _takes_fractions(owner: Any, name: str) -> bool:
    try:
        hint = get_type_hints(type(owner))[name]
    except NameError:  # annotations that name local classes cannot be resolved
        return isinstance(getattr(owner, name), float)
    return float in (hint, *get_args(hint))


def _term_weights(formulation: Formulation, model: Model) -> dict[tuple[str, str], float]:
    return {
        (term.name, name): float(getattr(term, name))
        for term in formulation.all_terms()
        for name in model.features.get(term.name, ())
    }


def _formulation(model: Model) -> Formulation:
    assert model.formulation is not None
    return model.formulation
