"""HiGHS through highspy, with the matrix passed whole."""

import sys
import threading
from pathlib import Path
from typing import Any

import highspy
import numpy as np

import flowtrack as ft
from flowtrack.clock import Deadline
from flowtrack_solvers._library import Adapter, chosen, interruptible, offer

_Model = highspy.HighsModelStatus
_STATUS = {
    _Model.kOptimal: ft.Status.OPTIMAL,
    _Model.kInfeasible: ft.Status.INFEASIBLE,
    _Model.kUnbounded: ft.Status.UNBOUNDED,
    _Model.kUnboundedOrInfeasible: ft.Status.INFEASIBLE_OR_UNBOUNDED,
    _Model.kTimeLimit: ft.Status.LIMIT_WITH_SOLUTION,
    _Model.kIterationLimit: ft.Status.LIMIT_WITH_SOLUTION,
    _Model.kSolutionLimit: ft.Status.LIMIT_WITH_SOLUTION,
    _Model.kObjectiveBound: ft.Status.LIMIT_WITH_SOLUTION,
    _Model.kObjectiveTarget: ft.Status.LIMIT_WITH_SOLUTION,
    _Model.kMemoryLimit: ft.Status.LIMIT_WITH_SOLUTION,
    _Model.kInterrupt: ft.Status.LIMIT_WITH_SOLUTION,
}
_WORTH_THREADS = 100_000  # non-zeros; left to itself, HiGHS starts a pool of threads for each call


class Highs(Adapter):
    """The HiGHS LP and MIP solver. Backends: simplex, ipm, mip.

    It solves the relaxation, by simplex or by interior point with crossover, and branches only if
    that is fractional. `mip` goes to branch and cut at once.
    """

    backends = ("simplex", "ipm", "mip")
    honours = (*Adapter.honours, "start")

    def __init__(self, backend: str | None = None) -> None:
        self._backend = backend and chosen("highs", backend, self.backends)
        self.name = f"highs:{self._backend}" if backend else "highs"
        self.relaxes_first = self._backend != "mip"
        self.interior = self._backend == "ipm"  # if native options turn the crossover off

    def _size(self, program: ft.LinearProgram) -> float:
        is_simplex = not (self.interior or program.integer.any())  # which keeps to its limit
        return super()._size(program) // (10 if is_simplex else 1)

    def _run(self, program: ft.LinearProgram, options: ft.Options) -> ft.Result:
        deadline = Deadline(options.time_limit)
        highs, is_mip = highspy.Highs(), bool(program.integer.any())
        settings: dict[str, Any] = {
            "output_flag": options.verbose,
            "log_to_console": False,
            "mip_rel_gap": float(options.gap or 0),
            "threads": int(options.threads or (1 if program.matrix.nnz < _WORTH_THREADS else 0)),
        }
        if self._backend in ("simplex", "ipm"):
            settings["mip_lp_solver" if is_mip else "solver"] = self._backend
        _set(highs, {**settings, **options.native})
        highs.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
        if options.time_limit is not None:
            highs.cbMipImprovingSolution.subscribe(_offer_incumbent)
        pass_model(highs, program)
        if is_mip and options.start is not None:
            start = highspy.HighsSolution()
            start.col_value = np.asarray(options.start)
            highs.setSolution(start)
        handover = deadline.elapsed
        if options.time_limit is not None:
            _set(highs, {"time_limit": deadline.left})
        run_until_interrupted(highs)

        outcome, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        if outcome not in _STATUS:
            raise ft.SolverError(f"HiGHS failed: {highs.modelStatusToString(outcome)}")
        status = _STATUS[outcome]
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if status is ft.Status.LIMIT_WITH_SOLUTION and not feasible:
            status = ft.Status.LIMIT_WITHOUT_SOLUTION
        has_duals = status is ft.Status.OPTIMAL and solution.dual_valid and not is_mip
        return ft.Result(
            status,
            np.array(solution.col_value),
            bound=info.mip_dual_bound if is_mip and info.valid else None,
            duals=np.array(solution.row_dual) if has_duals else None,
            handover_seconds=handover,
        )

    def write(
        self, program: ft.LinearProgram, path: Path, columns: list[str], rows: list[str]
    ) -> None:
        """Write an MPS or LP file, by the suffix of `path`, with these names."""
        highs = highspy.Highs()
        _set(highs, {"output_flag": False})
        pass_model(highs, program)
        named = highs.getLp()
        named.model_name_, named.col_names_, named.row_names_ = "flowtrack", columns, rows
        highs.passModel(named)
        if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the file")


def _set(highs: Any, settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        try:
            accepted = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise ft.InputError(f"HiGHS does not accept the option {name}={value!r}")


def _offer_incumbent(event: Any) -> None:
    found = event.data_out
    x = ft.SparseVector.of(found.mip_solution)
    offer(ft.Result(ft.Status.LIMIT_WITH_SOLUTION, x, bound=found.mip_dual_bound))


def run_until_interrupted(highs: Any) -> None:
    """HiGHS sizes its thread pool once per calling thread, so a new thread also frees `threads`."""
    stopped = threading.Event()

    def stop() -> None:
        stopped.set()
        highs.setOptionValue("time_limit", 0.0)  # a callback would slow every simplex iteration

    for callback in (highs.cbMipInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda event: event.interrupt(stopped.is_set()))
    interruptible(highs.run, stop)


def pass_model(highs: Any, program: ft.LinearProgram) -> None:
    matrix = program.matrix
    status = highs.passModel(
        program.n_columns,
        program.n_rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ft.SolverError("HiGHS refused the model; pass verbose=True for its reason")
