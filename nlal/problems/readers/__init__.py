"""Readers of instance files: Gset graphs, SDPA semidefinite programs, and named arrays."""
