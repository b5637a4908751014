"""The table that compares solvers."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from flowtrack.comparison.trial import Trial, run_trial
from flowtrack.errors import InputError
from flowtrack.executors import ExecutorLike, as_executor
from flowtrack.model import Model, Solution
from flowtrack.problem import Options, SolveOptions, Solver, Status, solver_names

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("flowtrack")
_SAME_COST = 1e-6
_SECONDS = ["build_seconds", "handover_seconds", "solve_seconds"]
_NUMBERS = ["objective", "bound", "gap", "fractional_share", *_SECONDS, "seconds"]
_COLUMNS = ["solver", "status", *_NUMBERS[:4], "agrees", *_NUMBERS[4:], "backend", "notes"]


def compare(
    model: Model | Iterable[Model] | Mapping[str, Model],
    solvers: str | Iterable[str | Solver] | None = None,
    *,
    executor: ExecutorLike | None = None,
    **options: Unpack[SolveOptions],
) -> pd.DataFrame:
    """Solve a model with several solvers, and tabulate their results and times.

    A solver that gives no result has the status "missing", "unsupported" or "failed", and the
    reason as its `notes`. `agrees` says whether a solver reached the best objective that any did.
    A solver that proves no bound has its `gap` measured against the best bound of the others.

    Args:
        model: What `formulation.build(data)` returns; or several, by name or one after another. The
            table then has a row for each model and solver, and begins with the column `model`.
        solvers: Names or solver objects, or names joined by commas. Default: all registered ones.
        executor: A `concurrent.futures.Executor` or a Dask Client, to run the solvers in parallel.
        **options: As for `model.solve`. The time limit holds for each solve.

    Returns:
        A row for each solver, with `solver`, `status`, `objective`, `bound`, `gap`,
        `fractional_share`, `agrees`, `build_seconds`, `handover_seconds`, `solve_seconds`,
        `seconds`, `backend` and `notes`.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> model = Berclaz().build(np.array([[[0.9, 0.2]], [[0.4, 0.8]]]))
        >>> ft.compare(model, ["ksp", "highs"])[["solver", "status", "agrees"]]
          solver   status  agrees
        0    ksp  optimal    True
        1  highs  optimal    True
    """
    import pandas as pd

    settings, entrants = Options.of(options), _entrants(solvers)
    if isinstance(model, Model):
        return _compared(model, entrants, settings, executor, "").drop(columns="same_model")
    tables = [
        _compared(one, entrants, settings, executor, f"{name}, ").assign(model=name)
        for name, one in _named(model)
    ]
    if not tables:
        raise InputError("name at least one model to compare")
    return pd.concat(tables, ignore_index=True)[["model", *_COLUMNS, "same_model"]]


def _named(models: Iterable[Model] | Mapping[str, Model]) -> Iterator[tuple[Any, Model]]:
    """One at a time, so that a generator need not hold them all."""
    several = isinstance(models, Iterable) and not isinstance(models, str)
    named = (
        models.items()
        if isinstance(models, Mapping)
        else enumerate(models if several else [models])
    )
    for name, model in named:
        if not isinstance(model, Model):
            raise InputError(
                f"compare takes a model, as from formulation.build(data), not {model!r}"
            )
        yield name, model


def _compared(
    model: Model,
    entrants: Sequence[str | Solver],
    settings: Options,
    executor: ExecutorLike | None,
    title: str,
) -> pd.DataFrame:
    models = [_model_for(model, solver) for solver in entrants]
    rows = []
    for own, solver, trial in zip(
        models, entrants, _trials(models, entrants, settings, executor), strict=True
    ):
        rows.append(_row(own, solver, trial))
        _log.info("%s%s: %s", title, rows[-1]["solver"], trial.status)
        if own is not model:
            other = f"it takes only networks, so it solved another model: {own.formulation!r}"
            rows[-1]["notes"] = "; ".join(filter(None, [other, trial.note]))
    same = [own is model for own in models]
    return _table(rows, same, settings.gap or 0.0).assign(same_model=same)


def _model_for(model: Model, solver: str | Solver) -> Model:
    try:
        return model.for_solver(solver)
    except Exception:  # its trial will say what is wrong with the solver
        return model


def _entrants(solvers: str | Iterable[str | Solver] | None) -> list[str | Solver]:
    if isinstance(solvers, str):
        solvers = [name.strip() for name in solvers.split(",") if name.strip()]
    elif solvers is not None and not isinstance(solvers, Iterable):
        raise InputError(f"solvers must be a list of names or solvers, not {solvers!r}")
    entrants = list(solver_names() if solvers is None else solvers)
    if not entrants:
        raise InputError("name at least one solver to compare")
    return entrants


def _trials(
    models: Sequence[Model],
    solvers: Sequence[str | Solver],
    options: Options,
    executor: ExecutorLike | None,
) -> Iterator[Trial]:
    tasks = [(m.problem, solver, options) for m, solver in zip(models, solvers, strict=True)]
    if executor is None:
        yield from (run_trial(*task) for task in tasks)
        return
    pool = as_executor(executor)
    futures = [pool.submit(run_trial, *task) for task in tasks]
    try:
        for future in futures:
            try:
                yield future.result()
            except Exception as error:  # the worker died, or the task could not be sent
                yield Trial.of_error(error)
    finally:
        for future in futures:
            future.cancel()


def _row(model: Model, solver: str | Solver, trial: Trial) -> dict[str, Any]:
    name = solver if isinstance(solver, str) else getattr(solver, "name", repr(solver))
    row: dict[str, Any] = {
        "solver": name,
        "status": trial.status,
        "backend": "",
        "notes": trial.note,
    }
    if (result := trial.result) is None:
        return row
    build, handover = model.build_seconds + trial.form_seconds, result.handover_seconds
    return row | {
        "objective": result.objective,
        "bound": result.bound,
        "fractional_share": None if result.x is None else Solution(model, result).fractional_share,
        "build_seconds": build,
        "handover_seconds": handover,
        "solve_seconds": max(result.seconds - handover, 0.0),
        "seconds": build + result.seconds,
        "backend": result.solver,
    }


def _table(rows: list[dict[str, Any]], forms: list[bool], allowed_gap: float) -> pd.DataFrame:
    """Only solvers that were given the same form of the model are held against each other."""
    import pandas as pd

    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_NUMBERS, float))
    parts = (_judged(part.copy(), allowed_gap) for _, part in table.groupby(pd.Series(forms)))
    return pd.concat(parts).sort_index()


def _judged(table: pd.DataFrame, allowed_gap: float) -> pd.DataFrame:
    import pandas as pd

    objective, status = table["objective"], table["status"]
    size, solved = objective.abs().clip(lower=1), objective.notna()
    table["gap"] = (objective - table["bound"].fillna(table["bound"].max())).clip(lower=0) / size

    agrees = (objective - objective.min() <= (allowed_gap + _SAME_COST) * size).astype("boolean")
    agrees[~solved] = pd.NA
    agrees[status == Status.INFEASIBLE] = not (solved | (status == Status.UNBOUNDED)).any()
    agrees[status == Status.UNBOUNDED] = not status.isin([Status.OPTIMAL, Status.INFEASIBLE]).any()
    table["agrees"] = agrees
    for name in table["solver"][~agrees.fillna(True) & (status == Status.OPTIMAL)]:
        _log.warning("%s says optimal, but another solver found a better solution", name)
    return table
