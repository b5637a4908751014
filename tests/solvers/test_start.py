"""The option `start`, apart from what the conformance suite asks of each solver."""

import numpy as np
import pytest

import flowtrack as ft
from flowtrack.testing.problems import odd_cycle
from flowtrack_formulations import Berclaz

MAP = ft.Scene(frames=4, width=4, height=3, people=2).occupancy()


@pytest.mark.parametrize("solver", ["highs", "pulp:highs", "cvxpy", "ortools:cp-sat"])
def test_no_time_at_all_gives_the_start_back(solver):
    model = (Berclaz() + ft.ObjectsPerFrame(most=1)).build(MAP)
    best = model.solve("highs")
    for start in (best, best.result, best.x, np.asarray(best.x)):
        again = model.solve(solver, start=start, time_limit=0)
        assert (again.status, again.objective) == ("limit_with_solution", best.objective)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([1, 0], "2 values for 3 variables"),
        ([np.nan, 0, 0], "finite"),
        (np.eye(3), "must be a vector"),
        ("best", "start"),
        (ft.Result(ft.Status.INFEASIBLE), "without a solution"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(ft.InputError, match=message):
        ft.solve(odd_cycle(), "highs", start=start)


def test_a_start_that_is_not_passed_on_is_reported():
    assert ft.solve(odd_cycle(), "scipy", start=[1, 0, 0]).notes == (
        "scipy ignores the option start",
    )
    (note,) = ft.solve(odd_cycle(), "pulp:highs", start=[1, 1, 0]).notes
    assert note.startswith("the start is no solution, so pulp:highs was not given it")
    with pytest.raises(ft.InputError, match="take no start"):
        ft.Windows(2).solve(Berclaz(), MAP, start=[0])


def test_a_start_refutes_a_false_claim():
    class Lazy:
        name, takes, honours = "lazy", (ft.LinearProgram,), ("start",)

        def solve(self, problem, options):
            return ft.Result(ft.Status.OPTIMAL, np.zeros(3))

    with pytest.raises(ft.SolverError, match="claims the bound 0"):
        ft.solve(odd_cycle(), Lazy(), start=[1, 0, 0])
