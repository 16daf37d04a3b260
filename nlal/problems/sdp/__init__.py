"""Semidefinite programs: their data, the Burer-Monteiro problem, bounds, and the CVXPY model."""
