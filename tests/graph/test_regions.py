import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import flowtrack as ft
from flowtrack.graph import candidate_links, detection_nodes, overlapping_regions, region_overlap

SHAPES = st.sampled_from([(5, 4, 6), (3, 2, 3, 4), (2, 1, 5)])
STACKS = arrays(np.uint16, SHAPES, elements=st.sampled_from([0, 2, 3, 9, 60000]))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(STACKS.filter(np.any))
def test_overlaps_equal_a_count_of_pixels(masks):
    nodes = detection_nodes(ft.read(masks), keep_repeats=True)
    frame, points = nodes["frame"], np.column_stack([nodes["x"], nodes["y"]])
    tail, head = candidate_links(frame, points, 100, max_gap=3)
    region = [masks[t] == label for t, label in zip(frame, nodes["mask_label"], strict=True)]
    pairs = [(region[a], region[b]) for a, b in zip(tail, head, strict=True)]
    graph = pickle.loads(pickle.dumps(ft.Graph(nodes, {"tail": tail, "head": head})))
    assert graph.edges["overlap"] == pytest.approx(
        [(a & b).sum() / (a | b).sum() for a, b in pairs]
    )
    of_head = region_overlap(nodes, tail, head, "head")
    assert of_head == pytest.approx([(a & b).sum() / b.sum() for a, b in pairs])
    later = graph.subgraph(frame > 0)
    tail, head = (later.edges[end][later.edges["overlap"] > 0] for end in ("tail", "head"))
    found = overlapping_regions(later.nodes, max_gap=3)
    assert list(zip(*found, strict=True)) == sorted(zip(tail, head, strict=True))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(STACKS.filter(np.any))
def test_measures_equal_those_of_scikit_image(masks):
    measure = pytest.importorskip("skimage.measure")
    found = ft.read(masks)
    regions = [region for mask in masks for region in measure.regionprops(mask)]
    box = np.column_stack([found.attributes[f"bbox-{i}"] for i in range(2 * masks.ndim - 2)])
    np.testing.assert_allclose(found.points[:, ::-1], [region.centroid for region in regions])
    assert box.tolist() == [list(region.bbox) for region in regions]
    assert found.attributes["area"].tolist() == [region.area for region in regions]
    assert found.frames == range(len(masks))
