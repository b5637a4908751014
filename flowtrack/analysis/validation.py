"""Is the fast path right on this model? Compares it with the LP and the ILP."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from flowtrack.analysis.display import Displayed, Section, number
from flowtrack.analysis.subjects import Subject, require_subject
from flowtrack.clock import Deadline
from flowtrack.problem import FlowNetwork, Problem, Result, Solver, Status, solve

_TOLERANCE = 1e-6  # relative
_SETTLED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


class ValidationCheck(NamedTuple):
    """One comparison of a `Validation`.

    Attributes:
        name: What was claimed.
        passed: Whether it holds, or None if the check could not be completed.
        detail: The figures that were compared, in words.
    """

    name: str
    passed: bool | None
    detail: str


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Displayed):
    """Three verified results and the checks between them. It is true only if all passed.

    Attributes:
        fast: The result of the solver that is checked.
        lp: The reference solver's result for the LP.
        ilp: Its result for the ILP.
        potential_bound: The least cost that the node potentials of `fast` allow any flow.
        checks: The comparisons.
    """

    fast: Result
    lp: Result
    ilp: Result
    potential_bound: float | None
    checks: tuple[ValidationCheck, ...]

    @property
    def verdict(self) -> str:
        """One of "passed", "failed" and "inconclusive"."""
        outcomes = {check.passed for check in self.checks}
        return "failed" if False in outcomes else "inconclusive" if None in outcomes else "passed"

    def __bool__(self) -> bool:
        return self.verdict == "passed"

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict and the checks as plain values for JSON."""
        return {"verdict": self.verdict, "checks": [check._asdict() for check in self.checks]}

    def _sections(self) -> list[Section]:
        words = {True: "passed", False: "FAILED", None: "open"}
        runs = [
            (name, run.solver, str(run.status), number(run.objective), f"{run.seconds:.3f} s")
            for name, run in (("fast path", self.fast), ("LP", self.lp), ("ILP", self.ilp))
        ]
        checks = [(check.name, words[check.passed], check.detail) for check in self.checks]
        return [Section(f"Validation {self.verdict}.", checks), Section("Runs:", runs)]

    def __repr__(self) -> str:
        return f"<Validation: {self.verdict}>"


def validate(
    model: Subject,
    solver: str | Solver = "auto",
    *,
    reference: str | Solver = "highs",
    time_limit: float | None = None,
) -> Validation:
    """`Model.validate`, for a model or any of the forms that a solver takes."""
    subject, deadline = require_subject(model), Deadline(time_limit)
    network = subject if isinstance(subject, FlowNetwork) else None
    if isinstance(subject, Problem) and not subject.obstacle:
        network = subject.network
    fast = solve(network or subject, solver, time_limit=deadline.limit(1 / 3))
    lp = solve(subject, reference, relax=True, time_limit=deadline.limit(1 / 2))
    ilp = solve(subject, reference, time_limit=deadline.limit())
    checks = [
        _equal("fast path equals ILP", fast, ilp),
        _equal("fast path equals LP", fast, lp) if network else _not_below(fast, lp),
    ]
    bound = None
    if network and fast.objective is not None:
        bound, check = _potentials(network, fast, fast.objective)
        checks.append(check)
    return Validation(fast, lp, ilp, bound, tuple(checks))


def _exceeds(value: float | None, other: float | None) -> bool:
    if value is None or other is None:
        return False
    return value - other > _TOLERANCE * max(1.0, abs(other))


def _outcome(result: Result) -> str:
    return number(result.objective) if result.status is Status.OPTIMAL else str(result.status)


def _refutes(result: Result, other: Result) -> bool:
    """Whether the solution of `result` is one that `other` claims not to exist."""
    if result.objective is None:
        return False
    return other.status is Status.INFEASIBLE or _exceeds(other.bound, result.objective)


def _equal(name: str, fast: Result, other: Result) -> ValidationCheck:
    detail = f"{_outcome(fast)} against {_outcome(other)}"
    beaten = fast.status is Status.FEASIBLE and _exceeds(fast.objective, other.objective)
    if beaten or _refutes(fast, other) or _refutes(other, fast):
        return ValidationCheck(name, False, detail)
    if fast.status is Status.FEASIBLE and other.status is Status.OPTIMAL:
        return ValidationCheck(name, True, f"{number(fast.objective)} against {_outcome(other)}")
    if fast.status in _SETTLED and other.status in _SETTLED:
        differ = _exceeds(fast.objective, other.objective)
        return ValidationCheck(name, fast.status is other.status and not differ, detail)
    return ValidationCheck(name, None, detail)


def _not_below(fast: Result, lp: Result) -> ValidationCheck:
    passed = False if _refutes(fast, lp) else True if lp.status in _SETTLED else None
    return ValidationCheck(
        "fast path is not below LP", passed, f"{_outcome(fast)} against {_outcome(lp)}"
    )


def _potentials(
    network: FlowNetwork, fast: Result, objective: float
) -> tuple[float | None, ValidationCheck]:
    from flowtrack.problem.certificate import dual_bound

    name = "node potentials prove optimality"
    if fast.duals is None:
        return None, ValidationCheck(name, None, f"{fast.solver} gives no potentials")
    bound = dual_bound(network, fast.duals)
    passed: bool | None = not _exceeds(objective, bound)
    if not passed and fast.status is Status.LIMIT_WITH_SOLUTION:
        passed = None
    return bound, ValidationCheck(name, passed, f"no flow costs less than {number(bound)}")
