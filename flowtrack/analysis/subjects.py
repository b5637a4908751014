"""What the analyses take: a model, or any of the forms that a solver takes."""

from typing import Any

from flowtrack.errors import InputError
from flowtrack.problem.verification import AnyProblem


def subject_of(model: Any) -> AnyProblem | None:
    """The problem of a model. Models import this package, so they are known by their attribute."""
    subject = getattr(model, "problem", model)
    if isinstance(subject, AnyProblem):
        return subject
    if hasattr(model, "build"):
        raise InputError(f"{type(model).__name__} is a formulation; pass its .build(data)")
    if hasattr(getattr(model, "model", None), "problem"):
        raise InputError("expected a model, but got a solution; pass its .model")
    return None


def require_subject(model: Any) -> AnyProblem:
    subject = subject_of(model)
    if subject is None:
        raise InputError(f"expected a model, but got {type(model).__name__}")
    return subject
