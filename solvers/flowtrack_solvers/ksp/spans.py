"""Spans of time whose rows can be assigned side by side.

A row is inner if all its arcs stay within its span. While the other rows are left free, a search
from an inner row meets only inner rows of the same span, so spans share nothing. They depend on
the graph alone, and ties therefore fall alike on any number of threads.
"""

import numpy as np

from flowtrack.graph import Adjacency
from flowtrack.threads import ranges

_LEAST_NODES = 1 << 17
_REACHES = 64  # the length of a span, against that of an arc
_SAMPLES = 256


def spans_of(links: Adjacency, n_nodes: int) -> list[slice]:
    if n_nodes < 2 * _LEAST_NODES or not len(links.neighbour):
        return [slice(0, n_nodes)]
    if links.period < n_nodes:
        return ranges(n_nodes, links.period * max(_REACHES, -(-_LEAST_NODES // links.period)))
    sample = np.arange(0, len(links.neighbour), len(links.neighbour) // _SAMPLES + 1)
    reach = links.neighbour[sample] - (links.start.searchsorted(sample, "right") - 1)
    return ranges(n_nodes, max(_LEAST_NODES, _REACHES * int(np.median(np.abs(reach)))))


def inner_rows(links: Adjacency, n_nodes: int, span: slice) -> slice:
    """The span's rows, up to the first that is not inner."""
    if span.stop - span.start == n_nodes:
        return span
    if links.period < n_nodes:
        return span if span.stop == n_nodes else slice(span.start, span.stop - links.period)
    first, stop = links.start[span.start], links.start[span.stop]
    heads = links.neighbour[first:stop]
    leaves = (heads < span.start) | (heads >= span.stop)
    if not leaves.any():
        return span
    return slice(span.start, int(links.start.searchsorted(first + leaves.argmax(), "right")) - 1)
