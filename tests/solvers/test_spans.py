"""`auto` on models with memory: against the whole integer program, and at its limits."""

import signal
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array, random_array

import flowtrack as ft
from brute_force import PRICED, random_graph
from flowtrack.problem.propagation import implied_bounds
from flowtrack_formulations import MinCostFlow
from flowtrack_formulations.lineage import Branching
from flowtrack_solvers.auto import record, solver
from flowtrack_solvers.auto.spans import search
from flowtrack_solvers.highs import Highs


@dataclass(frozen=True)
class RandomMemory(ft.Constraint, ft.Cost):
    """Rows over nearby frames, with variables of every kind, some of which pay."""

    seed: int
    weight: float = 1.0

    def _own(self, flow):
        kinds = [
            {"upper": 1, "integer": True},
            {"upper": 2.5},
            {"lower": -1, "upper": 2, "integer": True},
            {},
        ]
        return flow.variables("own", 12, **kinds[self.seed % 4])

    def rows(self, flow):
        rng, frame = np.random.default_rng(self.seed), flow.graph.nodes["frame"]
        own, of_edges = self._own(flow), frame[flow.graph.edges["tail"]]
        for time in rng.integers(12, size=10):
            total = own[[time, min(time + 1, 11)]] @ rng.choice([1, -1, -1, 0.5], 2)
            for family, when in ((flow.node, frame), (flow.edge, of_edges), (flow.exit, frame)):
                near = np.flatnonzero((np.abs(when - time) <= 2) & (rng.random(len(when)) < 0.2))
                total += family[near] @ rng.choice([1, 1, 2, -1], len(near))
            bound, sense = rng.integers(0, 3), rng.random()
            yield (
                total <= bound if sense < 0.7 else total >= bound if sense < 0.9 else total == bound
            )

    def features(self, flow):
        least = 0.5 if self.seed % 4 == 3 else -2
        return {"weight": self._own(flow) * np.random.default_rng(self.seed).uniform(least, 3, 12)}


class Bumpy(ft.EdgePairCost):
    def price(self, graph, first, second):
        return (7 * first + 3 * second) % 9 - 2


def memory(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(seed, frames=12, per_frame=3, density=0.5, max_gap=2, gates=0.9)
    pairs = rng.integers(36, size=(200, 2))
    pairs = pairs[np.abs(np.diff(graph.nodes["frame"][pairs])[:, 0]) <= 4]
    terms = [
        ft.AccelerationCost(8),
        Bumpy(),
        ft.MinTrackLength(4),
        ft.LiftedCost(pairs, rng.normal(0, 3, len(pairs))),
        ft.IdentityGroups(rng.normal(0, 2, (36, 2)), most_at_once=1),
        ft.Soft(ft.MinTrackLength(3), 2),
        ft.TrackCount(least=2, most=3),
        RandomMemory(seed),
    ]
    base = PRICED if seed % 5 else (*PRICED[:4], Branching(), ft.Capacity())
    return ft.Model(graph, [*base, terms[seed % 8], terms[rng.choice([0, 2, 3, 7, 7])]])


@pytest.fixture
def by_spans(monkeypatch):
    """Even small models take every step of the search."""
    monkeypatch.setattr(search, "_SMALL", 0)
    monkeypatch.setattr(search, "_FIRST_WIDTH", 2)
    monkeypatch.setattr(solver, "has_memory", lambda problem: True)


@pytest.mark.parametrize("seed", range(40))
def test_every_bound_on_the_way_is_true_and_the_end_is_optimal(seed, by_spans, monkeypatch):
    bounds, prove = [], record.Record.prove
    monkeypatch.setattr(record.Record, "prove", lambda self, b: bounds.append(b) or prove(self, b))
    model = memory(seed)
    whole, found = model.solve("highs:mip"), model.solve()
    assert found.status == whole.status
    assert found.objective == pytest.approx(whole.objective, abs=1e-5)
    assert whole.objective is None or max(bounds) <= whole.objective + 1e-5


def test_spans_alone_raise_the_bound_above_the_lp(by_spans, monkeypatch):
    monkeypatch.setattr(search._Search, "_finish", lambda self: None)
    models = [memory(seed) for seed in (1, 8, 9, 16, 17, 24)]
    lp = [model.solve("highs", relax=True).objective for model in models]
    assert (
        sum(model.solve().bound > bound + 0.1 for model, bound in zip(models, lp, strict=True)) >= 3
    )


def long_scene(frames=60):
    return ft.Scene(frames=frames, width=14, height=14, people=6).detections()


def test_threads_change_no_track():
    model = (MinCostFlow() + ft.AccelerationCost(2)).build(long_scene())
    one, two = (model.solve(threads=threads, gap=0.002) for threads in (1, 2))
    assert one.x.index.tolist() == two.x.index.tolist() and one.gap <= 0.002


def test_pairs_of_edges_are_not_written_out():
    model = (MinCostFlow() + ft.AccelerationCost(2)).build(long_scene())
    assert len(model.solve(gap=0.01).tracks)
    assert not any("matrix" in vars(rows) for rows in model.problem.side_rows)


@pytest.mark.parametrize(
    ("term", "reached"), [(ft.AccelerationCost(0.02), -9290), (ft.MinTrackLength(25), -12727.29)]
)
def test_real_detections(real_data, term, reached):
    model = (MinCostFlow() + term).build(real_data / "mot15/PETS09-S2L1/det/det.txt")
    found = model.solve(gap=0.012 * isinstance(term, ft.Cost))
    assert found.status == "optimal" and found.objective < reached


class NextFrame(ft.Constraint):
    def rows(self, flow):
        frame = flow.graph.nodes["frame"]
        yield flow.exit <= (frame[None] == frame[:, None] + 1) * 1.0 @ flow.node


@pytest.mark.parametrize("has_memory", [False, True])
def test_a_model_on_which_an_inner_lp_fails(has_memory, monkeypatch):
    monkeypatch.setattr(solver, "has_memory", lambda problem: has_memory)
    model = (MinCostFlow() + NextFrame()).build(ft.Scene(frames=20).detections())
    found = model.solve()
    assert (found.status, found.objective) == ("optimal", model.solve("highs").objective)


@pytest.mark.parametrize("term", [ft.AccelerationCost(2), ft.ObjectsPerFrame(most=2)])
@pytest.mark.parametrize("failing", [3, 1])
def test_no_failure_of_an_inner_solve_ends_the_search(term, failing, monkeypatch):
    model, calls, run = (MinCostFlow() + term).build(long_scene(25)), [], Highs._run
    best = model.solve().objective

    def unreliable(*arguments):
        calls.append(None)
        if (len(calls) - 1) % failing == 0:
            raise ft.SolverError("HiGHS failed: Unknown")
        return run(*arguments)

    monkeypatch.setattr(Highs, "_run", unreliable)
    found = model.solve(threads=1)
    assert found.bound - 1e-6 <= best <= found.objective + 1e-6
    assert found.status == "optimal" or "a step failed" in found.notes[-1]
    assert failing == 1 or found.objective == pytest.approx(best)


INTERRUPTED = """
import os, signal, sys
from flowtrack.cli import main
from flowtrack_solvers.auto.spans import search
search._Search._round = lambda self: os.kill(os.getpid(), signal.SIGINT) or signal.pause()
main(sys.argv[1:])
"""


@pytest.mark.skipif(not hasattr(signal, "pause"), reason="needs POSIX signals")
def test_ctrl_c_writes_the_best_tracks_so_far(tmp_path):
    ft.write(long_scene(), tmp_path / "d.csv")
    words = ["track", "d.csv", "-f", "min-cost-flow", "--term", "acceleration_cost", "-o", "t.csv"]
    command = [sys.executable, "-c", INTERRUPTED, *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 130 and "best tracks so far" in done.stderr
    assert len(ft.read_tracks(tmp_path / "t.csv")) >= 6 and "Traceback" not in done.stderr


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_implied_bounds_cut_off_no_solution(seed):
    rng = np.random.default_rng(seed)
    matrix = csr_array(random_array((4, 5), density=0.6, rng=rng))
    matrix.data = rng.choice([-2.0, -1, 1, 1, 3], matrix.nnz)
    least = rng.choice([-np.inf, -1, 0, 1], 4)
    most = np.nan_to_num(least, neginf=2) + rng.choice([0, 2, np.inf], 4)
    points = np.indices([4] * 5).reshape(5, -1).T - 1
    points = points[
        ((matrix @ points.T >= least[:, None]) & (matrix @ points.T <= most[:, None])).all(axis=0)
    ]
    box = np.full(5, -1.0), rng.choice([2, np.inf], 5)
    lower, upper, broken = implied_bounds(matrix, (least, most), box, rng.random(5) < 0.7)
    assert ((points >= lower - 1e-9) & (points <= upper + 1e-9)).all()
    assert not (broken.any() and len(points))
