"""Total unimodularity of a matrix, decided with evidence.

`decide` is the way in. `certify` tries the quick methods (`reduction`, `network`, `subsets`) and
then Seymour's decomposition: `obstructions` shows where to look, `separations` finds a cut, and
`sums` makes its pieces. `minimise` shrinks a no. `evidence` holds the results, and `verify` checks
them without using any of the methods. Only those last two can be imported without loading numba.
"""
