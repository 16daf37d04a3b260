"""Automatic differentiation: an expression graph, its tape, and the compiled loops over that."""
