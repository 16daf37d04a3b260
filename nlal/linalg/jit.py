"""Compiling loops with numba. Importing this module imports numba, so do it lazily."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """The function compiled, with NumPy's treatment of division by zero, and cached on disk.

    The cache watches only the function's own file, so a kernel calls no kernel of another file.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written to
        return cast(F, numba.njit(**options)(function))
