"""Compiling loops with numba. Importing this module imports numba, so do it lazily."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

#: Casts for kernels. One integer type spares a second compilation, and an unsigned index the test for a
#: negative one, which would keep a loop from being vectorised.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def kernel(function: F) -> F:
    """The function compiled, with NumPy's treatment of division by zero, and cached on disk.

    The cache watches only the function's own file, so a kernel calls no kernel of another file.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written to
        return cast(F, numba.njit(**options)(function))
