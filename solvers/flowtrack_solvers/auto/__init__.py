"""The solver that chooses: the fast path for networks, and a decomposition for side rows.

A model with `memory` goes to `spans`. For any other, `lagrangian` prices side rows into the
networks' costs; `pricing` finds good prices, from a guess by `annealing` and the duals of the LP in
`master`; `search` closes the gap on the columns that the prices leave open; `restriction` writes
the program of such a set of columns; `integer` solves it, LP first and component by component.
"""

from flowtrack_solvers.auto.solver import Auto

__all__ = ["Auto"]
