"""Compiling loops with numba. Importing this module imports numba, so do it lazily."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from nlal import cold_start
from nlal.jit import caching

F = TypeVar("F", bound=Callable[..., Any])

#: Casts for kernels. One integer type spares a second compilation, and an unsigned index the test for a
#: negative one, which would keep a loop from being vectorised.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
#: For loops that allocate nothing. They need not count references, and so compile and run faster.
BARE: dict[str, Any] = {"_nrt": False}


def kernel(function: F, reaches: Iterable[str] = (), is_optional: bool = False, **options: Any) -> F:
    """Compile the function, with NumPy's treatment of division by zero, and cache it on disk.

    `reaches` lists source files that the kernel depends on and that `caching` cannot find by itself. Set
    `is_optional` if it is fast enough to run as Python until it has been compiled; see `cold_start`.
    """
    if numba.config.DISABLE_JIT:
        return function
    compiled, is_kept = caching.cached(function, reaches, options | OPTIONS)
    with cold_start.falling_back():
        cold_start.watch(compiled, is_optional, is_kept)
    return cast(F, compiled)


def is_compiled() -> bool:
    """Whether the caller is running as compiled code."""
    return False


overload(is_compiled, jit_options=BARE)(lambda: lambda: True)


def loop(function: F) -> F:
    """Compile a kernel that allocates no array, and only fills those that it is given."""
    return kernel(function, **BARE)


def summing_loop(function: F) -> F:
    """Compile a `loop` whose sums may be reordered, so that they can be vectorised."""
    return kernel(function, fastmath={"reassoc", "contract"}, **BARE)


def part(function: F) -> F:
    """Mark a helper that is inlined into compiled callers, and stays plain Python for all others."""
    cast(Any, function).is_part = True
    return cast(F, register_jitable(forceinline=True, **OPTIONS, **BARE)(function))
