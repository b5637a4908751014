"""The program of a model in which most columns of the networks are held at 0."""

import numpy as np
from scipy.sparse import block_diag, csr_array, vstack
from scipy.sparse.csgraph import connected_components

import flowtrack as ft
from flowtrack.arrays import Array, Floats, Ints, concatenated_ranges
from flowtrack.problem import Family
from flowtrack_solvers.auto.lagrangian import Lagrangian, is_counted, sparse_vector


class Restriction:
    """Some columns of the networks, some side rows, and the loose columns that those rows hold.

    A stretch of track without a branch is one variable, so the program's size follows the number
    of choices, not the length of the tracks. Its last rows are the side rows, in the given order.

    Args:
        columns: The networks' columns that may be used, ascending.
        rows: The side rows to state.
        used: Columns that must be 1.

    Attributes:
        columns: The model's columns, and `variable`, the program's variable for each.
        row_keys: A number for each row, by which it is known in every other restriction.
    """

    def __init__(
        self, model: Lagrangian, columns: Ints, rows: Ints, used: Ints | None = None
    ) -> None:
        self._model = model
        side = model.matrix[rows]
        held = np.isin(model.loose, side.indices)
        self.columns = np.concatenate([columns, model.loose[held]])
        self._resting = model.loose[~held], model.loose_at_rest()[~held]
        balance, balance_keys = _conservation_rows(model, columns)
        counts, least, most = _count_rows(model, columns)
        self.variable = np.concatenate([_stretches(balance), np.arange(held.sum())])
        self.variable[len(columns) :] += self.variable[: len(columns)].max(initial=-1) + 1
        n, size = len(self.columns), int(self.variable.max(initial=-1)) + 1
        merge = csr_array((np.ones(n), self.variable, np.arange(n + 1)), shape=(n, size))
        balance = balance @ merge[: len(columns)]
        balance.eliminate_zeros()
        left = np.diff(balance.indptr) > 0
        balance = balance[left]
        self.row_keys: Ints = np.concatenate([balance_keys[left], np.arange(-len(least), 0), rows])

        def gathered(field: str) -> Array:
            parts = (model.gather(field, part) for part in (columns, model.loose[held]))
            return np.concatenate(list(parts))

        lower, upper, integer = np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size, bool)
        np.maximum.at(lower, self.variable, gathered("lower"))
        np.minimum.at(upper, self.variable, gathered("upper"))
        np.minimum.at(upper, self.variable[: len(columns)], 1)
        integer[self.variable[gathered("integer")]] = True
        if used is not None:
            lower[self.variable[columns.searchsorted(used)]] = 1
        at_rest = model.gather("cost", self._resting[0]) @ self._resting[1]
        zeros = np.zeros(balance.shape[0])
        self.program = ft.LinearProgram(
            gathered("cost") @ merge,
            vstack([balance, counts @ merge[: len(columns)], side[:, self.columns] @ merge]),
            row_lower=np.concatenate([zeros, least, model.lower[rows]]),
            row_upper=np.concatenate([zeros, most, model.upper[rows]]),
            lower=lower,
            upper=upper,
            integer=integer,
            offset=model.problem.offset + float(at_rest),
        )

    def expanded(self, values: Floats) -> ft.SparseVector:
        """Values of the program's variables as a vector over all of the model's columns."""
        return sparse_vector(
            self._model.problem.n_columns,
            np.concatenate([self.columns, self._resting[0]]),
            np.concatenate([values[self.variable], self._resting[1]]),
        )


def rows_that_can_bind(model: Lagrangian, columns: Ints) -> Ints:
    """The side rows that some values of these columns and the loose ones would break."""
    part = model.matrix[:, np.concatenate([columns, model.loose])]
    lower = np.concatenate([np.zeros(len(columns)), model.gather("lower", model.loose)])
    upper = np.concatenate([np.ones(len(columns)), model.gather("upper", model.loose)])
    adds, takes = part.maximum(0).copy(), part.minimum(0).copy()  # SciPy 1.15 shares indices
    adds.eliminate_zeros()
    takes.eliminate_zeros()
    least, most = adds @ lower + takes @ upper, adds @ upper + takes @ lower
    return np.flatnonzero((least < model.lower) | (most > model.upper))


def _conservation_rows(model: Lagrangian, columns: Ints) -> tuple[csr_array, Ints]:
    """The rows that `columns` touch, and their numbers if all rows came after the side rows."""
    entries, keys, first = [], [], len(model.lower)
    for start, network in model.networks.items():
        begin, end = columns.searchsorted([start, start + network.n_columns])
        incidence = network.incidence(columns[begin:end] - start)
        touched = np.zeros(incidence.shape[0], dtype=bool)
        touched[incidence.indices] = True
        keys.append(first + np.flatnonzero(touched))
        by_column = (incidence.data, touched.cumsum()[incidence.indices] - 1, incidence.indptr)
        entries.append(csr_array(by_column, shape=(end - begin, len(keys[-1]))).T)
        first += len(touched)
    return csr_array(block_diag(entries, format="csr")), np.concatenate(keys)


def _count_rows(model: Lagrangian, columns: Ints) -> tuple[csr_array, Floats, Floats]:
    """The number of tracks in each network that bounds it."""
    counted = {start: network for start, network in model.networks.items() if is_counted(network)}
    spans = np.array(
        [np.add(start, net.columns.span(Family.ENTRY)) for start, net in counted.items()]
    )
    begin, end = columns.searchsorted(spans.reshape(-1, 2).T)
    entries, row = concatenated_ranges(begin, end)
    return (
        csr_array((np.ones(len(row)), (row, entries)), shape=(len(counted), len(columns))),
        np.array([network.min_tracks for network in counted.values()]),
        np.array([network.max_tracks for network in counted.values()]),
    )


def _stretches(balance: csr_array) -> Ints:
    """A number per column, the same for columns that a row of two entries makes equal."""
    first = balance.indptr[:-1][np.diff(balance.indptr) == 2]
    first = first[balance.data[first] == -balance.data[first + 1]]
    ends = (balance.indices[first], balance.indices[first + 1])
    equal = csr_array((np.ones(len(first)), ends), shape=(balance.shape[1],) * 2)
    return np.asarray(connected_components(equal, directed=False)[1], dtype=np.int64)
