"""What the analyses take: a model, or any of the forms that a solver takes."""

from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike
from scipy.sparse import sparray, spmatrix

from flowtrack.errors import InputError
from flowtrack.problem import Problem
from flowtrack.problem.verification import AnyProblem


class _Model(Protocol):
    @property
    def problem(self) -> Problem: ...


Subject: TypeAlias = _Model | AnyProblem
Matrix: TypeAlias = ArrayLike | sparray | spmatrix


def subject_of(model: object) -> AnyProblem | None:
    """The problem of a model. Models import this package, so they are known by their attribute."""
    subject = getattr(model, "problem", model)
    if isinstance(subject, AnyProblem):
        return subject
    if hasattr(model, "build"):
        raise InputError(f"{type(model).__name__} is a formulation; pass its .build(data)")
    if hasattr(getattr(model, "model", None), "problem"):
        raise InputError("expected a model, but got a solution; pass its .model")
    return None


def require_subject(model: object) -> AnyProblem:
    subject = subject_of(model)
    if subject is None:
        raise InputError(f"expected a model, but got {type(model).__name__}")
    return subject
