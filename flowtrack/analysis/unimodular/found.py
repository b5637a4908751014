"""How any method, however deep in a search, reports a no."""

from flowtrack.analysis.unimodular.matrices import Part


class Found(Exception):
    """Ends the search with a submatrix that is not totally unimodular.

    `minimal` says that all its proper submatrices are. Otherwise it need not even be square.
    """

    def __init__(self, part: Part, *, minimal: bool = False) -> None:
        self.part = part.upright()
        self.minimal = minimal
