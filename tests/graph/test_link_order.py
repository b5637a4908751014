"""Edges keep the numbers that the release gave them, on which stored checkpoints rely."""

import numpy as np
import pytest

from flowtrack.graph import candidate_links


@pytest.mark.parametrize("crowd", [40, 64, 100, 300])
def test_the_heads_of_a_tail_come_by_frame_and_strip_and_x(crowd):
    random = np.random.default_rng(crowd)
    frame = random.permutation(np.arange(3).repeat(crowd))
    x, y = random.integers(0, 30, (2, len(frame))).astype(float)
    tail, head = candidate_links(frame, np.column_stack([x, y]), 3.0, max_gap=2)
    strip = (y - y.min()) // max(4 * 3.0, np.ptp(y) / (crowd / 64))
    order = np.lexsort((head, x[head], strip[head], frame[head], tail))
    assert np.array_equal(order, np.arange(len(tail)))
