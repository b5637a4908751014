"""The structured loss: its gradient, and that following it finds the true tracks."""

import numpy as np
import pytest

import flowtrack as ft
from flowtrack_formulations import MinCostFlow

SCENE = ft.Scene(frames=12, width=10, height=10, people=3, clutter=1, seed=2)


@pytest.fixture(params=[[], [ft.SpatialExclusion(min_distance=1)]], ids=["network", "side rows"])
def model(request):
    return (MinCostFlow(max_distance=2, max_gap=3) + request.param).build(SCENE.detections())


def test_the_gradient_is_the_slope_and_bounds_the_loss_from_below(model):
    loss, random = ft.StructuredLoss(model, SCENE.truth(), distance=0.5), np.random.default_rng(0)
    node, edge, dn, de = (
        random.normal(size=n) for n in (model.graph.n_nodes, model.graph.n_edges) * 2
    )
    here = loss(node, edge)
    slope = here.node @ dn + here.edge @ de
    assert here.value > 0 and slope
    assert loss(node + 1e-5 * dn, edge + 1e-5 * de).value == pytest.approx(
        here.value + 1e-5 * slope, abs=1e-7
    )
    assert loss(node + dn, edge + de).value >= here.value + slope - 1e-6


def test_descent_ends_at_costs_whose_optimum_is_the_truth():
    model = MinCostFlow(max_distance=2, max_gap=3).build(SCENE.detections())
    loss = ft.StructuredLoss(model, SCENE.truth(), distance=0.5)
    node, edge = np.zeros(model.graph.n_nodes), np.zeros(model.graph.n_edges)
    assert not len(model.with_costs({"node": node, "edge": edge}).solve().tracks)
    for _ in range(300):
        if not (found := loss(node, edge)).value:
            break
        node, edge = node - found.node, edge - found.edge
    assert not found.value
    tracks = model.with_costs({"node": node, "edge": edge}).solve().tracks
    assert ft.evaluate(tracks, SCENE.truth(), distance=0.5)["IDF1"] > 95


def test_bad_input(model):
    with pytest.raises(ft.InputError, match="built model"):
        ft.StructuredLoss(MinCostFlow(), SCENE.truth())
    with pytest.raises(ft.InputError, match="shape"):
        ft.StructuredLoss(model, SCENE.truth(), distance=0.5)(edge=np.zeros(3))
