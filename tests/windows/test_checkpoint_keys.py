"""Checkpoints are found in spite of rounding, and only then."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

import flowtrack as ft
from flowtrack.pieces import runner
from flowtrack.pieces.keys import Key, exact_key
from flowtrack.pieces.piece import Piece, PlainColumns, SideRows
from flowtrack_formulations import Berclaz

MAP, WINDOWS = ft.Scene(frames=24, width=5, height=4, people=2).occupancy(), ft.Windows(8)


def piece(cost, size=None, upper=1.0, index=np.int32):
    row = csr_array(([0.1], np.zeros(1, index), np.arange(2, dtype=index)), (1, size or len(cost)))
    columns = PlainColumns("x", size or len(cost), cost, np.zeros(1), np.array([upper]), True)
    return Piece((), (columns,), (SideRows("row", row, np.array([-np.inf]), np.ones(1)),))


def same(first, second):
    first, second = Key.of(first), Key.of(second)
    near = first.may_have(second.total) and first.has(second.sums)
    return first.structure == second.structure and near


@given(seed=st.integers(0, 10**6), size=st.integers(2, 5000), unit=st.sampled_from([1e-9, 1, 1e9]))
@settings(max_examples=40)
def test_the_last_bits_do_not_matter_but_any_one_cost_does(seed, size, unit):
    rng = np.random.default_rng(seed)
    cost = unit * rng.normal(size=size)
    assert same(piece(cost), piece(cost + rng.integers(-4, 5, size) * np.spacing(cost)))
    changed, swapped, (i, j) = cost.copy(), cost.copy(), rng.choice(size, 2, replace=False)
    changed[i] += 1e-9 * unit
    swapped[[i, j]] = cost[[j, i]]
    assert not same(piece(cost), piece(changed)) and not same(piece(cost), piece(swapped))


def test_how_the_numbers_are_stored_does_not_matter():
    once = piece(np.array([0.3]), 2)
    assert same(once, piece(np.array([0.3, 0.1 + 0.2]), index=np.int64))
    assert not same(piece(np.ones(2), upper=0.0), piece(np.ones(2), upper=np.inf))


def test_the_names_of_version_1_stay():
    assert (
        exact_key(piece(np.array([0.5, 2])), ("auto", None, {}))
        == "a2d2a27249d903c05ec69bd5a58d437f"
    )


@dataclass(frozen=True)
class Noise(ft.Cost):
    size: float

    def features(self, flow):
        return {"size": flow.node * np.sin(np.arange(flow.graph.n_nodes))}


def resumed(formulation, folder):
    notes = WINDOWS.solve(formulation, MAP, checkpoint=folder).notes
    return sum(int(note.split()[0]) for note in notes if "from the checkpoint" in note)


def test_another_processor_resumes(tmp_path):
    assert resumed(Berclaz() + Noise(0.0), tmp_path) == 0
    assert resumed(Berclaz() + Noise(1e-15), tmp_path) == len(list(tmp_path.iterdir())) > 2
    assert resumed(Berclaz() + Noise(1e-7), tmp_path) == 0


def test_version_1_is_read_and_made_portable(tmp_path):
    solve_piece = runner.solve_piece

    def saving_as_before(piece, *rest):
        found = solve_piece(piece, *rest)
        path = tmp_path / f"window-{exact_key(piece, ('auto', None, {}))}.npz"
        fields = {"objective": found.objective, "status": str(found.status), "solver": found.solver}
        np.savez(path, version=1, index=found.x.index, value=found.x.value, **fields)
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "solve_piece", saving_as_before)
        WINDOWS.solve(Berclaz() + Noise(0.0), MAP)
    count = len(list(tmp_path.iterdir()))
    assert resumed(Berclaz() + Noise(0.0), tmp_path) == count > 2
    assert resumed(Berclaz() + Noise(1e-15), tmp_path) == count
