"""Reformulations: each takes a problem, and gives another with the map back to the first."""
