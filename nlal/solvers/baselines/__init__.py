"""Other projects' solvers."""
