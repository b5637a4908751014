"""SciPy's `linprog` and `milp`, which wrap SciPy's own copy of HiGHS."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import flowtrack as ft
from flowtrack.clock import Deadline
from flowtrack_solvers._library import (
    Adapter,
    OneSidedRows,
    chosen,
    interruptible,
    log_on_stderr,
)

_STATUS = {
    0: ft.Status.OPTIMAL,
    1: ft.Status.LIMIT_WITH_SOLUTION,
    2: ft.Status.INFEASIBLE,
    3: ft.Status.UNBOUNDED,
}
# SciPy gives these the code of any other failure, or of infeasibility; only its message differs.
_STATUS_IN_MESSAGE = {
    "unbounded or infeasible": ft.Status.INFEASIBLE_OR_UNBOUNDED,
    "solution limit reached": ft.Status.LIMIT_WITH_SOLUTION,
    "model error": None,
}


class Scipy(Adapter):
    """SciPy. Backends: linprog, milp. By default `linprog`, then `milp` if that is fractional."""

    backends = ("linprog", "milp")
    honours = ("time_limit", "gap", "verbose", "native")
    takes_offset = False

    def __init__(self, backend: str | None = None) -> None:
        self._backend = backend and chosen("scipy", backend, self.backends)
        self.name = f"scipy:{self._backend}" if backend else "scipy"
        self.branches = self._backend != "linprog"
        self.relaxes_first = self._backend != "milp"

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline, native = Deadline(options.time_limit), dict(options.native)
        method, is_mip = native.pop("method", "highs"), bool(program.integer.any())
        settings: dict[str, Any] = {"disp": options.verbose, "mip_rel_gap": options.gap or 0.0}
        rows = None if is_mip or self._backend == "milp" else OneSidedRows(program)
        call = _milp(program) if rows is None else _linprog(program, rows, method)
        if rows is not None:
            native.pop("node_limit", None)  # an option of milp, for the step after this one
        handover = deadline.elapsed
        if options.time_limit is not None:
            settings["time_limit"] = deadline.left
        try:
            with log_on_stderr(options.verbose):
                found = interruptible(partial(call, options=settings | native))
        except (TypeError, ValueError) as error:
            raise ft.SolverError(f"SciPy refused the model or an option: {error}") from error

        status, duals = _status(found), None
        if rows is not None and status is ft.Status.OPTIMAL and "eqlin" in found:
            duals = rows.duals(found.ineqlin.marginals, found.eqlin.marginals)
        bound = found.get("mip_dual_bound") if is_mip else None
        return ft.Result(status, found.x, bound=bound, duals=duals, handover_seconds=handover)


def _linprog(program: ft.LinearProgram, rows: OneSidedRows, method: str) -> Callable[..., Any]:
    bounds = np.column_stack([program.lower, program.upper])
    arrays = rows.at_most, rows.limit, rows.equal, rows.value
    return partial(linprog, program.cost, *arrays, bounds=bounds, method=method)


def _milp(program: ft.LinearProgram) -> Callable[..., Any]:
    return partial(
        milp,
        program.cost,
        integrality=program.integer,
        bounds=Bounds(program.lower, program.upper),
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
    )


def _status(found: Any) -> ft.Status:
    named = (status for text, status in _STATUS_IN_MESSAGE.items() if text in found.message.lower())
    status = next(named, _STATUS.get(found.status))
    if status is None:
        raise ft.SolverError(f"SciPy failed: {found.message}")
    if status is ft.Status.LIMIT_WITH_SOLUTION and found.x is None:
        return ft.Status.LIMIT_WITHOUT_SOLUTION
    return status
