"""Subproblem solvers and step rules that several methods share."""
