"""Duals are passed on only if they prove the optimum."""

from dataclasses import replace

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Floats

_NOISE = 1e-6
_SAME_COST = 1e-4  # first-order methods come no closer


def with_proven_duals(program: ft.LinearProgram, result: ft.Result) -> ft.Result:
    if result.duals is None:
        return result
    x, duals = np.asarray(result.x), result.duals
    if _prove(program, duals, x):
        return result
    if _prove(program, duals := _single_rows_priced(program, duals, x), x):
        return replace(result, duals=duals)
    note = "the library's duals do not prove its optimum, so they were left out"
    return replace(result, duals=None, notes=(*result.notes, note))


def _prove(program: ft.LinearProgram, duals: Floats, x: Floats) -> bool:
    """By complementary slackness: what has a price is at the bound which the price's sign names."""
    price = np.concatenate([duals, program.reduced_costs(duals)])
    value = np.concatenate([program.matrix @ x, x])
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    priced = np.abs(price) > _NOISE * np.abs(program.cost).max(initial=1)
    slack = price[priced] @ (value - np.where(price > 0, lower, upper))[priced]
    return bool(slack <= _SAME_COST * max(1.0, float(np.abs(program.cost) @ np.abs(x))))


def _single_rows_priced(program: ft.LinearProgram, duals: Floats, x: Floats) -> Floats:
    """SCIP makes a bound of a row with one variable, whose reduced cost is then the row's dual."""
    matrix, duals = program.matrix, duals.copy()
    row = np.flatnonzero(np.diff(matrix.indptr) == 1)
    column, factor = matrix.indices[matrix.indptr[row]], matrix.data[matrix.indptr[row]]
    duals[row] = 0
    price = program.reduced_costs(duals)[column] / factor
    side = np.where(price > 0, program.row_lower[row], program.row_upper[row])
    holding = np.flatnonzero(np.isclose(factor * x[column], side, atol=_NOISE))
    holding = holding[np.unique(column[holding], return_index=True)[1]]
    duals[row[holding]] = price[holding]
    return duals
