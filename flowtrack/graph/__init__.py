"""Candidate graphs: everywhere an object may be, and every move it may make."""

from flowtrack.graph.adjacency import Adjacency
from flowtrack.graph.attributes import Attributes
from flowtrack.graph.candidates import candidate_links, candidate_lists, overlapping_links
from flowtrack.graph.cliques import conflict_cliques
from flowtrack.graph.graph import Graph
from flowtrack.graph.grid import GridGraph, access_cells
from flowtrack.graph.nodes import (
    class_numbers,
    detection_nodes,
    frame_step,
    nearest,
    nearest_distances,
)
from flowtrack.graph.regions import has_regions, overlapping_regions, region_overlap

__all__ = [
    "Adjacency",
    "Attributes",
    "Graph",
    "GridGraph",
    "access_cells",
    "candidate_links",
    "candidate_lists",
    "class_numbers",
    "conflict_cliques",
    "detection_nodes",
    "frame_step",
    "has_regions",
    "nearest",
    "nearest_distances",
    "overlapping_links",
    "overlapping_regions",
    "region_overlap",
]
