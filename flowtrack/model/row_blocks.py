"""Rows over families of variables, as rows over the columns of a problem."""

from collections.abc import Sequence
from functools import partial, reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array

from flowtrack.errors import ModelError
from flowtrack.model.coefficients import Coefficients, Variables, cleaned
from flowtrack.model.expression import Rows
from flowtrack.model.scaling import rescaled
from flowtrack.problem import RowBlock, Scatter
from flowtrack.problem.blocks import placed


def row_block(
    name: str, variables: Sequence[Variables], rows: Rows, *, rescale: bool = True
) -> RowBlock:
    rows, scale = rescaled(rows) if rescale else (rows, 1.0)
    starts = np.cumsum([0, *(block.size for block in variables)]).tolist()
    if not rows.expression._parts.keys() <= {*variables}:
        raise ModelError("the expression belongs to another model")
    parts = rows.expression._parts
    by_start = [(s, parts[v]) for v, s in zip(variables, starts, strict=False) if v in parts]
    written = [(start, part) for start, part in by_start if not isinstance(part, Scatter)]
    return RowBlock(
        name,
        len(rows),
        rows.expression._labels,
        make_matrix=partial(_matrix, written, len(rows), starts[-1]),
        lower=rows.lower,
        upper=rows.upper,
        scale=scale,
        generated={start: part for start, part in by_start if isinstance(part, Scatter)},
    )


def _matrix(parts: Sequence[tuple[int, Coefficients]], n_rows: int, n_columns: int) -> csr_array:
    pieces = [placed(cleaned(part), start, n_columns) for start, part in parts]
    return reduce(add, pieces) if pieces else csr_array((n_rows, n_columns))
