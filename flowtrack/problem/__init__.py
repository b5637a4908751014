"""What a solver takes and gives."""

from flowtrack.problem.blocks import Columns, RowBlock, out_of_bounds
from flowtrack.problem.during import BrokenRows, Row, listed_rows
from flowtrack.problem.layout import Family, Layer
from flowtrack.problem.names import Block, Names
from flowtrack.problem.network import FlowNetwork
from flowtrack.problem.output import output_on_stderr
from flowtrack.problem.problem import Problem
from flowtrack.problem.program import LinearProgram
from flowtrack.problem.progress import Progress
from flowtrack.problem.result import Result, Status
from flowtrack.problem.scatter import Scatter, chunks
from flowtrack.problem.solver import Options, SolveOptions, Solver, get_solver, solver_names
from flowtrack.problem.solving import solve
from flowtrack.problem.vector import SparseVector

__all__ = [
    "Block",
    "BrokenRows",
    "Columns",
    "Family",
    "FlowNetwork",
    "Layer",
    "LinearProgram",
    "Names",
    "Options",
    "Problem",
    "Progress",
    "Result",
    "Row",
    "RowBlock",
    "Scatter",
    "SolveOptions",
    "Solver",
    "SparseVector",
    "Status",
    "chunks",
    "get_solver",
    "listed_rows",
    "out_of_bounds",
    "output_on_stderr",
    "solve",
    "solver_names",
]
