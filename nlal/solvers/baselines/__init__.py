"""The methods that the papers compare with, and outside solvers."""
