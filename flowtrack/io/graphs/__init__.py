"""Graphs: DIMACS, GEFF, networkx and motile."""
