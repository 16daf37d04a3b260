"""Xu: linearized augmented Lagrangian methods for convex programs."""
