"""New costs hold in every form of a model, and end the shortcuts that the old ones allowed."""

import pytest

import flowtrack as ft
from flowtrack_formulations import MergeSplit


@pytest.fixture(scope="module")
def crossing():
    blobs = [
        (frame, [left, 10, width, 20])
        for frame in range(15)
        for left, width in (
            [(38, 30)] if 6 <= frame <= 8 else [(10 + 5 * frame, 12), (84 - 5 * frame, 12)]
        )
    ]
    frames, boxes = zip(*blobs, strict=True)
    return ft.Detections(frames, boxes=boxes)


def test_new_costs_end_the_shortcuts_of_the_old_ones(crossing):
    solution = MergeSplit().solve(crossing)
    dear = {"node": solution.model.costs["node"] + 1000}
    plain = MergeSplit().without("dominance").build(crossing).with_costs(dear).solve()
    assert solution.resolve(costs=dear).objective == pytest.approx(plain.objective)
    assert solution.resolve(ft.Forbid(), costs=dear).objective == pytest.approx(plain.objective)
    assert len(solution.resolve(costs={"edge": 0.0}).alternatives(2)) == 2


def test_new_costs_are_not_lost_to_a_network_form(crossing):
    solution = MergeSplit().solve(crossing)
    assert solution.model.solve("ksp").status.has_solution
    with pytest.raises(ft.UnsupportedModelError):
        solution.resolve(costs={"node": 1000.0}, solver="ksp")
