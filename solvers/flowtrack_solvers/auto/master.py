"""The LP that sets the prices. Each round starts from the basis of the round before."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import eye_array, hstack

import flowtrack as ft
from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack_solvers.auto.lagrangian import Lagrangian, Relaxed
from flowtrack_solvers.auto.restriction import Restriction
from flowtrack_solvers.highs import pass_model, run_until_interrupted

_Basis = highspy.HighsBasisStatus
_LOWER, _BASIC, _UPPER = range(3)
_STATUS = np.array([_Basis.kLower, _Basis.kBasic, _Basis.kUpper], dtype=object)
# What it costs to move a price by 1. Most prices of a degenerate LP could be anywhere in their box;
# this keeps them where the oracle has found them good, at the cost of that much error in a row.
_PULL = 1e-4


class Answer(NamedTuple):
    x: ft.SparseVector
    objective: float
    prices: Floats
    at_the_box: bool


class Master:
    """The relaxation of a growing restriction, with its duals held near the best prices so far."""

    def __init__(self, model: Lagrangian) -> None:
        self._model = model
        self._columns = np.full(model.problem.n_columns + 3 * len(model.lower), _LOWER, np.int8)
        self._row_keys, self._rows = np.arange(0), np.arange(0)

    def solve(
        self, columns: Ints, rows: Ints, best: Relaxed, width: float, time_limit: float | None
    ) -> Answer | None:
        """The optimum with prices within `width` of the `best`; None if there is none in time."""
        model, restriction = self._model, Restriction(self._model, columns, rows)
        centre = best.prices[rows]
        program = _boxed(restriction.program, _reduced_costs(restriction, best), centre, width)
        n = restriction.program.n_columns
        slacks = model.problem.n_columns + len(model.lower) * np.arange(3)[:, None] + rows
        keys = np.append(restriction.columns, slacks)
        variable = np.append(restriction.variable, np.arange(n, program.n_columns))
        if not self._rows.size:  # the basis whose duals are the centre
            self._columns[slacks[2, centre != 0]] = _BASIC
            self._row_keys = rows[centre != 0]
            self._rows = np.where(centre[centre != 0] < 0, _UPPER, _LOWER)

        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("time_limit", np.inf if time_limit is None else time_limit)
        pass_model(highs, program)
        if self._rows.size:
            status = np.empty(program.n_columns, np.int8)
            status[variable] = self._columns[keys]
            highs.setBasis(self._carried_basis(program, status, restriction.row_keys))
        run_until_interrupted(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None

        solution, basic = highs.getSolution(), np.zeros(program.n_columns + program.n_rows, bool)
        basic[highs.getBasicVariables()[1]] = True  # row i is −1 − i
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        self._columns[keys] = _status(basic[: len(values)], values, program.upper)[variable]
        self._row_keys = restriction.row_keys
        self._rows = _status(basic[::-1][: len(duals)], program.matrix @ values, program.row_upper)
        prices = np.zeros(len(model.lower))
        prices[rows] = duals[len(duals) - len(rows) :]
        whole = np.rint(values[:n])
        x = restriction.expanded(np.where(abs(values[:n] - whole) < 100 * _PULL, whole, values[:n]))
        objective = program.objective(values) + _PULL * np.abs(prices[rows] - centre).sum()
        return Answer(x, objective, prices, bool(values[n : n + 2 * len(rows)].any()))

    def _carried_basis(self, program: ft.LinearProgram, columns: Array, row_keys: Ints) -> Any:
        # A new row that cuts a basic stretch in two has gained a basic variable already.
        cuts = (abs(program.matrix) @ (columns == _BASIC) == 2) & (
            row_keys >= len(self._model.lower)
        )
        rows = np.where(cuts, _LOWER, _BASIC)
        _, now, then = np.intersect1d(row_keys, self._row_keys, True, return_indices=True)
        rows[now] = self._rows[then]
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _STATUS[columns].tolist(), _STATUS[rows].tolist()
        basis.alien = True  # HiGHS completes it, should it be singular
        return basis


def _status(basic: Bools, value: Floats, upper: Floats) -> Ints:
    return np.where(basic, _BASIC, np.where(value >= upper - 1e-9, _UPPER, _LOWER))


def _reduced_costs(restriction: Restriction, best: Relaxed) -> Floats:
    """The costs less the oracle's potentials: the same for any flow, but duals of 0 suit them."""
    keys = restriction.row_keys - len(best.prices)
    potentials = np.concatenate([np.asarray(result.duals)[:-1] for result in best.results])
    duals = np.zeros(len(keys))
    duals[keys >= 0] = potentials[keys[keys >= 0]]
    return restriction.program.reduced_costs(duals)


def _boxed(
    program: ft.LinearProgram, cost: Floats, centre: Floats, width: float
) -> ft.LinearProgram:
    """`program` at `cost`, with slack on its last rows that holds their duals near `centre`.

    Two slacks of a row keep its dual within `width`, and a third, tiny one pulls it to the centre.
    """
    n = len(centre)
    slack = eye_array(program.n_rows, n, k=n - program.n_rows, format="csr")
    return ft.LinearProgram(
        np.concatenate([cost, width + centre, width - centre, centre]),
        hstack([program.matrix, slack, -slack, slack], format="csr"),
        row_lower=program.row_lower,
        row_upper=program.row_upper,
        lower=np.append(program.lower, np.repeat([0, 0, -_PULL], n)),
        upper=np.append(program.upper, np.repeat([np.inf, np.inf, _PULL], n)),
        offset=program.offset,
    )
