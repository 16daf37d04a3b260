"""Other people's solvers as methods."""

from typing import Any

from nlal.solvers.method import Method


def as_method(name: str, solver: Any) -> Method:
    return solver
