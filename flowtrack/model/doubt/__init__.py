"""How sure a solution is: the margins of its links, and the next best solutions."""
