"""Questions about a problem: is its relaxation exact, and why has it no solution."""
