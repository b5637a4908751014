"""Executors and checkpoints."""

import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import flowtrack as ft
from flowtrack.pieces import runner
from flowtrack_formulations import Berclaz, MinCostFlow

DATA = ft.Scene(frames=200, width=9, height=9, people=3, stay=40).detections()
POINTS, WINDOWS = MinCostFlow(max_distance=1.5), ft.Windows(40, 8, lookahead=10)


def test_a_workers_task_does_not_grow_with_the_sequence():
    def largest_task(frames):
        sizes = []

        class Measuring(ThreadPoolExecutor):
            def submit(self, *task):
                sizes.append(len(pickle.dumps(task)))
                return super().submit(*task)

        data = ft.Scene(frames=frames, width=9, height=9).occupancy()
        with Measuring(1) as pool:
            WINDOWS.solve(Berclaz(), data, executor=pool)
        return max(sizes)

    assert largest_task(600) < 1.05 * largest_task(120)


def test_a_dask_cluster_survives_the_death_of_a_worker(monkeypatch):
    distributed = pytest.importorskip("distributed")
    with ThreadPoolExecutor(1) as pool:
        expected = WINDOWS.solve(POINTS, DATA, "highs", executor=pool)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(2, silence_logs=50, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, finish, finished = min(client.run(os.getpid).values()), runner.Runner._finish, []

        def kill_after_the_first_window(*arguments):
            finished.append(finish(*arguments))
            if len(finished) == 1:
                os.kill(victim, signal.SIGKILL)
            return finished[-1]

        monkeypatch.setattr(runner.Runner, "_finish", kill_after_the_first_window)
        found = WINDOWS.solve(POINTS, DATA, "highs", executor=client)
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    assert len(finished) > 8
    assert found.tracks.to_dataframe().equals(expected.tracks.to_dataframe())


@pytest.fixture
def solved(monkeypatch):
    """Counts the windows that reach a solver, and interrupts once there are `stop_at`."""
    solve_piece = runner.solve_piece

    def counting(*task):
        if counting.count == counting.stop_at:
            raise KeyboardInterrupt
        counting.count += 1
        return solve_piece(*task)

    counting.count, counting.stop_at = 0, None
    monkeypatch.setattr(runner, "solve_piece", counting)
    return counting


@pytest.mark.parametrize("way", ["in order", "parallel", "stream"])
def test_an_interrupted_run_resumes(tmp_path, solved, routes, way):
    def run(checkpoint):
        if way == "stream":
            return routes(WINDOWS.stream(POINTS, DATA, checkpoint=checkpoint))
        with ThreadPoolExecutor(1) as pool:
            executor = pool if way == "parallel" else None
            return routes(
                WINDOWS.solve(POINTS, DATA, executor=executor, checkpoint=checkpoint).tracks
            )

    expected, total = run(None), solved.count
    solved.count, solved.stop_at = 0, 3
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    solved.stop_at = None
    assert run(tmp_path) == expected
    assert solved.count == total


def test_a_checkpoint_of_another_model_is_not_used(tmp_path):
    WINDOWS.solve(POINTS, DATA, checkpoint=tmp_path)
    other = POINTS.replace(entry_cost=30)
    found = WINDOWS.solve(other, DATA, checkpoint=tmp_path)
    assert found.objective == WINDOWS.solve(other, DATA).objective
    assert not any("checkpoint" in note for note in found.notes)


def test_damaged_checkpoints_are_solved_again(tmp_path, solved, caplog):
    expected = WINDOWS.solve(POINTS, DATA, checkpoint=tmp_path)
    cut_short, altered, *_ = sorted(tmp_path.iterdir())
    cut_short.write_bytes(cut_short.read_bytes()[:100])
    saved = dict(np.load(altered))
    np.savez(altered, **saved | {"index": saved["index"][1:], "value": saved["value"][1:]})
    solved.count = 0
    assert WINDOWS.solve(POINTS, DATA, checkpoint=tmp_path).objective == expected.objective
    assert solved.count == caplog.text.count("solved again") == 2


def test_workers_end_when_their_parent_is_killed():
    program = """if True:
        import os, time
        from flowtrack.executors import open_executor
        with open_executor(1) as pool:
            print(pool.submit(os.getpid).result(), flush=True)
            pool.submit(time.sleep, 600).result()
    """
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        worker = int(parent.stdout.readline())
        parent.kill()
        try:
            parent.communicate(timeout=60)  # the worker holds the pipe open for as long as it lives
        except subprocess.TimeoutExpired:
            os.kill(worker, signal.SIGTERM)
            pytest.fail("the worker outlived its parent")
