import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowtrack.data import Detections
from flowtrack.errors import FlowtrackError, InputError
from flowtrack.geometry import box_iou
from flowtrack.graph.candidates import candidate_links, overlapping_links
from flowtrack.graph.nodes import detection_nodes, nearest_distances

seeds = st.integers(0, 10**6)


def as_mask(tail, head, shape):
    mask = np.zeros(shape, dtype=int)
    np.add.at(mask, (tail, head), 1)
    return mask


@given(seeds, st.sampled_from([0, 1, 30, 700]), st.integers(2, 3), st.integers(0, 1))
def test_links_are_those_of_all_pairs(seed, size, dimensions, min_gap):
    rng = np.random.default_rng(seed)
    frame, later = rng.choice([-2, 0, 1, 4, 10**12], size), rng.choice([0, 1, 2, 5], size + 3)
    points, others = (rng.integers(0, 40, (n, dimensions)) for n in (size, size + 3))
    radius = rng.integers(0, 6, size)
    links = candidate_links(
        frame, points, radius, min_gap=min_gap, max_gap=3, growth=1, heads=(later, others)
    )
    gap = later - frame[:, None]
    near = np.linalg.norm(others - points[:, None], axis=2) <= radius[:, None] + gap - min_gap
    assert (as_mask(*links, gap.shape) == (near & (gap >= min_gap) & (gap <= 3))).all()


def test_links_that_the_sample_misses_are_found():
    frame, radius = np.arange(1000) // 500, np.zeros(1000)
    radius[1:500:4] = 1e9
    tail, _ = candidate_links(frame, np.arange(2000).reshape(-1, 2), radius, max_gap=10**30)
    assert len(tail) == 125 * 500


@given(seeds, st.sampled_from([0, 0.05, 0.3, 0.5, 0.9, 1]))
def test_overlaps_are_those_of_all_pairs(seed, min_iou):
    rng = np.random.default_rng(seed)
    frame, boxes = rng.integers(0, 4, 120), rng.integers(0, 7, (120, 4)) * [1.0, 3, 1, 3]
    tail, head, _ = overlapping_links(frame, boxes, min_iou, max_gap=2)
    iou, gap = box_iou(boxes[:, None], boxes), frame - frame[:, None]
    expected = (iou >= min_iou) & (iou > 0) & (gap >= 1) & (gap <= 2)
    assert (as_mask(tail, head, gap.shape) == expected).all()


def test_iou_by_hand():
    others = np.array([[1.0, 1, 2, 2], [0, 0, 2, 2], [2, 0, 2, 2], [1, 1, 0, 0]])
    assert box_iou(np.array([0.0, 0, 2, 2]), others) == pytest.approx([1 / 7, 1, 0, 0])
    assert box_iou(others[3], others[3]) == 0


def test_an_enormous_gate_is_refused():
    points = np.random.default_rng(0).random((300_000, 2))
    with pytest.raises(FlowtrackError, match="tighter gate"):
        candidate_links(np.arange(len(points)) % 3, points, 1e300)


def test_a_negative_radius_is_named():
    with pytest.raises(InputError, match="radius"):
        candidate_links([0], [[0, 0]], -1)


@given(seeds)
def test_nodes_do_not_depend_on_the_order_of_rows(seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(0, 3, (80, 5))
    nodes = []
    for rows in (table, rng.permutation(table)):
        data = Detections(
            rows[:, 0], points=rows[:, 1:3], score=rows[:, 4], attributes={"class": rows[:, 3]}
        )
        nodes.append(rows[detection_nodes(data)["row"]].tolist())
    best = {tuple(row[:4]): row for row in sorted(table.tolist())}
    assert nodes[0] == nodes[1] == list(best.values())


def test_nearest_distances_by_hand():
    frame, points = np.array([0, 0, 7]), np.array([[0.0, 0], [3, 4], [3, 0]])
    assert nearest_distances(frame, points, 1).tolist() == [3, 4, np.inf]
    assert nearest_distances(frame, points, 0).tolist() == [5, 5, np.inf]
    assert nearest_distances(frame, points, -1).tolist() == [np.inf, np.inf, 3]
