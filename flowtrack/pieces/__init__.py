"""Solving a problem some frames at a time. Windows and streams both stand on this.

A `Cut` takes some frames out of a problem as a `Piece`, given the `Decisions` outside them, and a
`Runner` solves pieces. A `Plan` says which frames, and `extension` decides the next window.
`tasks` keeps workers busy, and `bound` says how far from the optimum the joined pieces can be.
"""
