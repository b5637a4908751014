"""Stating a model: expressions, terms and formulations, and the solutions that they give."""

from flowtrack.model.expression import Expression, Rows
from flowtrack.model.findings import Finding
from flowtrack.model.flow import Flow
from flowtrack.model.lifecycle import Formulation, Model, Prepared, Solution, Stretch
from flowtrack.model.on_demand import LazyConstraint
from flowtrack.model.pipeline import Pipeline
from flowtrack.model.task import Task
from flowtrack.model.term import Constraint, Cost, Term, Terms

__all__ = [
    "Constraint",
    "Cost",
    "Expression",
    "Finding",
    "Flow",
    "Formulation",
    "LazyConstraint",
    "Model",
    "Pipeline",
    "Prepared",
    "Rows",
    "Solution",
    "Stretch",
    "Task",
    "Term",
    "Terms",
]
