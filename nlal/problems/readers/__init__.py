"""Readers of instance files: Gset graphs and SDPA semidefinite programs."""
